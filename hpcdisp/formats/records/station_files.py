"""Reading stations from StationXML, a table or an ObsPy Inventory, and evaluating their responses."""

import copy
import io
import math
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.recordings import Station
from hpcdisp.earth.station_matching import find_station
from hpcdisp.errors import InputError
from hpcdisp.formats.geography.coordinates import LATITUDE, LONGITUDE, table_places
from hpcdisp.formats.records.foreign import obspy_errors, read_whole, xml_root
from hpcdisp.formats.text.column_units import suffixes
from hpcdisp.formats.text.decoding import TextFile, is_number, read_text
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table, read_named_table

# The first of these that a table has gives the codes.
_CODES = {
    "station": Column(("station", "sta", "stn", "stat", "kstnm")),
    "code": Column(("code", "stationcode", "stacode")),
    "name": Column(("name", "stationname", "staname")),
    "id": Column(("id", "stationid")),
    "site": Column(("site",)),
}
_COLUMNS = {
    **_CODES,
    "network": Column(("network", "net", "knetwk"), suffixes("code")),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "elevation": Column(("elevation", "elev"), suffixes("m")),
}
_PLAIN = {
    3: ("station", "latitude", "longitude"),
    4: ("station", "latitude", "longitude", "elevation"),
    5: ("station", "network", "latitude", "longitude", "elevation"),
}
# One position that is rounded in two ways differs by up to this many degrees.
_SAME_PLACE = 1e-4
_MOTION = re.compile(r"([NUCM]?)M(?:ETERS?|ETRES?)?(/S)?(\*\*2|\^2|2|/S)?")
_PER_METRE = {"": 1.0, "C": 1e2, "M": 1e3, "U": 1e6, "N": 1e9}


@dataclass(frozen=True)
class Channel:
    """This is one epoch of a channel. Its station has the coordinates of the channel."""

    station: Station
    location: str
    channel: str
    start: float
    end: float
    # The dip is in degrees down from the horizontal, so -90 is up.
    dip: float
    # This is ObsPy's Response, or None where that has no stages.
    response: Any


@dataclass(frozen=True)
class Inventory:
    """An inventory has one station for each name. A station that has moved is where it was last."""

    stations: list[Station]
    channels: list[Channel]


def read_stations(path: Path) -> Inventory:
    """Read StationXML, or a table with the columns network (optional), station, latitude and longitude."""
    root = xml_root(path)
    if root is None:
        return Inventory(_parse_table(read_text(path)), [])
    if root != "FDSNStationXML":
        raise InputError(f"this is XML with the root <{root}>, not StationXML", path=path)
    return _read_xml(path)


def combine_inventories(given: Inventory | None, others: Sequence[Inventory]) -> Inventory:
    """Return one inventory in which the user's comes first, and the others fill in what it lacks."""
    parts = [given, *others] if given else others
    stations = {station.name: station for part in reversed(parts) for station in part.stations}
    channels = [channel for part in parts for channel in part.channels]
    if given and not given.channels:
        # A table of coordinates also moves the channels that the others describe.
        moved = {name: replace(site, name=name) for name in stations if (site := find_station(name, given.stations))}
        stations |= moved
        channels = [replace(channel, station=moved.get(channel.station.name, channel.station)) for channel in channels]
    return Inventory(list(stations.values()), channels)


def displacement_response(channel: Channel, frequencies: Floats) -> NDArray[np.complex128]:
    """Return the counts per metre by which the instrument multiplies NumPy's FFT of the displacement."""
    name = f"{channel.station.name}.{channel.location}.{channel.channel}"
    if channel.response is None:
        raise InputError(f"{name}: the channel has no response")
    response = copy.copy(channel.response)
    # ObsPy fills in what a stage lacks as it evaluates it, and the stages may be the user's.
    first, *others = sorted(map(copy.copy, response.response_stages), key=lambda stage: stage.stage_sequence_number)
    unit = first.input_units or getattr(response.instrument_sensitivity, "input_units", None) or ""
    motion = _MOTION.fullmatch(re.sub(r"[ ()]", "", re.sub(r"SEC(OND)?S?", "S", unit.upper())))
    if not motion or (motion[3] and not motion[2]):
        raise InputError(f"{name}: the response is to {unit or 'an unknown unit'}, which is not ground motion")
    # ObsPy scales some multiples of the metre and not others, so it is shown none.
    first.input_units = "M"
    response.response_stages = [first, *others]
    frequencies = np.ascontiguousarray(frequencies, dtype=np.float64)
    try:
        with warnings.catch_warnings(action="ignore"), _no_stderr():
            values = response.get_evalresp_response_for_frequencies(frequencies, output="DEF")
    except Exception as error:  # ObsPy raises plain Exception too.
        raise InputError(f"{name}: the response cannot be evaluated ({error})") from None
    if not np.isfinite(values).all() or (frequencies.any() and not values.any()):
        raise InputError(f"{name}: the response cannot be evaluated (it is zero or not finite)")
    derivative = bool(motion[2]) + bool(motion[3])
    return np.asarray(values * _PER_METRE[motion[1]] * (2j * np.pi * frequencies) ** derivative)


