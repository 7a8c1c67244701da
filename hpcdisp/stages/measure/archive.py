"""The seismograms in a folder, matched with their stations, polarities and responses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath
from typing import Literal

import numpy as np

from hpcdisp.earth.recordings import Station
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.records.catalogue_files import xml_kind
from hpcdisp.formats.records.seismograms import Header, read_headers
from hpcdisp.formats.records.station_files import Channel, Inventory, displacement_response, read_stations
from hpcdisp.measure.traces import Response
from hpcdisp.stages.base import StageSettings
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure.folder import MARKUP, scan, suffix, walk
from hpcdisp.stages.measure.index import KEEP, LACKING, Row
from hpcdisp.stages.measure.names import Skipped, find_station, is_near, listing, name_by_place

# Hz. The same for every folder, so that a day's result does not depend on what else is there.
_FREQUENCIES = np.geomspace(1e-4, 1e3, 2048)
# Degrees from the vertical.
_TILT = 30
# The last letters of channels that are horizontal or pressure.
_NOT_VERTICAL = set("NE12RTHOX")
# The middle letters of accelerometers, gravimeters, mass positions, pressure gauges and tiltmeters.
_NO_SEISMOMETER = set("NGMDA")

ResponseChoice = Literal["auto", "remove", "keep"]


class RecordSettings(StageSettings):
    stations: str | None = None
    channels: str | None = None
    response: ResponseChoice = "auto"


@dataclass
class Archive:
    """`rows` and `headers` go together."""

    stations: list[Station] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    headers: list[Header] = field(default_factory=list)
    responses: list[Response] = field(default_factory=list)
    skipped: list[Skipped] = field(default_factory=list)


def beside(files: Files, folder: str | None, kind: Literal["stations", "events"]) -> list[str]:
    """The metadata that a folder holds: XML of that kind anywhere in it, and tables named for it at its top."""
    if folder is None or not (path := files.locate(folder)).is_dir():
        return []
    stems, names = ("station",) if kind == "stations" else ("event", "catalog"), walk(path)
    markup = [name for name in names if suffix(name) in MARKUP and (path / name).is_file()]
    markup = [name for name in markup if xml_kind(path / name) == kind]
    tables = [name for name in names if suffix(name) == ".csv" and "/" not in name and name.lower().startswith(stems)]
    # Two catalogues would give each event twice.
    return [str(PurePosixPath(folder, name)) for name in (markup + tables if kind == "stations" else markup or tables)]


def read_inventory(files: Files, folder: str | None, given: str | None) -> Inventory:
    """The file that the user names comes first, and the folder's own metadata fill in what it lacks."""
    parts = [
        read_stations(files.use(name))
        for name in dict.fromkeys([*filter(None, [given]), *beside(files, folder, "stations")])
    ]
    stations = {station.name: station for part in reversed(parts) for station in part.stations}
    channels = [channel for part in parts for channel in part.channels]
    if given and not parts[0].channels:
        places = {name: find_station(name, parts[0].stations) or station for name, station in stations.items()}
        moved = {name: replace(place, name=name) for name, place in places.items() if place in parts[0].stations}
        stations |= moved
        channels = [replace(channel, station=moved.get(channel.station.name, channel.station)) for channel in channels]
    return Inventory(list(stations.values()), channels)


def read_archive(files: Files, folder: str, settings: RecordSettings) -> Archive:
    found = scan(files, folder, _read_headers)
    archive = Archive(skipped=[Skipped("file", name, cause) for name, cause in found.skipped.items()])
    inventory = read_inventory(files, folder, settings.stations)
    entries = list(_verticals(found.found, settings.channels, archive.skipped))
    if not entries:
        seen = sorted({header.channel for headers in found.found.values() for header in headers if header.channel})
        hint = f" of {settings.channels or 'a vertical seismometer'}, only of {listing(seen)}" if seen else ""
        reasons = "".join(f"; {entry.name}: {entry.reason}" for entry in archive.skipped[:1])
        raise InputError(f"{files.locate(folder)}: there are no SAC or miniSEED records{hint}{reasons}")

    stated: dict[str, list[Station]] = defaultdict(list)
    for _, name, header in entries:
        stated[name].append(header.station)
    named = {name: _locate(name, inventory, stated) for name in stated}
    epochs: dict[str, list[Channel]] = defaultdict(list)
    for channel in inventory.channels:
        epochs[channel.station.name].append(channel)
    responses = _Responses(archive, settings.response, inventory, [header for _, _, header in entries])
    sites: dict[str, list[Station]] = defaultdict(list)
    owners = []
    for file, name, header in sorted(entries, key=lambda entry: entry[2].start):
        running = [e for e in epochs[named[name].name] if e.start < header.end and e.end > header.start]
        own: Sequence[Channel | None] = [
            e for e in running if (e.location, e.channel) == (header.location, header.channel)
        ]
        for epoch in own or [None]:
            start, end = (
                (max(header.start, epoch.start), min(header.end, epoch.end)) if epoch else (header.start, header.end)
            )
            # A header's dip says how the samples stand now. The station's may have been applied to them already.
            dip = header.dip if epoch is None or header.dip > 0 or math.isnan(epoch.dip) else epoch.dip
            channel_id = "|".join((header.station.name, header.location, header.channel))
            archive.rows.append(
                Row(file, channel_id, -1, start, end, header.step, -1 if dip > 0 else 1, responses.place(header, epoch))
            )
            archive.headers.append(header)
            owners.append(_site(epoch.station if epoch else running[0].station if running else named[name], sites))
    archive.stations = sorted((site for found in sites.values() for site in found), key=lambda station: station.name)
    places = {station.name: place for place, station in enumerate(archive.stations)}
    archive.rows = [row._replace(station=places[owner]) for row, owner in zip(archive.rows, owners, strict=True)]
    responses.report(files.locate(folder))
    return archive


