"""Realisations a second on one core, beside the same inversion written on disba and NumPy. The data are synthetic."""

import time
import tomllib

import common
import disba
import numpy as np

import hpcdisp
from hpcdisp.earth.scaling import BROCHER_DENSITY
from hpcdisp.invert.parameterisations.layers import parameterise
from hpcdisp.invert.solvers.herrmann import DampedProblem, solve

JOB = tomllib.loads((common.INPUTS / "east_pacific_rise.toml").read_text())
SYNTHETIC, SETTINGS = JOB["stage"]
START = hpcdisp.read_model(common.INPUTS / SETTINGS["model"])
BRANCHES = [(branch["mode"], np.array(branch["periods"], dtype=float)) for branch in SYNTHETIC["branch"]]


def noisy_curve() -> hpcdisp.Curve:
    truth = hpcdisp.read_model(common.INPUTS / SYNTHETIC["model"])
    velocity = np.concatenate([hpcdisp.dispersion(truth, periods, mode=mode) for mode, periods in BRANCHES])
    modes = np.concatenate([np.full(len(periods), mode) for mode, periods in BRANCHES])
    periods = np.concatenate([periods for _, periods in BRANCHES])
    return hpcdisp.Curve(periods, np.random.default_rng(1).normal(velocity, 0.02), 0.02, mode=modes)


def with_disba(curve: hpcdisp.Curve) -> np.ndarray:
    """Return the inverted Vs. Whole curves are differenced, which is some 20 times faster than disba's kernels."""

    def predict(vs: np.ndarray) -> np.ndarray:
        vp = np.append(START.vp[0], vs * START.vp[1:] / START.vs[1:])
        rho = np.append(START.rho[0], np.polynomial.polynomial.polyval(vp[1:], BROCHER_DENSITY))
        solver = disba.PhaseDispersion(np.array(START.thickness), vp, np.append(0, vs), rho)
        return np.concatenate([solver(periods, mode).velocity for mode, periods in BRANCHES]) / curve.error

    vs = np.array(START.vs[1:])
    tied = np.abs(START.depth[2:] - SETTINGS["moho"]) > 0.01
    unsmooth = np.linalg.inv(np.eye(len(vs)) - np.diag(tied.astype(float), 1))
    for _ in range(SETTINGS["iterations"]):
        predicted = predict(vs)
        b = np.array([(predict(vs + step) - predicted) / 0.01 for step in 0.01 * np.eye(len(vs))]).T @ unsmooth
        normal = b.T @ b + SETTINGS["damping"] * (b**2).sum() / 100 * np.eye(len(vs))
        vs += unsmooth @ np.linalg.solve(normal, b.T @ (curve.velocity / curve.error - predicted))
    return vs


def main() -> None:
    common.print_machine()
    curve = noisy_curve()
    options = {key: SETTINGS[key] for key in ("damping", "iterations", "moho")}
    disba.PhaseDispersion(*(np.array(a) for a in (START.thickness, START.vp, START.vs, START.rho)))(BRANCHES[0][1])
    start = time.perf_counter()
    theirs = with_disba(curve)
    peer = time.perf_counter() - start
    problem = DampedProblem(curve, parameterise(START, moho=options["moho"]))
    ours = common.race({"": lambda: solve(problem, curve.velocity, options["damping"], options["iterations"])})[""]
    difference = np.abs(hpcdisp.invert_damped(curve, START, **options).model.vs[1:] - theirs).max()
    common.header("the damped inversion", "realisations a second")
    common.row("hpcdisp, as a rank runs it", f"{1 / ours:.0f}")
    common.row("disba and NumPy", f"{1 / peer:.2f}")
    print(f"\nhpcdisp is {peer / ours:.0f} times faster. The two models differ by at most {difference:.4f} km/s.")


if __name__ == "__main__":
    main()
