"""Every method with ellipticity, admittance, compliance and the crustal mode. Only Concordia's data are real."""

from dataclasses import replace

import numpy as np
import pytest
from methods import method_for

from hpcdisp import (
    Curve,
    InputError,
    InputWarning,
    Model,
    dispersion,
    invert_curve,
    invert_damped,
    read_curve,
    read_model,
)
from hpcdisp.earth.curve import KINDS, join_curves
from hpcdisp.invert.fit_scale import FitScale, SmoothScale

PERIODS = {"phase": np.geomspace(10, 40, 6), "compliance": np.geomspace(45, 250, 8)}
RATIOS = list(KINDS[2:])
# In the basis, Vp follows Vs and the density stays, as they do between the models here.
SCALING = {"vp_scaling": 1, "rho_scaling": 0, "moho": "none"}
LAYERS = SCALING | {"basis": "layers", "vs_deviation": 0.3}
SEARCHED = [
    {"quantity": "vs", "where": [3, 3.5], "range": [0.3, 0.7], "steps": 15},
    {"quantity": "vs", "where": [3.5, 9.5], "range": [3, 4], "steps": 15},
]
METHODS = {
    "damped": {"density": "fixed", "moho": "none", "discontinuities": [3.5], "damping": 0.1, "sweep": []},
    "lm": SCALING | {"basis": "layers", "norm_damping": 0.01, "gradient_damping": 0.01},
    "svd": LAYERS | {"iterations": 6},
    "tv": LAYERS,
    "na": SCALING
    | {"parameter": SEARCHED, "models": 600, "searches": 1, "walks": 2, "samples": 100, "correction": 600},
    "anneal": SCALING | {"parameter": SEARCHED, "models": 400, "searches": 1},
    "gridsearch": SCALING | {"parameter": SEARCHED},
}


def seafloor(sediment, crust):
    vs = np.array([0, sediment, crust, 4.5])
    return Model([3, 0.5, 6, 0], vs * [0, 4, 1.8, 1.8] + [1.5, 0, 0, 0], vs, [1.03, 1.9, 2.8, 3.3])


def soft_ground(vs):
    return Model([0.1, 0.9, 0], [4 * vs, 3.6, 5.2], [vs, 2, 3], [1.8, 2.4, 2.6])


def ice_shelf(crust):
    return Model([0.3, 0.5, 20, 0], [3.87, 1.45, 1.75 * crust, 8], [1.95, 0, crust, 4.5], [0.917, 1.03, 2.75, 3.3])


def data_of(model, kinds, share=0.02, mode=0):
    parts = []
    for kind in kinds:
        values = dispersion(model, periods := PERIODS.get(kind, np.geomspace(6, 30, 8)), mode=mode, kind=kind)
        parts.append(Curve(periods, values, share * values, kind=kind, mode=mode))
    return join_curves(parts)


def solved(method, curve, start):
    """Return the best Vs of the sediment and of the crust."""
    settings = METHODS[method] | {"fixed": [[9.5, np.inf]], "realisations": 0}
    ensemble = method_for(method, curve, start, **settings).solve()
    return ensemble["vs"][np.searchsorted(ensemble["depth"], [3.2, 6]) - 1]


@pytest.mark.parametrize("method", METHODS)
def test_each_method_recovers_the_sediment_and_the_crust(method):
    found = solved(method, data_of(seafloor(0.41, 3.63), RATIOS), seafloor(0.5, 3.4))
    assert found == pytest.approx([0.41, 3.63], rel=0.03 if method == "gridsearch" else 0.01)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_finds_no_change_in_the_data_of_its_start(method):
    found = solved(method, data_of(seafloor(0.5, 3.5), ["phase", *RATIOS]), seafloor(0.5, 3.5))
    assert found == pytest.approx([0.5, 3.5], rel=0.005 if method == "na" else 1e-6)


