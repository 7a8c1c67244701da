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
    """Return the tops of layers in km, which start at about a 200th of the bottom's depth and thicken downward."""
    power = 10.0 ** math.floor(math.log10(bottom / 200))
    step = power * max(round_number for round_number in (1, 2, 5) if round_number * power <= bottom / 199)
    multiples = np.concatenate([np.arange(40), np.arange(40, 100, 2), np.arange(100, 200, 5), np.arange(200, 500, 10)])
    return np.append((step * multiples)[step * multiples < bottom - step].round(9), bottom)


def default_tops(basis: Basis) -> Floats:
    """Return the tops of a profile's layers in km.

    They are the model's own if it has layers. Otherwise they are its discontinuities, the knots of its crust, and
    regular steps in the mantle.
    """
    model = basis.model
    if not model.gradients:
        return model.depth
    crust, steps = np.unique(model.depth[model.depth < basis.top]), basis.origin + mantle_tops(basis.reach)
    kept = np.concatenate(
        [[0, basis.top], discontinuities(model)[0], crust[model.vs[np.searchsorted(model.depth, crust)] > 0]]
    )
    tops = np.unique(np.concatenate([kept[kept < basis.bottom], steps[steps > basis.top]]))
    return tops[np.diff(tops, prepend=-1) > SAME_DEPTH]


def moved_tops(parameters: Parameters, x: Floats, tops: Floats) -> Floats:
    """Return the tops of the layers in the model x, where they have moved with its interfaces."""
    return tops + np.interp(tops, parameters.basis.model.depth, parameters.shift(x))


def at_depths(tops: Floats, values: Floats, depths: Floats) -> Floats:
    """Return values [cell, layer] at depths in km, as [cell, depth]. On an interface it is the value just below."""
    layers = np.column_stack([(tops <= depth + 1e-9).sum(axis=1) - 1 for depth in depths])
    return np.take_along_axis(values, layers, axis=1)


def middles(tops: Floats) -> Floats:
    """Return the depth of each layer's middle, and for the half-space that of its top."""
    return np.append((tops[:-1] + tops[1:]) / 2, tops[-1])


def profile_values(model: Model, frame: str, depths: Floats) -> dict[str, Floats]:
    """Return a model's quantities at depths in km. "vs" and "vp" are the averages that the frame names."""
    return named_values(sample(model, velocities(model), depths), frame)


def named_values(rows: Floats, frame: str) -> dict[str, Floats]:
    """Return the quantities of a profile from its [(vpv, vph, vsv, vsh, eta, rho), layer]."""
    vs, _, vp, _, _, rho = describe(rows, frame)
    xi = np.divide(rows[3], rows[2], out=np.ones(len(vs)), where=rows[2] > 0) ** 2
    return {"vp": vp, "vs": vs, "rho": rho, "vsv": rows[2], "vsh": rows[3], "xi": xi}


def profile_slopes(parameters: Parameters, x: Floats, model: Model, depths: Floats) -> dict[str, Floats]:
    """Return the derivatives of "vs" and "xi" as [layer, parameter], for layers that move with the interfaces."""
    solid = model.vs > 0
    rows = np.where(solid, velocities(model), 1)
    slopes = {name: np.zeros((len(depths), len(parameters))) for name in ("vs", "xi")}
    for quantity, slope in parameters.slopes(x).items():
        stepped, chosen = rows + 1j * STEP * slope, parameters.quantity == quantity
        for name, frame, entry in (("vs", parameters.frame, 0), ("xi", "vsv", 1)):
            by_field = solid * FRAMES[frame].from_velocities(*stepped)[entry].imag / STEP
            slopes[name][:, chosen] = sample(model, by_field * parameters.loads[chosen], depths).T
    return slopes


def linear_std(slopes: Floats, root: Floats) -> Floats:
    """Return the standard deviations of linear functions of parameters whose covariance has this square root."""
    return norms(product(slopes, root))
