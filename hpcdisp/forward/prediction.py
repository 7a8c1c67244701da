"""Predicts data of any mix of waves, modes and kinds from a model, or from many layered ones."""

from contextlib import suppress
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats, check_kernel_size, inverse_or_zero
from hpcdisp.earth.curve import CRUSTAL_MODE, VELOCITY_KINDS, WAVES, Branches
from hpcdisp.earth.model import Model, first_solid, outer_rows, surface_gravity
from hpcdisp.errors import InputError
from hpcdisp.forward import core, layered
from hpcdisp.forward.compliance import COMPLIANCE_UNIT, compliance
from hpcdisp.forward.crustal import crustal_modes
from hpcdisp.forward.solvers import ADMITTANCE_UNIT, Prediction, solve_mode


def is_layered(model: Model) -> bool:
    """Return whether all the model's rows go to the layered solver."""
    return layered.takes(model, model.earth) and outer_rows(model) == len(model)


def predict_branch(
    model: Model,
    periods: Floats,
    wave: str,
    mode: int,
    kind: str,
    earth: str,
    *,
    kernels: bool = False,
    guesses: Floats | None = None,
    apart: bool = False,
) -> Prediction:
    """Return what `solve_mode` does, for compliance and for the crustal mode too."""
    if kind == "compliance":
        return compliance(model, periods, kernels=kernels, apart=apart)
    if mode != CRUSTAL_MODE:
        return solve_mode(model, periods, wave, mode, kind, earth, kernels=kernels, guesses=guesses, apart=apart)
    solved, numbers = crustal_modes(model, periods, wave, earth)
    values, phase = np.full((2, len(periods)), np.nan)
    derivatives = np.full((7, len(periods), len(model)) if kernels else 0, np.nan)
    for number in np.unique(numbers[numbers >= 0]).tolist():
        rows = numbers == number
        near = None if guesses is None else guesses[rows]
        part = solve_mode(solved, periods[rows], wave, number, kind, earth, kernels=kernels, guesses=near, apart=apart)
        values[rows], phase[rows] = part.velocity, part.phase
        if kernels:
            derivatives[:, rows] = part.kernels
    return Prediction(values, phase, derivatives)


def predict(
    model: Model,
    periods: Floats,
    branches: Branches,
    *,
    kernels: bool = False,
    guesses: Floats | None = None,
    apart: bool = False,
) -> Prediction:
    """Return the model's value for each datum, and its kernels if they are asked for.

    `periods` has one value in s for each datum, and `branches` gives the data of each wave, mode and kind. The other
    arguments are those of `solve_mode`. The kernels are zero where the value is NaN.
    """
    check_kernel_size(len(model), len(periods) * kernels)
    values, phase = np.full((2, len(periods)), np.nan)
    derivatives = np.zeros((7, len(periods), len(model)) if kernels else 0)
    for branch, rows in branches.items():
        near = None if guesses is None else guesses[rows]
        part = predict_branch(model, periods[rows], *branch, model.earth, kernels=kernels, guesses=near, apart=apart)
        values[rows], phase[rows] = part.velocity, part.phase
        if kernels:
            derivatives[:, rows] = part.kernels
    if kernels:
        derivatives[:, np.isnan(values)] = 0
    return Prediction(values, phase, derivatives)


def predict_layers(tables: Floats, like: Model, periods: Floats, branches: Branches) -> Floats:
    """Return the values of many layered models as [datum, model], on a flat or a flattened Earth.

    `tables` is [column, layer, model], with the columns of `layer_table`. It is not checked, so every model must be
    valid and have no core. Their Earth, reference period, radius and mass are those of the model `like`. A model that
    lacks the water that a datum needs, or whose Q is too low for the periods, gets NaN.
    """
    values, tables = np.empty((len(periods), tables.shape[2])), np.asfortranarray(tables.swapaxes(0, 1))
    for (wave, mode, kind), rows in branches.items() if values.size else ():
        if kind == "compliance":
            part, unsolved = _compliances(tables, like, periods[rows]), np.zeros(values.shape[1], dtype=bool)
        else:
            codes = (WAVES.index(wave), max(mode, 0), layered.KIND_CODES[kind])
            physics = layered.physics(like, like.earth)
            part, unsolved = core.routines().dispersion_of_many(tables, *physics, periods[rows], *codes)
            if mode == CRUSTAL_MODE:
                unsolved |= ((tables[1:, 2] == 0) & (tables[:-1, 2] > 0)).any(axis=0)
        if kind == "admittance":
            part *= np.where(_water_depths(tables) > 0, ADMITTANCE_UNIT, np.nan)
        for number in np.flatnonzero(unsolved):
            part[:, number] = np.nan
            with suppress(InputError):
                model = _model_of(tables[..., number], like)
                part[:, number] = predict_branch(model, periods[rows], wave, mode, kind, like.earth).velocity
        values[rows] = part if kind in VELOCITY_KINDS else np.abs(part)
    return values


def _water_depths(tables: Floats) -> Floats:
    """Return the depth in km of the water on top of each of the models [layer, column, model]."""
    wet = np.logical_and.accumulate((tables[:, 2] == 0) | (tables[:, 0] == 0))
    depths: Floats = (tables[:, 0] * wet).cumsum(axis=0)[-1]
    return depths


def _compliances(tables: Floats, like: Model, periods: Floats) -> Floats:
    """Return the signed compliances in 1/Pa of the models [layer, column, model], as [period, model]."""
    values, loads = np.full((len(periods), tables.shape[2]), np.nan), np.full((2, len(periods)), np.nan)
    routines, gravity, depths = core.routines(), surface_gravity(like), _water_depths(tables)
    arguments = (*layered.physics(like, "flat"), periods, 0, 0, layered.KIND_CODES["compliance"])
    for number in np.flatnonzero(depths > 0):
        loads[0] = routines.infragravity_speeds(periods, depths[number], gravity)
        table = tables[..., number]
        solid = table[first_solid(table[:, 0], table[:, 2]) :]
        values[:, number] = routines.solve_layers(solid, *arguments, loads.T, 0)[0]
    return np.asarray(COMPLIANCE_UNIT * values)


def _model_of(table: Floats, like: Model) -> Model:
    physics: dict[str, Any] = {name: getattr(like, name) for name in ("earth", "reference_period", "radius", "mass")}
    if table.shape[1] > 4:
        physics |= dict(zip(("vph", "vsh", "eta"), table.T[4:7], strict=True))
        physics |= dict(zip(("q_kappa", "q_mu"), inverse_or_zero(table.T[7:]), strict=True))
    return Model(*table.T[:4], **physics)
