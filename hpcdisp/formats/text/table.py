"""The one reader of plain tables.

A table may have titles and comments, a header that is commented out or not, or no header at all. Its fields are
separated by commas, semicolons, tabs or spaces.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.text.decoding import TextFile, is_number
from hpcdisp.formats.text.fields import (
    Splitter,
    by,
    by_spaces,
    choose_splitter,
    count_numbers,
    fields_of,
    is_comment,
    is_data,
    trimmed,
)
from hpcdisp.formats.text.headers import Header, KnownColumns, might_name, read_header, units_of, with_units

# The number of rows by which the delimiter is judged.
_SAMPLE = 200
# Beyond so many lines of text, a header must lie right above the data.
_LONGEST_PREFACE = 1000
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}")

Lines = list[tuple[int, str]]


@dataclass(frozen=True)
class Table:
    """The rows of a table as text, and where its known columns are. `name in table` says whether it has one."""

    file: TextFile
    # The line number of each row, and its fields.
    lines: list[int]
    rows: list[list[str]]
    # The index of each known column, and the headings as written, which are empty where there is no header.
    positions: dict[str, int]
    headings: list[str]
    header_line: int
    # For each index whose heading names a unit, the divisor that converts it to hpcdisp's unit.
    divisors: dict[int, float]
    # The rows above which the header is repeated.
    restarts: list[int]

    def __contains__(self, name: str) -> bool:
        return name in self.positions

    def require(self, names: Iterable[str], wanted: str) -> None:
        """Raise an InputError that lists the `wanted` columns, unless the table has all of these."""
        for name in names:
            if name not in self.positions:
                headings = ", ".join(self.headings)
                raise self.file.error(self.header_line, f"no column for {name} among {headings}; expected {wanted}")

    def heading(self, name: str) -> str:
        """Return a known column's heading as the file writes it."""
        return self.headings[self.positions[name]]

    def words(self, name: str) -> list[str]:
        """Return a column's fields in lower case."""
        return [row[self.positions[name]].lower() for row in self.rows]

    def fields(self, name: str) -> list[str]:
        """Return a column's fields as written, or empty ones if the table has no such column."""
        return [row[self.positions[name]] if name in self.positions else "" for row in self.rows]

    def divisor(self, name: str) -> float | None:
        """Return the divisor that converts a column to hpcdisp's unit, or None if its heading names no unit."""
        return self.divisors.get(self.positions[name])

    def numbers(self, name: str, blank: float | None = None, like: str | None = None) -> Floats:
        """Return a column's numbers in hpcdisp's units.

        If its heading names no unit, it has that of the column `like`. An empty field is `blank`, or else an error.
        """
        if (divisor := self.divisor(name) or self.divisor(like or name) or 1) > 1:
            self._doubt_commas(name)
        with np.errstate(over="ignore"):
            return self._as_written(name, blank) / divisor

    def _doubt_commas(self, name: str) -> None:
        """Refuse a column in SI units whose commas may separate thousands, unless another comma is clearly decimal."""
        doubtful = next((row for row, field in enumerate(self.fields(name)) if "," in field), None)
        commas = (field for row in self.rows for field in row if "," in field and is_number(field))
        if doubtful is not None and all(map(_THOUSANDS.fullmatch, commas)):
            cause = "where the comma may be decimal or part thousands; save the table without it"
            raise self.file.error(self.lines[doubtful], f"{name} is {self.fields(name)[doubtful]}, {cause}")

    def _as_written(self, name: str, blank: float | None) -> Floats:
        index = self.positions[name]
        texts = [row[index] for row in self.rows]
        # Python's float reads everything but decimal commas and Fortran's exponents, and is far quicker.
        if (joined := "".join(texts)).isascii() and "_" not in joined:
            with suppress(ValueError):
                return np.array(list(map(float, texts)))
        fields = zip(self.lines, texts, strict=True)
        return np.array([self.file.number(line, name, f) if f or blank is None else blank for line, f in fields])


