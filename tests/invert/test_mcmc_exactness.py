"""The sampler against distributions that are known without it: its prior, and a posterior by importance sampling."""

import numpy as np
import pytest
from scipy import stats

from hpcdisp import Curve, Model, dispersion
from hpcdisp.earth.curve import branches
from hpcdisp.forward.prediction import predict_layers
from hpcdisp.invert.chains.convergence import bulk_ess
from hpcdisp.invert.chains.draws import voigt_and_xi
from hpcdisp.invert.chains.prior import RATIO, VS, XI
from hpcdisp.invert.chains.settings import McmcSettings
from hpcdisp.invert.method import Randomness
from hpcdisp.invert.methods.mcmc import TransdimensionalMcmc
from hpcdisp.invert.problem import Problem

LAND = Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
OCEAN = Model([4, 0.3, 6, 0], [1.5, 1.9, 6.6, 8.1], [0, 0.5, 3.7, 4.5], [1.03, 1.8, 2.9, 3.3])
PERIODS = np.array([8.0, 12, 18, 27, 40, 60])


def sampled(start, curve, seed=1, **settings):
    settings = McmcSettings(target_ess=1_000_000, **settings)
    method = TransdimensionalMcmc(settings, Problem(curve, start), Randomness(seed))
    method.explore()
    return method


def both_waves(model):
    values = [dispersion(model, PERIODS, wave=wave) for wave in ("rayleigh", "love")]
    return Curve(np.tile(PERIODS, 2), np.ravel(values), 0.02, wave=np.repeat(["rayleigh", "love"], len(PERIODS)))


def assert_mean(draws, values, expected, other_error=0.0):
    """The mean of the draws must be within four Monte Carlo errors, which must themselves be small."""
    values = np.asarray(values, dtype=float)
    size = bulk_ess(draws.by_ladder(values)[..., None])[0]
    assert size > 400
    assert abs(values.mean() - expected) < 4 * np.hypot(values.std() / np.sqrt(size), other_error)


def assert_follows(draws, values, distribution):
    for share in (0.05, 0.25, 0.5, 0.75, 0.95):
        edge = distribution.ppf(share)
        assert_mean(draws, values <= edge, distribution.cdf(edge))


@pytest.mark.long
def test_without_the_likelihood_the_chains_sample_the_prior():
    method = sampled(OCEAN, both_waves(OCEAN), likelihood=False, temperatures=1, rounds=3, steps=21_000, ladders=12)
    draws, prior = method.draws, method.prior
    assert_follows(draws, draws.node_count, stats.poisson(method.settings.expected_nodes))
    for field, factor, most in ((RATIO, 0.5, 6), (XI, 0.7, 10)):
        odds = factor ** np.arange(most + 1)
        assert_mean(draws, prior.nodes(draws.pooled, field).free_count, odds @ np.arange(most + 1) / odds.sum())
    position, _, shape = prior.nodes(draws.pooled, VS)
    assert_mean(draws, shape[:, 0] == 2, 0.5)
    top, bottom = prior.node_span
    upper = ((position % 1 > 0) & (position < top + (bottom - top) / 4)).sum(axis=1)
    assert_mean(draws, upper, method.settings.expected_nodes / 4)

    basement, moho = draws.top_of("crust"), draws.top_of("mantle")
    assert_follows(draws, draws.seafloor, stats.lognorm(0.02, scale=4))
    assert_follows(draws, basement - draws.seafloor, stats.lognorm(0.6, scale=0.3))
    assert_follows(draws, moho - basement, stats.lognorm(0.22, scale=6))
    xi = voigt_and_xi(prior.profiles(draws.pooled, np.array([60.0])))[1][:, 0]
    assert_mean(draws, xi != 1, 0.3)
    assert_mean(draws, np.log(xi) ** 2, 0.3 * 0.08**2)
    assert_follows(draws, draws.noise_scale[:, 0], stats.truncpareto(1, 100))
    assert_mean(draws, draws.noise_octaves[:, 1] == 0, 0.55)


def test_the_prior_of_uniform_layers_is_log_normal_at_every_depth():
    settings = {"prior_vs": 4.0, "vs_deviation": 0.1, "gradients": False, "node_range": [2, 5], "expected_nodes": 4.0}
    method = sampled(LAND, both_waves(LAND), likelihood=False, temperatures=1, rounds=9, steps=7000, **settings)
    for vs in voigt_and_xi(method.prior.profiles(method.draws.pooled, np.array([5.0, 33, 100])))[0].T:
        assert_follows(method.draws, vs, stats.lognorm(0.1, scale=4))
    odds = stats.poisson(4).pmf([2, 3, 4, 5])
    for count, share in zip([2, 3, 4, 5], odds / odds.sum(), strict=True):
        assert_mean(method.draws, method.draws.node_count == count, share)


@pytest.mark.long
@pytest.mark.parametrize("limits", [{"increasing": True}, {"vs_range": [3.5, 4.6]}])
def test_limits_on_vs_leave_the_prior_of_the_number_of_nodes(limits):
    settings = {"temperatures": 1, "rounds": 5, "steps": 70_000, "expected_nodes": 3.0, "sediment": False}
    method = sampled(LAND, both_waves(LAND), likelihood=False, anisotropy=False, **settings, **limits)
    assert_follows(method.draws, method.draws.node_count, stats.poisson(3))
    vs = method.prior.profiles(method.draws.pooled, np.linspace(0, 130, 50))[2]
    assert (np.diff(vs) >= -1e-12).all() if "increasing" in limits else 3.5 <= vs.min() < vs.max() <= 4.6


