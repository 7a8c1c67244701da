"""Where backward waves occur in random high-contrast models, and whether the solver numbers the modes right there.

This is the evidence for the thresholds in fortran/layers/backward_waves.f90. It takes about five minutes.
"""

import common
import numpy as np

import hpcdisp
from hpcdisp.earth.model import core_table
from hpcdisp.forward import core

MODELS, MODES = 40_000, 6


def random_model(random: np.random.Generator) -> hpcdisp.Model:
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
    return hpcdisp.Model(*np.vstack([*water, rows]).T)


def main() -> None:
    random = np.random.default_rng(1)
    backward, wrong, cases = [], 0, 0
    for _ in range(MODELS):
        model = random_model(random)
        h, _, vs, rho = core_table(model)[model.vs > 0].T
        delay = (model.thickness / np.where(model.vs > 0, model.vs, model.vp)).sum()
        periods = 2 * np.pi * delay / np.geomspace(0.1, 25, 100) * random.uniform(1, 1.06)
        grid = np.geomspace(0.25 * min(vs.min(), 1.5), vs[-1], 400)
        roots = np.array([hpcdisp.dispersion(model, periods, mode=mode) for mode in range(MODES)]).T
        for period, velocities in zip(periods, roots, strict=True):
            steps = np.diff(core.routines().count_modes(core_table(model), period, 0, grid))
            cells = np.repeat(np.arange(1, len(grid)), np.abs(steps))[:MODES]
            wrong += np.searchsorted(grid, velocities[~np.isnan(velocities)]).tolist() != cells.tolist()
            cases += 1
            if steps.min() < 0:
                c, mu = grid[np.argmax(steps < 0) + 1], rho * vs**2
                compliance = ((np.cumsum(rho * h) - rho * h / 2) * h / mu)[1.25 * vs < c].sum()
                backward.append((mu.max() / mu.min(), c / vs.min(), (2 * np.pi / period) ** 2 * compliance))
    print(f"{cases} cases, {len(backward)} with a backward wave, {wrong} where the modes differ from the scan\n")
    common.header("least contrast of rigidity", "least c over the slowest Vs", "least resonance")
    common.row(*np.min(backward, axis=0).round(2))


if __name__ == "__main__":
    main()
