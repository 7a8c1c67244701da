"""Tomography and its interpretation on public data. docs/validation.md discusses the figures."""

import numpy as np
import pytest
from great_circles import write_paths
from support import INPUTS, hpcdisp, table

from hpcdisp.earth.geography import in_polygon
from hpcdisp.formats.geography.map_files import MapRequest, read_maps
from hpcdisp.results.tomography.stored_maps import load_maps
from hpcdisp.runtime.store import open_result

PACIFIC = [(150, 45), (-135, 45), (-90, -10), (-90, -55), (-170, -55), (-170, -10), (150, 5)]


def gdm52(data, wave, period):
    name = "RAYL_320_80_32000_8000.disp" if wave == "rayleigh" else "LOVE_400_100.disp"
    return read_maps(data / "gdm52" / name, MapRequest(periods=[period]))[0]


def correlation(a, b, weights):
    both = np.cov(a, b, aweights=weights)
    return both[0, 1] / np.sqrt(both[0, 0] * both[1, 1])


@pytest.mark.long
def test_the_paths_of_etl97_give_the_maps_of_gdm52(data, tmp_path):
    files = sorted((data / "paths_etl97").glob("*.csv.gz"))
    hpcdisp("tomography", *files, "--cell", 4, "--resamples", 0, "-o", tmp_path / "etl.h5")
    maps = table(tmp_path / "etl.h5", "map")
    for period, least in zip(np.unique(maps["period_s"]), (0.92, 0.92, 0.72), strict=True):
        own = {name: column[maps["period_s"] == period] for name, column in maps.items()}
        assert len(own["lat"]) > 0.99 * 45 * 90
        theirs = gdm52(data, own["wave"][0], period).velocity(own["lat"], own["lon"])
        assert correlation(own["velocity_km_s"], theirs, np.cos(np.radians(own["lat"]))) >= least


@pytest.mark.long
def test_and_its_fast_axes_in_the_pacific(data, tmp_path):
    options = ["--cell", 4, "--azimuthal", 2, "--resamples", 0, "-o", tmp_path / "etl.h5"]
    hpcdisp("tomography", data / "paths_etl97/rayleigh_40s.csv.gz", *options)
    maps = table(tmp_path / "etl.h5", "map")
    own = {name: column[in_polygon(maps["lat"], maps["lon"], PACIFIC)] for name, column in maps.items()}
    ours, theirs = (
        own["cos2_km_s"] + 1j * own["sin2_km_s"],
        [1, 1j] @ gdm52(data, "rayleigh", 40).terms(own["lat"], own["lon"]),
    )
    assert np.median(np.abs(np.angle(ours / theirs, deg=True)) / 2) < 15


@pytest.mark.long
def test_the_usa_at_10_s_is_the_map_of_seislib(data, tmp_path):
    given = np.load(data / "paths_seislib/usa_rayleigh_10s.npz")
    write_paths(tmp_path / "usa.csv", given["station_coords"], 1e-3 / given["slowness"], 0.03, 10)
    hpcdisp(
        "tomography", "usa.csv", "--cell", 0.5, "--resamples", 0, "--least-paths", 100, "-o", "usa.h5", cwd=tmp_path
    )
    with open_result(tmp_path / "usa.h5") as root:
        (found,) = load_maps(root.group("tomography"))
    ours = found.velocity(*given["mesh"].reshape(-1, 2, 2).mean(axis=2).T)
    dense = np.isfinite(ours)
    assert dense.mean() > 0.8
    assert np.corrcoef(ours[dense], 1 / given["model"][dense])[0, 1] >= 0.9


def coarser(tmp_path, name, *changes):
    text = (INPUTS / name).read_text().replace("smooth_mantle.txt", str(INPUTS / "smooth_mantle.txt"))
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (tmp_path / name).write_text(text)
    hpcdisp("run", name, "-o", "result.h5", cwd=tmp_path)
    return tmp_path / "result.h5"


@pytest.mark.long
def test_the_pacific_lid_thickens_with_age(data, tmp_path):
    result = coarser(
        tmp_path, "pacific_lab.toml", ("cell = 5", "cell = 15"), ("realisations = 100", "realisations = 5")
    )
    found = table(result, "lab")
    young, old = (np.nanmean(found["lab_mid_km"][rows]) for rows in (found["age_myr"] < 20, found["age_myr"] > 110))
    assert young + 20 < old
    assert np.isfinite(found["motion_deg"]).all()
    assert np.isfinite(found["lab_fast_km"]).any()


@pytest.mark.long
def test_oceans_get_faster_with_age_and_cratons_are_the_fastest_continents(data, tmp_path):
    result = coarser(tmp_path, "tectonic_types.toml", ("cell = 3", "cell = 6"))
    regions, profile, mask = (table(result, name) for name in ("regions", "profile", "mask"))
    assert regions["worst_misfit_percent"].max() < 0.15
    lid = (profile["depth_km"] >= 60) & (profile["depth_km"] < 150)
    vs = np.array([profile["vs_km_s"][lid & (profile["region"] == name)].mean() for name in regions["region"]])
    assert (np.diff(vs.reshape(2, 3)) > 0).all()
    assert (np.diff(regions["age_myr"][3:]) > 0).all()
    # The Superior, Baltic, Siberian, West African and Yilgarn cratons.
    for lat, lon in ((51, -87), (63, 33), (63, 111), (21, -9), (-27, 123)):
        assert mask["region"][(mask["lat"] == lat) & (mask["lon"] == lon)] == ["continent 3"]


def test_the_lid_thickens_with_age_in_the_curves_of_nishimura_and_forsyth(data, tmp_path):
    """Each zone gets the usual depth of water at its age, and the same crust and mantle."""
    period, *curves = np.loadtxt(data / "nishimura_forsyth_1989/NF89_R.txt").T
    job = ""
    for zone, (curve, water) in enumerate(zip(curves, (3.0, 3.6, 4.4, 5.3, 5.8), strict=True)):
        np.savetxt(tmp_path / f"{zone}.txt", np.column_stack([period, curve, 0.02 + 0 * curve]))
        mantle = f"{14 - water} 8 4.4 3.35\n" + "10 8 4.4 3.35\n" * 28 + "110 8.7 4.7 3.45\n0 9.6 5.2 3.8\n"
        (tmp_path / f"start{zone}.txt").write_text(f"# earth: flattened\n{water} 1.5 0 1.03\n6 6.6 3.7 2.9\n{mantle}")
        job += f'[[stage]]\nkind = "invert"\nname = "zone{zone}"\ncurves = ["{zone}.txt"]\n'
        job += f'model = "start{zone}.txt"\nfixed = [[0, {water + 6}]]\nrealisations = 30\nsweep = []\n'
    (tmp_path / "job.toml").write_text(job)
    hpcdisp("run", "job.toml", "-o", "zones.h5", cwd=tmp_path)
    found = [table(tmp_path / "zones.h5", "lab", f"zone{zone}") for zone in range(5)]
    assert (np.diff([own["lab_mid_km"][0] for own in found]) > 0).all()
