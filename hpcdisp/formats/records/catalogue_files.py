"""Reading earthquakes from QuakeML, a table or an ObsPy Catalog."""

import io
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from hpcdisp.earth.recordings import Event, event_name, named_apart
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.geography.coordinates import LATITUDE, LONGITUDE, place_fault, table_places
from hpcdisp.formats.records.foreign import obspy_errors, read_whole, xml_root
from hpcdisp.formats.text.column_units import suffixes
from hpcdisp.formats.text.decoding import TextFile, read_text
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import read_named_table

# Of the columns that give the same thing, the first that a table has counts.
_NAMES = {
    "id": Column(("id", "eventid", "evid")),
    "name": Column(("name", "eventname")),
    "event": Column(("event",)),
}
_TIMES = {
    "origin_time": Column(("origintime", "datetime", "eventtime"), suffixes("utc", "gmt")),
    "time": Column(("time",), suffixes("utc", "gmt")),
    "origin": Column(("origin",), suffixes("utc", "gmt")),
}
_MAGNITUDES = {"magnitude": Column(("magnitude", "mag")), **{name: Column((name,)) for name in ("mw", "ms", "mb", "m")}}
_COLUMNS = {
    **_NAMES,
    **_TIMES,
    **_MAGNITUDES,
    "date": Column(("date", "origindate"), suffixes("utc", "gmt")),
    "latitude": LATITUDE,
    "longitude": LONGITUDE,
    "depth": Column(("depth", "dep", "evdp"), suffixes("km")),
    "depth_m": Column(("depthm",)),
}
_PLAIN = {width: ("time", "latitude", "longitude", "depth", "magnitude")[:width] for width in (3, 4, 5)}
_TIME = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:T|\s+)(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d*)?))?"
    r"\s*(?:Z|UTC|GMT)?(?:([+-])([01]\d)(?::?([0-5]\d))?)?",
    re.IGNORECASE | re.ASCII,
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[T ]?(\d\d):?(\d\d):?(\d\d)")
_SPACED = re.compile(r"(?<=\d{4}[-/]\d\d[-/]\d\d) +(?=\d\d?:\d\d)")
_UNKNOWN = ("", "na", "n/a", "null", "none", "-")
_DEEPEST_KM = 800
_TYPE = re.compile(rb"<((?:\w+:)?type)>[^<]*</\1>")


def xml_kind(path: Path) -> str | None:
    """Return "stations" for StationXML, "events" for QuakeML and None for others, from the start of the file."""
    return {"FDSNStationXML": "stations", "quakeml": "events"}.get(xml_root(path) or "")


def read_events(path: Path) -> list[Event]:
    """Read QuakeML or a table. The events come in order of time, each with a name of its own."""
    root = xml_root(path)
    if root not in (None, "quakeml"):
        raise InputError(f"this is XML with the root <{root}>, not QuakeML", path=path)
    return _read_quakeml(path) if root else _in_order(_parse_table(read_text(path)))


def events_from_obspy(catalogue: Iterable[Any], path: Path | None = None) -> list[Event]:
    """Return the events of an ObsPy Catalog, as `read_events` does those of a file."""
    if not (events := [event for event, _ in located_events(catalogue, path or "the Catalog")]):
        raise InputError(f"the {'QuakeML' if path else 'Catalog'} has no event with an origin", path=path)
    return _in_order(events)


def _in_order(events: list[Event]) -> list[Event]:
    return named_apart(sorted(events, key=lambda event: event.time))


