"""The Earth flattening of Computer Programs in Seismology, for the spectral elements.

It is that of fortran/layers/flattening.f90, and takes knots too. A layer is scaled at its middle, the half-space as a
layer of 1 km on the Earth, and a knot at its depth.
"""

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model, flattening_radius, layer_table

_DENSITY_POWER, _CURVATURE = {"rayleigh": -2.275, "love": -5.0}, {"rayleigh": 1, "love": 3}
_HALF_SPACE_SHARE = 1 / 6370
# The columns of a table that belong to the kernels of vpv, vph, vsv, vsh, eta and rho, with nine columns and with four.
_COLUMNS = {9: [1, 4, 2, 5, 6, 3], 4: [1, 1, 2, 2, 0, 3]}


class Flattening:
    """A model's flat equivalent for one wave, and the way back from it."""

    def __init__(self, model: Model, wave: str) -> None:
        table = layer_table(model)
        self._wave, self._gradients, self._radius = wave, model.gradients, flattening_radius(model)
        self._r = self._radius - model.depth[: len(table)]
        feet = np.append(self._r[1:], self._r[-1] - _HALF_SPACE_SHARE * self._radius)
        self._middle = self._r if model.gradients else (self._r + feet) / 2
        self._depth = model.depth[: len(table)]
        powers = np.array([0, 1, 1, _DENSITY_POWER[wave], 1, 1, 0, 0, 0])[: table.shape[1], None]
        # The flat model as [row, column], with the columns of `layer_table`.
        self.table: Floats = (table.T * (self._radius / self._middle) ** powers).T
        self.table[:, 0] = 2 * self._radius * np.arctanh(table[:, 0] / (self._r + feet))

    def bend(self, phase: Floats, periods: Floats) -> Floats:
        """Return b, for flat phase velocities in km/s. The real one is the flat one over √(1 + b)."""
        return (_CURVATURE[self._wave] * phase * periods / (4 * np.pi * self._radius)) ** 2

    def real_kernels(self, flat: Floats) -> Floats:
        """Return the real kernels from the flat ones, as [(depth, vpv, vph, vsv, vsh, eta, rho), period, row]."""
        powers = np.array([1, 1, 1, 1, 0, _DENSITY_POWER[self._wave]])[:, None]
        given = self.table.T[_COLUMNS[self.table.shape[1]]]
        by_middle = (flat[1:] * (powers * given)[:, None]).sum(axis=0) / self._middle
        if not self._gradients:
            # A layer's middle moves half as far as its top or its foot.
            by_middle[:, :-1] /= 2
            by_middle[:, 1:] += by_middle[:, :-1].copy()
        real = np.empty_like(flat)
        real[0] = flat[0] * (self._radius / self._r) + by_middle
        real[1:] = flat[1:] * ((self._radius / self._middle) ** powers)[:, None]
        return real

    def flat_depths(self, depths: Floats) -> Floats:
        """Return the flat model's depths in km for real ones. Those at the centre or beyond it are very large."""
        # Each counts from the row above it, so that a row's own depth is that of its flat row to the bit.
        rows = np.searchsorted(self._depth, depths, side="right") - 1
        share = np.minimum((depths - self._depth[rows]) / self._r[rows], 1 - 1e-15)
        return np.asarray(np.append(0, np.cumsum(self.table[:-1, 0]))[rows] - self._radius * np.log1p(-share))

    def real_fields(self, flat: Floats, depths: Floats) -> Floats:
        """Return the real fields from the flat ones, as [(two displacements, two tractions), depth].

        The displacements are scaled to keep the kinetic energy, and the tractions to keep the work on each surface.
        For a Love wave that is exact.
        """
        share, power = 1 - depths / self._radius, -(3 + _DENSITY_POWER[self._wave]) / 2
        powers = np.array([power, power, -2 - power, -2 - power])[:, None]
        return np.asarray(flat * np.where(share > 0, np.where(share > 0, share, 1) ** powers, 0))
