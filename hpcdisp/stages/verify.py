"""Checks a result against itself: a sample of its tasks and all its statistics are computed again."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.errors import InputError
from hpcdisp.forward import core
from hpcdisp.runtime.files import checksum
from hpcdisp.runtime.records import stored_record
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.runtime.tasks import Variable, run_chunk, sample
from hpcdisp.stages.base import Files
from hpcdisp.stages.job import Source, build_job
from hpcdisp.stages.provenance import software

# What other software may change, as a share of a variable's largest value.
ROUNDING = 1e-6


@dataclass(frozen=True)
class Finding:
    text: str
    passed: bool = True


def verify(result: Path, count: int, files: Files) -> Iterator[Finding]:
    """With the software that made the result, every bit must agree. With other software, all but the rounding."""
    with open_result(result) as root:
        if core.requested() is None and root.attribute("instruction_set") in core.supported():
            core.select(root.attribute("instruction_set"))
        others = {name: value for name, value in software().items() if root.attribute(name) != value}
        for name, value in others.items():
            yield Finding(f"{name} was {root.attribute(name)} and is {value} here, so the last bits may differ")
        for name, expected in root.json("input_sha256").items():
            yield _check_input(files, name, expected)

        for name, stage in build_job(root.json("job"), Source(result)).stages.items():
            group = root.group(name)
            for tasks in stage.task_sets(group):
                chosen, differences = sample(len(tasks), count), {}
                for task in chosen:
                    ours, stored = run_chunk(tasks, range(task, task + 1)).records, stored_record(group, tasks, task)
                    for field in tasks.fields:
                        differences[f"{field.name} of {tasks.label(task)}"] = _difference(
                            ours[field.name], stored[field.name]
                        )
                yield _judge(f"{name} {tasks.name}, {len(chosen)} of {len(tasks)} tasks", differences, bool(others))
            comparer = _Comparer(group)
            with warnings.catch_warnings(action="ignore"):
                stage.combine(comparer)
            if comparer.differences:
                yield _judge(f"{name} statistics", comparer.differences, bool(others))


class _Comparer(Group):
    """A group that compares what is written to it with what it holds."""

    def __init__(self, group: Group) -> None:
        vars(self).update(vars(group))
        self.differences: dict[str, float] = {}

    def create(self, variable: Variable, shape: tuple[int, ...]) -> None:
        self.differences[variable.name] = 0.0

    def put(self, name: str, where: Any, values: ArrayLike) -> None:
        self.differences[name] = max(self.differences[name], _difference(np.asarray(values), self.read(name, where)))


def _check_input(files: Files, name: str, expected: str) -> Finding:
    try:
        same = checksum(files.locate(name)) == expected
    except (InputError, OSError):
        return Finding(f"input {name}: not found from here, so not compared")
    return Finding(f"input {name}: {'unchanged' if same else 'CHANGED since the run'}", same)


def _difference(ours: Any, stored: Any) -> float:
    if np.array_equal(ours, stored, equal_nan=True):
        return 0.0
    if (np.isnan(ours) != np.isnan(stored)).any():
        return np.inf
    return float(np.nanmax(np.abs(ours - stored)) / max(np.nanmax(np.abs(ours)), np.nanmax(np.abs(stored))))


def _judge(what: str, differences: dict[str, float], lenient: bool) -> Finding:
    worst = max(differences, key=differences.__getitem__)
    if not differences[worst]:
        return Finding(f"{what}: identical")
    if lenient and differences[worst] < ROUNDING:
        return Finding(f"{what}: the same to within {differences[worst]:.0e}")
    return Finding(f"{what}: DIFFERENT, most in {worst}, by {differences[worst]:.1e} of its size", passed=False)
