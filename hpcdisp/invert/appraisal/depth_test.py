"""How deep a range of periods resolves, after section 2.1 of Civiero et al. (2024).

The starting model's own data are inverted under a regularisation that pulls Vsv and Vsh away from it. Where the
result still keeps to the truth, the data hold it there.
"""

from dataclasses import replace

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import take_data
from hpcdisp.earth.knots import sample
from hpcdisp.earth.model import velocities
from hpcdisp.errors import InputError
from hpcdisp.invert import priors
from hpcdisp.invert.algebra import product
from hpcdisp.invert.fit_scale import with_values
from hpcdisp.invert.objective import Objective
from hpcdisp.invert.parameterisations.basis import row_widths
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.parameterisations.parameters import Parameters
from hpcdisp.invert.solvers.least_squares import Solver

# The pulls, and how far from the truth the result is at the limits of resolution and of sensitivity, in km/s.
PULLS = (0.25, -0.25)
RESOLVED, SENSED = 0.02, 0.05
_ITERATIONS = 30


def pulled(objective: Objective, longest: float, pull: float, damping: float, depths: Floats) -> Floats:
    """Return the result less the truth in km/s, as [(Vsv, Vsh), depth], for the data up to the longest period."""
    basis, truth, given = objective.parameters.basis, objective.origin.predicted, objective.parameters
    if not (rows := (objective.curve.period <= longest * (1 + 1e-9)) & np.isfinite(truth)).any():
        raise InputError(f"no datum has a period of up to {longest:g} s")
    parameters = Parameters.on(
        basis, "arithmetic", given.scaling, given.anisotropic, Interfaces.of(basis.model, None), []
    )
    test = replace(objective, curve=with_values(take_data(objective.curve, rows), truth[rows]), parameters=parameters)

    start = velocities(basis.model)[2:4]
    speed = product(basis.values, start.mean(axis=0) * row_widths(basis.model, basis.bottom)) / basis.width
    # Vsv and Vsh are pulled alike and each on its own, so R, their difference, is twice as free as their mean.
    # The pull is smoothed across the breaks, at which the limits would gather otherwise.
    unbroken = replace(basis, segment=np.where(basis.centre > basis.top, 0, -1))
    mantle = priors.constrained(priors.damped(unbroken, damping, damping), basis, [[0, basis.top]], [])
    parts = [replace(mantle, mean=pull / speed * (basis.centre > basis.top)), replace(mantle, root=2 * mantle.root)]
    fit = Solver(_ITERATIONS).fit(test, test.curve.velocity, priors.join(parts[: 1 + parameters.anisotropic]))
    return sample(basis.model, velocities(fit.state.model)[2:4] - start, depths)


def depth_limit(depths: Floats, offset: Floats, limit: float) -> float:
    """Return the depth at which the offset first exceeds the limit, infinity if nowhere, and NaN if at the top."""
    if np.isnan(offset).any() or offset[0] > limit:
        return np.nan
    if not (over := offset > limit).any():
        return np.inf
    span = slice(max(over.argmax() - 1, 0), over.argmax() + 1)
    return float(np.interp(limit, offset[span], depths[span]))
