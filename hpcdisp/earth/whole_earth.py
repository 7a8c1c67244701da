"""Continues a model that ends above the core down to the body's centre."""

from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.bodies import CORE
from hpcdisp.earth.checks import LIGHTEST
from hpcdisp.earth.knots import as_knots
from hpcdisp.earth.model import (
    Model,
    added_core_depth,
    body_mass,
    is_earth,
    layer_table,
    outer_depth,
    row_properties,
    take_rows,
)
from hpcdisp.errors import warn


def _core_speeds(model: Model) -> tuple[float, float]:
    """Return Vp and Vs in km/s of the core that is added to a model. It is a fluid only under the Earth's whole mantle.

    Under a half-space that is merely continued downward, a fluid would carry a slow wave along its top, and that would
    be counted before the modes that are asked for. Of another body's core only the mass is known, so it keeps the
    speeds of the last row.
    """
    vp, vs = layer_table(model)[-1, 1:3].tolist()
    if not is_earth(model):
        return vp, vs
    if outer_depth(model) > 0.9 * model.radius * (1 - CORE):
        return 9.5, 0.0
    return max(13.5, 1.5 * vs), max(7.2, vs)


def added_core(model: Model) -> tuple[float, float, float] | None:
    """Return the depth in km, and Vp and Vs in km/s, of the uniform core that makes up a sphere's `body_mass`.

    The last row continues down to that depth. With None it continues to the centre, and the rows have their own mass.
    """
    depth = added_core_depth(model)
    return None if depth is None else (depth, *_core_speeds(model))


def whole_earth(model: Model) -> Model:
    """Return the model as a sphere of knots down to the centre, as a MINEOS card needs it.

    The last row continues down to the core, as it does in a calculation. The core is uniform and makes up the body's
    mass. A fluid core gets a small solid centre, which MINEOS expects.
    """
    if model.earth == "flat":
        warn("a card is a sphere, so its velocities will not be those of this flat model")
    model = replace(as_knots(model), earth="spherical")
    if model.depth[-1] >= 0.999 * model.radius:
        return model
    # MINEOS integrates from knot to knot, so they must not be far apart.
    if (added := added_core(model)) is None:
        count = 1 if is_earth(model) else 40
        rest = [(model.radius - model.depth[-1]) / count] * count
        return take_rows(model, [*range(len(model)), *[-1] * count], [*model.thickness[:-1], *rest])
    boundary, vp, vs = added
    inner = model.radius - boundary
    parts = ((boundary - model.depth[-1], 30), (0.65 * inner, 20), (0.35 * inner, 12))
    steps = [np.full(count * bool(length > 0), length / count) for length, count in parts]
    thickness = np.concatenate([model.thickness[:-1], steps[0], [0], steps[1], [0], steps[2]])
    whole = take_rows(model, np.minimum(np.arange(len(thickness) + 1), len(model) - 1), thickness, mass=None)
    r, core = model.radius - whole.depth, np.arange(len(whole)) >= len(model) + len(steps[0])
    mantle = -np.trapezoid(whole.rho[~core], r[~core] ** 3)
    shear = vs or 3.5 * (np.arange(len(whole)) >= len(whole) - len(steps[2]) - 1)
    values: dict[str, Any] = {"vp": vp, "vph": vp, "vs": shear, "vsh": shear, "eta": 1, "q_mu": 0, "q_kappa": 0}
    values["rho"] = (body_mass(model) / (4e12 / 3 * np.pi) - mantle) / inner**3
    values["rho"] = max(values["rho"], LIGHTEST if model.mass else 1)
    columns: dict[str, Any] = {name: np.where(core, values[name], old) for name, old in row_properties(whole).items()}
    return replace(whole, **columns)
