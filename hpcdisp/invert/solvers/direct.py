"""The misfit of many models at once, over a box of parameters; and the two simple searches of such a box."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import branches
from hpcdisp.earth.model import are_valid_layers
from hpcdisp.errors import InputError
from hpcdisp.forward.prediction import is_layered, predict_layers
from hpcdisp.invert.algebra import product
from hpcdisp.invert.problem import Problem, State

# Takes points of the unit cube, one a row, and gives minus the logarithm of each one's likelihood, or infinity.
Cost = Callable[[Floats], Floats]

# The share of an annealing's steps that it tries to have accepted.
_ACCEPTED = 0.3


@dataclass(frozen=True, eq=False)
class Box:
    """The parameters at a point of the unit cube are low + spans point."""

    low: Floats
    # [parameter, axis]. Tied parameters share an axis, and a fixed one has none.
    spans: Floats

    @property
    def dimensions(self) -> int:
        return int(self.spans.shape[1])

    @property
    def high(self) -> Floats:
        return np.asarray(self.low + self.spans.sum(axis=1))

    def at(self, points: Floats) -> Floats:
        """[parameter, point]"""
        return self.low[:, None] + product(self.spans, points.T)

    def place(self, x: Floats) -> Floats:
        """The nearest point of the cube."""
        return np.asarray((product(self.spans.T, x - self.low) / (self.spans**2).sum(axis=0)).clip(0, 1))


@dataclass(frozen=True, eq=False)
class Misfit:
    """A `Cost`: for Gaussian errors, or with "l1" for two-sided exponential ones of the same deviation."""

    problem: Problem
    box: Box
    observed: Floats
    norm: str
    # Where the problem is linearised, if it is.
    linear: State | None = None

    def __call__(self, points: Floats) -> Floats:
        residual = self._residuals(self.box.at(points))
        found = (residual**2).sum(axis=0) / 2 if self.norm == "l2" else math.sqrt(2) * np.abs(residual).sum(axis=0)
        return np.where(np.isnan(found), np.inf, found)

    def _residuals(self, x: Floats) -> Floats:
        """[datum, model], whitened. A datum whose mode is not trapped stands at the cut-off."""
        if self.linear is not None:
            at_zero, jacobian = self._linearised
            return at_zero[:, None] - product(jacobian, x)
        problem = self._fitted
        curve, parameters = problem.curve, problem.parameters
        predicted = np.full((len(curve), x.shape[1]), np.nan)
        if is_layered(parameters.basis.model) and not parameters.anisotropic:
            tables = parameters.columns(x)[[0, 1, 3, 6]]
            valid = are_valid_layers(tables)
            found = predict_layers(tables[..., valid], parameters.basis.model.earth, curve.period, branches(curve))
            predicted[:, valid] = np.where(np.isnan(found), tables[2, -1, valid], found)
        else:
            for place, own in enumerate(x.T):
                if state := problem.evaluate(own, problem.origin, jacobian=False):
                    predicted[:, place] = state.continued
        return problem.whiten((self.observed[self.problem.rows, None] - predicted) / curve.error[:, None])

    @cached_property
    def _fitted(self) -> Problem:
        return self.problem.fitted_part()

    @cached_property
    def _linearised(self) -> tuple[Floats, Floats]:
        assert self.linear is not None
        jacobian = self.problem.whiten(self.linear.jacobian)
        return self.problem.residual(self.linear, self.observed) + product(jacobian, self.linear.x), jacobian


def require_finite(cost: Floats) -> None:
    if not np.isfinite(cost).any():
        raise InputError("no model within the parameters' ranges is physical")


def grid_nodes(steps: Sequence[int], numbers: np.ndarray) -> Floats:
    """The points of a regular grid that spans the cube, by their numbers. The last axis runs fastest."""
    return np.asarray(np.column_stack(np.unravel_index(numbers, steps)) / (np.array(steps) - 1))


def sample_grid(steps: Sequence[int], cost: Floats, count: int, random: np.random.Generator) -> Floats:
    """From the density that is level around each node."""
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
    """Simulated annealing as in Burgos et al. (2014), from a point. Gives each model that was tried, and its cost.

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
        # Reflected at the faces.
        points[k] = 1 - np.abs((points[current] + step) % 2 - 1)
        costs[k] = cost(points[k : k + 1])[0]
        allowed = temperature * (1 - k / models) * random.standard_exponential()
        taken = not np.isfinite(costs[current]) or 2 * (costs[k] - costs[current]) <= allowed
        current = k if taken else current
        sizes[kind] = min(sizes[kind] * (1 + 0.05 * (taken - _ACCEPTED)), 1)
        states[k] = points[current]
    require_finite(costs)
    return points, costs
