"""Writes files so that they appear whole or not at all."""

import hashlib
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

TEMPORARY = ".tmp"


@contextmanager
def atomic_path(path: Path, *, replace: bool = True) -> Iterator[Path]:
    """Give a temporary path to write to, and rename it to `path` once its bytes are on the disk.

    Without `replace`, a file that is already there, or that another process writes first, is kept.
    """
    temporary = path.with_name(f"{path.name[:100]}.{uuid.uuid4().hex}{TEMPORARY}")
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as stream:
            os.fsync(stream.fileno())
        if not replace:
            # Some file systems have no hard links. The test below then leaves a short race.
            with suppress(OSError):
                path.hardlink_to(temporary)
        if replace or not path.exists():
            temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path, *, replace: bool = True) -> Iterator[BinaryIO]:
    """Give a stream whose content appears at `path` whole when the block ends, as with `atomic_path`."""
    with atomic_path(path, replace=replace) as temporary, temporary.open("wb") as stream:
        yield stream


def sync_folder(folder: Path) -> None:
    """Make renames in the folder survive a loss of power, where the file system can."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def checksum(path: Path) -> str:
    """Return the SHA-256 of a file, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()
