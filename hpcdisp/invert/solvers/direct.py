"""The misfit of many models at once, over a box of parameters; and the two simple searches of such a box."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import is_velocity
from hpcdisp.earth.model import Model, outer_layers, outer_rows
from hpcdisp.errors import InputError
from hpcdisp.forward import layered
from hpcdisp.forward.many import predict_tables
from hpcdisp.forward.sampler_sphere import TOLERANCE, SamplerSphere
from hpcdisp.invert.algebra import product
from hpcdisp.invert.objective import Objective, State

# A cost takes points of the unit cube, one a row, and gives minus the logarithm of each one's likelihood.
Cost = Callable[[Floats], Floats]

# The share of an annealing's steps that it tries to have accepted.
_ACCEPTED = 0.3
# The error that a corrected sphere may have, as a share of the least error of the data.
_SHARE_OF_ERROR = 0.1
# A model that is not allowed costs about this many times as much as the start, or as a fit within the errors.
_BARRIER = 100


@dataclass(frozen=True, eq=False)
class Box:
    """The range that is searched. The parameters at a point of the unit cube are low + spans @ point."""

    low: Floats
    # The spans are [parameter, axis]. Tied parameters share an axis, and a fixed one has none.
    spans: Floats

    @classmethod
    def between(cls, low: Floats, high: Floats) -> "Box":
        """Return the box with an axis for each parameter whose limits differ."""
        return cls(low, np.diag(high - low)[:, high > low])

    @property
    def dimensions(self) -> int:
        return int(self.spans.shape[1])

    @property
    def high(self) -> Floats:
        return np.asarray(self.low + self.spans.sum(axis=1))

    def at(self, points: Floats) -> Floats:
        """Return the parameters at points [point, axis], as [parameter, point]."""
        return self.low[:, None] + product(self.spans, points.T)

    def nearest_point(self, x: Floats) -> Floats:
        """Return the point of the cube that is nearest to these parameters."""
        return np.asarray((product(self.spans.T, x - self.low) / (self.spans**2).sum(axis=0)).clip(0, 1))


@dataclass(frozen=True, eq=False)
class Misfit:
    """The `Cost` for Gaussian errors, or with "l1" for two-sided exponential ones of the same variance.

    It is infinite for a model that is not physical. If Vs must increase with depth, a model in which it falls costs far
    more than the start, and the more the farther it falls, so that a search finds its way to those that are allowed.
    """

    objective: Objective
    box: Box
    observed: Floats
    norm: str
    # The state at which the forward problem is linearised, or None for the exact one.
    linear: State | None = None
    # What stands in for the exact solver on a sphere, for the fitted data.
    sphere: SamplerSphere | None = None

    def __call__(self, points: Floats) -> Floats:
        x = self.box.at(points)
        if (condition := self.objective.condition) is None:
            return self._cost(x)
        cost = self._barrier * (1 + (fall := condition.fall(x)))
        if not fall.all():
            cost[fall == 0] = self._cost(x[:, fall == 0])
        return cost

    def _cost(self, x: Floats) -> Floats:
        cost = cost_of(self._residuals(x), self.norm)
        return np.where(np.isnan(cost), np.inf, cost)

    @cached_property
    def _barrier(self) -> float:
        return _BARRIER * (float(self._cost(0 * self.box.low[:, None])[0]) + len(self.observed) + 10)

    def _residuals(self, x: Floats) -> Floats:
        """Return the whitened residuals as [datum, model]. The data whose mode is not trapped count too."""
        if self.linear is not None:
            at_zero, jacobian = self._linearised
            return at_zero[:, None] - product(jacobian, x)
        objective = self._fitted
        values, cut_off = self._predict(x)
        residual = objective.scale.residual(self.observed[self.objective.rows], values.T, cut_off[:, None]).T
        return objective.whiten(np.where(np.isnan(cut_off), np.nan, residual))

    def _predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the values [datum, model], and each model's cut-off velocity, which is NaN if it is not physical."""
        objective = self._fitted
        forward, parameters, start = objective.forward, objective.parameters, objective.parameters.basis.model
        if layered.takes(start, start.earth):
            tables = parameters.tables(x)
            layers = outer_layers(tables, start.earth, start.radius)
            values = forward.values(lambda *data: predict_tables(tables, start, *data)[0])
            return values, np.where(layers > 0, tables[2, layers - 1, np.arange(len(layers))], np.nan)
        values, cut_off = np.full((len(objective.curve), x.shape[1]), np.nan), np.full(x.shape[1], np.nan)
        for number, columns in enumerate(parameters.columns(x).transpose(2, 0, 1)):
            with suppress(InputError):
                model = parameters.model_of(columns)
                if self.sphere:
                    values[:, [number]] = forward.nearest(self.sphere(model)[:, None])
                else:
                    guesses = objective.guesses(x[:, number], objective.origin)
                    values[:, number] = forward.predict(model, guesses=guesses).values
                cut_off[number] = model.vs[outer_rows(model) - 1]
        return values, cut_off

    @cached_property
    def _fitted(self) -> Objective:
        return self.objective.fitted_part()

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        assert self.linear is not None
        jacobian = self.objective.whiten(self.linear.jacobian)
        return self.objective.residual(self.linear, self.observed) + product(jacobian, self.linear.x), jacobian


