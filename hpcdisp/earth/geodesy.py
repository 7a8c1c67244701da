"""Distances in km and azimuths in degrees, on the WGS84 ellipsoid."""

import numpy as np
from geographiclib.geodesic import Geodesic

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import latitude_longitude, unit_vectors
from hpcdisp.earth.model import EARTH_RADIUS

KM_A_DEGREE = EARTH_RADIUS * np.pi / 180


def inverse(lat1: float, lon1: float, lat2: float, lon2: float) -> tuple[float, float, float]:
    """Return the distance in km, the azimuth at the first point and the back-azimuth at the second. NaN gives NaN."""
    line = Geodesic.WGS84.Inverse(float(lat1), float(lon1), float(lat2), float(lon2))
    return line["s12"] / 1000, line["azi1"] % 360, (line["azi2"] + 180) % 360


def direct(lat: float, lon: float, azimuth: float, distance: float) -> tuple[float, float]:
    """Return the latitude and longitude of the point at that azimuth and that distance in km."""
    line = Geodesic.WGS84.Direct(float(lat), float(lon), float(azimuth), 1000 * float(distance))
    return line["lat2"], line["lon2"]


def centre(lat: Floats, lon: Floats) -> tuple[float, float]:
    """Return the latitude and longitude of the centroid of points on the sphere."""
    mean_lat, mean_lon = latitude_longitude(unit_vectors(lat, lon).mean(axis=0))
    return float(mean_lat), float(mean_lon)


def arcs(lat: float, lon: float, other_lat: Floats, other_lon: Floats) -> Floats:
    """Return distances in km on the sphere, which are within 0.6 % of those on the ellipsoid and far quicker."""
    cosines = (unit_vectors(lat, lon) * unit_vectors(other_lat, other_lon)).sum(axis=-1)
    return np.asarray(EARTH_RADIUS * np.arccos(cosines.clip(-1, 1)))


def off_line(lat: float, lon: float, pair_lat: Floats, pair_lon: Floats) -> Floats:
    """Return the angle in degrees between the wave from a source and the line of each pair of stations.

    The angle is taken on the sphere, at the station that is nearer to the source. The pairs are [pair, 2].
    """
    order = np.argsort(arcs(lat, lon, pair_lat, pair_lon), axis=1)[..., None]
    near, far = np.take_along_axis(unit_vectors(pair_lat, pair_lon), order, axis=1).swapaxes(0, 1)
    wave, path = np.cross(unit_vectors(lat, lon), near), np.cross(near, far)
    angle = np.degrees(np.arctan2(np.linalg.norm(np.cross(wave, path), axis=1), (wave * path).sum(axis=1)))
    return np.where(path.any(axis=1), angle, np.nan)


def on_arc(angle: float, first: float, last: float) -> bool:
    """Return whether an angle lies on the arc from `first` up to `last`, which may pass through 360 degrees."""
    return (angle - first) % 360 <= ((last - first) % 360 or 360)
