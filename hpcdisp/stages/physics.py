"""The keys by which a job overrides what a model's file says of the Earth's shape and of physical dispersion."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from pydantic import Field

from hpcdisp.earth.checks import LONGEST_PERIOD
from hpcdisp.earth.model import Model, with_physics
from hpcdisp.errors import InputError, SettingError
from hpcdisp.formats.models.model_files import read_model
from hpcdisp.stages.base import StageSettings

ReferencePeriod = Annotated[float, Field(ge=0, le=LONGEST_PERIOD)]


class PhysicsKeys(StageSettings):
    # Names those of the model's table, in place of its header.
    model_columns: str | None = None
    earth: str | None = None
    reference_period: ReferencePeriod | None = None

    def read_model(self, path: Path) -> Model:
        return self.physics(read_model(path, columns=self.model_columns))

    def physics(self, model: Model) -> Model:
        key = "earth"
        try:
            model = replace(model, earth=self.earth or model.earth)
            key = "reference_period"
            return with_physics(model, None, self.reference_period)
        except InputError as error:
            raise SettingError(key, str(error)) from None
