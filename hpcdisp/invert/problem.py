"""The inverse problem: data, and the parameters of a model that should fit them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import Branches, Curve, branch_name, branches, take_data
from hpcdisp.earth.model import Model, outer_rows
from hpcdisp.errors import InputError
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.algebra import product
from hpcdisp.invert.data_errors import Noise
from hpcdisp.invert.parameterisations.parameters import Parameters


@dataclass(frozen=True, eq=False)
class State:
    """A point in the space of parameters, with what it predicts."""

    x: Floats
    model: Model
    # NaN where a datum's mode is not trapped.
    predicted: Floats
    # [datum, parameter], over the datum's error. Empty unless asked for.
    jacobian: Floats
    phase: Floats

    @cached_property
    def continued(self) -> Floats:
        """The prediction, with the cut-off for modes that are not trapped."""
        return np.where(self.trapped, self.predicted, self.model.vs[outer_rows(self.model) - 1])

    @cached_property
    def trapped(self) -> Mask:
        return np.isfinite(self.predicted)

    def residual(self, observed: Floats, error: Floats, counted: Mask | None = None) -> Floats:
        """Over the errors. Data whose mode is not trapped have none, unless they are `counted`.

        Then they stand at the cut-off, so that losing data is no way to a better fit.
        """
        return np.where(self.trapped if counted is None else counted, (observed - self.continued) / error, 0)

    def misfit(self, observed: Floats, error: Floats, counted: Mask | None = None) -> float:
        """RMS, of the data whose mode is trapped or that are counted."""
        count = (self.trapped if counted is None else counted).sum()
        return float(np.sqrt((self.residual(observed, error, counted) ** 2).sum() / count)) if count else np.nan


@dataclass(frozen=True, eq=False)
class Problem:
    curve: Curve
    parameters: Parameters
    # The errors' correlation: its length in octaves of period, and its share of their variance.
    correlation: tuple[float, float] = (0.0, 0.0)
    # Longer periods are predicted, and not fitted.
    longest: float = np.inf

    @cached_property
    def rows(self) -> Mask:
        """The data that are fitted."""
        return self.curve.period <= self.longest

    def fitted_part(self) -> "Problem":
        return self if self.rows.all() else replace(self, curve=take_data(self.curve, self.rows))

    def whiten(self, values: Floats) -> Floats:
        """From values over their errors, one datum a row, to those of the fitted data with independent errors."""
        return self._noise.whiten(values[self.rows])

    def residual(self, state: State, observed: Floats, counted: Mask | None = None) -> Floats:
        """Whitened."""
        return self.whiten(state.residual(observed, self.curve.error, counted))

    def misfit(self, state: State, observed: Floats) -> float:
        return state.misfit(observed, self.curve.error, state.trapped & self.rows)

    def noise(self, random: np.random.Generator) -> Floats:
        """Gaussian, in km/s."""
        found = random.standard_normal(len(self.curve))
        found[self.rows] = self._noise.colour(found[self.rows])
        return self.curve.error * found

    @cached_property
    def _noise(self) -> Noise:
        return Noise.of(take_data(self.curve, self.rows), *self.correlation) if self.correlation[0] else Noise()

    def evaluate(self, x: Floats, near: State | None = None, *, jacobian: bool = True) -> State | None:
        """None if x is no physical model. A state near it saves time."""
        try:
            return self._evaluate(x, near, jacobian)
        except InputError:
            return None

    @cached_property
    def origin(self) -> State:
        state = self._evaluate(np.zeros(len(self.parameters)), None, True)
        if not state.trapped.any():
            raise traps_nothing(state.model)
        return state

    @cached_property
    def _branches(self) -> Branches:
        return branches(self.curve)

    def _evaluate(self, x: Floats, near: State | None, jacobian: bool) -> State:
        curve, model, guesses = self.curve, self.parameters.model(x), None
        if near is not None and near.jacobian.size:
            change = product(near.jacobian, x - near.x) * curve.error / near.predicted
            guesses = near.phase * (1 + np.where(curve.kind == "phase", change.clip(-0.1, 0.1), 0))
        found = predict(model, curve.period, self._branches, kernels=jacobian, guesses=guesses)
        slopes = self.parameters.jacobian(x, found.kernels) / curve.error[:, None] if jacobian else found.kernels
        return State(x, model, found.velocity, slopes, found.phase)


def perturbed(curve: Curve, random: np.random.Generator) -> Floats:
    """The velocities plus independent Gaussian noise of their errors."""
    return curve.velocity + curve.error * random.standard_normal(len(curve))


def traps_nothing(start: Model) -> InputError:
    return InputError(
        "the starting model traps none of the data's modes; a mode must be slower than the half-space's Vs"
        f" ({start.vs[outer_rows(start) - 1]:g} km/s), so the model needs a faster half-space, deeper down"
    )


def describe_missing(curve: Curve, predicted: Floats) -> str | None:
    """Which data have no trapped mode, in words."""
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
