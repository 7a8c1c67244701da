"""The scheduler and the journal by themselves, on tasks that compute nothing.

mpiexec -n 32 python benchmarks/scheduler.py efficiency     tasks that sleep for uneven times
mpiexec -n 2 python benchmarks/scheduler.py root            the most chunks and bytes that the root can take
"""

import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import wait
from functools import partial
from pathlib import Path
from typing import Any

import common
import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.runtime import launcher, scheduler
from hpcdisp.runtime.journal import Journal
from hpcdisp.runtime.records import store_records
from hpcdisp.runtime.store import create_result
from hpcdisp.runtime.tasks import Chunk, TaskSet
from hpcdisp.runtime.world import World, connect

FIELD = (Variable("x", ("value",), "1", "filler"),)


def sleeper(lengths: np.ndarray, task: int) -> tuple[float]:
    time.sleep(lengths[task])
    return (0.0,)


def filler(_task: int) -> tuple[float]:
    # The root's own tasks are made slow, so that nearly all chunks come to it as messages.
    if launcher.detect().rank == 0:
        time.sleep(0.2)
    return (0.0,)


def timed_run(world: World, run: Callable[[int], tuple[float]], count: int, values: int) -> tuple[float, int, float]:
    """Return the seconds until the journal holds all, the number of chunks, and the seconds of the final write."""
    tasks, chunks = TaskSet("tasks", {"task": count}, FIELD, {"value": values}, run), []

    def keep(chunk: Chunk) -> None:
        chunks.append(chunk.start)
        journal.add(chunk)

    def go_on() -> bool:
        journal.flush_if_due()
        return True

    with tempfile.TemporaryDirectory() as folder:
        journal, start = Journal(Path(folder), "benchmark"), time.perf_counter()
        scheduler.run_tasks(world, tasks, [range(count)], keep, go_on)
        journal.flush()
        saved = time.perf_counter()
        with create_result(Path(folder) / "result.h5") as root:
            store_records(root, tasks, journal.chunks(tasks.dtype), 0)
        return saved - start, len(chunks), time.perf_counter() - saved


def efficiency(world: World) -> None:
    """Print the time slept as a share of the ranks' time. Each case is 30 s of sleep for each rank."""
    random = np.random.default_rng(1)
    common.header("lengths of the tasks", "tasks", f"efficiency on {world.size} ranks")
    for label, lengths in {
        "log-normal, mean 20 ms": random.lognormal(0, 1, 1500 * world.size),
        "exponential, mean 200 ms": random.exponential(1, 150 * world.size),
        "the last tenth 30 times as long as the rest": np.repeat([1.0] * 9 + [30.0], 400 * world.size),
    }.items():
        lengths = lengths * 30 * world.size / lengths.sum()
        seconds, _, _ = timed_run(world, partial(sleeper, lengths), len(lengths), 1)
        common.row(label, len(lengths), f"{100 * 30 / seconds:.1f} %")


def root_capacity(world: World) -> None:
    """Print the root's rates over the time that it does not spend waiting, since one worker cannot keep it busy."""
    waits: list[float] = []

    def timed_wait(*arguments: Any) -> None:
        start = time.perf_counter()
        wait(*arguments)
        waits.append(time.perf_counter() - start)

    scheduler.wait = timed_wait
    common.header("chunk", "chunks a second", "MB a second into the journal", "MB a second in the final write")
    for label, count, values in (("1 kB", 20_000, 125), ("250 kB", 6000, 31_250), ("2 MB", 1000, 250_000)):
        scheduler.CHUNK_BYTES = 8 * values
        waits.clear()
        seconds, chunks, writing = timed_run(world, filler, count, values)
        busy, megabytes = seconds - sum(waits), 8e-6 * count * values
        common.row(label, f"{chunks / busy:.0f}", f"{megabytes / busy:.0f}", f"{megabytes / writing:.0f}")


def main() -> None:
    world = connect(launcher.detect())
    if world.rank:
        sys.exit(world.serve())
    try:
        common.print_machine()
        {"efficiency": efficiency, "root": root_capacity}[sys.argv[1]](world)
    finally:
        world.dismiss(0)


if __name__ == "__main__":
    main()
