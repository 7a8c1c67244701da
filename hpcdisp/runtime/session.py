"""One attempt at a result: it takes the lock, runs what the journal lacks, and renames the finished file into place."""

import math
import os
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path

from hpcdisp.common.words import counted
from hpcdisp.errors import InputError
from hpcdisp.runtime import stop
from hpcdisp.runtime.files import sync_folder
from hpcdisp.runtime.journal import Journal
from hpcdisp.runtime.lock import WHOLE, hold, owners, refusal
from hpcdisp.runtime.progress import Progress, say
from hpcdisp.runtime.records import store_records
from hpcdisp.runtime.scheduler import run_tasks
from hpcdisp.runtime.status import OutputError, Status
from hpcdisp.runtime.store import Group, create_result, open_result
from hpcdisp.runtime.tasks import Chunk, TaskSet, gaps
from hpcdisp.runtime.units import duration
from hpcdisp.runtime.workspace import Identity, Workspace, differences, fingerprint
from hpcdisp.runtime.world import World

_WRITING_SECONDS = 20.0


class _Stopped(Exception):
    """Time is up, or a signal has come."""


@dataclass(frozen=True)
class Options:
    """How a job is run. None of this changes its result."""

    # These are the options --force and --skip-done.
    force: bool = False
    skip_done: bool = False
    # The time at which to save and stop, on the clock of time.monotonic.
    deadline: float = math.inf
    progress: str = "auto"
    # This run's number, from 0, and the number of shards.
    shard: tuple[int, int] | None = None
    # How the user asks for `force`, for messages.
    force_as: str = "--force"


