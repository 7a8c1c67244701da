"""Runs tasks in this process and keeps their records in memory, with no journal and no MPI."""

from dataclasses import dataclass

from hpcdisp.runtime.records import store_records
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet, run_chunk


@dataclass
class MemorySession:
    """The counterpart of a `Session` for a run that cannot be resumed."""

    failed: int = 0

    def compute(self, group: Group, tasks: TaskSet) -> None:
        """Run the tasks and store their records in the group."""
        chunk = run_chunk(tasks, range(len(tasks)))
        self.failed += len(chunk.failures)
        store_records(group, tasks, [chunk], len(chunk.failures))