def cost_of(residual: Floats, norm: str) -> Floats:
    """Return minus the logarithm of the likelihood, for whitened residuals that run along the first axis."""
    return np.asarray((residual**2).sum(axis=0) / 2 if norm == "l2" else math.sqrt(2) * np.abs(residual).sum(axis=0))


def sphere_for(objective: Objective, reference: Model) -> SamplerSphere | None:
    """Return a corrected sphere whose error is a small share of the fitted data's, or None if there can be none."""
    forward = objective.fitted_part().forward
    curve = forward.candidates
    if forward.interpolates or not (velocity := is_velocity(curve.kind)).any():
        return None
    tolerance = min(TOLERANCE, _SHARE_OF_ERROR * float((curve.error / curve.value)[velocity].min()))
    if tolerance < TOLERANCE / 4:
        return None
    return SamplerSphere(reference, curve.period, curve.wave, curve.mode, curve.kind, tolerance=tolerance)


def require_finite(cost: Floats) -> None:
    if not np.isfinite(cost).any():
        raise InputError("no model within the parameters' ranges is physical")


def grid_nodes(steps: Sequence[int], numbers: np.ndarray) -> Floats:
    """Return the points of a regular grid that spans the cube, by their numbers. The last axis runs fastest."""
    return np.asarray(np.column_stack(np.unravel_index(numbers, steps)) / (np.array(steps) - 1))


def sample_grid(steps: Sequence[int], cost: Floats, count: int, random: np.random.Generator) -> Floats:
    """Draw samples from the density that is level around each node of the grid."""
    require_finite(cost)
    near = np.flatnonzero(cost < cost.min() + 40)
    nodes, half = grid_nodes(steps, near), 0.5 / (np.array(steps) - 1)
    low, high = (nodes - half).clip(0, 1), (nodes + half).clip(0, 1)
    mass = np.cumsum(np.array([math.exp(rise) for rise in cost.min() - cost[near]]) * (high - low).prod(axis=1))
    chosen = np.searchsorted(mass, mass[-1] * random.random(count))
    return np.asarray(low[chosen] + (high - low)[chosen] * random.random((count, len(steps))))


def anneal(
    cost: Cost, start: Floats, models: int, temperature: float, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Anneal from a point as Burgos et al. (2014) do, and return each model that was tried with its cost.

    Step k of n is accepted with the probability exp(-rise of chi² / T), where T = temperature (1 - k / n). Every other
    step goes along the difference of two earlier states, which follows a narrow valley better than a random one.
    """
    points, costs, states = np.empty((models, len(start))), np.empty(models), np.empty((models, len(start)))
    points[0], states[0], costs[0] = start, start, cost(start[None])[0]
    current, sizes = 0, [0.1, 1.0]
    for k in range(1, models):
        first, second = states[random.integers(k // 2, k, 2)]
        kind = int(k % 2 == 0 and (first != second).any())
        step = sizes[kind] * (first - second if kind else random.standard_normal(len(start)))
        # The step is reflected at the faces of the cube.
        points[k] = 1 - np.abs((points[current] + step) % 2 - 1)
        costs[k] = cost(points[k : k + 1])[0]
        allowed = temperature * (1 - k / models) * random.standard_exponential()
        taken = not np.isfinite(costs[current]) or 2 * (costs[k] - costs[current]) <= allowed
        current = k if taken else current
        sizes[kind] = min(sizes[kind] * (1 + 0.05 * (taken - _ACCEPTED)), 1)
        states[k] = points[current]
    require_finite(costs)
    return points, costs
