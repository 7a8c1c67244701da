"""Empirical laws between a rock's properties."""

import numpy as np

from hpcdisp.earth.model import Model, seafloor

# Density (g/cm³) as a polynomial in Vp (km/s), from the constant term up: the Nafe-Drake curve in the form of
# Brocher (2005), and the range of Vp in which it holds.
BROCHER_DENSITY = (0.0, 1.6612, -0.4721, 0.0671, -0.0043, 0.000106)
BROCHER_RANGE = (1.5, 8.5)
# A layer of at most this density in g/cm³ is ice or firn, to which that law does not apply.
ICE_DENSITY = 1.0

# The Vp in km/s at which, by the usual seismological definition, the mantle begins.
MANTLE_VP = 7.6


def find_moho(model: Model) -> float | None:
    """Return the depth in km at which Vp first reaches that of the mantle under a solid crust, or None."""
    present = np.flatnonzero((model.vs > 0) & np.append(model.thickness[:-1] > 0, True))
    present = present[model.depth[present] >= seafloor(model)]
    mantle = present[model.vp[present] >= MANTLE_VP]
    return float(model.depth[mantle[0]]) if len(mantle) and mantle[0] != present[0] else None
