"""The index of a set of correlations: which of them can be measured, and the stations that they join."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcdisp.common.skipped import Skipped
from hpcdisp.earth.checks import Integers
from hpcdisp.earth.recordings import Segment, Station
from hpcdisp.earth.station_matching import find_station, is_near, name_by_position, pair_distances
from hpcdisp.errors import InputError, SettingError
from hpcdisp.formats.records.correlation_files import NotACorrelation, read_correlation
from hpcdisp.formats.records.folders import Scan
from hpcdisp.formats.records.obspy_traces import Source

_SEISMOGRAM = "this is a seismogram; `hpcdisp correlate` makes correlations of those"
_NO_COORDINATES = "no coordinates"


@dataclass(frozen=True)
class Entry:
    """An entry is one correlation without its samples. Its source is the name of a file, or a row of a stack."""

    first: Station
    second: Station
    # The distance in km that a file states serves for stations with no coordinates.
    distance: float
    source: str | int


@dataclass(frozen=True)
class CorrelationIndex:
    """The index lists the correlations of a folder or a stack, and what was left out."""

    entries: list[Entry]
    skipped: list[Skipped]
    # A source is a "file" or a "trace", or a "pair" of a stack.
    noun: str

    @property
    def stations(self) -> list[Station]:
        """Return the stations in the order of their names."""
        named = {station.name: station for entry in self.entries for station in (entry.first, entry.second)}
        return [named[name] for name in sorted(named)]

    @property
    def pairs(self) -> Integers:
        """Return the indices [entry, end] of each correlation's stations."""
        indices = {station.name: index for index, station in enumerate(self.stations)}
        return np.array([(indices[entry.first.name], indices[entry.second.name]) for entry in self.entries])

    def located(self, listed: Sequence[Station]) -> "CorrelationIndex":
        """Return the distinct pairs that have a distance. The coordinates of a list hold over those of a file."""
        stations: dict[str, Station] = {}
        resolved: dict[tuple[str, str], Station] = {}

        def resolve(station: Station, label: str) -> Station:
            position = name_by_position(station) if station.located else ""
            if (key := (station.name or position or label, position)) not in resolved:
                site = find_station(key[0], listed) or station
                name = key[0] if site is station else max(site.name, key[0], key=len)
                known = stations.setdefault(name, replace(site, name=name))
                if site.located and not is_near(known, site):
                    # One name is at two positions, so each pair keeps the coordinates of its file.
                    known = stations.setdefault(f"{name}_{position}", replace(site, name=f"{name}_{position}"))
                resolved[key] = known
            return resolved[key]

        kept: dict[frozenset[str], Entry] = {}
        skipped = list(self.skipped)
        for entry in self.entries:
            first, second = resolve(entry.first, f"{entry.source}#1"), resolve(entry.second, f"{entry.source}#2")
            both = first.located and second.located
            distance = pair_distances([first, second], np.array([[0, 1]]))[0] if both else entry.distance
            name = entry.source if isinstance(entry.source, str) else f"{first.name}-{second.name}"
            if not distance > 0:
                cause = "its stations are at one place" if distance == 0 else _NO_COORDINATES
                skipped.append(Skipped(self.noun, name, cause))
            elif (key := frozenset((first.name, second.name))) in kept:
                skipped.append(Skipped(self.noun, name, f"the same pair as {kept[key].source}"))
            else:
                kept[key] = Entry(first, second, distance, entry.source)
        if not kept:
            _, name, cause = skipped[-1]
            hint = "; give a list of stations" if cause == _NO_COORDINATES else ""
            raise SettingError("stations", f"no correlation can be measured; {name}: {cause}{hint}")
        return CorrelationIndex(list(kept.values()), skipped, self.noun)


def index_correlations(scanned: Scan[Entry]) -> CorrelationIndex:
    """Return the index of a folder that `read_entry` has read."""
    if not scanned.contents:
        causes = sorted(scanned.skipped, key=lambda entry: entry.reason != _SEISMOGRAM)
        hint = "".join(f"; {name}: {cause}" for _, name, cause in causes[:1])
        raise InputError(f"there are no correlations{hint}", path=scanned.folder.path)
    entries = [replace(entry, source=name) for name, entry in scanned.contents.items()]
    return CorrelationIndex(entries, scanned.skipped, scanned.folder.noun)


def read_entry(source: Source) -> Entry:
    """Read a correlation, and raise an error unless it is a vertical one that can be measured."""
    try:
        correlation = read_correlation(source)
    except NotACorrelation:
        raise InputError(_SEISMOGRAM) from None
    trace = correlation.trace
    if component := _other_component(correlation.component, source if isinstance(source, Path) else Path()):
        raise InputError(f"its component is {component}, and only vertical ones are measured")
    if not np.isfinite(trace.samples).all() or np.ptp(trace.samples) == 0:
        raise InputError("its samples are all the same, or not all numbers")
    if trace.start > trace.step or trace.end < 8 * trace.step:
        raise InputError(f"its lags run from {trace.start:g} to {trace.end:g} s, and must run on from 0")
    return Entry(correlation.first, correlation.second, correlation.distance, "")


def read_trace(source: Source | Segment) -> Segment:
    """Return the samples of a correlation, which may have been read already."""
    trace = source if isinstance(source, Segment) else read_correlation(source).trace
    if not np.isfinite(trace.samples).all():
        raise InputError("the correlation is not all numbers")
    return trace


def _other_component(stated: str, path: Path) -> str | None:
    """Return the component if it is not vertical, going by the header, or else by the folder or the file's name."""
    if stated:
        return stated if re.fullmatch(r"[A-Z]{0,2}[RTNE12]|[RTNE]Z", stated.upper()) else None
    words = re.split(r"[^A-Z0-9]", path.name.upper().removesuffix(".GZ").rpartition(".")[0])
    for word in (path.parent.name.upper(), words[-1], words[0] if words[0] in ("R", "T", "RR", "TT") else ""):
        if word in ("R", "T", "RR", "TT", "RT", "TR", "ZR", "RZ", "ZT", "TZ", "EE", "NN"):
            return word
    return None
