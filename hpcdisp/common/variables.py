"""The name, the dimensions and the units of an array that a result holds."""

from dataclasses import dataclass

# The units and the dimensions that most results share.
SPEED, DENSITY = "km s-1", "g cm-3"
DATUM, LAYER = ("datum",), ("layer",)


@dataclass(frozen=True)
class Variable:
    """An array of the result file."""

    name: str
    dims: tuple[str, ...]
    units: str
    description: str
    dtype: str = "f8"
