"""Tells a table's header from a title, and finds the known columns and their units in it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from hpcdisp.formats.text.column_units import FOREIGN, SPELLINGS, Units
from hpcdisp.formats.text.fields import (
    SPLITTERS,
    Splitter,
    by_spaces,
    count_numbers,
    is_comment,
    is_data,
    trimmed,
    uncommented,
)

_BRACKETS = re.compile(r"(?<! ) *+[(\[]([^)\]]{0,30})[)\]]")
# Superscripts, and the two characters for the prefix micro, and the letter for a wavelength.
_LOOKALIKES = str.maketrans({"³": "3", "¹": "1", "\u00b5": "u", "\u03bc": "u", "λ": "lambda"})
# These quantities mark a header even where no reader takes them, or takes them only with a unit.
_MARKS_HEADER = re.compile(r"f$|f?hz$|freq|slowness|wavelength|lambda")
# These names of columns are as likely to be words of a title.
_PROSE = {"wave", "mode", "kind", "phase", "group", "velocity", "slow", "p", "top", "depth", "vs", "station", "site"}
_PROSE |= {"value", "unit", "units", "ellipticity", "admittance", "compliance"}
_PROSE |= {"wavelength", "wavelengths", "mean", "average", "low", "lower", "min", "up", "upper", "high", "max"}


@dataclass(frozen=True)
class Column:
    """The names under which a column is known, and the spellings of the unit that may follow them."""

    names: tuple[str, ...]
    units: Units = field(default_factory=dict)
    # Whether the name alone would leave the unit in doubt.
    needs_unit: bool = False
    # Whether a table may have several, of which the first counts.
    repeats: bool = False

    def unit(self, heading: str) -> str | None:
        """Return the unit that a heading names, "" if it names none, or None if it is not this column's heading."""
        units = (*[""] * (not self.needs_unit), *self.units)
        return next(
            (unit for unit in units if heading.endswith(unit) and heading.removesuffix(unit) in self.names), None
        )


KnownColumns = Mapping[str, Column]


@dataclass(frozen=True)
class Header:
    """One reading of a line as a table's header. `positions` has the index of each known column."""

    line: int
    headings: list[str]
    positions: dict[str, int]
    # For each index whose heading names a unit, the divisor that converts it to hpcdisp's unit.
    divisors: dict[int, float]
    # The name of a column that comes twice.
    twice: str | None = None

    @classmethod
    def of(cls, line: int, headings: list[str], columns: KnownColumns) -> "Header":
        """Find the known columns among the headings. Of a column in two units, the one in hpcdisp's is taken."""
        plain = [simplified(heading) for heading in headings]
        matches = [
            (name, index, column.units.get(unit))
            for index, heading in enumerate(plain)
            for name, column in columns.items()
            if (unit := column.unit(heading)) is not None
        ]
        native = {name for name, _, divisor in matches if divisor in (None, 1)}
        matches = [(name, i, divisor) for name, i, divisor in matches if divisor in (None, 1) or name not in native]
        positions = dict(sorted({name: i for name, i, _ in reversed(matches)}.items(), key=lambda item: item[1]))
        twice = next((name for name, i, _ in matches if positions[name] != i and not columns[name].repeats), None)
        return cls(line, headings, positions, {i: divisor for _, i, divisor in matches if divisor}, twice)

    def rank(self, width: int) -> tuple[bool, int]:
        """Return a score of this reading: first whether it has a heading for each column, then how many are known."""
        return len(self.headings) == width and len(self.positions) > 1, len(self.positions)

    def meaning(self) -> dict[str, tuple[int, float]]:
        """Return the index and the divisor of each known column."""
        return {name: (index, self.divisors.get(index, 1)) for name, index in self.positions.items()}


