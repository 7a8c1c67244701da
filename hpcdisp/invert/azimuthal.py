"""Azimuthal anisotropy: the 2ψ terms are linear in G, the azimuthal variation of L (Montagner and Nataf 1986)."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcdisp.common.variables import LAYER, SPEED, Variable
from hpcdisp.earth.anisotropy import AZIMUTHAL, convert_kernels, describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import LABELS, WAVES, AzimuthalTerms, branches
from hpcdisp.earth.model import Model, velocities
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.algebra import product
from hpcdisp.invert.data_errors import DataErrors
from hpcdisp.invert.ensemble import TERMS, Ensemble
from hpcdisp.invert.method import MethodTable, Record
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.problem import Problem
from hpcdisp.invert.profile import linear_std
from hpcdisp.invert.solvers.least_squares import Inverse, Solver

BEST_VARIABLES = (
    Variable("gc", LAYER, "1", "Gc / L"),
    Variable("gs", LAYER, "1", "Gs / L"),
    Variable("g_error", LAYER, "1", "linear error of each of Gc / L and Gs / L"),
    Variable("g_posterior", LAYER, "1", "linear posterior standard deviation of each of Gc / L and Gs / L"),
    Variable("azimuthal_predicted", TERMS, SPEED, "the model's terms in cos 2 psi and sin 2 psi"),
)
MEMBER_VARIABLES = (
    Variable("member_gc", LAYER, "1", "Gc / L of a realisation"),
    Variable("member_gs", LAYER, "1", "Gs / L of a realisation"),
)


def g_kernels(model: Model, data: AzimuthalTerms, b_scaling: float, h_scaling: float) -> Floats:
    """Return the term in km/s that a G/L of 1 in each row of the model gives, as [datum, row].

    B/A and H/F are in these ratios to G/L. The kernels are NaN where the mode is not trapped.
    """
    prediction, rows = predict(model, data.period, branches(data), kernels=True, apart=True), velocities(model)
    a, _, f, el, *_ = describe(rows, "moduli") * (model.vs > 0)
    kernels = np.empty((len(data), len(model)))
    for wave in WAVES:
        of = convert_kernels(rows, prediction.kernels[1:, data.wave == wave], AZIMUTHAL, wave)
        kernels[data.wave == wave] = of["G"] * el + b_scaling * of["B"] * a + h_scaling * of["H"] * f
    return np.where(np.isnan(prediction.velocity)[:, None], np.nan, kernels)


@dataclass(frozen=True, eq=False)
class AzimuthalFit:
    """The linear inversion for Gc/L and Gs/L on a basis, in the model that fits the isotropic velocities."""

    # The derivatives of the terms in km/s as [datum, function], and each function's values as [layer, function].
    jacobian: Floats
    on_layers: Floats
    inverse: Inverse
    # The solution as [function, (cos, sin)].
    g: Floats

    @classmethod
    def of(cls, problem: Problem, jacobian: Floats, on_layers: Floats, solver: Solver, prior: Prior) -> "AzimuthalFit":
        """Solve for the azimuthal terms of a problem."""
        terms = problem.terms
        assert terms is not None
        errors = DataErrors.of(terms, problem.correlation)
        inverse = solver.inverse(errors.whiten(np.nan_to_num(jacobian) / terms.error[:, None]), prior)
        return cls(jacobian, on_layers, inverse, product(inverse.gain, errors.whiten((terms.terms / terms.error).T)))

    def best_record(self) -> Record:
        gc, gs = product(self.on_layers, self.g).T
        return {
            "gc": gc,
            "gs": gs,
            "g_error": linear_std(self.on_layers, self.inverse.gain),
            "g_posterior": linear_std(self.on_layers, self.inverse.posterior),
            "azimuthal_predicted": product(self.jacobian, self.g).T,
        }

    def draw(self, random: np.random.Generator, posterior: bool) -> Record:
        """Return "gc" and "gs" of one member, which scatters as the posterior does or else as noise makes it."""
        scatter = self.inverse.posterior if posterior else self.inverse.gain
        gc, gs = product(self.on_layers, self.g + product(scatter, random.standard_normal((scatter.shape[1], 2)))).T
        return {"gc": gc, "gs": gs}


def strength_and_axis(gc: Floats, gs: Floats) -> tuple[Floats, Floats]:
    """Return G, and the fast axis in degrees clockwise from north, from 0 to 180. The axis is NaN where G is 0."""
    strength = np.hypot(gc, gs)
    return strength, np.where(strength > 0, np.degrees(np.arctan2(gs, gc)) / 2 % 180, np.nan)


def axis_error(strength: Floats, error: Floats) -> Floats:
    """Return the standard error of the fast axis in degrees, from that of Gc and Gs.

    It is at most 52°, the RMS error of an axis that is not known at all.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(np.minimum(np.degrees(error / strength) / 2, 90 / np.sqrt(3)))


def _term_table(ensemble: Ensemble) -> dict[str, Any]:
    columns = {name.replace("period", "period_s"): ensemble[f"azimuthal_{name}"] for name in LABELS}
    columns["cos2_km_s"], columns["sin2_km_s"] = np.moveaxis(ensemble["azimuthal_observed"], -2, 0)
    columns["error_km_s"] = ensemble["azimuthal_error"]
    if "azimuthal_predicted" in ensemble:
        predicted = np.moveaxis(ensemble["azimuthal_predicted"], -2, 0)
        columns["predicted_cos2_km_s"], columns["predicted_sin2_km_s"] = predicted
    return columns


TABLE = MethodTable(
    _term_table, "azimuthal_observed", "azimuthal terms", lambda columns: np.isfinite(columns["cos2_km_s"])
)
