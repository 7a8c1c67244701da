"""The folder beside an unfinished result, with the job's identity, the locks, and a journal for each task set."""

import hashlib
import json
import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from hpcdisp.errors import InputError
from hpcdisp.runtime.files import TEMPORARY, atomic
from hpcdisp.runtime.journal import SEGMENTS, Journal
from hpcdisp.runtime.lock import LOCK

# An identity has all that the bits of a result depend on, under names that a user can read.
Identity = Mapping[str, Any]

_IDENTITY = "identity.json"
_PLAN = "tasks.json"


def fingerprint(identity: Identity) -> str:
    """Return the SHA-256 of an identity."""
    return hashlib.sha256(json.dumps(identity, sort_keys=True).encode()).hexdigest()


def differences(old: Identity, new: Identity) -> list[str]:
    def shown(identity: Identity, name: str) -> str:
        """Return a sentence for each entry in which two identities differ."""
        text = json.dumps(identity[name], ensure_ascii=False) if name in identity else "absent"
        return text if len(text) <= 70 else f"{text[:67]}..."

    changed = [name for name in {**old, **new} if json.dumps(old.get(name)) != json.dumps(new.get(name))]
    return [f"{name} was {shown(old, name)} and is now {shown(new, name)}" for name in changed]


class Workspace:
    def __init__(self, output: Path) -> None:
        """The folder OUTPUT.partial, in which a run keeps its work until the result is complete."""
        if not output.name:
            raise InputError("the output must be a file, such as result.h5")
        self.output = output
        self.folder = output.with_name(f"{output.name}.partial")

    def check_is_ours(self) -> None:
        """Raise an InputError if a user has something else under the folder's name, since it will be deleted."""
        if self.folder.exists() and not (
            self.folder.is_dir()
            and (not any(self.folder.iterdir()) or any((self.folder / name).exists() for name in (LOCK, _IDENTITY)))
        ):
            raise InputError(f"{self.folder} is in the way of the run's journal; move it, or choose another output")

    def identity(self) -> Identity | None:
        """Return the identity of the job whose work the folder holds, or None."""
        try:
            identity = json.loads((self.folder / _IDENTITY).read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        return identity if isinstance(identity, dict) else None

    def claim(self, identity: Identity) -> Identity:
        """Record this identity unless the folder already has one, and return the one that it then has."""
        if self.identity() is None:
            with atomic(self.folder / _IDENTITY, replace=(self.folder / _IDENTITY).exists()) as stream:
                stream.write(json.dumps(identity, indent=1).encode())
        return self.identity() or identity

    def draft(self, part: str) -> Path:
        """Return the path at which the result is written before it is renamed into place."""
        return self.folder / f"result.{part}{TEMPORARY}"

    def open_journal(self, name: str, total: int, job: str) -> Journal:
        """Return the journal of a set of `total` tasks, which is new or holds the saved work of this job."""
        folder = self.folder / name
        folder.mkdir(exist_ok=True)
        if not (folder / _PLAN).exists():
            with atomic(folder / _PLAN) as stream:
                stream.write(json.dumps({"total": total}).encode())
        return Journal(folder, job)

    def journals(self) -> Iterator[tuple[str, int, Journal]]:
        """Yield the name, the number of tasks and the journal of each set that has begun. A run may be writing."""
        job = fingerprint(self.identity() or {})
        for plan in sorted(self.folder.glob(f"*/{_PLAN}")):
            with suppress(OSError, ValueError):
                yield plan.parent.name, json.loads(plan.read_text())["total"], Journal(plan.parent, job, thorough=False)

    def holds_work(self) -> bool:
        return any(self.folder.glob(f"*/{SEGMENTS}"))

    def holds_other_work(self, identity: Identity) -> bool:
        return self.holds_work() and bool(differences(self.identity() or identity, identity))

    def clear(self) -> None:
        """Forget the job and its work."""
        for path in self.folder.iterdir():
            if path.is_dir():
                shutil.rmtree(path)
        (self.folder / _IDENTITY).unlink(missing_ok=True)

    def remove(self) -> None:
        """Empty the folder. The lock goes last, since it is what marks the folder as hpcdisp's."""
        self.clear()
        for path in sorted(self.folder.iterdir(), key=lambda path: path.name == LOCK):
            path.unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        """Remove the folder if it is empty. Do so once the lock is closed, as NFS keeps a hidden file until then."""
        with suppress(OSError):
            self.folder.rmdir()
