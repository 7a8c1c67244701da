"""Reads and writes the files of a study's folder."""

import io
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hpcdisp.errors import InputError
from hpcdisp.runtime.files import atomic

STATIONS, EVENTS = "stations.xml", "events.xml"


def read_earlier(path: Path, parse: Callable[[io.BytesIO], Any]) -> Any:
    """Return what an earlier download left in a file, or None if there is no such file."""
    if not path.exists():
        return None
    content = io.BytesIO(path.read_bytes())
    try:
        return parse(content)
    except Exception:
        raise InputError(f"{path} cannot be read, so nothing can be added to it; move it away") from None


def encode(content: Any, form: str) -> bytes:
    """Return the bytes of an ObsPy object in one of its formats."""
    buffer = io.BytesIO()
    content.write(buffer, format=form)
    return buffer.getvalue()


def write(path: Path, content: bytes) -> None:
    """Write a file whole or not at all, and make its folder if need be."""
    with _uninterrupted():
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic(path) as stream:
            stream.write(content)


def has_record(folder: Path, channel: str) -> bool:
    """Return whether the folder has the final record of a channel."""
    record, mark = _paths(folder, channel)
    return record.is_file() and not mark.exists()


def write_record(folder: Path, channel: str, content: bytes, final: bool) -> None:
    """Write a channel's record. One that is not final is marked by a hidden file until the final one replaces it."""
    record, mark = _paths(folder, channel)
    if not final:
        write(mark, b"")
    write(record, content)
    if final:
        mark.unlink(missing_ok=True)


def _paths(folder: Path, channel: str) -> tuple[Path, Path]:
    return folder / f"{channel}.mseed", folder / f".{channel}.unfinished"


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off the signals that would end the process on the spot and leave a temporary file."""
    received: list[int] = []
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1)
    before = {number: signal.signal(number, lambda which, _: received.append(which)) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        for which in received:
            signal.raise_signal(which)