def read_table(
    file: TextFile,
    columns: KnownColumns,
    plain: Mapping[int, Sequence[str]],
    split: Splitter | None = None,
    named: str | None = None,
) -> Table:
    """Find a table's header and rows, and the known `columns` among its headings.

    `plain` gives the columns of a table that has no header, for each number of fields that it may have. `named` is a
    user's header, with commas, in place of the file's.
    """
    texts = [(number, line.strip(" ")) for number, line in enumerate(file.lines, 1) if line.strip(' \t,;"')]
    reader = _Reader(
        file, texts, split or choose_splitter([text for _, text in texts[-_SAMPLE:]]), columns, split is None
    )
    first, header = reader.preface(wanted=not named)
    if named:
        header = _named_header(file, texts[first][0], named, columns)
    elif header is None:
        header = reader.by_position(first, plain)
    elif header.twice:
        raise file.error(header.line, f"two columns give the {header.twice}")
    elif not header.positions:
        cause = "has a known name and unit; give the units, or name the `columns`"
        raise file.error(header.line, f"no column of {', '.join(header.headings)} {cause}")
    lines, rows, restarts = reader.body(first, header, checked=not named)
    width = max(header.positions.values()) + 1
    expected = len(header.headings) or width
    for number, row in zip(lines, rows, strict=True):
        # With spaces alone, a gap anywhere shifts the fields after it, so none may be left out.
        if not (expected if reader.split is by_spaces else width) <= len(row) or len(trimmed(row)) > expected:
            raise file.error(number, f"{len(trimmed(row))} columns, where the table has {expected}")
    return Table(file, lines, rows, header.positions, header.headings, header.line, header.divisors, restarts)


@dataclass(frozen=True)
class _Reader:
    """Finds the header and the rows among the lines of one file."""

    file: TextFile
    # The lines that are not blank, with their numbers. The methods take indices into this list.
    texts: Lines
    split: Splitter
    columns: KnownColumns
    # This is False for lists of places, whose rows may begin with a name or a number alike.
    numeric: bool

    def fields(self, index: int) -> list[str]:
        return [] if is_comment(text := self.texts[index][1]) else fields_of(text, self.split)

    def data_below(self, index: int) -> int:
        """Return the index of the next line that looks like data, or the number of lines if there is none."""
        below = range(index + 1, len(self.texts))
        return next((other for other in below if is_data(self.fields(other), headed=False)), len(self.texts))

    def width(self, index: int) -> int:
        return len(trimmed(self.fields(index))) if index < len(self.texts) else 0

    def header_at(self, index: int, data: int) -> Header | None:
        if index > _LONGEST_PREFACE and data - index > 5:
            return None
        between = (text for _, text in self.texts[index + 1 : min(data, index + 5)])
        near = data - index < 5 and all(not _has_words(text) or units_of(text, self.split) for text in between)
        return read_header(*self.texts[index], self.split, self.columns, self.width(data), near)

    def preface(self, *, wanted: bool) -> tuple[int, Header | None]:
        """Return the index of the first row of data, and the header if there is one and it is wanted."""
        header: Header | None = None
        # These are the indices of the next row of data and of the header's last line.
        data, above = -1, -2
        for index, (number, text) in enumerate(self.texts):
            fields, headed = self.fields(index), bool(header and header.positions)
            if is_data(fields, headed=headed) and (headed or not self.is_title(index, fields)):
                return index, header
            if not wanted:
                continue
            data = data if data > index else self.data_below(index)
            if not _has_words(text):
                above += above == index - 1
            elif header and above == index - 1 and (units := units_of(text, self.split)):
                if (header := with_units(header, units, self.columns, self.split)) is None:
                    raise self.file.error(number, "these units cannot be matched to the columns; name the `columns`")
            elif (candidate := self.header_at(index, data)) and (
                header is None or candidate.rank(self.width(data)) >= header.rank(self.width(data))
            ):
                header, above = candidate, index
        raise InputError("there are no rows of numbers", path=self.file.path)

    def is_title(self, index: int, fields: list[str]) -> bool:
        """Return whether a line that looks like data is a title with numbers in it, such as "Station 12 2019".

        Such a title begins with a word, and is followed by the header or by rows of another form.
        """
        below = [other for other in range(index + 1, min(index + 9, len(self.texts))) if self.fields(other)]
        if is_number(fields[0]) or not below:
            return False
        if self.header_at(below[0], self.data_below(below[0])):
            return True
        row, whole = self.fields(below[0]), all(field.isdigit() or field.isalpha() for field in trimmed(fields))
        return self.numeric and whole and len(fields[0]) > 2 and is_number(row[0]) and not "".join(row).isdigit()

    def by_position(self, first: int, plain: Mapping[int, Sequence[str]]) -> Header:
        """Return the columns of a table that has no header, which are told by their number."""
        if (width := self.width(first)) not in plain:
            forms = " or ".join(", ".join(names) for names in list(plain.values())[:3])
            raise self.file.error(
                self.texts[first][0], f"{width} columns and no header that names them; expected {forms}"
            )
        above = [(number, text) for number, text in self.texts[max(first - 3, 0) : first] if _has_words(text)]
        if above and might_name(above[-1][1], self.split, width):
            warn(
                f"{self.file.path}, line {above[-1][0]}: this is taken as a title, and the columns as"
                f" {', '.join(plain[width])}"
            )
        return Header(0, [], {name: index for index, name in enumerate(plain[width])}, {})

    def body(self, first: int, header: Header, *, checked: bool) -> tuple[list[int], list[list[str]], list[int]]:
        """Return the rows' line numbers, their fields, and the rows above which the header is repeated.

        A header with other columns is an error.
        """
        lines: list[int] = []
        rows: list[list[str]] = []
        restarts, width = [], self.width(first)
        repeated: Header | None = None
        comments: dict[str, Header | None] = {}
        written = self.file.lines[header.line - 1].strip(" ") if checked and header.line else None
        for number, text in self.texts[first:]:
            if is_comment(text):
                if checked and text not in comments and len(comments) < _LONGEST_PREFACE:
                    comments[text] = read_header(number, text, self.split, self.columns, width, False)
                repeated = commented if (commented := comments.get(text)) and commented.rank(width)[0] else repeated
                repeated = header if text == written else repeated
            elif text == written or (fields := fields_of(text, self.split)) == header.headings:
                repeated = header
            else:
                if repeated:
                    if not repeated.meaning().items() <= header.meaning().items():
                        raise self.file.error(
                            repeated.line, "a table with other columns begins here; give it a file of its own"
                        )
                    restarts.append(len(rows))
                    repeated = None
                lines.append(number)
                rows.append(fields)
        return lines, rows, restarts


