"""The public functions for velocities, ratios at the surface, kernels and eigenfunctions."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth import anisotropy
from hpcdisp.earth.checks import (
    HIGHEST_MODE,
    LONGEST_PERIOD,
    PERIOD_RANGE,
    SHORTEST_PERIOD,
    Floats,
    as_floats,
    check_kernel_size,
)
from hpcdisp.earth.curve import CRUSTAL_MODE, KINDS, VELOCITY_KINDS, WAVES
from hpcdisp.earth.model import Model, check_earth, is_plain, layer_table, velocities
from hpcdisp.errors import InputError, suggestion
from hpcdisp.forward import core, elements, layered
from hpcdisp.forward.crustal import crustal_modes
from hpcdisp.forward.prediction import predict_branch

# The core's codes for the wave and the kind, for the branches that can go to it directly.
_DIRECT = {(wave, kind): (WAVES.index(wave), layered.KIND_CODES[kind]) for wave in WAVES for kind in VELOCITY_KINDS}


@dataclass(frozen=True, eq=False)
class Kernels:
    """The derivatives of a velocity or of a ratio with respect to each row's properties, from `kernels`.

    Each kernel is an array [period, row], with all other properties held fixed. It is for a whole layer or knot, not
    per km of depth. A fluid has its sound speed in `vp`, and zeros in `vs`. The kernels are NaN at a period where the
    mode is not trapped.

    There is one kernel for each column that the model has. So `vs` is that of Vsv if the model has a `vsh`, and
    otherwise that of Vsv and Vsh together. The same goes for `vp`.

    The units below are for a velocity. For another kind, its own unit takes the place of the first km/s.

    Attributes:
        velocity: The value itself in km/s, one value for each period.
        vs: The derivative with respect to Vs, in km/s per km/s.
        vp: The derivative with respect to Vp, in km/s per km/s.
        rho: The derivative with respect to density, in km/s per g/cm³.
        thickness: The derivative with respect to thickness, in km/s per km. A thicker layer pushes down all below it.
        vph: The derivative with respect to Vph, in km/s per km/s, or None if the model has no `vph`.
        vsh: The derivative with respect to Vsh, in km/s per km/s, or None if the model has no `vsh`.
        eta: The derivative with respect to eta, in km/s, or None if the model has no `eta`.

    Examples:
        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
        >>> kernels = hpcdisp.kernels(model, [10, 20, 60])
        >>> kernels.vs.shape
        (3, 2)
        >>> kernels.vs.argmax(axis=1)  # Only the longest period is more sensitive to the mantle.
        array([0, 0, 1])
    """

    velocity: Floats
    vs: Floats
    vp: Floats
    rho: Floats
    thickness: Floats
    vph: Floats | None = None
    vsh: Floats | None = None
    eta: Floats | None = None
    # The model, and its kernels [(vpv, vph, vsv, vsh, eta, rho), period, row] or a function that computes them.
    _whole: tuple[Model, Floats | Callable[[], Floats]] | None = field(default=None, repr=False)
    _wave: str = field(default="rayleigh", repr=False)
    _kind: str = field(default="phase", repr=False)

    @property
    def depth(self) -> Floats:
        """The derivative with respect to the depth of each layer's top or of each knot, in km/s per km.

        All other depths are held fixed. A discontinuity is two knots, so add their two kernels to move it.
        """
        return np.concatenate([0 * self.thickness[:, :1], self.thickness[:, :-1] - self.thickness[:, 1:]], axis=1)

    def of(self, parameters: str) -> dict[str, Floats]:
        """Return the kernels of one set of anisotropic parameters, each with the rest of its set held fixed.

        Args:
            parameters: The name of the set.

                - "velocities": vpv, vph, vsv and vsh in km/s, eta, and rho in g/cm³.
                - "moduli": Love's A, C, F, L and N in GPa, and rho.
                - "voigt": the Voigt averages vp and vs, with xi, phi, eta and rho.
                - "arithmetic": the mean vs of Vsv and Vsh, R = (Vsh - Vsv) / vs, and the rest as in "voigt".
                - "vsv": vsv, xi, vph, phi, eta and rho.
                - "azimuthal": G, B, H and E in GPa (Montagner and Nataf 1986). G's kernel times Gc is the velocity's
                  term in cos 2ψ, and times Gs that in sin 2ψ. B and H add to those, and E gives the terms in 4ψ.

        Returns:
            An array [period, row] for each parameter's name, in km/s per unit of that parameter.

        Examples:
            >>> import hpcdisp
            >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
            >>> list(hpcdisp.kernels(model, [20], "love").of("voigt"))
            ['vs', 'xi', 'vp', 'phi', 'eta', 'rho']
        """
        if self._whole is None:
            raise TypeError("these kernels were not made by hpcdisp.kernels")
        if parameters == anisotropy.AZIMUTHAL and self._kind not in VELOCITY_KINDS:
            raise InputError(f"azimuthal kernels are those of a velocity, not of the {self._kind}")
        model, whole = self._whole
        return anisotropy.convert_kernels(
            velocities(model), whole() if callable(whole) else whole, parameters, self._wave
        )


@dataclass(frozen=True, eq=False)
class Eigenfunctions:
    """A mode's displacement, and its traction on horizontal planes, against depth, from `eigenfunctions`.

    A Rayleigh wave moves by `horizontal` sin(kx - ωt) along its path and by `vertical` cos(kx - ωt) downward, with the
    tractions `shear_stress` sin(kx - ωt) and `normal_stress` cos(kx - ωt). Opposite signs of the two displacements mean
    retrograde motion. A Love wave has only `horizontal`, across its path, and `shear_stress`.

    The vertical displacement at the surface is 1, or for a Love wave the displacement at the top of the solid.
    Tractions are in GPa for displacements in km, which is MPa for metres.

    Attributes:
        depth: The depths in km. Each of the other arrays has one value for each depth.
        horizontal: The horizontal displacement.
        vertical: The downward displacement.
        shear_stress: The horizontal traction.
        normal_stress: The vertical traction.

    Examples:
        At the surface of a Poisson solid, a Rayleigh wave has H/V = 0.681 and is retrograde:

        >>> import hpcdisp
        >>> half_space = hpcdisp.Model(thickness=[0], vp=[3**0.5], vs=[1], rho=[2])
        >>> mode = hpcdisp.eigenfunctions(half_space, 10)
        >>> (mode.horizontal / mode.vertical).round(3)
        array([-0.681])
    """

    depth: Floats
    horizontal: Floats
    vertical: Floats
    shear_stress: Floats
    normal_stress: Floats


def dispersion(
    model: Model,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int | str = 0,
    kind: str = "phase",
    earth: str | None = None,
) -> Floats:
    """Return the phase or group velocity of one mode of a model at each period, or another of its observables.

    Args:
        model: The Earth model.
        periods: The periods in s, in any order.
        wave: "rayleigh", which includes Scholte waves under water, or "love".
        mode: The number of the mode. 0 is the fundamental, and the modes are ordered by phase velocity. Under floating
            ice, Rayleigh mode 0 is the flexural wave and the Love modes are those of the ice, so ask for "crustal" to
            get the wave of the crust below. Without such ice, "crustal" is mode 0.
        kind: What to return. The last three are for Rayleigh waves only, and have no sign.

            - "phase" or "group": a velocity in km/s.
            - "q": the mode's quality factor.
            - "ellipticity": H/V at the top of the solid. It grows without bound near a pole, where V passes zero.
            - "admittance": the vertical displacement of the seafloor over the pressure there, in m/Pa.
            - "compliance": the same ratio under an infragravity wave, times that wave's wavenumber, in 1/Pa.
        earth: "flat", "flattened" or "spherical". The default is the model's `earth`.

    Returns:
        The values, in the order of the periods. They are NaN where the mode is not trapped.

    Raises:
        InputError: If an argument is out of range, or does not suit the model.

    Examples:
        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
        >>> hpcdisp.dispersion(model, [10, 20, 60]).round(3)
        array([3.345, 3.652, 4.029])
        >>> hpcdisp.dispersion(model, [5, 60], wave="love", mode=1, kind="group").round(3)
        array([3.372,   nan])
        >>> hpcdisp.dispersion(model, [1, 20], kind="ellipticity").round(3)
        array([0.678, 0.655])
    """
    table, periods = layer_table(model), as_floats("periods", periods)
    if earth is None:
        earth = model.earth
    else:
        check_earth(model, earth)
    # A sampler calls this millions of times, so the usual case takes the shortest way to the core.
    codes = _DIRECT.get((wave, kind)) if type(wave) is type(kind) is str else None
    if codes and type(mode) is int and 0 <= mode <= HIGHEST_MODE and layered.takes(model, earth) and len(periods):
        result: tuple[Floats, int] = core.routines().dispersion(
            table, *layered.physics(model, earth), periods, codes[0], mode, codes[1], SHORTEST_PERIOD, LONGEST_PERIOD
        )
        # A refusal is put into words on the longer way.
        if not result[1]:
            return result[0]
    number = check_branch(wave, mode, "phase" if kind == "q" else kind)
    check_periods(periods)
    if not len(periods):
        return np.empty(0)
    return predict_branch(model, periods, str(wave), number, str(kind), str(earth)).velocity


def kernels(
    model: Model,
    periods: ArrayLike,
    wave: str = "rayleigh",
    mode: int | str = 0,
    kind: str = "phase",
    earth: str | None = None,
) -> Kernels:
    """Return a mode's velocities or ratios with their analytic derivatives with respect to each row of the model.

    Args:
        model: The Earth model.
        periods: The periods in s, in any order.
        wave: "rayleigh" or "love".
        mode: The number of the mode, where 0 is the fundamental, or "crustal".
        kind: "phase", "group", "ellipticity", "admittance" or "compliance".
        earth: "flat", "flattened" or "spherical". The default is the model's `earth`.

    Returns:
        The values that `dispersion` gives for the same arguments, and their kernels as [period, row].

    Raises:
        InputError: If an argument is out of range, or does not suit the model.

    Examples:
        The change of phase velocity in km/s if the crust's Vs rises by 0.1 km/s:

        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
        >>> (hpcdisp.kernels(model, [10, 20, 60]).vs @ [0.1, 0]).round(3)
        array([0.081, 0.059, 0.007])
    """
    earth, number = _checked_earth(model, earth), check_branch(wave, mode, kind)
    periods, wave, kind = as_floats("periods", periods).copy(), str(wave), str(kind)
    check_periods(periods)
    check_kernel_size(len(model), len(periods))
    branch = (model, periods, wave, number, kind, earth)
    whole: Floats | Callable[[], Floats] = partial(_anisotropic_kernels, model, periods, wave, number, earth, kind)
    if kind in VELOCITY_KINDS and number != CRUSTAL_MODE and layered.takes(model, earth) and len(periods):
        values, _, derivatives = layered.solve(*branch, kernels=True)
        thickness, vp, vs, rho, *others = np.ascontiguousarray(derivatives)
    else:
        values, whole = np.empty(0), np.empty((7, 0, len(model)))
        if len(periods):
            values, _, whole = predict_branch(*branch, kernels=True, apart=True)
            whole[:, np.isnan(values)] = np.nan
        # A thicker layer deepens all the rows below it, while the surface stays where it is.
        thickness = np.concatenate([np.cumsum(whole[0, :, :0:-1], axis=1)[:, ::-1], 0 * whole[0, :, :1]], axis=1)
        vp, vs, rho, *others = whole[[1, 3, 6, 2, 4, 5]]
        whole = whole[1:]
    extras = {}
    if others:
        vp, vs = (vp + others[0] if model.vph is None else vp), (vs + others[1] if model.vsh is None else vs)
        names = ("vph", "vsh", "eta")
        extras = {name: k for name, k in zip(names, others, strict=True) if getattr(model, name) is not None}
    return Kernels(values, vs, vp, rho, thickness, **extras, _whole=(model, whole), _wave=wave, _kind=kind)


def _anisotropic_kernels(model: Model, periods: Floats, wave: str, mode: int, earth: str, kind: str) -> Floats:
    # Pickled kernels hold this function's name and its arguments in this order.
    return predict_branch(model, periods, wave, mode, kind, earth, kernels=True, apart=True).kernels[1:]


def eigenfunctions(
    model: Model,
    period: float,
    wave: str = "rayleigh",
    mode: int | str = 0,
    *,
    depths: ArrayLike | None = None,
    earth: str | None = None,
) -> Eigenfunctions:
    """Return the displacement and the traction of one mode against depth.

    Args:
        model: The Earth model.
        period: The period in s.
        wave: "rayleigh" or "love".
        mode: The number of the mode, where 0 is the fundamental, or "crustal".
        depths: The depths in km. The default is the top of each layer. On an interface the value is that just below.
        earth: "flat", "flattened" or "spherical". The default is the model's `earth`.

    Returns:
        The eigenfunctions, with one value for each depth. All are NaN if the mode is not trapped.

    Raises:
        InputError: If an argument is out of range, or does not suit the model.

    Examples:
        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
        >>> hpcdisp.eigenfunctions(model, 20, "love", depths=[0, 30, 60]).horizontal.round(2)
        array([1.  , 0.46, 0.15])
    """
    earth, number = _checked_earth(model, earth), check_branch(wave, mode, "phase")
    periods, wave = as_floats("period", period), str(wave)
    check_periods(periods)
    if len(periods) != 1:
        raise InputError(f"eigenfunctions take one period, not {len(periods)}")
    depths = model.depth if depths is None else as_floats("depths", depths).copy()
    if not (len(depths) and np.isfinite(depths).all() and depths.min() >= 0):
        raise InputError("depths must be one or more finite numbers, none of them negative")
    if number == CRUSTAL_MODE:
        model, (number,) = crustal_modes(model, periods, wave, earth)
        if number < 0:
            return Eigenfunctions(depths, *np.full((4, len(depths)), np.nan))
    if earth != "flat" or not is_plain(model):
        return Eigenfunctions(depths, *elements.eigenfunctions(model, periods[0], wave, int(number), earth, depths))
    table = layer_table(model)[:, :4]
    (u, w, s, p), too_fine = core.routines().eigenfunctions(table, periods[0], WAVES.index(wave), number, depths)
    if too_fine:
        raise InputError(f"at {periods[0]:g} s the model is too many wavelengths deep for its eigenfunctions")
    if wave == "love":
        return Eigenfunctions(depths, w, u, p, s)
    return Eigenfunctions(depths, u, w, s, p)


def _checked_earth(model: Model, earth: str | None) -> str:
    layer_table(model)  # This raises a TypeError for anything but a model.
    if earth is None:
        return model.earth
    check_earth(model, earth)
    return str(earth)


def check_branch(wave: str, mode: int | str, kind: str) -> int:
    """Check the wave, the mode and the kind, and return the mode's number, which may be `CRUSTAL_MODE`."""
    if wave not in WAVES:
        raise InputError(f"unknown wave {wave!r}; {suggestion(str(wave), WAVES)}")
    if kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}; {suggestion(str(kind), KINDS)}")
    try:
        number = CRUSTAL_MODE if isinstance(mode, str) and mode == "crustal" else operator.index(mode)  # type: ignore[arg-type]
    except TypeError:
        number = -1
    if not (0 <= number <= HIGHEST_MODE or number == CRUSTAL_MODE):
        raise InputError(f'the mode is {mode!r}, but must be a whole number from 0 to {HIGHEST_MODE}, or "crustal"')
    if wave == "love" and kind not in VELOCITY_KINDS:
        raise InputError(f"a Love wave has no {kind}")
    if kind == "compliance" and number > 0:
        raise InputError(f"the mode is {number}, but compliance has no overtones")
    return number


def check_periods(periods: Floats) -> None:
    """Raise an InputError if a period is out of range or NaN."""
    bad = ~((periods >= SHORTEST_PERIOD) & (periods <= LONGEST_PERIOD))
    if bad.any():
        raise InputError(f"a period is {periods[bad][0]:g}, but {PERIOD_RANGE}")
