"""Runs tasks in this process and keeps their records in memory, with no journal and no MPI."""

from dataclasses import dataclass

from hpcdisp.runtime.records import count_failures, store_records
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet, run_chunk

_CHUNK_BYTES = 1 << 22


@dataclass
class MemorySession:
    """The counterpart of a `Session` for a run that cannot be resumed."""

    failed: int = 0

    def compute(self, group: Group, tasks: TaskSet) -> None:
        """Run the tasks and store their records in the group."""
        # A field of which only the sum is stored can be large, so the tasks run a few at a time.
        size, whole = max(1, _CHUNK_BYTES // tasks.dtype.itemsize), range(len(tasks))
        store_records(group, tasks, (run_chunk(tasks, whole[first : first + size]) for first in whole[::size]), None)
        self.failed += count_failures(group, tasks.name)
