"""Sets of similar tasks, and the chunks in which they are run, sent and kept."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.common.variables import Variable
from hpcdisp.errors import InputError, out_of_memory
from hpcdisp.runtime import stop

_LONGEST_REASON = 400


@dataclass(frozen=True)
class TaskSet:
    """One task for each point of a grid, such as (cell, member). The set is sent to every rank once.

    `run` takes the point and returns a value for each field, in order. It must depend on nothing else, so that
    no bit changes with the rank or the chunk. Each field is stored under the grid's dimensions and then its own.
    """

    name: str
    grid: Mapping[str, int]
    fields: tuple[Variable, ...]
    # The lengths of the dimensions that the fields add to those of the grid.
    sizes: Mapping[str, int]
    run: Callable[..., tuple[ArrayLike, ...]]
    # `feed` takes the point, and returns a last argument for `run` of about `feed_bytes`. It runs on the root as the
    # task is dealt out, so an input that only one task needs is neither held in memory nor sent to every rank.
    feed: Callable[..., Any] | None = None
    feed_bytes: int = 0
    # The fields of which only the sum over all tasks is stored.
    summed: tuple[str, ...] = ()
    # Whether the later sets of its stage are built from its results. Shards do not split such a set.
    preliminary: bool = False

    def __len__(self) -> int:
        return math.prod(self.grid.values())

    @cached_property
    def dtype(self) -> np.dtype[np.void]:
        """The structured type of one task's record."""
        return np.dtype([(f.name, f.dtype, tuple(self.sizes[dim] for dim in f.dims)) for f in self.fields])

    def point(self, task: int) -> tuple[int, ...]:
        """Return the indices in the grid of the task with this number."""
        point = []
        for length in reversed(list(self.grid.values())):
            task, index = divmod(task, length)
            point.append(index)
        return tuple(reversed(point))

    def fed(self, span: range) -> list[tuple[Any, ...]]:
        """Return the arguments that each of these tasks takes after its point."""
        return [(self.feed(*self.point(task)),) for task in span] if self.feed else []

    def label(self, task: int) -> str:
        """Return a task's name in messages, such as "cell 3, member 7"."""
        return ", ".join(f"{dim} {index}" for dim, index in zip(self.grid, self.point(task), strict=True)) or self.name


@dataclass(frozen=True)
class Chunk:
    """The results of consecutive tasks. A failed task has NaN, or -1 in whole numbers, and its reason."""

    start: int
    records: NDArray[np.void]
    failures: dict[int, str]
    seconds: float = 0.0
    # The name of the stop signal that the rank has received, if any.
    signal: str | None = None

    @property
    def span(self) -> range:
        return range(self.start, self.start + len(self.records))


def run_chunk(tasks: TaskSet, span: range, time_limit: float = math.inf, fed: Sequence[tuple[Any, ...]] = ()) -> Chunk:
    """Run the tasks in order: at least one, and no more once time is up or a signal has come."""
    began = time.perf_counter()
    _keep_freed_memory()
    records = np.empty(len(span), tasks.dtype)
    failures = {}
    done = 0
    for task in span:
        extra = fed[done] if fed else tasks.fed(range(task, task + 1))[0] if tasks.feed else ()
        try:
            records[done] = tasks.run(*tasks.point(task), *extra)
        except Exception as error:
            records[done] = tuple(np.nan if field.dtype.startswith("f") else -1 for field in tasks.fields)
            failures[task] = _reason(error)
        done += 1
        if stop.received() or time.perf_counter() - began > time_limit:
            break
    return Chunk(span.start, records[:done], failures, time.perf_counter() - began, stop.received())


@cache
def _keep_freed_memory() -> None:
    """Make the C library keep the memory of a task's arrays for the next one.

    glibc hands a free top of its heap back to the system, and then pays a page fault for every 4 kB that it takes
    again. That cost a third of an inversion with many knots. It keeps twice the largest block that has been freed.
    """
    np.empty(16 << 20, np.uint8)


def gaps(whole: range, covered: Iterable[range]) -> list[range]:
    """Return the parts of `whole` that lie outside all the covered spans, which may overlap."""
    between = []
    start = whole.start
    for span in sorted(covered, key=lambda span: span.start):
        between.append(range(start, min(span.start, whole.stop)))
        start = max(start, span.stop)
    return [span for span in [*between, range(start, whole.stop)] if span]


def _reason(error: Exception) -> str:
    text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    if isinstance(error, MemoryError):
        text = out_of_memory(error)
    return " ".join(text.replace("\0", "").split())[:_LONGEST_REASON]
