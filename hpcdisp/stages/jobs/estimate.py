"""What a job will cost, from a trial of a few of its tasks."""

import re
import resource
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcdisp.common.subsets import evenly_spread
from hpcdisp.invert.ensemble import PERCENTILES
from hpcdisp.results.inversion.statistics import HELD_VALUES
from hpcdisp.runtime.journal import FLUSH_BYTES
from hpcdisp.runtime.records import store_records
from hpcdisp.runtime.scheduler import CHUNK_BYTES
from hpcdisp.runtime.store import Group, create_result
from hpcdisp.runtime.tasks import TaskSet, run_chunk
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.jobs.job_file import Job
from hpcdisp.stages.jobs.runner import read_inputs

# A sample is a few runs of consecutive tasks, since neighbours may share their set-up.
_PLACES, _RUN = 12, 8
_SECONDS_A_SET = 5.0
# An earlier stage is computed in full, for the next one's sake, only if it is as cheap as this.
_CHEAP_SECONDS = 30.0
# The memory that the MPI library adds to a rank.
_MPI_BYTES = 40e6


@dataclass(frozen=True)
class SetEstimate:
    name: str
    tasks: int
    seconds: float
    sampled: int
    # The label of each task that failed, and the reason.
    failures: list[tuple[str, str]]


@dataclass
class Estimate:
    files: Files
    sets: list[SetEstimate] = field(default_factory=list)
    # Stages that could not be tried without the results of an earlier one.
    untried: list[str] = field(default_factory=list)
    result_bytes: float = 0
    # The memory of the root rank, which needs the most.
    memory_bytes: float = 0

    @property
    def core_seconds(self) -> float:
        return sum(tasks.seconds for tasks in self.sets)


def estimate(job: Job, data: Path | None) -> Estimate:
    """Read and check every input as a run would, and try some tasks of each stage."""
    cost = Estimate(read_inputs(job, data))
    stages = list(job.stages.items())
    with tempfile.TemporaryDirectory() as folder:
        with create_result(Path(folder) / "trial.h5") as root:
            earlier: list[Group] = []
            for position, (name, stage) in enumerate(stages):
                if stage.needs_earlier_stage() and len(earlier) < position:
                    cost.untried.append(name)
                    continue
                group = root.add_group(name)
                with job.within(name):
                    stage.prepare(group, earlier)
                group.annotate(kind=stage.settings.kind)
                needed = any(later.needs_earlier_stage() for _, later in stages[position + 1 :])
                if _try_stage(stage, group, cost, needed):
                    earlier.append(group)
        record_bytes = cost.result_bytes
        cost.result_bytes += (Path(folder) / "trial.h5").stat().st_size
    cost.memory_bytes = (
        _peak_memory() + _MPI_BYTES + min(3 * record_bytes, 4 * (FLUSH_BYTES + CHUNK_BYTES) + 8 * HELD_VALUES)
    )
    return cost


def _try_stage(stage: Stage[Any], group: Group, cost: Estimate, needed: bool) -> bool:
    """Return whether the stage was computed in full, as it is if it is needed and cheap."""
    seconds = 0.0
    for tasks in stage.task_sets(group):
        cost.sets.append(_try(group.name, tasks))
        seconds += cost.sets[-1].seconds
        if (needed or tasks.preliminary) and seconds < _CHEAP_SECONDS:
            chunks = [run_chunk(tasks, range(len(tasks)))]
            store_records(group, tasks, chunks, len(chunks[0].failures))
            continue
        cost.result_bytes += _stored_bytes(tasks)
        if tasks.preliminary:
            cost.untried.append(f"{group.name} after its {tasks.name}")
            return False
    if needed and seconds < _CHEAP_SECONDS:
        stage.combine(group)
        return True
    return False


def _try(stage: str, tasks: TaskSet) -> SetEstimate:
    # The first task pays for imports and cold caches.
    began = time.monotonic()
    run_chunk(tasks, range(len(tasks) - 1, len(tasks)))
    chunks = []
    for first in evenly_spread(range(0, len(tasks), _RUN), _PLACES):
        chunks.append(run_chunk(tasks, range(len(tasks))[first:][:_RUN], _SECONDS_A_SET / _PLACES))
        if time.monotonic() - began > _SECONDS_A_SET:
            break
    sampled = sum(len(chunk.records) for chunk in chunks)
    seconds = sum(chunk.seconds for chunk in chunks) / sampled * len(tasks)
    failures = [(tasks.label(task), reason) for chunk in chunks for task, reason in chunk.failures.items()]
    return SetEstimate(f"{stage} {tasks.name}", len(tasks), seconds, sampled, failures)


def _stored_bytes(tasks: TaskSet) -> float:
    size = sum(tasks.dtype[f.name].itemsize * (2 if f.name in tasks.summed else len(tasks)) for f in tasks.fields)
    if "member" in tasks.grid:
        profiles = sum(tasks.dtype[f.name].itemsize for f in tasks.fields if f.dims == ("layer",))
        size += len(tasks) // tasks.grid["member"] * (2 + len(PERCENTILES)) * profiles
    return size


def _peak_memory() -> int:
    """Return the peak memory in bytes. On Linux, getrusage would count the program that started this one too."""
    if (status := Path("/proc/self/status")).exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(peak[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
