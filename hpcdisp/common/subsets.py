"""A few of many things, for a trial, a check or a figure."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray


def evenly_spread(values: Sequence[int] | NDArray[Any], count: int) -> NDArray[np.int64]:
    """Return up to `count` of the whole numbers, evenly spread, with the first and the last among them."""
    count = min(count, len(values))
    return np.array([values[step * (len(values) - 1) // max(count - 1, 1)] for step in range(count)], dtype=np.int64)
