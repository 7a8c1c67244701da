"""Continues a model that ends above the core down to the Earth's centre."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.knots import as_knots
from hpcdisp.earth.model import EARTH_RADIUS, Model, is_earth, outer_rows, row_properties, take_rows
from hpcdisp.errors import warn

# The core's radius as a fraction of the Earth's, and the Earth's mean density in g/cm³.
CORE, MEAN_DENSITY = 3480 / EARTH_RADIUS, 5.5134


def core_speeds(model: Model) -> tuple[float, float]:
    """Return Vp and Vs in km/s of the core that is added to a model. It is a fluid only under a whole mantle.

    Under a half-space that is merely continued downward, a fluid would carry a slow wave along its top, and that would
    be counted before the modes that are asked for.
    """
    if model.depth[-1] > 0.9 * model.radius * (1 - CORE):
        return 9.5, 0.0
    return max(13.5, 1.5 * model.vs[-1]), max(7.2, model.vs[-1])


def added_core(model: Model) -> tuple[float, float, float] | None:
    """Return the depth in km, and Vp and Vs in km/s, of the uniform core that makes up a sphere's `body_mass`.

    The last row continues down to that depth. With None it continues to the centre, and the rows have their own mass.
    """
    boundary = model.radius * (1 - CORE)
    if not is_earth(model) or outer_rows(model) < len(model) or model.depth[-1] > boundary * (1 + 1e-6):
        return None
    return max(boundary, float(model.depth[-1])), *core_speeds(model)


def whole_earth(model: Model) -> Model:
    """Return the model as a sphere of knots down to the centre, as a MINEOS card needs it.

    The last row continues down to the core, as it does in a calculation. The core is uniform and makes up the Earth's
    mass. A fluid core gets a small solid centre, which MINEOS expects.
    """
    if model.earth == "flat":
        warn("a card is a sphere, so its velocities will not be those of this flat model")
    model = replace(as_knots(model), earth="spherical")
    if model.depth[-1] >= 0.999 * model.radius:
        return model
    boundary = max(model.radius * (1 - CORE), model.depth[-1])
    if outer_rows(model) < len(model) or model.depth[-1] > model.radius * (1 - CORE) * (1 + 1e-6):
        return take_rows(model, [*range(len(model)), -1], [*model.thickness[:-1], model.radius - model.depth[-1]])
    inner = model.radius - boundary
    # MINEOS integrates from knot to knot, so they must not be far apart.
    parts = ((boundary - model.depth[-1], 30), (0.65 * inner, 20), (0.35 * inner, 12))
    steps = [np.full(count * bool(length > 0), length / count) for length, count in parts]
    thickness = np.concatenate([model.thickness[:-1], steps[0], [0], steps[1], [0], steps[2]])
    whole = take_rows(model, np.minimum(np.arange(len(thickness) + 1), len(model) - 1), thickness)
    r, core = model.radius - whole.depth, np.arange(len(whole)) >= len(model) + len(steps[0])
    mantle = -np.trapezoid(whole.rho[~core], r[~core] ** 3)
    vp, vs = core_speeds(model)
    shear = vs or 3.5 * (np.arange(len(whole)) >= len(whole) - len(steps[2]) - 1)
    values: dict[str, Any] = {"vp": vp, "vph": vp, "vs": shear, "vsh": shear, "eta": 1, "q_mu": 0, "q_kappa": 0}
    values["rho"] = max((MEAN_DENSITY * model.radius**3 - mantle) / inner**3, 1)
    columns: dict[str, Any] = {name: np.where(core, values[name], old) for name, old in row_properties(whole).items()}
    return replace(whole, **columns)
