"""The forms among which the sampler chooses that of each data set's noise."""

from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import UNKNOWN_MODE, Curve
from hpcdisp.invert.chains.settings import McmcSettings
from hpcdisp.invert.data_errors import Correlation

# A data set needs so many data for its noise to have another form than the stated one.
FEWEST_DATA = 4
# The correlations that are tried, as a length in octaves and a share of the variance. They are equally likely, and
# the errors are independent with the last probability.
_CORRELATIONS = [
    Correlation(1.0, 0.15),
    Correlation(1.0, 0.5),
    *(Correlation(size, 0.9) for size in (0.25, 0.5, 1.0, 2.0)),
]
_INDEPENDENT = 0.55
# Where the upper quartile of the relative errors is this many times the least, they have a floor with this probability.
_UNEVEN, _FLOORED = 3.0, 0.2


class NoiseForm(NamedTuple):
    """A correlation of the errors, and whether they have a floor.

    Data from several studies often have errors that mean different things, so that the smallest would decide all.
    The floor is the upper quartile of a branch's relative errors, and is added to each in quadrature.
    """

    correlation: Correlation
    has_floor: bool

    def errors_of(self, branch: Curve) -> Floats:
        if not self.has_floor:
            return branch.error
        return np.asarray(np.sqrt(branch.error**2 + (_floor(branch) * branch.value) ** 2))

    def correlation_of(self, branch: Curve) -> Correlation:
        """Neighbouring data whose mode is unknown may be of different modes, so their errors are independent."""
        return Correlation() if UNKNOWN_MODE in branch.mode else self.correlation


def noise_forms(data_sets: list[Curve], given: Correlation, settings: McmcSettings) -> tuple[list[NoiseForm], Floats]:
    """Return the forms, the stated one first, and their prior probabilities as [data set, form]."""
    correlations = [given, *_CORRELATIONS * (settings.noise_correlation and not given.octaves)]
    low, high = settings.noise_scale
    are_uneven = [low < high and _floor(data) > _UNEVEN * (data.error / data.value).min() for data in data_sets]
    odds = []
    for data, is_uneven in zip(data_sets, are_uneven, strict=True):
        is_free = len(data) >= FEWEST_DATA
        correlated = (1 - _INDEPENDENT) * (is_free and UNKNOWN_MODE not in data.mode and len(correlations) > 1)
        floored = _FLOORED * (is_free and is_uneven)
        by_correlation = [1 - correlated, *[correlated / len(_CORRELATIONS)] * (len(correlations) - 1)]
        odds.append(np.outer([1 - floored, floored], by_correlation).ravel())
    forms = [NoiseForm(correlation, has_floor) for has_floor in (False, True) for correlation in correlations]
    used = np.flatnonzero(np.any(odds, axis=0))
    return [forms[number] for number in used], np.array(odds)[:, used]


def _floor(data: Curve) -> float:
    return float(np.percentile(data.error / data.value, 75))
