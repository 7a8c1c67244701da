"""From the paths of one wave, mode, kind and period to their velocity map."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Outliers, Positive, Settings
from hpcdisp.earth.checks import Floats, Integers, Mask, same_period
from hpcdisp.earth.curve import branch_name
from hpcdisp.earth.paths import Label, Paths
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.tomography.mesh import Cap, Mesh, cap_around
from hpcdisp.tomography.path_clusters import cluster_paths
from hpcdisp.tomography.rays import Coverage, Rays
from hpcdisp.tomography.regularise import Regulariser, correlated, smoothed
from hpcdisp.tomography.solve import STRENGTHS, System, mean_velocity

LEAST_PATHS = 10
# The velocity at the azimuth ψ is the isotropic term plus the others times cos 2ψ, sin 2ψ, cos 4ψ and sin 4ψ.
TERMS = ("isotropic", "cos2", "sin2", "cos4", "sin4")


class MapSettings(Settings):
    """How maps are made from paths."""

    # The distance between knots, in degrees.
    cell: Annotated[float, Field(ge=0.0005, le=45)]
    # The periods to be mapped, in s. The default is all that the paths have.
    periods: list[Period] = []
    # The highest multiple of the azimuth on which the velocity depends.
    azimuthal: Literal[0, 2, 4] = 0
    # The strength of the smoothing. By default it is chosen by cross-validation.
    smoothing: Annotated[float, Field(ge=1e-4, le=1e4)] | None = None
    damping: Annotated[float, Field(ge=0, le=100)] = 0.05
    # The azimuthal terms are regularised this many times as strongly as the isotropic one.
    azimuthal_stiffness: Annotated[float, Field(ge=0.01, le=1000)] = 4.0
    # A Gaussian prior takes the place of the smoothing if its correlation lengths are given. They are in km, for the
    # isotropic and for the azimuthal terms. By default its standard deviation is chosen by cross-validation.
    correlation: Annotated[list[Positive], Field(min_length=1, max_length=2)] | None = None
    deviation_percent: Annotated[float, Field(ge=1e-3, le=100)] | None = None
    # Paths are joined if their ends share boxes of this many degrees. The default is a quarter of the cell.
    cluster: Annotated[float, Field(ge=0, le=45)] | None = None
    outliers: Outliers = 3.0
    # Only this share of the paths is kept, namely those that fit a first map best.
    keep: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    resamples: Annotated[int, Field(ge=0, le=10_000)] = 10
    # The sizes of the checks in degrees, with one checkerboard test for each.
    checkerboard: Annotated[list[Annotated[float, Field(gt=0, le=90)]], Field(max_length=20)] = []
    # A knot that fewer clusters of paths touch has no value in the tables and the figures.
    least_paths: Annotated[int, Field(ge=0)] = 1

    @property
    def terms(self) -> Sequence[str]:
        return TERMS[: 1 + self.azimuthal]

    @property
    def cluster_size(self) -> float:
        """The size in degrees of the boxes within which paths are joined, or 0 if they are not."""
        if self.cluster is None:
            return self.cell / 4
        return max(self.cluster, 1e-4) if self.cluster else 0

    def check_regularisation(self) -> None:
        """Raise if the settings of the smoothing and of the Gaussian prior are mixed."""
        if self.deviation_percent and not self.correlation:
            raise SettingError("deviation_percent", "`deviation_percent` needs the lengths of its `correlation`")
        if self.smoothing and self.correlation:
            raise SettingError(
                "smoothing", "with `correlation` the strength is given as `deviation_percent`, not as `smoothing`"
            )

    def regulariser(self, mesh: Mesh) -> Regulariser:
        """Return the smoothing or the Gaussian prior on these knots, at a strength of 1."""
        stiffness = [1, self.azimuthal_stiffness, self.azimuthal_stiffness][: 1 + self.azimuthal // 2]
        if self.correlation is None:
            return smoothed(mesh, stiffness, self.damping)
        lengths = [self.correlation[0], self.correlation[-1], self.correlation[-1]][: len(stiffness)]
        return correlated(mesh, [1 / value for value in stiffness], lengths)


def map_name(label: Label) -> str:
    """Return the words by which messages refer to the map of a wave, a mode, a kind and a period."""
    return f"{branch_name(*label[:3])}, at {label[3]:g} s"


def paths_to_map(paths_by_map: dict[Label, Paths], periods: Sequence[float]) -> dict[Label, Paths]:
    """Return the paths of these periods, or of all if none is given, without the maps that have too few paths."""
    for period in periods:
        if not any(same_period(period, label[3]) for label in paths_by_map):
            raise SettingError("periods", f"no path has a period of {period:g} s")
    wanted = [label for label in paths_by_map if not periods or any(same_period(label[3], t) for t in periods)]
    too_few = [label for label in wanted if len(paths_by_map[label]) < LEAST_PATHS]
    if len(too_few) == len(wanted):
        raise SettingError("paths", f"no period has the {LEAST_PATHS} paths that a map needs")
    if too_few:
        warn(
            f"{len(too_few)} of {len(wanted)} maps have fewer than {LEAST_PATHS} paths and are left out, such as"
            f" {map_name(too_few[0])}"
        )
    return {label: paths_by_map[label] for label in wanted if label not in too_few}


def cap_of_paths(path_sets: Iterable[Paths], cell: float) -> Cap:
    """Return the part of the sphere that needs knots `cell` degrees apart, so that all the maps can share them."""
    return cap_around(np.concatenate([ends for paths in path_sets for ends in paths.vectors()]), cell)


@dataclass(frozen=True, eq=False)
class MapProblem:
    """The paths of one map, joined into clusters and traced through the knots."""

    # The least-squares system has one row for each cluster.
    system: System
    cluster_of_path: Integers
    # The anomalies of slowness count from this mean velocity, in km/s.
    reference: float

    @classmethod
    def of(cls, paths: Paths, mesh: Mesh, regulariser: Regulariser, cluster_size: float) -> "MapProblem":
        clusters, cluster_of_path = cluster_paths(paths, cluster_size)
        if len(clusters) < LEAST_PATHS // 2:
            raise InputError(f"the paths make only {len(clusters)} clusters; lower `cluster`", key="cluster")
        system = System.of(Rays.of(mesh, *clusters.vectors()), regulariser, clusters)
        return cls(system, cluster_of_path, mean_velocity(clusters))

    @property
    def path_count(self) -> int:
        return len(self.cluster_of_path)

    def keeping(self, kept_paths: Mask) -> "MapProblem":
        """Return the problem with only the clusters of these paths in use."""
        return replace(self, system=self.system.using(np.bincount(self.cluster_of_path, kept_paths) > 0))

    def velocities(self, solution: Floats) -> Floats:
        """Return the map [term, knot] in km/s of a solution of the system. The azimuthal terms are to first order."""
        anomaly = self.system.regulariser.to_map(solution)
        isotropic = self.reference / (1 + anomaly[:, 0])
        return np.vstack([isotropic, -anomaly[:, 1:].T * isotropic**2 / self.reference])


class FittedMap(NamedTuple):
    """One map, and how it fits its paths."""

    # The terms [term, knot] of the velocity, in km/s.
    velocity: Floats
    coverage: Coverage
    # The strength of the regularisation, and the factor of the penalty that it comes to.
    strength: float
    penalty_weight: float
    # The normalised RMS misfit of the held-out paths at each of the STRENGTHS, or NaN where it was not tried.
    held_out_misfit: Floats
    # The normalised RMS misfit of the kept clusters to their mean velocity, and to the map.
    misfit: tuple[float, float]
    converged: bool
    # For each path, the map's mean velocity along its cluster in km/s, and whether it is used and so no outlier.
    predicted: Floats
    kept: Mask


def fit_map(problem: MapProblem, settings: MapSettings, seed: int) -> FittedMap:
    """Choose the strength of the regularisation, solve, drop the outliers from that first map, and solve again."""
    system = problem.system
    penalty_weight, held_out_misfit = _penalty_weight(problem, settings, seed)
    solution, converged = system.solve(penalty_weight)
    kept = system.inliers(solution, settings.outliers, settings.keep)
    if not kept.all():
        system = system.using(kept)
        solution, converged = system.solve(penalty_weight, solution)
    velocity, residual = problem.velocities(solution), system.residual(solution)
    if not (velocity[0][system.coverage.paths > 0] > 0).all():
        raise InputError("the map has velocities below zero; regularise more strongly, or look for wild paths")
    before, after = (math.sqrt(np.mean((values / system.error)[kept] ** 2)) for values in (system.anomaly, residual))
    return FittedMap(
        velocity=velocity,
        coverage=system.coverage,
        strength=math.sqrt(penalty_weight / system.unit),
        penalty_weight=penalty_weight,
        held_out_misfit=held_out_misfit,
        misfit=(before, after),
        converged=converged,
        predicted=(problem.reference / (1 + system.anomaly - residual))[problem.cluster_of_path],
        kept=kept[problem.cluster_of_path],
    )


def _penalty_weight(problem: MapProblem, settings: MapSettings, seed: int) -> tuple[float, Floats]:
    """Return the factor of the penalty, and the held-out misfits if it is chosen by cross-validation."""
    held_out_misfit, strength = np.full(len(STRENGTHS), np.nan), settings.smoothing
    if settings.deviation_percent:
        return (100 / settings.deviation_percent) ** 2, held_out_misfit
    if strength is None:
        random = random_numbers(seed, Stream.RESAMPLE, problem.path_count)
        held_out_misfit, strength = problem.system.try_strengths(random)
    return strength**2 * problem.system.unit, held_out_misfit
