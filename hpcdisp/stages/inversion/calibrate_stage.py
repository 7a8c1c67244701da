"""The stage `calibrate`: how often the bands of a method's ensemble hold the truth."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal

from hpcdisp.errors import SettingError, about_setting
from hpcdisp.invert.appraisal.calibration import Calibration, CalibrationSettings
from hpcdisp.invert.method import Method, MethodSettings
from hpcdisp.results.stored import store_arrays
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.inversion.curve_stage import Invert, InvertSettings
from hpcdisp.stages.inversion.method_stage import task_sets


class CalibrateSettings(InvertSettings, CalibrationSettings):
    kind: Literal["calibrate"]  # type: ignore[assignment]


class Calibrate(Invert):
    settings: CalibrateSettings
    default_method = "tv"
    libraries = ("scipy",)

    @classmethod
    def settings_of_method(cls, method: type[Method[Any]]) -> type[MethodSettings]:
        return method.settings_class

    def read(self, files: Files) -> None:
        if self.settings.azimuthal:
            raise SettingError("azimuthal", "a calibration tests the bands of Vs and ξ, and takes no `azimuthal`")
        default = type(self.settings).model_fields.get("ensemble")
        if default and (kind := self.method_settings.ensemble_kinds()[0]) != default.default:
            raise SettingError("ensemble", f"a calibration takes a list: write ensembles = [{kind!r}]")
        super().read(files)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        super().prepare(group, earlier)
        with about_setting("model"):
            store_arrays(group, self._calibration(group).labels())

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        calibration = self._calibration(group)
        return task_sets([calibration.part()], calibration.sizes())

    def combine(self, group: Group) -> None:
        store_arrays(group, self._calibration(group).coverage(group["inside"], group["width"]))

    def _calibration(self, group: Group) -> Calibration:
        return Calibration.of(self.method(group), self.settings)
