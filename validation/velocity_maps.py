"""Compares hpcdisp's maps from published paths with published maps, and its reading of GDM52 with its author's."""

import numpy as np
import pandas as pd
from harness import DATA, compute, export, print_table, run_job, working_folder
from matplotlib.path import Path as Outline
from scipy.interpolate import RegularGridInterpolator

GDM52 = {"rayleigh": "{data}/gdm52/RAYL_320_80_32000_8000.disp", "love": "{data}/gdm52/LOVE_400_100.disp"}
# A rough outline of the Pacific, with longitudes from 0 to 360.
PACIFIC = Outline([(150, 45), (225, 45), (270, -10), (270, -55), (190, -55), (190, -10), (150, 5)])
# A grid with no iterations only reads the maps in its cells.
READ_MAPS = '[[stage]]\nkind = "grid"\ncell = 4\ncrust = "{data}/crust1"\nrealisations = 0\nleast_data = 1\n'


def map_entry(wave: str, periods: list[float], more: str = "") -> str:
    return f'[[stage.map]]\nfile = "{GDM52[wave]}"\nperiods = {periods}\nerror_percent = 1\n{more}\n'


def correlation(first: pd.Series, second: pd.Series, lat: pd.Series) -> float:
    """Return the correlation of two maps, with each cell weighted by its area."""
    covariance = np.cov(first, second, aweights=np.cos(np.radians(lat)))
    return covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])


def gdm52_at_a_point() -> None:
    frequency, _, phase, _, _, group, _ = np.loadtxt(DATA / "gdm52/GDM52_dispersion_point.out", skiprows=5).T
    periods = np.linspace(frequency[0], frequency[-1], len(frequency)) ** -1 * 1000
    # The author's point, 47° N 109.75° W, lies between these two small cells.
    job = '[[stage]]\nkind = "average"\ncell = 0.1\nregion.box = [-109.8, -109.7, 46.9, 47.1]\n'
    job += "".join(map_entry("rayleigh", periods.tolist(), f'kind = "{kind}"') for kind in ("phase", "group"))
    curve = export(run_job("gdm52_point", job), "curve").sort_values("period_s", ascending=False)
    print_table(
        ["GDM52 at a point, 25-250 s", "largest difference from its author's program (km/s)"],
        *(
            [f"{kind} velocity", f"{(curve.velocity_km_s[curve.kind == kind] - theirs).abs().max():.3f}"]
            for kind, theirs in (("phase", phase), ("group", group))
        ),
    )


def global_maps() -> list[list[str]]:
    files = sorted(DATA.glob("paths_etl97/*.csv.gz"))
    maps = export(compute("etl97", "tomography", *files, "--cell", 4, "--resamples", 0), "map")
    entries = [map_entry(wave, [float(period)]) for (wave, period), _ in maps.groupby(["wave", "period_s"])]
    published = export(run_job("gdm52_maps", READ_MAPS + "iterations = 0\n" + "".join(entries)), "map")
    both = maps.merge(published, on=["lat", "lon", "wave", "period_s"])
    return [
        [
            f"Ekström et al. (1997), {wave.title()} waves at {period:.0f} s",
            "GDM52",
            f"{correlation(cells.velocity_km_s_x, cells.velocity_km_s_y, cells.lat):.2f}",
        ]
        for (wave, period), cells in both.groupby(["wave", "period_s"])
    ]


def usa_map() -> list[str]:
    published = np.load(DATA / "paths_seislib/usa_rayleigh_10s.npz")
    paths = pd.DataFrame(published["station_coords"], columns=["lat1", "lon1", "lat2", "lon2"])
    paths = paths.assign(wave="rayleigh", kind="phase", period_s=10, velocity_km_s=1e-3 / published["slowness"])
    paths.assign(error_km_s=0.03).to_csv("usa.csv", index=False)
    result = compute("usa", "tomography", "usa.csv", "--cell", 0.5, "--resamples", 0, "--least-paths", 100)
    grid = export(result, "map").pivot(index="lat", columns="lon", values="velocity_km_s")
    our_map = RegularGridInterpolator((grid.index, grid.columns), grid.to_numpy(), "nearest", bounds_error=False)
    ours = pd.Series(our_map(published["mesh"].reshape(-1, 2, 2).mean(axis=2)))
    return [
        "Magrini et al. (2022), Rayleigh waves at 10 s in the USA",
        f"their map, in the {100 * ours.notna().mean():.0f} % of its cells that 100 paths cross",
        f"{ours.corr(pd.Series(1 / published['model'])):.2f}",
    ]


def fast_axes() -> None:
    paths = DATA / "paths_etl97/rayleigh_40s.csv.gz"
    maps = export(compute("etl97_axes", "tomography", paths, "--cell", 4, "--azimuthal", 2, "--resamples", 0), "map")
    job = READ_MAPS + 'method = "svd"\nearth = "flat"\nregion.box = [148, -88, -56, 48]\n'
    job += map_entry("rayleigh", [40], "azimuthal_error_percent = 1")
    both = maps.merge(export(run_job("gdm52_axes", job), "azimuthal"), on=["lat", "lon"])
    both = both[PACIFIC.contains_points(np.column_stack([both.lon % 360, both.lat]))]
    ours, theirs = ((both[f"cos2_km_s_{side}"] + 1j * both[f"sin2_km_s_{side}"]).to_numpy() for side in "xy")
    alike = np.vdot(ours, theirs).real / np.linalg.norm(ours) / np.linalg.norm(theirs)
    print_table(
        ["2ψ terms at 40 s in the Pacific, against GDM52's", "result"],
        ["correlation", f"{alike:.2f}"],
        ["median angle between the fast axes (°)", f"{np.median(np.abs(np.angle(ours / theirs, deg=True))) / 2:.0f}"],
        ["mean amplitude, ours and GDM52's (km/s)", f"{np.abs(ours).mean():.3f}, {np.abs(theirs).mean():.3f}"],
    )


if __name__ == "__main__":
    with working_folder():
        gdm52_at_a_point()
        print_table(["paths", "compared with", "correlation"], *global_maps(), usa_map())
        fast_axes()
