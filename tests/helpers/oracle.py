"""The secular function from the equations of motion (Aki and Richards), by matrix exponentials in many digits.

It shares no formula with the core: no potentials, no minors, no count.
"""

import mpmath as mp


def _psv(k, w, vp, vs, rho):
    mu, modulus = rho * vs**2, rho * vp**2
    lam = modulus - 2 * mu
    return mp.matrix(
        [
            [0, k, 1 / mu, 0],
            [-k * lam / modulus, 0, 0, 1 / modulus],
            [k**2 * 4 * mu * (lam + mu) / modulus - w**2 * rho, 0, 0, k * lam / modulus],
            [0, -(w**2) * rho, -k, 0],
        ]
    )


def secular(model, period, c, wave="rayleigh"):
    mp.mp.dps = 40 + int(2 * mp.pi / period / c * model.thickness.sum())
    w = 2 * mp.pi / mp.mpf(float(period))
    k = w / mp.mpf(float(c))
    *layers, (_, vp, vs, rho) = (
        [mp.mpf(float(value)) for value in row]
        for row in zip(model.thickness, model.vp, model.vs, model.rho, strict=True)
    )
    decay_p, decay_s = mp.sqrt(k**2 - (w / vp) ** 2), mp.sqrt(k**2 - (w / vs) ** 2)
    solids = [layer for layer in reversed(layers) if layer[2] > 0]
    if wave == "love":
        y = mp.matrix([1, -rho * vs**2 * decay_s])
        for h, _, vs, rho in solids:
            y = mp.expm(-h * mp.matrix([[0, 1 / (rho * vs**2)], [rho * (k**2 * vs**2 - w**2), 0]])) * y
        return y[1]

    # The factors for the two growing waves leave the space of the two that decay.
    a, one = _psv(k, w, vp, vs, rho), mp.eye(4)
    y = ((a - decay_p * one) * (a - decay_s * one))[:, 2:4]
    for h, vp, vs, rho in solids:
        y = mp.expm(-h * _psv(k, w, vp, vs, rho)) * y
    no_shear = y[:, 0] * y[2, 1] - y[:, 1] * y[2, 0]
    y = mp.matrix([no_shear[1], no_shear[3]])
    for h, vp, _, rho in (layer for layer in reversed(layers) if layer[2] == 0):
        y = mp.expm(-h * mp.matrix([[0, (1 / vp**2 - (k / w) ** 2) / rho], [-(w**2) * rho, 0]])) * y
    return y[1]


def is_root(model, period, c, wave="rayleigh", within=1e-10):
    fast = min(c * (1 + within), model.vs[-1])
    return secular(model, period, c * (1 - within), wave) * secular(model, period, fast, wave) < 0
