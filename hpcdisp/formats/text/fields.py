"""Splits a table's lines into fields, and tells comments and titles from data."""

import csv
import re
from collections.abc import Callable

from hpcdisp.formats.text.decoding import is_number

Splitter = Callable[[str], list[str]]

# A spreadsheet's error values are fields, though they begin like comments.
_HASH = r"#(?!REF!|DIV/0!|N/A\b|NAME\?|NUM!|VALUE!|NULL!)"
_MARK = re.compile(rf"""\s*+["']?\s*+({_HASH}|%|!|//)+""")
_REMARK = re.compile(rf"(?<=\s)({_HASH}|!|//)|(?<=\d)#\s|(?<=\d\s) *+% *+[A-Za-z]")


def by_spaces(text: str) -> list[str]:
    """Split a line at runs of white space."""
    return [field.strip('"') for field in text.split()]


def by(delimiter: str) -> Splitter:
    def split(text: str) -> list[str]:
        """Return the function that splits a line at this delimiter, except within double quotes."""
        try:
            fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) if '"' in text else None
        except csv.Error:
            fields = None
        return [field.strip() for field in fields or text.split(delimiter)]

    return split


SPLITTERS = (by(";"), by("\t"), by_spaces, by(","))


def is_comment(text: str) -> bool:
    return bool(_MARK.match(text))


def uncommented(text: str) -> str:
    """Return a line without the mark that makes it a comment, and without a remark at its end."""
    if mark := _MARK.match(text):
        text = text[mark.end() :].strip()
    return text[: remark.start()].rstrip() if (remark := _REMARK.search(text)) else text


def fields_of(text: str, split: Splitter) -> list[str]:
    """Return the fields of a line that is no comment. A mark within a name, as in "Well #3,10,20", is no remark."""
    if not (remark := _REMARK.search(text)):
        return split(text)
    fields, whole = split(text[: remark.start()].rstrip()), split(text)
    return whole if split is not by_spaces and count_numbers(fields) < 2 <= count_numbers(whole) else fields


def count_numbers(fields: list[str]) -> int:
    return sum(map(is_number, fields))


def trimmed(fields: list[str]) -> list[str]:
    """Return the fields without the empty ones at the end."""
    end = len(fields)
    while end and not fields[end - 1]:
        end -= 1
    return fields[:end]


def choose_splitter(texts: list[str]) -> Splitter:
    """Return the splitter that gives the most numbers, and the fewest fields that are empty or only partly a number."""

    def score(split: Splitter) -> int:
        fields = [field for text in texts if not is_comment(text) for field in trimmed(fields_of(text, split))]
        return sum(1 if is_number(field) else -(not field or field[0] in "0123456789") for field in fields)

    return max(SPLITTERS, key=score)


def is_data(fields: list[str], *, headed: bool) -> bool:
    """Return whether these fields are a row of data. `headed` says that a header has been found above them.

    The test is lenient: a first row with a typing error must be refused as bad data, not passed over as a title.
    """
    numbers = count_numbers(fields)
    if headed:
        return numbers > 0
    return numbers > 0 and (2 * numbers >= len(trimmed(fields)) - 1) and (numbers > 1 or is_number(fields[0]))