class Session:
    """Runs a job's task sets over the ranks, and skips the tasks that the journal already holds."""

    def __init__(self, world: World, workspace: Workspace, job: str, options: Options) -> None:
        self._world, self._workspace, self._job, self._options = world, workspace, job, options
        self._stop_reason: str | None = None
        self._task_sets = 0
        self._has_worked = False
        self.failed = 0

    def compute(self, group: Group, tasks: TaskSet, *, split: bool = False) -> None:
        """Run the tasks and store their records in the group. With `split`, a shard only journals its share."""
        share, split = range(len(tasks)), split and not tasks.preliminary
        if split and self._options.shard is not None:
            number, shards = self._options.shard
            share = range(len(tasks) * number // shards, len(tasks) * (number + 1) // shards)
        self._task_sets += 1
        name = f"{self._task_sets:02}.{group.name}.{tasks.name}"
        journal = self._workspace.open_journal(name, len(tasks), self._job)
        if todo := gaps(share, journal.spans):
            self._run(f"{group.name} {tasks.name}", tasks, todo, len(share), journal)
        if gaps(share, journal.spans):
            raise _Stopped(self._stop_reason)
        self.failed += sum(task in share for task in journal.failed)
        if not (split and self._options.shard):
            store_records(group, tasks, journal.chunks(tasks.dtype), len(journal.failed))

    def _run(self, label: str, tasks: TaskSet, todo: list[range], total: int, journal: Journal) -> None:
        def keep(chunk: Chunk) -> None:
            self._stop_reason = self._stop_reason or chunk.signal
            self._has_worked = True
            journal.add(chunk)
            progress.advance(len(chunk.records))

        def go_on() -> bool:
            if self._must_stop():
                # The work is saved at once, since some launchers follow their signal with a kill within a second.
                journal.flush()
                return False
            journal.flush_if_due()
            return True

        if self._must_stop():
            return
        progress = Progress(label, total, total - sum(map(len, todo)), self._options.progress if total > 1 else "none")
        try:
            run_tasks(self._world, tasks, todo, keep, go_on)
        finally:
            progress.close()
            journal.flush()

    def _must_stop(self) -> bool:
        # However short the time limit, every attempt gets something done.
        out_of_time = self._has_worked and time.monotonic() > self._options.deadline
        self._stop_reason = self._stop_reason or stop.received() or ("the time limit" if out_of_time else None)
        return self._stop_reason is not None


def attempt(
    world: World, output: Path, identity: Identity, options: Options, job: Callable[[Session, Group], None]
) -> Status:
    """Run or resume a job, and return how it ended.

    `job` fills the root group of the result. It starts from the top at every attempt, and skips saved tasks.
    """
    workspace = Workspace(output)
    part = WHOLE if options.shard is None else f"{options.shard[0]}-of-{options.shard[1]}"
    try:
        _check_output(output)
        workspace.check_is_ours()
        # A kill between the final rename and the clean-up leaves both the result and its folder.
        left_over = workspace.folder.exists() and not workspace.holds_other_work(identity)
        accept_done = options.skip_done or left_over
        if (status := _existing(output, identity, options, accept_done)) is not None and not left_over:
            return status
        with hold(workspace.folder, part, world.size):
            try:
                status = _existing(output, identity, options, accept_done) if status is None else status
                status = _fill(world, workspace, part, identity, options, job) if status is None else status
            finally:
                workspace.draft(part).unlink(missing_ok=True)
                if part == WHOLE and (status in (Status.DONE, Status.TASKS_FAILED) or not workspace.holds_work()):
                    workspace.remove()
        return status
    except OSError as error:
        saved = (
            " The finished work is saved: mend this, and the same command resumes." if workspace.holds_work() else ""
        )
        raise OutputError(f"cannot write {output}: {error.strerror or error}.{saved}") from error
    finally:
        workspace.remove_if_empty()


def foresee(output: Path, identity: Identity, unknown: Collection[str], force: bool) -> None:
    """Raise any error about the output that `attempt` would raise, without touching it.

    `unknown` names the entries of the identity that cannot be known before the run, and are not compared.
    """
    workspace = Workspace(output)
    _check_output(output)
    workspace.check_is_ours()
    if alive := [owner for owner in owners(workspace.folder) if owner.seems_alive()]:
        raise refusal(workspace.folder, alive)
    if not force:
        _existing(output, identity, Options(), accept_done=False)
        if changes := _changes(workspace, identity, unknown):
            raise _cannot_resume(output, changes, "pass --force")


def discard_other_work(output: Path, identity: Identity, unknown: Collection[str]) -> None:
    """Discard another job's saved work before this one is queued, as --force would at the start of a run."""
    workspace = Workspace(output)
    if changes := _changes(workspace, identity, unknown):
        with hold(workspace.folder, WHOLE, 1):
            say(f"discarding the saved work in {workspace.folder}, because {changes[0]}")
            workspace.remove()
        workspace.remove_if_empty()


def _changes(workspace: Workspace, identity: Identity, unknown: Collection[str]) -> list[str]:
    earlier = workspace.identity()
    return differences(earlier, {**identity, **{name: earlier.get(name) for name in unknown}}) if earlier else []


def _cannot_resume(output: Path, changes: list[str], way_out: str) -> InputError:
    return InputError(
        f"cannot resume {output}, because {'; '.join(changes[:10])}. Undo that to resume, or {way_out} to start again"
    )


def _check_output(output: Path) -> None:
    if output.is_dir():
        raise InputError(f"the output {output} is a folder; name a file, such as {output / 'result.h5'}")
    if output.exists() and not output.is_file():
        raise InputError(f"the output {output} is not a regular file")
    if not output.parent.is_dir():
        raise InputError(f"the folder {output.parent} of the output does not exist")
    if not os.access(output.parent, os.W_OK | os.X_OK):
        raise InputError(f"the folder {output.parent} of the output is not writable")


def _existing(output: Path, identity: Identity, options: Options, accept_done: bool) -> Status | None:
    """Return the status of a result that already holds this job, or None if the job is to run."""
    if not output.exists() or (options.force and not options.skip_done):
        return None
    try:
        with open_result(output) as root:
            same, failed = root.attribute("fingerprint") == fingerprint(identity), root.attribute("failed_tasks")
    except InputError:
        same, failed = False, 0
    if same and accept_done:
        say(f"{output} is already finished")
        return Status.TASKS_FAILED if failed else Status.DONE
    if options.force:
        return None
    raise InputError(
        f"{output} exists{' and holds the finished result of this job' if same else ''}; "
        f"choose another output, or pass {options.force_as} to replace it"
    )


def _give_up_writing() -> None:
    """Abandon the final write if a signal came so long ago that a kill may come before it ends."""
    if stop.seconds_since() > _WRITING_SECONDS:
        raise _Stopped(stop.received())


def _fill(
    world: World,
    workspace: Workspace,
    part: str,
    identity: Identity,
    options: Options,
    job: Callable[[Session, Group], None],
) -> Status:
    """Run the job in a locked workspace, and rename the finished result into place."""
    output, began = workspace.output, time.monotonic()
    if changes := differences(workspace.claim(identity), identity):
        # A run that is queued again and again must not answer an edit to its job by starting from nothing.
        unattended = part != WHOLE or options.skip_done
        if part != WHOLE or (workspace.holds_work() and (unattended or not options.force)):
            raise _cannot_resume(
                output, changes, f"delete {workspace.folder}" if unattended else f"pass {options.force_as}"
            )
        if workspace.holds_work():
            say(f"discarding the saved work in {workspace.folder}, because {changes[0]}")
        workspace.clear()
        workspace.claim(identity)

    session = Session(world, workspace, fingerprint(identity), options)
    try:
        with create_result(workspace.draft(part), _give_up_writing) as root:
            job(session, root)
            root.annotate(fingerprint=fingerprint(identity), failed_tasks=session.failed)
    except _Stopped as reason:
        say(f"stopped by {reason}; the finished work is saved, and the same command resumes")
        return Status.STOPPED

    took = f"in {duration(time.monotonic() - began)} on {counted(world.size, 'rank')}"
    if part == WHOLE:
        if output.exists() and not options.force:
            raise InputError(f"{output} has appeared meanwhile; move it away, and the same command finishes the run")
        workspace.draft(part).replace(output)
        sync_folder(output.parent)
        say(f"wrote {output} {took}")
    else:
        say(f"finished shard {part} {took}; when all are, the same command without --shard merges them")
    if session.failed:
        say(f"{counted(session.failed, 'task')} failed; `hpcdisp status` gives the reasons")
    return Status.TASKS_FAILED if session.failed else Status.DONE
