"""Where the bands of an ensemble hold a true model, and how wide they are."""

from typing import Any, NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model, is_anisotropic, outer_depth, outer_rows, seafloor, solid_top
from hpcdisp.earth.water import foot_of_water
from hpcdisp.errors import InputError
from hpcdisp.invert.ensemble import PERCENTILES, Ensemble, member_statistics
from hpcdisp.invert.method import Method
from hpcdisp.invert.parameterisations.basis import longest_wavelength
from hpcdisp.invert.profile import at_depths, middles, profile_values

BANDS = (68, 95)
# The percentiles at the edges of each band, and their places among the `PERCENTILES`.
_PLACES = np.array([(1, 3), (0, 4)])
EDGES = np.array(PERCENTILES)[_PLACES]
# Coverage is counted down to this share of the longest wavelength, where its Rayleigh wave is most sensitive. Further
# down a band only repeats the prior.
REACH, _DEPTHS = 1 / 3, 100


class Score(NamedTuple):
    """Whether each band holds the true Vs, and its width as a share of that Vs. Both are [band, depth]."""

    inside: Mask
    width: Floats


def counted_depths(curve: Curve, start: Model, reach: float = REACH) -> Floats:
    """Return evenly spaced depths in km below the seafloor, down to `reach` times the longest wavelength."""
    wavelength = longest_wavelength(curve, start, from_seafloor=True) - solid_top(start)
    above_core = outer_depth(start) - seafloor(start) if outer_rows(start) < len(start) else np.inf
    return middles(np.linspace(0, min(reach * wavelength, above_core), _DEPTHS + 1))[:-1]


def compared_speed(named: str | None, curve: Curve, start: Model) -> str:
    """Return the average of the true Vsv and Vsh with which a profile is compared.

    It is the one that the method names. Otherwise it is Vsv, unless an isotropic profile had to serve Love waves too.
    """
    return named or ("voigt" if "love" in curve.wave and not is_anisotropic(start) else "vsv")


def speed_of(method: Method[Any]) -> str:
    """Return the `compared_speed` of a method's profiles."""
    return compared_speed(method.settings.attributes().get("speed"), method.problem.curve, method.problem.start)


def vs_below_seafloor(model: Model, depths: Floats, speed: str) -> Floats:
    """Return that average in km/s at these depths in km below the model's own seafloor."""
    return profile_values(model, speed, seafloor(model) + depths)["vs"]


def tops_below_seafloor(ensemble: Ensemble) -> Floats:
    """Return the tops in km of a profile's layers, counted from its own seafloor."""
    return np.asarray(ensemble["depth"] - foot_of_water(ensemble["depth"], ensemble["vs"], ensemble["rho"]))


def score_bands(tops: Floats, percentiles: Floats, true: Model, depths: Floats, speed: str) -> Score:
    """Compare a profile's [percentile, layer] with the truth at `depths` in km below the seafloor of each.

    `tops` count from the profile's seafloor. `speed` names the average of Vsv and Vsh that the profile holds.
    """
    vs = vs_below_seafloor(true, depths, speed)
    low, high = at_depths(np.tile(tops, (len(percentiles), 1)), percentiles, depths)[_PLACES.T]
    return Score((low <= vs) & (vs <= high), (high - low) / np.where(vs > 0, vs, np.nan))


def check_members(used: int, count: int, kind: str) -> None:
    """Raise an InputError if too few of an ensemble's `count` members are left for its bands to be tested."""
    if used < count / 2:
        raise InputError(f"most realisations of the {kind} ensemble failed")


def score_method(method: Method[Any], true: Model, depths: Floats) -> Score:
    """Solve a method's problem, and score the bands that its table `profile` would have."""
    found = method.solve()
    statistics, used = member_statistics(found["member_vs"].T[None], method.percentile_rule)
    check_members(used[0], method.settings.realisations, method.settings.ensemble_kinds()[0])
    return score_bands(tops_below_seafloor(found), statistics[0, 2:], true, depths, speed_of(method))
