"""Random ordinary Earths from metres to the mantle, each with synthetic data and a rough starting model."""

from dataclasses import replace

import numpy as np

from hpcdisp import Curve, Model, dispersion
from hpcdisp.earth.curve import join_curves
from hpcdisp.earth.knots import as_knots

SETTINGS = ("soil", "basin", "continent", "seafloor", "ocean", "glacier")


def _layers(random, count, thickness, vs, vp_vs):
    """Return rows of thickness, Vp, Vs and density that share out a thickness, with Vs rising through a range."""
    speeds = np.linspace(*vs, count + 2)[1:-1] * random.uniform(0.96, 1.04, count)
    shares = np.sort(random.uniform(0.3, 1, count))
    density = np.interp(speeds, [0.1, 1, 2.5, 3.5, 4.5], [1.7, 2.1, 2.5, 2.75, 3.3])
    return list(np.column_stack([thickness * shares / shares.sum(), vp_vs * speeds, speeds, density]))


def _earth(setting, random):
    """Return the rows of a model, and the range of its periods."""
    uniform, number = random.uniform, random.integers
    mantle = [[40, 8.1, 4.55, 3.33], [120, 7.9, 4.3, 3.36], [0, 8.5, 4.7, 3.45]][-number(1, 4) :]
    if setting == "soil":
        depth, vs = 10 ** uniform(-2.3, -1.3), uniform(0.1, 0.25)
        rock = [[0, 8 * vs, 4.5 * vs, 2.2]] * number(2)
        return _layers(random, number(2, 8), depth, (vs, 3 * vs), uniform(1.8, 3)) + rock, depth / vs * np.array(
            [0.2, 1.5]
        )
    if setting == "seafloor":
        depth = uniform(0.15, 0.8)
        mud = [[h, 1.5 + vs, vs, rho] for h, _, vs, rho in _layers(random, number(1, 7), depth, (0.1, 0.7), 1)]
        crust = _layers(random, number(1, 4), 6, (2.4, 4.1), 1.8) + mantle * number(2)
        return [[uniform(1, 6), 1.5, 0, 1.03], *mud, *crust], depth * np.array([1, 5])
    if setting == "ocean":
        mud = [[uniform(0.05, 0.6), 1.8, uniform(0.3, 0.7), 1.9]] * number(2)
        crust = _layers(random, number(1, 5), uniform(5, 8), (2.6, 4.2), 1.8)
        return [[uniform(2, 6), 1.5, 0, 1.03], *mud, *crust, *mantle], (uniform(8, 25), uniform(60, 150))
    crust = _layers(random, number(1, 9), uniform(25, 65), (3.1, 4.0), 1.73)
    if setting == "basin":
        sediment = _layers(random, number(1, 5), uniform(0.5, 5), (0.8, 2.6), 2)
        return sediment + crust + mantle * number(2), (uniform(1, 3), uniform(8, 20))
    ice = [[uniform(0.5, 3), 3.87, 1.95, 0.917]] * (setting == "glacier")
    return ice + crust + mantle, (uniform(3, 15), uniform(40, 120))


def ordinary_problem(seed):
    """Return a true model, its data with noise of their errors, and a start that is up to 20 % off.

    The start has layers or knots, and its interfaces are up to 10 % off too.
    """
    random = np.random.default_rng(seed)
    rows, periods = _earth(SETTINGS[seed % len(SETTINGS)], random)
    thickness, vp, vs, rho = np.array(rows).T
    thickness[-1] = 0
    true = Model(thickness, vp, vs, rho, earth=str(random.choice(["flat", "flattened"])))
    branches = [("rayleigh", "phase"), ("love", "phase"), ("rayleigh", "group")]
    parts, periods = [], np.geomspace(*periods, random.integers(8, 21))
    for wave, kind in branches[:1] + [branch for branch in branches[1:] if random.random() < 0.3]:
        exact = dispersion(true, periods, wave, kind=kind)
        error = exact * (0.02 if vs[vs > 0].min() < 0.3 or kind == "group" else 0.007)
        parts.append(Curve(periods, random.normal(exact, error), error, wave=wave, kind=kind))
    # Slow layers are less well known than fast ones, and the water, the ice and the mantle's Vp are known.
    is_rock = (vs > 0) & (rho > 1)
    factor = 1 + is_rock * random.uniform(-1, 1, len(vs)) * np.interp(vs, [1, 3, 4.3], [0.2, 0.06, 0.025])
    stretch = 1 + is_rock * random.uniform(-0.1, 0.1, len(vs))
    start = replace(true, thickness=thickness * stretch, vp=vp * np.sqrt(factor), vs=vs * factor)
    if random.random() < 0.3:
        knots = as_knots(start)
        tilt = 1 + 0.02 * np.where(knots.thickness > 0, -1, 1) * (knots.rho > 1.1)
        start = replace(knots, vp=knots.vp * np.sqrt(tilt), vs=knots.vs * tilt)
    return true, join_curves(parts), start
