"""The stage `synthetic`: a curve computed from a model, for a later stage to invert."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.earth.curve import Curve, join_curves
from hpcdisp.errors import InputError
from hpcdisp.formats.models import read_model
from hpcdisp.forward.layered import dispersion
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import (
    Files,
    Period,
    Positive,
    SettingError,
    Stage,
    StageSettings,
    Stream,
    Table,
    random_numbers,
)
from hpcdisp.stages.stored import model_arrays, store_curve


class Branch(Table):
    wave: Literal["rayleigh", "love"] = "rayleigh"
    mode: Annotated[int, Field(ge=0)] = 0
    kind: Literal["phase", "group"] = "phase"
    periods: Annotated[list[Period], Field(min_length=1)]
    error: Positive


class SyntheticSettings(StageSettings):
    kind: Literal["synthetic"]
    model: str
    earth: str | None = None
    noise: bool = False
    branch: Annotated[list[Branch], Field(min_length=1)]


class Synthetic(Stage[SyntheticSettings]):
    def read(self, files: Files) -> None:
        self._model = read_model(files.use(self.settings.model))
        try:
            self._model = replace(self._model, earth=self.settings.earth or self._model.earth)
        except InputError as error:
            raise SettingError("earth", str(error)) from None
        try:
            curve = join_curves([self._compute(branch) for branch in self.settings.branch])
            if self.settings.noise:
                noise = random_numbers(self.seed, Stream.SYNTHETIC_NOISE).standard_normal(len(curve))
                curve = replace(curve, velocity=curve.velocity + curve.error * noise)
        except InputError as error:
            raise SettingError("branch", str(error)) from None
        self._curve = curve

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        group.annotate(earth=self._model.earth, synthetic=1, coordinates="wave mode kind period depth")
        store_curve(group, self._curve)
        for variable, values in model_arrays(self._model, "", "the true model").items():
            group.write(variable, values)

    def _compute(self, branch: Branch) -> Curve:
        velocity = dispersion(self._model, branch.periods, branch.wave, branch.mode, branch.kind)
        if np.isnan(velocity).any():
            period = branch.periods[int(np.isnan(velocity).argmax())]
            raise InputError(f"the model traps no {branch.wave} mode {branch.mode} at {period:g} s")
        return Curve(branch.periods, velocity, branch.error, wave=branch.wave, mode=branch.mode, kind=branch.kind)
