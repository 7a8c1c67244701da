"""Whether a model misses the data by far more than their errors: as a whole, in one branch, or at a few data.

A misfit counts if it is large, and if errors of the stated size would hardly ever give it to that many data.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import Branches, Curve, branch_name, branches
from hpcdisp.invert.data_errors import Correlation
from hpcdisp.invert.fit_scale import FitScale

# The chance that errors of the stated size fail one of the tests.
CHANCE = 1e-4
# A normalised RMS misfit below the first is never poor, and one above the second always is.
_NEVER, _ALWAYS = 1.5, 3.0
# Data that are off by this many errors count if they are too many, and at least this share of all.
_STRAY, _STRAY_SHARE = 3.5, 0.02
_MOST_NAMED = 3

MISSES = "the model misses the data by far more than their errors"


def rms_limit(count: Floats | float, chance: float = CHANCE) -> Floats:
    """Return the normalised RMS misfit above which this many independent data are fitted poorly.

    The tail of chi² is that of Wilson and Hilferty's cube root, which errs on the high side for few data.
    """
    variance = 2 / (9 * np.maximum(count, 1))
    return np.asarray(((1 - variance - NormalDist().inv_cdf(chance) * np.sqrt(variance)) ** 1.5).clip(_NEVER, None))


def rms(residuals: Floats) -> Floats:
    """Return the RMS along the last axis of those residuals that are not NaN, or 0 if all are."""
    return np.asarray(np.sqrt(np.nansum(residuals**2, axis=-1) / np.maximum(np.isfinite(residuals).sum(axis=-1), 1)))


@dataclass(frozen=True, eq=False)
class Misfits:
    """The residuals over their errors, as [datum] or [cell, datum]. They are NaN for data that are not fitted."""

    residuals: Floats
    periods: Floats
    branches: Branches
    correlation: Correlation = Correlation()  # noqa: RUF009 (it is frozen)
    # The number of curves that are judged together, among which the chance of a false alarm is shared.
    curves: int = 1

    @classmethod
    def of(cls, curve: Curve, predicted: Floats, correlation: Correlation = Correlation()) -> "Misfits":  # noqa: B008
        """Return the misfits of one curve. The data for which nothing is predicted are left out."""
        residuals = np.where(np.isnan(predicted), np.nan, FitScale.of(curve).residual(curve.value, predicted))
        return cls(residuals, curve.period, branches(curve), correlation)

    @cached_property
    def as_a_whole(self) -> Mask:
        """Whether all the data together are fitted poorly."""
        count = sum(self._independent(rows) for rows in self.branches.values())
        return np.asarray(rms(self.residuals) > np.minimum(rms_limit(count, CHANCE / self.curves), _ALWAYS))

    @cached_property
    def by_branch(self) -> Mask:
        """Whether each branch is fitted poorly, along a last axis."""
        chance = CHANCE / self.curves / len(self.branches)
        limits = ((rows, rms_limit(self._independent(rows), chance)) for rows in self.branches.values())
        return np.stack([rms(self.residuals[..., rows]) > limit for rows, limit in limits], axis=-1)

    @cached_property
    def by_datum(self) -> Mask:
        """Whether each datum is off by more than any of them should be, or is one of too many that are far off."""
        count, size, chance = len(self.periods), np.abs(self.residuals), CHANCE / self.curves
        expected, least = 2 * count * NormalDist().cdf(-_STRAY), max(math.ceil(_STRAY_SHARE * count), 2)
        while least * math.log(expected) - math.lgamma(least + 1) > math.log(chance):
            least += 1
        # Correlated errors stray together, so their number says little.
        are_many = ((size > _STRAY).sum(axis=-1, keepdims=True) >= least) & (not self.correlation.octaves)
        return np.asarray((size > -NormalDist().inv_cdf(chance / 2 / count)) | (are_many & (size > _STRAY)))

    @property
    def in_part(self) -> Mask:
        """Whether a branch or some data are fitted poorly, though all the data together are not."""
        return np.asarray(~self.as_a_whole & (self.by_branch.any(axis=-1) | self.by_datum.any(axis=-1)))

    def describe(self) -> str | None:
        """Say how one curve is fitted poorly, or return None if it is not."""
        if self.as_a_whole:
            count = np.isfinite(self.residuals).sum()
            return f"{MISSES} (a normalised RMS misfit of {rms(self.residuals):.2f} for {count} data)"
        places, is_off = [], self.by_datum.copy()
        for (branch, rows), is_poor in zip(self.branches.items(), self.by_branch, strict=True):
            # A branch is named as a whole unless a few of its data make all of its misfit.
            if is_poor and not (is_off[rows].any() and rms(self.residuals[rows][~is_off[rows]]) <= _NEVER):
                is_off[rows] = False
                places.append(f"{branch_name(*branch)} has a normalised RMS misfit of {rms(self.residuals[rows]):.2f}")
        worst = sorted(np.flatnonzero(is_off).tolist(), key=lambda row: -abs(self.residuals[row]))
        places += [f"{self.name(row)} is off by {abs(self.residuals[row]):.1f} errors" for row in worst[:_MOST_NAMED]]
        if len(worst) > _MOST_NAMED:
            places.append(f"and so are {len(worst) - _MOST_NAMED} more")
        return f"the model misses some data by far more than their errors ({'; '.join(places)})" if places else None

    def name(self, row: int) -> str:
        """Return the branch and the period of a datum."""
        branch = next(branch for branch, rows in self.branches.items() if row in rows)
        return f"{branch_name(*branch)} at {self.periods[row]:g} s"

    def _independent(self, rows: np.ndarray) -> Floats:
        """Return the number of independent data whose chi² scatters as that of a branch's fitted data does."""
        count, (octaves, share) = np.isfinite(self.residuals[..., rows]).sum(axis=-1), self.correlation
        if not octaves or len(rows) < 2:
            return np.asarray(count, dtype=float)
        spacing = math.log2(self.periods[rows[-1]] / self.periods[rows[0]]) / (len(rows) - 1)
        # This is the sum of the squared correlations of one datum with all the others.
        others = min(2 / math.expm1(min(max(2 * spacing / octaves, 1e-12), 100)), len(rows) - 1)
        return np.asarray(count / (1 + share**2 * others))
