"""A global crust on tiles of one degree, its average over larger cells, and a local model made from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, row_depths, with_knots
from hpcdisp.earth.model import OPTIONAL, Model, row_properties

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
# The indices of the first layer of sediment, and of the first crystalline layer.
SEDIMENT, BASEMENT = 2, 5
_CRUST_Q = 600.0


@dataclass(frozen=True)
class Crust:
    """A global crust in km, km/s and g/cm³.

    Each array is [latitude from the south, longitude from 180° W, layer]. An absent layer has no thickness.
    """

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats

    def average(self, lat: Floats, lon: Floats, size: float) -> Floats:
        """Return the mean crust of each cell of `size` degrees, as [cell, (thickness, vp, vs, rho), layer].

        The tiles are weighted by area. Each layer keeps its mean thickness, mass and vertical travel times. An absent
        layer has zeros throughout.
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
        # Rounding gives all the small cells within a tile exactly the same crust.
        return _properties(sums / area).round(10)

    @cached_property
    def _additive(self) -> Floats:
        return _additive(self.thickness, self.vp, self.vs, self.rho)


def _additive(h: Floats, vp: Floats, vs: Floats, rho: Floats) -> Floats:
    """Return the quantities that can be averaged, as [..., (thickness, P time, S time, mass), layer]."""
    times = (np.divide(h, speed, out=np.zeros_like(h), where=speed > 0) for speed in (vp, vs))
    return np.stack([h, *times, h * rho], axis=-2)


def _properties(additive: Floats) -> Floats:
    """Return [..., (thickness, vp, vs, rho), layer], which is the inverse of `_additive`."""
    h, p_time, s_time, mass = np.moveaxis(additive, -2, 0)
    ratios = (np.divide(a, b, out=np.zeros_like(a), where=b > 0) for a, b in ((h, p_time), (h, s_time), (mass, h)))
    return np.stack([h, *ratios], axis=-2)


def mean_crust(crusts: Floats, weights: Floats) -> Floats:
    """Return the weighted mean of the crusts [cell, (thickness, vp, vs, rho), layer], as `Crust.average` forms it."""
    return _properties(np.average(_additive(*crusts.swapaxes(0, 1)), axis=0, weights=weights)).round(10)


def merged_layers(crusts: Floats, firsts: Sequence[int]) -> Floats:
    """Return the crusts [cell, (thickness, vp, vs, rho), layer] with one layer for each run that begins at `firsts`."""
    return _properties(np.add.reduceat(_additive(*crusts.swapaxes(0, 1)), firsts, axis=-1)).round(10)


def _columns_of(crust: Floats) -> dict[str, Floats]:
    """Return the columns of a `Model` for an isotropic crust with PREM's Q."""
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
    """Return a model of knots: a crust [(thickness, vp, vs, rho), layer] over the part of `mantle` below its Moho."""
    crust, moho = crust[:, crust[0] > 0], np.cumsum(crust[0])[-1]
    mantle = with_knots(mantle, np.array([moho]), np.empty(0))
    below = row_depths(mantle) > moho - SAME_DEPTH * (mantle.thickness > 0)
    above, columns = _columns_of(crust), row_properties(mantle)
    columns = {name: np.concatenate([above[name].repeat(2), values[below]]) for name, values in columns.items()}
    thickness = np.column_stack([crust[0], 0 * crust[0]]).ravel()
    return replace(mantle, thickness=np.concatenate([thickness, mantle.thickness[below]]), **columns)


def local_model(crust: Floats, mantle_top: Floats, mantle: Floats, earth: str, physics: Model | None = None) -> Model:
    """Return a layered model: a crust [(thickness, vp, vs, rho), layer] over a mantle [(vp, vs, rho), layer].

    `mantle_top` has the depths in km of the tops of the mantle's layers, which start at 0 and are the same in all
    cells. So every cell gets the same number of layers. Those that it lacks, such as mantle above its Moho, have no
    thickness and the properties of the next layer that it has. `physics` has the anisotropy and the Q of the mantle's
    layers.
    """
    moho = np.cumsum(crust[0])[-1]
    thickness = np.concatenate([crust[0], np.diff(np.maximum(mantle_top, moho)), [0]])
    # Where the Moho falls on the bottom of a layer, what is left of that layer is only rounding.
    thickness[thickness < 1e-9] = 0
    present = np.flatnonzero(np.append(thickness[:-1], 1))
    source = present[np.searchsorted(present, np.arange(len(thickness)))]
    extras: dict[str, Any] = {
        name: np.concatenate([values, in_mantle])[source]
        for name, values in _columns_of(crust).items()
        if name in OPTIONAL and (in_mantle := getattr(physics, name, None)) is not None
    }
    period = physics.reference_period if physics else None
    return Model(thickness, *np.hstack([crust[1:], mantle])[:, source], earth=earth, reference_period=period, **extras)
