"""Chooses the solver for one branch of a model, and returns its results in one form."""

from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import VELOCITY_KINDS
from hpcdisp.earth.model import Model
from hpcdisp.forward import elements, layered
from hpcdisp.forward.both_solvers import require_water

# One km/GPa, in which the solvers give the admittance, in m/Pa.
ADMITTANCE_UNIT = 1e-6


class Prediction(NamedTuple):
    """A model's values for a set of data, and their kernels."""

    # The value of each datum in the unit of its kind. It is NaN where the datum's mode is not trapped.
    velocity: Floats
    # The phase velocities in km/s can start the search in a similar model.
    phase: Floats
    # [(depth, vpv, vph, vsv, vsh, eta, rho), datum, row]. It is empty unless it was asked for.
    kernels: Floats


def solve_mode(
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
    """Return a velocity, the quality factor, the ellipticity or the admittance of a numbered mode at each period in s.

    `guesses` are phase velocities in km/s from a similar model. The P and S kernels of isotropic layers may be all in
    vpv and vsv, unless `apart` asks for the vertical and the horizontal velocities' kernels separately.
    """
    is_ratio = kind != "q" and kind not in VELOCITY_KINDS
    if kind == "admittance":
        require_water(model, kind)
    if kind != "q" and layered.takes(model, earth):
        values, phase, derivatives = layered.solve(
            model, periods, wave, mode, kind, earth, kernels=kernels, guesses=guesses, apart=apart
        )
        derivatives = layered.by_depth(derivatives) if kernels else np.empty(0)
        # The elements keep the digits of a mode that is trapped at depth and hardly moves the surface.
        if is_ratio and (faint := np.isnan(values) & ~np.isnan(phase)).any():
            values[faint], _, found = elements.surface_ratio(
                model, periods[faint], mode, kind, earth, kernels, phase[faint]
            )
            if kernels:
                derivatives[:, faint] = found
    elif is_ratio:
        values, phase, derivatives = elements.surface_ratio(model, periods, mode, kind, earth, kernels, guesses)
    else:
        modes = elements.solve(model, periods, wave, mode, earth, kind if kernels else None, guesses)
        values, phase, derivatives = modes.of_kind(kind), modes.phase, modes.kernels
    if is_ratio:
        factor = np.sign(values) * (ADMITTANCE_UNIT if kind == "admittance" else 1)
        values, derivatives = factor * values, factor[:, None] * derivatives if kernels else derivatives
    return Prediction(values, phase, derivatives)
