"""Measures how far the forward solvers lie from the reference tables and from MINEOS."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.io
from harness import DATA, ROOT, print_table

import hpcdisp

COLUMNS = {"phase": "phase_km_s", "group": "group_km_s", "q": "q"}
MINEOS_EXAMPLE = DATA / "mineos_other/model1_simple"


def largest_difference(model_files: list[Path], kind: str) -> float:
    """Return the largest relative difference between hpcdisp and the tables that lie beside the models."""
    differences = []
    for file in model_files:
        model = hpcdisp.read_model(file)
        for (wave, mode), rows in pd.read_csv(file.with_suffix(".csv")).groupby(["wave", "mode"]):
            computed = hpcdisp.dispersion(model, rows.period_s, wave, mode, kind)
            differences.extend(np.abs(computed / rows[COLUMNS[kind]] - 1))
    return np.nanmax(differences)


def reference_tables() -> None:
    flat = sorted((ROOT / "tests/data/flat").glob("*.txt"))
    anisotropic = [file for file in flat if "anisotrop" in file.stem]
    isotropic = [file for file in flat if file not in anisotropic] + sorted(DATA.glob("hard_layered_models/*.txt"))
    spheres = sorted((ROOT / "tests/data/spherical").glob("*.card"))
    prem = [file for file in spheres if file.stem.startswith("prem")]
    rows = [
        [f"{len(files)} {name}", *(f"{largest_difference(files, kind):.0e}" for kind in ("phase", "group")), ""]
        for name, files in (("flat, isotropic models", isotropic), ("flat, anisotropic models", anisotropic))
    ]
    rows += [
        [f"{len(files)} {name}", *(f"{largest_difference(files, kind):.0e}" for kind in COLUMNS)]
        for name, files in (("spherical Earths, against MINEOS", spheres), ("of those, the versions of PREM", prem))
    ]
    print_table(["largest relative difference", "phase velocity", "group velocity", "Q"], *rows)


def modes_that_enter_the_core() -> None:
    model = hpcdisp.read_model(DATA / "mineos_prem/prem_35.card")
    table = scipy.io.loadmat(DATA / "mineos_prem/prem_spheroidal_TCUNL_Lookup.mat")["Lookuptable"]
    modes = pd.DataFrame(table.T, columns=["period", "velocity", "group_velocity", "mode", "order"])
    modes = modes[(modes.velocity >= 14) & (modes.period < 1000) & (modes.order > 2)].copy()
    for mode, rows in modes.groupby("mode"):
        tabulated = 2 * np.pi * 6371 / rows.period / (rows.order + 0.5)
        computed = hpcdisp.dispersion(model, rows.period, "rayleigh", int(mode))
        modes.loc[rows.index, "difference"] = 100 * np.abs(computed / tabulated - 1)
    print_table(
        ["PREM's spheroidal modes faster than 14 km/s", "largest difference in phase velocity (%)"],
        ["below 10 mHz", f"{modes.difference[modes.period > 100].max():.2f}"],
        ["from 10 mHz up", f"{modes.difference[modes.period <= 100].max():.2f}"],
    )


def curved_crust() -> None:
    """MINEOS interpolates with splines, which matters in this model's crust, whose knots are 2 km apart."""
    model, periods, rows = hpcdisp.read_model(MINEOS_EXAMPLE), [8, 15, 30, 60], []
    for wave in ("rayleigh", "love"):
        with warnings.catch_warnings(action="ignore", category=hpcdisp.InputWarning):
            modes = hpcdisp.read_curve(DATA / f"mineos_other/example1{wave[0].upper()}_0.asc.gz")
        branch = pd.Series(modes.velocity, modes.period)[(modes.kind == "phase") & (modes.mode == 0)].sort_index()
        ratio = hpcdisp.dispersion(model, periods, wave) / np.interp(periods, branch.index, branch)
        rows.append([wave.title(), *(f"{100 * abs(value - 1):.2f}" for value in ratio)])
    print_table(["difference from MINEOS's phase velocity (%)", *(f"{period} s" for period in periods)], *rows)


def kernel_differences(wave: str, parameters: list[str], period: int) -> np.ndarray:
    """Return how far each kernel lies from that of MINEOS, summed over depth, in per cent of MINEOS's own sum."""
    model = hpcdisp.read_model(MINEOS_EXAMPLE)
    table = np.loadtxt(DATA / f"mineos_other/example1{wave[0].upper()}_cvfrechet_{period}.0s.gz")[::-1]
    per_km = np.zeros((len(parameters), len(model)))
    per_km[:, : len(table)] = 1e3 * table[:, 1 : 1 + len(parameters)].T
    # MINEOS gives kernels per unit depth. Each knot takes its share of a kernel that is linear between the knots.
    below, above = model.thickness, np.roll(model.thickness, 1)
    theirs = (above + below) / 3 * per_km + (below * np.roll(per_km, -1, 1) + above * np.roll(per_km, 1, 1)) / 6
    kernels = hpcdisp.kernels(model, [period], wave)
    velocities = {"vpv": model.vp, "vph": model.vph, "vsv": model.vs, "vsh": model.vsh}
    ours = [kernels.of("velocities")[name][0] * velocities[name] / kernels.velocity[0] for name in parameters]
    return 100 * np.abs(ours - theirs).sum(axis=1) / np.abs(theirs).sum(axis=1)


def kernels_of_mineos() -> None:
    rows = []
    for wave, parameters in (("rayleigh", ["vsv", "vpv", "vsh", "vph"]), ("love", ["vsv", "vsh"])):
        differences = np.array([kernel_differences(wave, parameters, period) for period in (8, 15, 29, 54, 102, 140)])
        ranges = {
            name: f"{column.min():.1f} to {column.max():.1f}"
            for name, column in zip(parameters, differences.T, strict=True)
        }
        rows.append([wave.title(), *(ranges.get(name, "") for name in ("vsv", "vsh", "vpv", "vph"))])
    print_table(["difference from MINEOS's kernels (%)", "Vsv", "Vsh", "Vpv", "Vph"], *rows)


if __name__ == "__main__":
    reference_tables()
    modes_that_enter_the_core()
    curved_crust()
    kernels_of_mineos()
