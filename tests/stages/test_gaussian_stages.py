"""The methods on a basis, and the real Earth's physics, as stages and commands."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import INPUTS, SPHERICAL, columns, export, figures, hpcdisp, refusal, table
from synthetic_earth import write_crust

from hpcdisp import InputError, dispersion, read_model
from hpcdisp.earth import reference
from hpcdisp.earth.knots import sample
from hpcdisp.formats.curves.azimuthal_files import read_azimuthal
from hpcdisp.results import export as exports
from hpcdisp.stages.jobs.estimate import estimate
from hpcdisp.stages.jobs.job_file import read_job

TRUE = read_model(INPUTS / "anisotropy_true.txt")


def between(profile, name, top, bottom):
    rows = (profile["depth_km"] >= top) & (profile["depth_km"] < bottom)
    return np.average(profile[name][rows], weights=profile["thickness_km"][rows])


@pytest.fixture(scope="module")
def recovery(tmp_path_factory):
    path = tmp_path_factory.mktemp("recovery") / "recovery.h5"
    hpcdisp("run", INPUTS / "anisotropy_recovery.toml", "-o", path)
    return path


def test_recovery_like_figure_6_of_burgos(recovery):
    profile = table(recovery, "profile")
    depth = profile["depth_km"] + profile["thickness_km"] / 2
    mantle = (depth > 11) & (depth < 400)
    vsv, vsh = sample(TRUE, np.array([TRUE.vs, TRUE.vsh]), depth[mantle])
    assert (np.abs(profile["vs_km_s"][mantle] - vsv) < 2 * profile["vs_std_km_s"][mantle]).all()
    assert (np.abs(profile["xi"][mantle] - (vsh / vsv) ** 2) < 2 * profile["xi_std"][mantle]).all()
    assert between(profile, "vs_km_s", 11, 70) == pytest.approx(4.59, abs=0.06)
    assert between(profile, "vs_km_s", 100, 200) == pytest.approx(4.27, abs=0.04)
    # The truth is 1.076 there, and the prior pulls it toward 1.
    assert 1.038 < between(profile, "xi", 80, 180) < 1.076
    assert 80 < depth[profile["xi"].argmax()] < 180
    assert between(profile, "g_percent", 100, 170) == pytest.approx(2.8, abs=0.4)
    assert (between(profile, "fast_deg", 11, 50), between(profile, "fast_deg", 100, 200)) == pytest.approx(
        (30, 110), abs=5
    )
    assert len(figures(recovery)) == 5


def test_a_command_takes_the_exported_data_to_the_same_model(recovery, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("curve", "azimuthal"):
        exports.export(recovery, name, "synthetic", Path(name), 5)
    options = ["--model", INPUTS / "anisotropy_start.txt", "--azimuthal", "azimuthal", "--set", "correlation=[20,50]"]
    hpcdisp("invert", "curve", "--method", "tv", *options, "-o", "out.h5")
    ours, theirs = table("out.h5", "profile"), table(recovery, "profile")
    np.testing.assert_allclose([ours[name] for name in theirs], list(theirs.values()), atol=1e-9)
    fit = table("out.h5", "fit")
    for form in ("model", "card"):
        exports.export(Path("out.h5"), form, None, Path(form), 5)
        love = fit["wave"] == "love"
        found = dispersion(read_model(form), fit["period_s"][love], "love")
        np.testing.assert_allclose(found, fit["predicted_km_s"][love], rtol=3e-6)


def test_azimuthal_files(tmp_path):
    (path := tmp_path / "terms.csv").write_text("Wave;Period;Amplitude (km/s);fast_deg;error\nR;50;0,02;45;0,001\n")
    np.testing.assert_allclose(read_azimuthal(path).terms, [[0], [0.02]], atol=1e-12)
    path.write_text("wave,period_s,cos2_km_s,sin2_km_s,error_km_s\nrayleigh,50,0.01,0,0.001\nrayleigh,60,1.2,0,0.001\n")
    with pytest.raises(InputError, match=r"line 3: .* not per cent"):
        read_azimuthal(path)


JOB = """
[[stage]]
kind = "synthetic"
model = "anisotropy_true.txt"
branch = [{periods = [25, 50, 100, 200], error = 0.005}, {wave = "love", periods = [30, 60, 120], error = 0.005}]
[[stage]]
kind = "invert"
name = "first"
method = "svd"
model = "anisotropy_start.txt"
realisations = 5
[[stage]]
kind = "invert"
method = "lm"
start_from = "first"
nodes = [60, 130, 250, 400]
free_depths = ["moho"]
realisations = 5
projection = [1, 3]
depth_test = [100, 200]
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for path in INPUTS.glob("*.txt"):
        shutil.copy(path, tmp_path)
    return tmp_path


