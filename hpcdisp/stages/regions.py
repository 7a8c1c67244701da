"""The stage `regions`: cells are sorted into tectonic types, and each type's mean curves are inverted together."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Range
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import mean_crust
from hpcdisp.earth.geography import latitude_longitude, unit_vectors
from hpcdisp.errors import SettingError, warn
from hpcdisp.formats.geography.masks import read_mask
from hpcdisp.interpret.clusters import k_means
from hpcdisp.results.stored import DATUM, at_depths
from hpcdisp.runtime.store import Group
from hpcdisp.stages.cells.cell_stage import place_keys
from hpcdisp.stages.cells.map_sources import Samples, area_means
from hpcdisp.stages.fit.grid import FitGrid, GridFitKeys
from hpcdisp.stages.fit.keys import LmKeys, SvdKeys, TvKeys
from hpcdisp.stages.inputs import Files

REGION, PLACE = ("region",), ("place",)
MOST_REGIONS = 100
# km. Deeper water is taken to lie on oceanic crust, and a thinner crust to be oceanic.
_DEEP_WATER, _THIN_CRUST = 1.0, 22.0
Count = Annotated[int, Field(ge=1, le=MOST_REGIONS // 2)]


class RegionKeys(GridFitKeys):
    kind: Literal["regions"]  # type: ignore[assignment]
    # A table of places and their regions. Or an earlier stage `grid`, by default the latest, whose profiles are
    # clustered.
    mask: str | None = None
    profiles_from: str | None = None
    # In all, or those of the oceans and of the continents.
    clusters: Count | Annotated[list[Count], Field(min_length=2, max_length=2)] = [3, 3]
    cluster_depths: Range = [60.0, 350.0]


class LmRegions(LmKeys, RegionKeys):
    method: Literal["lm"] = "lm"


class SvdRegions(SvdKeys, RegionKeys):
    pass


class TvRegions(TvKeys, RegionKeys):
    pass


METHODS: dict[str, type[RegionKeys]] = {"lm": LmRegions, "svd": SvdRegions, "tv": TvRegions}


class Regions(FitGrid):
    settings: RegionKeys
    outer = REGION

    def needs_earlier_stage(self) -> bool:
        return super().needs_earlier_stage() or not self.settings.mask

    def read(self, files: Files) -> None:
        keys = self.settings
        if keys.mask and keys.profiles_from:
            raise SettingError("mask", "the stage has both a `mask` and `profiles_from`")
        if any(entry.azimuthal_error_percent for entry in keys.map):
            raise SettingError("map", "azimuthal terms are not averaged, since north differs from place to place")
        super().read(files)
        self._named = read_mask(files.use(keys.mask), self.lat, self.lon, keys.cell) if keys.mask else None

    def store_cells(self, group: Group, earlier: Sequence[Group]) -> None:
        lat, lon = self.lat[self.used], self.lon[self.used]
        crusts, area = self.crusts(lat, lon, earlier)(slice(None)), np.cos(np.radians(lat))
        named = self._clustered(lat, lon, area, crusts, earlier) if self._named is None else self._named[self.used]
        names = sorted(set(named.tolist()) - {""})
        if not 0 < len(names) <= MOST_REGIONS:
            raise SettingError("mask", f"the cells lie in {len(names)} regions, but must lie in 1 to {MOST_REGIONS}")
        if (named == "").any():
            warn(f"{np.count_nonzero(named == '')} of the {len(named)} cells lie in no region, and are left out")
        weights = area * (named == np.array(names)[:, None])
        own = Samples(self.velocities.labels, self.velocities.observed[self.used], self.velocities.error[self.used])
        observed, error, deviation = np.stack([area_means(own, each) for each in weights], axis=1)
        centres = latitude_longitude((weights[..., None] * unit_vectors(lat, lon)).sum(axis=1))
        self.store_places(group, *centres, Samples(own.labels, observed, error))
        self.store_crust(group, lambda rows: np.array([mean_crust(crusts, each) for each in weights[rows]]))
        for variable, values in (
            (Variable("region_name", REGION, "", "name of the region", "str"), names),
            (Variable("region_area", REGION, "1", "its share of the cells' area"), weights.sum(axis=1) / area.sum()),
            (Variable("deviation", REGION + DATUM, SPEED, "deviation of the map within the region"), deviation),
            (Variable("place_lat", PLACE, "degrees_north", "centre of the cell"), lat),
            (Variable("place_lon", PLACE, "degrees_east", "centre of the cell"), lon),
            (
                Variable("place_region", PLACE, "", "number of its region, from 0, or -1", "i4"),
                np.where(named == "", -1, weights.argmax(axis=0)),
            ),
        ):
            group.write(variable, values)
        if self.ages is not None:
            ages = self.ages[self.used]
            dated = weights * np.isfinite(ages)
            mean = (dated * np.nan_to_num(ages)).sum(axis=1) / np.where(
                dated.sum(axis=1) > weights.sum(axis=1) / 2, dated.sum(axis=1), np.nan
            )
            group.write(Variable("age", REGION, "Myr", "mean age of the seafloor, if most of the region has one"), mean)

    def _clustered(
        self, lat: Floats, lon: Floats, area: Floats, crusts: Floats, earlier: Sequence[Group]
    ) -> NDArray[np.str_]:
        keys = self.settings
        source = self.earlier_grid("profiles_from", keys.profiles_from, earlier)
        rows = {place: row for row, place in enumerate(place_keys(source["lat"], source["lon"]))}
        own = np.array([rows.get(place, -1) for place in place_keys(lat, lon)])
        profiles = at_depths(source["depth"], source["vs"], np.linspace(*keys.cluster_depths[:2], 30))[own]  # type: ignore[call-overload]
        known = (own >= 0) & np.isfinite(profiles).all(axis=1)
        if not known.any():
            raise SettingError("profiles_from", f"the stage {source.name} has a profile for none of these cells")
        ocean = (crusts[:, 0, 0] > _DEEP_WATER) & (crusts[:, 0, 1:].sum(axis=1) < _THIN_CRUST)
        parts = (
            [("region", known, keys.clusters)]
            if isinstance(keys.clusters, int)
            else zip(("ocean", "continent"), (known & ocean, known & ~ocean), keys.clusters, strict=True)
        )
        named = np.full(len(lat), "", dtype="U20")
        for number, (name, chosen, count) in enumerate(parts):
            if chosen.any():
                labels = k_means(
                    profiles[chosen], area[chosen], count, random_numbers(self.seed, Stream.CLUSTERS, number)
                )
                named[chosen] = [f"{name} {label + 1:0{len(str(count))}}" for label in labels]
        return named