@contextmanager
def _no_stderr() -> Iterator[None]:
    """Silence the complaints that evalresp prints from C."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as null:
            os.dup2(null.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)


def _read_xml(path: Path) -> Inventory:
    import obspy

    raw = read_whole(path).lstrip()
    with obspy_errors(path, "the StationXML cannot be read"):
        try:
            networks = obspy.read_inventory(io.BytesIO(raw), format="STATIONXML")
        except (AttributeError, TypeError):
            cause = "the StationXML lacks a required element, such as Source or a coordinate"
            raise InputError(cause, path=path) from None
    return inventory_from_obspy(networks, path)


def inventory_from_obspy(networks: Any, path: Path | None = None) -> Inventory:
    """Return the stations and channels of an ObsPy Inventory."""
    stations, channels = {}, []
    epochs = [(f"{net.code}.{site.code}" if net.code else site.code, site) for net in networks for site in net]
    for name, site in sorted(epochs, key=lambda epoch: (epoch[0], _span(epoch[1]))):
        stations[name] = Station(name, float(site.latitude), float(site.longitude))
        for channel in site:
            position = Station(name, float(channel.latitude), float(channel.longitude))
            location = "" if channel.location_code == "--" else channel.location_code
            dip = math.nan if channel.dip is None else float(channel.dip)
            response = channel.response if channel.response and channel.response.response_stages else None
            channels.append(Channel(position, location, channel.code, *_span(channel), dip, response))
    if not stations:
        raise InputError(f"the {'StationXML' if path else 'Inventory'} has no stations", path=path)
    return Inventory(list(stations.values()), channels)


def _span(epoch: Any) -> tuple[float, float]:
    start, end = epoch.start_date, epoch.end_date
    return -math.inf if start is None else start.timestamp, math.inf if end is None else end.timestamp


def _parse_table(file: TextFile) -> list[Station]:
    table = read_named_table(file, _COLUMNS, _PLAIN)
    if not table.headings:
        table = _find_network(table)
    column = next((name for name in _CODES if name in table), "station")
    table.require([column, "latitude", "longitude"], "station, latitude and longitude")
    rows = zip(table.lines, table.fields("network"), table.fields(column), table_places(table), strict=True)
    stations: dict[str, tuple[int, Station]] = {}
    for line, network, code, (lat, lon) in rows:
        if not code:
            raise file.error(line, "the station has no name")
        name = f"{network}.{code}" if network and "." not in code else code
        earlier, known = stations.setdefault(name, (line, Station(name, lat, lon)))
        if max(abs(lat - known.lat), abs(math.remainder(lon - known.lon, 360))) > _SAME_PLACE:
            raise file.error(line, f"{name} is at another place on line {earlier}; keep one of the two")
    return [station for _, station in stations.values()]


def _find_network(table: Table) -> Table:
    """Return a table that has no header with its second column as the network, if that column holds words."""
    first, second = ([row[index] for row in table.rows] for index in (0, 1))
    worded = 2 * sum(map(is_number, second)) < len(second)
    if worded and "network" not in table and "elevation" in table:
        table = replace(table, positions={name: index for index, name in enumerate(_PLAIN[5][:4])})
    # Networks have shorter codes than stations, and there are fewer of them.
    sizes = [(len(set(codes)), max(map(len, codes))) for codes in (first, second)]
    network_first = sizes[0][1] <= 2 and sizes[0] < sizes[1]
    if "network" in table and (network_first or not worded):
        cause = "the columns are not station, network, latitude and longitude; name them in a header"
        raise table.file.error(table.lines[0], cause)
    return table
