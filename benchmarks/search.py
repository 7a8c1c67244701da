"""The Neighbourhood Algorithm on one core, beside neighpy and evodcinv. With the argument `beghein`, one full cell."""

import contextlib
import io
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import common
import numpy as np

import hpcdisp
from hpcdisp.invert.method import Randomness
from hpcdisp.invert.methods.na import NaSettings, NeighbourhoodAlgorithm
from hpcdisp.invert.problem import Problem
from hpcdisp.invert.solvers import neighbourhood

DIMENSIONS, MODELS, BATCH, CELLS, SAMPLES = 16, 20_000, 10, 10, 100
CENTRE = np.linspace(0.3, 0.7, DIMENSIONS)


def cost(points: np.ndarray) -> np.ndarray:
    return (((points - CENTRE) / 0.05) ** 2).sum(axis=-1) / 2


def timed(call: Callable[[], object]) -> float:
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        call()
    return time.perf_counter() - began


def beside_neighpy() -> None:
    """Both appraise the same ensemble."""
    import neighpy

    random, bounds, first = np.random.default_rng(0), ((0, 1),) * DIMENSIONS, 10 * DIMENSIONS
    searches = []
    ours = timed(lambda: searches.append(neighbourhood.search(cost, DIMENSIONS, MODELS, BATCH, CELLS, random)))
    peer = neighpy.NASearcher(cost, BATCH, CELLS, first, (MODELS - first) // BATCH, bounds, seed=0)
    theirs = timed(lambda: peer.run(parallel=False))
    common.header(f"{DIMENSIONS} parameters, {MODELS} models", "hpcdisp (s)", "neighpy (s)", "ratio")
    common.row("search", f"{ours:.2f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")
    ours = timed(lambda: neighbourhood.gibbs(searches[0], int(searches[0].cost.argmin()), SAMPLES, random))
    appraiser = neighpy.NAAppraiser(
        SAMPLES, 1, None, searches[0].points, -searches[0].cost, bounds, verbose=False, seed=0
    )
    theirs = timed(appraiser.run)
    common.row(f"appraisal, {SAMPLES} samples", f"{ours:.3f}", f"{theirs:.1f}", f"{theirs / ours:.0f}")
    print(f"\nThe least costs are {searches[0].cost.min():.2g} and {peer.objectives.min():.2g}.\n")


def beside_evodcinv() -> None:
    """Five layers on land, each with a free Vs and all but the last with a free foot. Both use the NA."""
    # evodcinv needs a name that NumPy 2 has dropped.
    vars(np)["Inf"] = np.inf
    import evodcinv
    import progress

    progress.Infinite.file = io.StringIO()

    thickness, vs = np.array([2, 12, 18, 60, 0.0]), np.array([2.6, 3.4, 3.8, 4.4, 4.6])
    model, periods = hpcdisp.Model(thickness, 1.75 * vs, vs, 1.3 + 0.45 * vs), np.geomspace(4, 100, 30)
    curve = hpcdisp.Curve(periods, hpcdisp.dispersion(model, periods), 0.02)
    tops = [*model.depth.tolist(), np.inf]
    parameters = [{"quantity": "vs", "where": tops[n : n + 2], "change": 0.3} for n in range(5)]
    parameters += [{"quantity": "depth", "where": tops[n + 1], "change": 0.3 * thickness[n]} for n in range(4)]
    settings = NaSettings(parameter=parameters, batch=100, cells=50, models=5000, vp_scaling=1, bottom=300)
    method = NeighbourhoodAlgorithm(settings, Problem(curve, model, moho="none"), Randomness(0))
    ours = timed(lambda: method.searches().run(0))

    data = [evodcinv.Curve(periods, curve.velocity, 0, "rayleigh", "phase")]
    common.header("9 parameters, 30 periods", "models a second")
    common.row("hpcdisp, NA", f"{settings.models / ours:.0f}")
    for optimiser in ("na", "cpso"):
        peer = evodcinv.EarthModel()
        for h, speed in zip(thickness, vs, strict=True):
            peer.add(evodcinv.Layer([0.7 * (h or 1), 1.3 * (h or 1)], [speed - 0.3, speed + 0.3], 0.26))
        for iterations in (2, 20):
            peer.configure(optimiser, "rmse", optimizer_args={"popsize": 100, "maxiter": iterations, "seed": 0})
            theirs = timed(lambda peer=peer: peer.invert(data))
        common.row(f"evodcinv, {optimiser.upper()}", f"{100 * iterations / theirs:.0f}")


def beghein() -> None:
    """16 spline coefficients on a sphere, 31 synthetic data, and 20,000 batches of 10, as a whole process."""
    job = (common.INPUTS / "anisotropy_recovery.toml").read_text().replace('model = "', f'model = "{common.INPUTS}/')
    job = job.replace('"tv"', '"na"\nbasis = "splines"\nsearches = 1\nmodels = 200000\nbatch = 10\ncells = 10')
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "job.toml").write_text(job)
        command = [common.BIN / "hpcdisp", "run", path, "-o", path.with_suffix(".h5")]
        seconds = timed(lambda: subprocess.run(command, check=True, capture_output=True))
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(f"200,000 models, their appraisal and 200 exact members take {seconds:.0f} s and {memory:.0f} MB.")


if __name__ == "__main__":
    common.print_machine()
    if sys.argv[1:] == ["beghein"]:
        beghein()
    else:
        beside_neighpy()
        beside_evodcinv()
