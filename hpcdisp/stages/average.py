"""The stage `average`: the mean of maps over a region, as a curve for a later stage to invert."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.crust import local_knots, mean_crust
from hpcdisp.earth.curve import Curve
from hpcdisp.errors import SettingError, warn
from hpcdisp.results.stored import DATUM, LABELS, store_curve, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage, StageSettings
from hpcdisp.stages.cells.background import read_crust, read_mantle
from hpcdisp.stages.cells.cell_choice import Cell, Region, choose_cells
from hpcdisp.stages.cells.map_sources import MapFile, area_means, note_files, sample_maps
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.physics import ReferencePeriod


class AverageSettings(StageSettings):
    kind: Literal["average"]
    map: Annotated[list[MapFile], Field(min_length=1)]
    cell: Cell = 2.0
    region: Region = Region()
    # With the folder of CRUST1.0, the stage also gives a starting model: the region's mean crust on this mantle.
    crust: str | None = None
    mantle: str = "ak135f"
    earth: Literal["flat", "flattened", "spherical"] = "spherical"
    reference_period: ReferencePeriod | None = None


class Average(Stage[AverageSettings]):
    def needs_earlier_stage(self) -> bool:
        return any(entry.stage for entry in self.settings.map)

    def read(self, files: Files) -> None:
        keys = self.settings
        self._places = choose_cells(keys.region, keys.cell, files)[:2]
        self._background = keys.crust and (
            read_crust(files, keys.crust),
            read_mantle(files, keys.mantle, keys.reference_period),
        )
        note_files(keys.map, files)
        if not self.needs_earlier_stage():
            self._average(())

    def _average(self, earlier: Sequence[Group]) -> None:
        keys, (lat, lon) = self.settings, self._places
        area, (samples, terms) = np.cos(np.radians(lat)), sample_maps(keys.map, self.files, lat, lon, earlier)
        if terms is not None:
            raise SettingError("map", "azimuthal terms are not averaged, since north differs from place to place")
        weights = area[:, None] * np.isfinite(samples.observed)
        if not (rows := weights.any(axis=0)).any():
            raise SettingError("region", "no map has a value in the region")
        self._coverage = weights.sum(axis=0)[rows] / area.sum()
        if np.ptp(self._coverage) > 0.01:
            span = f"{100 * self._coverage.min():.0f} to {100 * self._coverage.max():.0f} %"
            warn(f"the maps cover from {span} of the region, so their means are of different places")
        velocity, error, self._deviation = area_means(samples, area)[:, rows]
        self._curve = Curve(
            velocity=velocity, error=error, **{name: np.array(getattr(samples.labels, name))[rows] for name in LABELS}
        )
        self._cells, self._model, self._synthetic = len(lat), None, samples.synthetic
        if self._background:
            (crust, mantle), used = self._background, weights.any(axis=1)
            mean = mean_crust(crust.average(lat[used], lon[used], keys.cell), area[used])
            self._model = local_knots(mean, replace(mantle.knots, earth=keys.earth))

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if self.needs_earlier_stage():
            self._average(earlier)
        group.annotate(cells=self._cells, synthetic=int(self._synthetic), coordinates="wave mode kind period")
        store_curve(group, self._curve)
        group.write(Variable("deviation", DATUM, SPEED, "deviation of the map within the region"), self._deviation)
        group.write(
            Variable("coverage", DATUM, "1", "share of the region in which the map has a value"), self._coverage
        )
        if self._model is not None:
            store_model(group, self._model, "the mean crust on the reference mantle")

    def combine(self, group: Group) -> list[str]:
        return [f"the means of {group.shape('period')[0]} maps over {group.attribute('cells')} cells"]
