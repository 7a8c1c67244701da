"""The stage `tomography`: path measurements to a map for each period, with errors from resampling."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Outliers, Positive, Settings
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats, same_period
from hpcdisp.earth.curve import branch_name
from hpcdisp.earth.geography import latitude_longitude
from hpcdisp.earth.paths import Label, Paths, choose_maps, merge_maps
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError, SettingError, about_setting, warn
from hpcdisp.formats.curves.path_files import read_paths
from hpcdisp.results.measuring.pair_paths import measured_paths
from hpcdisp.results.result_files import is_result, stages_in
from hpcdisp.results.stored import store_branches
from hpcdisp.results.tomography.stored_maps import TERMS, load_mesh, load_paths
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage, StageSettings
from hpcdisp.stages.inputs import Files
from hpcdisp.tomography import regularise, solve
from hpcdisp.tomography.mesh import Cap, Mesh, cap_around
from hpcdisp.tomography.rays import Rays
from hpcdisp.tomography.regularise import Regulariser
from hpcdisp.tomography.solve import STRENGTHS, System

LEAST_PATHS = 10
# Of Burgos et al. (2014).
_RESAMPLED = 0.8
CHECK_AMPLITUDE = 0.03

KNOT, PATH = ("knot",), ("path",)
_MAP_FIELDS = (
    Variable("velocity", ("term", *KNOT), SPEED, "the isotropic velocity and the azimuthal terms"),
    Variable("paths", KNOT, "", "number of paths that touch the knot", "i4"),
    Variable("path_length", KNOT, "km", "length of path that belongs to the knot", "f4"),
    Variable("evenness", KNOT, "1", "azimuthal coverage, from 0 for one direction to 1 for all alike", "f4"),
    Variable("strength", (), "1", "strength of the regularisation, against the data at the mean knot"),
    Variable("penalty_weight", (), "1", "the factor of the penalty that this comes to"),
    Variable("held_out_misfit", ("trial",), "1", "RMS misfit of held-out paths at each strength tried"),
    Variable("misfit", ("pass",), "1", "RMS misfit of the kept paths to their mean, and to the map"),
    Variable("converged", (), "", "1 unless the solver's steps ran out", "i1"),
    Variable("slot_predicted", ("slot",), SPEED, "the map's velocity along each of its paths"),
    Variable("slot_kept", ("slot",), "", "1 for a path that is used, 0 for an outlier", "i1"),
)
_RESAMPLE_FIELDS = (Variable("resample_velocity", ("term", *KNOT), SPEED, "the map of a resample", "f4"),)
_CHECK_FIELDS = (
    Variable("check_recovered", ("term", *KNOT), "1", "what comes back of a checkerboard, over its amplitude", "f4"),
    Variable("check_correlation", (), "1", "of the two, over the knots that have paths"),
)


class PathFile(Settings):
    """A table or an earlier result, or an earlier stage."""

    file: str | None = None
    stage: str | None = None
    wave: Literal["rayleigh", "love"] | None = None
    mode: Annotated[int, Field(ge=0, le=10_000)] | None = None
    kind: Literal["phase", "group"] | None = None
    period: Period | None = None
    columns: str | None = None
    # Divides the errors in the fit.
    weight: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0


class TomographySettings(StageSettings):
    kind: Literal["tomography"]
    # With none, those of all earlier stages that measure paths.
    paths: list[str | PathFile] = []
    cell: Annotated[float, Field(ge=0.0005, le=45)]
    periods: list[Period] = []
    # The highest multiple of the azimuth.
    azimuthal: Literal[0, 2, 4] = 0
    # With none, it is chosen by held-out paths.
    smoothing: Annotated[float, Field(ge=1e-4, le=1e4)] | None = None
    damping: Annotated[float, Field(ge=0, le=100)] = 0.05
    # How much more strongly the azimuthal terms are held.
    azimuthal_stiffness: Annotated[float, Field(ge=0.01, le=1000)] = 4.0
    # km, of the isotropic and of the azimuthal terms. With them the prior is Gaussian.
    correlation: Annotated[list[Positive], Field(min_length=1, max_length=2)] | None = None
    deviation_percent: Annotated[float, Field(ge=1e-3, le=100)] | None = None
    # Degrees. The default is a quarter of the cell.
    cluster: Annotated[float, Field(ge=0, le=45)] | None = None
    outliers: Outliers = 3.0
    keep: Annotated[float, Field(ge=0.1, le=1)] = 1.0
    resamples: Annotated[int, Field(ge=0, le=10_000)] = 10
    checkerboard: Annotated[list[Annotated[float, Field(gt=0, le=90)]], Field(max_length=20)] = []
    least_paths: Annotated[int, Field(ge=0)] = 1

    def regulariser(self, mesh: Mesh) -> Regulariser:
        stiffness = [1, self.azimuthal_stiffness, self.azimuthal_stiffness][: 1 + self.azimuthal // 2]
        if self.correlation is None:
            return regularise.smoothed(mesh, stiffness, self.damping)
        lengths = [self.correlation[0], self.correlation[-1], self.correlation[-1]][: len(stiffness)]
        return regularise.correlated(mesh, [1 / value for value in stiffness], lengths)

    def cluster_size(self) -> float:
        return self.cell / 4 if self.cluster is None else self.cluster and max(self.cluster, 1e-4)


class Tomography(Stage[TomographySettings]):
    libraries = ("scipy",)

    def _entries(self) -> list[PathFile]:
        return [PathFile(file=entry) if isinstance(entry, str) else entry for entry in self.settings.paths]

    def needs_earlier_stage(self) -> bool:
        return not self.settings.paths or any(entry.stage for entry in self._entries())

    def read(self, files: Files) -> None:
        keys, self._sets, self._synthetic = self.settings, list[dict[Label, Paths]](), 0
        if keys.deviation_percent and not keys.correlation:
            raise SettingError("deviation_percent", "`deviation_percent` needs the lengths of its `correlation`")
        if keys.smoothing and keys.correlation:
            raise SettingError(
                "smoothing", "with `correlation` the strength is given as `deviation_percent`, not as `smoothing`"
            )
        for entry in self._entries():
            if (entry.file is None) == (entry.stage is None):
                raise SettingError("paths", "a set of paths needs either a `file` or a `stage`")
            if entry.file and is_result(path := files.use(entry.file)):
                with stages_in(path) as groups:
                    self._add(entry, self._measured(groups, f"{path} holds no paths"))
            elif entry.file:
                labels = entry.model_dump(include={"wave", "mode", "kind", "period"})
                self._add(entry, read_paths(path, labels, entry.columns))

    def _measured(self, groups: Sequence[Group], otherwise: str) -> dict[Label, Paths]:
        own = [group for group in groups if group.attribute("kind") in ("noise", "two-station")]
        self._synthetic |= any(group.attribute("synthetic") for group in own)
        if not (found := merge_maps([measured_paths(group) for group in own])):
            raise SettingError("paths", otherwise)
        return found

    def _add(self, entry: PathFile, found: dict[Label, Paths]) -> None:
        if not (chosen := choose_maps(found, entry.model_dump()).items()):
            raise SettingError("paths", f"{entry.file or entry.stage} has no path of that wave, mode, kind and period")
        self._sets.append({label: replace(paths, weight=entry.weight * paths.weight) for label, paths in chosen})

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        for entry in self._entries() or [PathFile()]:
            if not entry.file:
                own = [stage for stage in earlier if entry.stage in (None, stage.name)]
                self._add(
                    entry,
                    self._measured(own, f"no earlier stage {f'{entry.stage!r} ' if entry.stage else ''}has paths"),
                )
        maps, self._sets = self._chosen(merge_maps(self._sets)), []
        counts = [len(paths) for paths in maps.values()]
        cap = cap_around(
            np.concatenate([part for paths in maps.values() for part in paths.vectors()]), self.settings.cell
        )
        with about_setting("cell"):
            mesh = Mesh.of(self.settings.cell, cap)
            self.settings.regulariser(mesh)
        group.annotate(
            cell_degrees=self.settings.cell,
            cap=list(cap),
            least_paths=self.settings.least_paths,
            synthetic=int(self._synthetic),
        )
        store_branches(group, *zip(*maps, strict=True))
        group.write(Variable("path_count", ("datum",), "", "number of the map's paths", "i8"), counts)
        group.write(
            Variable("term", ("term",), "", "the term of the velocity", "str"), TERMS[: 1 + self.settings.azimuthal]
        )
        group.write(Variable("trial_strength", ("trial",), "1", "strength of the regularisation"), STRENGTHS)
        for name, values in zip(("lat", "lon"), latitude_longitude(mesh.points), strict=True):
            group.write(Variable(f"knot_{name}", KNOT, "degrees", "place of the knot"), values)
        for variable, name in (
            (
                Variable("path_ends", (*PATH, "coordinate"), "degrees", "lat1, lon1, lat2 and lon2, map after map"),
                "ends",
            ),
            (Variable("path_velocity", PATH, SPEED, "measured mean velocity"), "velocity"),
            (Variable("path_error", PATH, SPEED, "its error"), "error"),
            (Variable("path_weight", PATH, "1", "weight of its data set", "f4"), "weight"),
        ):
            group.write(variable, np.concatenate([getattr(paths, name) for paths in maps.values()]))

    def _chosen(self, maps: dict[Label, Paths]) -> dict[Label, Paths]:
        for period in self.settings.periods:
            if not any(same_period(period, label[3]) for label in maps):
                raise SettingError("periods", f"no path has a period of {period:g} s")
        wanted = self.settings.periods
        maps = {
            label: paths
            for label, paths in maps.items()
            if not wanted or any(same_period(period, label[3]) for period in wanted)
        }
        few = [label for label, paths in maps.items() if len(paths) < LEAST_PATHS]
        if len(few) == len(maps):
            raise SettingError("paths", f"no period has the {LEAST_PATHS} paths that a map needs")
        if few:
            warn(
                f"{len(few)} of {len(maps)} maps have fewer than {LEAST_PATHS} paths and are left out, such as"
                f" {map_name(few[0])}"
            )
        return {label: paths for label, paths in maps.items() if label not in few}

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        keys, counts, mesh = self.settings, group["path_count"], load_mesh(group)
        work = _Work(keys, self.seed, Cap(*group.json("cap")), int(counts.max()))
        sizes = {"term": 1 + keys.azimuthal, "knot": len(mesh), "trial": len(STRENGTHS), "pass": 2, "slot": work.slots}
        grid, fed = {"datum": len(counts)}, 64 * work.slots
        yield TaskSet("maps", grid, _MAP_FIELDS, sizes, work.map, partial(load_paths, group), fed, preliminary=True)
        for name, dim, count, fields, run in (
            ("resamples", "resample", keys.resamples, _RESAMPLE_FIELDS, work.resample),
            ("checkerboards", "check", len(keys.checkerboard), _CHECK_FIELDS, work.check),
        ):
            if count:
                yield TaskSet(name, {**grid, dim: count}, fields, sizes, run, partial(_solved, group), fed)

    def combine(self, group: Group) -> list[str]:
        if self.settings.checkerboard:
            group.write(Variable("check_size", ("check",), "degrees", "size of the checks"), self.settings.checkerboard)
        if self.settings.resamples > 1:
            error = Variable("velocity_error", ("datum", "term", *KNOT), SPEED, "standard error, from the resamples")
            group.create(error, group.shape("velocity"))
            for place in range(group.shape("period")[0]):
                # The resamples share most of their paths, so they scatter less than independent sets would.
                scatter = group.read("resample_velocity", place).astype(float).std(axis=0, ddof=1)
                group.put(error.name, place, scatter * math.sqrt(_RESAMPLED / (1 - _RESAMPLED)))
        if (group["converged"] == 0).any():
            warn("the solver's steps ran out for some maps; regularise more strongly")
        lines = [f"{name}: {text}" for name, text in describe_maps(group).items()]
        return lines if len(lines) <= 6 else [*lines[:3], f"and {len(lines) - 3} more maps; see the table `summary`"]


def map_name(label: Sequence[Any]) -> str:
    return f"{branch_name(*label[:3])}, at {label[3]:g} s"


def describe_maps(group: Group) -> dict[str, str]:
    found = {}
    for place, label in enumerate(zip(*(group[name] for name in ("wave", "mode", "kind", "period")), strict=True)):
        count, (before, after) = group["path_count"][place], group.read("misfit", place)
        outliers = np.count_nonzero(group.read("slot_kept", place)[:count] == 0)
        text = f"{count} paths, {outliers} of them outliers; strength {group['strength'][place]:.2g}; "
        found[map_name(label)] = (
            f"{text}RMS misfit {before:.2f} errors before, {after:.2f} after" if after >= 0 else "failed"
        )
    return found


def _solved(group: Group, place: int, _: int) -> tuple[Paths, np.ndarray, float]:
    paths = load_paths(group, place)
    return paths, group.read("slot_kept", place)[: len(paths)] == 1, float(group["penalty_weight"][place])


@dataclass
class _Work:
    keys: TomographySettings
    seed: int
    cap: Cap
    slots: int
    # A map's tasks follow one another, so the last one's system is kept.
    _last: dict[int, tuple[System, np.ndarray, float]] = field(default_factory=dict, init=False)
    _shared: tuple[Mesh, Regulariser] | None = field(default=None, init=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Work, (self.keys, self.seed, self.cap, self.slots)

    def map(self, place: int, paths: Paths) -> tuple[Any, ...]:
        keys, (system, member, reference) = self.keys, self._system(place, paths)
        trials, strength = np.full(len(STRENGTHS), np.nan), keys.smoothing
        if not (strength or keys.deviation_percent):
            trials, strength = system.try_strengths(random_numbers(self.seed, Stream.RESAMPLE, len(paths)))
        weight = strength**2 * system.unit if strength else (100 / (keys.deviation_percent or 1)) ** 2
        z, converged = system.solve(weight)
        if not (kept := system.inliers(z, keys.outliers, keys.keep)).all():
            system = system.using(kept)
            z, converged = system.solve(weight, z)
        residual, cover = system.residual(z), system.coverage
        misfit = [math.sqrt(np.mean((values / system.error)[kept] ** 2)) for values in (system.anomaly, residual)]
        predicted, used = np.full(self.slots, np.nan), np.full(self.slots, -1)
        predicted[: len(paths)], used[: len(paths)] = (
            (reference / (1 + system.anomaly - residual))[member],
            kept[member],
        )
        velocity = solve.as_velocities(system.regulariser.to_map(z), reference)
        if not (velocity[0][cover.paths > 0] > 0).all():
            raise InputError("the map has velocities below zero; regularise more strongly, or look for wild paths")
        return (
            velocity,
            cover.paths,
            cover.length,
            cover.evenness,
            math.sqrt(weight / system.unit),
            weight,
            trials,
            misfit,
            converged,
            predicted,
            used,
        )

    def resample(self, place: int, number: int, solved: tuple[Paths, np.ndarray, float]) -> tuple[Floats]:
        (system, weight), random = (
            self._kept(place, *solved),
            random_numbers(self.seed, Stream.RESAMPLE, len(solved[0]), number),
        )
        z = system.using(random.permutation(len(system.scale)) < _RESAMPLED * len(system.scale)).solve(
            _RESAMPLED * weight
        )[0]
        return (solve.as_velocities(system.regulariser.to_map(z), self._last[place][2]),)

    def check(self, place: int, number: int, solved: tuple[Paths, np.ndarray, float]) -> tuple[Floats, float]:
        """The synthetic data get the map's own residuals, with random signs."""
        (system, weight), random = (
            self._kept(place, *solved),
            random_numbers(self.seed, Stream.CHECKERBOARD, len(solved[0]), number),
        )
        true = solve.checkerboard(system.rays.mesh.points, self.keys.checkerboard[number])
        noise = system.residual(system.solve(weight)[0]) * random.choice([-1, 1], len(system.scale))
        z = replace(system, anomaly=system.rays.predict(-CHECK_AMPLITUDE * true[:, None]) + noise).solve(weight)[0]
        found, touched = -system.regulariser.to_map(z).T / CHECK_AMPLITUDE, system.coverage.paths > 0
        a, b = (values[touched] - values[touched].mean() for values in (true, found[0]))
        return found, (a * b).sum() / math.sqrt((a**2).sum() * (b**2).sum() + 1e-300)

    def _kept(self, place: int, paths: Paths, kept: np.ndarray, weight: float) -> tuple[System, float]:
        if math.isnan(weight):
            raise InputError("its map failed")
        system, member, _ = self._system(place, paths)
        return system.using(np.bincount(member, kept) > 0), weight

    def _system(self, place: int, paths: Paths) -> tuple[System, np.ndarray, float]:
        """With each path's cluster, and the velocity that the anomalies count from."""
        if self._shared is None:
            self._shared = (mesh := Mesh.of(self.keys.cell, self.cap)), self.keys.regulariser(mesh)
        if place not in self._last:
            self._last.clear()
            (mesh, regulariser), (joined, member) = self._shared, solve.cluster(paths, self.keys.cluster_size())
            if len(joined) < LEAST_PATHS // 2:
                raise InputError(f"the paths make only {len(joined)} clusters; lower `cluster`")
            self._last[place] = (
                System.of(Rays.of(mesh, *joined.vectors()), regulariser, joined),
                member,
                solve.mean_velocity(joined),
            )
        return self._last[place]
