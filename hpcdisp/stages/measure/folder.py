"""A folder of many input files: finding them, reading them on all ranks, and one checksum for all."""

import hashlib
import os
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Generic, TypeVar

from hpcdisp.errors import InputError
from hpcdisp.runtime.files import checksum
from hpcdisp.stages.inputs import Files

T = TypeVar("T")

MARKUP = (".xml", ".quakeml", ".stationxml")
# What lies beside records and is never one. Any other file that cannot be read is reported.
_OTHER_SUFFIXES = {
    *MARKUP,
    *(".csv", ".md", ".toml", ".json", ".h5", ".nc", ".html", ".pdf", ".png"),
    *(".jpg", ".py", ".m", ".sh", ".sbatch", ".out", ".err", ".log", ".tmp"),
}
_OTHER_NAMES = {"readme", "readme.txt", "license", "thumbs.db", "desktop.ini"}


@dataclass(frozen=True)
class Scan(Generic[T]):
    # The folder from which the names count.
    base: Path
    found: dict[str, T]
    # Why each of the other files was passed over.
    skipped: dict[str, str]


def base_of(path: Path) -> Path:
    """One file may stand for a folder that holds nothing else."""
    return path.parent if path.is_file() else path


def scan(files: Files, name: str, reader: Callable[[Path], T]) -> Scan[T]:
    """The checksum covers the names and the bytes of the files that could be read."""
    path = files.locate(name)
    names = [path.name] if path.is_file() else list(filter(_may_be_a_record, walk(path)))
    outcome: Scan[T] = Scan(base_of(path), {}, {})
    digest = hashlib.sha256()
    for entry, (sha256, value) in zip(names, files.map(partial(_read, reader, outcome.base), names), strict=True):
        if sha256 is None:
            outcome.skipped[entry] = value
        else:
            outcome.found[entry] = value
            digest.update(f"{sha256}  {entry}\n".encode())
    files.checksums[name] = digest.hexdigest()
    return outcome


def suffix(name: str) -> str:
    return Path(name.lower().removesuffix(".gz")).suffix


def _may_be_a_record(name: str) -> bool:
    return suffix(name) not in _OTHER_SUFFIXES and Path(name).name.lower() not in _OTHER_NAMES


def walk(folder: Path) -> list[str]:
    """All that is not hidden, nor a run's or a report's own. Links are followed, but to no folder twice."""
    try:
        return sorted(_walk(folder, Path(), set()))
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None


def _walk(root: Path, inside: Path, seen: set[Path]) -> Iterator[str]:
    seen.add((root / inside).resolve())
    for entry in sorted(os.scandir(root / inside), key=lambda entry: entry.name):
        if entry.name.startswith(".") or entry.name == "__MACOSX":
            continue
        if not entry.is_dir():
            yield (inside / entry.name).as_posix()
        elif not entry.name.endswith((".partial", "_figures")) and Path(entry.path).resolve() not in seen:
            yield from _walk(root, inside / entry.name, seen)


def _read(reader: Callable[[Path], T], base: Path, name: str) -> tuple[str | None, Any]:
    path = base / name
    try:
        name.encode()
        if not path.is_file():
            return None, "this is not a regular file"
        with warnings.catch_warnings(action="ignore"):
            value = reader(path)
        return checksum(path), value
    except UnicodeEncodeError:
        return None, "the name is not UTF-8; rename the file"
    except InputError as error:
        return None, str(error).removeprefix(str(path)).lstrip(":, ")
    except OSError as error:
        return None, error.strerror
