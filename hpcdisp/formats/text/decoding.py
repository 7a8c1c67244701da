"""Text files as people save them: any byte-order mark, line end or legacy code page, and gzip."""

import codecs
import gzip
import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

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
# Outside comments, more letters beyond ASCII in a row than Western words have.
_OTHER_SCRIPT = re.compile(rb"^[^#%!\n]*?[\x80-\xff]{3}", re.MULTILINE)
_PLAIN = str.maketrans({",": ".", "d": "e", "D": "e"})
# No-break spaces and the typographic minus, from pasted tables; the end-of-file mark of DOS; stray marks.
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\x1a": None, "\ufeff": None})


@dataclass(frozen=True)
class TextFile:
    path: Path
    lines: list[str]

    def error(self, line: int, cause: str) -> InputError:
        """An error at a line, counted from 1."""
        return InputError(f"{self.path}, line {line}: {cause}")

    def number(self, line: int, name: str, field: str) -> float:
        if not is_number(field):
            raise self.error(line, f"{name} is {field[:40]!r}, not a number" if field else f"{name} is missing")
        return float(field.translate(_PLAIN))

    def rows_at(self, lines: Sequence[int]) -> AbstractContextManager[None]:
        return in_file(self.path, lines)


@contextmanager
def in_file(path: Path, lines: Sequence[int] = ()) -> Iterator[None]:
    """Put the file's name on an error about what was read from it, and a row's line in place of the row."""
    try:
        yield
    except InputError as error:
        if isinstance(error, RowError) and lines:
            raise InputError(f"{path}, line {lines[error.row]}: {error.cause}") from None
        raise InputError(f"{path}: {error}") from None


def is_number(field: str) -> bool:
    """Also with a decimal comma, or Fortran's D before the exponent."""
    return _NUMBER.fullmatch(field) is not None


def read_bytes(path: Path, limit: int = LARGEST_FILE) -> bytes:
    """At most `limit` bytes and one more, unpacked if the file is gzip."""
    try:
        with path.open("rb") as stream:
            packed = stream.peek(2)[:2] == b"\x1f\x8b"
            return (gzip.GzipFile(fileobj=stream) if packed else stream).read(limit + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def read_text(path: PathLike, most_lines: int = MOST_LINES) -> TextFile:
    return as_text(path := Path(path), read_bytes(path), most_lines)


def as_text(path: Path, raw: bytes, most_lines: int) -> TextFile:
    if len(raw) > LARGEST_FILE:
        raise InputError(f"{path}: the file is larger than the limit for text, {LARGEST_FILE >> 20} MiB")
    if max(raw.count(b"\n"), raw.count(b"\r")) > most_lines:
        raise InputError(f"{path}: the file has more lines than the limit for its kind, {most_lines:,}")
    text = _decode(path, raw)
    if "\x00" in text:
        raise InputError(f"{path}: this is not a text file; save it as CSV or plain text")
    text = text.translate(_PASTED)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return TextFile(path, re.split(r"\r*\n|\r", text))


def write_text(path: PathLike, text: str) -> None:
    try:
        Path(path).write_text(text, encoding="utf-8", errors="surrogateescape")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _decode(path: Path, raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    # UTF-16 with no mark: every other byte of ASCII text is zero.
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
