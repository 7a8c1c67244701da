"""The crust and the sediment of a grid vary with depth where the periods see them. The maps are synthetic."""

import numpy as np
import pandas as pd
import pytest
from support import ROOT
from synthetic_earth import write_crust

import hpcdisp

CASE = ROOT / "tests/data/cases/grid_crust"
PERIODS = [3, 4, 5, 7, 9, 12, 16, 20, 27, 35, 50]
PLACES = [(lat, lon) for lat in (-1, 1) for lon in (1, 3)]
CELLS = 'cell = 2\ncrust = "crust"\nmantle = "mantle.txt"\nearth = "flat"\nrealisations = 2\n'
MAPS = 'map = [{file = "maps.csv", error_percent = 0.2}]\n'
BOX = "region.box = [0, 4, -2, 2]\n"


def local(lat, lon):
    """In the west the land has a slow zone at 8.5 to 16 km, and the ocean a slow sediment. The east is the start."""
    slow = 1 - 0.08 * (lon == 1)
    land = [[1, 3.81, 1.94, 0.92], [7.5, 6.1, 3.55, 2.75], [7.5, 6.1 * slow, 3.55 * slow, 2.75]]
    land += [[14, 6.5, 3.7, 2.85], [15, 7, 3.9, 2.95]]
    ocean = [[4, 1.5, 0, 1.02], [0.5, 2 * slow**2, 0.6 * slow**2, 1.9], [1, 5, 2.7, 2.55], [1.5, 6.5, 3.7, 2.85]]
    rows = land if lat < 0 else [*ocean, [4, 7.1, 4.05, 3.05]]
    return hpcdisp.Model(*np.array([*rows, [0, 8.1, 4.5, 3.3]]).T)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("grid_crust")
    write_crust(folder / "crust")
    (folder / "mantle.txt").write_text("0 8.1 4.5 3.3\n")
    (folder / "mask.txt").write_text("".join(f"{lon} {lat} {lat}_{lon}\n" for lat, lon in PLACES))
    rows = [
        f"{lat},{lon},rayleigh,phase,{period},{velocity}\n"
        for lat, lon in PLACES
        for period, velocity in zip(PERIODS, hpcdisp.dispersion(local(lat, lon), PERIODS), strict=True)
    ]
    (folder / "maps.csv").write_text("lat,lon,wave,kind,period_s,velocity_km_s\n" + "".join(rows))

    def run(name, *stages):
        (folder / "job.toml").write_text("".join(f"[[stage]]\n{stage}" for stage in stages))
        return hpcdisp.run(folder / "job.toml", folder / f"{name}.h5")

    return run


def grid(settings="", box=BOX, kind="grid"):
    return f'kind = "{kind}"\n{CELLS}{MAPS}{box}{settings}\n'


def cell(result, lat, lon, stage=None):
    profile = result.table("profile", stage)
    return profile[(profile["lat"] == lat) & (profile["lon"] == lon)]


def vs_at(profile, *depths):
    return profile["vs_km_s"].to_numpy()[np.searchsorted(profile["depth_km"], depths) - 1]


@pytest.mark.filterwarnings("error::hpcdisp.InputWarning")
@pytest.mark.parametrize("method", ["damped", "lm", "svd", "tv"])
def test_a_slow_zone_and_a_slow_sediment_are_found_and_nothing_else(run, method):
    scaling = 'density = "fixed"' if method == "damped" else "vp_scaling = 1\nrho_scaling = 0"
    result = run(method, grid(f'method = "{method}"\n{scaling}'))
    above, within = vs_at(cell(result, -1, 1), 4, 12)
    assert above == pytest.approx(3.55, abs=0.08) and within == pytest.approx(3.27, abs=0.1) and within < above - 0.1
    assert vs_at(cell(result, 1, 1), 4.1, 4.4).mean() == pytest.approx(0.508, abs=0.03)
    for lat in (-1, 1):
        profile = cell(result, lat, 3)
        np.testing.assert_allclose(profile["vs_km_s"], profile["vs_start_km_s"], atol=0.002)
    assert cell(result, -1, 1)["vs_std_km_s"].iloc[0] == 0


def test_a_cell_does_not_depend_on_the_layers_that_others_need(run):
    both, ocean = run("both", grid()), run("ocean", grid(box="region.box = [0, 4, 0, 2]\n"))
    np.testing.assert_allclose(cell(both, 1, 1), cell(ocean, 1, 1), atol=1e-12)


