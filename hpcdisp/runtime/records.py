"""Moves the records of a task set into the result, in task order and in bounded memory, and reads them back."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdisp.common.variables import Variable
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import Chunk, TaskSet

_BLOCK_BYTES = 8 << 20


def store_records(group: Group, tasks: TaskSet, chunks: Iterable[Chunk], failed: int | None) -> None:
    """Write the chunks' records, sums and failures to the group. `failed` counts the failed tasks, if known.

    The writes do not depend on how the tasks were chunked, so neither do the bytes of the file.
    """
    grid = tuple(tasks.grid.values())
    sums = {
        field: np.zeros(tasks.dtype[field.name].shape, f"{field.dtype[0]}8")
        for field in tasks.fields
        if field.name in tasks.summed
    }
    for field in kept_fields(tasks):
        group.create(replace(field, dims=(*tasks.grid, *field.dims)), grid + tasks.dtype[field.name].shape)
    number, label, reason = _failure_variables(tasks.name)
    if failed:
        for variable in (number, label, reason):
            group.create(variable, (failed,))

    written, held = 0, dict[int, str]()
    for block in _blocks(chunks, tasks):
        for where, part in _slabs(block.span, grid):
            for field in kept_fields(tasks):
                group.put(field.name, where, block.records[field.name][part].reshape(_shape(where, tasks, field)))
        for field, total in sums.items():
            for task, values in zip(block.span, block.records[field.name], strict=True):
                if task not in block.failures:
                    total += values
        if failed is None:
            held |= block.failures
        elif block.failures:
            rows = slice(written, written + len(block.failures))
            order = sorted(block.failures)
            group.put(number.name, rows, order)
            group.put(label.name, rows, [tasks.label(task) for task in order])
            group.put(reason.name, rows, [block.failures[task] for task in order])
            written = rows.stop
    if order := sorted(held):
        group.write(number, order)
        group.write(label, [tasks.label(task) for task in order])
        group.write(reason, [held[task] for task in order])
    for field, total in sums.items():
        group.write(replace(field, dtype=total.dtype.str[1:]), total)


def kept_fields(tasks: TaskSet) -> list[Variable]:
    """Return the fields that are stored for each task, and not only as a sum."""
    return [field for field in tasks.fields if field.name not in tasks.summed]


def stored_record(group: Group, tasks: TaskSet, task: int) -> dict[str, NDArray[Any]]:
    """Return one task's stored values by the names of their fields."""
    return {field.name: group.read(field.name, (*tasks.point(task), ...)) for field in kept_fields(tasks)}


def count_failures(group: Group, name: str) -> int:
    """Return the number of failed tasks in the stored task set of this name."""
    variable = _failure_variables(name)[0]
    return group.shape(variable.name)[0] if variable.name in group else 0


def stored_failures(group: Group, name: str, most: int | None = None) -> list[tuple[str, str]]:
    """Return the label and the reason of each failed task of a set, or of the first `most`."""
    if not count_failures(group, name):
        return []
    _, labels, reasons = (group.read(variable.name, slice(most)).tolist() for variable in _failure_variables(name))
    return list(zip(labels, reasons, strict=True))


def _failure_variables(name: str) -> tuple[Variable, Variable, Variable]:
    dims = (f"{name}_failure",)
    return (
        Variable(f"{name}_failure_task", dims, "", "number of the failed task", "i8"),
        Variable(f"{name}_failure_label", dims, "", "the failed task", "str"),
        Variable(f"{name}_failure_reason", dims, "", "why the task failed", "str"),
    )


def _blocks(chunks: Iterable[Chunk], tasks: TaskSet) -> Iterator[Chunk]:
    """Yield the same records in blocks of one size. Each block reuses the memory of the one before."""
    size = min(len(tasks), max(1, _BLOCK_BYTES // tasks.dtype.itemsize))
    records = np.empty(size, tasks.dtype)
    failures: dict[int, str] = {}
    start = filled = 0
    for chunk in chunks:
        if chunk.start != start + filled:
            break
        rest = chunk.span
        while rest:
            taken, rest = rest[: size - filled], rest[size - filled :]
            records[filled : filled + len(taken)] = chunk.records[taken.start - chunk.start : taken.stop - chunk.start]
            failures.update({task: reason for task, reason in chunk.failures.items() if task in taken})
            filled += len(taken)
            if filled == size or start + filled == len(tasks):
                yield Chunk(start, records[:filled], failures)
                start, filled, failures = start + filled, 0, {}
    if start != len(tasks):
        raise RuntimeError(f"the journal of {tasks.name} lacks task {start + filled}")


def _slabs(span: range, grid: tuple[int, ...]) -> Iterator[tuple[tuple[Any, ...], slice]]:
    """Cut consecutive tasks into rectangular slabs, and yield each one's index in the grid and slice of the span."""
    if not grid:
        yield (...,), slice(0, 1)
    task = span.start
    while grid and task < span.stop:
        for axis in range(len(grid)):
            stride = math.prod(grid[axis + 1 :])
            if task % stride == 0 and span.stop - task >= stride:
                break
        *outer, first = (int(index) for index in np.unravel_index(task // stride, grid[: axis + 1]))
        count = min((span.stop - task) // stride, grid[axis] - first)
        where = (*outer, slice(first, first + count), *(slice(0, length) for length in grid[axis + 1 :]))
        yield where, slice(task - span.start, task - span.start + count * stride)
        task += count * stride


def _shape(where: tuple[Any, ...], tasks: TaskSet, field: Variable) -> tuple[int, ...]:
    return (*(part.stop - part.start for part in where if isinstance(part, slice)), *tasks.dtype[field.name].shape)
