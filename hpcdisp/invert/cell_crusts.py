"""The crusts of many cells, with CRUST1.0's layers cut into as many as the periods resolve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.crust import BASEMENT, CRUST_LAYERS, SEDIMENT, merged_layers
from hpcdisp.invert.resolution import Resolution


@dataclass(frozen=True)
class CrustLayers:
    """The layers that the crusts of all cells have, each named after the layer of CRUST1.0 of which it is a piece.

    A crust is an array [(thickness, vp, vs, rho), layer]. It has zeros for the pieces that it does not need.
    """

    names: tuple[str, ...] = CRUST_LAYERS

    def __len__(self) -> int:
        return len(self.names)

    @property
    def sediment(self) -> int:
        """The number of the first layer of sediment, above which are the water and the ice."""
        return self.names.index(CRUST_LAYERS[SEDIMENT])

    @property
    def basement(self) -> int:
        """The number of the first crystalline layer."""
        return self.names.index(CRUST_LAYERS[BASEMENT])

    def cuts(self, crust: Floats) -> tuple[float, ...]:
        """Return the depths in km at which a crust's pieces part within one layer of CRUST1.0."""
        names = np.array(self.names)
        return tuple(np.cumsum(crust[0])[:-1][(names[1:] == names[:-1]) & (crust[0, 1:] > 0)].tolist())

    def sediment_time(self, crust: Floats) -> float:
        """Return the time in s that S waves take to cross a crust's sediment."""
        return float(self._times(crust[None])[0, self.basement])

    def spread(self, crusts: Floats) -> Floats:
        """Return crusts [cell, 4, layer] that have CRUST1.0's own layers on these."""
        spread = np.zeros((*crusts.shape[:2], len(self)))
        spread[..., self._firsts] = crusts
        return spread

    def merged(self, crusts: Floats) -> Floats:
        """Return crusts [cell, 4, layer] on CRUST1.0's own layers, with the same masses and vertical travel times."""
        return crusts if self.names == CRUST_LAYERS else merged_layers(crusts, self._firsts)

    def pieces(self, crusts: Floats, resolution: Resolution) -> Integers:
        """Return for each layer the most pieces into which any of the crusts [cell, 4, layer] must cut it."""
        times = np.unique(self._times(crusts), axis=0)
        tops, feet = times[:, :-1], times[:, 1:]
        # Most layers are thinner than a step, and need no closer look.
        thick = feet - tops > resolution.step(0)
        counts = [
            max(map(resolution.pieces, tops[cells, layer], feet[cells, layer]), default=1)
            for layer, cells in enumerate(thick.T)
        ]
        return np.array(counts)

    def with_pieces(self, pieces: Sequence[int] | Integers) -> "CrustLayers":
        """Return the layers that have room for this many pieces of each of these."""
        return CrustLayers(tuple(np.repeat(self.names, pieces).tolist()))

    def cut(self, crusts: Floats, resolution: Resolution, pieces: Integers) -> Floats:
        """Return the crusts [cell, 4, layer] on the layers `with_pieces`. Each is cut with no regard to the others."""
        firsts, times = np.cumsum(pieces) - pieces, self._times(crusts)
        cut = np.zeros((*crusts.shape[:2], pieces.sum()))
        cut[..., firsts] = crusts
        for cell, layer in np.argwhere((np.diff(times) > resolution.step(0)) & (pieces > 1)):
            top, foot = times[cell, layer : layer + 2]
            count = resolution.pieces(top, foot)
            columns = slice(firsts[layer], firsts[layer] + count)
            cut[cell, :, columns] = crusts[cell, :, layer, None]
            cut[cell, 0, columns] *= np.diff(resolution.shares(top, foot, count))
        return cut

    @property
    def _firsts(self) -> list[int]:
        return [self.names.index(name) for name in CRUST_LAYERS]

    def _times(self, crusts: Floats) -> Floats:
        """Return the travel times of S waves from the top of the sediment to each interface, as [cell, interface]."""
        thickness, vs = crusts[:, 0], crusts[:, 2]
        crossing = np.divide(thickness, vs, out=np.zeros_like(vs), where=vs > 0)
        crossing[:, : self.sediment] = 0
        return np.column_stack([np.zeros(len(crusts)), np.cumsum(crossing, axis=1)])
