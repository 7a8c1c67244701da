"""One map from its paths: the regularised least squares, the choice of its strength, and the rejection of outliers.

The unknowns are relative changes of slowness from the paths' mean.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import MAD_TO_STD, Floats, Mask
from hpcdisp.earth.geography import latitude_longitude
from hpcdisp.earth.paths import Paths
from hpcdisp.tomography.rays import Coverage, Rays
from hpcdisp.tomography.regularise import Regulariser

# Of the conjugate gradients: the residual that is left, and the most steps.
_TOLERANCE, _ROUGH_TOLERANCE, _MOST_STEPS = 1e-5, 1e-4, 3000
# The strengths that are tried, from the first down, and the parts of the paths that judge them in turn.
STRENGTHS = 10 * 0.5 ** (np.arange(21) * 2 / 3)
_FOLDS = 5
# No more parts are held out once they come to this many paths.
_ENOUGH_HELD = 2000
# The strength chosen is the greatest that predicts within this share of the best, or within its standard error.
_AS_GOOD = 0.01


@dataclass(frozen=True, eq=False)
class System:
    rays: Rays
    regulariser: Regulariser
    # Each path's anomaly, and its weight over its error, squared. A path that is not used has none.
    anomaly: Floats
    scale: Floats
    error: Floats

    @classmethod
    def of(cls, rays: Rays, regulariser: Regulariser, paths: Paths) -> "System":
        reference = mean_velocity(paths)
        error = reference * paths.error / paths.velocity**2
        return cls(rays, regulariser, reference / paths.velocity - 1, (paths.weight / error) ** 2, error)

    def using(self, rows: Mask) -> "System":
        return replace(self, scale=self.scale * rows)

    @cached_property
    def coverage(self) -> Coverage:
        return self.rays.coverage(self.scale)

    @cached_property
    def unit(self) -> float:
        """What a strength of 1 weighs: as much as the data do at the mean knot that has any."""
        touched = self.coverage.diagonal > 0
        return float(self._diagonals[0][touched, 0].mean())

    def solve(self, weight: float, start: Floats | None = None, tolerance: float = _TOLERANCE) -> tuple[Floats, bool]:
        """The z of the least squares plus `weight` times the penalty, and whether the search for it ended."""
        own, nothing = self.regulariser, np.zeros(len(self.scale))

        def gradient(z: Floats, target: Floats) -> Floats:
            return own.from_map(self.rays.apply(own.to_map(z), self.scale, target)[1]) + weight * own.penalised(z)

        z, diagonal = np.zeros((len(self.rays.mesh), own.terms)), self._diagonals[0] + weight * self._diagonals[1]
        residual = -gradient(z, self.anomaly)
        enough = tolerance**2 * (residual**2 / diagonal).sum()
        if start is not None:
            z, residual = start, -gradient(start, self.anomaly)
        way = residual / diagonal
        left = (residual * way).sum()
        for _ in range(_MOST_STEPS):
            if left <= enough:
                return z, True
            pushed = gradient(way, nothing)
            step = left / (way * pushed).sum()
            z, residual = z + step * way, residual - step * pushed
            left, before = (residual**2 / diagonal).sum(), left
            way = residual / diagonal + left / before * way
        return z, False

    def residual(self, z: Floats) -> Floats:
        """Of every path, used or not."""
        return self.anomaly - self.rays.predict(self.regulariser.to_map(z))

    def try_strengths(self, random: np.random.Generator) -> tuple[Floats, float]:
        """The RMS misfit of paths that are held out, at each strength until it stops falling; and the one to take."""
        fold, misfits = random.permutation(len(self.scale)) % _FOLDS, np.full(len(STRENGTHS), np.nan)
        rests = [self.using(fold != own) for own in range(min(math.ceil(_FOLDS * _ENOUGH_HELD / len(fold)), _FOLDS))]
        maps: Sequence[Floats | None] = [None] * len(rests)
        for place, strength in enumerate(STRENGTHS):
            maps = found = [
                rest.solve(strength**2 * rest.unit, z, _ROUGH_TOLERANCE)[0] for rest, z in zip(rests, maps, strict=True)
            ]
            sizes = np.concatenate([np.abs(self.residual(z) / self.error)[fold == own] for own, z in enumerate(found)])
            # A few wild paths must not decide.
            misfits[place] = math.sqrt(np.mean(np.minimum(sizes, 5 * np.median(sizes)) ** 2))
            if place >= 6 and misfits[place] > (1 - _AS_GOOD / 5) * misfits[place - 1]:
                break
        as_good = max(_AS_GOOD, 1 / math.sqrt(2 * len(sizes)))
        return misfits, float(STRENGTHS[np.argmax(misfits <= (1 + as_good) * np.nanmin(misfits))])

    def inliers(self, z: Floats, deviations: float, share: float) -> Mask:
        """The paths within so many robust deviations of the map, and among that share which fit it best."""
        sizes = np.abs(self.residual(z)) / self.error
        limit = max(deviations * MAD_TO_STD * np.median(sizes), 1) if deviations else np.inf
        return np.asarray(sizes <= min(limit, np.quantile(sizes, share)))

    @cached_property
    def _diagonals(self) -> tuple[Floats, Floats]:
        return self.regulariser.diagonals(self.coverage.diagonal)


def mean_velocity(paths: Paths) -> float:
    return float(1 / np.mean(1 / paths.velocity))


def as_velocities(x: Floats, reference: float) -> Floats:
    """[term, knot] in km/s, from relative changes of slowness. The azimuthal terms are to first order."""
    velocity = reference / (1 + x[:, 0])
    return np.vstack([velocity, -x[:, 1:].T * velocity**2 / reference])


def cluster(paths: Paths, size: float) -> tuple[Paths, np.ndarray]:
    """Join paths whose two ends lie in the same boxes of that many degrees. Also gives each one's cluster.

    Like paths share most of their errors, so n of them weigh only √n times as much as their mean one.
    """
    if not size:
        return paths, np.arange(len(paths))
    ends = np.stack(paths.vectors(), axis=1)
    side = math.ceil(2 / math.radians(size)) + 2
    boxes = np.ravel_multi_index(tuple(np.floor((ends + 1) / math.radians(size)).astype(np.int64).T), (side,) * 3)
    ends = np.where((boxes[0] > boxes[1])[:, None, None], ends[:, ::-1], ends)
    numbers = np.unique(np.sort(boxes, axis=0), return_inverse=True)[1].reshape(2, -1)
    # A path within one box has no direction in common with the others there.
    codes = np.where(
        numbers[0] == numbers[1], -1 - np.arange(len(paths)), numbers[0] * (numbers.max() + 1) + numbers[1]
    )
    member = np.unique(codes, return_inverse=True)[1]
    stated = (paths.velocity**2 / paths.error) ** 2
    weights, plain = stated * paths.weight**2, np.bincount(member, stated)
    total, count = np.bincount(member, weights), np.bincount(member)
    velocity = total / np.bincount(member, weights / paths.velocity)
    middles = np.column_stack([np.bincount(member, weights * axis) for axis in ends.reshape(-1, 6).T]).reshape(-1, 2, 3)
    places = np.stack(latitude_longitude(middles.astype(float)), axis=2).reshape(-1, 4)
    return Paths(places, velocity, velocity**2 / np.sqrt(plain / np.sqrt(count)), np.sqrt(total / plain)), member


def checkerboard(points: Floats, size: float) -> Floats:
    """From -1 to 1, in checks of that many degrees of latitude, and about as wide."""
    lat, lon = latitude_longitude(points)
    row = np.floor(lat / size)
    around = np.maximum(np.round(180 / size * np.cos(np.radians((row + 0.5) * size))), 1)
    return np.asarray(np.sin(np.pi * lat / size) * np.sin(around * np.radians(lon)))
