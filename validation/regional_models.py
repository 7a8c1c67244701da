"""Inverts GDM52 for the Pacific, cell by cell, and for the Earth's six tectonic types."""

import numpy as np
import pandas as pd
from harness import (
    changed_example,
    depth_mean,
    export,
    print_table,
    residuals_percent,
    rms,
    run_example,
    run_job,
    working_folder,
)


def pacific() -> None:
    # The profiles do not depend on the realisations, and ten a cell fix the mean of so many standard deviations.
    job = changed_example("pacific_grid", "realisations = 100", "realisations = 10")
    result = run_job("pacific_grid_10", job, ranks=2)
    cells = export(result, "cells").set_index(["lat", "lon"])
    profiles, fit = export(result, "profile").groupby(["lat", "lon"]), export(result, "fit")
    for column in ("vs_km_s", "vs_std_km_s"):
        cells[column] = profiles.apply(depth_mean, column, 50, 100, include_groups=False)
    cells["misfit_percent"] = residuals_percent(fit).groupby([fit.lat, fit.lon]).agg(rms)
    by_age = cells.groupby(pd.cut(cells.age_myr, [0, 5, 20, 50, 110, np.inf], right=False), observed=True)
    bins = [*(rows for _, rows in by_age), cells]
    print_table(
        ["age of the seafloor (Myr)", "0-5", "5-20", "20-50", "50-110", "over 110", "all"],
        ["cells", *map(len, bins)],
        ["mean Vs at 50-100 km (km/s)", *(f"{rows.vs_km_s.mean():.2f}" for rows in bins)],
        ["the realisations' standard deviation there", *(f"{rows.vs_std_km_s.mean():.2f}" for rows in bins)],
        ["median RMS misfit (%)", *(f"{rows.misfit_percent.median():.2f}" for rows in bins)],
    )


def tectonic_types() -> None:
    regions = export(run_example("tectonic_types", ranks=2), "regions")
    ages = regions.age_myr.where(regions.region.str.startswith("ocean"))
    print_table(
        ["region", *regions.region],
        ["mean age of the seafloor (Myr)", *("" if np.isnan(age) else f"{age:.0f}" for age in ages)],
        ["worst datum's misfit (%)", *(f"{misfit:.2f}" for misfit in regions.worst_misfit_percent)],
    )


if __name__ == "__main__":
    with working_folder():
        pacific()
        tectonic_types()
