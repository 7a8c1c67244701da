"""The refusals and the form of the kernels that the layered solver and the spectral elements share."""

from typing import NoReturn

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model, losses, solid_top
from hpcdisp.errors import InputError


def for_all_rows(kernels: Floats, model: Model) -> Floats:
    """Return kernels [property, period, row] with zeros for the rows of a core that a flat calculation leaves out."""
    if kernels.shape[2] == len(model):
        return kernels
    # Zero times a kernel keeps the NaN of a mode that is not trapped.
    return np.concatenate([kernels, np.repeat(0 * kernels[..., :1], len(model) - kernels.shape[2], axis=2)], axis=2)


def refuse_low_q(model: Model) -> NoReturn:
    """Raise the InputError for a physical dispersion that is too strong for the periods."""
    raise InputError(
        f"a Q of {1 / np.abs(losses(model)).max():g} is too low for periods so far from the reference period"
    )


def require_water(model: Model, kind: str) -> None:
    """Raise an InputError unless the model has a seafloor under open water."""
    if not solid_top(model) > 0:
        raise InputError(
            f"the {kind} is that of a seafloor, but the model has no water on top (a first row with Vs = 0)"
        )
