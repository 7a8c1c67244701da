"""The stage `merge`: curves of noise and of earthquakes joined into one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.curve import Curve, branch_name, join_curves
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.formats.text.decoding import in_file
from hpcdisp.measure.merging import Offset, merge_curves
from hpcdisp.results.result_files import is_result, stages_in
from hpcdisp.results.stored import holds_curve, load_curve, store_curve
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage, StageSettings, named_stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.sources import CurveFile

_PART = ("part",)
_PART_VARIABLES = {
    "wave": Variable("part_wave", _PART, "", "rayleigh or love", "str"),
    "mode": Variable("part_mode", _PART, "", "mode number", "i4"),
    "kind": Variable("part_kind", _PART, "", "phase or group", "str"),
    "period": Variable("part_period", _PART, "s", "period"),
    "velocity": Variable("part_velocity", _PART, SPEED, "velocity before merging"),
    "error": Variable("part_error", _PART, SPEED, "its standard error"),
}


class MergeSettings(StageSettings):
    kind: Literal["merge"]
    # With neither, all earlier stages that measure.
    stages: list[str] = []
    curves: list[str | CurveFile] = []
    kinds: Annotated[list[Literal["phase", "group"]], Field(min_length=1)] = ["phase", "group"]
    # As a share of the velocity.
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
            with stages_in(path) as groups, in_file(path):
                found = [group for group in groups if holds_curve(group)]
                if not found:
                    raise InputError("the result holds no curve")
                self._curves[entry.file] = load_curve(found[-1])
                self._synthetic |= found[-1].attribute("synthetic", 0)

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
        curves = {
            name: Curve(**{key: getattr(curve, key)[rows] for key in _PART_VARIABLES})
            for name, curve in (curves | self._curves).items()
            if (rows := np.isin(curve.kind, self.settings.kinds)).any()
        }
        if not curves:
            raise SettingError("curves", f"there is no curve of {' or '.join(self.settings.kinds)} velocity to merge")
        group.annotate(synthetic=self._synthetic)
        group.write(Variable("origin_name", ("origin",), "", "stage or file", "str"), list(curves))
        origins = np.repeat(range(len(curves)), [len(curve) for curve in curves.values()])
        group.write(Variable("part_origin", _PART, "", "place of its stage or file", "i4"), origins)
        for key, variable in _PART_VARIABLES.items():
            group.write(variable, getattr(join_curves(list(curves.values())), key))

    def combine(self, group: Group) -> list[str]:
        merged, offsets = merge_curves(load_parts(group))
        store_curve(group, replace(merged, error=np.maximum(merged.error, self.settings.least_error * merged.velocity)))
        return [describe_offset(group, offset) for offset in offsets] or [
            "the curves do not overlap, so no offset is known"
        ]


def load_parts(group: Group) -> list[Curve]:
    columns, origin = {key: group[variable.name] for key, variable in _PART_VARIABLES.items()}, group["part_origin"]
    return [Curve(**{key: column[origin == place] for key, column in columns.items()}) for place in np.unique(origin)]


def describe_offset(group: Group, offset: Offset) -> str:
    first, second = group["origin_name"][[offset.first, offset.second]]
    return (
        f"{branch_name(*offset.branch)}: {second} is {100 * offset.mean:+.2f} % against {first},"
        f" from {offset.shortest:g} to {offset.longest:g} s"
    )
