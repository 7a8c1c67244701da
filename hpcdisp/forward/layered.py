"""Surface waves in a stack of uniform layers."""

import operator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import HIGHEST_MODE, LONGEST_PERIOD, PERIOD_RANGE, SHORTEST_PERIOD, Floats, as_floats
from hpcdisp.earth.curve import KINDS, WAVES
from hpcdisp.earth.model import Model, check_earth, core_table
from hpcdisp.errors import InputError, suggestion
from hpcdisp.forward import core


@dataclass(frozen=True, eq=False)
class Kernels:
    """Derivatives of a velocity for each layer's properties, as [period, layer], with the others held fixed.

    They are for whole layers, not for a km of depth. A thicker layer pushes all below it down. A fluid has its
    speed in `vp`, and zeros in `vs`. The row of a mode that is not trapped is NaN.
    """

    velocity: Floats  # km/s, one value a period
    vs: Floats  # km/s over km/s
    vp: Floats  # km/s over km/s
    rho: Floats  # km/s over g/cm³
    thickness: Floats  # km/s over km


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """Displacement, and traction on horizontal planes, with one value a depth. z points down.

    A Rayleigh wave moves by `horizontal` sin(kx - wt) along its path and by `vertical` cos(kx - wt) downward,
    with the tractions `shear_stress` sin(kx - wt) and `normal_stress` cos(kx - wt). Opposite signs of the two
    displacements mean retrograde motion. A Love wave has only `horizontal`, across its path, and `shear_stress`.

    The vertical displacement at the surface is 1, or for a Love wave the displacement at the top of the solid.
    Tractions are in GPa for displacements in km, which is MPa for metres.
    """

    depth: Floats  # km
    horizontal: Floats
    vertical: Floats
    shear_stress: Floats
    normal_stress: Floats


def dispersion(
    model: Model,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    kind: str = "phase",
    earth: str | None = None,
) -> Floats:
    """The velocity in km/s at each period (s), in the order given. NaN where the mode is not trapped.

    wave: "rayleigh", which includes Scholte waves under water, or "love".
    mode: 0 is the fundamental, and modes are ordered by phase velocity.
    kind: "phase" or "group".
    earth: "flat" or "flattened". The default is the model's own.

    >>> half_space = Model([0], [3**0.5], [1], [2])
    >>> dispersion(half_space, [1, 10]).round(5)
    array([0.9194, 0.9194])
    """
    table, branch = core_table(model), _branch(model, wave, mode, kind, earth)
    periods = as_floats("periods", periods)
    if not len(periods):
        return np.empty(0)
    result: tuple[Floats, int] = core.routines().dispersion(table, periods, *branch, SHORTEST_PERIOD, LONGEST_PERIOD)
    velocity, refused = result
    if refused:
        _check_periods(periods)
    return velocity


def kernels(
    model: Model,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int = 0,
    kind: str = "phase",
    earth: str | None = None,
) -> Kernels:
    """What `dispersion` returns for the same arguments, with its analytic derivatives."""
    table, branch = core_table(model), _branch(model, wave, mode, kind, earth)
    periods = as_floats("periods", periods)
    _check_periods(periods)
    velocity, derivatives = np.empty(0), np.empty((len(model), 0, 4))
    if len(periods):
        velocity, derivatives = core.routines().kernels(table, periods, *branch)
    thickness, vp, vs, rho = derivatives.T
    return Kernels(velocity, vs, vp, rho, thickness)


def eigenfunctions(
    model: Model, period: float, wave: str = "rayleigh", mode: int = 0, *, depths: ArrayLike | None = None
) -> Eigenfunctions:
    """One mode of a flat Earth at the depths given (km), by default the top of each layer.

    On an interface the value is the one just below it. All is NaN if the mode is not trapped.
    """
    table = core_table(model)
    if model.earth != "flat":
        raise InputError("eigenfunctions are for a flat Earth: pass dataclasses.replace(model, earth='flat')")
    wave_code, mode, _, _ = _branch(model, wave, mode, "phase", None)
    periods = as_floats("period", period)
    _check_periods(periods)
    if len(periods) != 1:
        raise InputError(f"eigenfunctions take one period, not {len(periods)}")
    depths = model.depth if depths is None else as_floats("depths", depths).copy()
    if not (len(depths) and np.isfinite(depths).all() and depths.min() >= 0):
        raise InputError("depths must be one or more finite numbers, none of them negative")
    (u, w, s, p), too_fine = core.routines().eigenfunctions(table, periods[0], wave_code, mode, depths)
    if too_fine:
        raise InputError(f"at {periods[0]:g} s the model is too many wavelengths deep for its eigenfunctions")
    if wave == "love":
        return Eigenfunctions(depths, w, u, p, s)
    return Eigenfunctions(depths, u, w, s, p)


def _branch(model: Model, wave: str, mode: int, kind: str, earth: str | None) -> tuple[int, int, int, bool]:
    """The core's codes for the wave, the mode, group velocity and flattening."""
    if wave not in WAVES:
        raise InputError(f"unknown wave {wave!r}; {suggestion(str(wave), WAVES)}")
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}; {suggestion(str(kind), KINDS)}")
    try:
        number = operator.index(mode)
    except TypeError:
        number = -1
    if not 0 <= number <= HIGHEST_MODE:
        raise InputError(f"the mode is {mode!r}, but must be a whole number from 0 to {HIGHEST_MODE}")
    if earth is None:
        earth = model.earth
    else:
        check_earth(model, earth)
    return WAVES.index(wave), number, KINDS.index(kind), earth == "flattened"


def _check_periods(periods: Floats) -> None:
    bad = ~((periods >= SHORTEST_PERIOD) & (periods <= LONGEST_PERIOD))
    if bad.any():
        raise InputError(f"a period is {periods[bad][0]:g}, but {PERIOD_RANGE}")
