"""The errors of dispersion data, which may be correlated between the periods of a branch."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms, Curve, branches
from hpcdisp.invert.algebra import cholesky, product
from hpcdisp.invert.fit_scale import FitScale


class Correlation(NamedTuple):
    """How the errors within a branch are correlated. The default stands for independent errors."""

    # The distance in period over which the correlation falls by a factor of e.
    octaves: float = 0.0
    # The share of each variance that is correlated.
    share: float = 0.0


@dataclass(frozen=True, eq=False)
class DataErrors:
    """The Cholesky factor of the errors' correlation matrix, and its inverse. Both are None for independent errors."""

    root: Floats | None = None
    inverse: Floats | None = None

    @classmethod
    def of(cls, data: Curve | AzimuthalTerms, correlation: Correlation) -> "DataErrors":
        """Return the errors of these data. Different branches are independent of each other."""
        octaves, share = correlation
        if not (octaves and share):
            return cls()
        matrix, octave = np.zeros((len(data), len(data))), np.array([math.log2(period) for period in data.period])
        for rows in branches(data).values():
            distance = np.abs(octave[rows, None] - octave[rows])
            matrix[np.ix_(rows, rows)] = share * np.vectorize(math.exp)(-distance / octaves)
        return cls(*cholesky(matrix + (1 - share) * np.eye(len(data))))

    @property
    def are_independent(self) -> bool:
        return self.root is None

    @property
    def log_determinant(self) -> float:
        """The natural logarithm of the determinant of the correlation matrix."""
        return 0.0 if self.root is None else 2 * math.fsum(map(math.log, self.root.diagonal()))

    def whiten(self, values: Floats) -> Floats:
        """Turn values that are divided by their errors, one datum a row, into ones whose errors are independent."""
        return values if self.inverse is None else product(self.inverse, values)

    def colour(self, values: Floats) -> Floats:
        """Give independent standard normal numbers the correlation of the errors."""
        return values if self.root is None else product(self.root, values)

    def perturb(self, curve: Curve, random: np.random.Generator) -> Floats:
        """Return the curve's values plus Gaussian noise of their errors."""
        return FitScale.of(curve).perturbed(curve.value, self.colour(random.standard_normal(len(curve))))
