"""R-hat and the effective sample sizes, against closed forms and against ArviZ."""

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import multivariate_normal, norm

from hpcdisp.invert.chains.convergence import bulk_ess, rank_rhat, tail_ess


def autoregressive(memory, shape, seed=0):
    """Return stationary AR(1) chains of unit variance, as [chain, draw, quantity]."""
    kicks = np.random.default_rng(seed).standard_normal(shape)
    kicks[:, 1:] *= np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], kicks, axis=1)


@pytest.mark.parametrize("memory", [-0.3, 0, 0.5, 0.9])
def test_an_autoregressive_chain_has_its_known_effective_size(memory):
    draws = autoregressive(memory, (4, 4000, 20))
    assert bulk_ess(draws).mean() == pytest.approx(16000 * (1 - memory) / (1 + memory), rel=0.05)
    assert (rank_rhat(draws) < 1.02).all()


def test_the_tails_of_an_autoregressive_chain_have_their_known_effective_size():
    edge = norm.ppf(0.05)
    both = [multivariate_normal(cov=[[1, r], [r, 1]]).cdf([edge, edge]) for r in 0.7 ** np.arange(1, 30)]
    time = 1 + 2 * np.sum((np.array(both) - 0.05**2) / (0.05 * 0.95))
    # The smaller of two estimates lies a little below their common mean.
    assert 0.9 < tail_ess(autoregressive(0.7, (4, 8000, 10))).mean() * time / 32000 < 1.0


def test_chains_that_differ_in_place_in_spread_or_over_time_are_found():
    draws = autoregressive(0, (4, 1000, 4))
    draws[0, :, 1] += 1
    draws[0, :, 2] *= 3
    draws[:, :, 3] += np.linspace(0, 2, 1000)
    rhat = rank_rhat(draws)
    assert rhat[0] < 1.005
    assert (rhat[1:] > 1.05).all()
    assert (bulk_ess(draws)[[1, 3]] < 100).all()
    assert tail_ess(draws)[2] < 100


def test_a_monotonic_map_changes_no_effective_size():
    draws = autoregressive(0.6, (3, 500, 2))
    assert np.array_equal(bulk_ess(np.exp(5 * draws)), bulk_ess(draws))
    assert np.array_equal(tail_ess(np.exp(5 * draws)), tail_ess(draws))


def test_constant_stuck_undefined_and_short_chains():
    draws = np.full((4, 101, 3), 0.1)
    draws[:, :, 1] *= np.arange(4)[:, None]
    draws[2, 7, 2] = np.nan
    np.testing.assert_array_equal(rank_rhat(draws), [1, np.inf, np.nan])
    for ess in (bulk_ess(draws), tail_ess(draws)):
        assert ess[0] == 404
        assert ess[1] < 5
        assert np.isnan(ess[2])
    assert np.isnan(rank_rhat(autoregressive(0, (4, 3, 2)))).all()
    assert bulk_ess(np.empty((4, 10, 0))).shape == (0,)


def test_a_quantity_does_not_depend_on_the_others_or_on_the_layout():
    draws = autoregressive(0.8, (4, 333, 7))
    for statistic in (rank_rhat, bulk_ess, tail_ess):
        alone = [statistic(draws[..., [quantity]])[0] for quantity in range(7)]
        assert statistic(np.asfortranarray(draws)).tolist() == alone


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("shape", [(4, 1000), (2, 77), (8, 250), (3, 9), (2, 4)])
def test_all_three_agree_with_arviz(shape):
    import arviz

    columns = [autoregressive(memory, (*shape, 1), seed) for seed, memory in enumerate([-0.9, 0, 0.5, 0.95, 0.999])]
    counts, heavy = np.round(2 * columns[3]), np.tan(np.pi * (norm.cdf(columns[2]) - 0.5))
    draws = np.concatenate([*columns, counts, heavy, columns[1] + np.arange(shape[0])[:, None, None]], axis=2)
    each = np.moveaxis(draws, 2, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.testing.assert_allclose(rank_rhat(draws), [arviz.rhat(chains) for chains in each], rtol=1e-9)
    np.testing.assert_allclose(bulk_ess(draws), [arviz.ess(chains, method="bulk") for chains in each], rtol=1e-9)
    tails = [arviz.ess(chains, method="tail", prob=(0.05, 0.95)) for chains in each]
    np.testing.assert_allclose(tail_ess(draws), tails, rtol=1e-9)
