"""Runs the Neighbourhood Algorithm, the grid search and the annealing on problems whose answers are known."""

from dataclasses import replace

import numpy as np
import xarray as xr
from harness import depth_mean, export, print_table, run_example, run_job, working_folder

import hpcdisp

LINEAR_PROBLEM = """
[[stage]]
kind = "synthetic"
model = "east_pacific_rise_start.txt"
branch = [{{periods = [8, 10, 12, 15, 18, 22, 27, 33, 40, 50, 60, 75, 100, 125, 150], error = {error}}}]
"""
ON_SPLINES = """
[[stage]]
kind = "invert"
name = "{name}"
curve_from = "synthetic"
model = "east_pacific_rise_start.txt"
basis = "splines"
splines = {splines}
bottom = 200
free_crust = false
realisations = 0
{settings}
"""
ANNEALING = """
seed = {seed}

[[stage]]
kind = "synthetic"
model = "crust_true.txt"
noise = {noise}
branch = [
    {{periods = [35, 40], error = 0.01}},
    {{wave = "love", periods = [35, 40, 45, 50], error = 0.01}},
    {{kind = "group", periods = [20, 25, 30, 35, 40], error = 0.02}},
    {{wave = "love", kind = "group", periods = [20, 25, 30, 35, 40, 45, 50], error = 0.02}},
]

[[stage]]
kind = "invert"
method = "anneal"
model = "crust_start.txt"
"""


def linear_problems() -> None:
    """A linear search has the Gaussian posterior of least squares, as long as its box does not cut that off."""
    methods = {
        "exact": 'method = "svd"\ncutoff = 1e-6',
        "plain": 'method = "na"\ncorrection = 0',
        "corrected": 'method = "na"',
    }
    rows = []
    for splines, error in ((4, 0.004), (6, 0.0008), (8, 0.0001)):
        job = LINEAR_PROBLEM.format(error=error)
        job += "".join(ON_SPLINES.format(name=name, splines=splines, settings=text) for name, text in methods.items())
        result = run_job(f"linear_{splines}", job)
        exact = export(result, "parameters", "exact")
        row = [splines, f"{(0.05 / exact.linear_error).min():.0f}"]
        for stage in ("plain", "corrected"):
            sampled = export(result, "parameters", stage)
            offset = ((sampled["mean"] - exact.change) / exact.linear_error).abs()
            ratio = sampled["std"] / exact.linear_error
            row.append(f"{offset.max():.2f}; {ratio.min():.2f} to {ratio.max():.2f}")
        rows.append(row)
    print_table(["splines", "half-width of the box", "Sambridge's appraisal alone", "corrected, as by default"], *rows)


def east_pacific_rise() -> None:
    result, true = run_example("east_pacific_rise_na"), hpcdisp.read_model("inputs/east_pacific_rise_yao.txt")
    ocean, mantle = export(result, "parameters", "ocean"), export(result, "parameters")
    first = np.argmax(true.vp > 7.4)
    print_table(
        ["parameter", "true", "recovered"],
        ["Vp of the water (km/s)", f"{true.vp[0]:.3f}", f"{ocean.best[0]:.3f}"],
        ["depth of the water (km)", f"{true.thickness[0]:.2f}", f"{ocean.best[1]:.2f}"],
        *(
            [name, f"{true.vs[first + layer]:.3f}", f"{mantle['mean'][layer + 1]:.3f} ± {mantle['std'][layer + 1]:.3f}"]
            for layer, name in enumerate(("Vs of the first mantle layer (km/s)", "Vs of the second (km/s)"))
        ),
    )


def nomelt() -> None:
    result, rows = run_example("nomelt_na"), []
    for stage, method in (("damped", "`damped`"), ("invert", "`na`")):
        profile, misfit = export(result, "profile", stage), export(result, "iterations", stage).rms_misfit.dropna()
        mean, std = (depth_mean(profile, column, 88.2, 152) for column in ("vs_mean_km_s", "vs_std_km_s"))
        rows.append([method, f"{misfit.iloc[-1]:.2f}", f"{mean:.2f} ± {std:.3f}"])
    print_table(["NoMelt", "normalised RMS misfit of the best model", "the ensemble's Vs at 88-152 km (km/s)"], *rows)


def annealing() -> None:
    true = hpcdisp.Model(
        [1, 13, 14, 15], [3.5, 6, 6.5, 7, 8.1], [1.9, 3.45, 3.7, 3.9, 4.5], [2.2, 2.7, 2.85, 2.95, 3.35]
    )
    hpcdisp.write_model("inputs/crust_true.txt", true)
    start = replace(true, thickness=[1, 11, 11, 12], vs=[1.9, 3.55, 3.65, 4, 4.5])
    hpcdisp.write_model("inputs/crust_start.txt", start)
    errors, misfits = [], []
    for seed in range(6):
        result = run_job(f"annealing_{seed}", ANNEALING.format(seed=seed, noise="true" if seed else "false"))
        with xr.open_dataset(result, group="invert") as stored:
            errors.append(f"{float(stored.fitted_moho) - true.depth[-1]:z.1f}")
            misfits.append(f"{float(stored.misfit[-1]):.2f}")
    print_table(
        ["data", "exact", *(f"noisy, seed {seed}" for seed in range(1, 6))],
        ["error of the Moho's depth (km)", *errors],
        ["normalised RMS misfit", *misfits],
    )


if __name__ == "__main__":
    with working_folder():
        linear_problems()
        east_pacific_rise()
        nomelt()
        annealing()
