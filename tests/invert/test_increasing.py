"""Vs that may only increase with depth."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize, nnls
from sites import LAND, OCEAN, Site

import hpcdisp
from hpcdisp import InputError, InputWarning
from hpcdisp.invert.increasing import made_increasing
from hpcdisp.invert.solvers.least_distance import least_distance

pytestmark = pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")


def crust(vs):
    return Site([[h, 1.75 * v, v, 2.8] for h, v in zip([8, 8, 14, 0], vs, strict=True)], (3, 40))


SLOW_ZONE, RISING, START = crust([3.4, 3.1, 3.8, 4.5]), crust([3.0, 3.4, 3.8, 4.5]), crust([3.2, 3.3, 3.7, 4.5]).model
GROUPS = [{"quantity": "vs", "where": where, "change": 0.3, "steps": 11} for where in ([0, 8], [8, 16], [16, 30])]
QUICK = {
    "damped": {"sweep": [], "density": "fixed", "damping": 0.01},
    "lm": {"ensemble": "posterior"},
    "svd": {},
    "tv": {},
    "na": {"parameter": GROUPS, "models": 300, "searches": 1, "walks": 1, "samples": 20, "correction": 1500},
    "anneal": {"parameter": GROUPS, "models": 150, "searches": 1},
    "gridsearch": {"parameter": GROUPS},
}
METHODS = [pytest.param(name, marks=[pytest.mark.long] * (name == "gridsearch")) for name in QUICK]


def least_rise(table, *keys):
    return table.groupby([*keys] or np.zeros(len(table)))["vs_km_s"].diff().min()


def test_least_distance_agrees_with_lawson_and_hansons_method():
    random = np.random.default_rng(0)
    for trial in range(40):
        rows, columns = random.integers(1, 30, 2)
        matrix = random.normal(size=(rows, columns)).cumsum(axis=0)
        least = matrix @ random.normal(size=columns) - trial % 2 * random.random(rows)
        system, last = np.vstack([matrix.T, least]), np.eye(columns + 1)[-1]
        residual = system @ nnls(system, last, maxiter=5000)[0] - last
        np.testing.assert_allclose(least_distance(matrix, least, 1e-11), -residual[:-1] / residual[-1], atol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_no_model_has_the_slow_zone_that_the_data_ask_for(method):
    free, held = (
        hpcdisp.invert_curve(SLOW_ZONE.curve(), START, method, realisations=4, increasing=flag, **QUICK[method])
        for flag in (False, True)
    )
    assert least_rise(free.table("profile")) < -0.01
    assert least_rise(held.table("profile")) >= 0
    assert least_rise(held.table("members"), "member") >= 0
    assert held.table("members")["vs_km_s"].notna().all()
    misfit = held.table("iterations")["rms_misfit"]
    assert misfit.iloc[-1] < 0.8 * misfit[0]


@pytest.mark.parametrize("method", ["damped", "lm", "svd", "tv"])
def test_the_condition_changes_nothing_where_the_data_meet_it(method):
    settings = QUICK[method] | (
        {} if method == "damped" else {"basis": "layers", "resolve_crust": False, "free_crust": True}
    )
    free, held = (
        hpcdisp.invert_curve(RISING.curve(), START, method, realisations=0, increasing=flag, **settings).table(
            "profile"
        )
        for flag in (False, True)
    )
    np.testing.assert_allclose(held["vs_km_s"], free["vs_km_s"], rtol=1e-5)


def test_the_damped_method_ends_at_the_constrained_minimum():
    curve = SLOW_ZONE.curve()

    def squares(vs):
        return (((hpcdisp.dispersion(crust(vs).model, curve.period) - curve.value) / curve.error) ** 2).sum()

    options = {"eps": 1e-5, "ftol": 1e-9}
    bounds = [(2.5, 5)] * 4
    peer = minimize(squares, START.vs, bounds=bounds, constraints={"type": "ineq", "fun": np.diff}, options=options)
    found = hpcdisp.invert_damped(curve, START, damping=0.01, iterations=60, density="fixed", increasing=True)
    assert peer.x[0] == pytest.approx(peer.x[1])
    np.testing.assert_allclose(found.model.vs, peer.x, atol=2e-3)


def test_anisotropic_splines_increase_between_their_knots():
    love = OCEAN.curve("love")
    curves = [OCEAN.curve(), replace(love, velocity=1.03 * love.value)]
    result = hpcdisp.invert_curve(curves, OCEAN.model, "svd", increasing=True, realisations=2)
    assert result.table("profile")["xi"].max() > 1.03
    assert min(least_rise(result.table("profile")), least_rise(result.table("members"), "member")) > -1e-12


def test_a_start_with_a_slow_zone_is_levelled_unless_it_is_fixed_there():
    with pytest.warns(InputWarning, match="Vs at 37 km is then 4.42 km/s, not 4.55"):
        hpcdisp.invert_damped(LAND.curve(), LAND.model, increasing=True)
    assert made_increasing(LAND.model, "vsv", [[37, 97]]).vs[3:5] == pytest.approx([4.55, 4.55])
    with pytest.raises(InputError, match="decreases with depth where it is `fixed`"):
        hpcdisp.invert_curve(LAND.curve(), LAND.model, fixed=[[37, 300]], increasing=True)


@pytest.mark.parametrize("top", [[[1, 3.8, 1.9, 0.92]], [[1, 3.8, 1.9, 0.92], [1, 1.5, 0, 1.03]]])
def test_ice_may_be_faster_than_its_bed(top):
    model = hpcdisp.Model(*np.array([*top, [1, 2, 0.6, 2], [0, 6, 3.5, 2.7]]).T)
    assert made_increasing(model, "voigt") is model
