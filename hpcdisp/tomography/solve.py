"""The regularised least squares of one map, the choice of its strength, and the test for outliers.

The data and the map are anomalies: relative changes of slowness from the paths' mean. The unknowns z [knot, term]
give the map through `Regulariser.to_map`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import MAD_TO_STD, Floats, Mask
from hpcdisp.earth.paths import Paths
from hpcdisp.tomography.rays import Coverage, Rays
from hpcdisp.tomography.regularise import Regulariser

# The conjugate gradients stop at this relative residual, at the rough one in cross-validation, or after so many steps.
_TOLERANCE, _ROUGH_TOLERANCE, _MOST_STEPS = 1e-5, 1e-4, 3000
# Cross-validation tries these strengths from the greatest down, and holds out one of so many folds of the paths.
STRENGTHS = 10 * 0.5 ** (np.arange(21) * 2 / 3)
_FOLDS = 5
# No more folds are held out once they come to this many paths.
_ENOUGH_HELD = 2000
# The strength chosen is the greatest that predicts within this share of the best, or within its standard error.
_AS_GOOD = 0.01


@dataclass(frozen=True, eq=False)
class System:
    """The linear system of one map, with a row for each path."""

    rays: Rays
    regulariser: Regulariser
    anomaly: Floats
    # A row's scale is the square of its weight over its error, or 0 if the path is not used.
    scale: Floats
    # The standard error of the anomaly.
    error: Floats

    @classmethod
    def of(cls, rays: Rays, regulariser: Regulariser, paths: Paths) -> "System":
        reference = mean_velocity(paths)
        error = reference * paths.error / paths.velocity**2
        return cls(rays, regulariser, reference / paths.velocity - 1, (paths.weight / error) ** 2, error)

    def __len__(self) -> int:
        return len(self.scale)

    def using(self, rows: Mask) -> "System":
        """Return the system with the other rows out of use. They still have residuals."""
        return replace(self, scale=self.scale * rows)

    @cached_property
    def coverage(self) -> Coverage:
        return self.rays.coverage(self.scale)

    @cached_property
    def unit(self) -> float:
        """The penalty's factor at a strength of 1, which is the data's mean weight at the knots that have any."""
        touched = self.coverage.diagonal > 0
        return float(self._diagonals[0][touched, 0].mean())

    def solve(self, weight: float, start: Floats | None = None, tolerance: float = _TOLERANCE) -> tuple[Floats, bool]:
        """Return the z that minimises the squared misfit plus `weight` times the penalty, and whether it converged.

        The normal equations are solved by conjugate gradients, with their diagonal as the preconditioner.
        """
        regulariser, no_data = self.regulariser, np.zeros(len(self))

        def gradient(z: Floats, target: Floats) -> Floats:
            of_misfit = regulariser.from_map(self.rays.apply(regulariser.to_map(z), self.scale, target)[1])
            return of_misfit + weight * regulariser.penalised(z)

        z = np.zeros((len(self.rays.mesh), regulariser.terms))
        diagonal = self._diagonals[0] + weight * self._diagonals[1]
        residual = -gradient(z, self.anomaly)
        small_enough = tolerance**2 * (residual**2 / diagonal).sum()
        if start is not None:
            z, residual = start, -gradient(start, self.anomaly)
        direction = residual / diagonal
        norm = (residual * direction).sum()
        for _ in range(_MOST_STEPS):
            if norm <= small_enough:
                return z, True
            product = gradient(direction, no_data)
            step = norm / (direction * product).sum()
            z, residual = z + step * direction, residual - step * product
            norm, previous_norm = (residual**2 / diagonal).sum(), norm
            direction = residual / diagonal + norm / previous_norm * direction
        return z, False

    def residual(self, z: Floats) -> Floats:
        """Return the observed minus the predicted anomaly of every path, whether it is used or not."""
        return self.anomaly - self.rays.predict(self.regulariser.to_map(z))

    def try_strengths(self, random: np.random.Generator) -> tuple[Floats, float]:
        """Choose the strength of the regularisation by cross-validation.

        Return the normalised RMS misfit of the held-out paths at each of the STRENGTHS, which is NaN after it has
        stopped falling, and the strength that is chosen.
        """
        fold_of_path, misfits = random.permutation(len(self)) % _FOLDS, np.full(len(STRENGTHS), np.nan)
        held_out = [fold_of_path == fold for fold in range(min(math.ceil(_FOLDS * _ENOUGH_HELD / len(self)), _FOLDS))]
        training = [self.using(~rows) for rows in held_out]
        starts: Sequence[Floats | None] = [None] * len(training)
        for trial, strength in enumerate(STRENGTHS):
            starts = solutions = [
                system.solve(strength**2 * system.unit, start, _ROUGH_TOLERANCE)[0]
                for system, start in zip(training, starts, strict=True)
            ]
            sizes = np.concatenate(
                [np.abs(self.residual(z) / self.error)[rows] for rows, z in zip(held_out, solutions, strict=True)]
            )
            # The residuals are clipped, since a few wild paths must not decide.
            misfits[trial] = math.sqrt(np.mean(np.minimum(sizes, 5 * np.median(sizes)) ** 2))
            if trial >= 6 and misfits[trial] > (1 - _AS_GOOD / 5) * misfits[trial - 1]:
                break
        as_good = max(_AS_GOOD, 1 / math.sqrt(2 * len(sizes)))
        return misfits, float(STRENGTHS[np.argmax(misfits <= (1 + as_good) * np.nanmin(misfits))])

    def inliers(self, z: Floats, most_stds: float, share: float) -> Mask:
        """Return which paths lie within `most_stds` robust standard deviations of the map, and in the best `share`.

        The first test passes every path if `most_stds` is 0, and any path that is fitted within its error.
        """
        sizes = np.abs(self.residual(z)) / self.error
        limit = max(most_stds * MAD_TO_STD * np.median(sizes), 1) if most_stds else np.inf
        return np.asarray(sizes <= min(limit, np.quantile(sizes, share)))

    @cached_property
    def _diagonals(self) -> tuple[Floats, Floats]:
        return self.regulariser.diagonals(self.coverage.diagonal)


def mean_velocity(paths: Paths) -> float:
    """Return the velocity in km/s of the paths' mean slowness."""
    return float(1 / np.mean(1 / paths.velocity))