@pytest.mark.parametrize("kind", RATIOS)
def test_one_kind_alone_and_the_scatter_of_its_realisations(kind):
    settings = METHODS["tv"] | {"fixed": [[3, 3.5], [9.5, np.inf]], "ensemble": "noise", "realisations": 100}
    curve = data_of(seafloor(0.5, 3.63), [kind], 0.002)
    profile = invert_curve(curve, seafloor(0.5, 3.4), "tv", **settings).table("profile")
    assert profile.vs_km_s[2] == pytest.approx(3.63, abs=0.01)
    assert profile.vs_std_km_s[2] == pytest.approx(profile.vs_linear_error_km_s[2], rel=0.2)


@pytest.mark.parametrize("method", ["damped", "lm", "svd", "tv"])
@pytest.mark.parametrize("factor", [0.5, 0.85, 1.2, 2])
def test_a_descent_gets_past_the_pole(method, factor):
    periods, start = np.geomspace(0.3, 6, 28), soft_ground(0.3 * factor)
    exact = dispersion(soft_ground(0.3), periods, kind="ellipticity")
    assert exact.max() > 10 and dispersion(start, periods, kind="ellipticity").argmax() != exact.argmax()
    values = exact * np.exp(0.05 * np.random.default_rng(0).standard_normal(len(periods)))
    settings = METHODS[method] | {"fixed": [[0.1, np.inf]], "discontinuities": [], "iterations": 20}
    found = method_for(method, Curve(periods, values, 0.05 * values, kind="ellipticity"), start, **settings)
    assert found.best_model.vs[0] == pytest.approx(0.3, rel=0.01)
    assert found.best_record()["misfit"][-1] < 1.5


def test_the_linear_error_of_damped_holds_through_the_smooth_steps():
    periods, options = np.geomspace(0.3, 6, 12), {"density": "fixed", "fixed": [(1, np.inf)], "moho": "none"}
    values = dispersion(soft_ground(0.3), periods, kind="ellipticity")

    def invert(change):
        curve = Curve(periods, values + change, 0.05 * values, kind="ellipticity")
        return invert_damped(curve, soft_ground(0.30001), iterations=4, damping=200, **options)

    slopes = [(invert(step).model.vs - invert(0).model.vs) / 1e-5 for step in np.diag(5e-7 * values)]
    np.testing.assert_allclose(invert(0).vs_error, np.linalg.norm(slopes, axis=0), rtol=0.01)


class TestFitScale:
    curve = Curve([10] * 4, [3.5, 40, 0.02, 2e-11], [0.02, 4, 0.05, 1e-12], kind=["phase", *KINDS[2:3] * 2, KINDS[4]])

    def test_a_small_residual_is_the_plain_one(self):
        residual = FitScale.of(self.curve).residual(self.curve.value, self.curve.value - 0.01 * self.curve.error)
        assert residual == pytest.approx(0.01, rel=0.01)

    def test_a_pole_has_a_finite_residual_and_a_lost_mode_has_the_largest(self):
        scale, values = FitScale.of(self.curve), self.curve.value
        at_pole, at_zero, lost = (np.abs(scale.residual(values, np.full(4, x)))[1:] for x in (np.inf, 0, np.nan))
        assert at_pole == pytest.approx([20, 3.4, 40]) and lost == pytest.approx(np.maximum(at_pole, at_zero))

    @pytest.mark.parametrize("form", [FitScale, SmoothScale])
    def test_kernels_are_scaled_as_residuals_are(self, form):
        scale, values, step = form.of(self.curve), 3 * self.curve.value, 1e-6 * self.curve.value
        change = scale.residual(self.curve.value, values - step) - scale.residual(self.curve.value, values + step)
        np.testing.assert_allclose(change, 2 * step / scale.error_at(values), rtol=1e-4)

    def test_noise_of_any_size_gives_a_valid_curve_with_residuals_of_that_size(self):
        scale, values = FitScale.of(self.curve), self.curve.value
        assert scale.residual(scale.perturbed(values, np.full(4, 2.0)), values) == pytest.approx(2)
        for size in (-50, -20, 20, 50):
            assert replace(self.curve, velocity=scale.perturbed(values, np.full(4, size))).value.min() > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_model_without_water_is_refused(method):
    settings = {"parameter": [{"quantity": "vs", "where": [0, 1], "change": 0.1}]} if method == "gridsearch" else {}
    with pytest.raises(InputError, match=r"compliance.* water"):
        invert_curve(data_of(seafloor(0.5, 3.5), ["compliance"]), ice_shelf(3.5), method, **settings)


