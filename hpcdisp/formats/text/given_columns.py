"""Columns that are already in memory, such as a DataFrame, in the form of a table that was read from a file."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import TextFile, in_file
from hpcdisp.formats.text.headers import Header, KnownColumns
from hpcdisp.formats.text.table import Table


class _NoFile(TextFile):
    """Stands in for the file, and makes errors name a row, counted from 1, in place of a line."""

    def error(self, line: int, cause: str) -> InputError:
        return InputError(f"row {line}: {cause}" if line else cause, path=self.path)

    def rows_at(self, lines: Sequence[int]) -> AbstractContextManager[None]:
        return in_file(self.path)


def table_of_columns(name: str, given: Mapping[Any, Any], known: KnownColumns) -> Table:
    """Return the table of these columns, whose names and units are understood as in a file's header.

    A single value stands for a whole column. Errors call the table by `name`.
    """
    source, headings = _NoFile(Path(name), []), [str(heading) for heading in given]
    header = Header.of(0, headings, known)
    if header.twice:
        raise source.error(0, f"two columns give the {header.twice}")
    values = [values for _, values in given.items()]
    try:
        used = np.broadcast_arrays(*(np.atleast_1d(values[index]) for index in header.positions.values()))
    except ValueError:
        raise source.error(0, "the columns differ in length") from None
    if not used:
        raise source.error(0, f"no column of {', '.join(headings) or 'the table'} has a known name and unit")
    if used[0].ndim > 1:
        raise source.error(0, "a column must be one-dimensional")
    if not (count := len(used[0])):
        raise source.error(0, "the table has no rows")
    fields = [[""] * count] * len(headings)
    for index, column in zip(header.positions.values(), used, strict=True):
        # The shortest text of a number gives back its very bits.
        fields[index] = list(map(str, column.tolist()))
    rows = list(map(list, zip(*fields, strict=True)))
    return Table(source, list(range(1, count + 1)), rows, header.positions, headings, 0, header.divisors, [])
