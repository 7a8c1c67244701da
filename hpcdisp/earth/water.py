"""Tells the water of an ocean or a lake, open or under ice, from other fluids."""

import numpy as np

from hpcdisp.earth.checks import Floats, Mask

# A density in g/cm³ between those of ice or brine and of rock or magma.
_LIGHTEST_ROCK = 1.7


def is_water(depth: Floats, vs: Floats, rho: Floats) -> Mask:
    """Return which rows are water: the fluids on top, and those that lie under nothing but ice and other water.

    `depth` is that of each layer's top, or of each knot.
    """
    absent = np.append(depth[1:] == depth[:-1], False)
    return np.asarray((vs == 0) & np.logical_and.accumulate((rho < _LIGHTEST_ROCK) | (np.cumsum(vs) == 0) | absent))


def foot_of_water(depth: Floats, vs: Floats, rho: Floats) -> float:
    """Return the depth of the seafloor, or 0 if there is no water."""
    wet = np.flatnonzero(is_water(depth, vs, rho)[:-1] & (depth[1:] > depth[:-1]))
    return float(depth[wet[-1] + 1]) if len(wet) else 0.0
