"""Where backward waves occur in random high-contrast models, and whether the solver numbers the modes right there.

This is the evidence for the thresholds in fortran/layers/backward_waves.f90. It takes about five minutes.
Half of the models are isotropic solids under water or air. The others are anisotropic, or have a fluid between solids.
"""

import common
import numpy as np

import hpcdisp
from hpcdisp.earth.model import layer_table
from hpcdisp.forward import core

MODELS, MODES = 40_000, 6


def random_model(random: np.random.Generator, family: str) -> hpcdisp.Model:
    n = random.integers(2, 8)
    vs = 4 * (10 ** random.uniform(-1.6, -0.1)) ** random.random(n)
    vs[-1] = 4 if random.random() < 0.9 else vs[-1]
    if random.random() < 0.5:
        vs.sort()
    ratio = np.where(random.random(n) < 0.6, random.uniform(1.17, 2.2, n), 10 ** random.uniform(0.2, 1.3, n))
    rows = np.column_stack(
        [10 ** random.uniform(-1.5, 1, n), np.minimum(vs * ratio, 8), vs, random.uniform(0.9, 3.5, n)]
    )
    water = [[10 ** random.uniform(-1, 0.8), 1.5, 0, 1.03]] if random.random() < 0.4 else []
    if family == "buried fluid":
        rows = np.insert(rows, random.integers(1, n), [10 ** random.uniform(-2, 0.8), 1.5, 0, 1.03], axis=0)
    h, vp, vs, rho = np.vstack([*water, rows]).T
    if family != "anisotropic":
        return hpcdisp.Model(h, vp, vs, rho)
    vph, eta = np.where(vs > 0, random.uniform(0.9, 1.3, (2, len(h))), 1) * [vp, np.ones(len(h))]
    eta = np.where(vs > 0, np.minimum(eta, 0.99 * vph * vp / np.abs(vph**2 - 2 * vs**2)), 1)
    return hpcdisp.Model(h, vp, vs, rho, vph=vph, eta=eta)


def survey(family: str, models: int) -> None:
    random = np.random.default_rng(1)
    backward, wrong, cases = [], 0, 0
    for _ in range(models):
        model = random_model(random, family)
        below = np.logical_or.accumulate(model.vs > 0)
        speed = np.where(model.vs > 0, model.vs, model.vp)
        h, vs, rho = model.thickness[below], speed[below], model.rho[below]
        periods = 2 * np.pi * (model.thickness / speed).sum() / np.geomspace(0.1, 25, 100) * random.uniform(1, 1.06)
        roots = np.array([hpcdisp.dispersion(model, periods, mode=mode) for mode in range(MODES)]).T
        slowest = 0.5 * np.nanmin(roots, initial=0.5 * speed.min())
        grid = np.geomspace(slowest, vs[-1], int(150 * np.log(vs[-1] / slowest)))
        for period, velocities in zip(periods, roots, strict=True):
            steps = np.diff(core.routines().count_modes(layer_table(model), period, 0, grid))
            cells = np.repeat(np.arange(1, len(grid)), np.abs(steps))[:MODES]
            wrong += np.searchsorted(grid, velocities[~np.isnan(velocities)]).tolist() != cells.tolist()
            cases += 1
            if steps.min() < 0:
                c, mu = grid[np.argmax(steps < 0) + 1], rho * vs**2
                compliance = ((np.cumsum(rho * h) - rho * h / 2) * h / mu)[1.25 * vs < c].sum()
                backward.append((mu.max() / mu.min(), c / vs.min(), (2 * np.pi / period) ** 2 * compliance))
    common.row(family, cases, len(backward), wrong, *np.min(backward, axis=0).round(2))


def main() -> None:
    least = ("least contrast of rigidity", "least c over the slowest Vs", "least resonance")
    common.header("models", "cases", "with a backward wave", "where the modes differ from the scan", *least)
    for family, share in (("isotropic", 2), ("anisotropic", 4), ("buried fluid", 4)):
        survey(family, MODELS // share)


if __name__ == "__main__":
    main()
