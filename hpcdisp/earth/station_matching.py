"""Matching stations by name and by position. A pair of stations is two indices into their list."""

import math
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache

import numpy as np

from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import Station


def code(name: str) -> str:
    """Return a station's name without its network."""
    return name.rpartition(".")[2]


def matches(pattern: str, names: Iterable[str]) -> Mask:
    """Return which names match a pattern with * and ?, in upper or lower case, with or without their network."""
    return _matches(pattern.upper(), tuple(names))


@lru_cache(maxsize=4096)
def _matches(pattern: str, names: tuple[str, ...]) -> Mask:
    mask = np.array([any(fnmatchcase(form.upper(), pattern) for form in (name, code(name))) for name in names], bool)
    mask.flags.writeable = False
    return mask


def matching_pairs(patterns: Sequence[str], names: Sequence[str], pairs: Integers) -> Mask:
    """Return which of the pairs [..., end] match two patterns, in either order."""
    one, other = (matches(pattern, names)[pairs] for pattern in patterns)
    return np.asarray((one[..., 0] & other[..., 1]) | (one[..., 1] & other[..., 0]))


def find_station(name: str, stations: Sequence[Station]) -> Station | None:
    """Return the station of this name. Where a network is lacking, a code that no other station has is enough."""
    alike = [station for station in stations if code(station.name).upper() == code(name).upper()]
    same = [station for station in alike if station.name.upper() == name.upper()]
    loose = [station for station in alike if "." not in name or "." not in station.name]
    return same[0] if same else loose[0] if len(loose) == 1 else None


def is_near(one: Station, other: Station) -> bool:
    """Return whether two stations are within about 100 m, which changes no phase that is measured here."""
    return abs(one.lat - other.lat) < 1e-3 and abs(math.remainder(one.lon - other.lon, 360)) < 1e-3


def name_by_position(station: Station) -> str:
    """Return a name for a station that has only coordinates."""
    return f"{station.lat:.4f}_{station.lon:.4f}".replace(".", "p")


def all_pairs(stations: Sequence[Station]) -> Integers:
    """Return every pair of the stations, as [pair, end] with the lower index first."""
    return np.column_stack(np.triu_indices(len(stations), 1))


def pair_distances(stations: Sequence[Station], pairs: Integers) -> Floats:
    """Return the distance in km between the stations of each pair, or NaN where coordinates are lacking."""
    ends = ((stations[first], stations[second]) for first, second in pairs)
    return np.array([geodesy.inverse(a.lat, a.lon, b.lat, b.lon)[0] for a, b in ends])
