"""Curves whose mode numbers are unknown."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from sites import HARBOUR, LAND, SOIL

import hpcdisp
from hpcdisp import Curve, InputError, InputWarning
from hpcdisp.earth.curve import UNKNOWN_MODE, join_curves
from hpcdisp.formats.curves.curve_files import format_curve
from hpcdisp.invert.mode_assignment import assign_modes

GROUPS = [{"quantity": "vs", "where": where, "change": 0.02, "steps": 9} for where in ([0, 0.002], [0.002, 0.007])]
QUICK = {
    "damped": {"sweep": [], "damping": 0.1},
    "lm": {},
    "svd": {},
    "tv": {},
    "na": {"parameter": GROUPS, "models": 100, "searches": 1, "walks": 1, "samples": 20, "correction": 64},
    "anneal": {"parameter": GROUPS, "models": 100, "searches": 1},
    "gridsearch": {"parameter": GROUPS},
}


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize(
    "method", [pytest.param(name, marks=[pytest.mark.long] * (name == "gridsearch")) for name in QUICK]
)
def test_every_method_finds_the_modes_and_the_model_of_the_labelled_curve(method):
    curve, start = SOIL.curve("three modes", 12), replace(SOIL.model, vs=SOIL.model.vs * [1.04, 0.96, 1, 1])
    labelled, found = (
        hpcdisp.invert_curve(data, start, method, realisations=2, **QUICK[method])
        for data in (curve, replace(curve, mode="unknown"))
    )
    fit = found.table("fit")
    assert fit["mode"].tolist() == curve.mode.tolist()
    assert set(fit["given_mode"]) == {"unknown"}
    np.testing.assert_allclose(found.table("profile")["vs_km_s"], labelled.table("profile")["vs_km_s"], rtol=0.02)


@pytest.mark.parametrize("site", [SOIL, HARBOUR])
def test_modes_are_found_with_no_model_and_a_fundamental_curve_stays_one(site):
    for branches in ("three modes", "rayleigh"):
        curve = site.curve(branches)
        with warnings.catch_warnings(action="ignore"):
            result = hpcdisp.invert_curve(replace(curve, mode="unknown"), None, "tv", water=site.water)
        assert result.table("fit")["mode"].tolist() == curve.mode.tolist()
    assert "24 to mode 0" in str(result)
    assert not result.table("fit")["mode_is_doubtful"].any()


def test_a_search_on_a_sphere_takes_unknown_modes():
    sphere, periods, modes = replace(LAND.model, earth="spherical"), [6, 20, 6, 6], [0, 0, 1, 3]
    exact = [hpcdisp.dispersion(sphere, period, mode=mode)[0] for period, mode in zip(periods, modes, strict=True)]
    curve = Curve(periods, exact, 0.005, mode=modes)
    parameter = [{"quantity": "vs", "where": "crust", "change": 0.1}]
    with warnings.catch_warnings(action="ignore"):
        result = hpcdisp.invert_curve(
            replace(curve, mode="unknown"), sphere, "anneal", parameter=parameter, models=100, searches=1
        )
    assert result.table("fit")["mode"].tolist() == curve.mode.tolist()


def test_a_datum_between_two_modes_or_far_from_all_is_in_doubt():
    first, second = (hpcdisp.dispersion(SOIL.model, 0.03, mode=mode)[0] for mode in (0, 1))
    gap = second - first
    values, errors = [first, first + 0.49 * gap, 0.5 * first, second, 9], [0.001, gap / 3, 0.001, 0.001, 0.1]
    curve = Curve([0.03] * 5, values, errors, mode=["unknown"] * 4 + [2])
    assignment = assign_modes(SOIL.model, curve)
    assert assignment.mode.tolist() == [0, 0, 0, 1, 2]
    assert assignment.is_doubtful.tolist() == [False, True, True, False, False]
    members = np.array([values, [second, *values[1:]]])
    assert assign_modes(SOIL.model, curve, members).is_doubtful[0]
    slower = replace(SOIL.model, vs=0.6 * SOIL.model.vs)
    assert assign_modes(SOIL.model, curve, start=slower).is_doubtful.tolist() == [True] * 4 + [False]


def test_doubts_are_told_and_drawn():
    overtones = replace(SOIL.curve("overtones", 10), mode="unknown")
    curve = join_curves([overtones, Curve([0.03], [0.01], 0.1, wave="love", mode="unknown")])
    with pytest.warns(InputWarning) as caught:
        result = hpcdisp.invert_curve(curve, SOIL.model, iterations=0, realisations=0, sweep=[], error_correlation=1)
    told = " ".join(str(warning.message) for warning in caught)
    for words in ("no Rayleigh datum belongs to mode 0", "is in doubt (at 0.03 s)", "taken as independent"):
        assert words in told
    labels = result.figure("fit").axes[0].get_legend_handles_labels()[1]
    assert {"Rayleigh phase, mode 1", "Rayleigh phase, mode 2", "Mode in doubt"} <= set(labels)
    assert "mode 1" in result.figure("kernels").axes[0].get_title("left")


def test_files_say_unknown_and_the_option_overrides_their_numbers(save):
    curve = Curve([10, 10, 20], [3.1, 4.2, 0.8], 0.02, mode=[0, "unknown", 0], kind=["phase", "phase", "ellipticity"])
    path = save(format_curve(curve, "curve").replace("unknown", "Unknown"))
    assert hpcdisp.read_curve(path).mode.tolist() == [0, UNKNOWN_MODE, 0]
    assert hpcdisp.read_curve(path, mode="unknown").mode.tolist() == [UNKNOWN_MODE, UNKNOWN_MODE, 0]


def test_what_needs_a_number_refuses_the_mode_unknown():
    with pytest.raises(InputError, match="only a velocity can be of unknown mode"):
        Curve([10], [0.8], 0.05, kind="ellipticity", mode="unknown")
    with pytest.raises(InputError, match="SURF96 can hold only numbered modes"):
        format_curve(Curve([10], [3], 0.05, mode="unknown"), "surf96")
    for forward in (hpcdisp.dispersion, hpcdisp.SamplerSphere):
        with pytest.raises(InputError, match="unknown"):
            forward(LAND.model, [20], mode="unknown")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize("method", ["damped", "lm", "tv"])
@pytest.mark.parametrize("folder", ["nearsurface", "crustmantle"])
def test_public_curves_of_four_modes_get_no_wrong_mode_without_a_mark(data, folder, method):
    path = data / "qedispinv_curves" / folder / "curve.csv"
    fit = hpcdisp.invert_curve(path, method=method, mode="unknown", earth="flat", realisations=0).table("fit")
    is_wrong = fit["mode"] != hpcdisp.read_curve(path).mode
    assert fit["mode_is_doubtful"][is_wrong].all()
    assert method == "lm" or not is_wrong.any()
