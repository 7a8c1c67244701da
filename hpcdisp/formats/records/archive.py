"""The seismograms of a folder, matched with their stations, polarities and responses."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np

from hpcdisp.common.skipped import Skipped
from hpcdisp.common.words import listing
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.recordings import Station
from hpcdisp.earth.station_matching import find_station, is_near, name_by_position
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.records.folders import Folder, Scan
from hpcdisp.formats.records.obspy_traces import Source
from hpcdisp.formats.records.record_index import KEEP, LACKING, Row
from hpcdisp.formats.records.seismograms import Header, read_headers
from hpcdisp.formats.records.station_files import Channel, Inventory, displacement_response

# Every response is sampled at these frequencies in Hz, so that a day's result does not depend on the other days.
FREQUENCIES = np.geomspace(1e-4, 1e3, 2048)
# A channel counts as vertical within this many degrees.
_TILT = 30
# Horizontal and pressure channels end in these letters.
_NOT_VERTICAL = set("NE12RTHOX")
# Accelerometers, gravimeters, mass positions, pressure gauges and tiltmeters have these middle letters.
_NO_SEISMOMETER = set("NGMDA")

ResponseChoice = Literal["auto", "remove", "keep"]


@dataclass(frozen=True)
class Archive:
    """An archive has a header for each row of its index. A response is a log gain and a phase at FREQUENCIES."""

    folder: Folder
    stations: list[Station]
    rows: list[Row]
    headers: list[Header]
    responses: list[tuple[Floats, Floats]]
    skipped: list[Skipped]

    def with_stations(self, others: Sequence[Station]) -> "Archive":
        """Return the archive with more stations, which have no records but may supply coordinates that it lacks."""
        known = {station.name: station for station in others}
        known |= {station.name: station for station in self.stations if station.located or station.name not in known}
        indices = {name: index for index, name in enumerate(sorted(known))}
        rows = [row._replace(station=indices[self.stations[row.station].name]) for row in self.rows]
        return replace(self, stations=[known[name] for name in indices], rows=rows)

    def finest_steps(self) -> list[float]:
        """Return the shortest sample interval in s of each station that has records."""
        steps: dict[int, float] = {}
        for row in self.rows:
            steps[row.station] = min(row.step, steps.get(row.station, math.inf))
        return list(steps.values())


def seismogram_headers(source: Source) -> list[Header]:
    """Return the headers of a file's channels, unless its times are the lags of a correlation."""
    headers = read_headers(source)
    if any(header.start < 0 and abs(header.start + header.end) <= header.step for header in headers):
        raise InputError("this is a correlation, not a seismogram")
    return headers


def index_archive(
    scanned: Scan[list[Header]], inventory: Inventory, channels: str | None, response: ResponseChoice
) -> Archive:
    """Index the channels that match the pattern `channels`, or with no pattern those of vertical seismometers."""
    folder, skipped = scanned.folder, list(scanned.skipped)
    entries = list(_wanted_channels(scanned, channels, skipped))
    if not entries:
        seen = sorted({header.channel for headers in scanned.contents.values() for header in headers if header.channel})
        hint = f" of {channels or 'a vertical seismometer'}, only of {listing(seen)}" if seen else ""
        hint += "".join(f"; {entry.name}: {entry.reason}" for entry in skipped[:1])
        raise InputError(f"there are no {'SAC or miniSEED ' * bool(folder.path)}records{hint}", path=folder.path)

    stated: dict[str, list[Station]] = defaultdict(list)
    for _, name, header in entries:
        stated[name].append(header.station)
    named = {name: _locate(name, inventory, stated) for name in stated}
    epochs: dict[str, list[Channel]] = defaultdict(list)
    for channel in inventory.channels:
        epochs[channel.station.name].append(channel)
    responses = _Responses(response, inventory, [header for _, _, header in entries])
    sites: dict[str, list[Station]] = defaultdict(list)
    rows, headers, owners = [], [], []
    for file, name, header in sorted(entries, key=lambda entry: entry[2].start):
        running = [e for e in epochs[named[name].name] if e.start < header.end and e.end > header.start]
        matching = [e for e in running if (e.location, e.channel) == (header.location, header.channel)]
        for epoch in matching if matching else (None,):
            start, end = max(header.start, (epoch or header).start), min(header.end, (epoch or header).end)
            # A header's dip says how the samples stand now. The station's may have been applied to them already.
            dip = header.dip if epoch is None or header.dip > 0 or math.isnan(epoch.dip) else epoch.dip
            key, polarity = "|".join(header.key), -1 if dip > 0 else 1
            rows.append(Row(file, key, -1, start, end, header.step, polarity, responses.index_of(header, epoch)))
            headers.append(header)
            owners.append(_site(epoch.station if epoch else running[0].station if running else named[name], sites))
    stations = sorted((site for of_name in sites.values() for site in of_name), key=lambda station: station.name)
    indices = {station.name: index for index, station in enumerate(stations)}
    rows = [row._replace(station=indices[owner]) for row, owner in zip(rows, owners, strict=True)]
    archive = Archive(folder, stations, rows, headers, responses.sampled, skipped)
    responses.report(archive)
    return archive


