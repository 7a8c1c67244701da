"""Cells on the sphere, and regions that choose among them. Angles are in degrees."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError, SettingError

MOST_CELLS = 2_000_000
_EDGE = 1e-9


def wrap(lon: ArrayLike, west: float = -180.0) -> Floats:
    """Return the same longitudes within the 360 degrees that begin at `west`."""
    return np.asarray((np.asarray(lon, dtype=np.float64) - west) % 360 + west)


def unit_vectors(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Return points on the unit sphere as [..., (x, y, z)], with z toward the north pole."""
    phi, lam = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)], axis=-1)


def latitude_longitude(vectors: Floats) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of vectors [..., (x, y, z)] of any length."""
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def western_edge(lon: Floats) -> float:
    """Return the longitude just east of the widest gap, from which all the others run east without a break."""
    ordered = np.unique(wrap(lon))
    gaps = np.diff(ordered, prepend=ordered[-1] - 360)
    # A ring with no gap starts at the date line.
    return float(ordered[np.argmax(gaps > gaps.max() - 1e-6)])


def cell_centres(size: float, box: Sequence[float]) -> tuple[Floats, Floats]:
    """Return the latitudes and longitudes of the cells whose centre lies in the box (west, east, south, north).

    Cells have their edges on the poles and the date line. The box runs east from its western side, across the
    date line if need be.
    """
    rows = round(180 / size)
    if abs(rows * size - 180) > 1e-6:
        raise SettingError("cell", f"a cell of {size:g} degrees does not divide 180")
    west, east, south, north = box
    if not -90 <= south < north <= 90 or west == east or max(abs(west), abs(east)) > 360:
        raise InputError("a box is [west, east, south, north], with south below north and within ±90")
    lat = np.round((np.arange(rows) + 0.5) * 180 / rows - 90, 9)
    lon = np.round((np.arange(2 * rows) + 0.5) * 180 / rows - 180, 9)
    lat = lat[(lat >= south - _EDGE) & (lat <= north + _EDGE)]
    lon = lon[wrap(lon - west + _EDGE, 0) <= ((east - west) % 360 or 360) + 2 * _EDGE]
    if len(lat) * len(lon) > MOST_CELLS:
        raise SettingError(
            "cell", f"that is {len(lat) * len(lon)} cells, over the limit of {MOST_CELLS}; give a box or larger ones"
        )
    return np.repeat(lat, len(lon)), np.tile(lon, len(lat))


def _ring(corners: ArrayLike) -> tuple[Floats, Floats]:
    """Return a polygon's closed outline as longitudes, with no jumps of 360 degrees, and latitudes.

    A polygon that circles the Earth is closed over the nearer pole.
    """
    lon, lat = np.asarray(corners, dtype=np.float64).T
    if np.abs(lat).max() > 90:
        raise InputError("a corner is [longitude, latitude], with the latitude within ±90")
    if ((sides := np.abs(lon - np.roll(lon, 1))) > 180).any() and np.abs(wrap(sides[sides > 180])).max() > 120:
        raise InputError("a side of the polygon is so long that it may run either way round; add a corner on it")
    lon, lat = np.unwrap(np.append(lon, lon[0]), period=360), np.append(lat, lat[0])
    if abs(lon[-1] - lon[0]) > 180:
        pole = 90.0 if np.average((lat[1:] + lat[:-1]) / 2, weights=np.diff(lon)) >= 0 else -90.0
        lon, lat = np.append(lon, [lon[-1], lon[0], lon[0]]), np.append(lat, [pole, pole, lat[0]])
    return lon, lat


def polygon_box(corners: ArrayLike) -> list[float]:
    """Return the box [west, east, south, north] around a polygon of [longitude, latitude] corners."""
    lon, lat = _ring(corners)
    if np.ptp(lon) == 0 or np.ptp(lat) == 0:
        raise InputError("the polygon has no area, since its sides take the shorter way round; for a belt, give a box")
    west, east = (-180, 180) if np.ptp(lon) >= 360 else wrap([lon.min(), lon.max()])
    return [west, east, lat.min(), lat.max()]


def in_polygon(lat: Floats, lon: Floats, corners: ArrayLike) -> NDArray[np.bool_]:
    """Return which points lie inside a polygon of [longitude, latitude] corners.

    Its sides are straight in longitude and latitude, and take the shorter way round.
    """
    x, y = _ring(corners)
    in_any_turn = np.zeros(len(lat), dtype=bool)
    for turn in range(1 + int(np.ptp(x) // 360)):
        shifted = wrap(lon, x.min()) + 360 * turn
        inside = np.zeros(len(lat), dtype=bool)
        for x0, x1, y0, y1 in zip(x[:-1], x[1:], y[:-1], y[1:], strict=True):
            if y0 != y1:
                inside ^= ((y0 <= lat) != (y1 <= lat)) & (shifted < x0 + (lat - y0) * (x1 - x0) / (y1 - y0))
        in_any_turn |= inside
    return in_any_turn
