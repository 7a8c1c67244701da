"""The ranges of valid values, and the checks that models and curves share."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.errors import InputError, RowError

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]

# These are in km/s, g/cm³, km and s. The upper limits on velocity and density are there to catch SI units.
SLOWEST, FASTEST = 0.001, 20.0
LIGHTEST, DENSEST = 0.001, 25.0
THICKEST = 1e5
SHORTEST_PERIOD, LONGEST_PERIOD = 1e-5, 1e6
HIGHEST_MODE = 10_000
# The most rows of a model, data of a curve's file, and values in the kernels of the two together.
MOST_LAYERS, MOST_DATA, MOST_KERNELS = 100_000, 1_000_000, 100_000_000
# Below this the bulk modulus is negative.
LEAST_VP_VS = (4 / 3) ** 0.5
# A normal variable's standard deviation is this multiple of its median absolute deviation.
MAD_TO_STD = 1.4826

PERIOD_RANGE = f"periods must lie between {SHORTEST_PERIOD:g} and {LONGEST_PERIOD:g} s"


def as_floats(name: str, values: ArrayLike) -> Floats:
    """Return a number or a sequence of numbers as a 1-D array. An error calls it by `name`."""
    try:
        array = np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be numbers ({error})") from None
    if array.ndim > 1:
        raise InputError(f"{name} must be one-dimensional, but has the shape {array.shape}")
    return array if array.ndim else array.reshape(1)


def same_period(first: float, second: float) -> bool:
    """Return whether two periods agree within 0.2 %, so that 16.7 s finds the data of 60 mHz."""
    return abs(first - second) <= 0.002 * max(first, second)


def check_kernel_size(layers: int, data: int) -> None:
    """Raise an InputError if the kernels of so many layers and data would take too much memory."""
    if layers * data > MOST_KERNELS:
        raise InputError(f"{layers:,} layers times {data:,} periods is over the limit for kernels, {MOST_KERNELS:,}")


def check_rows(noun: str, rules: Iterable[tuple[NDArray[np.bool_], str]], **columns: NDArray[Any]) -> None:
    """Raise a RowError for the first row that breaks a rule.

    A rule is a mask of the bad rows and a message, whose {column} fields are filled in from that row.
    """
    broken = [(int(bad.argmax()), order, text) for order, (bad, text) in enumerate(rules) if bad.any()]
    if broken:
        row, _, text = min(broken)
        raise RowError(noun, row, text.format(**{name: column[row].item() for name, column in columns.items()}))


def inverse_or_zero(values: Floats) -> Floats:
    """Return 1 / values, with 0 for 0. It turns Q into 1/Q and back, where 0 stands for no loss in both."""
    return np.asarray(np.divide(1, values, out=np.zeros_like(values), where=values != 0))
