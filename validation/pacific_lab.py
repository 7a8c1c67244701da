"""Finds the base of the Pacific's lithosphere from GDM52, and compares it with cooling models and with LITHO1.0."""

import numpy as np
import pandas as pd
import xarray as xr
from harness import DATA, export, print_table, run_example, working_folder
from scipy.spatial import KDTree

AGE_BINS = [(0, 5), (10, 20), (35, 50), (70, 90), (115, 140), (140, 200)]
PROXIES = {
    "mid": "middle of the decrease of Vs",
    "vs": "steepest decrease of Vs",
    "xi": "steepest increase of ξ",
    "fast": "fast axis turns to the plate motion",
}


def unit_vectors(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def litho1_depth(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Return the depth in km of the base of LITHO1.0's lid at the nodes nearest to these points."""
    model = np.load(DATA / "litho1/litho_data.npz")
    _, node_lat, node_lon = model["litho1_mesh_coords"].T
    nearest = KDTree(unit_vectors(node_lat, node_lon)).query(unit_vectors(lat, lon))[1]
    return model["litho1_all_data"][1, 0, nearest] / 1000


def kilometres(depth: float) -> str:
    return "none" if np.isnan(depth) else f"{depth:.0f}"


def depths_by_age(ages: pd.DataFrame, cells: pd.DataFrame, stored: xr.Dataset) -> None:
    ages = ages[ages.ocean == "all"].set_index(["proxy", "age_from_myr"])
    rows = [
        [label, *("{0.lab_km:.0f} ± {0.std_km:.0f}".format(ages.loc[proxy, youngest]) for youngest, _ in AGE_BINS)]
        for proxy, label in PROXIES.items()
    ]
    bins = np.searchsorted(stored.age_bin_edge, [youngest for youngest, _ in AGE_BINS])
    for cooling in ("half-space", "plate"):
        depths = stored.recovered_lab.sel(cooling=cooling, proxy=["mid", "vs"])[bins].to_numpy()
        rows.append([f"synthetic {cooling}: middle, steepest", *(", ".join(map(kilometres, pair)) for pair in depths)])
    in_bins = [cells[cells.age_myr.between(*limits, inclusive="left")] for limits in AGE_BINS]
    means = [np.average(part.litho1_km, weights=np.cos(np.radians(part.lat))) for part in in_bins]
    rows.append(["LITHO1.0", *map(kilometres, means)])
    print_table(["age (Myr)", *(f"{youngest}-{oldest}" for youngest, oldest in AGE_BINS)], *rows)


def against_litho1(cells: pd.DataFrame) -> None:
    rows = []
    for proxy in ("mid", "vs"):
        ours = cells[f"lab_{proxy}_km"].dropna()
        difference = ours - cells.litho1_km[ours.index]
        figures = f"{ours.corr(cells.litho1_km):.2f}", f"{difference.mean():.0f}", f"{difference.std():.0f}"
        rows.append([PROXIES[proxy], f"{len(ours)} of {len(cells)}", *figures])
    print_table(["against LITHO1.0", "cells", "correlation", "mean difference (km)", "its scatter (km)"], *rows)


def isotherms(table: pd.DataFrame) -> None:
    table = table[(table.ocean == "all") & (table.proxy == "mid")]
    print_table(
        ["cooling model", *table.cooling],
        ["nearest isotherm (°C)", *(f"{temperature:.0f}" for temperature in table.isotherm_c)],
        ["RMS distance from it (km)", *map(kilometres, table.rms_km)],
    )


if __name__ == "__main__":
    with working_folder():
        result = run_example("pacific_lab", ranks=2)
        misfit = export(result, "cells", "grid").rms_misfit
        print_table(["cells", "median normalised RMS misfit"], [len(misfit), f"{misfit.median():.1f}"])
        cells = export(result, "lab")
        cells["litho1_km"] = litho1_depth(cells.lat.to_numpy(), cells.lon.to_numpy())
        with xr.open_dataset(result, group="lab") as stored:
            depths_by_age(export(result, "ages"), cells, stored)
        against_litho1(cells)
        isotherms(export(result, "isotherms"))
