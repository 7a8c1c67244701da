"""The stage `average`: the mean of maps over a region, as a curve for a later stage to invert."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from hpcdisp.common.variables import DATUM, SPEED, Variable
from hpcdisp.earth.crust import local_knots, mean_crust
from hpcdisp.interpret.regions import cell_areas
from hpcdisp.invert.map_data import mean_curve
from hpcdisp.results.stored import store_curve, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.inversion.map_inputs import CellSize, MapStageSettings, read_crust


class AverageSettings(MapStageSettings):
    kind: Literal["average"]
    cell: CellSize = 2.0
    # With the folder of CRUST1.0, the stage also gives a starting model: the region's mean crust on the mantle.
    crust: str | None = None


class Average(Stage[AverageSettings]):
    def needs_earlier_stage(self) -> bool:
        return self.settings.needs_tomography()

    def read(self, files: Files) -> None:
        settings = self.settings
        settings.refuse_azimuthal_terms("are not averaged, since north differs from place to place")
        self._lat, self._lon, _ = settings.read_cells(files)
        self._background = settings.crust and (read_crust(files, settings.crust), settings.read_mantle(files))
        if not settings.needs_tomography():
            self._sample(())

    def _sample(self, earlier: Sequence[Group]) -> None:
        self._data = self.settings.sample(self.files, self._lat, self._lon, earlier)[0]
        self._mean = mean_curve(self._data, cell_areas(self._lat))

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if self.settings.needs_tomography():
            self._sample(earlier)
        curve, std, coverage = self._mean
        group.annotate(cells=len(self._lat), synthetic=int(self._data.synthetic), coordinates="wave mode kind period")
        store_curve(group, curve)
        group.write(Variable("deviation", DATUM, SPEED, "standard deviation of the map within the region"), std)
        group.write(Variable("coverage", DATUM, "1", "share of the region in which the map has a value"), coverage)
        if self._background:
            (crust, mantle), used = self._background, np.isfinite(self._data.observed).any(axis=1)
            lat, lon = self._lat[used], self._lon[used]
            mean = mean_crust(crust.average(lat, lon, self.settings.cell), cell_areas(lat))
            model = local_knots(mean, replace(mantle.knots, earth=self.settings.earth))
            store_model(group, model, "the mean crust on the reference mantle")
