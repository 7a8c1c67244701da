"""The Neighbourhood Algorithm of Sambridge (1999): its search, its Gibbs appraisal, and a correction of that.

Points lie in the unit cube, one a row. A cost is minus the logarithm of the likelihood, and may be infinite.
"""

import math
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.forward import core
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.solvers.direct import Cost, require_finite

# The number of new points that are looked at in every step before all are sorted again.
_UNSORTED = 1000
# The uniform numbers of a Gibbs step: one for the slice, and one for each place that it may try.
_UNIFORMS = 1 + 40
# The number of samples of a Gibbs walk that are dropped at its start.
_BURNT = 30
# The number of generations between two cullings of the chains that are stuck.
_CULLING = 20


class Samples(NamedTuple):
    points: Floats
    cost: Floats


def search(cost: Cost, dimensions: int, models: int, batch: int, cells: int, random: np.random.Generator) -> Samples:
    """Return the models of one search. After a uniform start, each batch is drawn in the cells of the best so far."""
    count = min(max(batch, 10 * dimensions, cells), models)
    points, costs = np.empty((models, dimensions)), np.empty(models)
    points[:count] = random.random((count, dimensions))
    costs[:count] = cost(points[:count])
    ordered, radius, gap = np.empty((models, dimensions), order="F"), np.zeros(models), np.empty(models)
    best, in_order, pivot = np.argsort(costs[:count], kind="stable")[:cells], 0, points[0]
    while count < models:
        if count - in_order > min(_UNSORTED, count // 8) or not in_order:
            pivot, in_order = points[best[0]], count
            distance = norms(points[:count] - pivot)
            order = np.argsort(-distance, kind="stable")
            ordered[:count], radius[:count] = points[order], distance[order]
        new = slice(count, min(count + batch, models))
        uniforms = random.random((new.stop - count, dimensions))
        drawn = core.routines().walk_in_cells(ordered, radius, gap, count, in_order, pivot, points[best].T, uniforms.T)
        points[new] = ordered[new] = drawn.T
        costs[new] = cost(points[new])
        rivals = np.concatenate([best, np.arange(count, new.stop)])
        best, count = rivals[np.argsort(costs[rivals], kind="stable")[:cells]], new.stop
    require_finite(costs)
    return Samples(points, costs)


def gibbs(trials: Samples, start: int, steps: int, random: np.random.Generator) -> Samples:
    """Return samples of the density that is level in each model's Voronoi cell, with the cost of their cells."""
    uniforms = random.random((_BURNT + steps, trials.points.shape[1], _UNIFORMS))
    samples, cells = core.routines().walk_over_cells(trials.points, trials.cost, start + 1, uniforms.T)
    return Samples(samples.T[_BURNT:], trials.cost[cells[_BURNT:] - 1])


def correct(cost: Cost, samples: Floats, models: int, random: np.random.Generator) -> Samples:
    """Turn samples of the cells' density into as many of the true one, by Metropolis chains of about that many models.

    A cell is large, so the cells' density is too wide, and the more so the more dimensions and trade-offs there are.
    Half of the chains move at a time, each along the difference of two of the others (ter Braak 2006), which suits any
    trade-off. The first half of the generations is dropped. The samples come in the order of their generations.
    """
    count, dimensions = samples.shape
    half = max(16, 2 * dimensions)
    generations = max(models // (2 * half), 2)
    every = max(generations * half // (4 * count), 1)
    points = samples[np.linspace(0, count - 1, 2 * half).round().astype(int)]
    costs, kept = cost(points), []
    for generation in range(generations):
        if generation < generations // 2 and generation % _CULLING == _CULLING - 1:
            order = np.argsort(costs, kind="stable")
            stuck = order[~(costs[order] < costs[order[half // 2]] + dimensions + 10)][-half:]
            points[stuck], costs[stuck] = points[order[: len(stuck)]], costs[order[: len(stuck)]]
        for moving, others in (np.arange(2 * half).reshape(2, -1)[::way] for way in (1, -1)):
            first = random.integers(half, size=half)
            second = (first + random.integers(1, half, half)) % half
            # A whole difference leads from one peak to another.
            usual = 2.38 / math.sqrt(2 * dimensions) * (0.1 + random.random(half))
            step = np.where(random.random(half) < 0.1, 1, usual)[:, None] * (
                points[others[first]] - points[others[second]]
            )
            tried = (points[moving] + step + 1e-5 * random.standard_normal(step.shape)) % 1
            tried_costs = cost(tried)
            taken = tried_costs <= costs[moving] + random.standard_exponential(half)
            points[moving[taken]], costs[moving[taken]] = tried[taken], tried_costs[taken]
        if generation >= generations // 2 and (generations - 1 - generation) % every == 0:
            kept.append(np.column_stack([points, costs]))
    pool = np.concatenate(kept)
    require_finite(pool[:, -1])
    pool = pool[np.isfinite(pool[:, -1])]
    pool = pool[np.sort(random.choice(len(pool), count, replace=count > len(pool)))]
    return Samples(pool[:, :-1], pool[:, -1])


def convergence(walks: Floats) -> tuple[Floats, Floats]:
    """Return Gelman and Rubin's R-hat over the halves of walks [walk, sample, axis], and the error of the mean."""
    halves = walks[:, : walks.shape[1] // 2 * 2].reshape(2 * len(walks), -1, walks.shape[2])
    within, between = halves.var(axis=1).mean(axis=0), halves.mean(axis=1).var(axis=0, ddof=1)
    return np.sqrt(1 + np.divide(between, within, out=0 * within, where=within > 0)), np.sqrt(between / len(halves))