@pytest.mark.parametrize("method", ["damped", "tv", "gridsearch"])
def test_the_crust_under_an_ice_shelf(method):
    settings = {
        "damped": {"density": "fixed"},
        "tv": {"basis": "layers", "free_crust": True},
        "gridsearch": {
            "parameter": [{"quantity": "vs", "where": [0.8, 20.8], "range": [3.2, 3.8]}],
        },
    }[method] | ({} if method == "damped" else {"vp_scaling": 1, "rho_scaling": 0})
    curve = data_of(ice_shelf(3.62), ["phase", "group"], 0.003, "crustal")
    result = invert_curve(curve, ice_shelf(3.4), method, realisations=0, fixed=[(0, 0.8)], **settings)
    assert result.model().vs[:3] == pytest.approx([1.95, 0, 3.62], abs=0.011)
    assert set(result.table("fit")["mode"]) == {"crustal"}


def test_mode_0_under_an_ice_shelf_gives_a_warning():
    curve = data_of(ice_shelf(3.5), ["phase"])
    with pytest.warns(InputWarning, match="flexural wave.*crustal"):
        assert "flexural" in str(invert_curve(curve, ice_shelf(3.5), density="fixed", realisations=0, sweep=[]))
    with pytest.warns(InputWarning, match="flexural wave.*crustal"):
        invert_damped(curve, ice_shelf(3.5), density="fixed")


def test_the_joint_posterior_of_seis_filo_holds_its_truth(data):
    with pytest.warns(InputWarning):
        curve = read_curve(data / "seis_filo_obs/disper_obs.txt")
    curve = replace(curve, error=np.where(curve.kind == "admittance", 2e-8, 0.02))
    true, change = read_model(data / "seis_filo_obs/true.txt"), np.array([1, 1.1, 0.92, 0.95])
    settings = LAYERS | {"iterations": 10, "ensemble": "posterior", "realisations": 0}
    start = replace(true, vp=change * true.vp, vs=change * true.vs)
    result = invert_curve(curve, start, "svd", **settings)
    profile = result.table("profile")[1:]
    assert result.table("iterations").rms_misfit.iloc[-1] < 1.2 and profile.vs_posterior_km_s.max() < 0.05
    assert (np.abs(profile.vs_km_s - true.vs[1:]) < 2 * profile.vs_posterior_km_s).all()


def test_dry_ice_at_concordia_fits_only_the_longer_periods(data):
    folder = data / "concordia_ellipticity"
    curve = read_curve(folder / "CCD_complete.ell", columns="period_s,log10_hv,error")
    start = read_model(folder / "CCD_crust_litho1.0.d")
    fit = invert_curve(curve, start, "lm", basis="layers", fixed=[(0, 3.11)], realisations=0).table("fit")
    longer, shorter = fit[fit.period_s > 6], fit[fit.period_s < 4]
    assert (np.abs(longer.observed - longer.predicted) < 1.5 * longer.error).all()
    assert (shorter.observed > 1.9 * shorter.predicted).all()


def test_annealing_takes_a_crust_of_two_layers():
    true = Model([3, 2, 4.5], [1.5, 5, 6.8, 8.1], [0, 2.7, 3.8, 4.5], [1.03, 2.5, 2.9, 3.3])
    periods = np.geomspace(45, 250, 8)
    exact = dispersion(true, periods, kind="compliance")
    curve = Curve(periods, exact, 0.005 * exact, kind="compliance")
    result = invert_curve(curve, replace(true, vs=[0, 2.9, 3.8, 4.5]), method="anneal", models=500, searches=1)
    fit = result.table("fit")
    assert np.abs((fit["observed"] - fit["predicted"]) / fit["error"]).max() < 2
    assert result.table("parameters")["parameter"].tolist() == [
        "vs of upper crust",
        "vs of lower crust",
        "depth of moho",
    ]
