"""The methods image the crust and the sediment where the periods see them. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from methods import method_for
from support import ROOT

from hpcdisp import Curve, InputWarning, Model, dispersion, invert_curve, read_curve, read_model
from hpcdisp.earth.curve import join_curves
from hpcdisp.earth.knots import sample

CASES = ROOT / "tests/data/cases"
DESCENTS = ["damped", "lm", "svd", "tv"]
QUICK = {
    "na": {"models": 1000, "searches": 1, "walks": 2, "samples": 100, "correction": 3000},
    "anneal": {"models": 1000, "searches": 1},
}
pytestmark = pytest.mark.filterwarnings("error:.*by far more than their errors")


def inverted(case, method, start="start.txt", **settings):
    files = CASES / case / "curve.csv", CASES / case / start
    return invert_curve(*files, method, **({"realisations": 0} | QUICK.get(method, {}) | settings))


def misfits(result):
    return result.table("iterations")["rms_misfit"].to_numpy()


def mean_vs(model, top, foot):
    """Return the Vs that has the model's vertical travel time between two depths."""
    return 1 / np.mean(1 / sample(model, model.vs, np.linspace(top, foot, 202)[1:-1]))


@pytest.mark.parametrize("method", [*DESCENTS, *QUICK])
def test_a_plain_land_model_is_fitted_with_no_setting(method):
    result, true = inverted("land", method), read_model(CASES / "land/true.txt")
    assert misfits(result)[-1] < (1 if method in QUICK else 0.7)
    assert mean_vs(result.model(), 0, 25) == pytest.approx(mean_vs(true, 0, 25), rel=0.03)


@pytest.mark.parametrize("method", ["svd", "tv"])
def test_a_crust_that_is_said_to_be_fixed_stays_so(method):
    with pytest.warns(InputWarning, match="the crust is fixed"):
        profile = inverted("land", method, free_crust=False).table("profile")
    crust = profile[profile["depth_km"] < 35]
    assert crust["vs_km_s"].tolist() == pytest.approx([3.1, 3.5, 3.6, 3.8])


@pytest.mark.parametrize("method", [*DESCENTS[1:], *QUICK])
def test_the_data_of_the_start_change_nothing(method):
    curve, start = read_curve(CASES / "scholte/curve.csv"), read_model(CASES / "scholte/start.txt")
    exact = replace(curve, velocity=dispersion(start, curve.period))
    profile = invert_curve(exact, start, method, realisations=0, **QUICK.get(method, {})).table("profile")
    np.testing.assert_allclose(profile["vs_km_s"], profile["vs_start_km_s"], atol=1e-4)


@pytest.mark.parametrize("start", ["start.txt", "start_with_moho.txt"])
@pytest.mark.parametrize("method", [*DESCENTS, *QUICK])
def test_scholte_waves_under_deep_water_give_the_sediment(method, start):
    """The start has 0.1 km too little water, which these waves do not feel."""
    result, true = inverted("scholte", method, start), read_model(CASES / "scholte/true.txt")
    assert misfits(result)[-1] < 1.1
    for depth in (0.04, 0.2):
        assert mean_vs(result.model(), 5.5, 5.5 + depth) == pytest.approx(mean_vs(true, 5.6, 5.6 + depth), rel=0.04)
    if method in QUICK:
        assert "depth of seafloor" not in result.table("parameters")["parameter"].tolist()


def test_a_seafloor_that_the_data_do_not_feel_keeps_its_prior():
    found = inverted("scholte", "lm", free_depths=["seafloor"]).table("parameters").iloc[-1]
    assert (found["quantity"], found["prior"]) == ("depth", pytest.approx(0.02 * 5.5))
    assert found["posterior"] == pytest.approx(found["prior"], rel=1e-3)


def test_annealing_takes_the_layers_that_there_are():
    result = inverted("two_layer_crust", "anneal")
    found = result.table("parameters").set_index("parameter")["best"]
    assert found.index.tolist() == ["vs of upper crust", "vs of lower crust", "depth of moho"]
    assert found["vs of upper crust"] == pytest.approx(3.4, abs=0.02)
    assert misfits(result)[-1] < 1.25


def test_a_crust_of_one_layer_is_cut_as_finely_as_the_periods_resolve():
    true = Model([6, 10, 8, 16, 0], [5.4, 6.2, 5.6, 6.6, 8], [3.1, 3.6, 3.25, 3.8, 4.5], [2.8] * 4 + [3.3])
    start = Model([40, 0], [6.06, 8], [3.5, 4.5], [2.8, 3.3])
    curve = Curve(periods := np.geomspace(3, 50, 25), dispersion(true, periods), 0.003)
    for method in DESCENTS[1:]:
        model = method_for(method, curve, start).best_model
        assert mean_vs(model, 8, 14) > mean_vs(model, 17, 23) + 0.1 < mean_vs(model, 28, 38)
    with pytest.warns(InputWarning, match="by far more"):
        profile = invert_curve(curve, start, "lm", resolve_crust=False, realisations=0).table("profile")
    assert (profile["depth_km"] < 40).sum() == 1


@pytest.mark.parametrize("iterations", [None, 1, 6])
def test_no_step_of_svd_raises_the_misfit(iterations):
    """The start's sediment is twice too fast, so that the whole linear step overshoots."""
    true = Model([0.02, 0.03, 0], [1.5, 1.7, 2.4], [0.12, 0.3, 0.8], [1.7, 1.8, 2.1])
    curve = Curve(periods := np.geomspace(0.1, 0.8, 15), exact := dispersion(true, periods), 0.01 * exact)
    inversion = method_for("svd", curve, replace(true, vs=[0.24, 0.5, 0.8]), iterations=iterations)
    record = inversion.best_record()
    assert (np.diff(record["misfit"]) <= 0).all() and record["misfit"][-1] < record["misfit"][0]
    assert iterations or record["misfit"][-1] < 1
    assert iterations == 1 or ((record["step"] > 0) & (record["step"] < 1)).any()


@pytest.mark.parametrize("method", ["damped", "lm", "tv"])
def test_a_sediment_does_not_drag_the_crust_along(method):
    """The start has the true crust, under a sediment that is 30 % too fast."""
    true = Model([3, 0.5, 2, 4.5, 0], [1.5, 1.8, 5, 6.8, 8.1], [0, 0.4, 2.7, 3.8, 4.5], [1.03, 1.9, 2.5, 2.9, 3.3])
    parts = []
    for kind, periods in (("ellipticity", np.geomspace(8, 40, 10)), ("compliance", np.geomspace(45, 250, 10))):
        parts.append(Curve(periods, exact := dispersion(true, periods, kind=kind), 0.03 * exact, kind=kind))
    start = replace(true, vp=true.vp * [1, 1.3, 1, 1, 1], vs=true.vs * [1, 1.3, 1, 1, 1])
    scaling = {"density": "fixed"} if method == "damped" else {"vp_scaling": 1, "rho_scaling": 0}
    found = method_for(method, join_curves(parts), start, **scaling).solve(members=False)
    sediment, crust = np.searchsorted(found["depth"], [3.25, 4.5]) - 1
    assert found["vs"][sediment] == pytest.approx(0.4, abs=0.02)
    assert abs(found["vs"][crust] - 2.7) < 2 * found["vs_error"][crust] < 0.2
