"""Every method on a model with a fluid between solids, and on another planet. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from methods import method_for

import hpcdisp
from hpcdisp import Curve, InputError, Model, dispersion
from hpcdisp.earth.knots import as_knots, sample
from hpcdisp.earth.model import buried_fluids
from hpcdisp.invert.parameterisations.layers import parameterise

pytestmark = pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")

SHELF = Model(
    [0.3, 0.5, 1, 20, 60],
    [3.87, 1.45, 3, 6, 8, 8.1],
    [1.95, 0, 1.5, 3.5, 4.4, 4.5],
    [0.917, 1.028, 2.2, 2.75, 3.3, 3.35],
)
FASTER = replace(SHELF, vs=SHELF.vs * [1, 1, 1, 1.04, 1, 1], vp=SHELF.vp * [1, 1, 1, 1.02, 1, 1])
PERIODS = np.array([7, 9, 12, 15, 20, 25, 30, 40])
CRUST = {"quantity": "vs", "where": "crust", "change": 0.3}
SETTINGS = {
    "damped": {"density": "fixed"},
    "lm": {},
    "svd": {"free_crust": True},
    "tv": {"free_crust": True, "basis": "layers"},
    "na": {"models": 300, "samples": 20, "correction": 100, "walks": 2, "searches": 1, "parameter": [CRUST]},
    "anneal": {"models": 150, "searches": 1, "parameter": [CRUST]},
    "gridsearch": {"parameter": [CRUST]},
}


def curve_of(model, periods=PERIODS, mode="crustal", error=0.002):
    velocity = dispersion(model, periods, mode=mode)
    return Curve(periods, velocity, error * velocity, mode=mode)


@pytest.mark.parametrize("true", [SHELF, FASTER], ids=["null", "faster"])
@pytest.mark.parametrize("method", SETTINGS)
def test_each_method_finds_the_crust_under_floating_ice(method, true):
    found = method_for(method, curve_of(true), SHELF, **SETTINGS[method])
    found.check()
    found.explore()
    model = found.best_model
    assert sample(model, model.vs, np.array([11.0])) == pytest.approx(true.vs[3], abs=0.03)
    assert buried_fluids(model) == [pytest.approx((0.3, 0.8))]
    assert sample(model, model.rho, np.array([0.1, 0.5])) == pytest.approx([0.917, 1.028], rel=0.02)


@pytest.mark.parametrize("start", [SHELF, as_knots(SHELF)], ids=["layers", "knots"])
def test_the_flexural_wave_gives_the_thickness_of_the_ice(start):
    true = replace(SHELF, thickness=[0.33, 0.47, 1, 20, 60])
    settings = {"free_depths": ["ice"], "free_crust": False, "basis": "layers", "bottom": 60}
    model = method_for("lm", curve_of(true, np.array([1, 2, 4, 8]), 0), start, **settings).best_model
    assert buried_fluids(model) == [pytest.approx((0.33, 0.8), abs=0.002)]
    with pytest.raises(InputError, match="no ice that floats"):
        method_for("lm", curve_of(true), replace(SHELF, thickness=[0, 0.8, 1, 20, 60]), **settings).check()


def test_the_seafloor_moves_under_the_ice_and_the_groups_know_their_place():
    method = method_for("lm", curve_of(SHELF), SHELF, free_depths=["seafloor"])
    deeper = method.parameters.model(0.1 * (method.parameters.quantity == "depth"))
    assert buried_fluids(deeper) == [pytest.approx((0.3, 0.9))]
    assert method.prior.root[-1, -1] == pytest.approx(0.02 * 0.5)
    groups = [CRUST | {"where": where} for where in ("ice", "sediment", "crust")]
    groups.append({"quantity": "vp", "where": "water", "change": 0.1})
    limits = method_for("na", curve_of(SHELF), SHELF, parameter=groups).limits
    assert limits.start == pytest.approx([1.95, 1.5, 3.5, 1.45])
    assert "depth of ice" in method_for("na", curve_of(SHELF, np.array([1, 2, 4]), 0), SHELF).limits.label


@pytest.mark.parametrize("basis", ["layers", "triangles"])
def test_nothing_is_smoothed_across_a_fluid(basis):
    sill = Model([6, 10, 0.2, 20], [6.5, 8, 3, 8, 8], [3.7, 4.4, 0, 4.4, 4.5], [2.9, 3.3, 2.8, 3.3, 3.3])
    assert parameterise(sill, moho="none").tied.tolist() == [True, False, False, True, False]
    functions = method_for("lm", curve_of(sill, mode=0), sill, basis=basis, bottom=60).parameters.basis
    assert not set(functions.segment[functions.centre < 16.1]) & set(functions.segment[functions.centre > 16.1])


def test_the_shell_of_an_icy_moon_is_inverted():
    moon = Model([2, 8, 100], [3.9, 3.9, 1.5, 7], [1.9, 1.95, 0, 4], [0.92, 0.92, 1.05, 3.3], radius=1561)
    true = replace(moon, vs=[1.85, 1.95, 0, 4])
    periods = np.array([0.5, 1, 2, 3, 5, 8])
    love = Curve(periods, dispersion(true, periods, "love"), 0.002, wave="love")
    model = method_for("tv", love, moon, basis="layers").best_model
    assert model.vs == pytest.approx(true.vs, abs=0.01)


def test_a_result_keeps_the_ice_and_the_mass_and_draws_them(tmp_path):
    start = replace(SHELF, radius=3389.5, mass=6.4e23, earth="flattened")
    hpcdisp.invert_curve(curve_of(start), start, method="lm", realisations=3).save(tmp_path / "out.h5")
    result = hpcdisp.open_result(tmp_path / "out.h5")
    assert (result.model().mass, result.model().radius) == (6.4e23, 3389.5)
    dashed = [line.get_ydata()[0] for line in result.figure("profile").axes[0].lines if line.get_linestyle() == "--"]
    assert 0.8 in dashed


def test_hard_rock_at_the_surface_is_the_basement():
    land = Model([30], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    method = method_for("lm", curve_of(land, mode=0), land)
    assert method.interfaces_of(method.parameters.basis.model).basement == 0


@pytest.mark.parametrize("anisotropy", [False, True])
@pytest.mark.parametrize("earth", ["flattened", "spherical"])
def test_the_cost_of_a_search_is_that_of_the_solver_for_lossy_models(earth, anisotropy):
    start = Model(
        [4, 7, 90, 300],
        [1.5, 6.6, 8.1, 8, 9.5],
        [0, 3.7, 4.5, 4.3, 5.2],
        [1.03, 2.9, 3.3, 3.4, 3.9],
        earth=earth,
        q_mu=90,
        reference_period=1,
    )
    periods, waves = np.array([25, 50, 100, 200] * 2), np.repeat(["rayleigh", "love"], 4)
    velocity = np.concatenate([dispersion(start, periods[:4], wave) for wave in ("rayleigh", "love")])
    method = method_for("na", Curve(periods, velocity, 0.02, wave=waves), start, anisotropy=anisotropy)
    points = np.random.default_rng(0).uniform(0.35, 0.65, (20, method.box.dimensions))
    residuals = [method.objective.residual(method.state_at(x), velocity) for x in method.box.at(points).T]
    # The error of each residual is at most 0.02 % of the velocity, which is 0.05 of these errors.
    cost = method.cost()
    assert np.sqrt(2 * cost(points)) == pytest.approx(
        np.linalg.norm(residuals, axis=1), abs=0.1 if cost.sphere else 1e-5
    )
    assert cost(points[7:8]) == pytest.approx(cost(points)[7], rel=1e-14)
    assert earth == "flattened" or anisotropy or cost.sphere.exact_calls < 10
