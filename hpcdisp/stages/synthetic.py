"""The stage `synthetic`: a curve computed from a model, for a later stage to invert."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Finite, Positive, Settings
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms, Curve, join_curves
from hpcdisp.earth.knots import row_depths, with_knots
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError, SettingError, about_setting
from hpcdisp.forward.layered import dispersion
from hpcdisp.invert.algebra import product
from hpcdisp.invert.azimuthal import g_kernels
from hpcdisp.invert.problem import perturbed
from hpcdisp.results.stored import LABELS, store_curve, store_model, store_terms
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.physics import PhysicsKeys


class Branch(Settings):
    wave: Literal["rayleigh", "love"] = "rayleigh"
    mode: Annotated[int, Field(ge=0)] = 0
    kind: Literal["phase", "group"] = "phase"
    periods: Annotated[list[Period], Field(min_length=1)]
    error: Positive
    # With one, the branch also gets its 2ψ terms.
    azimuthal_error: Positive | None = None


class SyntheticSettings(PhysicsKeys):
    kind: Literal["synthetic"]
    model: str
    noise: bool = False
    branch: Annotated[list[Branch], Field(min_length=1)]
    # Rows of depth, G/L in per cent and the fast axis. Gc and Gs are linear between them, and 0 outside.
    azimuthal_model: (
        Annotated[list[Annotated[list[Finite], Field(min_length=3, max_length=3)]], Field(min_length=2)] | None
    ) = None


class Synthetic(Stage[SyntheticSettings]):
    def read(self, files: Files) -> None:
        self._model = self.settings.read_model(files.use(self.settings.model))
        random = random_numbers(self.seed, Stream.SYNTHETIC_NOISE)
        with about_setting("branch"):
            curve = join_curves([self._compute(branch) for branch in self.settings.branch])
            self._curve = replace(curve, velocity=perturbed(curve, random)) if self.settings.noise else curve
            self._terms = terms = self._azimuthal_terms(curve)
        if terms is not None and self.settings.noise:
            self._terms = replace(terms, terms=terms.terms + terms.error * random.standard_normal(terms.terms.shape))

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        group.annotate(synthetic=1, coordinates="wave mode kind period depth")
        store_curve(group, self._curve)
        store_model(group, self._model, "the true model")
        if self._terms is not None:
            store_terms(group, self._terms, self._terms.terms, self._terms.error)
            for name, values, units in zip(("g_depth", "true_gc", "true_gs"), self._g(), ("km", "1", "1"), strict=True):
                group.write(Variable(name, ("g_knot",), units, "depth, Gc / L or Gs / L of the true model"), values)

    def _g(self) -> tuple[Floats, Floats, Floats]:
        depth, percent, fast = np.array(self.settings.azimuthal_model).T
        if not (depth[0] >= 0 and (np.diff(depth) > 0).all() and depth[-1] < 2800 and (np.abs(percent) < 50).all()):
            raise SettingError(
                "azimuthal_model", "azimuthal_model: the depths must rise within the mantle, and G/L must be under 50 %"
            )
        return depth, percent / 100 * np.cos(np.radians(2 * fast)), percent / 100 * np.sin(np.radians(2 * fast))

    def _azimuthal_terms(self, curve: Curve) -> AzimuthalTerms | None:
        error = np.concatenate([[branch.azimuthal_error or 0] * len(branch.periods) for branch in self.settings.branch])
        if error.any() != bool(self.settings.azimuthal_model):
            raise SettingError(
                "azimuthal_model",
                "azimuthal_model: it needs a branch with an `azimuthal_error`, and such a branch needs it",
            )
        if not error.any():
            return None
        depth, *g = self._g()
        rows = {name: getattr(curve, name)[error > 0] for name in LABELS}
        terms = AzimuthalTerms(terms=np.empty(0), error=error[error > 0], **rows)
        model = with_knots(self._model, depth, depth[[0, -1]])
        on_rows = np.array([np.interp(row_depths(model), depth, part, 0, 0) for part in g])
        return replace(terms, terms=product(g_kernels(model, terms, 0, 0), on_rows.T).T)

    def _compute(self, branch: Branch) -> Curve:
        velocity = dispersion(self._model, branch.periods, branch.wave, branch.mode, branch.kind)
        if np.isnan(velocity).any():
            period = branch.periods[int(np.isnan(velocity).argmax())]
            raise InputError(f"the model traps no {branch.wave} mode {branch.mode} at {period:g} s")
        return Curve(branch.periods, velocity, branch.error, wave=branch.wave, mode=branch.mode, kind=branch.kind)
