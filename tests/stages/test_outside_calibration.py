"""The stage `calibrate` with true models from outside the prior."""

import numpy as np
import pandas as pd
import pytest
from support import hpcdisp as command

import hpcdisp
from hpcdisp.earth.curve import branches
from hpcdisp.formats.curves.curve_files import curve_columns
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.appraisal import outside_calibration
from hpcdisp.invert.appraisal.coverage import Score
from hpcdisp.invert.appraisal.synthetic_earths import synthetic_earth

FAMILIES = ["sharp_lid", "gradual_lid", "channel", "basin", "understated"]
STAGE = '[[stage]]\nkind = "calibrate"\ncurves = ["curve.csv"]\nmodel = "start.txt"\nrealisations = 39\n'


@pytest.fixture
def folder(tmp_path, monkeypatch):
    _, curve, start = synthetic_earth("channel", 0)
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(curve_columns(curve)).to_csv("curve.csv", index=False)
    hpcdisp.write_model("start.txt", start)
    return tmp_path


def run(folder, *stages):
    (folder / "job.toml").write_text("".join(STAGE + stage for stage in stages))
    return hpcdisp.run("job.toml", "out.h5")


@pytest.mark.long
def test_a_wide_posterior_holds_the_same_truths_that_a_noise_ensemble_misses(folder):
    shared = 'truths_from = "outside"\ntruths = 5\n'
    posterior = f'{shared}basis = "layers"\nensembles = ["posterior"]\nvs_deviation = 0.08\n'
    result = run(folder, f'name = "damped"\nmethod = "damped"\n{shared}', f'name = "tv"\n{posterior}')
    noise, posterior = (result.table("families", name).query("band_percent == 95") for name in result.stages)
    assert noise.family.tolist() == [*FAMILIES, "all"]
    assert noise.truths.tolist() == [1, 1, 1, 1, 1, 5]
    assert noise.coverage_percent.iloc[-1] < 40 < 80 < posterior.coverage_percent.iloc[-1]
    assert noise.median_width_percent.max() < 2 < 5 < posterior.median_width_percent.min()

    by_depth = result.table("coverage").query("band_percent == 95")
    assert by_depth.coverage_percent.mean() == pytest.approx(posterior.coverage_percent.iloc[-1])
    curve, start = hpcdisp.read_curve("curve.csv"), hpcdisp.read_model("start.txt")
    third = (curve.period * curve.value).max() / 3
    np.testing.assert_allclose(by_depth.depth_km, start.thickness[0] + third * np.arange(100) / 100)
    # The two methods give different averages of Vsv and Vsh, so only the isotropic truths have the very same Vs.
    first, second = (result.dataset(name).true_vs.values for name in result.stages)
    np.testing.assert_allclose(first, second, rtol=0.03)
    assert np.isclose(first, second, rtol=1e-6).all(axis=1).any()
    assert len(result.figure("families").axes) == 10


def test_each_family_gets_its_own_noise_and_its_own_statistics(folder, monkeypatch):
    """The scores are made up here, so that their statistics are known."""
    noise = []

    def score(method, true, depths):
        curve = method.problem.curve
        noise.append((curve.value - predict(true, curve.period, branches(curve)).velocity) / curve.error)
        if (number := len(noise)) == 20:
            raise hpcdisp.InputError("this inversion fails")
        return Score(np.array([np.arange(100) < number, np.arange(100) < 2 * number]), np.full((2, 100), number / 100))

    monkeypatch.setattr(outside_calibration, "score_method", score)
    with pytest.warns(match="failed"):
        result = run(folder, 'method = "damped"\ntruths_from = ["channel", "understated"]\ntruths = 20\n')
    assert [np.std(noise[::2]), np.std(noise[1::2])] == pytest.approx([1, 2.5], rel=0.1)
    table = result.table("families").query("band_percent == 95").drop(columns=["ensemble", "band_percent"])
    assert table.round(3).to_numpy().tolist() == [
        ["channel", 10, 20, 2, 10],
        ["understated", 9, 20, 4, 10],
        ["all", 19, 20, 2, 10],
    ]


@pytest.mark.long
def test_the_command_gives_the_same_bits_on_two_ranks_and_leaves_out_fixed_depths(folder):
    words = "calibrate curve.csv --model start.txt --method damped --truths-from basin,channel --truths 4 --fixed 0:30"
    command(*words.split(), "-o", "one.h5")
    command(*words.split(), "-o", "two.h5", ranks=2)
    one, two = (hpcdisp.open_result(name) for name in ("one.h5", "two.h5"))
    assert one.dataset().equals(two.dataset())
    assert 26 < one.table("coverage").depth_km.min() < 34
    assert "no prior made" in (folder / "one.html").read_text()
    command("verify", "two.h5")


def test_an_unknown_family_is_refused_and_the_prior_has_no_families(folder):
    with pytest.raises(hpcdisp.InputError, match="'chanel', but should be 'sharp_lid'") as refusal:
        run(folder, 'truths_from = ["chanel"]\n')
    assert refusal.value.line == 6
    assert "families" not in run(folder, 'method = "damped"\ntruths = 1\n').tables


@pytest.mark.long
def test_with_no_model_mcmc_is_calibrated_on_outside_truths(folder):
    """The chains are cut short, so this shows only that the parts fit together."""
    stage = '[[stage]]\nkind = "calibrate"\ncurves = ["curve.csv"]\nwater = 2.75\nearth = "flattened"\ntruths = 2\n'
    short = 'rounds = 2\nsteps = 700\ntemperatures = 1\nladders = 2\nensembles = ["posterior", "damped"]\n'
    (folder / "job.toml").write_text(f"{stage}{short}realisations = 39\n")
    result = hpcdisp.run("job.toml", "out.h5")
    sampled, damped = result.table("families").query("band_percent == 95 and family == 'all'").coverage_percent
    assert result.dataset().method == "mcmc"
    assert sampled > 80 and sampled > damped
