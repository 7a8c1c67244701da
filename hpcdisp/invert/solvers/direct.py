"""The misfit of many models at once, over a box of parameters; and the two simple searches of such a box."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import branches
from hpcdisp.earth.model import are_valid_layers, is_anisotropic, is_plain
from hpcdisp.errors import InputError
from hpcdisp.forward.prediction import is_layered, predict_layers
from hpcdisp.invert.algebra import product
from hpcdisp.invert.objective import Objective, State

# A cost takes points of the unit cube, one a row, and gives minus the logarithm of each one's likelihood.
Cost = Callable[[Floats], Floats]

# The share of an annealing's steps that it tries to have accepted.
_ACCEPTED = 0.3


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

    It is infinite for a model that is not physical.
    """

    objective: Objective
    box: Box
    observed: Floats
    norm: str
    # The state at which the forward problem is linearised, or None for the exact one.
    linear: State | None = None

    def __call__(self, points: Floats) -> Floats:
        residual = self._residuals(self.box.at(points))
        cost = (residual**2).sum(axis=0) / 2 if self.norm == "l2" else math.sqrt(2) * np.abs(residual).sum(axis=0)
        return np.where(np.isnan(cost), np.inf, cost)

    def _residuals(self, x: Floats) -> Floats:
        """Return the whitened residuals as [datum, model]. The data whose mode is not trapped count too."""
        if self.linear is not None:
            at_zero, jacobian = self._linearised
            return at_zero[:, None] - product(jacobian, x)
        objective = self._fitted
        curve, parameters = objective.curve, objective.parameters
        observed, residual = self.observed[self.objective.rows], np.full((len(curve), x.shape[1]), np.nan)
        if (
            is_layered(start := parameters.basis.model)
            and is_plain(start)
            and not is_anisotropic(start)
            and not parameters.anisotropic
        ):
            tables = parameters.columns(x)[[0, 1, 3, 6]]
            valid = are_valid_layers(tables)
            values = predict_layers(tables[..., valid], start, curve.period, branches(curve))
            residual[:, valid] = objective.scale.residual(observed, values.T, tables[2, -1, valid, None]).T
        else:
            for number, point in enumerate(x.T):
                if state := objective.evaluate(point, objective.origin, jacobian=False):
                    residual[:, number] = objective.scale.residual(observed, state.predicted, state.cut_off)
        return objective.whiten(residual)

    @cached_property
    def _fitted(self) -> Objective:
        return self.objective.fitted_part()

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        assert self.linear is not None
        jacobian = self.objective.whiten(self.linear.jacobian)
        return self.objective.residual(self.linear, self.observed) + product(jacobian, self.linear.x), jacobian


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
