"""Synthetic path measurements, integrated with spherical trigonometry that shares no code with the package."""

import numpy as np


def random_ends(count, seed, south=-90, north=90, west=-180, east=180):
    random = np.random.default_rng(seed)
    lat = np.degrees(np.arcsin(random.uniform(*np.sin(np.radians([south, north])), (count, 2))))
    return np.stack([lat, random.uniform(west, east, (count, 2))], axis=2).reshape(-1, 4)


def course(lat1, lon1, lat2, lon2):
    """Return the angle and the azimuth from the first place to the second, all in radians."""
    east = np.cos(lat2) * np.sin(lon2 - lon1)
    north = np.cos(lat1) * np.sin(lat2) - np.sin(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    up = np.sin(lat1) * np.sin(lat2) + np.cos(lat1) * np.cos(lat2) * np.cos(lon2 - lon1)
    return np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)


def path_mean(field, ends, steps=200):
    """Return each path's mean of field(lat, lon, azimuth), which takes degrees."""
    lat1, lon1, lat2, lon2 = np.radians(ends.T)[..., None]
    angle, azimuth = course(lat1, lon1, lat2, lon2)
    s = angle * (np.arange(steps) + 0.5) / steps
    lat = np.arcsin(np.sin(lat1) * np.cos(s) + np.cos(lat1) * np.sin(s) * np.cos(azimuth))
    lon = lon1 + np.arctan2(np.sin(azimuth) * np.sin(s) * np.cos(lat1), np.cos(s) - np.sin(lat1) * np.sin(lat))
    return field(np.degrees(lat), np.degrees(lon), np.degrees(course(lat, lon, lat2, lon2)[1])).mean(axis=1)


def path_velocity(velocity, ends):
    return 1 / path_mean(lambda *place: 1 / velocity(*place), ends)


def write_paths(path, ends, velocity, error=0.005, period=50):
    rows = np.column_stack([ends, *np.broadcast_arrays(period, velocity, error)])
    header = "lat1,lon1,lat2,lon2,wave,kind,period_s,velocity_km_s,error_km_s"
    np.savetxt(path, rows, "%.6f,%.6f,%.6f,%.6f,rayleigh,phase,%g,%.6f,%g", header=header, comments="")
    return path
