"""Where the stage `noise` gets its correlations: a folder of files, a result, or an earlier stage."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.earth.recordings import Segment, Station
from hpcdisp.errors import InputError, SettingError
from hpcdisp.formats.records.correlation_files import NotACorrelation, read_correlation
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.runtime.store import Group
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import names
from hpcdisp.stages.measure.correlate import CORRELATION
from hpcdisp.stages.measure.folder import base_of, scan
from hpcdisp.stages.measure.names import PAIR, Skipped

_SEISMOGRAM = "this is a seismogram; `hpcdisp correlate` makes correlations of those"


@dataclass(frozen=True)
class Entry:
    first: Station
    second: Station
    # km, as stated, for stations with no coordinates.
    distance: float
    # A file, or a row of a stack.
    source: str | int


def entries_of_folder(files: Files, folder: str) -> tuple[list[Entry], list[Skipped]]:
    found = scan(files, folder, _read_entry)
    if not found.found:
        causes = sorted(found.skipped.items(), key=lambda item: item[1] != _SEISMOGRAM)
        hint = "".join(f"; {name}: {cause}" for name, cause in causes[:1])
        raise InputError(f"{files.locate(folder)}: there are no correlations{hint}")
    entries = [replace(entry, source=name) for name, entry in found.found.items()]
    return entries, [Skipped("file", name, cause) for name, cause in found.skipped.items()]


def _read_entry(path: Path) -> Entry:
    try:
        found = read_correlation(path)
    except NotACorrelation:
        raise InputError(_SEISMOGRAM) from None
    if component := _other_component(found.component, path):
        raise InputError(f"its component is {component}, and only vertical ones are measured")
    if not np.isfinite(found.trace.samples).all() or np.ptp(found.trace.samples) == 0:
        raise InputError("its samples are all the same, or not all numbers")
    if found.trace.start > found.trace.step or found.trace.end < 8 * found.trace.step:
        raise InputError(f"its lags run from {found.trace.start:g} to {found.trace.end:g} s, and must run on from 0")
    return Entry(found.first, found.second, found.distance, "")


def _other_component(stated: str, path: Path) -> str | None:
    """By the header, or else by the folder or either end of the file's name."""
    if stated:
        return stated if re.fullmatch(r"[A-Z]{0,2}[RTNE12]|[RTNE]Z", stated.upper()) else None
    words = re.split(r"[^A-Z0-9]", path.name.upper().removesuffix(".GZ").rpartition(".")[0])
    for word in (path.parent.name.upper(), words[-1], words[0] if words[0] in ("R", "T", "RR", "TT") else ""):
        if word in ("R", "T", "RR", "TT", "RT", "TR", "ZR", "RZ", "ZT", "TZ", "EE", "NN"):
            return word
    return None


def entries_of_stack(stack: Group) -> tuple[list[Entry], list[Skipped]]:
    stations, entries, skipped = names.load_stations(stack), [], []
    filled = stack["pair_days"] > 0 if "pair_days" in stack else np.ones(stack.shape("pair_first"), dtype=bool)
    for row, (first, second) in enumerate(names.load_pairs(stack)):
        if filled[row]:
            entries.append(Entry(stations[first], stations[second], math.nan, row))
        else:
            skipped.append(Skipped("pair", f"{stations[first].name}-{stations[second].name}", "no day is stacked"))
    return entries, skipped


def store_entries(group: Group, entries: Sequence[Entry], listed: Sequence[Station], skipped: list[Skipped]) -> None:
    """The list's coordinates hold over a file's. What cannot be measured joins `skipped`."""
    stations: dict[str, Station] = {}
    resolved: dict[tuple[str, str], Station] = {}

    def resolve(station: Station, label: str) -> Station:
        where = names.name_by_place(station) if station.located else ""
        if (key := (station.name or where or label, where)) not in resolved:
            found = names.find_station(key[0], listed) or station
            name = key[0] if found is station else max(found.name, key[0], key=len)
            known = stations.setdefault(name, replace(found, name=name))
            if found.located and not names.is_near(known, found):
                # One name at two places: each pair keeps the coordinates of its own file.
                known = stations.setdefault(f"{name}_{where}", replace(found, name=f"{name}_{where}"))
            resolved[key] = known
        return resolved[key]

    kept: dict[frozenset[str], tuple[Entry, float]] = {}
    for entry in entries:
        ends = [resolve(station, f"{entry.source}#{end}") for end, station in enumerate((entry.first, entry.second), 1)]
        distance = names.pair_distances(ends, np.array([[0, 1]]))[0] if all(s.located for s in ends) else entry.distance
        what, name = (
            ("file", entry.source) if isinstance(entry.source, str) else ("pair", "-".join(s.name for s in ends))
        )
        if not distance > 0:
            skipped.append(
                Skipped(
                    what, name, "its stations are at one place" if distance == 0 else MEANINGS[Reason.NO_COORDINATES]
                )
            )
        elif (key := frozenset(station.name for station in ends)) in kept:
            skipped.append(Skipped(what, name, f"the same pair as {kept[key][0].source}"))
        else:
            kept[key] = replace(entry, first=ends[0], second=ends[1]), distance
    if not kept:
        hint = "; give a list of stations" if skipped[-1].reason == MEANINGS[Reason.NO_COORDINATES] else ""
        raise SettingError(
            "stations", f"no correlation can be measured; {skipped[-1].name}: {skipped[-1].reason}{hint}"
        )

    chosen, distances = zip(*kept.values(), strict=True)
    places = {name: place for place, name in enumerate(sorted({name for key in kept for name in key}))}
    names.store_stations(group, [stations[name] for name in places])
    names.store_pairs(
        group, np.array([(places[e.first.name], places[e.second.name]) for e in chosen]), np.array(distances)
    )
    in_files = isinstance(chosen[0].source, str)
    variable = Variable("pair_source", PAIR, "", "its file, or its place in the stack", "str" if in_files else "i4")
    group.write(variable, [entry.source for entry in chosen])


def feed_from_folder(group: Group, folder: Path) -> Callable[[int], Path | Segment]:
    base, sources = base_of(folder.absolute()), group["pair_source"].tolist()
    return lambda pair: base / sources[pair]


def feed_from_stack(group: Group, stack: Group) -> Callable[[int], Path | Segment]:
    sources = group["pair_source"].tolist()
    return lambda pair: stacked_trace(stack, sources[pair])


def stacked_trace(stack: Group, row: int) -> Segment:
    lag = stack["lag"]
    return Segment(float(lag[0]), round(float(lag[1] - lag[0]), 9), stack.read(CORRELATION.name, row).astype(float))


def load_trace(fed: Path | Segment) -> Segment:
    trace = read_correlation(fed).trace if isinstance(fed, Path) else fed
    if not np.isfinite(trace.samples).all():
        raise InputError("the correlation is not all numbers")
    return trace
