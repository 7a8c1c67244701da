"""Moves the errors of phase velocities from a fixed wavelength to a fixed period."""

import math

import numpy as np

from hpcdisp.earth.checks import Floats

# A slope is taken over at least this distance in ln(wavelength) on either side, and farther until its error is this.
_LEAST_REACH, _SLOPE_ERROR = 0.1, 0.05
# The limits of d ln(c) / d ln(wavelength), which stand for a group velocity of twice and a fifth of the phase velocity.
_SLOPES = (-1.0, 0.8)


def phase_over_group(wavelength: Floats, velocity: Floats, error: Floats) -> Floats:
    """Return c / U along one branch of phase velocities c, from the slope of the curve itself.

    A velocity that is too high at a fixed wavelength is also put at too short a period. So its error at a fixed period
    is c / U times that at a fixed wavelength, where U / c = 1 - d ln(c) / d ln(wavelength). The slope is that of a line
    through the neighbouring data. Where even the whole branch leaves it in doubt, it shrinks toward 0.
    """
    order = np.argsort(wavelength, kind="stable")
    # NumPy's logarithm may differ in the last bit from one processor to another.
    x, y = (
        np.array([math.log(value) for value in (column / column[0])[order].tolist()])
        for column in (wavelength, velocity)
    )
    variance = float(np.median(error / velocity)) ** 2
    sums = np.pad(np.cumsum([np.ones(len(x)), x, y, x * x, x * y], axis=1), ((0, 0), (1, 0)))
    slope, is_open, reach = np.zeros(len(x)), np.ones(len(x), dtype=bool), _LEAST_REACH
    while is_open.any():
        count, sx, sy, sxx, sxy = (
            sums[:, np.searchsorted(x, x + reach, "right")] - sums[:, np.searchsorted(x, x - reach)]
        )
        spread = sxx - sx**2 / count
        slope[is_open] = ((sxy - sx * sy / count) / (spread + variance / _SLOPES[1] ** 2 + 1e-9))[is_open]
        is_open &= ((spread * _SLOPE_ERROR**2 < variance) | (count < 3) | (spread < 1e-6)) & (count < len(x))
        reach *= 1.5
    return np.asarray(1 / (1 - slope.clip(*_SLOPES)[np.argsort(order)]))
