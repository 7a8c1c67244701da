"""Fits an outline to the sketch of a curve, by robust least squares under a prior that keeps it smooth."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.forward.prediction import predict_layers
from hpcdisp.invert.algebra import cholesky, product
from hpcdisp.invert.fit_scale import FitScale
from hpcdisp.invert.start.outline import LOWER_CRUST, Outline

# The prior's standard deviations of ln Vs: about the guess, of each rise, and of the change from one rise to the next.
_LEVEL_STD, _RISE_STD, _BEND_STD = 0.7, 0.3, 0.2
# The same for the foot of the crust, and for the uppermost mantle.
_LOWER_CRUST_STD, _MANTLE_STD = 0.03, 0.025
# The Vs in km/s at the top of a crust that the waves are too long to resolve, on land and under deep water. It may be
# any slower, but faster only with the last figure as the standard deviation of its logarithm.
_UPPER_CRUST, _UPPER_CRUST_STD = ((0.5, 3.0), (3.3, 2.8)), 0.06
# A residual of more errors than this counts for less than its square. A mode that is not trapped adds the second.
_ROBUST, _UNTRAPPED = 3.0, 3.0
_ITERATIONS, _DIFFERENCE, _LONGEST_STEP = 25, 1e-4, 0.5
_LENGTHS = np.array([1.0, 0.5, 0.2, 0.05])


class Fit(NamedTuple):
    """An outline with its best parameters. The cost is the robust chi-square of the data and of the prior."""

    cost: float
    outline: Outline
    x: Floats
    guess: Floats


def fit_outline(sketch: Curve, outline: Outline, guess: Floats, earth: str, first: Floats | None = None) -> Fit:
    """Return the best fit under a prior around a guess [(depth, Vs), point]. It begins there, or at `first`."""
    scale, solver = FitScale.of(sketch), CurveSolver(sketch)
    like = Model([0], [2], [1], [2], earth="flat" if earth == "flat" else "flattened")
    x, weights, mean = _prior(outline, guess)
    x = x if first is None else first
    is_rise = (np.arange(len(x)) > 0) & (np.arange(len(x)) < len(outline.nodes))

    def residuals(points: Floats) -> Floats:
        tables = outline.tables(points)
        predicted = solver.values(partial(predict_layers, tables, like)).T
        plain = scale.residual(sketch.value, predicted, tables[2, -1][:, None])
        plain = np.where(np.isnan(predicted), np.hypot(plain, _UNTRAPPED), plain)
        robust = np.sign(plain) * _ROBUST * np.sqrt(2 * np.sqrt(1 + (plain / _ROBUST) ** 2) - 2)
        too_fast = (points[:1] - math.log(_upper_crust(outline))).clip(0) * (outline.moho is not None)
        return np.concatenate([robust.T, product(weights, points) - mean[:, None], too_fast / _UPPER_CRUST_STD])

    cost = np.inf
    for _ in range(_ITERATIONS):
        around = residuals(x[:, None] + _DIFFERENCE * np.eye(len(x), len(x) + 1))
        residual = around[:, -1]
        slopes, cost = (around[:, :-1] - residual[:, None]) / _DIFFERENCE, float((residual**2).sum())
        # A mode that appears or vanishes within the difference has no slope.
        slopes[np.abs(slopes) > 0.5 / _DIFFERENCE] = 0
        step = _step(slopes, residual, is_rise & (x <= 0))
        trials = x[:, None] + step[:, None] * _LENGTHS * _LONGEST_STEP / max(np.abs(step).max(), _LONGEST_STEP)
        trials[is_rise] = trials[is_rise].clip(0)
        costs = (residuals(trials) ** 2).sum(axis=0)
        if costs.min() > 0.995 * cost - 0.05:
            break
        x, cost = trials[:, costs.argmin()], float(costs.min())
    return Fit(cost, outline, x, guess)


def _step(slopes: Floats, residual: Floats, at_bound: Mask) -> Floats:
    """Return the Gauss-Newton step that lowers none of the parameters which are at their bound."""
    free = np.ones(slopes.shape[1], dtype=bool)
    while True:
        step, part = np.zeros(len(free)), slopes[:, free]
        inverse = cholesky(product(part.T, part))[1]
        step[free] = -product(inverse.T, product(inverse, product(part.T, residual)))
        if not (blocked := at_bound & (step < 0)).any():
            return step
        free &= ~blocked


def _upper_crust(outline: Outline) -> float:
    return float(np.interp(outline.water, *_UPPER_CRUST))


def _prior(outline: Outline, guess: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the parameters of the guess, and the W and m of a prior whose chi-square is |W x - m|²."""
    count = len(outline.nodes)
    vs = np.minimum(np.interp(outline.nodes, *guess), 0.98 * outline.fastest)
    if outline.moho is not None:
        vs = np.minimum(vs, np.interp(outline.nodes, [0, outline.moho], [_upper_crust(outline), LOWER_CRUST]))
    x = outline.parameters(vs)
    levels, rises = np.tri(count, len(x)), np.eye(count, len(x))[1:]
    rows = [levels / _LEVEL_STD, rises / _RISE_STD]
    means = [product(row, x) for row in rows]
    rows.append(np.diff(rises, axis=0) / _BEND_STD)
    means.append(np.zeros(count - 2))
    if outline.moho is not None:
        rows.append(np.array([levels[-1] / _LOWER_CRUST_STD, np.eye(len(x))[-1] / _MANTLE_STD]))
        means.append(np.array([math.log(LOWER_CRUST) / _LOWER_CRUST_STD, x[-1] / _MANTLE_STD]))
    return x, np.concatenate(rows), np.concatenate(means)
