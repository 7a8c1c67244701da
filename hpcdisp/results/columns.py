"""Columns of a table, as the stages and the exports build them from a group."""

from typing import Any

import numpy as np

from hpcdisp.errors import InputError
from hpcdisp.runtime.store import Group

Columns = dict[str, Any]


def flat(columns: Columns, where: Any = True) -> Columns:
    """Columns that broadcast against each other, at the places that are wanted."""
    *arrays, wanted = np.broadcast_arrays(*columns.values(), where)
    return {name: array[wanted] for name, array in zip(columns, arrays, strict=True)}


def need(group: Group, variable: str, what: str) -> None:
    if variable not in group:
        raise InputError(f"the stage {group.name} has no {what}")
