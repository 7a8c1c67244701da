"""Keeps the finished chunks of one task set in files that survive any kill.

An HDF5 file that is open for writing does not survive one. So chunks wait here, in segments that are renamed into
place, and the result is written from them at the end. A segment has a line with the CRC-32 of the rest, a line of JSON
that lists its tasks and failures, and the raw records. A damaged segment is ignored, so its tasks run again.
"""

import json
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcdisp.runtime.files import atomic, sync_folder
from hpcdisp.runtime.tasks import Chunk

SEGMENTS = "*.segment"

# Finished work is saved after this many seconds, or sooner if it holds this many bytes.
FLUSH_SECONDS = 5.0
FLUSH_BYTES = 16 << 20

_DAMAGE = (ValueError, KeyError, TypeError, FileNotFoundError)


class _Entry(NamedTuple):
    span: range
    segment: Path
    # `start` is the byte at which the segment's records begin, and `skip` counts those before this span's.
    start: int
    skip: int


class Journal:
    """The saved records of one task set.

    Several runs may add to one journal: their segments have unique names, and may overlap. `fingerprint` identifies the
    job, and a segment with another one is ignored. Unless `thorough`, the segments' checksums are not verified.
    """

    def __init__(self, folder: Path, fingerprint: str, *, thorough: bool = True) -> None:
        self._folder, self._fingerprint = folder, fingerprint
        self._entries: list[_Entry] = []
        self._waiting: list[Chunk] = []
        self._waiting_bytes = 0
        self._flushed = time.monotonic()
        self.failed: set[int] = set()
        for segment in sorted(folder.glob(SEGMENTS)):
            self._index(segment, thorough)

    @property
    def spans(self) -> list[range]:
        """The ranges of the tasks that are saved."""
        return [entry.span for entry in self._entries]

    def add(self, chunk: Chunk) -> None:
        """Hold a chunk in memory until the next flush."""
        self._waiting.append(chunk)
        self._waiting_bytes += chunk.records.nbytes + sum(map(len, chunk.failures.values()))
        self.failed.update(chunk.failures)

    def flush_if_due(self) -> None:
        """Flush if enough bytes are waiting, or enough time has passed."""
        if self._waiting_bytes >= FLUSH_BYTES or time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        """Save the waiting chunks as one new segment."""
        if not self._waiting:
            return
        chunks = sorted(self._waiting, key=lambda chunk: chunk.start)
        spans = _merged([chunk.span for chunk in chunks])
        index = {
            "fingerprint": self._fingerprint,
            "spans": [(span.start, span.stop) for span in spans],
            "failures": [item for chunk in chunks for item in chunk.failures.items()],
        }
        parts = [json.dumps(index).encode() + b"\n", *(chunk.records.tobytes() for chunk in chunks)]
        crc = 0
        for part in parts:
            crc = zlib.crc32(part, crc)
        header = b"%08x\n" % crc
        segment = self._folder / SEGMENTS.replace("*", f"{chunks[0].start:012}-{uuid.uuid4().hex[:12]}")
        with atomic(segment) as stream:
            stream.writelines([header, *parts])
        sync_folder(self._folder)
        self._enter(segment, len(header) + len(parts[0]), spans)
        self._waiting, self._waiting_bytes, self._flushed = [], 0, time.monotonic()

    def chunks(self, dtype: np.dtype[np.void]) -> Iterator[Chunk]:
        """Yield all the saved records, each once and in task order."""
        failures_in = lru_cache(maxsize=64)(self._failures_in)
        reached = 0
        for span, segment, start, skip in sorted(self._entries, key=lambda entry: entry.span.start):
            if span.stop > reached:
                first, reached = max(span.start, reached), span.stop
                offset = start + (skip + first - span.start) * dtype.itemsize
                failures = {task: reason for task, reason in failures_in(segment) if first <= task < reached}
                yield Chunk(first, np.fromfile(segment, dtype, reached - first, offset=offset), failures)

    def failures(self) -> Iterator[tuple[int, str]]:
        """Yield the number and the reason of each saved failure, in no particular order."""
        for segment in dict.fromkeys(entry.segment for entry in self._entries):
            with suppress(*_DAMAGE):
                yield from self._failures_in(segment)

    def _failures_in(self, segment: Path) -> list[tuple[int, str]]:
        return list(_read_index(segment)[0]["failures"]) if self.failed else []

    def _index(self, segment: Path, thorough: bool) -> None:
        with suppress(*_DAMAGE):
            index, start = _read_index(segment, check=thorough)
            if index["fingerprint"] == self._fingerprint:
                self._enter(segment, start, [range(*span) for span in index["spans"]])
                self.failed.update(task for task, _ in index["failures"])

    def _enter(self, segment: Path, start: int, spans: list[range]) -> None:
        skip = 0
        for span in spans:
            self._entries.append(_Entry(span, segment, start, skip))
            skip += len(span)


def _merged(spans: list[range]) -> list[range]:
    merged = spans[:1]
    for span in spans[1:]:
        if span.start == merged[-1].stop:
            merged[-1] = range(merged[-1].start, span.stop)
        else:
            merged.append(span)
    return merged


def _read_index(segment: Path, *, check: bool = False) -> tuple[Any, int]:
    """Return a segment's index, and the byte at which its records begin."""
    with segment.open("rb") as stream:
        crc, index = int(stream.readline(), 16), stream.readline()
        start = stream.tell()
        if check and zlib.crc32(stream.read(), zlib.crc32(index)) != crc:
            raise ValueError("the checksum is wrong")
    return json.loads(index), start