def _has_words(text: str) -> bool:
    """Return whether a line has a letter or a digit, which a rule of dashes has not."""
    return any(map(str.isalnum, text))


def _named_header(file: TextFile, line: int, named: str, columns: KnownColumns) -> Header:
    header = Header.of(line, [heading.strip() for heading in named.split(",")], columns)
    for index, heading in enumerate(header.headings):
        if index not in header.positions.values() and heading != "-":
            cause = "it is unknown, comes twice or needs its unit; - stands for a column that is not read"
            raise InputError(f"no column can be named {heading!r}: {cause}", path=file.path)
    if not header.positions:
        raise InputError("none of the columns is named", path=file.path)
    return header


def read_named_table(file: TextFile, columns: KnownColumns, plain: Mapping[int, Sequence[str]]) -> Table:
    """Read a table of places, whose rows may have more names, dates and blanks than numbers, and pipes between them.

    The delimiter is the one that leaves two numbers in the most rows.
    """
    rows = [line for line in file.lines if line.strip() and not is_comment(line)][-_SAMPLE:]
    splitters = (by("|"), by(";"), by("\t"), by(","), by_spaces)
    scores = [sum(count_numbers(fields_of(row, split)) >= 2 for row in rows) for split in splitters]
    errors = []
    for split, score in zip(splitters, scores, strict=True):
        if score == max(scores):
            try:
                table = read_table(file, columns, plain, split if score else None)
            except InputError as error:
                errors.append(error)
                continue
            # With only two numbers in a row, a typing error in the first row makes it look like a title.
            for number, text in enumerate(file.lines[table.header_line : table.lines[0] - 1], table.header_line + 1):
                fields = [] if is_comment(text) else split(text)
                if len(fields) == len(table.rows[0]) and any(is_number(f) and not f.isdigit() for f in fields):
                    raise file.error(number, "the latitude or the longitude is not a number")
            return table
    raise errors[0]
