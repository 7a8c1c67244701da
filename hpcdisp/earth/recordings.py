"""Stations, earthquakes and what was recorded. Times are seconds since 1970 in UTC, and NaN is "not known"."""

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta

from hpcdisp.earth.checks import Floats

DAY = 86400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Station:
    """A seismic station, with its latitude and longitude in degrees."""

    # The name is "NET.STA", or "STA" where the network is not known.
    name: str
    lat: float = math.nan
    lon: float = math.nan

    @property
    def located(self) -> bool:
        return math.isfinite(self.lat) and math.isfinite(self.lon)


@dataclass(frozen=True)
class Event:
    """An earthquake, with its origin time and its epicentre in degrees."""

    name: str
    time: float
    lat: float
    lon: float
    depth: float = math.nan  # km
    magnitude: float = math.nan


@dataclass(frozen=True, eq=False)
class Segment:
    """Evenly spaced samples with no gap. `start` is the time of the first, and `step` is in s."""

    start: float
    step: float
    samples: Floats

    @property
    def end(self) -> float:
        """The time of the last sample."""
        return self.start + (len(self.samples) - 1) * self.step


@dataclass(frozen=True, eq=False)
class Correlation:
    """The cross-correlation of the noise at two stations.

    A wave that passes `first` and then `second` has a positive lag. The trace's `start` is its first lag in s.
    """

    first: Station
    second: Station
    trace: Segment
    # The distance in km that the file states. It is used where there are no coordinates.
    distance: float = math.nan
    # The components, such as "ZZ", if the file states them.
    component: str = ""


def format_time(time: float, pattern: str = "%Y-%m-%dT%H:%M:%S") -> str:
    """Return a time in seconds since 1970 as text in UTC."""
    return (_EPOCH + timedelta(seconds=time)).strftime(pattern)


def event_name(time: float) -> str:
    """Return a name, made from its origin time, for an event that has none."""
    return format_time(time, "%Y%m%d%H%M%S")


def named_apart(events: list[Event]) -> list[Event]:
    """Return the events with unique names. A repeated name gets _2, _3 and so on, skipping those already in use."""
    taken, counts, renamed = {event.name for event in events}, dict[str, int](), []
    for event in events:
        count = counts.get(event.name, 0) + 1
        while count > 1 and f"{event.name}_{count}" in taken:
            count += 1
        counts[event.name] = count
        renamed.append(replace(event, name=f"{event.name}_{count}") if count > 1 else event)
    return renamed
