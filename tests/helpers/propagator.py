"""Rayleigh waves in flat, uniform layers, by a plain 4x4 propagator in many digits.

It is written from the equations of motion and uses no code of hpcdisp. The layers may be radially anisotropic, and any
of them but the half-space may be a fluid. There is no loss and no gravity. A `model` is anything with the attributes
thickness, vp, vs and rho, and perhaps vph and eta, in km, km/s and g/cm³.

With z downward, the motion is U sin(kx - ωt) along the path and W cos(kx - ωt) downward, and the tractions on a
horizontal plane are S sin(kx - ωt) and P cos(kx - ωt). The vector (U, W, S, P) is carried up from the half-space.
"""

from typing import NamedTuple

import mpmath as mp
import numpy as np


class _Layer(NamedTuple):
    """A layer's thickness, its density and Love's moduli."""

    thickness: mp.mpf
    rho: mp.mpf
    A: mp.mpf
    C: mp.mpf
    F: mp.mpf
    L: mp.mpf


def _layers(model):
    vph, eta = getattr(model, "vph", None), getattr(model, "eta", None)
    vph, eta = model.vp if vph is None else vph, [1] * len(model.vp) if eta is None else eta
    layers = []
    for row in zip(model.thickness, model.rho, model.vp, vph, model.vs, eta, strict=True):
        h, rho, vertical, horizontal, vs, eta_here = (mp.mpf(float(value)) for value in row)
        a, shear = rho * horizontal**2, rho * vs**2
        layers.append(_Layer(h, rho, a, rho * vertical**2, eta_here * (a - 2 * shear), shear))
    return layers


def _digits(model, period, c, below=0.0):
    """Return a context with enough digits for all the growth and decay of the waves across the layers."""
    depth = float(sum(model.thickness[:-1])) + below
    return mp.workdps(40 + int(2 * 2 * np.pi / float(period) / float(c) * depth))


def _system(layer, k, w):
    """Return the matrix of d/dz (U, W, S, P). In a fluid only W and P are carried, and U follows from P."""
    _, rho, a, c, f, shear = layer
    if shear == 0:
        return mp.matrix([[0] * 4, [0, 0, 0, 1 / c - k**2 / (rho * w**2)], [0] * 4, [0, -rho * w**2, 0, 0]])
    return mp.matrix(
        [
            [0, k, 1 / shear, 0],
            [-k * f / c, 0, 0, 1 / c],
            [k**2 * (a - f**2 / c) - rho * w**2, 0, 0, k * f / c],
            [0, -rho * w**2, -k, 0],
        ]
    )


def _decaying(layer, k, w):
    """Return two solutions that span those which decay downward in the half-space."""
    system = _system(layer, k, w)
    # The eigenvalues are ±a and ±b, and (system - a)(system - b) removes the two waves that grow.
    square = system * system
    product_squared = mp.det(system)
    sum_squared = sum(square[i, i] for i in range(4)) / 2 + 2 * mp.sqrt(abs(product_squared))
    if product_squared < 0 or sum_squared < 0 or layer.rho * w**2 > layer.L * k**2:
        raise ValueError("the half-space does not trap a wave of this speed")
    return (square - mp.sqrt(sum_squared) * system + mp.sqrt(product_squared) * mp.eye(4))[:, 2:4]


def _without_shear(basis):
    """Return the weights of a solid's two solutions that leave no shear traction."""
    return mp.matrix([basis[2, 1], -basis[2, 0]])


def _climb(layers, k, w):
    """Return the solutions at the top of each layer, as two columns in a solid and one in a fluid."""
    tops = [_decaying(layers[-1], k, w)]
    for layer in reversed(layers[:-1]):
        tops.append(mp.expm(-layer.thickness * _system(layer, k, w)) * _at_base(layer, tops[-1]))
    return tops[::-1]


def _at_base(layer, below):
    """Return the solutions at the base of a layer, from those just below it."""
    if layer.L == 0 and below.cols == 2:
        joined = below * _without_shear(below)
        return mp.matrix([0, joined[1], 0, joined[3]])
    if layer.L > 0 and below.cols == 1:
        # A solid slides freely on a fluid.
        return mp.matrix([[0, 1], [below[1], 0], [0, 0], [below[3], 0]])
    return below


def _secular(layers, w, c):
    top = _climb(layers, w / c, w)[0]
    return top[3] if top.cols == 1 else (top * _without_shear(top))[3]


def secular(model, period, c):
    """Return a continuous function of the phase velocity c in km/s that changes sign at each Rayleigh mode."""
    with _digits(model, period, c):
        return _secular(_layers(model), 2 * mp.pi / mp.mpf(float(period)), mp.mpf(float(c)))


