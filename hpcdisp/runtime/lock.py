"""Keeps two runs from writing one output, without letting a dead run block anything.

The kernel drops a file lock when its holder dies. But a cluster's file system may lack such locks, or keep them within
one node. So each run also touches a file every few seconds, as a heartbeat. Where the lock cannot show that another run
is dead, its heartbeat is watched.
"""

import errno
import fcntl
import json
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from hpcdisp.errors import InputError
from hpcdisp.runtime.files import atomic

LOCK = "lock"
# The part that a run holds when it is not a shard.
WHOLE = "all"

HEARTBEAT = 2.0
# A run whose heartbeat has stopped for this many seconds counts as dead.
SILENCE = 15.0
# The clocks of two machines may differ by this many seconds.
_SKEW = 300.0


@dataclass(frozen=True)
class Owner:
    """A run that holds the folder, or did when it died."""

    part: str
    host: str
    pid: int
    ranks: int
    path: Path

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    def silent_for(self) -> float:
        """Return the seconds since the run's last heartbeat, or infinity if its file is gone."""
        try:
            # Opening the file, unlike asking for its time, makes NFS refresh its cache.
            with self.path.open("rb") as stream:
                return time.time() - os.fstat(stream.fileno()).st_mtime
        except OSError:
            return float("inf")

    def seems_alive(self) -> bool:
        """Return whether the run has a recent heartbeat and, if it is on this machine, a process."""
        if self.host == socket.gethostname():
            try:
                os.kill(self.pid, 0)
            except ProcessLookupError:
                return False
            except PermissionError:
                pass
        return self.silent_for() < SILENCE


def owners(folder: Path) -> list[Owner]:
    """Return the runs, alive or dead, that have left their mark in the folder."""
    runs = []
    for path in sorted(folder.glob("owner.*.json")):
        with suppress(OSError, ValueError, TypeError):
            runs.append(Owner(**json.loads(path.read_text()), path=path))
    return runs


@contextmanager
def hold(folder: Path, part: str, ranks: int) -> Iterator[None]:
    """Make the folder and lock it: all of it, or one shard's part beside runs that hold other parts."""
    with ExitStack() as stack:
        folder.mkdir(exist_ok=True)
        locked = _lock(stack, folder / LOCK, fcntl.LOCK_EX if part == WHOLE else fcntl.LOCK_SH, part)
        if part != WHOLE:
            _lock(stack, folder / f"{LOCK}.{part}", fcntl.LOCK_EX, part)
        rivals = _rivals(folder, part)
        _watch([rival for rival in rivals if not (locked and rival.host == socket.gethostname())], folder)
        for rival in rivals:
            rival.path.unlink(missing_ok=True)

        mark = folder / f"owner.{part}.json"
        with atomic(mark) as stream:
            stream.write(
                json.dumps({"part": part, "host": socket.gethostname(), "pid": os.getpid(), "ranks": ranks}).encode()
            )
        stack.callback(mark.unlink, missing_ok=True)
        ended = threading.Event()
        stack.callback(ended.set)
        threading.Thread(target=_beat, args=(mark, ended), daemon=True).start()
        yield


def _rivals(folder: Path, part: str) -> list[Owner]:
    return [owner for owner in owners(folder) if WHOLE in (part, owner.part) or owner.part == part]


def refusal(folder: Path, rivals: list[Owner]) -> InputError:
    """Return the error that says that another run is writing this output."""
    who = f" ({rivals[0]})" if rivals else ""
    return InputError(f"another run{who} is writing {folder.with_suffix('')}; wait for it, or choose another output")


def _lock(stack: ExitStack, path: Path, kind: int, part: str) -> bool:
    """Take a file lock and return True, or False where the file system has no locks. Raise if it is held."""
    stream = stack.enter_context(path.open("a+b"))
    try:
        fcntl.flock(stream, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise refusal(path.parent, _rivals(path.parent, part)) from None
        return False
    if not os.fstat(stream.fileno()).st_nlink:
        # The holder finished and removed the folder after this run opened the file, and before it locked it.
        raise refusal(path.parent, [])
    return True


def _watch(rivals: list[Owner], folder: Path) -> None:
    """Wait until these runs have had no heartbeat for long enough to count as dead. Raise if one has a beat."""
    before = {rival: time.time() - rival.silent_for() for rival in rivals if rival.silent_for() < _SKEW}
    deadline = time.monotonic() + SILENCE
    while before and time.monotonic() < deadline:
        time.sleep(HEARTBEAT / 4)
        if alive := [
            rival for rival, last in before.items() if time.time() - rival.silent_for() > last + HEARTBEAT / 4
        ]:
            raise refusal(folder, alive)


def _beat(mark: Path, ended: threading.Event) -> None:
    while not ended.wait(HEARTBEAT):
        with suppress(OSError):
            os.utime(mark)
