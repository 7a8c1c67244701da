"""What the user asks for, and the parsers of its parts. Times are seconds since 1970 in UTC."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

from hpcdisp.errors import InputError

Span = tuple[float, float]


@dataclass(frozen=True)
class Request:
    """The options of `hpcdisp download`. Depths are in km, distances in degrees and the timeout in s."""

    service: str
    network: str
    start: float
    end: float
    station: str = "*"
    location: str = "*"
    channel: str = "LHZ"
    # The box is west, east, south and north. It runs east from its western side, across the date line if need be.
    box: Sequence[float] | None = None
    event_service: str | None = None
    magnitude: Span = (5.7, 10)
    depth: Span = (0, 100)
    distance: Span = (20, 150)
    # Each sector runs clockwise. Without any, all directions count.
    back_azimuths: Sequence[Span] = ()
    continuous: bool = False
    timeout: float = 120

    def __post_init__(self) -> None:
        if self.start >= self.end:
            raise InputError("--end must be later than --start")
        if not 0 < self.timeout <= 86400:
            raise InputError("--timeout must be above 0 and at most 86400 seconds")


def moment(text: str) -> float:
    """Return the time of an ISO date, which is in UTC unless it names a zone."""
    try:
        date = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a date such as 2020-03-01 or 2020-03-01T12:00") from None
    if not 1900 <= date.year < 3000:
        raise ValueError(f"{text!r} is not within the years 1900 to 2999")
    return date.replace(tzinfo=date.tzinfo or UTC).timestamp()


def codes(text: str) -> str:
    """Return a list of network, station, location or channel codes, after checking its characters."""
    if not re.fullmatch(r"[\w*?-]+(,[\w*?-]+)*", text, re.ASCII):
        raise ValueError(f"{text!r} is not a list of codes, which may hold * and ?")
    return text


def span(text: str, least: float, most: float) -> Span:
    """Return the ends of a range such as "20:150". An end that is left out is the limit."""
    low, high = _numbers(text, ":", (least, most))
    if not least <= low <= high <= most:
        raise ValueError(f"{text!r} is not a rising range FROM:TO within {least:g} to {most:g}")
    return low, high


def sector(text: str) -> Span:
    """Return the two azimuths in degrees of a sector such as "330:30"."""
    first, last = _numbers(text, ":", (0, 360))
    if not (abs(first) <= 360 and abs(last) <= 360 and 0 < abs(last - first) <= 360):
        raise ValueError(f"{text!r} is not two directions FROM:TO in degrees, such as 330:30")
    return first, last


def box(text: str) -> list[float]:
    """Return the sides in degrees of a box "W,E,S,N"."""
    west, east, south, north = sides = _numbers(text, ",", [math.nan] * 4)
    if not (-90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 360 and 0 < abs(east - west) <= 360):
        raise ValueError(f"{text!r} is not a box W,E,S,N, with south below north and within ±90")
    return sides


def _numbers(text: str, separator: str, defaults: Sequence[float]) -> list[float]:
    """Return as many numbers as there are defaults, or else NaNs, which fail every comparison."""
    try:
        return [float(part or default) for part, default in zip(text.split(separator), defaults, strict=True)]
    except ValueError:
        return [math.nan] * len(defaults)
