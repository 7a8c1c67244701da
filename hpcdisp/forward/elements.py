"""Calls the spectral-element solver, which takes anisotropy, physical dispersion, gradients and a sphere."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import KINDS, WAVES
from hpcdisp.earth.model import EARTH_RADIUS, Model, body_mass, is_dispersive, losses, outer_rows, velocities
from hpcdisp.earth.whole_earth import added_core
from hpcdisp.errors import InputError
from hpcdisp.forward import core

# The longest period in s on the Earth. Beyond it the gravity waves of the core mingle with the modes.
LONGEST_SPHERICAL = 1000.0

# An interval thinner than this share of the model is left out, since rounding would cost more than it changes.
_ABSENT = 1e-10
# The constants of the Earth flattening of Computer Programs in Seismology, as in fortran/layers/flattening.f90.
_FLAT_RADIUS, _DENSITY_POWER, _CURVATURE = 6370.0, {"rayleigh": -2.275, "love": -5.0}, {"rayleigh": 1, "love": 3}
# The positions of depth and density among the properties at an interval's end.
_DEPTH, _RHO = 0, 6
# The two Gauss points on the interval from 0 to 1.
_GAUSS = 0.5 + np.array([[-1], [1]]) / math.sqrt(12)

# Takes the intervals' ends, and the kind of velocity whose kernels are wanted. Returns c, U and 1/Q, and the kernels.
Solver = Callable[[Floats, str | None], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Modes:
    """One mode's phase and group velocities in km/s, its quality factors and its kernels, at each period."""

    phase: Floats
    group: Floats
    q: Floats
    # [(depth, vpv, vph, vsv, vsh, eta, rho), period, row], or empty.
    kernels: Floats

    def of_kind(self, kind: str) -> Floats:
        return {"phase": self.phase, "group": self.group, "q": self.q}[kind]


@dataclass(frozen=True, eq=False)
class _Intervals:
    """A model as the Fortran core takes it: intervals within which each property varies linearly."""

    # [interval, top or bottom, (depth, vpv, vph, vsv, vsh, eta, rho, 1/Qkappa, 1/Qmu)]
    ends: Floats
    # [top or bottom, interval]: the model's rows that give each end its properties, and those that give its depth.
    # The number of rows stands for an end that comes from no row.
    rows: Integers
    depth_rows: Integers
    # Whether the last interval is a core that was added to make up the Earth's mass.
    has_added_core: bool = False


def solve(
    model: Model,
    periods: Floats,
    wave: str,
    mode: int,
    earth: str,
    kernels: str | None = None,
    guesses: Floats | None = None,
) -> Modes:
    """Return one mode at each period in s, with NaN where it is not trapped.

    `kernels` is the kind of velocity whose kernels are wanted, if any. `guesses` are phase velocities in km/s from
    which the search starts, and only save time.
    """
    if not len(periods):
        return Modes(periods, periods, periods, np.empty((7, 0, len(model))))
    _check_periods(model, periods, earth)
    # A model cannot change, so what is derived from it is kept with it.
    if (key := f"_intervals_{earth == 'spherical'}") not in vars(model):
        vars(model)[key] = _sphere(model) if earth == "spherical" else _outer_shell(model)
    intervals: _Intervals = vars(model)[key]
    guesses = np.full(len(periods), np.nan) if guesses is None else guesses

    def solver(ends: Floats, kind: str | None) -> tuple[Floats, Floats]:
        radius, wanted = model.radius if earth == "spherical" else 0.0, 0 if kind is None else 1 + KINDS.index(kind)
        arguments = (ends.T, radius, model.reference_period or 0.0, periods, guesses, WAVES.index(wave), mode, wanted)
        values, by_ends, probes = core.routines().modes(*arguments)
        if probes < 0:
            raise InputError(f"at {periods.min():g} s the model is too many wavelengths deep for this mode")
        return values.T, by_ends.T

    if earth == "flattened":
        (phase, group, loss), by_ends = _flattened(intervals.ends, model.gradients, periods, wave, kernels, solver)
    else:
        (phase, group, loss), by_ends = solver(intervals.ends, kernels)
    with np.errstate(divide="ignore"):
        return Modes(phase, group, 1 / loss, _by_rows(intervals, by_ends, len(model)) if kernels else np.empty(0))


def _check_periods(model: Model, periods: Floats, earth: str) -> None:
    longest = LONGEST_SPHERICAL * model.radius / EARTH_RADIUS
    if earth == "spherical" and periods.max() > 1.001 * longest:
        raise InputError(f"a period is {periods.max():g} s, but this sphere takes up to {longest:.0f} s")
    if model.reference_period and is_dispersive(model):
        furthest = np.abs(np.log(periods / model.reference_period)).max()
        if 2 / np.pi * furthest * (largest := np.abs(losses(model)).max()) > 0.7:
            raise InputError(f"a Q of {1 / largest:g} is too low for periods so far from the reference period")


def _outer_shell(model: Model, rows: int | None = None) -> _Intervals:
    """Return the intervals down to a fluid core, if there is one. The last row continues below as a half-space."""
    count = rows or outer_rows(model)
    depth, properties = model.depth[:count], np.vstack([velocities(model), losses(model)])
    tops = np.append(np.flatnonzero(np.diff(depth) > _ABSENT * depth[-1]), count - 1)
    bottoms = np.append(tops[:-1] + 1, count - 1)
    property_rows = np.array([tops, bottoms if model.gradients else tops])
    ends = np.concatenate([depth[np.array([tops, bottoms])][None], properties[:, property_rows]]).T.copy()
    return _Intervals(ends, property_rows, np.array([tops, np.append(bottoms[:-1], len(model))]))


