"""`invert_curve` against its command, what it takes, and what it says of wrong arguments."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import ROOT, export
from support import hpcdisp as command

import hpcdisp

SETTINGS = {
    "damped": {"error_correlation": 0.5},
    "lm": {"basis": "layers"},
    "svd": {"ensemble": "posterior"},
    "tv": {"basis": "layers"},
    "na": {"models": 100, "samples": 20, "correction": 100},
    "anneal": {"models": 100},
    "gridsearch": {"parameter": [{"quantity": "vs", "where": "mantle", "change": 0.3}]},
}
AS_OPTIONS = {"parameter": '[{quantity = "vs", where = "mantle", change = 0.3}]'}


@pytest.fixture
def inputs(small):
    return hpcdisp.read_curve("curve.csv"), hpcdisp.read_model("start.txt")


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize("method", SETTINGS)
def test_the_function_and_the_command_give_the_same_numbers(small, inputs, method):
    files = set(os.listdir())  # noqa: PTH208
    result = hpcdisp.invert_curve(*inputs, method=method, seed=7, realisations=5, **SETTINGS[method])
    assert set(os.listdir()) == files  # noqa: PTH208
    options = [f"--set={key}={AS_OPTIONS.get(key, repr(value))}" for key, value in SETTINGS[method].items()]
    command(*small, "--method", method, "--seed", 7, "--realisations", 5, *options, "-o", "out.h5")
    stored = hpcdisp.open_result("out.h5")
    assert result.tables == stored.tables
    for name in result.tables:
        pd.testing.assert_frame_equal(result.table(name), stored.table(name), check_exact=True)
    np.testing.assert_array_equal(result.table("members")["vs_km_s"], export("out.h5", "members")["vs_km_s"])
    result.save("saved.h5")
    assert "is verified" in command("verify", "saved.h5", "--sample", 1).stdout


def test_objects_files_lists_and_results_are_the_same_input(inputs):
    curve, model = inputs
    expected = hpcdisp.invert_curve(curve, model, realisations=3)
    halves = [hpcdisp.Curve(curve.period[rows], curve.velocity[rows], 0.02) for rows in (slice(3), slice(3, None))]
    np.savetxt("bare.txt", np.column_stack([curve.period, curve.velocity, curve.error]))
    bare = {"file": Path("bare.txt"), "wave": "rayleigh", "mode": 0, "kind": "phase"}
    expected.save("saved.h5")
    tables = [expected.table("curve"), dict(expected.table("curve"))]
    for data, start in (
        ("curve.csv", Path("start.txt")),
        *((data, model) for data in [halves, expected, "saved.h5", bare, *tables]),
    ):
        result = hpcdisp.invert_curve(data, start, realisations=np.int64(3))
        pd.testing.assert_frame_equal(result.table("profile"), expected.table("profile"), check_exact=True)
    again = hpcdisp.invert_curve(curve, "saved.h5", realisations=0, fixed=[(0, 10)], sweep=pd.Series([1, 2]))
    np.testing.assert_array_equal(again.table("profile")["vs_start_km_s"], expected.table("profile")["vs_km_s"])
    np.testing.assert_array_equal(expected.model().vs, hpcdisp.invert_damped(curve, model).model.vs)


@pytest.mark.parametrize(
    ("settings", "key", "message"),
    [
        ({"realizations": 5}, "realizations", "did you mean 'realisations'"),
        ({"method": "tvv"}, "method", "did you mean 'tv'"),
        ({"method": "tv", "damping": 1}, "damping", "damping is for the method damped, not tv"),
        ({"damping": -1}, "damping", "damping is '-1'"),
        ({"fixed": [(0, 900)]}, "fixed", "every layer is fixed"),
        ({"fixed": (0, 10)}, "fixed", "an entry of fixed is '0', but should be a valid list"),
        ({"moho": 17}, "moho", "no interface at 17 km"),
        ({"earth": "round"}, "earth", "round"),
        ({"seed": -1}, "seed", "seed is '-1'"),
        ({"wave": "love"}, "wave", "a Curve has its own"),
        ({"azimuthal": "terms.csv"}, "azimuthal", "need a `basis`"),
    ],
)
def test_a_wrong_setting_is_named(inputs, settings, key, message):
    with pytest.raises(hpcdisp.InputError, match=message) as refusal:
        hpcdisp.invert_curve(*inputs, **settings)
    assert refusal.value.key == key


def test_wrong_inputs(inputs):
    curve, model = inputs
    with pytest.raises(TypeError, match="model must be a Model, a Result or a file, not Curve"):
        hpcdisp.invert_curve(model, curve)
    with pytest.raises(hpcdisp.InputError, match="`water` is for a start that is made from the curve"):
        hpcdisp.invert_curve(curve, model, water=4)
    with pytest.raises(hpcdisp.InputError, match="No such file") as refusal:
        hpcdisp.invert_curve("absent.csv", model)
    assert refusal.value.path == Path("absent.csv")


def test_a_poor_fit_is_a_warning_and_stands_in_the_summary(inputs):
    curve, model = inputs
    zigzag = hpcdisp.Curve(curve.period, curve.velocity + 0.2 * (-1) ** np.arange(6), 0.01)
    with pytest.warns(hpcdisp.InputWarning, match="misses the data by far more than their errors"):
        result = hpcdisp.invert_curve(zigzag, model, realisations=0)
    assert "misses the data" in str(result)


def test_it_loads_no_mpi(small):
    script = "import hpcdisp, sys; hpcdisp.invert_curve('curve.csv', 'start.txt'); assert 'mpi4py' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0


def test_a_short_script_goes_from_noise_correlations_to_a_profile_and_its_figure(data, tmp_path, monkeypatch):
    script = ROOT / "examples/noise_to_profile.py"
    assert len(script.read_text().splitlines()) < 30
    monkeypatch.setenv("HPCDISP_DATA", str(data))
    monkeypatch.chdir(tmp_path)
    names = runpy.run_path(str(script))
    assert not list(tmp_path.iterdir())
    # These are the medians of the picks that come with the data. The model is checked against them, not our own curve.
    published = {4: 3.23, 6: 3.29, 8: 3.33, 10: 3.37, 14: 3.43, 20: 3.58}
    predicted = hpcdisp.dispersion(names["result"].model(), list(published))
    np.testing.assert_allclose(predicted, list(published.values()), atol=0.02)
    profile = names["profile"]
    assert (profile["vs_std_km_s"] > 0).all()
    drawn = [line.get_xdata() for line in names["figure"].axes[0].lines]
    assert any(np.isin(profile["vs_km_s"].round(9), np.round(values, 9)).all() for values in drawn)


def test_a_table_of_an_earlier_stage_does_not_pass_silently_for_the_last_one_s(small):
    stage = '[[stage]]\nkind = "invert"\ncurves = ["curve.csv"]\nmodel = "start.txt"\n'
    Path("job.toml").write_text(f'{stage}name = "first"\nrealisations = 2\n{stage}realisations = 0\n')
    with pytest.warns(hpcdisp.InputWarning, match="invert has no table 'members', so this is that of the stage first"):
        assert hpcdisp.run("job.toml", "out.h5").table("members")["member"].max() == 1


def test_no_moho_is_not_the_default_moho(inputs):
    auto, none, word = (
        hpcdisp.invert_curve(*inputs, moho=moho, realisations=0).model().vs for moho in ("auto", None, "none")
    )
    np.testing.assert_array_equal(none, word)
    assert np.abs(none - auto).max() > 0.01


def test_synthetic_data_stay_labelled(small):
    Path("job.toml").write_text(
        '[[stage]]\nkind = "synthetic"\nmodel = "start.txt"\nbranch = [{periods = [10, 30], error = 0.02}]'
    )
    result = hpcdisp.invert_curve(hpcdisp.run("job.toml", "out.h5"), "start.txt", realisations=0)
    assert "The data are synthetic." in str(result)
    assert "synthetic" not in str(hpcdisp.invert_curve("curve.csv", "out.h5", realisations=0))
