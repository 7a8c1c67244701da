"""Reads text files as people save them: with any byte-order mark, line end or legacy code page, and gzip."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from itertools import chain, repeat
from pathlib import Path

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError, RowError, warn

PathLike = str | os.PathLike[str]

LARGEST_FILE, MOST_LINES = 2**30, 50_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?((\d++([.,]\d*+)?|[.,]\d++)([ed][+-]?\d+)?|nan|inf(inity)?)", re.IGNORECASE | re.ASCII)
# This finds, outside comments, more letters beyond ASCII in a row than Western words have.
_OTHER_SCRIPT = re.compile(rb"^[^#%!\n]*?[\x80-\xff]{3}", re.MULTILINE)
_TO_PYTHON_FLOAT = str.maketrans({",": ".", "d": "e", "D": "e"})
# Pasted tables have no-break spaces and the typographic minus. DOS's end of file and stray byte-order marks go.
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\x1a": None, "\ufeff": None})


@dataclass(frozen=True)
class TextFile:
    """The decoded lines of a file, and its path for the errors about them."""

    path: Path
    lines: list[str]

    def error(self, line: int, cause: str) -> InputError:
        """Return the error for a line of this file, counted from 1. With 0 it is about the whole file."""
        return InputError(cause, path=self.path, line=line or None)

    def number(self, line: int, name: str, field: str) -> float:
        """Return the number in a field of this line. An error calls the field by `name`."""
        if not is_number(field):
            raise self.error(line, f"{name} is {field[:40]!r}, not a number" if field else f"{name} is missing")
        return float(field.translate(_TO_PYTHON_FLOAT))

    def numbers(self, line: int, names: Sequence[str], fields: Sequence[str]) -> list[float]:
        """Return one number for each name from the first fields of this line. A missing field is an error."""
        return [self.number(line, name, field) for name, field in zip(names, chain(fields, repeat("")), strict=False)]

    def plain_block(self, lines: Sequence[int], width: int) -> Floats | None:
        """Return the numbers on these lines at once, or None unless each line has so many plain, finite numbers."""
        if not lines or not 1 <= lines[0] <= lines[-1] <= len(self.lines) or not self.lines[lines[0] - 1].strip():
            return None
        try:
            values = np.loadtxt([self.lines[number - 1] for number in lines], comments=None, ndmin=2)
        except ValueError:
            return None
        return values if values.shape == (len(lines), width) and np.isfinite(values).all() else None

    def rows(self, after: int = 0) -> Iterator[tuple[int, list[str]]]:
        """Yield the number of each line after this one that is not blank, and its fields between white space."""
        numbered = enumerate(map(str.split, self.lines[after:]), after + 1)
        return ((number, fields) for number, fields in numbered if fields)

    def rows_at(self, lines: Sequence[int]) -> AbstractContextManager[None]:
        """Return a context that puts this file on an error, and for a RowError the line of its row."""
        return in_file(self.path, lines)


@contextmanager
def in_file(path: Path, lines: Sequence[int] = ()) -> Iterator[None]:
    """Put the file on an error about what was read from it. `lines` has the line of each row, for a RowError."""
    try:
        yield
    except InputError as error:
        if isinstance(error, RowError) and lines:
            raise InputError(error.cause, path=path, line=lines[error.row]) from None
        raise InputError(str(error), path=path) from None


def is_number(field: str) -> bool:
    """Return whether a field is a number, allowing a decimal comma and Fortran's D before the exponent."""
    return _NUMBER.fullmatch(field) is not None


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """Return a file's bytes, unpacked if it is gzip. At most `limit` + 1 are read, so that an excess shows."""
    try:
        with path.open("rb") as stream:
            packed = stream.peek(2)[:2] == b"\x1f\x8b"
            return (gzip.GzipFile(fileobj=stream) if packed else stream).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip file is damaged ({error})", path=path) from None
    except OSError as error:
        raise InputError(f"{error.strerror}", path=path) from None


def read_text(path: PathLike, most_lines: int = MOST_LINES) -> TextFile:
    """Read and decode a text file."""
    return as_text(path := Path(path), read_bytes(path), most_lines)


def as_text(path: Path, raw: bytes, most_lines: int) -> TextFile:
    """Decode a file's bytes, and refuse them if they are empty, too long or not text."""
    if len(raw) > LARGEST_FILE:
        raise InputError(f"the file is larger than the limit for text, {LARGEST_FILE >> 20} MiB", path=path)
    if max(raw.count(b"\n"), raw.count(b"\r")) > most_lines:
        raise InputError(f"the file has more lines than the limit for its kind, {most_lines:,}", path=path)
    text = _decode(path, raw)
    if "\x00" in text:
        raise InputError("this is not a text file; save it as CSV or plain text", path=path)
    text = text.translate(_PASTED)
    if not text.strip():
        raise InputError("the file is empty", path=path)
    return TextFile(path, re.split(r"\r*\n|\r", text) if "\r" in text else text.split("\n"))


def write_text(path: PathLike, text: str) -> None:
    """Write a file as UTF-8, with an InputError if that fails."""
    try:
        Path(path).write_text(text, encoding="utf-8", errors="surrogateescape")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _decode(path: Path, raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    # UTF-16 with no byte-order mark shows in that every other byte of ASCII text is zero.
    even, odd = raw[:400:2].count(0), raw[1:400:2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(raw[:400]) // 4:
        return raw.decode("utf-16-be" if even else "utf-16-le", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        # Numbers and column names are ASCII in every legacy code page, so a wrong guess touches only names and titles.
        if b"\x00" not in raw and _OTHER_SCRIPT.search(raw):
            warn(f"{path}: the text is not UTF-8, and is read as Western European; save it as UTF-8 to keep its names")
        return raw.decode("cp1252", errors="replace")
