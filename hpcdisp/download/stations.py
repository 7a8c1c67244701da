"""Finds the stations that match a request, and merges them with those of earlier requests."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from obspy import UTCDateTime, read_inventory

from hpcdisp.download.request import Request
from hpcdisp.download.service import Service
from hpcdisp.earth.geodesy import on_arc
from hpcdisp.errors import InputError, warn

# The name becomes a file's name and a line of a bulk request, so it may hold no separator and no wildcard.
_SAFE_NAME = re.compile(r"\w[\w-]{0,7}\.[\w-]{1,8}\.[\w-]{0,8}\.[\w-]{1,8}", re.ASCII)

parse = partial(read_inventory, format="STATIONXML")


@dataclass(frozen=True)
class Epoch:
    """A channel over a time in which its metadata stayed the same."""

    # The name is NET.STA.LOC.CHA.
    name: str
    lat: float
    lon: float
    start: float
    end: float


def find(service: Service, request: Request, level: str) -> tuple[Any, list[Epoch]]:
    """Return ObsPy's inventory of the matching channels, and their epochs."""
    query: dict[str, Any] = {key: getattr(request, key) for key in ("network", "station", "location", "channel")}
    west, east, south, north = request.box or (-180, 180, -90, 90)
    if request.box:
        query.update(minlatitude=south, maxlatitude=north)
        # Not every centre takes a box across the date line.
        if -180 <= west < east <= 180:
            query.update(minlongitude=west, maxlongitude=east)
    inventory = service.fetch(
        parse, starttime=UTCDateTime(request.start), endtime=UTCDateTime(request.end), level=level, **query
    )
    epochs = []
    for network in inventory or ():
        for station in network:
            lat, lon = float(station.latitude), float(station.longitude)
            offered, station.channels = station.channels, []
            for channel in offered if south <= lat <= north and on_arc(lon, west, east) else ():
                location = "" if channel.location_code == "--" else channel.location_code
                name = f"{network.code}.{station.code}.{location}.{channel.code}"
                if not _SAFE_NAME.fullmatch(name):
                    warn(f"the channel {name!r} is left out, since its codes cannot name a file")
                    continue
                station.channels.append(channel)
                start = _time(channel.start_date, _time(station.start_date, -math.inf))
                end = _time(channel.end_date, _time(station.end_date, math.inf))
                epochs.append(Epoch(name, lat, lon, start, end))
        network.stations = [station for station in network if station.channels]
    if inventory is None or not epochs:
        pattern = f"{request.network}.{request.station}.{request.location}.{request.channel}"
        where = " in that box" if request.box else ""
        raise InputError(f"{request.service} has no channel {pattern}{where} between those dates")
    inventory.networks = [network for network in inventory if network.stations]
    return inventory, epochs


def merge(new: Any, old: Any, levels: Sequence[str] = ("networks", "stations", "channels")) -> None:
    """Add to an inventory whatever only an older one has."""
    members = getattr(new, levels[0])
    known = {_identity(member): member for member in members}
    for member in getattr(old, levels[0]):
        if (twin := known.get(_identity(member))) is None:
            members.append(member)
        elif levels[1:]:
            merge(twin, member, levels[1:])
    members.sort(key=_identity)
    if levels[0] != "networks":
        setattr(new, f"selected_number_of_{levels[0]}", len(members))


def _identity(node: Any) -> tuple[str, str, float]:
    return node.code, getattr(node, "location_code", ""), _time(node.start_date, -math.inf)


def _time(date: Any, default: float) -> float:
    return default if date is None else float(date.timestamp)
