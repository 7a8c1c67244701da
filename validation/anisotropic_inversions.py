"""Inverts Love and Rayleigh waves together: the global average, NoMelt, and a synthetic ocean."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from harness import (
    DATA,
    changed_example,
    depth_mean,
    export,
    print_table,
    residuals,
    residuals_percent,
    rms,
    run_example,
    run_job,
    working_folder,
)

import hpcdisp


def global_average() -> None:
    result = run_example("global_average", ranks=2)
    profile = export(result, "profile")
    # R = 2 (√ξ - 1) / (√ξ + 1), so this is the posterior standard deviation of R to first order.
    profile["r_std"] = 200 * profile.xi_posterior / np.sqrt(profile.xi) / (np.sqrt(profile.xi) + 1) ** 2
    ranges = [(50, 100), (80, 120), (120, 180), (280, 410), (410, 660)]
    vs, r, r_std = (
        [depth_mean(profile, column, *depths) for depths in ranges] for column in ("vs_km_s", "r_percent", "r_std")
    )
    print_table(
        ["depth (km)", *(f"{top}-{bottom}" for top, bottom in ranges)],
        ["mean Vs (km/s)", *(f"{value:.2f}" for value in vs)],
        ["R (%) ± its posterior standard deviation", *(f"{a:.1f} ± {b:.1f}" for a, b in zip(r, r_std, strict=True))],
    )

    free, isotropic = (residuals_percent(export(result, "fit", stage)) for stage in ("invert", "isotropic_below"))
    reversal = profile.depth_km[(profile.depth_km > 100) & (profile.r_percent < 0)].min()
    print_table(
        ["anisotropy below 250 km", "RMS misfit (%)", "worst datum (%)", "R turns negative at (km)"],
        ["free", f"{rms(free):.3f}", f"{free.abs().max():.3f}", f"{reversal:.0f}"],
        ["none", f"{rms(isotropic):.3f}", f"{isotropic.abs().max():.3f}", ""],
    )

    windows = export(result, "projection").query("50 <= depth_km <= 260")
    print_table(
        ["triangles in the window", "its thickness (km)", "uncertainty of Vs (km/s)"],
        *(
            [
                count,
                f"{rows.thickness_km.min():.0f} to {rows.thickness_km.max():.0f}",
                f"{rows.uncertainty_km_s.min():.2f} to {rows.uncertainty_km_s.max():.2f}",
            ]
            for count, rows in windows.groupby("functions")
        ),
    )

    limits = export(result, "depth_limits").pivot(index="speed", columns="longest_period_s", values="resolution_km")
    print_table(
        ["longest period (s)", *(f"{period:g}" for period in limits.columns)],
        *([f"{speed.title()} is resolved to (km)", *(f"{z:.0f}" for z in row)] for speed, row in limits.iterrows()),
    )


def nomelt() -> None:
    pd.read_csv(DATA / "nomelt/rayleigh.csv", comment="#").query("period_s > 10").to_csv("inputs/cut.csv", index=False)
    without = run_job("nomelt_cut", changed_example("nomelt", "{data}/nomelt/rayleigh.csv", "cut.csv"))
    figures = [nomelt_figures(result) for result in (run_example("nomelt"), without)]
    print_table(
        ["NoMelt, `lm`", "all data", "without the Rayleigh wave at 10 s"],
        *([name, *(column[name] for column in figures)] for name in figures[0]),
    )


def nomelt_figures(result: Path) -> dict[str, str]:
    fit, profile = export(result, "fit"), export(result, "profile")
    misfit, normalised = export(result, "iterations").rms_misfit.dropna(), residuals(fit).abs()
    with xr.open_dataset(result, group="invert") as stored:
        seafloor_before, seafloor = (
            float(stored[f"{model}_depth"][stored[f"{model}_vs"] > 0].min()) for model in ("initial", "model")
        )
        moho = float(stored.fitted_moho)
    xi, xi_std = (depth_mean(profile, column, moho, 100) for column in ("xi", "xi_posterior"))
    return {
        "normalised RMS misfit of the published model": f"{misfit.iloc[0]:.2f}",
        "normalised RMS misfit at the end": f"{misfit.iloc[-1]:.2f}",
        "largest normalised residual of a Love wave": f"{normalised[fit.wave == 'love'].max():.1f}",
        "largest normalised residual of a Rayleigh wave": f"{normalised[fit.wave == 'rayleigh'].max():.1f}",
        "rise of the seafloor (m)": f"{1000 * (seafloor_before - seafloor):.0f}",
        "ξ of the crust": f"{depth_mean(profile, 'xi', seafloor, moho):.2f}",
        "ξ from the Moho to 100 km": f"{xi:.2f} ± {xi_std:.2f}",
    }


def recovery() -> None:
    result = run_example("anisotropy_recovery")
    recovered, model = export(result, "profile"), hpcdisp.read_model("inputs/anisotropy_true.txt")
    middle = recovered.depth_km + recovered.thickness_km / 2
    vsv, vsh = (np.interp(middle, model.depth, speed) for speed in (model.vs, model.vsh))
    with xr.open_dataset(result, group="synthetic") as stored:
        g = np.interp(middle, stored.g_depth, stored.true_gc + 1j * stored.true_gs)
    true = recovered.assign(
        vs_km_s=vsv,
        xi=(pd.Series(vsh) / vsv) ** 2,
        g_percent=100 * np.abs(g),
        fast_deg=np.angle(g, deg=True) / 2 % 180,
    )
    quantities = [
        ("Vsv (km/s)", "vs_km_s", 11, 70, 2),
        ("Vsv (km/s)", "vs_km_s", 100, 200, 2),
        ("ξ", "xi", 80, 180, 3),
        ("G/L (%)", "g_percent", 100, 170, 1),
        ("fast axis (°)", "fast_deg", 11, 50, 0),
        ("fast axis (°)", "fast_deg", 100, 200, 0),
    ]
    print_table(
        ["quantity", "depth (km)", "true", "recovered"],
        *(
            [name, f"{top}-{bottom}", *(f"{depth_mean(p, column, top, bottom):.{digits}f}" for p in (true, recovered))]
            for name, column, top, bottom, digits in quantities
        ),
    )


if __name__ == "__main__":
    with working_folder():
        global_average()
        nomelt()
        recovery()
