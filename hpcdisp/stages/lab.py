"""The stage `lab`: the depth of the LAB in each cell, against the seafloor's age, and beside cooling models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Finite, Positive, Range
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.errors import SettingError, warn
from hpcdisp.formats.geography.map_files import OLDEST_SEAFLOOR, read_ages
from hpcdisp.formats.geography.plate_files import read_plates
from hpcdisp.formats.models.model_files import read_model
from hpcdisp.interpret.lab import PROXIES, Criteria
from hpcdisp.interpret.plates import motion_azimuth, ocean_of, within_outline
from hpcdisp.results.lab.profiles import Profiles, count_members, lab_record, model_profiles, stored_profiles
from hpcdisp.results.stored import load_model, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages import age_trends
from hpcdisp.stages.age_trends import TrendKeys
from hpcdisp.stages.base import Stage, named_stage
from hpcdisp.stages.inputs import Files

CELL, PROXY = ("cell",), ("proxy",)
_FIELDS = (
    Variable("lab", PROXY, "km", "median depth over the members, NaN unless half of them have the feature"),
    Variable("lab_std", PROXY, "km", "its deviation, with half the distance between layers; NaN with no ensemble"),
    Variable("lab_share", PROXY, "1", "share of the members that have the feature"),
    Variable("lab_best", PROXY, "km", "depth in the best model"),
    Variable("member_lab", ("member", *PROXY), "km", "depth in each member", "f4"),
)


class LabSettings(TrendKeys):
    kind: Literal["lab"]
    # An earlier stage, by default the latest that has a model; or a model's file.
    profiles_from: str | None = None
    model: str | None = None
    depths: Range = [Criteria.top, Criteria.bottom]
    least_fall_percent: Positive = 100 * Criteria.least_fall
    least_xi_rise: Positive = Criteria.least_rise
    least_g_percent: Positive = 100 * Criteria.least_g
    alignment: Annotated[float, Field(gt=0, le=45)] = Criteria.alignment
    # The plates' motion: two files, or one pole as latitude, longitude and rate, or one direction.
    poles: str | None = None
    outlines: str | None = None
    pole: Annotated[list[Finite], Field(min_length=3, max_length=3)] | None = None
    motion: Finite | None = None
    # The default is the source's own ages.
    age_grid: str | None = None
    age_variable: str | None = None
    age_scale: Positive = 1.0
    age: Annotated[float, Field(ge=0, le=OLDEST_SEAFLOOR)] | None = None

    def criteria(self) -> Criteria:
        top, bottom = self.depths
        return Criteria(
            top, bottom, self.least_fall_percent / 100, self.least_xi_rise, self.least_g_percent / 100, self.alignment
        )


class Lab(Stage[LabSettings]):
    libraries = ("scipy",)

    def needs_earlier_stage(self) -> bool:
        return not self.settings.model

    def read(self, files: Files) -> None:
        keys = self.settings
        if keys.model and keys.profiles_from:
            raise SettingError("model", "the stage has both a `model` and `profiles_from`")
        if (
            bool(keys.poles) != bool(keys.outlines)
            or sum(way is not None for way in (keys.poles, keys.pole, keys.motion)) > 1
        ):
            raise SettingError(
                "poles", "give the plates' motion in one way: `poles` with `outlines`, or `pole`, or `motion`"
            )
        self._model = files.load(keys.model, read_model) if keys.model else None
        self._plates = (
            read_plates(files.use(keys.poles), files.use(keys.outlines)) if keys.poles and keys.outlines else []
        )
        self._ages = read_ages(files.use(keys.age_grid), keys.age_variable, keys.age_scale) if keys.age_grid else None

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        keys, source = self.settings, self._source(group, earlier)
        placed = source is not None and source.attribute("kind") == "grid"
        for key in ("poles", "pole", "age_grid") if not placed else ():
            if getattr(keys, key):
                raise SettingError(
                    key,
                    f"a single profile or a region has no place, so `{key}` has no use; give its `motion` or its `age`",
                )
        if (keys.poles or keys.pole or keys.motion is not None) and (source is None or "gc" not in source):
            warn("the plates' motion has no use, since the profiles have no azimuthal anisotropy")
        nowhere = np.full(source.shape("lat") if source is not None and "lat" in source else 1, np.nan)
        lat, lon = (source[name] if source is not None and placed else nowhere for name in ("lat", "lon"))
        ages = source["age"] if source is not None and "age" in source else np.nan * lat
        ages = np.full(len(lat), keys.age) if keys.age is not None else self._ages(lat, lon) if self._ages else ages
        for variable, values in (
            (Variable("proxy", PROXY, "", "the proxy", "str"), PROXIES),
            (Variable("lat", CELL, "degrees_north", "centre of the cell"), lat),
            (Variable("lon", CELL, "degrees_east", "centre of the cell"), lon),
            (Variable("age", CELL, "Myr", "age of the seafloor"), ages),
            (
                Variable("ocean", CELL, "", "the ocean, where there is an age", "str"),
                np.where(np.isfinite(ages + lat), ocean_of(*np.nan_to_num([lat, lon])), ""),
            ),
            (Variable("motion", CELL, "degrees", "azimuth of the plate's motion"), self._motion(lat, lon)),
        ):
            group.write(variable, values)
        if source is not None and placed:
            group.annotate(cell_degrees=source.attribute("cell_degrees"))
            age_trends.prepare(keys, group, source)

    def _source(self, group: Group, earlier: Sequence[Group]) -> Group | None:
        if self._model is not None:
            store_model(group, self._model, "the model")
            return None
        offers = [stage for stage in earlier if "vs" in stage]
        if (source := named_stage("profiles_from", self.settings.profiles_from, offers, "a model")) is None:
            raise SettingError("model", "the stage has no `model`, and no earlier stage gives one")
        group.annotate(profiles_from=source.name, synthetic=source.attribute("synthetic", 0))
        return source

    def _motion(self, lat: Floats, lon: Floats) -> Floats:
        keys = self.settings
        motion = (
            motion_azimuth(lat, lon, keys.pole)
            if keys.pole
            else np.full(len(lat), np.nan if keys.motion is None else keys.motion)
        )
        for plate in self._plates:
            rows = np.flatnonzero(np.isnan(motion))
            rows = rows[within_outline(lat[rows], lon[rows], plate.outline)]
            motion[rows] = motion_azimuth(lat[rows], lon[rows], plate.pole)
        return motion

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        source = source_of(group)
        members = 0 if source is None else count_members(source)
        fields = _FIELDS[: 4 + bool(members)]
        work, size = _Work(group["motion"], self.settings.criteria(), len(fields)), 32 * (members + 1) * 200
        yield TaskSet(
            "proxies",
            {"cell": len(work.motion)},
            fields,
            {"proxy": len(PROXIES), "member": members},
            work.cell,
            partial(profiles_of, group),
            size,
        )
        if source is not None and "synthetic_observed" in group:
            yield age_trends.synthetic_set(group, source, self.others[source.name], work.criteria)

    def combine(self, group: Group) -> list[str]:
        lines = [f"{name}: {text}" for name, text in describe_lab(group).items()]
        if "age_bin_edge" in group and (source := source_of(group)) is not None:
            lines += age_trends.combine(self.settings, group, source)
        return lines


PROXY_NAMES = {
    "vs": "steepest fall of Vs",
    "mid": "middle of the fall of Vs",
    "xi": "steepest rise of xi",
    "fast": "fast axis along the plate's motion",
}


def describe_lab(group: Group) -> dict[str, str]:
    found = {}
    for name, depth, deviation, share in zip(
        PROXIES, *(group[name].T for name in ("lab", "lab_std", "lab_share")), strict=True
    ):
        known, deviations = np.isfinite(depth), deviation[np.isfinite(deviation)]
        error = f" ± {np.median(deviations):.2g}" if len(deviations) else ""
        if len(depth) == 1 and known[0]:
            found[PROXY_NAMES[name]] = f"{depth[0]:.3g}{error} km"
        elif known.any():
            span = " to ".join(f"{end:.0f}" for end in np.percentile(depth[known], [5, 95]))
            found[PROXY_NAMES[name]] = (
                f"mostly {span}{error} km; undefined in {np.count_nonzero(~known)} of {len(depth)} profiles"
            )
        elif name in PROXIES[:2] or np.nansum(share):
            found[PROXY_NAMES[name]] = "undefined"
    return found


def source_of(group: Group) -> Group | None:
    return group.sibling(name) if (name := group.attribute("profiles_from")) else None


def profiles_of(group: Group, cell: int) -> Profiles:
    if (source := source_of(group)) is None:
        return model_profiles(load_model(group))
    return stored_profiles(source, cell if "lat" in source else None)


@dataclass(frozen=True)
class _Work:
    motion: Floats
    criteria: Criteria
    fields: int

    def cell(self, cell: int, profiles: Profiles) -> tuple[Any, ...]:
        return lab_record(profiles, float(self.motion[cell]), self.criteria)[: self.fields]