@pytest.mark.long
def test_any_ranks_give_the_same_file(folder):
    Path("job.toml").write_text(JOB)
    hpcdisp("run", "job.toml", "-o", "1.h5")
    hpcdisp("run", "job.toml", "-o", "3.h5", ranks=3, env={"OPENBLAS_CORETYPE": "Nehalem"})
    assert Path("1.h5").read_bytes() == Path("3.h5").read_bytes()
    assert "is verified" in hpcdisp("verify", "1.h5", "--sample", 3).stdout
    windows = table("1.h5", "projection")
    assert windows["functions"].tolist() == [1, 1, 1, 1, 3, 3]
    assert (windows["uncertainty_km_s"][4:] < windows["uncertainty_km_s"][1:3]).all()
    assert len(table("1.h5", "depth_limits")["speed"]) == 4
    assert {"xi", "moho_km"} < set(table("1.h5", "members"))
    first, second = (xr.open_dataset("1.h5", group=name) for name in ("first", "invert"))
    assert second.misfit[0] == pytest.approx(float(first.misfit[-1]), abs=1e-3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"svd"', '"sdv"', "line 9: unknown method 'sdv'; did you mean 'svd'"),
        ('"svd"', '"svd"\ndamping = 2', "line 10: damping is for the method damped, not svd"),
        ('"svd"', '"svd"\nbottom = 5', "line 10: bottom is 5 km, but must lie below the Moho"),
        ('"svd"', '"svd"\ndiscontinuities = [220]', "line 10: .* no break"),
        ('"svd"', '"svd"\nfixed = [[0, inf]]', "line 10: fixed: everything is fixed"),
        ('"svd"', '"svd"\ntied_vs = [[100, 50]]', "line 10: tied_vs needs ranges"),
        ('"svd"', '"svd"\nmoho = "none"\nfree_depths = ["moho"]', "line 11: free_depths: the model has no Moho"),
        (
            '= "first"\nnodes',
            '= "frist"\nnodes',
            "line 15: no earlier stage 'frist' gives a model; did you mean 'first'",
        ),
        ("[1, 3]", "[9]", "line 19: projection: the mantle has no run"),
        ("[100, 200]\n", "[10]\n", "line 20: depth_test: the data begin at 25 s"),
        (
            'anisotropy_true.txt"',
            'east_pacific_rise_true.txt"\nreference_period = 1',
            "line 5: a reference period needs a model with Q",
        ),
        (
            'true.txt"',
            'true.txt"\nazimuthal_model = [[10, 1, 0], [90, 1, 0]]',
            "line 5: azimuthal_model: it needs a branch",
        ),
    ],
)
def test_bad_settings(folder, old, new, message):
    Path("job.toml").write_text(JOB.replace(old, new))
    with pytest.raises(InputError, match=message):
        estimate(read_job(Path("job.toml")), None)


def test_an_option_of_another_method_is_refused(small):
    assert "--norm-damping is for the method lm, not damped" in refusal(*small, "--norm-damping", 1, "-o", "out.h5")


