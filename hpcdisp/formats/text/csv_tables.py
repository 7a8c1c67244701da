"""Writes tables as CSV."""

import csv
import re
from collections.abc import Iterable, Mapping
from typing import Any, TextIO

import numpy as np

from hpcdisp.formats.text.decoding import is_number

_FORMULA = re.compile(r"\s*[=+@-].")


def write_csv(stream: TextIO, columns: Mapping[str, Iterable[Any]], *, header: bool = True) -> None:
    """Write the columns as CSV. Numbers get the fewest digits that read back to the same bits."""
    writer = csv.writer(stream, lineterminator="\n")
    if header:
        writer.writerow(columns)
    writer.writerows(zip(*(_cells(np.asarray(column)) for column in columns.values()), strict=True))


def _cells(column: np.ndarray) -> list[Any]:
    """Return a column's cells. Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    if column.dtype.kind not in "UOT":
        return list(column.tolist())
    return [f"'{text}" if _FORMULA.match(text) and not is_number(text) else text for text in map(str, column.tolist())]
