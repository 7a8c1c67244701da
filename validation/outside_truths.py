"""Counts how often each method's 95 % band holds synthetic truths that no prior made, and how wide that band is.

    python validation/outside_truths.py [FOLDER] [--rows damped,mcmc] [--seeds 20] [--processes 2]

Each inversion's score is kept in FOLDER as it ends. So the work can be done in pieces, by rows or with more and more
seeds, and a run that is stopped loses little.
"""

import json
import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = "1"

import numpy as np
from harness import print_table, row_parser, working_folder

import hpcdisp
from hpcdisp.earth.model import seafloor
from hpcdisp.invert.appraisal.coverage import compared_speed, counted_depths, score_bands, tops_below_seafloor
from hpcdisp.invert.appraisal.synthetic_earths import FAMILIES, synthetic_earth
from hpcdisp.invert.ensemble import Ensemble

# Each row's label and its settings. All others are the defaults. The slow methods get short runs.
SHORT_CHAINS = {"method": "mcmc", "ladders": 3, "rounds": 3, "steps": 2100, "realisations": 600}
ROWS: dict[str, tuple[str, dict[str, Any]]] = {
    "curve": ("`mcmc`, with no model", SHORT_CHAINS),
    "mcmc": ("`mcmc`", SHORT_CHAINS),
    "damped": ("`damped`", {"method": "damped", "sweep": []}),
    "lm": ("`lm`", {"method": "lm"}),
    "svd": ("`svd`", {"method": "svd"}),
    "tv": ("`tv`", {"method": "tv", "realisations": 100}),
    "na": ("`na`", {"method": "na", "models": 3000, "walks": 2, "samples": 300, "correction": 8000}),
    "anneal": ("`anneal`", {"method": "anneal", "realisations": 39, "models": 400}),
    "gridsearch": ("`gridsearch`", {"method": "gridsearch"}),
}


def nodes(start: hpcdisp.Model) -> list[dict[str, Any]]:
    """Return the parameters of a grid search, which has no default ones and can afford only a few."""
    return [
        {"quantity": "vs", "where": "crust", "change": 0.6, "steps": 13},
        {"quantity": "depth", "where": "moho", "change": 2 if seafloor(start) else 20, "steps": 9},
        {"quantity": "vs", "where": ["moho", 80], "change": 0.35, "steps": 15},
        {"quantity": "vs", "where": [80, 220], "change": 0.45, "steps": 15},
    ]


def invert(row: str, family: str, seed: int) -> dict[str, Any]:
    """Invert one truth's data as a user would, and score the 95 % band. A refusal holds the truth nowhere."""
    true, curve, start = synthetic_earth(family, seed)
    given = {"water": seafloor(start), "earth": start.earth} if row == "curve" else {"model": start}
    given |= {"parameter": nodes(start)} if row == "gridsearch" else {}
    depths, began = counted_depths(curve, start), time.process_time()
    with warnings.catch_warnings(record=True, action="always", category=hpcdisp.InputWarning) as caught:
        try:
            found = hpcdisp.invert_curve(curve, seed=seed, **given, **ROWS[row][1]).dataset()
        except hpcdisp.InputError as error:
            return {"inside": [False] * len(depths), "width": [], "warnings": [f"refused: {error}"], "seconds": 0}
    tops, speed = tops_below_seafloor(Ensemble(found.variables)), compared_speed(found.attrs.get("speed"), curve, start)
    inside, width = score_bands(tops, found["vs_percentile"].values, true, depths, speed)
    said = [str(warning.message) for warning in caught if issubclass(warning.category, hpcdisp.InputWarning)]
    # Short chains say that they are short, which is no finding about the data.
    said = [text for text in said if "have not converged" not in text and "walks disagree" not in text]
    seconds = time.process_time() - began
    return {"inside": inside[-1].tolist(), "width": width[-1].tolist(), "warnings": said, "seconds": seconds}


def score(task: tuple[str, str, int]) -> dict[str, Any]:
    """Return the score of one row, family and seed, from its file if it has been kept."""
    file = Path("{}_{}_{}.json".format(*task))
    if not file.exists():
        file.with_suffix(".partial").write_text(json.dumps(found := invert(*task)))
        file.with_suffix(".partial").replace(file)
        print(*task, f"{100 * np.mean(found['inside']):.0f} % in {found['seconds']:.1f} s", file=sys.stderr, flush=True)
    return json.loads(file.read_text())


def print_tables(scores: dict[tuple[str, str, int], dict[str, Any]]) -> None:
    coverage, widths = [], []
    for row in dict.fromkeys(row for row, _, _ in scores):
        groups = [[found for task, found in scores.items() if task[:2] == (row, family)] for family in FAMILIES]
        groups.append(every := [found for group in groups for found in group])
        inside = [np.array([found["inside"] for found in group]) for group in groups]
        shares = [f"{100 * part.mean():.0f}" for part in (*inside, inside[-1][:, :10])]
        coverage.append([ROWS[row][0], *shares, f"{100 * np.mean([bool(found['warnings']) for found in every]):.0f}"])
        width = [[value for found in group for value in found["width"]] or [np.nan] for group in groups]
        widths.append([ROWS[row][0], *(f"{100 * np.median(values):.1f}" for values in width)])
    names = [family.replace("_", " ") for family in FAMILIES]
    print_table(["depths in the 95 % band (%)", *names, "all", "all, top tenth", "runs that warn"], *coverage)
    print_table(["median width of that band (% of Vs)", *names, "all"], *widths)


if __name__ == "__main__":
    parser = row_parser(__doc__, ROWS)
    parser.add_argument("--seeds", type=int, default=20, help="the number of truths in each family")
    parser.add_argument("--processes", type=int, default=2)
    options = parser.parse_args()
    tasks = [(row, family, seed) for row in options.rows for seed in range(options.seeds) for family in FAMILIES]
    with working_folder(options.folder), ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        print_tables(dict(zip(tasks, pool.map(score, tasks), strict=True)))
