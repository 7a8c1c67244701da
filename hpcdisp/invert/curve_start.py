"""A starting model that is made from the curve alone."""

import math
from dataclasses import replace
from numbers import Real

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import SEAFLOOR_KINDS, UNKNOWN_MODE, Curve, branches, is_velocity
from hpcdisp.earth.model import EARTHS, Model
from hpcdisp.errors import InputError, SettingError, suggestion
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.start.outline import FASTEST_CRUST, Outline
from hpcdisp.invert.start.outline_fit import Fit, fit_outline
from hpcdisp.invert.start.sketch import reach, rough_profiles, sketch_of, wavelengths

# No sea is deeper than this, in km.
DEEPEST_WATER = 11.0
# The longest wavelengths in km for which the Earth is taken as flat, and as flattened.
_FLAT_UP_TO, _FLATTENED_UP_TO = 100.0, 400.0
# The deepest half-space in km, which lies well above the core.
_DEEPEST = 2600.0
# The thicknesses of crust in km that are tried. Those under the second figure are only for a crust under water.
_CRUSTS, _THINNEST_LAND_CRUST = (
    (5, 6, 7, 8.5, 10, 12, 15, 18, 21, 24, 27, 30, 33, 36, 40, 44, 48, 53, 58, 64, 70, 77),
    15,
)
# The usual thickness of the crust under these depths of water in km, and the standard deviation of its logarithm.
_USUAL_CRUST, _CRUST_STD = ((0.0, 0.5, 3.0), (36.0, 28.0, 7.0)), 0.4
# A Moho is felt if it lies above this share of the depth that the data reach.
_FELT = 0.7


def start_from_curve(curve: Curve, water: float = 0.0, earth: str | None = None) -> Model:
    """Make a starting model from the data alone, at any scale from metres of soil to the mantle.

    The model has up to 40 uniform layers, and reaches about one longest wavelength below the surface or the
    seafloor. Its Vs is smooth, never decreases with depth, and fits only the outline of the curve. Vp and density
    follow from Vs by the usual laws of soil, sediment and rock. If the curve feels the mantle, the model has a Moho
    at the depth that suits the curve best, and a reference mantle below. `invert_curve` starts from this model if it
    is given none.

    Args:
        curve: The data. They may be of any kinds, but not ellipticities alone.
        water: The depth in km of the water above the seafloor, or 0 on land.
        earth: "flat", "flattened" or "spherical". The default is flat up to a longest wavelength of 100 km,
            flattened up to 400 km, and spherical beyond.

    Returns:
        The model, with the water as its first layer.

    Raises:
        InputError: If the data set no scale of velocity, or need water and have none.

    Examples:
        >>> import hpcdisp
        >>> soil = hpcdisp.Curve([0.02, 0.05, 0.1, 0.2], [0.12, 0.14, 0.17, 0.21], 0.003)
        >>> start = hpcdisp.start_from_curve(soil)
        >>> round(1000 * float(start.depth[-1])), start.earth
        (42, 'flat')
    """
    if not isinstance(curve, Curve):
        raise TypeError(f"start_from_curve takes a hpcdisp.Curve, not {type(curve).__name__}")
    _check(curve, water, earth)
    lengths, sketch = wavelengths(curve, water), sketch_of(curve)
    earth = earth or EARTHS[int(lengths.max() > _FLAT_UP_TO) + int(lengths.max() > _FLATTENED_UP_TO)]
    bottom = min(reach(curve, water), _DEEPEST)
    fastest = max(FASTEST_CRUST, 1.15 * sketch.value[is_velocity(sketch.kind)].max(initial=0))
    plain = Outline(float(water), min(lengths.min(), bottom) / 2, bottom, None, fastest)
    guesses = rough_profiles(sketch, water)
    fit = _with_mantle(sketch, plain, guesses, earth) or _best(sketch, plain, guesses, earth)
    return _trapping(curve, fit, earth)


def check_water(water: float) -> None:
    """Raise a SettingError unless this can be a depth of water in km."""
    if not (isinstance(water, Real) and water >= 0):
        raise SettingError("water", f"water is {water!r}, but must be a depth in km, or 0 on land")
    if water > DEEPEST_WATER:
        raise SettingError("water", f"water is {water:g}, but no sea is so deep: it must be in km, not m")


def _check(curve: Curve, water: float, earth: str | None) -> None:
    check_water(water)
    if earth is not None and earth not in EARTHS:
        raise SettingError("earth", f"unknown earth {earth!r}; {suggestion(str(earth), EARTHS)}")
    if not water and (kinds := [kind for kind in SEAFLOOR_KINDS if kind in curve.kind]):
        raise SettingError("water", f"{kinds[0]} is measured on the seafloor; give the depth of the `water` in km")
    if (curve.kind == "ellipticity").all():
        raise InputError(
            "ellipticities alone cannot make a starting model, since a ground twice as fast and twice as deep has the"
            " same H/V; add phase or group velocities, or give a `model`"
        )


def _best(sketch: Curve, outline: Outline, guesses: list[Floats], earth: str) -> Fit:
    return min((fit_outline(sketch, outline, guess, earth) for guess in guesses), key=lambda fit: fit.cost)


def _with_mantle(sketch: Curve, plain: Outline, guesses: list[Floats], earth: str) -> Fit | None:
    """Return the fit with the likeliest Moho, or None if that lies too deep to be felt."""
    crusts = [float(crust) for crust in _CRUSTS if plain.water or crust >= _THINNEST_LAND_CRUST]
    if crusts[0] > _FELT * plain.bottom:
        return None
    usual, fits = float(np.interp(plain.water, *_USUAL_CRUST)), dict[int, Fit]()

    def cost(place: int) -> float:
        if place not in fits:
            moho = crusts[place]
            outline = replace(plain, moho=moho, bottom=max(plain.bottom, 1.2 * moho), fastest=FASTEST_CRUST)
            fits[place] = _best(sketch, outline, guesses, earth)
        return fits[place].cost + (math.log(crusts[place] / usual) / _CRUST_STD) ** 2

    coarse = min(range(1, len(crusts), 3), key=cost)
    best = min(range(max(coarse - 2, 0), min(coarse + 3, len(crusts))), key=cost)
    return fits[best] if crusts[best] <= _FELT * plain.bottom else None


def _trapping(curve: Curve, fit: Fit, earth: str) -> Model:
    """Return the fit's model, with a deeper mantle or a faster foot if that is needed to trap all the data's modes."""
    outline, x = fit.outline, fit.x.copy()
    first = model = _model(outline, x, earth)
    # The longest period of a branch is the first at which its mode is lost.
    last = {
        branch: rows[-1:]
        for branch, rows in branches(curve).items()
        if branch[2] != "compliance" and branch[1] != UNKNOWN_MODE
    }
    rows = np.array([rows[0] for rows in last.values()], dtype=int)
    for _ in range(12):
        if not np.isnan(predict(model, curve.period, last).phase[rows]).any():
            return model
        if outline.moho is None:
            x[-1] += 0.1
        else:
            outline = replace(outline, bottom=min(1.4 * outline.bottom, _DEEPEST))
        model = _model(outline, x, earth)
    return first


def _model(outline: Outline, x: Floats, earth: str) -> Model:
    """Return the model with its depths and properties rounded to four digits."""
    table = outline.tables(x[:, None])[..., 0]
    rounded = np.vectorize(lambda value: float(f"{value:.4g}"))
    thickness = np.append(table[0, : len(table[0]) - len(outline.tops)], np.diff(rounded(outline.tops)).round(12))
    return Model(thickness, *rounded(table[1:]), earth=earth)
