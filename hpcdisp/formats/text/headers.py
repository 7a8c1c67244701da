"""A table's header: telling it from a title, and finding the known columns and their units in it."""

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
# Quantities that mark a header even where no reader takes them, or not without a unit.
_TELLING = re.compile(r"f$|f?hz$|freq|slowness")
# Names of columns that are as likely to be words of a title.
_PROSE = {"wave", "mode", "kind", "phase", "group", "velocity", "slow", "p", "top", "depth", "vs", "station", "site"}


@dataclass(frozen=True)
class Column:
    """The names under which a column is known, and the spellings of the unit that may follow them."""

    names: tuple[str, ...]
    units: Units = field(default_factory=dict)
    # Whether the name alone would leave the unit in doubt.
    needs_unit: bool = False
    # Whether a table may have several, of which the first counts.
    repeats: bool = False

    def unit(self, key: str) -> str | None:
        """The one that the heading names, empty if it names none, and None if it is not this column's."""
        units = (*[""] * (not self.needs_unit), *self.units)
        return next((unit for unit in units if key.endswith(unit) and key.removesuffix(unit) in self.names), None)


KnownColumns = Mapping[str, Column]


@dataclass(frozen=True)
class Header:
    line: int
    headings: list[str]
    positions: dict[str, int]
    # For each index whose heading names a unit, how many of that make one of ours.
    divisors: dict[int, float]
    # The name of a column that comes twice.
    twice: str | None = None

    @classmethod
    def of(cls, line: int, headings: list[str], columns: KnownColumns) -> "Header":
        """Of a column that comes in two units, ours is taken."""
        keys = [_key(heading) for heading in headings]
        units = [(name, index, column.unit(key)) for index, key in enumerate(keys) for name, column in columns.items()]
        found = [(name, index, columns[name].units.get(unit)) for name, index, unit in units if unit is not None]
        ours = {name for name, _, divisor in found if divisor in (None, 1)}
        found = [(name, index, divisor) for name, index, divisor in found if divisor in (None, 1) or name not in ours]
        positions = dict(sorted({name: index for name, index, _ in reversed(found)}.items(), key=lambda item: item[1]))
        twice = next((name for name, index, _ in found if positions[name] != index and not columns[name].repeats), None)
        return cls(line, headings, positions, {index: divisor for _, index, divisor in found if divisor}, twice)

    def rank(self, width: int) -> tuple[bool, int]:
        """Of several readings, the best has a heading for each column, and then the most that are known."""
        return len(self.headings) == width and len(self.positions) > 1, len(self.positions)

    def meaning(self) -> dict[str, tuple[int, float]]:
        return {name: (index, self.divisors.get(index, 1)) for name, index in self.positions.items()}


def read_header(line: int, text: str, split: Splitter, columns: KnownColumns, width: int, near: bool) -> Header | None:
    """None for a title. The data below have `width` columns, and are `near` if no words lie between.

    A header has two known names. Near the data one name or one foreign unit is enough, if there is a heading for each
    column: were it passed over, they would be read by position, as what they are not.
    """
    found = []
    for headings, spaced in _readings(text, split):
        header = Header.of(line, headings, columns)
        # A heading with a unit that is not known still shows the line to be a header, which is then refused.
        likely = [heading for heading in headings if any(_stem(heading) in column.names for column in columns.values())]
        known = max(likely, [headings[index] for index in header.positions.values()], key=len)
        if spaced and all(heading.lower() in _PROSE for heading in known):
            known = []
        telling = known or any(_TELLING.match(_key(heading)) or _is_foreign(heading) for heading in headings)
        fits = near and len(headings) == width and not count_numbers(headings)
        is_header = (len(known) >= 2 and not (spaced and 2 * len(known) < len(headings))) or (fits and telling)
        # A row of data may hold known words too, such as "phase" and "c".
        if is_header and (is_comment(text) or not is_data(headings, headed=False)):
            found.append(header)
    return max(found, key=lambda header: header.rank(width), default=None)


def might_name(text: str, split: Splitter, width: int) -> bool:
    """Whether the line has a word for each column."""
    return any(len(words) == width and not count_numbers(words) for words, _ in _readings(text, split))


def units_of(text: str, split: Splitter) -> list[str] | None:
    """Its fields, if the line is a row of units."""
    for fields, _ in _readings(text, split, attach=False):
        keys = [_key(field) for field in fields]
        known = sum(key in SPELLINGS for key in keys)
        if known and 2 * known >= sum(map(bool, keys)) and not count_numbers(fields):
            return fields
    return None


def with_units(header: Header, units: Sequence[str], columns: KnownColumns, split: Splitter) -> Header | None:
    """None if some are not ours, and it cannot be told whose they are."""
    if len(units) > len(header.headings) or (len(units) < len(header.headings) and split is by_spaces):
        return None if any(_key(unit) in FOREIGN for unit in units) else header
    headings = list(header.headings)
    for index, unit in enumerate(units):
        if _key(unit) in SPELLINGS and index not in header.divisors:
            headings[index] += f"({unit.strip('()[]')})"
    return Header.of(header.line, headings, columns)


def _readings(text: str, split: Splitter, *, attach: bool = True) -> Iterator[tuple[list[str], bool]]:
    """Each way to part the line, and whether it is by single spaces, as prose is. A unit stays with its name."""
    text = uncommented(text)
    if attach:
        text = _BRACKETS.sub(lambda unit: f"({unit[1].replace(' ', '')})", text)
    for splitter in (split, *SPLITTERS, _by_gaps):
        fields = trimmed(splitter(text))
        yield fields, splitter is by_spaces
    if attach and len(parts := re.findall(r"\(.*?\)", text)) > 1:
        yield parts, False


def _by_gaps(text: str) -> list[str]:
    """For names of several words above columns that spaces part."""
    return [field.strip() for field in re.split(r"\s{2,}|(?<=\))\s", text.strip())]


def _key(heading: str) -> str:
    return re.sub(r"[^a-z0-9%]", "", heading.lower().replace("³", "3").replace("¹", "1"))


def _stem(heading: str) -> str:
    return re.split(r"[^a-z0-9]", heading.lower())[0]


def _is_foreign(heading: str) -> bool:
    """Whether it ends in a unit, in brackets or after an underscore, that is not ours."""
    unit = re.search(r"\(([^(]*)\)$|_(m|m_s|kg_m3|hz)$", heading.lower())
    return unit is not None and _key(unit[0]) in FOREIGN - {"%"}