def _refined(layers, w, guess, within):
    """Return the root nearest to the guess, to nearly all the digits in use."""
    guess, step = mp.mpf(float(guess)), mp.mpf(min(1e-9, within))
    at_guess, fastest = _secular(layers, w, guess), mp.sqrt(layers[-1].L / layers[-1].rho) * (1 - mp.mpf(10) ** -25)
    while step <= within * 1.001:
        for other in (guess * (1 - step), min(guess * (1 + step), fastest)):
            if at_guess * _secular(layers, w, other) <= 0:
                return mp.findroot(
                    lambda c: _secular(layers, w, c) / abs(at_guess or 1),
                    (guess, other),
                    solver="anderson",
                    tol=mp.eps * 1e10,
                    maxsteps=200,
                    verify=False,
                )
        step *= 10
    raise ValueError(f"there is no root within {within:g} of {float(guess)} km/s")


def root(model, period, guess, within=1e-3):
    """Return the phase velocity in km/s of the mode that lies within this share of the guess, or raise a ValueError."""
    with _digits(model, period, guess):
        return float(_refined(_layers(model), 2 * mp.pi / mp.mpf(float(period)), guess, within))


def _motion(layers, k, w, depths):
    """Return (U, W, S, P) at each depth for a root, in any scale. On an interface it is the value just below."""
    tops = _climb(layers, k, w)
    weights = [_without_shear(tops[0]) if tops[0].cols == 2 else mp.matrix([1])]
    for index in range(1, len(layers)):
        above, here = tops[index - 1].cols, tops[index].cols
        if above == here:
            weights.append(weights[-1])
        else:
            weights.append(weights[-1][0] * (_without_shear(tops[index]) if here == 2 else mp.matrix([1])))
    edges = np.concatenate([[0], np.cumsum([float(layer.thickness) for layer in layers[:-1]])])
    rows = []
    for depth in depths:
        index = int(np.searchsorted(edges, depth, side="right")) - 1
        inside = mp.mpf(float(depth - edges[index]))
        y = mp.expm(inside * _system(layers[index], k, w)) * tops[index] * weights[index]
        if layers[index].L == 0:
            y[0] = k * y[3] / (layers[index].rho * w**2)
        rows.append(y)
    return rows


def _mode_at(model, period, guess, depths, within):
    """Return (U, W, S, P) at each depth, with W = 1 at the surface."""
    with _digits(model, period, guess, max(0.0, max(depths) - float(sum(model.thickness[:-1])))):
        layers, w = _layers(model), 2 * mp.pi / mp.mpf(float(period))
        surface, *rows = _motion(layers, w / _refined(layers, w, guess, within), w, [0, *depths])
        return [row / surface[1] for row in rows]


def eigenfunctions(model, period, guess, depths, within=1e-3):
    """Return [(U, W, S, P), depth] of the mode near the guess, with W = 1 at the surface and tractions in GPa/km."""
    return np.array([[float(value) for value in row] for row in _mode_at(model, period, guess, depths, within)]).T


def _solid_top(model):
    return np.concatenate([[0], np.cumsum(model.thickness[:-1])])[np.argmax(np.asarray(model.vs) > 0)]


def ellipticity(model, period, guess, within=1e-3):
    """Return H/V of the mode near the guess at the top of the uppermost solid. It is positive if retrograde."""
    ((u, w, _, _),) = _mode_at(model, period, guess, [_solid_top(model)], within)
    return float(-u / w)


def admittance(model, period, guess, within=1e-3):
    """Return |W / P| at the seafloor in m/Pa, for the mode near the guess."""
    ((_, w, _, p),) = _mode_at(model, period, guess, [_solid_top(model)], within)
    return 1e-6 * float(abs(w / p))


def compliance(model, period, gravity=9.81):
    """Return k |W / P| at the seafloor in 1/Pa, under a wave with ω² = g k tanh(kH). Gravity is in m/s²."""
    water, w = float(_solid_top(model)), 2 * mp.pi / mp.mpf(float(period))
    g = gravity / 1000
    k = mp.findroot(lambda k: g * k * mp.tanh(k * water) / w**2 - 1, max(w**2 / g, w / mp.sqrt(g * water)))
    with _digits(model, period, w / k):
        floor = _climb(_layers(model)[int(np.argmax(np.asarray(model.vs) > 0)) :], k, w)[0]
        _, displacement, _, traction = floor * _without_shear(floor)
        return 1e-9 * float(k * abs(displacement / traction))