def _wanted_channels(
    scanned: Scan[list[Header]], pattern: str | None, skipped: list[Skipped]
) -> Iterator[tuple[str, str, Header]]:
    """Yield the file, the station's name and the header of each channel that is wanted."""
    for file, headers in scanned.contents.items():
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
                yield file, station.name or name_by_position(station), header
            elif wanted:
                cause = "its header has neither a station's name nor its coordinates"
                skipped.append(Skipped(scanned.folder.noun, file, cause))


def _locate(name: str, inventory: Inventory, stated: dict[str, list[Station]]) -> Station:
    """Return a station with the coordinates of the inventory, or else with the median of those in its headers.

    Files with and without a network are taken to be of one station.
    """
    others = [other for other in stated if other.endswith(f".{name}")]
    name = others[0] if len(others) == 1 else name
    if (listed := find_station(name, inventory.stations)) is not None:
        return replace(listed, name=max(listed.name, name, key=len))
    sites = [site for site in stated[name] if site.located]
    if not (sites := sites or [site for site in stated.get(name.partition(".")[2], []) if site.located]):
        return Station(name)
    usual = sorted(sites, key=lambda site: site.lat)[len(sites) // 2]
    if not all(is_near(site, usual) for site in sites):
        warn(f"the headers put {name} at several places; taking {usual.lat:g}, {usual.lon:g} for want of a list")
    return replace(usual, name=name)


def _site(station: Station, sites: dict[str, list[Station]]) -> str:
    """Return the name of a station at this position. One that was moved between its records gets another name."""
    known = sites[station.name]
    if not (same := [site for site in known if not station.located or is_near(site, station)]):
        same = [replace(station, name=f"{station.name}_{len(known) + 1}") if known else station]
        if known:
            warn(f"{station.name} has moved to {station.lat:g}, {station.lon:g}; there it is called {same[0].name}")
        known += same
    return same[0].name


class _Responses:
    """This samples each response once, so that no task needs the StationXML."""

    def __init__(self, choice: ResponseChoice, inventory: Inventory, headers: Sequence[Header]) -> None:
        self.sampled: list[tuple[Floats, Floats]] = []
        self._choice, self._fault = choice, ""
        self._described = any(channel.response is not None for channel in inventory.channels)
        self._mixed = len({header.derivative for header in headers} - {None}) > 1
        self._of_source: dict[int, int] = {}
        # Epochs with equal responses share an index, or the change of epoch would cut a record in two.
        self._of_values: dict[bytes, int] = {}
        if choice == "auto" and inventory.channels and not self._described:
            warn("the StationXML has no response stages, so none are removed; unlike instruments will bias the phases")

    def index_of(self, header: Header, epoch: Channel | None) -> int:
        """Return the index of the response that is to be removed from a record, or KEEP or LACKING."""
        if self._choice == "auto" and header.derivative is not None and (self._described or self._mixed):
            # The record is ground motion already, but maybe not of the same kind as the others.
            key, epoch = header.derivative, None
        elif self._choice == "keep" or (self._choice == "auto" and not self._described):
            return KEEP
        elif epoch is None:
            return LACKING
        else:
            key = id(epoch)
        if key not in self._of_source:
            try:
                values = displacement_response(epoch, FREQUENCIES) if epoch else (2j * np.pi * FREQUENCIES) ** key
                self._of_source[key] = self._of_values.setdefault(values.tobytes(), len(self._of_values))
                if len(self._of_values) > len(self.sampled):
                    self.sampled.append((np.log(np.maximum(np.abs(values), 1e-300)), np.unwrap(np.angle(values))))
            except InputError as error:
                self._of_source[key], self._fault = LACKING, error.cause
        return self._of_source[key]

    def report(self, archive: Archive) -> None:
        """Warn of the records that lack a response, or raise an error if all of them do."""
        if all(row.response == LACKING for row in archive.rows):
            cause = self._fault or "no StationXML describes their channels at their times"
            cause = f'no response can be removed: {cause}. Set response to "keep" to go on'
            raise InputError(cause, path=archive.folder.path)
        if lacking := sorted({archive.stations[row.station].name for row in archive.rows if row.response == LACKING}):
            cause = self._fault and f" ({self._fault})"
            warn(f"records of {listing(lacking)} have no usable response, and are left out{cause}")
