"""The compliance of the seafloor under infragravity waves (Crawford, Webb and Hildebrand 1991).

The water only sets the speed of the load. The solid is flat and has no gravity of its own.
"""

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model, first_solid, solid_top, surface_gravity, take_rows, velocities
from hpcdisp.forward import core, elements, layered
from hpcdisp.forward.both_solvers import require_water
from hpcdisp.forward.solvers import Prediction

# One 1/GPa, in which the solvers give the response to a load, in 1/Pa.
COMPLIANCE_UNIT = 1e-9


def compliance(model: Model, periods: Floats, *, kernels: bool = False, apart: bool = False) -> Prediction:
    """Return k |u_z / P| in 1/Pa at each period in s, where the wavenumber k solves ω² = g k tanh(k H).

    It is NaN where the infragravity wave is faster than the half-space's S wave.
    """
    require_water(model, "compliance")
    water, first = solid_top(model), first_solid(model.thickness, model.vs)
    speeds = core.routines().infragravity_speeds(periods, water, surface_gravity(model))
    solid = take_rows(model, np.arange(first, len(model)), model.thickness[first:], earth="flat")
    if solid.gradients:
        values, of_solid = elements.load_response(solid, periods, speeds, kernels)
    else:
        values, _, of_solid = layered.solve(
            solid, periods, "rayleigh", 0, "compliance", "flat", kernels=kernels, guesses=speeds, apart=apart
        )
        of_solid = layered.by_depth(of_solid) if kernels else of_solid
    factor, no_phase = COMPLIANCE_UNIT * np.sign(values), np.full(len(periods), np.nan)
    if not kernels:
        return Prediction(factor * values, no_phase, np.empty(0))

    # The response stays the same if all speeds and depths grow by one factor and the moduli are held.
    by_speeds = (of_solid[1:5] * velocities(solid)[:4, None]).sum(axis=(0, 2))
    by_log_speed = -by_speeds - (of_solid[0] * solid.depth).sum(axis=1) - 2 * values
    twice = np.minimum(4 * np.pi * water / (speeds * periods), 700)
    derivatives = np.zeros((7, len(periods), len(model)))
    derivatives[..., first:] = of_solid
    # A deeper seafloor makes the wave faster, and brings all the other interfaces nearer.
    derivatives[0, :, first] = by_log_speed * twice / (np.sinh(twice) + twice) / water - of_solid[0, :, 1:].sum(axis=1)
    return Prediction(factor * values, no_phase, factor[:, None] * derivatives)
