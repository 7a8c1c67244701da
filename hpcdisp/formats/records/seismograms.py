"""Reading seismograms, SAC or miniSEED, and writing them as SAC."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from hpcdisp.earth.recordings import Event, Segment, Station, event_name
from hpcdisp.errors import InputError
from hpcdisp.formats.records import miniseed
from hpcdisp.formats.records.foreign import read_whole
from hpcdisp.formats.records.sac import AT_BEGINNING, AT_ORIGIN, Sac, is_sac, name_words, pack_sac, parse_sac
from hpcdisp.formats.text.decoding import read_bytes

_HEAD = 1024
_DERIVATIVES = {6.0: 0, 7.0: 1, 8.0: 2}
# km. A greater evdp is in metres, as older versions of SAC have it.
_DEEPEST = 800


@dataclass(frozen=True)
class Header:
    """One channel of a file, from its first sample to its last."""

    station: Station
    location: str
    channel: str
    start: float
    end: float
    step: float
    # Degrees down from the horizontal: -90 is up.
    dip: float = math.nan
    # 0, 1 or 2 for displacement, velocity or acceleration.
    derivative: int | None = None
    event: Event | None = None
    # False where the reference time stands in for the event's.
    origin_known: bool = False


def is_seismogram(head: bytes) -> bool:
    """From the first kilobyte of a file."""
    return is_sac(head) or miniseed.is_miniseed(head)


def read_headers(path: Path) -> list[Header]:
    """One for each channel and sample rate, spanning its gaps."""
    raw = _read(path)
    if is_sac(raw):
        return [_sac_header(parse_sac(path, raw))]
    headers = []
    for records in miniseed.channels(path, raw):
        first, end = records[0], max(record.end for record in records)
        name, location, channel = first.key
        headers.append(Header(Station(name), location, channel, first.start, end, first.step))
    return headers


def read_segments(
    path: Path, start: float, end: float, wanted: Callable[[tuple[str, str, str]], bool] = lambda _: True
) -> dict[tuple[str, str, str], list[Segment]]:
    """The file's own pieces in order of time, by station, location and channel.

    They reach to the samples at or just outside `start` and `end`. A channel with nothing between them is left out.
    """
    raw = _read(path)
    found: dict[tuple[str, str, str], list[Segment]] = {}
    if is_sac(raw):
        sac = parse_sac(path, raw)
        header = _sac_header(sac)
        whole = Segment(header.start, header.step, sac.samples)
        found[header.station.name, header.location, header.channel] = [whole]
    else:
        for records in miniseed.channels(path, raw):
            within = [each for each in records if each.start - each.step < end and each.end + each.step > start]
            if within and wanted(within[0].key):
                found.setdefault(within[0].key, []).extend(miniseed.unpack(path, within))
    cut = {
        key: [_cut(piece, start, end) for piece in pieces if piece.start <= end and piece.end >= start]
        for key, pieces in found.items()
    }
    return {key: sorted(pieces, key=lambda piece: piece.start) for key, pieces in cut.items() if pieces}


def format_sac(trace: Segment, station: Station, channel: str, event: Event | None = None) -> bytes:
    """The reference time is the origin, or without an event the first sample, to the millisecond."""
    names = name_words(station.name)
    if not names:
        raise InputError(f"{station.name}: SAC has room for 8 letters each of the network and the station")
    reference = round(event.time if event else trace.start, 3)
    numbers = {"stla": station.lat, "stlo": station.lon, "iztype": AT_ORIGIN if event else AT_BEGINNING}
    if event:
        numbers |= {"o": event.time - reference, "evla": event.lat, "evlo": event.lon}
        numbers |= {"evdp": event.depth, "mag": event.magnitude}
    return pack_sac(trace, reference, numbers, {**names, "kcmpnm": channel, "kevnm": event.name if event else ""})


def _read(path: Path) -> bytes:
    head = read_bytes(path, _HEAD)
    if not head:
        raise InputError(f"{path}: the file is empty")
    if head.startswith(b"MS\x03"):
        raise InputError(f"{path}: this is miniSEED 3; convert it to miniSEED 2 or SAC")
    if not is_seismogram(head):
        raise InputError(f"{path}: this is neither SAC nor miniSEED")
    return read_whole(path)


def _sac_header(sac: Sac) -> Header:
    numbers, reference = sac.numbers, sac.reference_time()
    start, step = reference + numbers["b"], numbers["delta"]
    (lat, lon), site = sac.place("ev"), sac.place("st")
    event = None
    if not math.isnan(lat) and (lat or lon or sac.ours):
        time, depth = reference + sac.number("o", 0.0), numbers["evdp"]
        event = Event(event_name(time), time, lat, lon, depth / 1000 if depth > _DEEPEST else depth, numbers["mag"])
    return Header(
        station=Station(sac.station_name, *(site if any(site) or sac.ours else ())),
        location="" if sac.words["khole"] == "--" else sac.words["khole"],
        channel=sac.words["kcmpnm"],
        start=start,
        end=start + (numbers["npts"] - 1) * step,
        step=step,
        dip=numbers["cmpinc"] - 90,
        derivative=_DERIVATIVES.get(numbers["idep"]),
        event=event,
        origin_known=not math.isnan(numbers["o"]),
    )


def _cut(piece: Segment, start: float, end: float) -> Segment:
    # The allowance is for the rounding of times, so that a limit on a sample takes in no further one.
    first = math.floor((max(start, piece.start) - piece.start) / piece.step + 1e-3)
    last = math.ceil((min(end, piece.end) - piece.start) / piece.step - 1e-3)
    samples = piece.samples if end >= piece.end and not first else piece.samples[first : last + 1].copy()
    return Segment(piece.start + first * piece.step, piece.step, samples)
