"""Columns of a table, by their names."""

from typing import Any

import numpy as np

Columns = dict[str, Any]


def flat(columns: Columns, where: Any = True) -> Columns:
    """Return columns that broadcast against each other as rows, at the places that are wanted."""
    *arrays, wanted = np.broadcast_arrays(*columns.values(), where)
    return {name: array[wanted] for name, array in zip(columns, arrays, strict=True)}
