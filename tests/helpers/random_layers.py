"""Seeded, synthetic stacks of anisotropic, lossy layers, with water on top or between solids."""

import numpy as np

from hpcdisp import Model, dispersion
from hpcdisp.forward import elements


def anisotropic_model(seed, strength=0.15, lossy=True):
    """Return 2 to 8 solids in no order of speed. Every second is under water, and every fifth has a buried fluid."""
    random = np.random.default_rng([13, seed])
    n = random.integers(2, 9)
    vs = np.exp(random.uniform(np.log(0.4 if seed % 3 == 0 else 2.5), np.log(4.6), n))
    vs[-1] = 4.8 if seed % 7 else vs[-1]
    h, vp, rho = vs * 10 ** random.uniform(-1, 0.8, n), vs * random.uniform(1.65, 2.4, n), random.uniform(1.8, 3.4, n)
    vph, vsh, eta = 1 + strength * random.uniform(-1, 1, (3, n))
    vph = np.maximum(vph, 1.05 * np.maximum(vsh, 1) * vs / vp)
    # The material is stable while F² < A C.
    eta = np.minimum(eta, 0.95 * vph * vp**2 / np.abs((vph * vp) ** 2 - 2 * vs**2))
    rows = np.column_stack([h, vp, vs, rho, vph * vp, vsh * vs, eta, 10 ** random.uniform(1.4, 3, n)])
    for place in [random.integers(1, n)] * (seed % 5 == 0) + [0] * (seed % 2):
        rows = np.insert(rows, place, [10 ** random.uniform(-1.5, 0.6), 1.5, 0, 1.03, 1.5, 0, 1, 0], axis=0)
    losses = {"q_mu": rows[:, 7], "q_kappa": 10 ** random.uniform(2, 5), "reference_period": 1.0} if lossy else {}
    return Model(*rows.T[:4], vph=rows[:, 4], vsh=rows[:, 5], eta=rows[:, 6], **losses)


def compare_solvers(seeds):
    """Return the relative differences in phase and group velocity, and the seeds whose trapped modes differ.

    Each model gets a Rayleigh and a Love mode at three periods between 0.3 and 200 s. Every fourth is flattened, and
    the anisotropy reaches 30 % in every eleventh.
    """
    phase, group, disputed = [], [], []
    for seed in seeds:
        model, random = anisotropic_model(seed, 0.15 if seed % 11 else 0.3), np.random.default_rng(seed)
        periods = 10 ** random.uniform(-0.5, 2.2) * np.array([1, 1.1, 1.2])
        earth = "flattened" if seed % 4 == 3 else "flat"
        for wave, modes in (("rayleigh", (0, 0, 1, 2, 5)), ("love", (0, 0, 1, 1, 3))):
            mode = modes[random.integers(5)]
            c, u = (dispersion(model, periods, wave, mode, kind, earth) for kind in ("phase", "group"))
            other = elements.solve(model, periods, wave, mode, earth)
            if (np.isnan(c) != np.isnan(other.phase)).any():
                disputed.append(seed)
            phase.append((c - other.phase) / c)
            group.append((u - other.group) / c)
    phase, group = np.abs(phase), np.abs(group)
    return phase[phase >= 0], group[phase >= 0], disputed
