"""Lays out cells of one size as a rectangular array over latitude and longitude."""

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import western_edge, wrap


class Plane:
    """The rectangle of latitudes and longitudes that holds a list of cells of `size` degrees.

    Its longitudes rise without a break, so a region across the date line runs past 180.
    """

    def __init__(self, lat: Floats, lon: Floats, size: float) -> None:
        self.size = size
        lon = wrap(lon, western_edge(lon) - self.size / 2)
        self._rows, self._columns = (np.round((v - v.min()) / self.size).astype(np.intp) for v in (lat, lon))
        self.lat = lat.min() + self.size * np.arange(self._rows.max() + 1)
        self.lon = lon.min() + self.size * np.arange(self._columns.max() + 1)

    def edges(self, centres: Floats) -> Floats:
        """Return the cells' edges along the axis `lat` or `lon`, which are one more than the centres."""
        return np.append(centres, centres[-1] + self.size) - self.size / 2

    def spread(self, values: Floats) -> Floats:
        """Return one value for each cell as an array [lat, lon], with NaN where there is no cell."""
        plane = np.full((len(self.lat), len(self.lon)), np.nan)
        plane[self._rows, self._columns] = values
        return plane

    def cells_at(self, lat: Floats, lon: Floats) -> np.ndarray:
        """Return the index of the cell that holds each point, or -1."""
        row = np.floor((lat - self.lat[0]) / self.size + 0.5).astype(np.intp)
        column = np.floor(wrap(lon - self.lon[0] + self.size / 2, 0) / self.size).astype(np.intp)
        inside = (row >= 0) & (row < len(self.lat)) & (column < len(self.lon))
        numbers = np.nan_to_num(self.spread(np.arange(len(self._rows), dtype=float)), nan=-1).astype(np.intp)
        return np.where(inside, numbers[row * inside, column * inside], -1)
