"""Finds the wave of the crust under floating ice among the modes of the whole model.

The slowest Rayleigh mode there is the ice's flexural wave, and the ice's longitudinal wave crosses the crust's at some
period. So the crust's wave has no fixed number, and is known by where its strain energy lies.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.model import Model, buried_fluids, velocities
from hpcdisp.forward.solvers import solve_mode

# The crust's Rayleigh wave is sought among so many modes.
_MOST_MODES = 200


def crustal_modes(model: Model, periods: Floats, wave: str, earth: str) -> tuple[Model, NDArray[np.intp]]:
    """Return a model and the number of its mode that is the crust's wave at each period in s, or -1 if none is.

    For a Rayleigh wave it is the slowest mode that has most of its energy under the floating solid, and more in the
    solids under the fluid than in that above. Under thick ice the wave may be spread over several modes, none of which
    is such a one. The search then ends once their shares in the crust add up to a half, and takes that of the largest.

    A Love wave does not cross the fluid, so it is the fundamental of the model whose floating solid is melted. All the
    solids above the deepest fluid count as floating. With no fluid under a solid, the crust's wave is mode 0.
    """
    fluids = buried_fluids(model)
    if not fluids:
        return model, np.zeros(len(periods), dtype=np.intp)
    floating = (model.vs > 0) & (model.depth < fluids[-1][1])
    if wave == "love":
        return _melted(model, floating), np.zeros(len(periods), dtype=np.intp)
    numbers, left = np.full(len(periods), -1), np.arange(len(periods))
    # Among the modes passed over: the sum of their shares in the crust, the largest share, and the mode that has it.
    passed, largest, nearest = np.zeros(len(periods)), np.zeros(len(periods)), np.full(len(periods), -1)
    for mode in range(_MOST_MODES):
        phase, _, kernels = solve_mode(model, periods[left], wave, mode, "phase", earth, kernels=True)
        # A row's strain energy is in proportion to the change of c when all its speeds grow by one factor.
        energy = (kernels[1:5] * velocities(model)[:4, None]).sum(axis=0)
        above, below = energy[:, floating].sum(axis=1), energy[:, (model.vs > 0) & ~floating].sum(axis=1)
        # The energy of a wave that gravity restores is not in the kernels. The whole is c²/U, which is at least c/2.
        whole = np.maximum(energy.sum(axis=1), phase / 2)
        is_crustal = (below > above) & (energy.sum(axis=1) - above > whole / 2)
        # The first modes are the flexural waves, one for each floating solid.
        if mode >= len(fluids):
            share = np.nan_to_num(below / whole)
            nearest[left[share > largest[left]]] = mode
            passed[left], largest[left] = passed[left] + share, np.maximum(largest[left], share)
        numbers[left] = np.where(is_crustal, mode, np.where(passed[left] > 0.5, nearest[left], -1))
        # The elements may fail to find the flexural or the longitudinal wave of thin ice, and still find later modes.
        left = left[(numbers[left] < 0) & ~(np.isnan(phase) & (mode >= 2 * len(fluids)))]
        if not len(left):
            break
    return model, numbers


def _melted(model: Model, rows: Mask) -> Model:
    changes: dict[str, Any] = {"vs": np.where(rows, 0, model.vs)}
    if model.vsh is not None:
        changes["vsh"] = np.where(rows, 0, model.vsh)
    if model.vph is not None:
        changes["vph"] = np.where(rows, model.vp, model.vph)
    return replace(model, **changes)
