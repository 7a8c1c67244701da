"""The stages `lab` and `regions`, and the whole way from paths to the LAB, on a synthetic Earth."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from great_circles import path_velocity, random_ends, write_paths
from support import INPUTS, figures, hpcdisp, refusal, table
from synthetic_earth import write_crust

from hpcdisp import Model, dispersion

PERIODS = [20, 28, 40, 55, 75, 100, 140]
TOPS = np.arange(20.0, 301, 10)
CELLS = f"""cell = 4
crust = "crust"
mantle = "mantle.txt"
interfaces = {TOPS.tolist()}
region = {{box = [4, 28, 6, 14], age_grid = "age.nc"}}
"""
JOB = f"""[[stage]]
kind = "tomography"
paths = ["paths.csv"]
cell = 3
resamples = 3

[[stage]]
kind = "grid"
{CELLS}realisations = 8
free_crust = false
density = "fixed"
damping = 0.1
map = [{{stage = "tomography", error = 0.003}}]

[[stage]]
kind = "lab"
age_bins = [0, 40, 80, 120]

[[stage]]
kind = "regions"
{CELLS}clusters = 2
earth = "flattened"
realisations = 0
map = [{{stage = "tomography", error = 0.003}}]
"""


def age(lon):
    return 4 * lon


def true_lab(lon):
    return 9 * np.sqrt(age(lon))


def local(lon):
    crust = [[4, 1.5, 0, 1.02], [0.5, 2, 0.6, 1.9], [1, 5, 2.7, 2.55], [1.5, 6.5, 3.7, 2.85], [4, 7.1, 4.05, 3.05]]
    middles = np.append(15.5, TOPS + 5)
    vs = 4.5 - 0.12 * np.tanh((middles - true_lab(lon)) / 25) + 0.12 * np.interp(middles, [150, 300], [0, 1])
    mantle = np.column_stack([np.append(np.diff([11, *TOPS]), 0), 1.8 * vs, vs, 3.3 + 0 * vs])
    return Model(*np.vstack([crust, mantle]).T, earth="flattened")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    write_crust(folder / "crust")
    (folder / "mantle.txt").write_text("0 8.1 4.5 3.3\n")
    lat, lon = np.arange(0.0, 21), np.arange(0.0, 33)
    xr.DataArray(age(lon) + 0 * lat[:, None], {"lat": lat, "lon": lon}, name="age").to_netcdf(folder / "age.nc")
    ends, curves = random_ends(800, 1, 1, 19, 0, 32), np.array([dispersion(local(x), PERIODS) for x in lon])
    observed = [path_velocity(lambda _, x, __, c=c: np.interp(x, lon, c), ends) for c in curves.T]
    write_paths(folder / "paths.csv", np.tile(ends, (7, 1)), np.ravel(observed), 0.005, np.repeat(PERIODS, 800))
    (folder / "job.toml").write_text(JOB)
    hpcdisp("run", "job.toml", "-o", "lab.h5", ranks=2, cwd=folder)
    return folder


def test_one_job_goes_from_paths_to_the_lab(folder):
    cells = table(folder / "lab.h5", "lab", "lab")
    np.testing.assert_allclose(cells["age_myr"], age(cells["lon"]))
    with xr.open_dataset(folder / "lab.h5", group="lab") as stored:
        np.testing.assert_allclose(stored.lab_best[:, 0], true_lab(cells["lon"]), atol=10)
    assert (np.abs(cells["lab_vs_km"] - true_lab(cells["lon"])) < 2 * cells["lab_vs_std_km"]).all()
    assert (cells["lab_vs_std_km"] >= 5).all()
    assert np.isnan(cells["lab_xi_km"]).all()
    members = table(folder / "lab.h5", "lab_members")["lab_vs_km"].reshape(-1, 8)
    np.testing.assert_allclose(np.median(members, axis=1), cells["lab_vs_km"], rtol=1e-6)
    np.testing.assert_array_equal(table(folder / "lab.h5", "lab", "grid")["lab_vs_km"], cells["lab_vs_km"])


def test_age_bins_isotherms_and_cooling_models(folder):
    cells, bins = table(folder / "lab.h5", "lab", "lab"), table(folder / "lab.h5", "ages")
    rows = (bins["proxy"] == "vs") & (bins["ocean"] == "all")
    age_bin, area = cells["age_myr"].round().astype(int) // 40, np.cos(np.radians(cells["lat"]))
    np.testing.assert_allclose(
        bins["lab_km"][rows], np.bincount(age_bin, area * cells["lab_vs_km"]) / np.bincount(age_bin, area)
    )
    # 1315 °C erf(z / 2 sqrt(kappa t)) at the true depths less 4 km of water is 905 to 950 °C.
    best = table(folder / "lab.h5", "isotherms")
    assert (best["cooling"][0], best["proxy"][0]) == ("half-space", "vs")
    assert best["isotherm_c"][0] == pytest.approx(930, abs=60)
    profiles = table(folder / "lab.h5", "age_profiles")
    lid = (profiles["depth_km"] > 40) & (profiles["depth_km"] < 100)
    true, recovered = (
        profiles[f"half_space_{kind}_km_s"][lid].reshape(3, -1).mean(axis=1) for kind in ("thermal", "recovered")
    )
    assert (np.diff(true) > 0).all()
    np.testing.assert_allclose(recovered, true, atol=0.05)


def test_clusters_part_the_young_from_the_old(folder):
    mask, regions = table(folder / "lab.h5", "mask"), table(folder / "lab.h5", "regions")
    assert mask["lon"][mask["region"] == "region 1"].max() < mask["lon"][mask["region"] == "region 2"].min()
    assert regions["age_myr"][0] < regions["age_myr"][1]
    assert regions["area_share"].sum() == pytest.approx(1)
    assert regions["worst_misfit_percent"].max() < 0.15


def test_a_mask_gives_means_by_area_of_the_maps_of_an_earlier_result(folder):
    places = [(lon, lat, "west" if lon < 12 else "east") for lon in range(6, 28, 4) for lat in (8, 12)]
    (folder / "mask.txt").write_text("".join(f"{lon} {lat} {name}\n" for lon, lat, name in places))
    (folder / "mask.toml").write_text(
        f'[[stage]]\nkind = "regions"\n{CELLS}mask = "mask.txt"\nrealisations = 0\n'
        f'map = [{{file = "marked.h5", error = 0.003}}]\n'
    )
    with h5py.File(shutil.copy(folder / "lab.h5", folder / "marked.h5"), "r+") as marked:
        marked["tomography"].attrs["synthetic"] = 1
    hpcdisp("run", "mask.toml", "-o", "mask.h5", cwd=folder)
    with h5py.File(folder / "mask.h5") as result:
        assert result["regions"].attrs["synthetic"] == 1
    maps, fit = table(folder / "lab.h5", "map", "grid"), table(folder / "mask.h5", "fit")
    rows = (maps["period_s"] == 40) & (maps["lon"] < 12)
    mean = np.average(maps["velocity_km_s"][rows], weights=np.cos(np.radians(maps["lat"][rows])))
    assert fit["observed_km_s"][(fit["region"] == "west") & (fit["period_s"] == 40)] == pytest.approx(mean, rel=1e-12)


@pytest.mark.long
def test_one_rank_gives_the_same_bytes_and_the_result_verifies(folder):
    hpcdisp("run", "job.toml", "-o", "one.h5", cwd=folder)
    assert (folder / "one.h5").read_bytes() == (folder / "lab.h5").read_bytes()
    hpcdisp("verify", "one.h5", "--sample", 3, cwd=folder)


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(INPUTS / "east_pacific_rise_true.txt", "zhai.txt")
    return lambda settings: Path("job.toml").write_text(f'[[stage]]\nkind = "lab"\nmodel = "zhai.txt"\n{settings}')


def test_the_lab_of_a_given_model(job):
    job("")
    assert "steepest fall of Vs: 15 ± 2.5 km" in hpcdisp("run", "job.toml", "-o", "one.h5").stderr
    assert figures("one.h5") == {"lab_profile"}
    job("depths = [150, 190]")
    assert "steepest fall of Vs: undefined" in hpcdisp("run", "job.toml", "-o", "none.h5").stderr


@pytest.mark.parametrize(
    ("settings", "message"), [("pole = [0, 0, 1]", "has no place"), ("age_bins = [5, 0]", "must rise")]
)
def test_bad_settings_are_refused(job, settings, message):
    job(settings)
    assert message in refusal("run", "job.toml", "-o", "bad.h5")
