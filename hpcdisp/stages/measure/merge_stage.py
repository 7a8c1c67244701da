"""The stage `merge`: curves of noise and of earthquakes joined into one."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.earth.curve import UNKNOWN_MODE, Curve, is_velocity
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.measure.merging import merge_curves
from hpcdisp.results.measuring.stored_merges import PART_VARIABLES, load_parts, store_parts
from hpcdisp.results.result_files import is_result, stages_in
from hpcdisp.results.stored import holds_curve, load_curve, store_curve
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage, StageSettings, named_stage
from hpcdisp.stages.curve_inputs import CurveFile
from hpcdisp.stages.inputs import Files


class MergeSettings(StageSettings):
    kind: Literal["merge"]
    # With neither stages nor curves, all earlier stages that measure are merged.
    stages: list[str] = []
    curves: list[str | CurveFile] = []
    kinds: Annotated[list[Literal["phase", "group"]], Field(min_length=1)] = ["phase", "group"]
    # This floor on the errors is a share of the velocity.
    least_error: Annotated[float, Field(ge=0, le=0.5)] = 0.0


class Merge(Stage[MergeSettings]):
    def needs_earlier_stage(self) -> bool:
        return bool(self.settings.stages) or not self.settings.curves

    def read(self, files: Files) -> None:
        self._curves: dict[str, Curve] = {}
        self._synthetic = 0
        for entry in (CurveFile(file=entry) if isinstance(entry, str) else entry for entry in self.settings.curves):
            if not is_result(path := files.use(entry.file)):
                self._curves[entry.file] = entry.read(path)
                continue
            with stages_in(path) as groups:
                with_curve = [group for group in groups if holds_curve(group)]
                if not with_curve:
                    raise InputError("the result holds no curve", path=path)
                self._curves[entry.file] = load_curve(with_curve[-1])
                self._synthetic |= with_curve[-1].attribute("synthetic", 0)
        for name, curve in self._curves.items():
            if UNKNOWN_MODE in curve.mode:
                raise InputError("data of unknown mode cannot be merged; give all the files to `invert`", path=name)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        known = {stage.name: stage for stage in earlier}
        for name in self.settings.stages:
            named_stage("stages", name, [g for g in earlier if holds_curve(g) or "pick_period" in g], "a curve")
        measuring = [name for name, stage in known.items() if "pick_period" in stage and not self.settings.curves]
        curves = {}
        for stage in map(known.__getitem__, self.settings.stages or measuring):
            if holds_curve(stage):
                curves[stage.name] = load_curve(stage)
                group.annotate(source=stage.name)
                self._synthetic |= stage.attribute("synthetic", 0)
            else:
                warn(f"the stage {stage.name} measured nothing, so it is not merged")
        for name, curve in (curves | self._curves).items():
            if len(others := np.unique(curve.kind[~is_velocity(curve.kind)])):
                warn(f"only velocities are merged, so the {' and '.join(others)} of {name} is left out")
        curves = {
            name: Curve(**{key: getattr(curve, key)[rows] for key in PART_VARIABLES})
            for name, curve in (curves | self._curves).items()
            if (rows := np.isin(curve.kind, self.settings.kinds)).any()
        }
        if not curves:
            raise SettingError("curves", f"there is no curve of {' or '.join(self.settings.kinds)} velocity to merge")
        group.annotate(synthetic=self._synthetic)
        store_parts(group, curves)

    def combine(self, group: Group) -> None:
        store_curve(group, merge_curves(load_parts(group), self.settings.least_error)[0])
