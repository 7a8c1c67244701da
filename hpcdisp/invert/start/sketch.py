"""What a curve says of the ground before any model is solved: the depths that it feels, and a rough Vs there."""

import math
from dataclasses import replace

import numpy as np

from hpcdisp.earth.bodies import EARTH_GRAVITY
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import UNKNOWN_MODE, Curve, branches, is_velocity, join_curves, take_data
from hpcdisp.earth.scaling import WATER_VP
from hpcdisp.forward import core

# A branch is reduced to at most this many data, and all the branches together to about the second number.
_BINS, _MOST_DATA = 14, 70
# No datum of a sketch has a smaller relative error, so that a fit to it follows no detail.
_LEAST_ERROR, _LEAST_RATIO_ERROR = 0.015, 0.1
# Velocities within this ratio of the slowest in their bin are taken to be of its mode.
_SAME_MODE = 1.05
# The usual ratios of phase to group velocity, and of Vs to the phase velocity of a Rayleigh wave.
_PHASE_BY_GROUP, _VS_BY_PHASE = 1.15, 1.1
# The depth, in wavelengths, whose Vs a fundamental mode shows. Each overtone adds the last figure.
_RAYLEIGH_DEPTH, _LOVE_DEPTH, _OVERTONE_DEPTH = 0.4, 0.25, 0.5
# Pairs of depth below the seafloor in km and Vs in km/s, for thin sediment on oceanic crust.
_SEABED = ((0.0, 0.2), (0.1, 0.4), (0.4, 1.0), (1.0, 2.6), (3.0, 3.6), (7.0, 3.9), (20.0, 4.4))


def sketch_of(curve: Curve) -> Curve:
    """Return a few data that outline the curve: the medians of each branch in bins of log period, with wide errors.

    Of the data whose mode is unknown, the slowest in each bin are taken for the fundamental mode. They are left out
    if the curve has numbered velocities too.
    """
    if _has_numbered_velocities(curve):
        curve = take_data(curve, curve.mode != UNKNOWN_MODE)
    parts, found = [], branches(curve)
    count = max(4, min(_BINS, _MOST_DATA // len(found)))
    for (wave, mode, kind), rows in found.items():
        data = np.array([curve.period[rows], curve.value[rows], curve.error[rows]])
        first, last = data[0, [0, -1]].tolist()
        edges = [first * (last / first) ** (number / count) for number in range(1, count)]
        bins = [part for part in np.split(data, np.searchsorted(data[0], edges), axis=1) if part.size]
        if mode == UNKNOWN_MODE:
            bins = [part[:, part[1] <= _SAME_MODE * part[1].min()] for part in bins]
        period, value, error = np.array([np.median(part, axis=1) for part in bins]).T
        least = value * (_LEAST_ERROR if is_velocity(kind) else _LEAST_RATIO_ERROR)
        parts.append(
            Curve(
                period, value, np.maximum(error, least), wave=wave, mode=0 if mode == UNKNOWN_MODE else mode, kind=kind
            )
        )
    return join_curves(parts)


def with_unknown(sketch: Curve, curve: Curve) -> Curve:
    """Return a sketch that has an even choice of the curve's data of unknown mode, in place of its guess at those."""
    rows = np.flatnonzero(curve.mode == UNKNOWN_MODE)
    chosen = take_data(curve, rows[np.argsort(curve.period[rows], kind="stable")][:: -(-len(rows) // _MOST_DATA)])
    chosen = replace(chosen, error=np.maximum(chosen.error, _LEAST_ERROR * chosen.value))
    kept = ~is_velocity(sketch.kind) | _has_numbered_velocities(curve)
    return join_curves([take_data(sketch, kept), chosen]) if kept.any() else chosen


def _has_numbered_velocities(curve: Curve) -> bool:
    return bool((is_velocity(curve.kind) & (curve.mode != UNKNOWN_MODE)).any())


def wavelengths(curve: Curve, water: float) -> Floats:
    """Return the wavelength in km of each datum, which is only an estimate for all kinds but phase velocity.

    A ratio travels as fast as the velocities at its period, and compliance is that of an infragravity wave.
    """
    speed, known = _phase_speeds(curve), is_velocity(curve.kind)
    if known.any():
        order = np.flatnonzero(known)[np.argsort(curve.period[known], kind="stable")]
        speed[~known] = np.interp(curve.period[~known], curve.period[order], speed[order])
    else:
        speed[:] = np.interp(curve.period, [2 * water, 5 * water], [WATER_VP, 3.8])
    if (loaded := curve.kind == "compliance").any():
        speed[loaded] = core.routines().infragravity_speeds(curve.period[loaded], water, EARTH_GRAVITY)
    return np.asarray(speed * curve.period)


def reach(curve: Curve, water: float) -> float:
    """Return the depth in km below the seafloor that the data can feel: a wavelength, and more for an overtone."""
    return float((wavelengths(curve, water) * (1 + _OVERTONE_DEPTH * curve.mode.clip(0))).max())


def water_borne(curve: Curve, water: float) -> Mask:
    """Return which data are of a Rayleigh wave that travels mostly in the water, and so says little of the solid."""
    slowest = np.where(curve.kind == "group", 0.5, 0.85) * WATER_VP
    # The wave leaves the water at periods beyond that of its quarter-wave resonance.
    return np.asarray(
        (curve.wave == "rayleigh") & (curve.value > slowest) & (curve.period < 1.2 * 4 * water / WATER_VP)
    )


def rough_profiles(sketch: Curve, water: float) -> list[Floats]:
    """Return guesses at Vs as [(depth below the seafloor, Vs), point], each of which never decreases with depth.

    The first places each velocity at a share of its wavelength. Under water, the last is an ordinary seabed.
    """
    profiles = []
    if (used := is_velocity(sketch.kind) & ~water_borne(sketch, water)).any():
        is_love, overtone = sketch.wave == "love", sketch.mode.clip(0)
        share = np.where(is_love, _LOVE_DEPTH, _RAYLEIGH_DEPTH) + _OVERTONE_DEPTH * overtone
        depth = (share * wavelengths(sketch, water))[used]
        vs = (_phase_speeds(sketch) * np.where(is_love | (overtone > 0), 1, _VS_BY_PHASE))[used]
        order = np.argsort(depth, kind="stable")
        depth, vs = depth[order], vs[order]
        vs = np.sqrt(np.maximum.accumulate(vs) * np.minimum.accumulate(vs[::-1])[::-1])
        profiles.append(np.array([depth, vs]))
        # Group velocities and overtones leave more doubt, above all about the top.
        if not (used & (sketch.kind == "phase") & (overtone == 0)).any():
            profiles += [np.array([[0, *depth], [0.6 * vs[0], *vs]]), np.array([depth, math.sqrt(2) * vs])]
    return profiles + [np.array(_SEABED).T] * (water > 0)


def _phase_speeds(curve: Curve) -> Floats:
    return np.asarray(curve.value * np.where(curve.kind == "group", _PHASE_BY_GROUP, 1))
