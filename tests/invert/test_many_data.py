"""Branches of very many data, which are solved at nodes and interpolated."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from sites import LAND, OCEAN, SOIL

import hpcdisp
from hpcdisp.earth.curve import branches
from hpcdisp.forward import curve_solver
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.forward.dense_branch import DenseBranch
from hpcdisp.forward.prediction import predict
from hpcdisp.runtime.tasks import _reason

# Its modes nearly touch, its overtones have cut-offs, and its H/V has a pole and a zero.
SOFT_ON_ROCK = hpcdisp.Model([0.004, 0.016, 0], [0.8, 0.5, 3], [0.3, 0.18, 1.5], [1.8, 1.7, 2.4])


@pytest.mark.parametrize(("mode", "kind"), [(0, "phase"), (2, "phase"), (1, "group"), (0, "ellipticity")])
def test_interpolation_holds_through_kinks_cut_offs_and_poles(mode, kind):
    periods = np.random.default_rng(1).choice(np.geomspace(0.01, 0.6, 4000), 3000)
    curve = hpcdisp.Curve(periods, np.ones(3000), 0.01, mode=mode, kind=kind)
    exact = predict(SOFT_ON_ROCK, periods, branches(curve), kernels=True)
    found = CurveSolver(curve).predict(SOFT_ON_ROCK, kernels=True)
    np.testing.assert_allclose(found.values, exact.velocity, rtol=1e-4)
    assert found.kernels.shape[1] < 500
    if kind == "phase":
        np.testing.assert_allclose(
            found.at_data(found.kernels[3]), exact.kernels[3], atol=0.01 * exact.kernels[3].max()
        )


@pytest.mark.parametrize("periods", [[10.0], [10, 20], [10, 10.001, 10.002, 500], np.r_[1:2:300j, 100:101:300j]])
def test_few_or_clustered_periods_are_interpolated_too(periods):
    periods = np.repeat(periods, 200).astype(float)
    nodes = DenseBranch(periods, 1e-5).solve(lambda at: np.column_stack([np.sqrt(at), 2 + np.sin(at)]))
    np.testing.assert_allclose(nodes.weights @ nodes.values, np.c_[np.sqrt(periods), 2 + np.sin(periods)], rtol=1e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "damped", "sweep": []},
        {"method": "damped", "sweep": [], "error_correlation": 0.3, "iterations": 5},
        {"method": "lm", "basis": "layers"},
        {"method": "anneal", "models": 100, "searches": 1},
    ],
)
def test_an_inversion_is_that_which_solves_every_period(settings, monkeypatch):
    curve, start = OCEAN.curve("three modes", 600), replace(OCEAN.model, vs=OCEAN.model.vs * 0.99)
    quick = hpcdisp.invert_curve(curve, start, realisations=0, **settings).table("profile")
    monkeypatch.setattr(curve_solver, "DENSE", 10**9)
    exact = hpcdisp.invert_curve(curve, start, realisations=0, **settings).table("profile")
    assert (np.abs(quick["vs_km_s"] - exact["vs_km_s"]) <= 0.1 * exact["vs_linear_error_km_s"] + 1e-9).all()
    np.testing.assert_allclose(quick["vs_linear_error_km_s"], exact["vs_linear_error_km_s"], rtol=0.01, atol=1e-6)


def test_very_many_data_of_unknown_mode_find_theirs():
    curve = SOIL.curve("three modes", 500)
    unknown = replace(curve, velocity=CurveSolver(curve).predict(SOIL.model).values, mode="unknown")
    np.testing.assert_allclose(CurveSolver(unknown).predict(SOIL.model).values, unknown.value, rtol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize("method", ["damped", "tv"])
def test_ten_thousand_correlated_data_need_no_square_matrix(method):
    curve, start = LAND.curve(count=10_000), replace(LAND.model, vs=LAND.model.vs * 0.99)
    tracemalloc.start()
    result = hpcdisp.invert_curve(
        curve, start, method, realisations=2, error_correlation=0.5, error_correlated_share=0.1
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(curve) ** 2 / 5
    assert result.table("iterations")["rms_misfit"].iloc[-1] == pytest.approx(1, abs=0.03)


def test_a_task_that_runs_out_of_memory_says_so():
    assert _reason(MemoryError()).startswith("the process ran out of memory; give it more")
