"""The settings by which a stage names the file of a curve or of a model."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from hpcdisp.common.settings import Settings
from hpcdisp.earth.checks import LONGEST_PERIOD
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model, with_physics
from hpcdisp.earth.setting_types import Kind, Mode
from hpcdisp.errors import about_setting
from hpcdisp.formats.curves.curve_files import read_curve
from hpcdisp.formats.models.model_files import read_model
from hpcdisp.stages.base import StageSettings
from hpcdisp.stages.inputs import Files

ReferencePeriod = Annotated[float, Field(ge=0, le=LONGEST_PERIOD)]


class CurveFile(Settings):
    """A curve's file, and what stands in for the columns that it lacks."""

    file: str
    wave: Literal["rayleigh", "love"] | None = None
    mode: Mode | Literal["unknown"] | None = None
    kind: Kind | None = None
    columns: str | None = None

    def read(self, path: Path) -> Curve:
        return read_curve(path, wave=self.wave, mode=self.mode, kind=self.kind, columns=self.columns)


class PhysicsSettings(StageSettings):
    """These override what a model's file says of its columns, of the Earth's shape and of physical dispersion."""

    model_columns: str | None = None
    earth: str | None = None
    reference_period: ReferencePeriod | None = None

    def load_model(self, files: Files, name: str) -> Model:
        """Return the model that a name in the job stands for, with these settings."""
        return self.physics(files.load(name, lambda path: read_model(path, columns=self.model_columns)))

    def physics(self, model: Model) -> Model:
        with about_setting("earth"):
            model = replace(model, earth=self.earth or model.earth)
        with about_setting("reference_period"):
            return with_physics(model, None, self.reference_period)
