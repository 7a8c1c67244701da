"""The job file's tables `map`, and the maps' values at the centres of cells."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Finite, Settings
from hpcdisp.earth.checks import FASTEST, Floats
from hpcdisp.earth.curve import branch_name
from hpcdisp.earth.maps import Map
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import SettingError, warn
from hpcdisp.formats.geography.map_files import MapRequest, check_found, is_wanted, read_maps
from hpcdisp.results.result_files import is_own_result, stages_in
from hpcdisp.results.tomography.stored_maps import load_maps
from hpcdisp.runtime.store import Group
from hpcdisp.stages.inputs import Files

_DEFAULT_ERROR_PERCENT = 1.0
Percent = Annotated[float, Field(ge=1e-4, le=100)]


class MapFile(Settings):
    # A file, which may be a result of `tomography`; or such a stage of this job.
    file: str | None = None
    stage: str | None = None
    wave: Literal["rayleigh", "love"] | None = None
    mode: Annotated[int, Field(ge=0, le=10_000)] | None = None
    kind: Literal["phase", "group"] | None = None
    periods: list[Period] = []
    reference: list[Annotated[float, Field(gt=0, le=FASTEST / 2)]] = []
    column: Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    missing: Finite | None = None
    # The standard error, in km/s or in per cent of the velocity.
    error: Annotated[float, Field(ge=1e-6, le=FASTEST)] | None = None
    error_percent: Percent | None = None
    # That of each 2ψ term. With none the terms are not used.
    azimuthal_error_percent: Percent | None = None


@dataclass(frozen=True)
class Labels:
    wave: list[str]
    mode: list[int]
    kind: list[str]
    period: list[float]


@dataclass(frozen=True, eq=False)
class Samples:
    """The values are [cell, map], or [cell, term, map], and NaN where a map has none."""

    labels: Labels
    observed: Floats
    error: Floats
    synthetic: bool = False


def sample_maps(
    entries: Sequence[MapFile], files: Files, lat: Floats, lon: Floats, earlier: Sequence[Group] = ()
) -> tuple[Samples, Samples | None]:
    """The velocities, and the 2ψ terms if any are asked for."""
    velocities, terms = [], []
    for entry in entries:
        name = entry.file or f"the stage {entry.stage}"
        if entry.error and entry.error_percent:
            raise SettingError("map", f"{name} has both `error` and `error_percent`")
        maps = _read(entry, files, earlier)
        if default := not (entry.error or entry.error_percent or maps[0].error):
            warn(f"the job gives no error for {name}; taking {_DEFAULT_ERROR_PERCENT:g} % of each velocity")
        for found in maps:
            velocity = found.velocity(lat, lon)
            if np.isnan(velocity).all():
                warn(
                    f"{name} has no value in the region for {branch_name(found.wave, found.mode, found.kind)}, at"
                    f" {found.period:g} s"
                )
            error = (entry.error or 0) + (entry.error_percent or _DEFAULT_ERROR_PERCENT * default) / 100 * velocity
            velocities.append(
                (found, velocity, np.hypot(error, np.maximum(found.error(lat, lon), 1e-6)) if found.error else error)
            )
            if entry.azimuthal_error_percent:
                if found.terms is None:
                    raise SettingError("map", f"{name} has no azimuthal terms, so `azimuthal_error_percent` has no use")
                terms.append((found, found.terms(lat, lon), entry.azimuthal_error_percent / 100 * velocity))
    return _stacked(velocities), _stacked(terms) if terms else None


def note_files(entries: Sequence[MapFile], files: Files) -> None:
    """A job's inputs must all be known before it starts, even if the maps are read only after an earlier stage."""
    for entry in entries if any(entry.stage for entry in entries) else ():
        if entry.file:
            files.use(entry.file)


def area_means(samples: Samples, weights: Floats) -> Floats:
    """[(mean, mean error, deviation), map], each over the cells that have a value. NaN if none has."""
    weights = weights[:, None] * np.isfinite(samples.observed)
    total = np.where(weights.any(axis=0), weights.sum(axis=0), np.nan)
    mean, error = (np.nansum(weights * values, axis=0) / total for values in (samples.observed, samples.error))
    return np.array([mean, error, np.sqrt(np.nansum(weights * (samples.observed - mean) ** 2, axis=0) / total)])


def _read(entry: MapFile, files: Files, earlier: Sequence[Group]) -> list[Map]:
    if (entry.file is None) == (entry.stage is None):
        raise SettingError("map", "a map needs either a `file` or a `stage`")
    request = MapRequest(**entry.model_dump(include={field.name for field in fields(MapRequest)}))
    if entry.file is None:
        return _of_tomography(
            [group for group in earlier if group.name == entry.stage], request, f"the stage {entry.stage}"
        )
    if not is_own_result(path := files.use(entry.file)):
        return read_maps(path, request)
    with stages_in(path) as groups:
        return _of_tomography(groups, request, entry.file)


def _of_tomography(groups: Sequence[Group], request: MapRequest, name: str) -> list[Map]:
    if not (own := [group for group in groups if group.attribute("kind") == "tomography"]):
        raise SettingError("map", f"{name} is no earlier tomography")
    maps = [
        found for found in load_maps(own[-1]) if is_wanted(request, (found.wave, found.mode, found.kind, found.period))
    ]
    check_found(name, maps, request)
    return maps


def _stacked(parts: Sequence[tuple[Map, Floats, Floats]]) -> Samples:
    maps, observed, error = zip(*parts, strict=True)
    labels = Labels(*([getattr(found, name) for found in maps] for name in ("wave", "mode", "kind", "period")))
    return Samples(labels, np.array(observed).T, np.array(error).T, any(found.synthetic for found in maps))
