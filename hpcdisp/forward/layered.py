"""Calls the layered solver, which takes uniform layers on a flat or flattened Earth.

The layers may be radially anisotropic, lossy or fluid.
"""

from importlib import import_module
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import WAVES
from hpcdisp.earth.model import Model, flattening_radius, layer_table, whole_table
from hpcdisp.forward import core
from hpcdisp.forward.both_solvers import for_all_rows, refuse_low_q

# The core's codes for what it computes. For "compliance" that is the response to a load of a given speed.
KIND_CODES = {"phase": 0, "group": 1, "ellipticity": 2, "admittance": 3, "compliance": 4}
# The core's status for periods that are too far from the reference period.
Q_TOO_LOW = 2


def takes(model: Model, earth: str) -> bool:
    """Return whether the layered solver can solve the model on this Earth."""
    return not (model.gradients or earth == "spherical")


def physics(model: Model, earth: str) -> tuple[float, float]:
    """Return the reference period in s and the radius of the flattening in km, with 0 for none."""
    return model.reference_period or 0.0, flattening_radius(model) if earth == "flattened" else 0.0


def solve(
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
) -> tuple[Floats, Floats, Floats]:
    """Return the values in the core's units, the phase velocities in km/s, and the kernels if they are asked for.

    The kernels are [(thickness, vp, vs, rho), period, row]. Those of vph, vsh and eta follow if the model has any of
    the optional columns, or if `apart` asks for them. A ratio is NaN where the mode is not trapped, and also where its
    motion at the surface is lost in rounding. For compliance, `guesses` are the speeds of the load.
    """
    table = whole_table(model) if apart and kernels else layer_table(model)
    hints = np.full((2, len(periods)), np.nan)
    if guesses is not None:
        hints[0] = guesses
    codes = (WAVES.index(wave), mode, KIND_CODES[kind])
    values, roots, derivatives, status = core.routines().solve_layers(
        table, *physics(model, earth), periods, *codes, hints.T, len(periods) * kernels
    )
    if status == Q_TOO_LOW:
        refuse_low_q(model)
    return values, roots[:, 0], for_all_rows(derivatives.transpose(2, 0, 1), model)


def by_depth(kernels: Floats) -> Floats:
    """Return the kernels of `solve` as [(depth, vpv, vph, vsv, vsh, eta, rho), period, row]."""
    whole = np.zeros((7, *kernels.shape[1:]))
    whole[0, :, 1:] = kernels[0, :, :-1] - kernels[0, :, 1:]
    whole[[1, 3, 6, 2, 4, 5][: len(kernels) - 1]] = kernels[1:]
    return whole


def __getattr__(name: str) -> Any:
    # Pickles of earlier releases look for these here.
    if name in ("Kernels", "Eigenfunctions", "_anisotropic_kernels"):
        return getattr(import_module("hpcdisp.forward.functions"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
