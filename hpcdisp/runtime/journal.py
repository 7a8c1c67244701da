"""The finished chunks of one task set, in files that survive any kill.

An HDF5 file that is open for writing does not. So chunks wait here, in segments that are renamed into place, and
the result is written from them at the end. A segment is a NumPy archive, read without pickle, whose checksums
expose damage. A damaged segment is passed over, so its tasks run again.
"""

import json
import time
import uuid
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdisp.runtime.files import atomic, sync_folder
from hpcdisp.runtime.tasks import Chunk

# Finished work is saved after this many seconds, or sooner if it holds this many bytes.
FLUSH_SECONDS = 5.0
FLUSH_BYTES = 16 << 20

_DAMAGE = (zipfile.BadZipFile, ValueError, KeyError, EOFError, NotImplementedError, FileNotFoundError)


class _Entry(NamedTuple):
    span: range
    segment: Path
    offset: int


class Journal:
    """Several runs may add to one journal. Their segments have unique names, and may overlap.

    `fingerprint` stands for the job. A segment with another one is passed over.
    """

    def __init__(self, folder: Path, fingerprint: str, *, thorough: bool = True) -> None:
        self._folder, self._fingerprint = folder, fingerprint
        self._entries: list[_Entry] = []
        self._waiting: list[Chunk] = []
        self._waiting_bytes = 0
        self._flushed = time.monotonic()
        self.failed: set[int] = set()
        for segment in sorted(folder.glob("*.npz")):
            self._index(segment, thorough)

    @property
    def spans(self) -> list[range]:
        """The tasks that are saved."""
        return [entry.span for entry in self._entries]

    def add(self, chunk: Chunk) -> None:
        self._waiting.append(chunk)
        self._waiting_bytes += chunk.records.nbytes + sum(map(len, chunk.failures.values()))
        self.failed.update(chunk.failures)

    def flush_if_due(self) -> None:
        if self._waiting_bytes >= FLUSH_BYTES or time.monotonic() - self._flushed >= FLUSH_SECONDS:
            self.flush()

    def flush(self) -> None:
        if not self._waiting:
            return
        chunks = sorted(self._waiting, key=lambda chunk: chunk.start)
        spans = _merged([chunk.span for chunk in chunks])
        index = {
            "fingerprint": self._fingerprint,
            "spans": [(span.start, span.stop) for span in spans],
            "failures": [item for chunk in chunks for item in chunk.failures.items()],
        }
        segment = self._folder / f"{chunks[0].start:012}-{uuid.uuid4().hex[:12]}.npz"
        with atomic(segment) as stream:
            records = np.concatenate([chunk.records for chunk in chunks])
            np.savez(stream, index=np.frombuffer(json.dumps(index).encode(), np.uint8), records=records)
        sync_folder(self._folder)
        self._enter(segment, spans)
        self._waiting, self._waiting_bytes, self._flushed = [], 0, time.monotonic()

    def chunks(self) -> Iterator[Chunk]:
        """All that is saved, once and in task order."""
        load = lru_cache(maxsize=4)(_load)
        reached = 0
        for span, segment, offset in sorted(self._entries, key=lambda entry: entry.span.start):
            if span.stop > reached:
                records, failures = load(segment)
                start, reached = max(span.start, reached), span.stop
                failed = {task: reason for task, reason in failures.items() if start <= task < reached}
                yield Chunk(start, records[offset + start - span.start : offset + len(span)], failed)

    def failures(self) -> Iterator[tuple[int, str]]:
        """Saved failures and their reasons, in no set order."""
        for segment in dict.fromkeys(entry.segment for entry in self._entries if self.failed):
            with suppress(*_DAMAGE), segment.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                yield from _read_index(archive)["failures"]

    def _index(self, segment: Path, thorough: bool) -> None:
        try:
            with segment.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
                index = _read_index(archive)
                spans = [range(start, stop) for start, stop in index["spans"]]
                if index["fingerprint"] != self._fingerprint:
                    return
                if thorough and len(archive["records"]) != sum(map(len, spans)):
                    return
        except _DAMAGE:
            return
        self._enter(segment, spans)
        self.failed.update(task for task, _ in index["failures"])

    def _enter(self, segment: Path, spans: list[range]) -> None:
        offset = 0
        for span in spans:
            self._entries.append(_Entry(span, segment, offset))
            offset += len(span)


def _merged(spans: list[range]) -> list[range]:
    merged = spans[:1]
    for span in spans[1:]:
        if span.start == merged[-1].stop:
            merged[-1] = range(merged[-1].start, span.stop)
        else:
            merged.append(span)
    return merged


def _read_index(archive: Any) -> Any:
    return json.loads(archive["index"].tobytes())


def _load(segment: Path) -> tuple[NDArray[np.void], dict[int, str]]:
    with segment.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        return archive["records"], dict(_read_index(archive)["failures"])
