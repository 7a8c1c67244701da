"""The searches of the unit cube, against brute force and against densities that are known."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from hpcdisp import InputError
from hpcdisp.invert.solvers import direct, neighbourhood
from hpcdisp.invert.solvers.neighbourhood import Samples


def gaussian(dimensions, narrowest, widest):
    """A linear problem with trade-offs along random directions: its cost, its mean and its deviations."""
    random = np.random.default_rng(0)
    turn, sizes = (
        np.linalg.qr(random.normal(size=(dimensions, dimensions)))[0],
        np.geomspace(narrowest, widest, dimensions),
    )
    mean = random.uniform(0.4, 0.6, dimensions)
    return (
        lambda points: (((points - mean) @ turn / sizes) ** 2).sum(axis=1) / 2,
        mean,
        np.linalg.norm(turn * sizes, axis=1),
    )


def appraise(cost, dimensions, seed=1):
    """As the stage does by default for a linear problem. Gives the samples before and after the correction."""
    random = np.random.default_rng(seed)
    searches = [neighbourhood.search(cost, dimensions, 10_000, 20, 10, random) for _ in range(2)]
    ensemble = Samples(*map(np.concatenate, zip(*searches, strict=True)))
    starts = [10_000 * number + int(search.cost.argmin()) for number, search in enumerate(searches)]
    plain = [neighbourhood.gibbs(ensemble, start, 500, random).points for start in starts * 2]
    return np.array(plain), np.array(
        [neighbourhood.correct(cost, points, 20_000 * dimensions, random).points for points in plain]
    )


@pytest.mark.parametrize(("dimensions", "batch", "cells"), [(1, 4, 2), (3, 7, 3), (9, 10, 10), (5, 3, 8)])
def test_each_new_model_lies_in_the_cell_of_one_of_the_best(dimensions, batch, cells, each_instruction_set):
    cost = gaussian(dimensions, 0.02, 0.1)[0]
    points, costs = neighbourhood.search(cost, dimensions, 1500, batch, cells, np.random.default_rng(2))
    np.testing.assert_allclose(costs, cost(points), atol=1e-12)
    shares = np.repeat(np.arange(cells), [batch // cells + (cell < batch % cells) for cell in range(cells)])
    for first in range(10 * dimensions, 1500, batch):
        new, best = points[first : first + batch], np.argsort(costs[:first], kind="stable")
        distance = np.linalg.norm(new[:, None] - points[:first], axis=2)
        assert (distance[np.arange(len(new)), best[shares[: len(new)]]] <= distance.min(axis=1) + 1e-12).all()
    assert costs.min() < 0.05 * costs[: 10 * dimensions].min()


def test_a_walk_fills_its_cell_evenly():
    points = neighbourhood.search(
        gaussian(2, 0.1, 0.1)[0], 2, 20_000 + 10_000 * 2, 15_000, 1, np.random.default_rng(3)
    ).points
    first, walked = points[:15_000], points[15_000:30_000]
    tree = KDTree(first)
    (cell,) = set(tree.query(walked)[1])
    around = first[cell] + np.random.default_rng(4).uniform(-0.03, 0.03, (400_000, 2))
    inside = around[tree.query(around)[1] == cell]
    np.testing.assert_allclose(walked.mean(axis=0), inside.mean(axis=0), atol=0.08 * inside.std())
    np.testing.assert_allclose(walked.std(axis=0), inside.std(axis=0), rtol=0.04)


@pytest.mark.long
def test_gibbs_samples_have_the_density_of_the_cells(each_instruction_set):
    random = np.random.default_rng(5)
    points = random.random((301, 3))
    ensemble = Samples(points, np.where(points[:, 0] > 0.8, np.inf, gaussian(3, 0.1, 0.3)[0](points)))
    samples, costs = neighbourhood.gibbs(ensemble, int(ensemble.cost.argmin()), 120_000, random)
    cells = KDTree(points).query(samples)[1]
    np.testing.assert_array_equal(costs, ensemble.cost[cells])
    mass = np.bincount(KDTree(points).query(random.random((1_000_000, 3)))[1], minlength=301) * np.exp(-ensemble.cost)
    assert np.abs(np.bincount(cells, minlength=301) / len(cells) - mass / mass.sum()).sum() < 0.05


@pytest.mark.parametrize(
    ("dimensions", "narrowest"), [(8, 0.03), *(pytest.param(n, 0.003, marks=pytest.mark.long) for n in (8, 16))]
)
def test_a_linear_gaussian_problem(dimensions, narrowest):
    cost, mean, deviation = gaussian(dimensions, narrowest, 0.08)
    plain, samples = appraise(cost, dimensions)
    assert np.abs((samples.mean(axis=(0, 1)) - mean) / deviation).max() < 0.2
    assert np.abs(samples.std(axis=(0, 1)) / deviation - 1).max() < 0.25
    assert neighbourhood.convergence(samples)[0].max() < 1.1
    # The cells alone are too wide.
    assert cost(plain.reshape(-1, dimensions)).mean() > 1.3 * dimensions / 2


def test_both_peaks_are_found_with_their_weights():
    peaks = np.array([[0.25, 0.3, 0.7, 0.4], [0.7, 0.75, 0.3, 0.6]])

    def cost(points):
        first, second = (-(((points - peak) / 0.05) ** 2).sum(axis=1) / 2 for peak in peaks)
        return -np.logaddexp(first + np.log(0.7), second + np.log(0.3))

    nearest = KDTree(peaks).query(appraise(cost, 4)[1].reshape(-1, 4))
    assert np.percentile(nearest[0], 99) < 0.25
    assert nearest[1].mean() == pytest.approx(0.3, abs=0.1)


def test_walks_that_disagree_are_told():
    walks = np.random.default_rng(6).normal(size=(4, 500, 2)) + np.array([0, 0, 0, 2])[:, None, None] * [0, 1]
    rhat, error = neighbourhood.convergence(walks)
    assert rhat[0] < 1.02 < 1.3 < rhat[1]
    assert error[0] == pytest.approx(2000**-0.5, rel=0.6)


def test_a_grids_posterior_and_annealing():
    cost, mean, deviation = gaussian(2, 0.03, 0.08)
    random, steps = np.random.default_rng(7), [41, 61]
    samples = direct.sample_grid(steps, cost(direct.grid_nodes(steps, np.arange(41 * 61))), 20_000, random)
    np.testing.assert_allclose([samples.mean(axis=0), samples.std(axis=0)], [mean, deviation], atol=0.002)

    def rough(points):
        return cost(points) + 3 * (1 - np.cos(40 * (points - mean))).sum(axis=1)

    points, costs = direct.anneal(rough, np.array([0.05, 0.95]), 3000, 20, random)
    np.testing.assert_allclose(points[costs.argmin()], mean, atol=0.01)


def test_a_box_with_no_physical_model():
    with pytest.raises(InputError, match="no model within"):
        neighbourhood.search(lambda points: np.full(len(points), np.inf), 2, 200, 10, 5, np.random.default_rng(0))
