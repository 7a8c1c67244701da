"""Regularisation as a Gaussian prior: x = mean + root z, where |z|² is what is penalised."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import SettingError
from hpcdisp.invert.algebra import cholesky, norms, product
from hpcdisp.invert.parameterisations.basis import Basis

# The foot of the upper mantle, km.
_UPPER_MANTLE = 660.0
# The share of a correlated prior's variance that is uncorrelated, which keeps its matrix definite.
_NUGGET = 1e-3

Ranges = Sequence[Sequence[float]]


@dataclass(frozen=True, eq=False)
class Prior:
    mean: Floats
    root: Floats

    def at(self, z: Floats) -> Floats:
        return self.mean + product(self.root, z)

    def given(self, conditions: Iterable[tuple[Floats, float]]) -> "Prior":
        """What is left of it when the product of each row and x must have its value. The meaning of z is kept."""
        mean, root = self.mean, self.root
        least = 1e-9 * norms(root).max()
        for row, value in conditions:
            seen = product(root.T, row)
            if (size := float(norms(seen))) > least:
                along = product(root, seen / size)
                mean = mean + along * (value - (row * mean).sum()) / size
                root = root - along[:, None] * (seen / size)
        # What is fixed is so exactly.
        fixed = norms(root) <= least
        return Prior(np.where(fixed & (np.abs(mean) <= least), 0, mean), np.where(fixed[:, None], 0, root))


def join(priors: Sequence[Prior]) -> Prior:
    edges = np.cumsum([0, *(len(prior.mean) for prior in priors)])
    root = np.zeros((edges[-1], edges[-1]))
    for prior, first, last in zip(priors, edges, edges[1:], strict=False):
        root[first:last, first:last] = prior.root
    return Prior(np.concatenate([prior.mean for prior in priors]), root)


def independent(deviations: Floats) -> Prior:
    return Prior(0 * deviations, np.diag(deviations))


def damped(basis: Basis, norm: float, gradient: float) -> Prior:
    """The penalty norm² ∫ u² dz / L + gradient² L ∫ u'² dz, for u in per cent and L a tenth of the bottom's depth."""
    length = basis.bottom / 10
    linked = basis.segment[:-1] == basis.segment[1:]
    # A thin box with no neighbour to hold it would be all but free.
    alone = ~(np.append(linked, False) | np.append(False, linked))
    precision = np.diag(norm**2 * np.maximum(basis.width, alone * length / 2) / length)
    for upper in np.flatnonzero(linked):
        weight = gradient**2 * length / (basis.centre[upper + 1] - basis.centre[upper])
        precision[upper : upper + 2, upper : upper + 2] += weight * np.array([[1, -1], [-1, 1]])
    return Prior(np.zeros(len(basis)), cholesky(precision)[1].T / 100)


def correlation_length(depth: float, lengths: Sequence[float]) -> float:
    """From the first at the surface to the second at the foot of the upper mantle."""
    return lengths[0] + (lengths[1] - lengths[0]) * min(depth / _UPPER_MANTLE, 1)


def correlated(basis: Basis, deviation: float, lengths: Sequence[float]) -> Prior:
    """A Gaussian correlation, in the form that stays a covariance when its length varies."""
    length = np.array([correlation_length(depth, lengths) for depth in basis.centre])
    squares = length[:, None] ** 2 + length**2
    decay = np.vectorize(math.exp)(-((basis.centre[:, None] - basis.centre) ** 2) / squares)
    correlation = np.sqrt(2 * length[:, None] * length / squares) * decay * (basis.segment[:, None] == basis.segment)
    return Prior(
        np.zeros(len(basis)), deviation * cholesky((1 - _NUGGET) * correlation + _NUGGET * np.eye(len(basis)))[0]
    )


def constrained(prior: Prior, basis: Basis, fixed: Ranges, tied: Ranges) -> Prior:
    """The functions that peak in a fixed range do not change, and those in a tied one change alike."""
    unit = np.eye(len(basis))
    rows = [row for limits in fixed for row in unit[basis.within(*limits)]]
    rows += [row for limits in tied for row in np.diff(unit[basis.within(*limits)], axis=0)]
    return prior.given((row, 0.0) for row in rows) if rows else prior


def check_ranges(name: str, basis: Basis | None, ranges: Ranges) -> None:
    for top, bottom in ranges:
        if not top < bottom:
            raise SettingError(name, f"{name} needs ranges of depth as (top, bottom) in km, not {[top, bottom]!r}")
        if basis is None:
            continue
        # What lies above or below all the functions is fixed anyway.
        idle = name.startswith("fixed") and (bottom <= basis.top or top >= basis.bottom)
        if not (idle or basis.within(top, bottom).any()):
            raise SettingError(name, f"{name}: no function of the basis peaks between {top:g} and {bottom:g} km")
