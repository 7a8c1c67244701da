"""The mass of a planet or a moon, and the place of the core that makes it up under a model that ends above it."""

import math
from dataclasses import dataclass
from numbers import Real

import numpy as np

from hpcdisp.earth.checks import DENSEST, Floats
from hpcdisp.errors import InputError

EARTH_RADIUS = 6371.0
# The radius of the Earth's core as a share of its own, its mean density in g/cm³, and its gravity in m/s².
CORE, MEAN_DENSITY, EARTH_GRAVITY = 3480 / EARTH_RADIUS, 5.5134, 9.81
# The constant of gravitation in m³/(kg s²).
GRAVITATION = 6.6743e-11

# The mass in kg of a sphere with a radius of 1 km and a density of 1 g/cm³.
_UNIT_SPHERE = 4e12 / 3 * math.pi
# In any other body, the added core has at most the first share of the radius. Below rows that leave less than the
# second there is under 3 % of the volume, which is too little to make up a mass.
_LARGEST_CORE, _SMALLEST_CORE = 0.5, 0.3
# The Earth's mantle may end this much deeper than 2891 km, as it does in some models or under a deeper sea.
_DEEPER_MANTLE = 1.01
# The share by which a given mass may differ from that of rows that reach the core. It lets an inversion change them.
_MASS_TOLERANCE = 0.05


def is_earth(radius: float) -> bool:
    """Return whether a radius in km is the Earth's, within the 1 % that covers all the usual values."""
    return abs(radius - EARTH_RADIUS) <= 0.01 * EARTH_RADIUS


def leaves_room(radius: float, depth: float) -> bool:
    """Return whether a core can be added under rows that end at this depth in km."""
    return depth <= radius * ((1 - CORE) * _DEEPER_MANTLE if is_earth(radius) else 1 - _SMALLEST_CORE)


def core_depth(radius: float, last: float) -> float:
    """Return the depth in km of the core that is added under rows that end at the depth `last`."""
    return max(radius * (1 - (CORE if is_earth(radius) else _LARGEST_CORE)), last)


def earth_mass(radius: float) -> float:
    """Return the mass in kg of the Earth, if that is taken to have this radius in km."""
    return _UNIT_SPHERE * MEAN_DENSITY * radius**3


@dataclass(frozen=True, eq=False)
class Rows:
    """The densities in g/cm³ of a body's layers or knots, at depths in km."""

    radius: float
    depth: Floats
    rho: Floats
    gradients: bool
    # Whether the rows reach into the body's core, so that none is added.
    reach_core: bool

    def mass_above(self, depth: float) -> float:
        """Return the mass in kg of the rows, with the last one continued down to this depth."""
        r = np.maximum(self.radius - np.append(self.depth, depth), 0)
        top, foot, upper = r[:-1], r[1:], self.rho
        lower = np.append(upper[1:], upper[-1]) if self.gradients else upper
        # Simpson's rule is exact for a linear density times r².
        sums = upper * top**2 + (upper + lower) * (top + foot) ** 2 / 2 + lower * foot**2
        return float(_UNIT_SPHERE * ((top - foot) * sums).sum() / 2)


def checked_mass(mass: float, rows: Rows) -> float:
    """Return a body's mass in kg, or raise an InputError if it cannot be that of a body with these rows."""
    if not (isinstance(mass, Real) and 0 < mass < math.inf):
        raise InputError(f"the mass is {mass!r}, but must be a positive number in kg")
    stated = f"the mass is {mass:.4g} kg"
    body = f"a body of radius {rows.radius:g} km"
    if (density := mass / (_UNIT_SPHERE * rows.radius**3)) > DENSEST:
        raise InputError(f"{stated}, which gives {body} a mean density of {density:.3g} g/cm³")
    if rows.reach_core:
        if abs((own := rows.mass_above(rows.radius)) / mass - 1) > _MASS_TOLERANCE:
            raise InputError(f"{stated}, but the rows reach the core of {body}, and come to {own:.4g} kg")
    elif (above := rows.mass_above(core := core_depth(rows.radius, rows.depth[-1]))) >= mass:
        raise InputError(f"{stated}, but in {body} the rows above {core:.4g} km come to {above:.4g} kg")
    return float(mass)
