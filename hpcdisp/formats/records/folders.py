"""A folder of many input files: finding them, reading them all, and one checksum for all of them."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic, Literal, TypeVar

from hpcdisp.common.skipped import Skipped
from hpcdisp.errors import InputError
from hpcdisp.formats.records.catalogue_files import xml_kind
from hpcdisp.formats.records.obspy_traces import GivenTrace, Source

Content = TypeVar("Content")

_MARKUP = (".xml", ".quakeml", ".stationxml")
# Such files lie beside records and are never records. Any other file that cannot be read is reported.
_OTHER_SUFFIXES = {
    *_MARKUP,
    *(".csv", ".md", ".toml", ".json", ".h5", ".nc", ".html", ".pdf", ".png"),
    *(".jpg", ".py", ".m", ".sh", ".sbatch", ".out", ".err", ".log", ".tmp"),
}
_OTHER_NAMES = {"readme", "readme.txt", "license", "thumbs.db", "desktop.ini"}


@dataclass(frozen=True, eq=False)
class Folder:
    """A folder holds files at any depth. One file, or some ObsPy traces with no path, may stand for a folder."""

    path: Path | None
    traces: Mapping[str, GivenTrace] | None = None

    @classmethod
    def of_traces(cls, traces: Iterable[Any]) -> "Folder":
        """Return a folder of ObsPy traces, each named by its id and its index."""
        return cls(None, {f"{trace.id} #{index}": GivenTrace(trace) for index, trace in enumerate(traces)})

    @property
    def noun(self) -> str:
        return "trace" if self.path is None else "file"

    def names(self) -> list[str]:
        """Return the names of all that may be a record or a correlation."""
        if self.path is None:
            return list(self.traces or ())
        return [self.path.name] if self.path.is_file() else list(filter(_may_be_a_record, _files_in(self.path)))

    def source(self, name: str) -> Source:
        """Return the file or the trace of this name."""
        return self._base / name if self._base else (self.traces or {})[name]

    def metadata(self, kind: Literal["stations", "events"]) -> list[str]:
        """Return the names of the XML files of this kind anywhere in the folder, and of such tables at its top."""
        if (path := self.path) is None or not path.is_dir():
            return []
        stems, names = ("station",) if kind == "stations" else ("event", "catalog"), _files_in(path)
        markup = [name for name in names if _suffix(name) in _MARKUP and (path / name).is_file()]
        markup = [name for name in markup if xml_kind(path / name) == kind]
        tables = [name for name in names if _suffix(name) == ".csv" and "/" not in name]
        tables = [name for name in tables if name.lower().startswith(stems)]
        # Two catalogues would give each event twice.
        return markup + tables if kind == "stations" else markup or tables

    @cached_property
    def _base(self) -> Path | None:
        return self.path.parent if self.path and self.path.is_file() else self.path


@dataclass(frozen=True)
class Scan(Generic[Content]):
    """A scan has what was read from each file of a folder, and why the other files were passed over."""

    folder: Folder
    contents: dict[str, Content]
    skipped: list[Skipped]
    # The checksum covers the names and the bytes of the files that could be read.
    sha256: str


def scan(
    folder: Folder, read: Callable[[Source], Content], map_over: Callable[[Any, Sequence[str]], Iterable[Any]] = map
) -> Scan[Content]:
    """Read every file of a folder. `map_over` may spread the reading over many processes."""
    names, contents, skipped, digest = folder.names(), {}, [], hashlib.sha256()
    for name, (sha256, outcome) in zip(names, map_over(partial(_try_reading, folder, read), names), strict=True):
        if sha256 is None:
            skipped.append(Skipped(folder.noun, name, outcome))
        else:
            contents[name] = outcome
            digest.update(f"{sha256}  {name}\n".encode())
    return Scan(folder, contents, skipped, digest.hexdigest())


def _try_reading(folder: Folder, read: Callable[[Source], Any], name: str) -> tuple[str | None, Any]:
    """Return a file's checksum and its content, or else None and why it cannot be read."""
    source = folder.source(name)
    try:
        name.encode()
        if isinstance(source, Path) and not source.is_file():
            return None, "this is not a regular file"
        with warnings.catch_warnings(action="ignore"):
            content = read(source)
        if isinstance(source, GivenTrace):
            return "", content
        with source.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest(), content
    except UnicodeEncodeError:
        return None, "the name is not UTF-8; rename the file"
    except InputError as error:
        return None, f"line {error.line}: {error.cause}" if error.line else error.cause
    except OSError as error:
        return None, error.strerror


def _suffix(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix


def _may_be_a_record(name: str) -> bool:
    return _suffix(name) not in _OTHER_SUFFIXES and Path(name).name.lower() not in _OTHER_NAMES


def _files_in(folder: Path) -> list[str]:
    """Return the files that are not hidden, nor a run's or a report's. Links are followed, but to no folder twice."""
    try:
        return sorted(_walk(folder, Path(), set()))
    except OSError as error:
        raise InputError(error.strerror, path=error.filename) from None


def _walk(root: Path, inside: Path, seen: set[Path]) -> Iterator[str]:
    seen.add((root / inside).resolve())
    for entry in sorted(os.scandir(root / inside), key=lambda entry: entry.name):
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if not entry.is_dir():
            yield (inside / entry.name).as_posix()
        elif not entry.name.endswith((".partial", "_figures")) and Path(entry.path).resolve() not in seen:
            yield from _walk(root, inside / entry.name, seen)