@pytest.mark.long
def test_later_stages_take_the_finer_crust(run):
    lm = 'method = "lm"\nvp_scaling = 1\nrho_scaling = 0'
    held = grid('name = "held"\nstart_from = "grid"\nfree_crust = false')
    regions = grid(f'mask = "mask.txt"\nstart_from = "grid"\n{lm}', kind="regions")
    search = grid('name = "search"\nmethod = "anneal"\nmodels = 100\nsearches = 1', "region.box = [2, 4, -2, 2]\n")
    result = run("chain", grid(lm), held, 'kind = "lab"\nprofiles_from = "grid"\n', regions, search)
    first, second = (vs_at(cell(result, -1, 1, stage), *np.arange(2.3, 45, 2)) for stage in ("grid", "held"))
    np.testing.assert_allclose(first, second, atol=1e-9)
    assert result.failed_tasks == 0
    # The slow zone of the crust is not taken for a LAB.
    lab = result.table("lab", "lab").set_index(["lat", "lon"])["lab_vs_km"]
    assert len(lab) == 4 and not (lab[-1] < 45).any()
    assert float(result.dataset("grid").vs.sel(lat=-1, lon=1, depth=10)) == pytest.approx(first[4], abs=1e-6)
    above, within = vs_at(result.table("profile", "regions").query("region == '-1_1'"), 4, 12)
    assert within < above - 0.1
    names = result.table("parameters", "search").groupby("lat")["parameter"].agg(list)
    assert "vs of crust 4" in names[-1] and "vs of crust 4" not in names[1] and "vs of sediment" in names[1]
    assert float(result.figure("slices", "grid").axes[0].get_title(loc="left").split()[0]) < 10


def test_a_grid_and_its_regions_tell_of_a_poor_fit(run):
    fixed = "free_crust = false"
    with pytest.warns(hpcdisp.InputWarning) as caught:
        result = run("poor", grid(fixed), grid(f'mask = "mask.txt"\n{fixed}', kind="regions"))
    for words in ("in 2 cells the model misses the data by far more", "in 2 regions the model misses the data"):
        assert any(words in str(warning.message) for warning in caught) and words in str(result)


@pytest.mark.long
@pytest.mark.parametrize("method", ["damped", "lm", "svd", "tv"])
def test_the_middle_of_a_thick_crust_comes_back_from_crust1(data, tmp_path, method):
    (tmp_path / "job.toml").write_text(
        f'[[stage]]\nkind = "grid"\nmethod = "{method}"\ncell = 1\ncrust = "{data}/crust1"\nrealisations = 0\n'
        f'region.box = [91, 98, 29, 32]\nmap = [{{file = "{CASE}/maps.csv", error_percent = 0.2}}]\n'
    )
    result, true = hpcdisp.run(tmp_path / "job.toml", tmp_path / "out.h5"), pd.read_csv(CASE / "true.csv", comment="#")
    found = result.dataset().vs.sel(depth=30).to_series()[list(zip(true["lat"], true["lon"], strict=True))]
    assert np.corrcoef(found, true["vs_30_35_km"])[0, 1] > 0.9
    assert result.table("cells")["rms_misfit"].median() < (1.5 if method == "damped" else 1)


@pytest.mark.long
def test_the_eastern_himalaya_resembles_its_authors_model(data, tmp_path):
    """These paths are real, and the model of Hu et al. (2020) is another inversion of them."""
    methods = ("damped", "lm", "svd")
    job = f'[[stage]]\nkind = "tomography"\npaths = ["{data}/ehs_paths/paths.csv.gz"]\ncell = 0.5\nresamples = 3\n'
    job += "periods = [5, 8, 12, 18, 25, 32, 40]\n"
    for method in methods:
        job += f'[[stage]]\nkind = "grid"\nname = "{method}"\nmethod = "{method}"\ncell = 1\ncrust = "{data}/crust1"\n'
        job += 'region.box = [91, 98, 29, 32]\nrealisations = 0\nmap = [{stage = "tomography", error_percent = 0.5}]\n'
    (tmp_path / "job.toml").write_text(job)
    result = hpcdisp.run(tmp_path / "job.toml", tmp_path / "out.h5")
    lon, lat, depth, vsv, _ = np.loadtxt(data / "ehs_paths/DRadiSurfTomo.inMeasure.dat").T
    theirs = pd.Series(vsv, pd.MultiIndex.from_arrays([lat, lon], names=["lat", "lon"]))[depth == 30]
    for method in methods:
        assert result.dataset(method).vs.sel(depth=30).to_series().corr(theirs) > 0.7


@pytest.mark.long
def test_svd_lowers_the_misfit_of_gdm52_where_its_whole_step_overshoots(data, tmp_path):
    """In this cell of the north Pacific, the whole linear step raises the RMS misfit from 4.2 to 6.8."""
    job = (ROOT / "inputs/pacific_lab.toml").read_text().split('[[stage]]\nkind = "lab"')[0]
    job = job.replace("[stage.region]", "[stage.region]\nbox = [-160, -155, 45, 50]").replace("= 100", "= 0")
    (tmp_path / "job.toml").write_text(job.replace("smooth_mantle.txt", str(ROOT / "inputs/smooth_mantle.txt")))
    with pytest.warns(hpcdisp.InputWarning, match="by far more than their errors"):
        steps = hpcdisp.run(tmp_path / "job.toml", tmp_path / "out.h5").table("iterations")
    assert steps["step"][1] < 1 and (np.diff(steps["rms_misfit"]) <= 0).all() and steps["rms_misfit"].iloc[-1] < 2.6