def read_header(line: int, text: str, split: Splitter, columns: KnownColumns, width: int, near: bool) -> Header | None:
    """Return the line as a header, or None if it is a title.

    The data below have `width` columns, and are `near` if no words lie between them and this line. A header has two
    known names. Near the data one name or one foreign unit is enough, if there is a heading for each column: were the
    line passed over, the columns would be read by position, as what they are not.
    """
    candidates = []
    for headings, spaced in _readings(text, split):
        header = Header.of(line, headings, columns)
        # A heading with a unit that is not known still shows the line to be a header, which is then refused.
        likely = [heading for heading in headings if any(_stem(heading) in column.names for column in columns.values())]
        known = max(likely, [headings[index] for index in header.positions.values()], key=len)
        if spaced and all(heading.lower() in _PROSE for heading in known):
            known = []
        telling = known or any(_MARKS_HEADER.match(simplified(heading)) or _is_foreign(heading) for heading in headings)
        fits = near and len(headings) == width and not count_numbers(headings)
        is_header = (len(known) >= 2 and not (spaced and 2 * len(known) < len(headings))) or (fits and telling)
        # A row of data may hold known words too, such as "phase" and "c".
        if is_header and (is_comment(text) or not is_data(headings, headed=False)):
            candidates.append(header)
    return max(candidates, key=lambda header: header.rank(width), default=None)


def might_name(text: str, split: Splitter, width: int) -> bool:
    """Return whether the line has one word for each column, and so may be a header of unknown names."""
    return any(len(words) == width and not count_numbers(words) for words, _ in _readings(text, split))


def units_of(text: str, split: Splitter) -> list[str] | None:
    """Return the line's fields if it is a row of units, and otherwise None."""
    for fields, _ in _readings(text, split, attach=False):
        words = [simplified(field) for field in fields]
        known = sum(word in SPELLINGS for word in words)
        if known and 2 * known >= sum(map(bool, words)) and not count_numbers(fields):
            return fields
    return None


def with_units(header: Header, units: Sequence[str], columns: KnownColumns, split: Splitter) -> Header | None:
    """Return the header with a row of units joined to its headings.

    It returns None if some of the units need converting, and it cannot be told to which columns they belong.
    """
    if len(units) > len(header.headings) or (len(units) < len(header.headings) and split is by_spaces):
        return None if any(simplified(unit) in FOREIGN for unit in units) else header
    headings = list(header.headings)
    for index, unit in enumerate(units):
        if simplified(unit) in SPELLINGS and index not in header.divisors:
            headings[index] += f"({unit.strip('()[]')})"
    return Header.of(header.line, headings, columns)


def _readings(text: str, split: Splitter, *, attach: bool = True) -> Iterator[tuple[list[str], bool]]:
    """Yield each way to split the line, and whether it is at single spaces, as prose is.

    With `attach`, a unit in brackets stays with the name before it.
    """
    text = uncommented(text)
    if attach:
        text = _BRACKETS.sub(lambda unit: f"({unit[1].replace(' ', '')})", text)
    for splitter in (split, *SPLITTERS, _by_gaps):
        fields = trimmed(splitter(text))
        yield fields, splitter is by_spaces
    if attach and len(parts := re.findall(r"\(.*?\)", text)) > 1:
        yield parts, False


def _by_gaps(text: str) -> list[str]:
    """Split a line at two or more spaces, or after a bracket, for headings of several words."""
    return [field.strip() for field in re.split(r"\s{2,}|(?<=\))\s", text.strip())]


def simplified(heading: str) -> str:
    """Return a heading in lower case and without punctuation, as names and units are compared."""
    return re.sub(r"[^a-z0-9%]", "", heading.lower().translate(_LOOKALIKES))


def _stem(heading: str) -> str:
    return re.split(r"[^a-z0-9]", heading.lower())[0]


def _is_foreign(heading: str) -> bool:
    """Return whether a heading ends in a unit that is not hpcdisp's, in brackets or after an underscore."""
    unit = re.search(r"\(([^(]*)\)$|_(m|m_s|kg_m3|hz)$", heading.lower())
    return unit is not None and simplified(unit[0]) in FOREIGN - {"%"}
