"""A global crust on tiles of one degree, its average over larger cells, and a local model made from it."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, row_depths, with_knots
from hpcdisp.earth.model import OPTIONAL, Model

CRUST_LAYERS = (
    "water",
    "ice",
    "upper sediment",
    "middle sediment",
    "lower sediment",
    "upper crust",
    "middle crust",
    "lower crust",
)
# The first of those that is crystalline.
BASEMENT = 5
_CRUST_Q = 600.0


@dataclass(frozen=True)
class Crust:
    """Each array is [latitude from the south, longitude from 180° W, layer]. An absent layer has no thickness."""

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats

    def average(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """[cell, (thickness, vp, vs, rho), layer] over cells of this size, weighted by area.

        Each layer keeps its mean thickness, mass and vertical travel times. Absent ones have zeros throughout.
        """
        tiles = self._additive
        sums, area = np.zeros((len(lat), *tiles.shape[2:])), np.zeros((len(lat), 1, 1))
        south, west = lat - size / 2, lon - size / 2
        for di in range(int(np.ceil(size)) + 1):
            row = np.floor(south) + di
            low, high = np.maximum(row, south), np.minimum(row + 1, south + size)
            height = np.where(high - low > 1e-7, np.sin(np.radians(high)) - np.sin(np.radians(low)), 0)
            for dj in range(int(np.ceil(size)) + 1):
                column = np.floor(west) + dj
                width = np.minimum(column + 1, west + size) - np.maximum(column, west)
                weight = (height * np.where(width > 1e-7, width, 0))[:, None, None]
                sums += weight * tiles[np.clip(row + 90, 0, 179).astype(int), (column + 180).astype(int) % 360]
                area += weight
        # Rounded, so that all the small cells within a tile get the very same crust.
        return _properties(sums / area).round(10)

    @cached_property
    def _additive(self) -> Floats:
        return _additive(self.thickness, self.vp, self.vs, self.rho)


def _additive(h: Floats, vp: Floats, vs: Floats, rho: Floats) -> Floats:
    """[..., (thickness, P time, S time, mass), layer]"""
    times = (np.divide(h, speed, out=np.zeros_like(h), where=speed > 0) for speed in (vp, vs))
    return np.stack([h, *times, h * rho], axis=-2)


def _properties(additive: Floats) -> Floats:
    h, p_time, s_time, mass = np.moveaxis(additive, -2, 0)
    ratios = (np.divide(a, b, out=np.zeros_like(a), where=b > 0) for a, b in ((h, p_time), (h, s_time), (mass, h)))
    return np.stack([h, *ratios], axis=-2)


def mean_crust(crusts: Floats, weights: Floats) -> Floats:
    """Of cells' crusts, in the way of `Crust.average`."""
    return _properties(np.average(_additive(*crusts.swapaxes(0, 1)), axis=0, weights=weights)).round(10)


def _columns_of(crust: Floats) -> dict[str, Floats]:
    """An isotropic crust with PREM's Q."""
    _, vp, vs, rho = crust
    return {
        "vp": vp,
        "vs": vs,
        "rho": rho,
        "vph": vp,
        "vsh": vs,
        "eta": 0 * vs + 1,
        "q_mu": _CRUST_Q * (vs > 0),
        "q_kappa": 0 * vs,
    }


def local_knots(crust: Floats, mantle: Model) -> Model:
    """A cell's crust [4, layer] on a mantle of knots from the surface down."""
    crust, moho = crust[:, crust[0] > 0], np.cumsum(crust[0])[-1]
    mantle = with_knots(mantle, np.array([moho]), np.empty(0))
    below = row_depths(mantle) > moho - SAME_DEPTH * (mantle.thickness > 0)
    columns: dict[str, Any] = {
        name: np.concatenate([values.repeat(2), own[below]])
        for name, values in _columns_of(crust).items()
        if (own := getattr(mantle, name)) is not None
    }
    thickness = np.column_stack([crust[0], 0 * crust[0]]).ravel()
    return replace(mantle, thickness=np.concatenate([thickness, mantle.thickness[below]]), **columns)


def local_model(crust: Floats, mantle_top: Floats, mantle: Floats, earth: str, physics: Model | None = None) -> Model:
    """A cell's crust [4, layer] on a mantle [3, layer] whose layers have their tops at fixed depths, from 0.

    Every cell gets the same number of layers. Those that it lacks, such as mantle above its Moho, have no thickness
    and the properties of the next layer that it has. `physics` has the anisotropy and the Q of the mantle's layers.
    """
    moho = np.cumsum(crust[0])[-1]
    thickness = np.concatenate([crust[0], np.diff(np.maximum(mantle_top, moho)), [0]])
    # What is left of a layer when the Moho falls on its foot is only rounding.
    thickness[thickness < 1e-9] = 0
    present = np.flatnonzero(np.append(thickness[:-1], 1))
    source = present[np.searchsorted(present, np.arange(len(thickness)))]
    extras: dict[str, Any] = {
        name: np.concatenate([values, own])[source]
        for name, values in _columns_of(crust).items()
        if name in OPTIONAL and (own := getattr(physics, name, None)) is not None
    }
    period = physics.reference_period if physics else None
    return Model(thickness, *np.hstack([crust[1:], mantle])[:, source], earth=earth, reference_period=period, **extras)
