"""One curve's inversion as records: that of the best fit, and that of each realisation."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms
from hpcdisp.earth.knots import sample
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.invert.algebra import product
from hpcdisp.invert.azimuthal import g_kernels
from hpcdisp.invert.data_errors import Noise
from hpcdisp.invert.priors import Prior, Ranges, check_ranges
from hpcdisp.invert.problem import Problem, State
from hpcdisp.invert.profile import deviations, middles, moved_tops, profile_slopes, profile_values
from hpcdisp.invert.solvers.least_squares import Fit, Inverse
from hpcdisp.results.stored import DATUM, LAYER, TERMS
from hpcdisp.stages.ensemble import BEST_FIELDS, MEMBER_FIELDS, START_FIELDS
from hpcdisp.stages.fit.keys import FitKeys, LeastSquaresKeys

Record = dict[str, Any]

_REDRAWS = 3

_BEST = (
    *START_FIELDS,
    *BEST_FIELDS,
    Variable("start_predicted", DATUM, SPEED, "velocity of the starting model"),
    Variable("converged", (), "", "1 unless the iterations ran out", "i1"),
    Variable("resolved", (), "1", "trace of the resolution matrix: the number of parameters that the data determine"),
    Variable("vs_posterior", LAYER, SPEED, "linear posterior deviation of Vs"),
    Variable("vsv", LAYER, SPEED, "Vsv of the model that fits the unperturbed data"),
    Variable("vsh", LAYER, SPEED, "Vsh of that model"),
    Variable("xi", LAYER, "1", "(Vsh / Vsv)^2 of that model"),
    Variable("start_xi", LAYER, "1", "xi of the starting model"),
)
_ANISOTROPY = (
    Variable("xi_error", LAYER, "1", "linear error of xi"),
    Variable("xi_posterior", LAYER, "1", "linear posterior deviation of xi"),
)
_MOHO = (
    Variable("fitted_moho", (), "km", "depth of the Moho in the model that fits the unperturbed data"),
    Variable("moho_error", (), "km", "linear error of the Moho's depth"),
    Variable("moho_posterior", (), "km", "linear posterior deviation of the Moho's depth"),
)
_AZIMUTHAL = (
    Variable("gc", LAYER, "1", "Gc / L"),
    Variable("gs", LAYER, "1", "Gs / L"),
    Variable("g_error", LAYER, "1", "linear error of each of Gc / L and Gs / L"),
    Variable("g_posterior", LAYER, "1", "linear posterior deviation of each of Gc / L and Gs / L"),
    Variable("azimuthal_predicted", TERMS, SPEED, "the model's terms in cos 2 psi and sin 2 psi"),
)
_MEMBER_XI = (Variable("member_xi", LAYER, "1", "xi of a realisation"),)
_MEMBER_MOHO = (Variable("member_moho", (), "km", "depth of a realisation's Moho"),)
_MEMBER_G = tuple(
    Variable(f"member_{name.lower()}", LAYER, "1", f"{name} / L of a realisation") for name in ("Gc", "Gs")
)


def best_fields(keys: FitKeys, anisotropic: bool, azimuthal: bool) -> tuple[Variable, ...]:
    return _BEST + _ANISOTROPY * anisotropic + _MOHO * keys.moves_interfaces() + _AZIMUTHAL * azimuthal


def member_fields(keys: FitKeys, anisotropic: bool, azimuthal: bool) -> tuple[Variable, ...]:
    return MEMBER_FIELDS + _MEMBER_XI * anisotropic + _MEMBER_MOHO * keys.moves_interfaces() + _MEMBER_G * azimuthal


def in_order(record: Mapping[str, Any], fields: Sequence[Variable]) -> tuple[Any, ...]:
    return tuple(record[field.name] for field in fields)


@dataclass(frozen=True, eq=False)
class Inverter:
    keys: FitKeys
    problem: Problem
    # Those of the profile's layers, in the starting model.
    tops: Floats
    azimuthal: AzimuthalTerms | None = None
    # Ranges of depth that are fixed besides those of the keys.
    held: Ranges = ()

    @cached_property
    def prior(self) -> Prior:
        return self.keys.prior(self.problem.parameters, self.held)

    @cached_property
    def best(self) -> Fit:
        return self.keys.solver().fit(self.problem, self.problem.curve.velocity, self.prior)

    @cached_property
    def inverse(self) -> Inverse:
        return self.keys.solver().inverse(self.best.jacobian, self.prior)

    @cached_property
    def depths(self) -> Floats:
        """The middles of the best model's layers."""
        depths = middles(moved_tops(self.problem.parameters, self.best.state.x, self.tops))
        # Within the half-space, whose top may move.
        depths[-1] *= 1 if self.problem.parameters.basis.model.gradients else 1.25
        return depths

    def check(self, *, local: bool = False) -> None:
        """Raise for settings that do not suit the problem. A range may be idle in a `local` one."""
        basis = self.problem.parameters.basis
        for name, ranges in self.keys.ranges().items():
            check_ranges(name, None if local or not len(basis) else basis, ranges)
        if not local and (
            idle := [node for node in self.keys.nodes or [] if not basis.top - 1e-5 <= node <= basis.bottom]
        ):
            warn(f"the basis runs from {basis.top:g} to {basis.bottom:g} km, so the node at {idle[0]:g} km is not used")
        if not self.prior.root.any():
            raise SettingError("fixed", "fixed: everything is fixed, so there is nothing to invert for")
        model = self.problem.origin.model
        if self.azimuthal is not None and np.isnan(g_kernels(model, self.azimuthal, 0, 0)).all():
            raise SettingError("azimuthal", "azimuthal: the starting model traps none of these modes")

    def best_record(self) -> Record:
        fit, curve, parameters = self.best, self.problem.curve, self.problem.parameters
        tops = moved_tops(parameters, fit.state.x, self.tops)
        start = profile_values(parameters.basis.model, parameters.frame, self.depths)
        path = fit.path + fit.path[-1:] * (self.keys.history() - len(fit.path))
        resolution = product(self.inverse.gain, fit.jacobian)
        record: Record = {
            **profile_values(fit.state.model, parameters.frame, self.depths),
            "depth": tops,
            "thickness": np.append(np.diff(tops), 0),
            "start_vs": start["vs"],
            "start_xi": start["xi"],
            "predicted": fit.state.predicted,
            "start_predicted": self.problem.origin.predicted,
            "misfit": [self.problem.misfit(state, curve.velocity) for state in path],
            "step": [0 < place < len(fit.path) for place in range(len(path))],
            "missing": [(~state.trapped & self.problem.rows).sum() for state in path],
            "converged": fit.converged,
            "resolved": np.trace(resolution),
            "parameter_value": fit.state.x,
            "parameter_resolution": resolution,
            "fitted_moho": self._moho(fit.state),
        }
        slopes = profile_slopes(parameters, fit.state.x, fit.state.model, self.depths)
        slopes["parameter"], slopes["moho"] = np.eye(len(parameters)), parameters.moho_slope[None]
        for name, slope in slopes.items():
            record |= {
                f"{name}_{kind}": deviations(slope, root)
                for kind, root in zip(("error", "posterior"), self.inverse, strict=True)
            }
        record |= {name: record[name][0] for name in ("moho_error", "moho_posterior")}
        if self.azimuthal is None:
            return record
        jacobian, inverse, on_layers = self._linear_g
        record |= {
            f"g_{kind}": deviations(on_layers, root) for kind, root in zip(("error", "posterior"), inverse, strict=True)
        }
        g = product(inverse.gain, self._terms)
        gc, gs = product(on_layers, g).T
        return record | {"gc": gc, "gs": gs, "azimuthal_predicted": product(jacobian, g).T}

    def member_record(self, member: int, random: np.random.Generator) -> Record:
        """Randomise, then optimise: for the posterior, each member has a prior model of its own."""
        assert isinstance(self.keys, LeastSquaresKeys)
        posterior = self.keys.ensemble == "posterior"

        def draw() -> Record:
            observed, prior = self.problem.curve.velocity + self.problem.noise(random), self.prior
            if posterior:
                prior = replace(prior, mean=prior.at(random.standard_normal(len(prior.mean))))
            state = self.keys.solver().fit(self.problem, observed, prior, self.best).state
            return self.sample_record(state, observed, random, posterior)

        # A Gaussian prior reaches into what is not physical, where the posterior has nothing.
        for _ in range(_REDRAWS * posterior):
            with suppress(InputError):
                return draw()
        return draw()

    def sample_record(self, state: State, observed: Floats, random: np.random.Generator, posterior: bool) -> Record:
        """At the depths of the best model's layers, so that a Moho that differs shows in the scatter."""
        record: Record = profile_values(state.model, self.problem.parameters.frame, self.depths)
        record |= {"observed": observed, "predicted": state.predicted, "moho": self._moho(state), "parameters": state.x}
        record["misfit"] = self.problem.misfit(state, observed)
        if self.azimuthal is not None:
            _, inverse, on_layers = self._linear_g
            scatter = inverse.posterior if posterior else inverse.gain
            g = product(inverse.gain, self._terms) + product(scatter, random.standard_normal((scatter.shape[1], 2)))
            record["gc"], record["gs"] = product(on_layers, g).T
        return {f"member_{name}": values for name, values in record.items()}

    @cached_property
    def _terms(self) -> Floats:
        """[datum, term], whitened."""
        assert self.azimuthal is not None
        return Noise.of(self.azimuthal, *self.problem.correlation).whiten(
            (self.azimuthal.terms / self.azimuthal.error).T
        )

    def _moho(self, state: State) -> float:
        parameters = self.problem.parameters
        return parameters.basis.top + float((parameters.moho_slope * state.x).sum())

    @cached_property
    def _linear_g(self) -> tuple[Floats, Inverse, Floats]:
        """In the best model: the terms' Jacobian in km/s, its inverse, and each function's value in each layer."""
        assert self.azimuthal is not None
        keys, basis, model = self.keys, self.problem.parameters.basis, self.best.state.model
        jacobian = product(g_kernels(model, self.azimuthal, keys.b_scaling, keys.h_scaling), basis.values.T)
        weighted = Noise.of(self.azimuthal, *self.problem.correlation).whiten(
            np.nan_to_num(jacobian) / self.azimuthal.error[:, None]
        )
        inverse = keys.solver().inverse(weighted, keys.prior_of(basis, "g", self.held))
        return jacobian, inverse, sample(model, basis.values, self.depths).T
