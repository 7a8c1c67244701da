"""Every method takes any ordinary model, and fits its synthetic data or says that it does not."""

import warnings

import numpy as np
import pytest
from ordinary_models import SETTINGS, ordinary_problem

from hpcdisp import InputWarning, invert_curve
from hpcdisp.earth.model import seafloor
from hpcdisp.invert.methods import METHODS

# The sampler has tests of its own.
TESTED = [method for method in METHODS if method != "mcmc"]
SEARCHES = ("na", "anneal", "gridsearch")
# One seed or more for each setting. The searches get fewer, since they are slow on models of knots.
SEEDS = {False: range(2 * len(SETTINGS)), True: [0, *range(2, 2 + len(SETTINGS))]}
QUICK = {
    "damped": {"sweep": []},
    "na": {"models": 600, "searches": 1, "walks": 2, "samples": 40, "correction": 1000},
    "anneal": {"models": 700, "searches": 1},
}


def outcome(method, seed):
    """Return the table of the iterations, the profile and the warnings."""
    _, curve, start = ordinary_problem(seed)
    settings = QUICK.get(method, {})
    if method == "gridsearch":
        # It has no default parameters, so it gets the Vs of the solid above and below a third of a wavelength.
        floor, change = seafloor(start), 0.2 * start.vs[start.vs > 0].min()
        middle = floor + float(np.median(curve.period * curve.value)) / 3
        spans = ([floor, middle], [middle, np.inf])
        settings = {"parameter": [{"quantity": "vs", "where": span, "change": change, "steps": 9} for span in spans]}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("error")
        warnings.simplefilter("always", InputWarning)
        result = invert_curve(curve, start, method, realisations=0 if method == "anneal" else 3, seed=seed, **settings)
    assert result.failed_tasks == 0
    return result.table("iterations"), result.table("profile"), [str(warning.message) for warning in caught]


def check(method, seed):
    iterations, profile, said = outcome(method, seed)
    misfit, same_data = iterations["rms_misfit"].to_numpy(), np.diff(iterations["missing"]) == 0
    # lm and tv lower the sum of the misfit and their penalty, so near its least they may give a little misfit back.
    allowed = 0.02 if method in ("lm", "tv") else 1e-9
    assert (np.diff(misfit) <= allowed * misfit[1:])[same_data].all()
    assert misfit[-1] <= misfit[0] + 1e-9 or not same_data.all()
    assert np.isfinite(profile[["depth_km", "vs_km_s", "vs_std_km_s"]]).all(axis=None)
    assert misfit[-1] < 2 or any("by far more than their errors" in text for text in said)
    return misfit[-1], said


@pytest.mark.parametrize(
    "method", [pytest.param(name, marks=[pytest.mark.long] * (name != "damped")) for name in TESTED]
)
def test_a_method_takes_any_ordinary_model(method):
    misfits = [check(method, seed)[0] for seed in SEEDS[method in SEARCHES]]
    assert method == "gridsearch" or np.median(misfits) < 1.3
