"""How far a map can be trusted: its errors from resampling the paths, and the recovery of checkerboards.

These take the problem without its outliers, and the factor of the penalty with which its map was made.
"""

import math
from dataclasses import replace

import numpy as np

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import latitude_longitude
from hpcdisp.tomography.mapping import MapProblem

# A resample has this share of the clusters of paths, as in Burgos et al. (2014).
_RESAMPLED_SHARE = 0.8
# A checkerboard has this relative amplitude.
_CHECK_AMPLITUDE = 0.03


def resampled_map(problem: MapProblem, penalty_weight: float, seed: int, number: int) -> Floats:
    """Return the map [term, knot] in km/s from a random part of the clusters, which depends on `seed` and `number`."""
    random, count = random_numbers(seed, Stream.RESAMPLE, problem.path_count, number), len(problem.system)
    resample = problem.system.using(random.permutation(count) < _RESAMPLED_SHARE * count)
    return problem.velocities(resample.solve(_RESAMPLED_SHARE * penalty_weight)[0])


def standard_error(resampled_maps: Floats) -> Floats:
    """Return the standard error of a map from its resampled maps, which run along the first axis.

    The resamples share most of their paths, so their standard deviation is scaled up to that of independent data.
    """
    scatter = resampled_maps.astype(float).std(axis=0, ddof=1)
    return np.asarray(scatter * math.sqrt(_RESAMPLED_SHARE / (1 - _RESAMPLED_SHARE)))


def checkerboard(points: Floats, size: float) -> Floats:
    """Return a pattern from -1 to 1 at unit vectors, with checks `size` degrees high and about as wide."""
    lat, lon = latitude_longitude(points)
    row = np.floor(lat / size)
    waves_around = np.maximum(np.round(180 / size * np.cos(np.radians((row + 0.5) * size))), 1)
    return np.asarray(np.sin(np.pi * lat / size) * np.sin(waves_around * np.radians(lon)))


def recover_checkerboard(
    problem: MapProblem, penalty_weight: float, size: float, seed: int, number: int
) -> tuple[Floats, float]:
    """Invert synthetic data of an isotropic checkerboard, whose noise is the map's residuals with random signs.

    Return what comes back as [term, knot], as a share of the amplitude, and its correlation with the checkerboard
    over the knots that have paths.
    """
    system, random = problem.system, random_numbers(seed, Stream.CHECKERBOARD, problem.path_count, number)
    pattern = checkerboard(system.rays.mesh.points, size)
    noise = system.residual(system.solve(penalty_weight)[0]) * random.choice([-1, 1], len(system))
    synthetic = replace(system, anomaly=system.rays.predict(-_CHECK_AMPLITUDE * pattern[:, None]) + noise)
    recovered = -system.regulariser.to_map(synthetic.solve(penalty_weight)[0]).T / _CHECK_AMPLITUDE
    touched = system.coverage.paths > 0
    a, b = (values[touched] - values[touched].mean() for values in (pattern, recovered[0]))
    return recovered, (a * b).sum() / math.sqrt((a**2).sum() * (b**2).sum() + 1e-300)
