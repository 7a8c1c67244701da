"""Stations, events and pairs in a stage's group, and how their names are matched."""

import math
from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.common.words import counted
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import Event, Station
from hpcdisp.errors import warn
from hpcdisp.runtime.store import Group

STATION, EVENT, PAIR = ("station",), ("event",), ("pair",)
_STATION_VARIABLES = {
    "name": Variable("station_name", STATION, "", "network and code", "str"),
    "lat": Variable("station_lat", STATION, "degrees_north", "latitude"),
    "lon": Variable("station_lon", STATION, "degrees_east", "longitude"),
}
_EVENT_VARIABLES = {
    "name": Variable("event_name", EVENT, "", "name", "str"),
    "time": Variable("event_time", EVENT, "seconds since 1970-01-01", "origin time"),
    "lat": Variable("event_lat", EVENT, "degrees_north", "latitude"),
    "lon": Variable("event_lon", EVENT, "degrees_east", "longitude"),
    "depth": Variable("event_depth", EVENT, "km", "depth"),
    "magnitude": Variable("event_magnitude", EVENT, "", "magnitude"),
}


class Skipped(NamedTuple):
    """Something that was left out before any task ran."""

    what: str
    name: str
    reason: str


def code(name: str) -> str:
    """A station's name without its network."""
    return name.rpartition(".")[2]


def matches(pattern: str, names: Iterable[str]) -> Mask:
    """With * and ?, in any case, and with or without the network."""
    return _matches(pattern.upper(), tuple(names))


@lru_cache(maxsize=4096)
def _matches(pattern: str, names: tuple[str, ...]) -> Mask:
    found = np.array(
        [any(fnmatchcase(form.upper(), pattern) for form in (name, code(name))) for name in names], dtype=bool
    )
    found.flags.writeable = False
    return found


def matching_pairs(patterns: Sequence[str], names: Sequence[str], pairs: Integers) -> Mask:
    """In either order. The last axis of `pairs` has the places of the two stations."""
    one, other = (matches(pattern, names)[pairs] for pattern in patterns)
    return np.asarray((one[..., 0] & other[..., 1]) | (one[..., 1] & other[..., 0]))


def find_station(name: str, stations: Sequence[Station]) -> Station | None:
    """By its whole name, or by its code if one of the two lacks a network and no other station has that code."""
    alike = [station for station in stations if code(station.name).upper() == code(name).upper()]
    same = [station for station in alike if station.name.upper() == name.upper()]
    loose = [station for station in alike if "." not in name or "." not in station.name]
    return same[0] if same else loose[0] if len(loose) == 1 else None


def is_near(one: Station, other: Station) -> bool:
    """Within 100 m or so, which moves no phase that is measured here."""
    return abs(one.lat - other.lat) < 1e-3 and abs(math.remainder(one.lon - other.lon, 360)) < 1e-3


def name_by_place(station: Station) -> str:
    return f"{station.lat:.4f}_{station.lon:.4f}".replace(".", "p")


def listing(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def store_stations(group: Group, stations: Sequence[Station]) -> None:
    for field, variable in _STATION_VARIABLES.items():
        group.write(variable, [getattr(station, field) for station in stations])


def load_stations(group: Group) -> list[Station]:
    return [Station(*row) for row in zip(*(group[v.name].tolist() for v in _STATION_VARIABLES.values()), strict=True)]


def store_events(group: Group, events: Sequence[Event]) -> None:
    for field, variable in _EVENT_VARIABLES.items():
        group.write(variable, [getattr(event, field) for event in events])


def load_events(group: Group) -> list[Event]:
    return [Event(*row) for row in zip(*(group[v.name].tolist() for v in _EVENT_VARIABLES.values()), strict=True)]


def pair_distances(stations: Sequence[Station], pairs: Integers) -> Floats:
    ends = ((stations[first], stations[second]) for first, second in pairs)
    return np.array([geodesy.inverse(a.lat, a.lon, b.lat, b.lon)[0] for a, b in ends])


def store_pairs(group: Group, pairs: Integers, distance: Floats) -> None:
    group.write(Variable("pair_first", PAIR, "", "place of the first station", "i4"), pairs[:, 0])
    group.write(Variable("pair_second", PAIR, "", "place of the second station", "i4"), pairs[:, 1])
    group.write(Variable("pair_distance", PAIR, "km", "distance between the stations"), distance)


def load_pairs(group: Group) -> Integers:
    return np.column_stack([group["pair_first"], group["pair_second"]]).astype(np.int64)


def store_skipped(group: Group, skipped: Sequence[Skipped]) -> None:
    descriptions = ("file, station, event or pair", "its name", "why it was left out")
    for field, description, texts in zip(Skipped._fields, descriptions, zip(*skipped, strict=True), strict=False):
        clean = [text.replace("\0", "").encode(errors="backslashreplace").decode() for text in texts]
        group.write(Variable(f"skipped_{field}", ("skipped",), "", description, "str"), clean)


def load_skipped(group: Group) -> list[Skipped]:
    if "skipped_what" not in group:
        return []
    return [Skipped(*row) for row in zip(*(group[f"skipped_{name}"].tolist() for name in Skipped._fields), strict=True)]


def warn_of_skipped(skipped: Sequence[Skipped]) -> None:
    for what in dict.fromkeys(entry.what for entry in skipped):
        first, *others = (entry for entry in skipped if entry.what == what)
        more = f", and {counted(len(others), f'more {what}')} (see the table `rejections`)" if others else ""
        warn(f"left out the {what} {first.name} ({first.reason}){more}")
