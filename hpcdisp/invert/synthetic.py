"""Synthetic data from a known model, on which an inversion can be tried."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcdisp.common.settings import Finite, Positive, Settings
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import LABELS, VELOCITY_KINDS, AzimuthalTerms, Curve, join_curves
from hpcdisp.earth.knots import row_depths, with_knots
from hpcdisp.earth.model import Model
from hpcdisp.earth.setting_types import Kind, Mode, Period
from hpcdisp.errors import InputError, SettingError
from hpcdisp.forward.explanations import why_missing
from hpcdisp.forward.functions import dispersion
from hpcdisp.invert.algebra import product
from hpcdisp.invert.azimuthal import g_kernels
from hpcdisp.invert.data_errors import DataErrors


class Branch(Settings):
    """The periods in s and the standard error of one wave, mode and kind of data."""

    wave: Literal["rayleigh", "love"] = "rayleigh"
    mode: Mode = 0
    kind: Kind = "phase"
    periods: Annotated[list[Period], Field(min_length=1)]
    # The error is in the unit of the kind, or else a share of each value.
    error: Positive | None = None
    relative_error: Annotated[float, Field(gt=0, le=1)] | None = None
    # With this error, the branch also gets its 2ψ terms.
    azimuthal_error: Positive | None = None

    @model_validator(mode="after")
    def _has_one_error(self) -> Self:
        if (self.error is None) == (self.relative_error is None):
            raise InputError("a branch needs either the key 'error' or the key 'relative_error'")
        if self.azimuthal_error and (self.kind not in VELOCITY_KINDS or self.mode == "crustal"):
            raise InputError("only the velocities of numbered modes can have an `azimuthal_error`")
        return self


class SyntheticSettings(Settings):
    noise: bool = False
    branch: Annotated[list[Branch], Field(min_length=1)]
    # Rows of depth, G/L in per cent and the fast axis. Gc and Gs are linear between them, and 0 outside.
    azimuthal_model: (
        Annotated[list[Annotated[list[Finite], Field(min_length=3, max_length=3)]], Field(min_length=2)] | None
    ) = None


@dataclass(frozen=True, eq=False)
class SyntheticData:
    curve: Curve
    terms: AzimuthalTerms | None = None
    # The azimuthal anisotropy that gave the terms, as [(depth in km, Gc/L, Gs/L), knot].
    true_g: Floats | None = None


def synthesise(model: Model, settings: SyntheticSettings, random: np.random.Generator) -> SyntheticData:
    """Return the data of a model, with Gaussian noise of their errors if the settings ask for it."""
    curve = join_curves([_branch_curve(model, branch) for branch in settings.branch])
    if settings.noise:
        curve = replace(curve, velocity=DataErrors().perturb(curve, random))
    error = np.concatenate([[branch.azimuthal_error or 0] * len(branch.periods) for branch in settings.branch])
    if error.any() != bool(settings.azimuthal_model):
        cause = "azimuthal_model: it needs a branch with an `azimuthal_error`, and such a branch needs it"
        raise SettingError("azimuthal_model", cause)
    if not settings.azimuthal_model:
        return SyntheticData(curve)

    true_g, labels = _g_profile(settings.azimuthal_model), {name: getattr(curve, name)[error > 0] for name in LABELS}
    terms, (depth, *g) = AzimuthalTerms(terms=np.empty(0), error=error[error > 0], **labels), true_g
    model = with_knots(model, depth, depth[[0, -1]])
    on_rows = np.array([np.interp(row_depths(model), depth, part, 0, 0) for part in g])
    values = product(g_kernels(model, terms, 0, 0), on_rows.T).T
    if settings.noise:
        values = values + terms.error * random.standard_normal(values.shape)
    return SyntheticData(curve, replace(terms, terms=values), true_g)


def _branch_curve(model: Model, branch: Branch) -> Curve:
    values = dispersion(model, branch.periods, branch.wave, branch.mode, branch.kind)
    if np.isnan(values).any():
        period = branch.periods[int(np.isnan(values).argmax())]
        if branch.kind in VELOCITY_KINDS:
            raise InputError(f"the model traps no {branch.wave} mode {branch.mode} at {period:g} s")
        reason = why_missing(model, period, branch.wave, branch.mode, branch.kind)
        raise InputError(f"the model has no {branch.kind} at {period:g} s: {reason}")
    error = values * branch.relative_error if branch.relative_error else np.asarray(branch.error)
    return Curve(branch.periods, values, error, wave=branch.wave, mode=branch.mode, kind=branch.kind)


def _g_profile(rows: list[list[float]]) -> Floats:
    depth, percent, fast = np.array(rows).T
    if not (depth[0] >= 0 and (np.diff(depth) > 0).all() and depth[-1] < 2800 and (np.abs(percent) < 50).all()):
        cause = "azimuthal_model: the depths must rise within the mantle, and G/L must be under 50 %"
        raise SettingError("azimuthal_model", cause)
    angle = np.radians(2 * fast)
    return np.array([depth, percent / 100 * np.cos(angle), percent / 100 * np.sin(angle)])
