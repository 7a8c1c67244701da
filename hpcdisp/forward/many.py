"""The velocities of many layered models in one call, for a user's own sampler."""

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import FASTEST, MOST_LAYERS, Floats, as_floats
from hpcdisp.earth.model import DEEPEST_FLATTENED, Model, are_valid_layers
from hpcdisp.errors import InputError
from hpcdisp.forward.functions import check_branch, check_periods
from hpcdisp.forward.prediction import predict_layers


def dispersion_of_many(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    rho: ArrayLike,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    kind: str = "phase",
    earth: str = "flat",
) -> Floats:
    """Return the velocities of many isotropic layered models at once, with the same bits as `dispersion` gives.

    Each of the four properties is an array [model, layer], or [layer] if it is the same in all models. The last layer
    is the half-space. Pad a model that has fewer layers with layers of no thickness.

    Args:
        thickness: The thicknesses in km. That of the half-space may be left out.
        vp: The P velocities in km/s.
        vs: The S velocities in km/s, with 0 for a fluid on top.
        rho: The densities in g/cm³.
        periods: The periods in s, in any order.
        wave: "rayleigh" or "love".
        mode: The number of the mode. 0 is the fundamental.
        kind: "phase" or "group".
        earth: "flat" or "flattened".

    Returns:
        The velocities in km/s as [model, period], with NaN where the mode is not trapped. A model that is not
        physical gets NaN and no error, so that a sampler can reject it.

    Examples:
        Three crusts over one mantle, the last with Vs above Vp:

        >>> import hpcdisp
        >>> vs = [[3.5, 4.5], [3.7, 4.5], [7.0, 4.5]]
        >>> hpcdisp.dispersion_of_many([30], [6.3, 8.1], vs, [2.8, 3.3], periods=[10, 60]).round(3)
        array([[3.263, 4.022],
               [3.425, 4.035],
               [  nan,   nan]])
    """
    if earth not in ("flat", "flattened"):
        raise InputError(f"the earth is {earth!r}, but must be flat or flattened for many models at once")
    number = check_branch(wave, mode, kind)
    check_periods(periods := as_floats("periods", periods))
    tables = _tables(thickness, vp, vs, rho)
    valid = are_valid_layers(tables) & ((earth == "flat") | (tables[0].sum(axis=0) <= DEEPEST_FLATTENED))
    if not valid.any() and tables.size and (tables[1] > FASTEST).all():
        raise InputError("the velocities must be in km/s, not m/s")
    velocity = np.full((len(valid), len(periods)), np.nan)
    if len(periods):
        velocity[valid] = predict_layers(
            tables[..., valid],
            Model([], 2, 1, 1, earth=earth),
            periods,
            {(wave, number, kind): np.arange(len(periods))},
        ).T
    return velocity


def _tables(*given: ArrayLike) -> Floats:
    """Return the four properties as one array [(thickness, vp, vs, rho), layer, model]."""
    try:
        thickness, *others = (np.atleast_2d(np.asarray(values, dtype=float)) for values in given)
        layers = max(values.shape[-1] for values in others)
        if thickness.ndim == 2 and thickness.shape[1] in (layers - 1, layers) and 0 < layers <= MOST_LAYERS:
            thickness = np.pad(thickness[:, : layers - 1], ((0, 0), (0, 1)))
            if (tables := np.array(np.broadcast_arrays(thickness, *others))).ndim == 3:
                return tables.swapaxes(1, 2)
    except (TypeError, ValueError):
        pass
    raise InputError(f"thickness, vp, vs and rho must be numbers as [model, layer], with 1 to {MOST_LAYERS:,} layers")
