"""The stations, events, pairs and skipped inputs that the measuring stages store."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.common.skipped import Skipped
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Integers
from hpcdisp.earth.recordings import Event, Station
from hpcdisp.runtime.store import Group

STATION, EVENT, PAIR = ("station",), ("event",), ("pair",)
SECONDS_SINCE = "seconds since 1970-01-01"


class Layout:
    """A layout is a set of variables that are written by name."""

    def __init__(self, *variables: Variable) -> None:
        self.variables = {variable.name: variable for variable in variables}

    def store(self, group: Group, **arrays: ArrayLike) -> None:
        """Write some of the variables."""
        for name, values in arrays.items():
            group.write(self.variables[name], values)

    def store_rows(self, group: Group, rows: Sequence[Sequence[object]]) -> None:
        """Write rows that have a value for each variable, unless there are none."""
        if rows:
            self.store(group, **dict(zip(self.variables, zip(*rows, strict=True), strict=True)))

    def load_rows(self, group: Group) -> list[tuple[Any, ...]]:
        """Return the rows that `store_rows` wrote."""
        return list(zip(*(group[name].tolist() for name in self.variables if name in group), strict=True))


_STATIONS = Layout(
    Variable("station_name", STATION, "", "network and code", "str"),
    Variable("station_lat", STATION, "degrees_north", "latitude"),
    Variable("station_lon", STATION, "degrees_east", "longitude"),
)
_EVENTS = Layout(
    Variable("event_name", EVENT, "", "name", "str"),
    Variable("event_time", EVENT, SECONDS_SINCE, "origin time"),
    Variable("event_lat", EVENT, "degrees_north", "latitude"),
    Variable("event_lon", EVENT, "degrees_east", "longitude"),
    Variable("event_depth", EVENT, "km", "depth"),
    Variable("event_magnitude", EVENT, "", "magnitude"),
)
_SKIPPED = Layout(
    Variable("skipped_what", ("skipped",), "", "file, trace, station, event or pair", "str"),
    Variable("skipped_name", ("skipped",), "", "its name", "str"),
    Variable("skipped_reason", ("skipped",), "", "why it was left out", "str"),
)


def store_stations(group: Group, stations: Sequence[Station]) -> None:
    _STATIONS.store_rows(group, [(station.name, station.lat, station.lon) for station in stations])


def load_stations(group: Group) -> list[Station]:
    return [Station(*row) for row in _STATIONS.load_rows(group)]


def store_events(group: Group, events: Sequence[Event]) -> None:
    _EVENTS.store_rows(group, [(e.name, e.time, e.lat, e.lon, e.depth, e.magnitude) for e in events])


def load_events(group: Group) -> list[Event]:
    return [Event(*row) for row in _EVENTS.load_rows(group)]


def store_pairs(group: Group, pairs: Integers, distance: ArrayLike) -> None:
    group.write(Variable("pair_first", PAIR, "", "index of the first station", "i4"), pairs[:, 0])
    group.write(Variable("pair_second", PAIR, "", "index of the second station", "i4"), pairs[:, 1])
    group.write(Variable("pair_distance", PAIR, "km", "distance between the stations"), distance)


def load_pairs(group: Group) -> Integers:
    """Return the indices of the pairs' stations, [pair, end]."""
    return np.column_stack([group["pair_first"], group["pair_second"]]).astype(np.int64)


def load_pair_names(group: Group) -> list[tuple[str, str]]:
    """Return the names of each pair's two stations."""
    return [(first, second) for first, second in group["station_name"][load_pairs(group)].tolist()]


def store_skipped(group: Group, skipped: Sequence[Skipped]) -> None:
    # A file's name can hold bytes that HDF5 text cannot.
    rows = [[text.replace("\0", "").encode(errors="backslashreplace").decode() for text in row] for row in skipped]
    _SKIPPED.store_rows(group, rows)


def load_skipped(group: Group) -> list[Skipped]:
    return [Skipped(*row) for row in _SKIPPED.load_rows(group)]
