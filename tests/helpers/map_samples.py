"""A smooth synthetic map, and a way to sample the one map of a file."""

import numpy as np

from hpcdisp.earth.geography import unit_vectors
from hpcdisp.formats.geography.map_files import MapRequest, read_maps

AT_50 = MapRequest(wave="rayleigh", periods=[50])
# At the date line, at the prime meridian, and near both poles.
LAT, LON = np.array([10.3, -20, 45, 0, 89.9, -89.9]), np.array([180, -179.6, 0.2, -0.4, 30, 200])


def smooth(lat, lon):
    return 4 + unit_vectors(lat, lon) @ [0.1, 0.05, 0.02]


def sample(path, request=AT_50, lat=LAT, lon=LON):
    (found,) = read_maps(path, request)
    return found.velocity(np.asarray(lat, dtype=float), np.asarray(lon, dtype=float))
