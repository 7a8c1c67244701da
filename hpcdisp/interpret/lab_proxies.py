"""Proxies for the depth of the lithosphere-asthenosphere boundary (Burgos et al. 2014, Beghein et al. 2019).

Profiles are [profile, layer] on common layers, and depths are in km from the sea surface. A profile that lacks a
feature gets NaN for its depth.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Positive, Range, Settings
from hpcdisp.earth.checks import Floats, Integers

PROXY_NAMES = {
    "vs": "steepest fall of Vs",
    "mid": "middle of the fall of Vs",
    "xi": "steepest rise of xi",
    "fast": "fast axis along the plate's motion",
}
PROXIES = tuple(PROXY_NAMES)
# Neighbouring interfaces whose gradient is at least this share of the steepest one make one feature with it.
_PLATEAU = 0.9
# The fast axis must stay in line with the motion over so many km, and be out of line over so many km above that.
_ALIGNED, _OUT_OF_LINE = 30.0, 15.0
# A fall that is steepest right under a first layer of fewer km than this counts as steepest at the Moho itself.
_THINNEST_LID = 5.0


class ProxySettings(Settings):
    """Where the proxies are sought, and how strong a feature must be to count."""

    # The range that is searched, in km.
    depths: Range = [0.0, 300.0]
    # The least fall of Vs, rise of ξ, and azimuthal anisotropy G/L.
    least_fall_percent: Positive = 1.0
    least_xi_rise: Positive = 0.01
    least_g_percent: Positive = 0.5
    # The fast axis is in line with the plate's motion if it is within so many degrees of it.
    alignment: Annotated[float, Field(gt=0, le=45)] = 30.0


@dataclass(frozen=True, eq=False)
class SearchedLayers:
    """The layers of the mantle that lie within the range that is searched."""

    # Their indices among all the layers.
    rows: Integers
    tops: Floats
    middles: Floats
    # Whether the first of them lies right under the Moho.
    from_moho: bool

    @classmethod
    def of(cls, tops: Floats, moho: float, settings: ProxySettings) -> "SearchedLayers":
        thickness, (top, bottom) = np.diff(tops), settings.depths
        # The half-space counts as thick as the layer above it.
        thickness = np.append(thickness, thickness[thickness > 0][-1:].sum())
        mantle = np.flatnonzero((thickness > 0) & (tops >= moho - 1e-4))
        rows = mantle[((tops + thickness)[mantle] > top) & (tops[mantle] < bottom)]
        return cls(rows, tops[rows], (tops + thickness / 2)[rows], bool(len(rows) and rows[0] == mantle[0]))

    def resolution(self, depth: Floats) -> Floats:
        """Return half the distance in km between the middles of the layers at this depth."""
        if len(self.rows) < 2:
            return depth * np.nan
        return np.asarray(np.interp(depth, self.tops[1:], np.diff(self.middles) / 2))


def proxy_depths(
    layers: SearchedLayers, profiles: Mapping[str, Floats], motion: float, settings: ProxySettings
) -> Floats:
    """Return the depths [profile, proxy] from the profiles "vs", and from "xi", "gc" and "gs" if they are there.

    `motion` is the direction of the plate's motion in degrees from north, or NaN if it is not known.
    """
    xi = fast = np.full(len(profiles["vs"]), np.nan)
    if "xi" in profiles:
        xi = rise_of_xi(layers, profiles["xi"], settings)
    if "gc" in profiles:
        fast = turn_of_fast_axis(layers, profiles["gc"], profiles["gs"], motion, settings)
    return np.column_stack([*fall_of_vs(layers, profiles["vs"], settings), xi, fast])


def fall_of_vs(layers: SearchedLayers, vs: Floats, settings: ProxySettings) -> tuple[Floats, Floats]:
    """Return the depths of the steepest point and of the middle of the largest fall of Vs.

    Vs rises across the Moho, so a fall may begin right under it.
    """
    searched = vs[:, layers.rows]
    least = settings.least_fall_percent / 100 * searched.max(axis=1, initial=0)
    return _largest_fall(layers, searched, least, may_begin_at_top=layers.from_moho)


def rise_of_xi(layers: SearchedLayers, xi: Floats, settings: ProxySettings) -> Floats:
    """Return the depth of the steepest point of the largest rise of the radial anisotropy ξ."""
    least = np.full(len(xi), settings.least_xi_rise)
    return _largest_fall(layers, -xi[:, layers.rows], least, may_begin_at_top=False)[0]


def _largest_fall(
    layers: SearchedLayers, values: Floats, least: Floats, *, may_begin_at_top: bool
) -> tuple[Floats, Floats]:
    """Return the depths of the steepest point and of the middle of each profile's largest fall from a peak.

    A fall that is cut by the range has no middle, and has no steepest point if it is steepest at the cut.
    """
    count, profile = values.shape[1], np.arange(len(values))
    if count < 3:
        return least * np.nan, least * np.nan
    layer, peaks = np.arange(count), np.maximum.accumulate(values, axis=1)
    last = (peaks - values).argmax(axis=1)
    first = np.where((values == peaks[profile, last, None]) & (layer <= last[:, None]), layer, 0).max(axis=1)
    falls = (peaks - values)[profile, last] >= least

    # Interface i lies between the layers i and i + 1.
    within = (layer[:-1] >= first[:, None]) & (layer[:-1] < last[:, None])
    slope = np.where(within, -np.diff(values, axis=1) / np.diff(layers.middles), 0)
    steep = slope >= _PLATEAU * slope.max(axis=1, keepdims=True)
    runs = np.cumsum(~steep, axis=1)
    steep &= runs == runs[profile, slope.argmax(axis=1), None]
    weights = steep * np.diff(layers.middles) + 1e-300
    steepest = (weights * layers.tops[1:]).sum(axis=1) / weights.sum(axis=1)
    middle = (layers.tops[np.minimum(first + 1, count - 1)] + layers.tops[last]) / 2

    has_lid = may_begin_at_top and layers.tops[1] - layers.tops[0] >= _THINNEST_LID
    has_steepest = falls & ~steep[:, -1] & (has_lid | ~steep[:, 0])
    has_middle = falls & (last < count - 1) & (may_begin_at_top | (first > 0))
    return np.where(has_steepest, steepest, np.nan), np.where(has_middle, middle, np.nan)


def turn_of_fast_axis(layers: SearchedLayers, gc: Floats, gs: Floats, motion: float, settings: ProxySettings) -> Floats:
    """Return the depth at which the fast axis comes into line with the plate's motion, under a lid where it is not."""
    if len(layers.rows) < 3 or np.isnan(motion):
        return np.full(len(gc), np.nan)
    g = (gc + 1j * gs)[:, layers.rows]
    strong = np.abs(g) >= settings.least_g_percent / 100
    along = (g * np.exp(-2j * np.radians(motion))).real >= np.abs(g) * np.cos(2 * np.radians(settings.alignment))
    misses_above = np.pad(np.cumsum(~(strong & along), axis=1), ((0, 0), (1, 0)))
    feet = np.searchsorted(layers.tops, layers.tops + _ALIGNED - 1e-6)
    stays_aligned = (misses_above[:, feet] == misses_above[:, :-1]) & (feet < len(feet))
    has_lid = np.cumsum((strong & ~along) * 2 * (layers.middles - layers.tops), axis=1) >= _OUT_OF_LINE
    turns = stays_aligned & has_lid
    return np.where(turns.any(axis=1), layers.tops[turns.argmax(axis=1)], np.nan)
