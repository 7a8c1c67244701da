"""`mcmc` and BayesBay sample the same posterior. The data are synthetic."""

import numpy as np
import pytest

import hpcdisp
from hpcdisp.invert.chains.convergence import bulk_ess, rank_rhat

DEPTHS = [5, 9, 14, 22, 35, 50, 75, 110, 150]


@pytest.mark.long
def test_the_posterior_is_that_of_bayesbay():
    from bayesbay_peer import VP_VS, SharedProblem, Tuning, by_hpcdisp, by_pysurf96

    def ocean(thickness, vs, rho):
        return hpcdisp.Model([4, *thickness], [1.5, *(VP_VS * np.array(vs))], [0, *vs], [1.03, *rho])

    periods, true = [14, 18, 25, 35, 50, 70], ocean([7, 45], [3.5, 4.7, 4.1], [2.9, 3.3, 3.3])
    curve = hpcdisp.Curve(periods, np.random.default_rng(0).normal(hpcdisp.dispersion(true, periods), 0.04), 0.03)
    problem = SharedProblem(curve, ocean([7], [3.7, 4.4], [2.9, 3.3]), 160, 0.07, 3, 6, noise_scale=(1, 4))
    depths, ours, _ = problem.run_mcmc(DEPTHS, target_ess=2000, temperatures=1, realisations=0)
    # BayesBay takes twice as many steps in the same time with our solver, which gives it the same likelihood.
    layers = problem.layers([4, 9], [0.9, -0.8], [0, 0.3])
    assert problem.log_likelihood(*layers, by_hpcdisp) == pytest.approx(
        problem.log_likelihood(*layers, by_pysurf96), 1e-3
    )
    theirs, _ = problem.run_bayesbay(depths, Tuning(0.8, 0.8, 2), solver=by_hpcdisp, steps=80_000)
    assert rank_rhat(theirs).max() < 1.03

    # These are the shares below our percentiles of Vs at each depth, and up to each number of interfaces.
    edges = np.percentile(ours[..., :-1], [2.5, 16, 50, 84, 97.5], axis=(0, 1))
    our_events, their_events = (
        np.dstack([*(draws[..., :-1] <= edge for edge in edges), draws[..., -1:] <= np.arange(1, 6)])
        for draws in (ours, theirs)
    )
    our_shares, their_shares = our_events.mean(axis=(0, 1)), their_events.mean(axis=(0, 1))
    errors = np.sqrt(our_shares * (1 - our_shares) * (1 / bulk_ess(our_events) + 1 / bulk_ess(their_events)))
    scores = (our_shares - their_shares) / errors
    assert errors.max() < 0.03
    # Of 50 standard normal scores, the largest is above 4.5 in one run of 3000.
    assert np.abs(scores).max() < 4.5
    assert np.sqrt(np.mean(scores**2)) < 1.6
    # The data have moved both far from the prior, whose Vs is above 4.4 km/s in half of the samples.
    assert np.mean(theirs[..., 6] > 4.4) < 0.2