def _read_headers(path: Path) -> list[Header]:
    headers = read_headers(path)
    if any(header.start < 0 and abs(header.start + header.end) <= header.step for header in headers):
        raise InputError("this is a correlation, not a seismogram")
    return headers


def _verticals(
    found: dict[str, list[Header]], pattern: str | None, skipped: list[Skipped]
) -> Iterator[tuple[str, str, Header]]:
    """Each wanted channel with its file and its station's name."""
    for file, headers in found.items():
        for header in headers:
            channel, station = header.channel.upper(), header.station
            if pattern is not None:
                wanted = fnmatchcase(channel, pattern.upper())
            elif len(channel) == 3 and channel[1] in _NO_SEISMOMETER:
                wanted = False
            elif channel.endswith("Z") or math.isnan(header.dip):
                wanted = channel.endswith("Z") or (channel[-1:] not in _NOT_VERTICAL and len(channel) != 3)
            else:
                wanted = abs(header.dip) > 90 - _TILT
            if wanted and (station.name or station.located):
                yield file, station.name or name_by_place(station), header
            elif wanted:
                skipped.append(Skipped("file", file, "its header has neither a station's name nor its coordinates"))


def _locate(name: str, inventory: Inventory, stated: dict[str, list[Station]]) -> Station:
    """The list's coordinates hold over a header's. Files with and without a network are of one station."""
    others = [other for other in stated if other.endswith(f".{name}")]
    name = others[0] if len(others) == 1 else name
    if (listed := find_station(name, inventory.stations)) is not None:
        return replace(listed, name=max(listed.name, name, key=len))
    places = [place for place in stated[name] if place.located]
    places = sorted(
        places or filter(lambda place: place.located, stated.get(name.partition(".")[2], [])), key=lambda s: s.lat
    )
    if not places:
        return Station(name)
    usual = places[len(places) // 2]
    if not all(is_near(place, usual) for place in places):
        warn(f"the headers put {name} at several places; taking {usual.lat:g}, {usual.lon:g} for want of a list")
    return replace(usual, name=name)


def _site(station: Station, sites: dict[str, list[Station]]) -> str:
    """The name of a station at this place. One that was moved between its records becomes another."""
    known = sites[station.name]
    if not (same := [site for site in known if not station.located or is_near(site, station)]):
        same = [replace(station, name=f"{station.name}_{len(known) + 1}") if known else station]
        if known:
            warn(f"{station.name} has moved to {station.lat:g}, {station.lon:g}; there it is called {same[0].name}")
        known += same
    return same[0].name


class _Responses:
    """Samples each response once, so that no task needs the StationXML."""

    def __init__(self, archive: Archive, choice: str, inventory: Inventory, headers: Sequence[Header]) -> None:
        self._archive, self._choice = archive, choice
        self._described = any(channel.response is not None for channel in inventory.channels)
        self._mixed = len({header.derivative for header in headers} - {None}) > 1
        self._of_source: dict[int, int] = {}
        # Epochs with one response are one, or the change of epoch would cut a record in two.
        self._of_values: dict[bytes, int] = {}
        self._fault = ""
        if choice == "auto" and inventory.channels and not self._described:
            warn("the StationXML has no response stages, so none are removed; unlike instruments will bias the phases")

    def place(self, header: Header, epoch: Channel | None) -> int:
        if self._choice == "auto" and header.derivative is not None and (self._described or self._mixed):
            # Already ground motion, but maybe not of the same kind as the others.
            key, epoch = header.derivative, None
        elif self._choice == "keep" or (self._choice == "auto" and not self._described):
            return KEEP
        elif epoch is None:
            return LACKING
        else:
            key = id(epoch)
        if key not in self._of_source:
            try:
                values = displacement_response(epoch, _FREQUENCIES) if epoch else (2j * np.pi * _FREQUENCIES) ** key
                self._of_source[key] = self._of_values.setdefault(values.tobytes(), len(self._of_values))
                if len(self._of_values) > len(self._archive.responses):
                    gain = np.log(np.maximum(np.abs(values), 1e-300))
                    self._archive.responses.append(Response(_FREQUENCIES, gain, np.unwrap(np.angle(values))))
            except InputError as error:
                self._of_source[key], self._fault = LACKING, str(error)
        return self._of_source[key]

    def report(self, folder: Path) -> None:
        rows = self._archive.rows
        if all(row.response == LACKING for row in rows):
            cause = self._fault or "no StationXML describes their channels at their times"
            raise InputError(f'{folder}: no response can be removed: {cause}. Set response to "keep" to go on')
        if lacking := sorted({self._archive.stations[row.station].name for row in rows if row.response == LACKING}):
            cause = self._fault and f" ({self._fault})"
            warn(f"records of {listing(lacking)} have no usable response, and are left out{cause}")
