"""The velocities of many layered models in one call, for a user's own sampler."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import FASTEST, LIGHTEST, MOST_LAYERS, Floats, Integers, as_floats, inverse_or_zero
from hpcdisp.earth.curve import Branches
from hpcdisp.earth.model import EARTH_RADIUS, Model, is_earth, outer_layers
from hpcdisp.earth.model_rules import LEAST_Q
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
    mode: int | str = 0,
    kind: str = "phase",
    earth: str = "flat",
    *,
    vph: ArrayLike | None = None,
    vsh: ArrayLike | None = None,
    eta: ArrayLike | None = None,
    q_mu: ArrayLike | None = None,
    q_kappa: ArrayLike | None = None,
    reference_period: float | None = None,
    radius: float = EARTH_RADIUS,
    mass: float | None = None,
) -> Floats:
    """Return the velocities of many layered models at once, with the same bits as `dispersion` gives.

    Each property is an array [model, layer], or [layer] if it is the same in all models. The last layer is the
    half-space. Pad a model that has fewer layers with layers of no thickness. For a sphere, see `SamplerSphere`.

    Args:
        thickness: The thicknesses in km. That of the half-space may be left out.
        vp: The P velocities in km/s.
        vs: The S velocities in km/s, with 0 for a fluid.
        rho: The densities in g/cm³.
        periods: The periods in s, in any order.
        wave: "rayleigh" or "love".
        mode: The number of the mode, where 0 is the fundamental, or "crustal".
        kind: "phase" or "group", or "ellipticity", "admittance" or "compliance" in place of a velocity.
        earth: "flat" or "flattened".
        vph: The velocities of horizontally travelling P waves in km/s. The default is `vp`.
        vsh: The velocities of horizontally travelling SH waves in km/s. The default is `vs`.
        eta: The anisotropic parameter F / (A - 2L). The default is 1.
        q_mu: The quality factors in shear. 0 and inf mean no loss.
        q_kappa: The quality factors in compression. 0 and inf mean no loss.
        reference_period: The period in s at which the velocities of all the models hold.
        radius: The radius in km of the body, for the flattening.
        mass: The mass in kg of a body other than the Earth, which compliance needs for its gravity.

    Returns:
        The values as [model, period], in the units of `dispersion`, with NaN where the mode is not trapped. A model
        that is not physical, or lacks the water that the kind needs, gets NaN and no error, so that a sampler can
        reject it.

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
        cause = f"the earth is {earth!r}, but must be flat or flattened for many models at once"
        raise InputError(cause + "; hpcdisp.SamplerSphere takes a sphere" * (earth == "spherical"))
    number = check_branch(wave, mode, kind)
    check_periods(periods := as_floats("periods", periods))
    like = Model([], 2, 1, LIGHTEST, earth=earth, reference_period=reference_period, radius=radius, mass=mass)
    if kind == "compliance" and mass is None and not is_earth(like):
        raise InputError(f"compliance needs the gravity of the body of radius {radius:g} km, so give its mass")
    given = {"thickness": thickness, "vp": vp, "vs": vs, "rho": rho}
    extras = {"vph": vph, "vsh": vsh, "eta": eta, "q_kappa": q_kappa, "q_mu": q_mu}
    tables = _tables(given | {name: values for name, values in extras.items() if values is not None})
    values, layers = predict_tables(tables, like, periods, {(str(wave), number, str(kind)): np.arange(len(periods))})
    if not layers.any() and tables.size and (tables[1] > FASTEST).all():
        raise InputError("the velocities must be in km/s, not m/s")
    return np.ascontiguousarray(values.T)


def predict_tables(tables: Floats, like: Model, periods: Floats, branches: Branches) -> tuple[Floats, Integers]:
    """Return what `predict_layers` does for models that have not been checked, and their `outer_layers`."""
    layers = outer_layers(tables, like.earth, like.radius)
    if len(layers) and layers.min() == tables.shape[1]:
        return predict_layers(tables, like, periods, branches), layers
    values = np.full((len(periods), len(layers)), np.nan)
    for count in np.unique(layers[layers > 0]):
        # The last layer above a core becomes the half-space.
        outer = tables[:, :count, layers == count]
        outer[0, -1] = 0
        values[:, layers == count] = predict_layers(outer, like, periods, branches)
    return values, layers


def _tables(given: dict[str, ArrayLike]) -> Floats:
    """Return the properties as one array [column, layer, model], with the columns of `layer_table`."""
    columns = _broadcast(given)
    models, layers = columns["vs"].shape
    tables = np.empty((models, 4 if len(columns) == 4 else 9, layers))
    if len(columns) > 4:
        usual = {"vph": columns["vp"], "vsh": columns["vs"], "eta": 1.0, "q_kappa": 0.0, "q_mu": 0.0}
        columns = {name: columns[name] for name in list(given)[:4]} | usual | columns
    for place, values in enumerate(columns.values()):
        tables[:, place] = values
    if len(columns) > 4:
        with np.errstate(over="ignore"):
            tables[:, 7:] = inverse_or_zero(tables[:, 7:])
        # A fluid has no loss in shear, though its Q must be a possible one.
        tables[:, 8][(tables[:, 2] == 0) & (tables[:, 8] > 0) & (tables[:, 8] <= 1 / LEAST_Q)] = 0
    return tables.transpose(1, 2, 0)


def _broadcast(given: dict[str, ArrayLike]) -> dict[str, Any]:
    """Return each property as [model, layer], with a thickness of 0 for the half-space."""
    try:
        thickness, *others = (np.atleast_2d(np.asarray(values, dtype=float)) for values in given.values())
        layers = max(values.shape[-1] for values in others[:3])
        if thickness.ndim == 2 and thickness.shape[1] in (layers - 1, layers) and 0 < layers <= MOST_LAYERS:
            thickness = np.concatenate([thickness[:, : layers - 1], np.zeros((len(thickness), 1))], axis=1)
            if (columns := np.broadcast_arrays(thickness, *others))[0].shape[1:] == (layers,):
                return dict(zip(given, columns, strict=True))
    except (TypeError, ValueError):
        pass
    *first, last = given
    raise InputError(
        f"{', '.join(first)} and {last} must be numbers as [model, layer], with 1 to {MOST_LAYERS:,} layers"
    )
