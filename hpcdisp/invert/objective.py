"""The data as a function of the parameters: predictions, their derivatives, residuals and misfits."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import Curve, branch_name, branches, take_data
from hpcdisp.earth.model import Model, outer_rows, velocities
from hpcdisp.errors import InputError
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.invert.algebra import product
from hpcdisp.invert.data_errors import Correlation, DataErrors
from hpcdisp.invert.fit_scale import FitScale, Scale, SmoothScale, nears_a_pole, with_values
from hpcdisp.invert.increasing import Increasing
from hpcdisp.invert.parameterisations.parameters import Parameters


@dataclass(frozen=True, eq=False)
class State:
    """A point `x` in the space of parameters, with its model and what that predicts."""

    x: Floats
    model: Model
    # The values in the units of the data, which are NaN where a datum's mode is not trapped.
    predicted: Floats
    # Their derivatives as [datum, parameter], divided by `FitScale.error_at`. It is empty unless it was asked for.
    jacobian: Floats
    # The phase velocities, from which the roots of a similar model are sought.
    phase: Floats

    @property
    def cut_off(self) -> float:
        """The velocity in km/s above which no mode is trapped."""
        return float(self.model.vs[outer_rows(self.model) - 1])

    @property
    def trapped(self) -> Mask:
        return np.isfinite(self.predicted)

    def residual(self, observed: Floats, scale: Scale, counted: Mask | None = None) -> Floats:
        """Return the residuals divided by their errors.

        A datum whose mode is not trapped has none, unless it is `counted`. It then has that of the cut-off
        velocity, or for a ratio the largest possible.
        """
        residual = scale.residual(observed, self.predicted, self.cut_off)
        return np.where(self.trapped if counted is None else counted, residual, 0)

    def misfit(self, observed: Floats, scale: Scale, counted: Mask | None = None) -> float:
        """Return the normalised RMS misfit of the counted data, which by default are those whose mode is trapped."""
        count = np.count_nonzero(self.trapped if counted is None else counted)
        return math.sqrt((self.residual(observed, scale, counted) ** 2).sum() / count) if count else np.nan


@dataclass(frozen=True, eq=False)
class Objective:
    """A curve, and the parameters of the model that is to fit it."""

    curve: Curve
    parameters: Parameters
    correlation: Correlation = Correlation()  # noqa: RUF009 (it is frozen)
    # Longer periods, in s, are predicted but not fitted. Compliance senses only the crust, and is always fitted.
    longest: float = np.inf
    # Whether H/V is fitted on the `SmoothScale`.
    smooth: bool = False
    # Whether only the models count whose Vs never decreases with depth.
    increasing: bool = False

    @cached_property
    def rows(self) -> Mask:
        """Which of the data are fitted."""
        return np.asarray((self.curve.period <= self.longest) | (self.curve.kind == "compliance"))

    @cached_property
    def scale(self) -> Scale:
        return SmoothScale.of(self.curve) if self.smooth else self._exact_scale

    @cached_property
    def condition(self) -> Increasing | None:
        """What the parameters must meet for Vs to increase with depth, or None if it need not."""
        if not self.increasing:
            return None
        parameters, start = self.parameters, self.parameters.basis.model
        vs = describe(velocities(start), parameters.frame)[0]
        return Increasing.of(start, parameters.frame, vs[:, None] * parameters.loads.T * (parameters.quantity == "vs"))

    def smoothed(self) -> "Objective | None":
        """Return the objective with which a descent from the starting model must begin, or None if this one will do."""
        is_needed = "ellipticity" in self.curve.kind and nears_a_pole(self.curve, self.origin.predicted)
        return replace(self, smooth=True) if is_needed and not self.smooth else None

    def fitted_part(self) -> "Objective":
        """Return the same without the data that are not fitted."""
        return self if self.rows.all() else replace(self, curve=take_data(self.curve, self.rows))

    def whiten(self, values: Floats) -> Floats:
        """Take the rows of the fitted data from values over their errors, and make their errors independent."""
        return self._errors.whiten(values[self.rows])

    def residual(self, state: State, observed: Floats, counted: Mask | None = None) -> Floats:
        """Return the whitened residuals of the fitted data."""
        return self.whiten(state.residual(observed, self.scale, counted))

    def misfit(self, state: State, observed: Floats) -> float:
        """Return the normalised RMS misfit of the fitted data. It takes no account of their correlation."""
        return state.misfit(observed, self.scale, state.trapped & self.rows)

    def noisy(self, random: np.random.Generator, values: Floats | None = None) -> Floats:
        """Return the data, or other values at their periods, plus Gaussian noise of their errors."""
        normal = random.standard_normal(len(self.curve))
        if not self._errors.are_independent:
            normal[self.rows] = self._errors.colour(normal[self.rows])
        if values is None:
            return self._exact_scale.perturbed(self.curve.value, normal)
        return FitScale.of(curve := with_values(self.curve, values)).perturbed(curve.value, normal)

    def evaluate(self, x: Floats, near: State | None = None, *, jacobian: bool = True) -> State | None:
        """Return the state at x, or None if its model is not physical or not allowed. A state `near` it saves time."""
        if self.condition and self.condition.fall(x):
            return None
        try:
            return self._evaluate(x, near, jacobian)
        except InputError:
            return None

    @cached_property
    def origin(self) -> State:
        """The state of the starting model."""
        state = self._evaluate(np.zeros(len(self.parameters)), None, True)
        if not state.trapped.any():
            raise traps_nothing(state.model)
        return state

    @cached_property
    def _exact_scale(self) -> FitScale:
        return FitScale.of(self.curve)

    @cached_property
    def _errors(self) -> DataErrors:
        return DataErrors.of(self.fitted_part().curve, self.correlation)

    @cached_property
    def forward(self) -> CurveSolver:
        return CurveSolver(self.curve)

    @cached_property
    def _phase_error(self) -> Floats:
        """The errors of the phase velocities, and 0 for the other data."""
        return np.where(self.curve.kind == "phase", self.curve.error, 0)

    def guesses(self, x: Floats, near: State | None) -> Floats | None:
        """Return the phase velocities from which the roots at x are sought, if the state near it has a Jacobian."""
        if near is None or not near.jacobian.size:
            return None
        change = product(near.jacobian, x - near.x) * self._phase_error / near.phase
        return np.asarray(near.phase * (1 + np.fmin(np.fmax(change, -0.1), 0.1)))

    def _evaluate(self, x: Floats, near: State | None, jacobian: bool) -> State:
        model, guesses = self.parameters.model(x), self.guesses(x, near)
        values, phase, slopes, at_data = self.forward.predict(model, kernels=jacobian, guesses=guesses)
        if jacobian:
            slopes = at_data(self.parameters.jacobian(x, slopes)) / self.scale.error_at(values)[:, None]
        return State(x, model, values, slopes, phase)


def traps_nothing(start: Model) -> InputError:
    """Return the error for a starting model in which none of the data's modes exists."""
    return InputError(
        "the starting model traps none of the data's modes; a mode must be slower than the half-space's Vs"
        f" ({start.vs[outer_rows(start) - 1]:g} km/s), so the model needs a faster half-space, deeper down"
    )


def describe_missing(curve: Curve, predicted: Floats) -> str | None:
    """Say which data have no trapped mode, or return None if all have one."""
    parts = []
    for branch, rows in branches(curve).items():
        periods = curve.period[rows][np.isnan(predicted[rows])]
        if len(periods) > 6:
            parts.append(f"{branch_name(*branch)}, at {len(periods)} periods from {periods[0]:g} to {periods[-1]:g} s")
        elif len(periods):
            parts.append(f"{branch_name(*branch)}, at {', '.join(f'{period:g}' for period in periods)} s")
    if not parts:
        return None
    count = np.isnan(predicted).sum()
    return f"{count} of {len(curve)} data have no trapped mode in the model and are not fitted: {'; '.join(parts)}"