def _parse_time(text: str) -> float:
    """Return a date and time as seconds since 1970, or raise a ValueError that gives the cause."""
    match = _TIME.fullmatch(_COMPACT.sub(r"\1-\2-\3T\4:\5:\6", text))
    if not match:
        ambiguous = re.match(r"\d\d?[-/.]\d\d?[-/.]\d\d", text)
        cause = "has a date that is ambiguous without the year first" if ambiguous else "is not a date and time of day"
        raise ValueError(f"the origin time {text[:40]!r} {cause}; write it as 2024-02-01T13:45:30")
    year, month, day, hour, minute = map(int, match.groups()[:5])
    second = float((match[6] or "0").replace(",", "."))
    offset = (3600 * int(match[8] or 0) + 60 * int(match[9] or 0)) * (-1 if match[7] == "-" else 1)
    try:
        if second < 61 and 1 < year < 9999:
            return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second - offset
    except ValueError:
        pass
    raise ValueError(f"the origin time {text[:40]!r} does not exist")


def _parse_table(file: TextFile) -> list[Event]:
    try:
        table = read_named_table(file, _COLUMNS, _PLAIN)
    except InputError:
        table = None
    if table is None or not table.headings:
        # Between spaces, a date and its time of day look like two columns.
        file = TextFile(file.path, [_SPACED.sub("T", line) for line in file.lines])
        table = read_named_table(file, _COLUMNS, _PLAIN)
    name, clock, size = (
        next((name for name in names if name in table), "") for names in (_NAMES, [*_TIMES, "date"], _MAGNITUDES)
    )
    table.require([clock or "origin_time", "latitude", "longitude"], "origin_time, latitude and longitude")
    deep, per_km = ("depth", 1) if "depth" in table else ("depth_m", 1000)
    columns = map(table.fields, (name, "date", clock, deep, size))
    events = []
    for line, (lat, lon), label, day, text, *fields in zip(table.lines, table_places(table), *columns, strict=True):
        try:
            time = _parse_time(f"{day} {text}" if day and re.match(r"\d\d?:", text) else text)
        except ValueError as error:
            raise file.error(line, str(error)) from None
        depth, magnitude = (
            math.nan if field.lower() in _UNKNOWN else file.number(line, noun, field)
            for noun, field in zip(("depth", "magnitude"), fields, strict=True)
        )
        if abs(depth / per_km) > _DEEPEST_KM:
            raise file.error(line, f"the depth is {depth / per_km:g} km; is it in metres? Name the column depth_m")
        if abs(magnitude) > 10:
            raise file.error(line, f"the magnitude is {magnitude:g}; are the columns in another order?")
        events.append(Event(label or event_name(time), time, lat, lon, depth / per_km, magnitude))
    return events


def _read_quakeml(path: Path) -> list[Event]:
    import obspy

    # ObsPy drops an event whose type is not in the standard, so it is shown no types.
    raw = _TYPE.sub(b"", read_whole(path).lstrip())
    with obspy_errors(path, "the QuakeML is damaged"):
        catalogue = obspy.read_events(io.BytesIO(raw), format="QUAKEML")
    return events_from_obspy(catalogue, path)


def located_events(catalogue: Iterable[Any], source: object) -> list[tuple[Event, Any]]:
    """Return each event with ObsPy's description of it, and warn of those that have no time or epicentre."""
    located = []
    for number, full in enumerate(catalogue, 1):
        origin = _preferred(full.origins, full.preferred_origin_id)
        size = _preferred(full.magnitudes, full.preferred_magnitude_id)
        time, lat, lon, depth = (_number(origin, name) for name in ("time", "latitude", "longitude", "depth"))
        if fault := "it has no origin with a time and place" if math.isnan(time + lat + lon) else place_fault(lat, lon):
            warn(f"{source}: event {full.resource_id or number} is left out: {fault}")
        else:
            located.append((Event(event_name(time), time, lat, lon, depth / 1000, _number(size, "mag")), full))
    return located


def _preferred(choices: list[Any], identifier: Any) -> Any:
    """Return the preferred origin or magnitude, or else the first.

    ObsPy's look-up may answer from another event or file that uses the same identifier.
    """
    return next((choice for choice in choices if choice.resource_id == identifier), choices[0] if choices else None)


def _number(node: Any, name: str) -> float:
    value = getattr(node, name, None)
    return math.nan if value is None else float(value)