def test_the_damped_method_stores_a_card_whole(small):
    card = SPHERICAL / "prem_ocean.card"
    hpcdisp(
        *small[:2],
        "--model",
        card,
        "--realisations",
        2,
        "--iterations",
        2,
        "--sweep",
        "none",
        "--fixed",
        "300:",
        "-o",
        "out.h5",
    )
    exports.export(Path("out.h5"), "model", None, Path("final.txt"), 5)
    final, fit = read_model("final.txt"), export("out.h5", "fit")
    assert (final.earth, final.reference_period, final.vsh is None) == ("spherical", 1, False)
    np.testing.assert_allclose(dispersion(final, fit["period_s"]), fit["predicted_km_s"], rtol=1e-6)


def test_built_in_mantles_have_the_q_and_the_dispersion_of_prems_card():
    card, depths = read_model(SPHERICAL / "prem_ocean.card"), np.array([250, 500, 700, 1500, 2500.0])
    ours = reference.at_period(reference.BUILT_IN["prem"], 100).knots
    vs, q = sample(card, np.array([card.vs, card.q_mu]), depths)
    np.testing.assert_allclose(sample(ours, ours.q_mu, depths), q)
    np.testing.assert_allclose(sample(ours, ours.vs, depths), vs * (1 - np.log(100) / (np.pi * q)), rtol=3e-4)


GRID = """
[[stage]]
kind = "{kind}"
cell = 2
crust = "crust"
mantle = "smooth_mantle.txt"
earth = "spherical"
region.box = [0, 2, -2, 2]
map = [{{file = "maps.csv", error = 0.004}}]
{more}
"""


@pytest.fixture
def maps(folder):
    """An ocean north of the equator and land south of it, on a mantle with xi = 1.06 at 70 to 200 km."""
    write_crust(folder / "crust")
    crusts = {
        1: [(4, 1.5, 0, 1.02), (0.5, 2, 0.6, 1.9), (1, 5, 2.7, 2.55), (1.5, 6.5, 3.7, 2.85), (4, 7.1, 4.05, 3.05)],
        -1: [(1, 3.81, 1.94, 0.92), (15, 6.1, 3.55, 2.75), (14, 6.5, 3.7, 2.85), (15, 7, 3.9, 2.95)],
    }
    mantle = np.loadtxt("smooth_mantle.txt", skiprows=6)
    rows, periods = ["lat,lon,wave,kind,period_s,velocity_km_s"], [25, 35, 50, 75, 110, 160]
    for lat, crust in crusts.items():
        feet = np.cumsum([layer[0] for layer in crust])
        knots = [
            (z, *layer[1:], 600 * (layer[2] > 0))
            for layer, foot in zip(crust, feet, strict=True)
            for z in (foot - layer[0], foot)
        ]
        depth, vp, vs, rho, q = np.vstack([knots, [feet[-1], *mantle[0, 1:]], mantle[1:]]).T
        xi = np.where((depth > 70) & (depth <= 200), 1.06, 1)
        model = type(TRUE)(
            np.diff(depth),
            vp,
            vs,
            rho,
            vsh=vs * xi**0.5,
            q_mu=q,
            reference_period=50,
            gradients=True,
            earth="spherical",
        )
        for wave in ("rayleigh", "love"):
            speeds = dispersion(model, periods, wave)
            rows += [
                f"{lat},{lon},{wave},phase,{t},{c}" for t, c in zip(periods, speeds, strict=True) for lon in (1, 3)
            ]
    Path("maps.csv").write_text("\n".join(rows))


@pytest.mark.parametrize("method", ["lm", "svd", "tv"])
@pytest.mark.long
def test_each_method_in_a_grid(maps, method):
    more = f'method = "{method}"\nrealisations = 3\nphi_scaling = 0\neta_scaling = 0\nfree_crust = false'
    Path("job.toml").write_text(GRID.format(kind="grid", more=more))
    hpcdisp("run", "job.toml", "-o", "out.h5")
    profiles = table("out.h5", "profile")
    for lat in (-1, 1):
        cell = {name: values[profiles["lat"] == lat] for name, values in profiles.items()}
        assert between(cell, "xi", 90, 180) == pytest.approx(1.06, abs=0.015)
        assert between(cell, "vsv_km_s", 60, 200) == pytest.approx(4.45, abs=0.02)
    assert table("out.h5", "cells")["rms_misfit"].max() < 0.6
    exports.export(Path("out.h5"), "netcdf", None, Path("out.nc"), 10)
    assert xr.open_dataset("out.nc").xi.sel(depth=130).values == pytest.approx(1.06, abs=0.025)


