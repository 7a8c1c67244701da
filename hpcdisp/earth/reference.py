"""The mantles of reference Earth models, isotropic and at a period of 1 s."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_knots, discontinuities, row_depths, sample
from hpcdisp.earth.model import EARTH_RADIUS, Model, losses, seafloor, take_rows
from hpcdisp.earth.scaling import find_moho

# The greatest depth in km of a mantle model.
DEEPEST = 1500.0

# ak135-F (Kennett, Engdahl and Buland 1995; Montagner and Kennett 1996), spherical average: depth, Vp, Vs and
# density, linear between the rows.
_AK135F = np.array(
    [
        (18.0, 8.0355, 4.4839, 3.6410),
        (43.0, 8.0379, 4.4856, 3.5801),
        (80.0, 8.0400, 4.4800, 3.5020),
        (80.0, 8.0450, 4.4900, 3.5020),
        (120.0, 8.0505, 4.5000, 3.4268),
        (165.0, 8.1750, 4.5090, 3.3711),
        (210.0, 8.3007, 4.5184, 3.3243),
        (260.0, 8.4822, 4.6094, 3.3663),
        (310.0, 8.6650, 4.6964, 3.4110),
        (360.0, 8.8476, 4.7832, 3.4577),
        (410.0, 9.0302, 4.8702, 3.5068),
        (410.0, 9.3601, 5.0806, 3.9317),
        (460.0, 9.5280, 5.1864, 3.9273),
        (510.0, 9.6962, 5.2922, 3.9233),
        (560.0, 9.8640, 5.3989, 3.9218),
        (610.0, 10.0320, 5.5047, 3.9206),
        (660.0, 10.2000, 5.6104, 3.9201),
        (660.0, 10.7909, 5.9607, 4.2387),
        (710.0, 10.9222, 6.0898, 4.2986),
        (760.0, 11.0553, 6.2100, 4.3565),
        (809.5, 11.1355, 6.2424, 4.4118),
        (859.0, 11.2228, 6.2799, 4.4650),
        (908.5, 11.3068, 6.3164, 4.5162),
        (958.0, 11.3897, 6.3519, 4.5654),
        (1007.5, 11.4704, 6.3860, 4.5926),
        (1057.0, 11.5493, 6.4182, 4.6198),
        (1106.5, 11.6265, 6.4514, 4.6467),
        (1156.0, 11.7020, 6.4822, 4.6735),
        (1205.5, 11.7768, 6.5131, 4.7001),
        (1255.0, 11.8491, 6.5431, 4.7266),
        (1304.5, 11.9208, 6.5728, 4.7528),
        (1354.0, 11.9891, 6.6009, 4.7790),
        (1403.5, 12.0571, 6.6285, 4.8050),
        (1453.0, 12.1247, 6.6554, 4.8307),
        (1502.5, 12.1912, 6.6813, 4.8562),
    ]
)

# PREM (Dziewonski and Anderson 1981), with its isotropic form above 220 km: the top of each shell, and Vp, Vs and
# density as polynomials in the radius over the Earth's.
_LOWER_MANTLE_DENSITY = (7.9565, -6.4761, 5.5283, -3.0807)
_PREM = {
    0: ((4.1875, 3.9382), (2.1519, 2.3481), (2.6910, 0.6924)),
    220: ((20.3926, -12.2569), (8.9496, -4.4597), (7.1089, -3.8045)),
    400: ((39.7027, -32.6166), (22.3512, -18.5856), (11.2494, -8.0298)),
    600: ((19.0957, -9.8672), (9.9839, -4.9324), (5.3197, -1.4836)),
    670: ((29.2766, -23.6027, 5.5242, -2.5514), (22.3459, -17.2473, -2.0834, 0.9783), _LOWER_MANTLE_DENSITY),
    771: ((24.9520, -40.4673, 51.4832, -26.6419), (11.1671, -13.7818, 17.4575, -9.2777), _LOWER_MANTLE_DENSITY),
}


# These are pairs of depth and Qmu, linear between the rows. The loss in compression is small, and left out.
_AK135F_Q = (
    (43, 404),
    (80, 418),
    (80, 75.6),
    (210, 79.4),
    (210, 133.7),
    (410, 146.6),
    (410, 162.5),
    (660, 172.9),
    (660, 549),
    (1502.5, 463),
)
_PREM_Q = ((80, 600), (80, 80), (220, 80), (220, 143), (670, 143), (670, 312))
_REFERENCE_PERIOD = 1.0


@dataclass(frozen=True)
class Mantle:
    """A reference mantle. It is continued upward to the surface, so that any crust can be put on it."""

    # This takes depths in km, and returns [(Vp, Vs, density), depth].
    sample: Callable[[Floats], Floats]
    # The same mantle as a model from the surface down, with its Q and its anisotropy.
    knots: Model
    discontinuities: tuple[float, ...] = ()


def _ak135f(depths: Floats) -> Floats:
    return np.array([np.interp(depths, _AK135F[:, 0], column) for column in _AK135F[:, 1:].T])


def _prem(depths: Floats) -> Floats:
    shells = [_PREM[max(top for top in _PREM if top <= depth)] for depth in depths]
    pairs = zip(shells, 1 - depths / EARTH_RADIUS, strict=True)
    return np.array([[polyval(x, law) for law in shell] for shell, x in pairs]).T


def _built_in(
    values: Callable[[Floats], Floats], depths: Floats, q: Sequence[tuple[float, float]], jumps: tuple[float, ...]
) -> Mantle:
    """Return the mantle with knots at these depths in km. A depth that occurs twice is a discontinuity."""
    sides = depths + 1e-9 * np.where(np.append(np.diff(depths) == 0, False), -1, 1)
    knots = Model(
        np.diff(depths), *values(sides).round(6), q_mu=np.interp(sides, *np.transpose(q)).round(1), gradients=True
    )
    return Mantle(values, knots, jumps)


_PREM_KNOTS = (0, 80, 80, 220, 220, 400, 400, 600, 670, 670, 771, *range(850, 2851, 100), 2891)
BUILT_IN = {
    "ak135f": _built_in(_ak135f, np.sort([0, 210, *_AK135F[:, 0]]), _AK135F_Q, (410.0, 660.0)),
    "prem": _built_in(_prem, np.array(_PREM_KNOTS, dtype=float), _PREM_Q, (220.0, 400.0, 670.0)),
}


def at_period(mantle: Mantle, period: float | None) -> Mantle:
    """Return a built-in mantle with its velocities moved from 1 s to this reference period, or elastic for None."""
    original = mantle.knots
    if not period:
        return replace(mantle, knots=replace(original, q_mu=None))
    fall = 2 / math.pi * math.log(period / _REFERENCE_PERIOD) * losses(original)[1] * original.vs**2
    knots = replace(
        original, vp=np.sqrt(original.vp**2 - 4 / 3 * fall), vs=np.sqrt(original.vs**2 - fall), reference_period=period
    )
    return replace(mantle_of(knots), discontinuities=mantle.discontinuities)


def mantle_of(model: Model) -> Mantle:
    """Return the part of a model below its Moho, or all of its solid if it has no Moho."""
    top = find_moho(model) or seafloor(model)
    whole = as_knots(model)
    rows = np.flatnonzero(row_depths(whole) > top)
    knots = take_rows(whole, [rows[0], *rows][not top :], [top, *whole.thickness[rows[:-1]]][not top :])
    depths, jumps = discontinuities(knots)
    # A model of layers jumps at every interface, so its jumps do not mark discontinuities of the Earth.
    large = depths[(np.abs(jumps) > 0.02) & (depths < DEEPEST)] if model.gradients else np.empty(0)
    return Mantle(
        partial(sample, knots, np.array([knots.vp, knots.vs, knots.rho])), knots, tuple(large.round(6).tolist())
    )
