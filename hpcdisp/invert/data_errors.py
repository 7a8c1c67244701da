"""Errors of data that are correlated between the periods of a branch."""

import math
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms, Curve, branches
from hpcdisp.invert.algebra import cholesky, product


@dataclass(frozen=True, eq=False)
class Noise:
    """The Cholesky factor of the errors' correlation, and its inverse. None stands for independent errors."""

    root: Floats | None = None
    inverse: Floats | None = None

    @classmethod
    def of(cls, data: Curve | AzimuthalTerms, octaves: float, share: float) -> "Noise":
        """That share of each variance has a correlation that falls by e over this distance in period."""
        if not (octaves and share):
            return cls()
        correlation, place = np.zeros((len(data), len(data))), np.array([math.log2(period) for period in data.period])
        for rows in branches(data).values():
            distance = np.abs(place[rows, None] - place[rows])
            correlation[np.ix_(rows, rows)] = share * np.vectorize(math.exp)(-distance / octaves)
        return cls(*cholesky(correlation + (1 - share) * np.eye(len(data))))

    def whiten(self, values: Floats) -> Floats:
        """From values over their errors, one datum a row, to ones whose errors are independent."""
        return values if self.inverse is None else product(self.inverse, values)

    def colour(self, values: Floats) -> Floats:
        return values if self.root is None else product(self.root, values)