def _sphere(model: Model) -> _Intervals:
    """Return the intervals of a whole sphere.

    If the last row starts above the core, it continues down to a uniform core that makes up the Earth's mass. Otherwise
    it continues to the centre.
    """
    shell = _outer_shell(model, len(model))
    ends, rows, depth_rows = shell.ends, shell.rows, shell.depth_rows
    if (below := added_core(model)) is not None:
        ends[-1, 1, _DEPTH], vp, vs = below
        inner = model.radius - ends[-1, 1, _DEPTH]
        left = body_mass(model) / (4e12 / 3 * np.pi) - 3 * _masses(ends, model.radius)[0].sum()
        density = max(left / inner**3, 0.001 if model.mass else 1)
        added = [[depth, vp, vp, vs, vs, 1, density, 0, 0] for depth in (model.radius - inner, model.radius)]
        ends = np.concatenate([ends, [added]])
        rows, depth_rows = (np.pad(r, ((0, 0), (0, 1)), constant_values=len(model)) for r in (rows, depth_rows))
    else:
        ends[-1, 1, _DEPTH] = model.radius
        # An end that lies at the centre stays there, so no row gets the kernel of its depth.
        depth_rows = np.where(model.radius * (1 - 1e-3) < ends[..., _DEPTH].T, len(model), depth_rows)
        ends[..., _DEPTH] = np.where(len(model) == depth_rows.T, model.radius, ends[..., _DEPTH])
    kept = np.diff(ends[..., _DEPTH])[:, 0] > _ABSENT * model.radius
    return _Intervals(ends[kept], rows[:, kept], depth_rows[:, kept], rows[0, -1] == len(model))


def _masses(ends: Floats, radius: float) -> tuple[Floats, Floats, Floats]:
    """Return each interval's integral of density times r², and its derivatives by the ends' depths and densities."""
    (top, bottom), (upper, lower) = ends[..., _DEPTH].T, ends[..., _RHO].T
    r, rho, h = radius - top - _GAUSS * (bottom - top), upper + _GAUSS * (lower - upper), bottom - top
    shares, mean = np.array([1 - _GAUSS, _GAUSS]), (rho * r**2).mean(axis=0)
    by_depth = np.array([-mean, mean]) - 2 * h * (shares * rho * r).mean(axis=1)
    return h * mean, by_depth.T, (h * (shares * r**2).mean(axis=1)).T


def _by_rows(intervals: _Intervals, by_ends: Floats, count: int) -> Floats:
    """Return the kernels as [property, period, row], from those as [period, interval, top or bottom, property]."""
    if intervals.has_added_core:
        # The Earth's mass is fixed, so the added core loses what the rows gain.
        _, by_depth, by_density = _masses(intervals.ends, intervals.ends[-1, 1, _DEPTH])
        by_mass = (by_ends[:, -1, :, _RHO].sum(axis=1) / by_density[-1].sum())[:, None, None]
        by_ends[..., _DEPTH] -= by_mass * by_depth
        by_ends[..., _RHO] -= by_mass * by_density
    by_rows = np.zeros((len(by_ends), count + 1, by_ends.shape[-1]))
    for end in range(2):
        # The last two intervals may repeat an earlier one's row. An indexed += counts a repeated row only once, so
        # these two are added separately.
        for part in (slice(-2), slice(-2, -1), slice(-1, None)):
            by_rows[:, intervals.rows[end, part], 1:] += by_ends[:, part, end, 1:]
            by_rows[:, intervals.depth_rows[end, part], _DEPTH] += by_ends[:, part, end, _DEPTH]
    by_rows[np.isnan(by_ends[:, 0, 0, 0])] = np.nan
    return np.moveaxis(by_rows[:, :count], -1, 0)


def _flattened(
    ends: Floats, gradients: bool, periods: Floats, wave: str, kind: str | None, solver: Solver
) -> tuple[Floats, Floats]:
    """Return c, U and 1/Q and the kernels under the Earth flattening of Computer Programs in Seismology.

    A layer is scaled at its middle, the half-space as a layer of 1 km, and a knot at its depth.
    """
    r = _FLAT_RADIUS - ends[..., _DEPTH]
    middle = r
    if not gradients:
        is_half_space = (np.arange(len(r)) == len(r) - 1)[:, None]
        middle = np.repeat(r.mean(axis=1, keepdims=True) - 0.5 * is_half_space, 2, axis=1)
    powers = np.array([0, 1, 1, 1, 1, 0, _DENSITY_POWER[wave], 0, 0])
    scale = (_FLAT_RADIUS / middle)[..., None] ** powers
    flat = ends * scale
    flat[..., _DEPTH] = -_FLAT_RADIUS * np.log1p(-ends[..., _DEPTH] / _FLAT_RADIUS)
    (phase, group, loss), by_flat = solver(flat, kind)
    bend = (_CURVATURE[wave] * phase * periods / (4 * np.pi * _FLAT_RADIUS)) ** 2
    root = np.sqrt(1 + bend)
    if kind is None:
        return np.array([phase / root, group * root, loss]), by_flat
    if kind == "phase":
        by_flat = (by_flat.T / root**3).T
    else:
        by_flat = (by_flat.T * root + solver(flat, "phase")[1].T * (group * bend / (root * phase))).T
    by_ends = by_flat * scale[..., :7]
    by_middle = (by_flat * (flat * powers)[..., :7]).sum(axis=-1) / middle
    if not gradients:
        by_middle = np.repeat(by_middle.mean(axis=-1, keepdims=True), 2, axis=-1)
    by_ends[..., _DEPTH] = by_flat[..., _DEPTH] * _FLAT_RADIUS / r + by_middle
    # Both ends of the half-space lie at its top.
    by_ends[:, -1, 0, _DEPTH] += by_ends[:, -1, 1, _DEPTH]
    return np.array([phase / root, group * root, loss]), by_ends
