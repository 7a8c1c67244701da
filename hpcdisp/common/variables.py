"""The name, the dimensions and the units of an array that a result holds."""

from dataclasses import dataclass

SPEED, DENSITY = "km s-1", "g cm-3"


@dataclass(frozen=True)
class Variable:
    """An array of the result file."""

    name: str
    dims: tuple[str, ...]
    units: str
    description: str
    dtype: str = "f8"
