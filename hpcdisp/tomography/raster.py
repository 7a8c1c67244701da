"""Regular cells of latitude and longitude over the knots of a map, for tables and figures."""

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import latitude_longitude, western_edge, wrap

# A figure has this many cells along its longer side.
_PIXELS = 240


def cells_over(points: Floats, margin: float, size: float) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of cells of `size` degrees that cover unit vectors and a margin in degrees.

    The cells run from west to east and then from south to north. A size of 0 gives cells that suit a figure.
    """
    lat, lon = latitude_longitude(points)
    lon = wrap(lon, western_edge(lon) - 1e-9)
    west, east = (-180, 180) if np.ptp(lon) > 300 else (lon.min() - margin, lon.max() + margin)
    south, north = max(lat.min() - margin, -90), min(lat.max() + margin, 90)
    size = size or max(east - west, north - south) / _PIXELS
    rows, columns = (
        origin + size * (np.arange((first - origin) // size, np.ceil((last - origin) / size - 1e-9)) + 0.5)
        for first, last, origin in ((south, north, -90), (west, east, -180))
    )
    rows = rows[rows < 90]
    return np.repeat(rows, len(columns)).round(9), wrap(np.tile(columns, len(rows))).round(9)
