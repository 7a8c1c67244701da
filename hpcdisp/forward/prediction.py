"""Predicts data of any mix of waves, modes, and phase and group velocities from a model."""

from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, check_kernel_size
from hpcdisp.earth.curve import KINDS, WAVES, Branches
from hpcdisp.earth.model import Model, is_anisotropic, is_plain
from hpcdisp.forward import core, elements, layered


class Prediction(NamedTuple):
    """A model's velocities in km/s for a set of data, and their kernels."""

    # The velocity is NaN where a datum's mode is not trapped.
    velocity: Floats
    # The phase velocities, where the solver gave them, can start the search in a similar model.
    phase: Floats
    # [(depth, vpv, vph, vsv, vsh, eta, rho), datum, row], zero where the velocity is NaN. It is empty unless asked for.
    kernels: Floats


def is_layered(model: Model) -> bool:
    """Return whether the model can go to the fast solver for uniform, isotropic layers."""
    return is_plain(model) and model.earth != "spherical" and not is_anisotropic(model)


def predict(
    model: Model,
    periods: Floats,
    branches: Branches,
    *,
    kernels: bool = False,
    guesses: Floats | None = None,
    apart: bool = False,
) -> Prediction:
    """Return the model's velocity for each datum, and its kernels if they are asked for.

    `periods` has one value in s for each datum, and `branches` gives the data of each wave, mode and kind. `guesses`
    are phase velocities in km/s from a similar model. The P and S kernels of isotropic layers are all in vpv and vsv,
    unless `apart` asks for the vertical and the horizontal velocities' kernels separately.
    """
    check_kernel_size(len(model), len(periods) * kernels)
    velocity, phase = np.full((2, len(periods)), np.nan)
    derivatives = np.zeros((7, len(periods), len(model)) if kernels else 0)
    for (wave, mode, kind), rows in branches.items():
        if apart or not is_layered(model):
            near = None if guesses is None else guesses[rows]
            modes = elements.solve(model, periods[rows], wave, mode, model.earth, kind if kernels else None, near)
            velocity[rows], phase[rows] = modes.of_kind(kind), modes.phase
            if kernels:
                derivatives[:, rows] = modes.kernels
        elif kernels:
            k = layered.kernels(model, periods[rows], wave, mode, kind)
            velocity[rows] = k.velocity
            for index, values in ((0, k.depth), (1, k.vp), (3, k.vs), (6, k.rho)):
                derivatives[index, rows] = values
        else:
            velocity[rows] = layered.dispersion(model, periods[rows], wave, mode, kind)
    if kernels:
        derivatives[:, np.isnan(velocity)] = 0
    return Prediction(velocity, phase, derivatives)


def predict_layers(tables: Floats, earth: str, periods: Floats, branches: Branches) -> Floats:
    """Return the velocities in km/s of many layered models as [datum, model], on a flat or a flattened Earth.

    `tables` is [(thickness, vp, vs, rho), layer, model]. It is not checked, so every model must be valid.
    """
    velocity, tables = np.empty((len(periods), tables.shape[2])), np.asfortranarray(tables.swapaxes(0, 1))
    for (wave, mode, kind), rows in branches.items() if velocity.size else ():
        codes = (WAVES.index(wave), mode, KINDS.index(kind), earth == "flattened")
        velocity[rows] = core.routines().dispersion_of_many(tables, periods[rows], *codes)
    return velocity