def prior_samples(tops, bottom, count, random):
    """Return the tables, the numbers of nodes and the Mohos of random models, built here from the manual's account.

    `tops` are those of the cells, of which one begins at the Moho at 30 km, and nodes lie in the first `bottom`.
    """
    moho_at = int(np.abs(tops - 30).argmin())
    moho = 30 * np.exp(0.2 * random.standard_normal(count))
    odds = stats.poisson(1.5).pmf(range(4))
    nodes = random.choice(4, count, p=odds / odds.sum())
    free = np.where(np.arange(3) < nodes[:, None], random.uniform(0, bottom, (count, 3)), 1000 + np.arange(3))
    position = np.sort(np.column_stack([np.zeros(count), np.full(count, moho_at), free, np.full(count, 2000)]), axis=1)
    value = np.log(np.where(position < moho_at, 3.6, 4.5)) + 0.06 * random.standard_normal(position.shape)
    slopes = (random.random((count, 5)) < 0.5) & (position[:, 1:] < 1000) & (position[:, 1:] != moho_at)

    edges = np.sort(
        np.column_stack([np.tile(np.arange(0, bottom + 0.1, 0.5), (count, 1)), free.clip(0, bottom)]), axis=1
    )
    middle = np.column_stack([(edges[:, 1:] + edges[:, :-1]) / 2, np.full(count, bottom)])
    above = (position[:, None] <= middle[..., None]).sum(axis=2) - 1

    def at(values, offset=0):
        return np.take_along_axis(values, above + offset, axis=1)

    share = at(slopes) * (middle - at(position)) / (at(position, 1) - at(position))
    vs = np.exp(at(value) + share * (at(value, 1) - at(value)))
    plain = np.interp(edges, range(len(tops)), tops)
    depth = plain + (moho[:, None] - 30) * np.interp(plain, [0, 30, tops[bottom]], [0, 1, 0])
    thickness = np.column_stack([np.diff(depth), np.zeros(count)])
    return np.array([thickness, 1.75 * vs, vs, np.where(middle < moho_at, 2.8, 3.3)]).swapaxes(1, 2), nodes, moho


@pytest.mark.long
def test_the_posterior_is_that_of_importance_sampling():
    """Gradients, the Moho, the noise's scale and its correlation are all unknown, and the errors are understated."""
    true = Model([12, 25, 0], [5.8, 6.7, 7.7], [3.3, 3.85, 4.4], [2.8, 2.8, 3.3])
    noise = 0.06 * np.array([1.2, 0.9, -0.7, -1.4, 0.6, 1.1])
    curve = Curve(PERIODS, dispersion(true, PERIODS) + noise, 0.04)
    settings = {"vs_deviation": 0.06, "moho_deviation": 0.2, "expected_nodes": 1.5, "node_range": [0, 3]}
    settings |= {
        "vp_vs": 1.75,
        "vp_vs_deviation": 0.0,
        "density": "fixed",
        "sediment": False,
        "noise_scale": [1.0, 6.0],
    }
    method = sampled(LAND, curve, rounds=10, steps=14_000, **settings)
    draws, depths, random = method.draws, np.array([5.0, 20, 34, 50, 100]), np.random.default_rng(3)

    parts = []
    for _ in range(7):
        tables, nodes, moho = prior_samples(method.prior.stack.tops, method.prior.node_span[1], 30_000, random)
        predicted = predict_layers(tables, LAND, PERIODS, branches(curve)).T
        layers = (tables[0].cumsum(axis=0)[:-1, :, None] <= depths).sum(axis=0)
        parts.append((predicted, nodes, moho, np.take_along_axis(tables[2].T, layers, axis=1)))
    predicted, nodes, moho, vs = (np.concatenate(part) for part in zip(*parts, strict=True))
    residual, scales = np.nan_to_num((curve.value - predicted) / 0.04, nan=1e3), np.linspace(1, 6, 101)[1::2]
    lags, chances = np.abs(np.log2(PERIODS[:, None] / PERIODS)), []
    levels = [(1, 0, 0.55), (1, 0.15, 0.075), (1, 0.5, 0.075), *((length, 0.9, 0.075) for length in (0.25, 0.5, 1, 2))]
    for octaves, share, odds in levels:
        matrix = share * np.exp(-lags / octaves) + (1 - share) * np.eye(6)
        squares = (residual * np.linalg.solve(matrix, residual.T).T).sum(axis=1)
        by_scale = odds * scales**-8 * np.exp(-squares[:, None] / (2 * scales**2)) / np.sqrt(np.linalg.det(matrix))
        chances.append([by_scale.sum(axis=1), by_scale @ scales])
    chances = np.array(chances)
    weights = chances[:, 0].sum(axis=0) + 1e-300

    def assert_agrees(of_draws, of_samples):
        mean = np.average(of_samples, weights=weights)
        assert_mean(draws, of_draws, mean, np.linalg.norm(weights * (of_samples - mean)) / weights.sum())

    assert weights.sum() ** 2 / (weights**2).sum() > 3000
    for count in range(4):
        assert_agrees(draws.node_count == count, nodes == count)
    assert_agrees(draws.noise_scale[:, 0], chances[:, 1].sum(axis=0) / weights)
    assert_agrees(draws.noise_octaves[:, 0] == 0, chances[0, 0] / weights)
    found = [draws.top_of("mantle"), *method.prior.profiles(draws.pooled, depths)[2].T]
    for of_draws, of_samples in zip(found, [moho, *vs.T], strict=True):
        for edge in np.quantile(of_samples, [0.05, 0.5, 0.95], weights=weights, method="inverted_cdf"):
            assert_agrees(of_draws <= edge, of_samples <= edge)
    # The data matter: they have halved the prior's width in the upper crust.
    assert np.log(found[1]).std() < 0.03