def test_a_damped_grid_on_a_sphere_with_q(maps):
    job = GRID.format(kind="grid", more='realisations = 0\niterations = 0\ndensity = "fixed"')
    Path("job.toml").write_text(job.replace("error =", 'wave = "rayleigh", error ='))
    hpcdisp("run", "job.toml", "-o", "out.h5")
    fit = table("out.h5", "fit")
    # Rayleigh waves hardly feel Vsh, so the starting model fits but for its steps in place of gradients.
    np.testing.assert_allclose(fit["predicted_km_s"], fit["observed_km_s"], rtol=5e-4)


def test_the_mean_of_maps_and_of_the_crust(maps):
    Path("job.toml").write_text(GRID.format(kind="average", more=""))
    hpcdisp("run", "job.toml", "-o", "out.h5")
    given, mean = columns(Path("maps.csv").read_text()), table("out.h5", "curve")
    for wave, period, velocity in zip(mean["wave"], mean["period_s"], mean["velocity_km_s"], strict=True):
        assert velocity == pytest.approx(
            given["velocity_km_s"][(given["wave"] == wave) & (given["period_s"] == period)].mean()
        )
    exports.export(Path("out.h5"), "model", None, Path("start.txt"), 5)
    start = read_model("start.txt")
    assert (start.thickness[0], start.depth[np.argmax(start.vp > 7.6)]) == pytest.approx((2, 28))


@pytest.mark.long
def test_global_average(data, folder):
    text = (INPUTS / "global_average.toml").read_text().replace("projection = [1, 2, 3]", "realisations = 0")
    Path("job.toml").write_text(text)
    hpcdisp("run", "job.toml", "-o", "out.h5")
    fit, profile = table("out.h5", "fit"), table("out.h5", "profile")
    assert (fit["period_s"].min(), fit["period_s"].max(), set(fit["wave"])) == (30, 250, {"rayleigh", "love"})
    assert np.abs(fit["predicted_km_s"] / fit["observed_km_s"] - 1).max() < 0.001
    assert between(profile, "r_percent", 80, 120) > 1.5
    assert between(profile, "r_percent", 280, 410) < -0.5


def test_nomelt_jointly_from_its_card(data, folder):
    Path("job.toml").write_text((INPUTS / "nomelt.toml").read_text() + "realisations = 10\n")
    hpcdisp("run", "job.toml", "-o", "out.h5")
    result = xr.open_dataset("out.h5", group="invert")
    assert result.misfit[-1] < 1.6 < 3 < result.misfit[0]
    assert result.member_misfit.max() < 2.5
    assert np.abs((result.predicted - result.observed) / result.error)[result.wave == "love"].max() < 1.5


@pytest.mark.long
def test_gdm52s_fast_axes_follow_the_pacific_plate(data, folder):
    """It moves toward 290° to 300° at 9 N, 147 W."""
    Path("job.toml").write_text(
        '[[stage]]\nkind = "grid"\nmethod = "tv"\ncell = 6\ncrust = "{data}/crust1"\nregion.box = [-150, -138, 6, 12]\n'
        'reference_period = 50\n[[stage.map]]\nfile = "{data}/gdm52/RAYL_320_80_32000_8000.disp"\n'
        "periods = [30, 40, 55, 75, 100, 140, 200]\nerror_percent = 0.3\nazimuthal_error_percent = 0.2\n"
    )
    hpcdisp("run", "job.toml", "-o", "out.h5")
    assert between(table("out.h5", "profile"), "fast_deg", 100, 180) == pytest.approx(110, abs=20)
    assert len(table("out.h5", "azimuthal")["lat"]) == 14
    assert "grid_fast_axes" in figures("out.h5")
