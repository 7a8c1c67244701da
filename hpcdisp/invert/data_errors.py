"""The errors of dispersion data, which may be correlated between the periods of a branch."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import UNKNOWN_MODE, AzimuthalTerms, Curve, branches
from hpcdisp.forward import core
from hpcdisp.invert.fit_scale import FitScale


class Correlation(NamedTuple):
    """How the errors within a branch are correlated. The default stands for independent errors."""

    # The distance in period over which the correlation falls by a factor of e.
    octaves: float = 0.0
    # The share of each variance that is correlated.
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class DataErrors:
    """The correlation of the errors, as a Kalman filter that runs along each branch in the order of its periods.

    The filter applies the Cholesky factor of the correlation matrix, or its inverse, in time and memory that grow only
    as the data do. Both fields are None for independent errors.
    """

    # The data in the order in which they are filtered, and for each the columns that `_filter_steps` gives.
    order: NDArray[np.intc] | None = None
    steps: Floats | None = None

    @classmethod
    def of(cls, data: Curve | AzimuthalTerms, correlation: Correlation) -> "DataErrors":
        """Return the errors of these data. Branches are independent of each other, and so are data of unknown mode."""
        octaves, share = correlation
        if not (octaves and share):
            return cls()
        order, distances = [], list[float]()
        for (_, mode, _), rising in branches(data).items():
            # A branch that is given by falling period is filtered as it stands.
            given = np.sort(rising)
            order.append(rows := given if (np.diff(data.period[given]) <= 0).all() else rising)
            octave = [math.log2(period) for period in data.period[rows].tolist()]
            apart = np.abs(np.diff(octave, prepend=np.inf)) / octaves
            distances += [math.inf] * len(rows) if mode == UNKNOWN_MODE else apart.tolist()
        return cls(np.concatenate(order, dtype=np.intc), _filter_steps(distances, share))

    @property
    def are_independent(self) -> bool:
        return self.steps is None

    @property
    def log_determinant(self) -> float:
        """The natural logarithm of the determinant of the correlation matrix."""
        return 0.0 if self.steps is None else 2 * math.fsum(map(math.log, self.steps[:, 1].tolist()))

    def whiten(self, values: Floats) -> Floats:
        """Turn values that are divided by their errors, one datum a row, into ones whose errors are independent."""
        return self._filtered(values, whiten=True)

    def colour(self, values: Floats) -> Floats:
        """Give independent standard normal numbers the correlation of the errors."""
        return self._filtered(values, whiten=False)

    def rescaled(self, gain: Floats, factor: Floats) -> Floats:
        """Return the gain [parameter, whitened datum] for data that are multiplied by factors before whitening."""
        if self.order is None or self.steps is None:
            return np.asarray(gain * factor)
        # The transpose of the Cholesky factor is the filter that runs backward, times the change in each prediction.
        correlation, std, change = self.steps.T
        steps = np.column_stack([np.roll(correlation, -1), std / change, np.ones(len(std))])
        backward, change = DataErrors(self.order[::-1], steps[::-1]), change[np.argsort(self.order)]
        return np.asarray(change * backward.colour(factor[:, None] * backward.whiten((gain / change).T)).T)

    def _filtered(self, values: Floats, *, whiten: bool) -> Floats:
        if self.steps is None or not values.size:
            return values
        filtered: Floats = core.routines().filter_errors(
            self.order, self.steps, whiten, values.reshape(len(values), -1)
        )
        return filtered.reshape(values.shape)

    def perturb(self, curve: Curve, random: np.random.Generator) -> Floats:
        """Return the curve's values plus Gaussian noise of their errors."""
        return FitScale.of(curve).perturbed(curve.value, self.colour(random.standard_normal(len(curve))))


def _filter_steps(distances: list[float], share: float) -> Floats:
    """Return the filter for data that lie these numbers of correlation lengths after the one before.

    The columns are the correlation with that one, the standard deviation of the part of the error that the earlier
    ones do not predict, and the change in the prediction for each such standard deviation.
    """
    steps, variance = [], 0.0
    for distance in distances:
        correlation = math.exp(-distance)
        # This is the variance of the correlated part, given the errors before it.
        variance = correlation**2 * variance - share * math.expm1(-2 * distance)
        total = variance + (1 - share)
        steps.append((correlation, math.sqrt(total), variance / math.sqrt(total)))
        variance *= (1 - share) / total
    return np.asfortranarray(steps)
