"""Spreads tasks over all ranks, the root included, in chunks that adapt to how long the tasks take."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

from hpcdisp.runtime.tasks import Chunk, TaskSet, run_chunk
from hpcdisp.runtime.world import World, nap

# A chunk should take this many seconds: long against a message, short against a stop signal. A rank hands back
# what it has not reached in twice that time.
CHUNK_SECONDS = 1.0
CHUNK_BYTES = 4 << 20
# Near the end, a chunk is at most this share of a rank's part of what is left, so that all finish together.
_TAIL = 1 / 4
_TICK = 0.1

# A request is a range of tasks, and the extra arguments of each.
_Request = tuple[range, list[tuple[Any, ...]]]

# The task set that this rank is running.
_tasks: TaskSet | None = None


def run_tasks(
    world: World, tasks: TaskSet, spans: Iterable[range], keep: Callable[[Chunk], None], go_on: Callable[[], bool]
) -> None:
    """On the root, run the tasks in `spans`, and pass each chunk to `keep` as it comes, in any order.

    `go_on` is called at least ten times a second. Once it returns False, only the chunks that have begun are finished.
    """
    backlog = _Backlog(spans, world.size, max(tasks.dtype.itemsize, tasks.feed_bytes))
    if not backlog.left:
        return
    world.everywhere(_install, replace(tasks, feed=None))
    local: tuple[_Request, Future[Chunk]] | None = None
    arrival: tuple[_Request, Chunk] | None
    going, last_arrival = True, time.monotonic()

    def take() -> _Request:
        return (span := backlog.take()), tasks.fed(span)

    # The root computes on a second thread, while this one deals out work. The Fortran releases the GIL.
    with world.farm(_run) as farm, ThreadPoolExecutor(1) as thread:
        while local or farm.busy or (going and backlog.left):
            while going and backlog.left and farm.idle:
                farm.post(take())
            if going and backlog.left and not local:
                local = (request := take(), thread.submit(_run, request))

            if local and local[1].done():
                arrival, local = (local[0], local[1].result()), None
            else:
                arrival = farm.collect()
            if arrival:
                backlog.settle(arrival[0][0], arrival[1])
                keep(arrival[1])
                last_arrival = time.monotonic()
            elif local:
                wait([local[1]], nap(last_arrival) if farm.busy else _TICK)
            else:
                time.sleep(nap(last_arrival))
            going = go_on() and going


class _Backlog:
    """The tasks that have not been dealt out, and the size of the next chunk."""

    def __init__(self, spans: Iterable[range], ranks: int, record_bytes: int) -> None:
        self._spans = deque(span for span in spans if span)
        self._ranks = ranks
        self._largest = CHUNK_BYTES // max(record_bytes, 1)
        self._size = 1.0
        self.left = sum(map(len, self._spans))

    def take(self) -> range:
        """Remove and return the tasks of the next chunk."""
        size = max(1, int(min(self._size, self._largest, _TAIL * self.left / self._ranks)))
        span = self._spans.popleft()
        if span[size:]:
            self._spans.appendleft(span[size:])
        self.left -= len(span[:size])
        return span[:size]

    def settle(self, span: range, chunk: Chunk) -> None:
        """Take back the tasks that a chunk did not reach, and size the next chunk by how long this one took."""
        done = len(chunk.records)
        if span[done:]:
            self._spans.appendleft(span[done:])
            self.left += len(span[done:])
        self._size = min(CHUNK_SECONDS * done / max(chunk.seconds, 1e-6), 8 * done)


def _install(tasks: TaskSet) -> None:
    global _tasks
    _tasks = tasks


def _run(request: _Request) -> Chunk:
    if _tasks is None:
        raise RuntimeError("a chunk came before its tasks")
    return run_chunk(_tasks, request[0], 2 * CHUNK_SECONDS, request[1])
