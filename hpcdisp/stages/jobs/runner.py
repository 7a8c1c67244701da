"""Runs a job: each stage in turn prepares, has its tasks computed, and combines them."""

import io
from collections.abc import Callable, Mapping
from functools import partial
from itertools import takewhile
from pathlib import Path
from typing import Any

from hpcdisp.errors import InputError, warn
from hpcdisp.results.view import view_of
from hpcdisp.runtime.memory import MemorySession
from hpcdisp.runtime.progress import say
from hpcdisp.runtime.session import Options, Session, attempt, discard_other_work, foresee
from hpcdisp.runtime.status import Status
from hpcdisp.runtime.store import Group, result_in_memory
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.runtime.workspace import Workspace, fingerprint
from hpcdisp.runtime.world import World
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.jobs.job_file import Job
from hpcdisp.stages.jobs.provenance import agree_on_core, identity, software, store_provenance


def read_inputs(
    job: Job, data: Path | None, world: World | None = None, objects: Mapping[str, Any] | None = None, skip: int = 0
) -> Files:
    """Read and check the inputs of every stage but the first `skip`. Paths count from the job file's folder."""
    files = Files(job.source.path.parent if job.source.path else Path(), data, world, objects)
    for name, stage in list(job.stages.items())[skip:]:
        with job.within(name):
            stage.files = files
            stage.read(files)
    return files


def run_job(world: World, job: Job, data: Path | None, output: Path, options: Options) -> Status:
    """Run a job into a file. Shards split the last stage, and each of them runs the stages before it."""

    def fill(session: Session, root: Group) -> None:
        store_provenance(root, job, files.checksums)
        for name in job.stages:
            last = name == list(job.stages)[-1]
            group = _run_tasks(job, name, root, partial(session.compute, split=last))
            if not (last and options.shard):
                for line in _finish(job.stages[name], group):
                    say(f"{name}: {line}")

    agree_on_core(world, job, (Workspace(output).identity() or {}).get("instruction_set"))
    files = read_inputs(job, data, world)
    _check_is_no_input(job, files, output)
    return attempt(world, output, identity(job, files.checksums), options, fill)


def run_in_memory(
    job: Job, data: Path | None, objects: Mapping[str, Any], earlier: bytes | None, is_synthetic: bool
) -> bytes:
    """Run a job in this process with no file, and return the bytes that its result file would have.

    `earlier` is a result that holds all the stages but the last, which is then added to a copy of it. The copy
    keeps its format version, and says in the attribute `extends` which result and which release it came from.
    """
    done = 0 if earlier is None else len(job.stages) - 1
    files = read_inputs(job, data, objects=objects, skip=done)
    with result_in_memory(buffer := io.BytesIO(earlier or b"")) as root:
        checksums = (root.json("input_sha256") if earlier else {}) | files.checksums
        if earlier:
            root.annotate(extends={name: root.attribute(name) for name in ("fingerprint", "hpcdisp_version")})
        store_provenance(root, job, checksums)
        session = MemorySession(root.attribute("failed_tasks", 0))
        for name in list(job.stages)[done:]:
            _finish(job.stages[name], group := _run_tasks(job, name, root, session.compute))
            if is_synthetic:
                group.annotate(synthetic=1)
        root.annotate(fingerprint=fingerprint(identity(job, checksums)), failed_tasks=session.failed)
    return buffer.getvalue()


def _run_tasks(job: Job, name: str, root: Group, compute: Callable[[Group, TaskSet], None]) -> Group:
    stage, earlier = job.stages[name], [root.group(other) for other in takewhile(name.__ne__, job.stages)]
    group = root.add_group(name)
    with job.within(name):
        stage.prepare(group, earlier)
    sizes = {}
    for tasks in stage.task_sets(group):
        sizes[tasks.name] = len(tasks)
        compute(group, tasks)
    group.annotate(kind=stage.settings.kind, tasks=sizes)
    return group


def _finish(stage: Stage[Any], group: Group) -> list[str]:
    """Combine the stage's tasks, warn of what its reader must know, and return the lines of its summary."""
    stage.combine(group)
    view = view_of(group)
    for remark in view.remarks(group):
        warn(remark)
    return view.summary(group)


def check_can_start(job: Job, files: Files, output: Path, force: bool) -> None:
    """Raise now what a run would raise about its output, after a night in the queue."""
    _check_is_no_input(job, files, output)
    # The software is that of the compute nodes, which is not known here.
    foresee(output, identity(job, files.checksums), software(job).keys(), force)


def make_way(job: Job, files: Files, output: Path) -> None:
    """Discard another job's saved work, which a queued run never does by itself."""
    discard_other_work(output, identity(job, files.checksums), software(job).keys())


def _check_is_no_input(job: Job, files: Files, output: Path) -> None:
    inputs = [*map(files.locate, files.checksums), *filter(None, [job.source.path])]
    if any(path.resolve() == output.resolve() for path in inputs):
        raise InputError(f"the output {output} is one of the job's inputs")
