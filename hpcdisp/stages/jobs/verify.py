"""Checks a result against itself: a sample of its tasks and all its statistics are computed again."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.common.subsets import evenly_spread
from hpcdisp.common.variables import Variable
from hpcdisp.errors import InputError
from hpcdisp.forward import core
from hpcdisp.runtime.records import stored_record
from hpcdisp.runtime.store import FORMAT_VERSION, Group, open_result
from hpcdisp.runtime.tasks import TaskSet, run_chunk
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.jobs.job_file import Job, Source, build_job, stored_job
from hpcdisp.stages.jobs.provenance import software

# What other software may change, as a share of a variable's largest value.
ROUNDING = 1e-6
# Up to format 3 the kernels of the spectral elements were good to 2e-5, so a more exact solver changes its tasks more.
_LAST_COARSE_FORMAT, _COARSE_KERNELS = 3, 5e-5


@dataclass(frozen=True)
class Finding:
    text: str
    passed: bool = True


def verify(result: Path, count: int, files: Files) -> Iterator[Finding]:
    """Yield what is found. Every bit must agree if the software is the same, and else all but the rounding."""
    with open_result(result) as root:
        if core.requested() is None and root.attribute("instruction_set") in core.supported():
            core.select(root.attribute("instruction_set"))
        job = build_job(stored_job(root), Source(result))
        others = {name: value for name, value in software(job).items() if root.attribute(name) != value}
        for name, value in others.items():
            yield Finding(f"{name} was {root.attribute(name)} and is {value} here, so the last bits may differ")
        is_older = root.attribute("format_version") < FORMAT_VERSION
        allowed = ROUNDING if others else 0.0
        allowed_in_tasks = _COARSE_KERNELS if root.attribute("format_version") <= _LAST_COARSE_FORMAT else allowed
        found = _checksums(job, files, root.json("input_sha256"))
        for name, expected in root.json("input_sha256").items():
            if name in found:
                same = found[name] == expected
                yield Finding(f"input {name}: {'unchanged' if same else 'CHANGED since the run'}", same)
            else:
                yield Finding(f"input {name}: not found from here, so not compared")

        for name, stage in job.stages.items():
            group = _Comparer(root.group(name))
            with warnings.catch_warnings(action="ignore"):
                if missing := [source for source in stage.bulk_inputs() if source not in found]:
                    yield Finding(f"{name}: its tasks are not repeated, since they need {missing[0]}")
                elif others and stage.is_chaotic:
                    yield Finding(f"{name}: its tasks are not repeated, since other software gives other chains")
                else:
                    yield from (
                        _repeat(group, tasks, count, allowed_in_tasks, is_older) for tasks in stage.task_sets(group)
                    )
                stage.combine(group)
            if group.differences:
                yield _judge(f"{name} statistics", group.differences, allowed)


def _checksums(job: Job, files: Files, names: Iterable[str]) -> dict[str, str]:
    """Return the checksums of the inputs that can be found. The stage that reads a folder says which files count."""
    for stage in job.stages.values():
        stage.files = files
        if stage.bulk_inputs():
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                stage.read(files)
    for name in names:
        if name not in files.checksums:
            with suppress(InputError):
                files.use(name)
    return files.checksums


def _repeat(group: Group, tasks: TaskSet, count: int, allowed: float, is_older: bool) -> Finding:
    chosen, differences = evenly_spread(range(len(tasks)), count).tolist(), {}
    # A result of an earlier format lacks the arrays that were added since.
    present = replace(tasks, fields=tuple(field for field in tasks.fields if field.name in group))
    if not is_older:
        differences = {field.name: np.inf for field in tasks.fields if field.name not in group}
    for task in chosen:
        ours = run_chunk(tasks, range(task, task + 1)).records[0]
        for name, stored in stored_record(group, present, task).items():
            differences[f"{name} of {tasks.label(task)}"] = _difference(ours[name], stored)
    return _judge(f"{group.name} {tasks.name}, {len(chosen)} of {len(tasks)} tasks", differences, allowed)


class _Comparer(Group):
    """A group that compares what is written to it with what it holds."""

    def __init__(self, group: Group) -> None:
        vars(self).update(vars(group))
        self.differences: dict[str, float] = {}

    def create(self, variable: Variable, shape: tuple[int, ...]) -> None:
        self.differences[variable.name] = 0.0 if variable.name in self else np.inf

    def put(self, name: str, where: Any, values: ArrayLike) -> None:
        if name in self:
            self.differences[name] = max(
                self.differences[name], _difference(np.asarray(values), self.read(name, where))
            )


def _difference(ours: Any, stored: Any) -> float:
    numeric = np.asarray(stored).dtype.kind != "U"
    if np.array_equal(ours, stored, equal_nan=numeric):
        return 0.0
    if not numeric or np.shape(ours) != np.shape(stored) or (np.isnan(ours) != np.isnan(stored)).any():
        return np.inf
    return float(np.nanmax(np.abs(ours - stored)) / max(np.nanmax(np.abs(ours)), np.nanmax(np.abs(stored))))


def _judge(what: str, differences: dict[str, float], allowed: float) -> Finding:
    worst = max(differences, key=differences.__getitem__)
    if not differences[worst]:
        return Finding(f"{what}: identical")
    if differences[worst] < allowed:
        return Finding(f"{what}: the same to within {differences[worst]:.0e}")
    return Finding(f"{what}: DIFFERENT, most in {worst}, by {differences[worst]:.1e} of its size", passed=False)
