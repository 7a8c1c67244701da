"""A model and its errors as values on a stack of layers, which is how results are stored and compared."""

import math

import numpy as np

from hpcdisp.earth.anisotropy import FRAMES, STEP, describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, sample
from hpcdisp.earth.model import Model, velocities
from hpcdisp.invert.algebra import norms, product
from hpcdisp.invert.parameterisations.basis import Basis
from hpcdisp.invert.parameterisations.parameters import Parameters


def mantle_tops(bottom: float) -> Floats:
    """Steps of about a 200th of the bottom's depth, which grow downward."""
    power = 10.0 ** math.floor(math.log10(bottom / 200))
    step = power * max(round_number for round_number in (1, 2, 5) if round_number * power <= bottom / 199)
    multiples = np.concatenate([np.arange(40), np.arange(40, 100, 2), np.arange(100, 200, 5), np.arange(200, 500, 10)])
    return np.append((step * multiples)[step * multiples < bottom - step].round(9), bottom)


def default_tops(basis: Basis) -> Floats:
    """The model's own layers if it has them. Else its discontinuities and the crust's knots, and regular steps."""
    model = basis.model
    if not model.gradients:
        return model.depth
    crust, steps = np.unique(model.depth[model.depth < basis.top]), mantle_tops(basis.bottom)
    own = np.concatenate(
        [[0, basis.top], discontinuities(model)[0], crust[model.vs[np.searchsorted(model.depth, crust)] > 0]]
    )
    tops = np.unique(np.concatenate([own[own < basis.bottom], steps[steps > basis.top]]))
    return tops[np.diff(tops, prepend=-1) > SAME_DEPTH]


def moved_tops(parameters: Parameters, x: Floats, tops: Floats) -> Floats:
    """Layers move with the interfaces."""
    return tops + np.interp(tops, parameters.basis.model.depth, parameters.shift(x))


def middles(tops: Floats) -> Floats:
    return np.append((tops[:-1] + tops[1:]) / 2, tops[-1])


def profile_values(model: Model, frame: str, depths: Floats) -> dict[str, Floats]:
    """vs and vp are the frame's own averages."""
    found = sample(model, velocities(model), depths)
    (vs, _, vp, _, _, rho), xi = describe(found, frame), describe(found, "vsv")[1]
    return {"vp": vp, "vs": vs, "rho": rho, "vsv": found[2], "vsh": found[3], "xi": xi}


def profile_slopes(parameters: Parameters, x: Floats, model: Model, depths: Floats) -> dict[str, Floats]:
    """[layer, parameter], of vs and xi in layers that move with the interfaces."""
    solid = model.vs > 0
    rows = np.where(solid, velocities(model), 1)
    found = {name: np.zeros((len(depths), len(parameters))) for name in ("vs", "xi")}
    for quantity, slope in parameters.slopes(x).items():
        stepped, own = rows + 1j * STEP * slope, parameters.quantity == quantity
        for name, frame, place in (("vs", parameters.frame, 0), ("xi", "vsv", 1)):
            by_field = solid * FRAMES[frame].from_velocities(*stepped)[place].imag / STEP
            found[name][:, own] = sample(model, by_field * parameters.loads[own], depths).T
    return found


def deviations(slopes: Floats, root: Floats) -> Floats:
    """Of linear functions of parameters whose covariance has this square root."""
    return norms(product(slopes, root))
