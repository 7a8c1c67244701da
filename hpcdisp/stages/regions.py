"""The stage `regions`: cells are sorted into tectonic types, and each type's mean curves are inverted together."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.errors import SettingError
from hpcdisp.formats.geography.masks import read_mask
from hpcdisp.interpret import regions
from hpcdisp.results.stored import DATUM, at_depths
from hpcdisp.runtime.store import Group
from hpcdisp.stages.cells.cell_stage import place_keys
from hpcdisp.stages.cells.map_sources import Samples, area_means
from hpcdisp.stages.fit.grid import FitGrid, GridFitKeys
from hpcdisp.stages.fit.keys import LmKeys, SvdKeys, TvKeys
from hpcdisp.stages.inputs import Files

REGION, PLACE = ("region",), ("place",)


class RegionKeys(regions.ClusterSettings, GridFitKeys):
    kind: Literal["regions"]  # type: ignore[assignment]
    # A table of places and their regions. Or an earlier stage `grid`, by default the latest, whose profiles are
    # clustered.
    mask: str | None = None
    profiles_from: str | None = None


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
        crusts = self.crusts(lat, lon, earlier)(slice(None))
        named = self._clustered(lat, lon, crusts, earlier) if self._named is None else self._named[self.used]
        types = regions.Regions.of(named, lat, lon)
        cells = Samples(self.velocities.labels, self.velocities.observed[self.used], self.velocities.error[self.used])
        observed, error, deviation = np.stack([area_means(cells, weights) for weights in types.weights], axis=1)
        self.store_places(group, *types.centres(), Samples(cells.labels, observed, error))
        self.store_crust(group, lambda rows: types.mean_crusts(crusts)[rows])
        for variable, values in (
            (Variable("region_name", REGION, "", "name of the region", "str"), types.names),
            (Variable("region_area", REGION, "1", "its share of the cells' area"), types.area_shares()),
            (Variable("deviation", REGION + DATUM, SPEED, "deviation of the map within the region"), deviation),
            (Variable("place_lat", PLACE, "degrees_north", "centre of the cell"), lat),
            (Variable("place_lon", PLACE, "degrees_east", "centre of the cell"), lon),
            (
                Variable("place_region", PLACE, "", "number of its region, from 0, or -1", "i4"),
                types.region_of_cells(),
            ),
        ):
            group.write(variable, values)
        if self.ages is not None:
            mean = types.mean_ages(self.ages[self.used])
            group.write(Variable("age", REGION, "Myr", "mean age of the seafloor, if most of the region has one"), mean)

    def _clustered(self, lat: Floats, lon: Floats, crusts: Floats, earlier: Sequence[Group]) -> NDArray[np.str_]:
        source = self.earlier_grid("profiles_from", self.settings.profiles_from, earlier)
        row_of = {place: row for row, place in enumerate(place_keys(source["lat"], source["lon"]))}
        rows = np.array([row_of.get(place, -1) for place in place_keys(lat, lon)])
        vs = at_depths(source["depth"], source["vs"], self.settings.compared_depths())[rows]
        vs[rows < 0] = np.nan
        if not np.isfinite(vs).all(axis=1).any():
            raise SettingError("profiles_from", f"the stage {source.name} has a profile for none of these cells")
        return regions.cluster_cells(vs, lat, crusts, self.settings, self.seed)
