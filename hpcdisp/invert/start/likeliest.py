"""The choice among outlines: from which guess, and with which Moho if any."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve, is_velocity
from hpcdisp.invert.start.outline import DEEPEST_BOTTOM, FASTEST_CRUST, Outline
from hpcdisp.invert.start.outline_fit import Fit, fit_outline
from hpcdisp.invert.start.sketch import reach, rough_profiles, wavelengths

# The thicknesses of crust in km that are tried, and the least on land.
_CRUSTS = (5, 6, 7, 8.5, 10, 12, 15, 18, 21, 24, 27, 30, 33, 36, 40, 44, 48, 53, 58, 64, 70, 77)
THINNEST_ON_LAND = 15
# The usual thickness of the crust under these depths of water in km, and the standard deviation of its logarithm.
_USUAL_CRUST, _CRUST_STD = ((0.0, 0.5, 3.0), (36.0, 28.0, 7.0)), 0.4
# A Moho is felt if it lies above this share of the depth that the data reach.
_FELT = 0.7
# The Vs in km/s of marine sediment, whose S wavelength the top layers must resolve however fast the data are.
_SEDIMENT_VS = 0.3


def likeliest_fit(
    curve: Curve, sketch: Curve, water: float, earth: str, crust: float | None = None, deepest: float = 0.0
) -> Fit:
    """Return the outline that suits the sketch of a curve best, with a crust of this thickness in km if it is given.

    It reaches down as far as the data seem to, or to `deepest` if that is more. The cost includes
    how unusual the thickness of the crust is.
    """
    bottom = min(max(reach(curve, water), deepest), DEEPEST_BOTTOM)
    shortest = min(wavelengths(curve, water).min(), _SEDIMENT_VS * curve.period.min() if water else math.inf, bottom)
    fastest = max(FASTEST_CRUST, 1.15 * sketch.value[is_velocity(sketch.kind)].max(initial=0))
    plain, guesses = Outline(water, shortest / 2, bottom, None, fastest), rough_profiles(sketch, water)
    if crust is not None:
        return _with_crust(sketch, plain, guesses, earth, crust)
    return _with_mantle(sketch, plain, guesses, earth) or _best(sketch, plain, guesses, earth)


def _best(sketch: Curve, outline: Outline, guesses: list[Floats], earth: str) -> Fit:
    return min((fit_outline(sketch, outline, guess, earth) for guess in guesses), key=lambda fit: fit.cost)


def _with_crust(sketch: Curve, plain: Outline, guesses: list[Floats], earth: str, crust: float) -> Fit:
    outline = replace(plain, moho=crust, bottom=max(plain.bottom, 1.2 * crust), fastest=FASTEST_CRUST)
    fit, usual = _best(sketch, outline, guesses, earth), np.interp(plain.water, *_USUAL_CRUST)
    return fit._replace(cost=fit.cost + (math.log(crust / usual) / _CRUST_STD) ** 2)


def _with_mantle(sketch: Curve, plain: Outline, guesses: list[Floats], earth: str) -> Fit | None:
    """Return the fit with the likeliest Moho, or None if that lies too deep to be felt."""
    crusts = [float(crust) for crust in _CRUSTS if plain.water or crust >= THINNEST_ON_LAND]
    if crusts[0] > _FELT * plain.bottom:
        return None
    fit = cache(lambda place: _with_crust(sketch, plain, guesses, earth, crusts[place]))
    coarse = min(range(1, len(crusts), 3), key=lambda place: fit(place).cost)
    best = min(range(max(coarse - 2, 0), min(coarse + 3, len(crusts))), key=lambda place: fit(place).cost)
    return fit(best) if crusts[best] <= _FELT * plain.bottom else None
