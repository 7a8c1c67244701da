"""Reading seismograms from SAC, miniSEED or ObsPy traces, and writing them as SAC."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from hpcdisp.earth.recordings import Event, Segment, Station, event_name
from hpcdisp.errors import InputError
from hpcdisp.formats.records import miniseed
from hpcdisp.formats.records.foreign import read_whole
from hpcdisp.formats.records.obspy_traces import GivenTrace, Source
from hpcdisp.formats.records.sac import AT_BEGINNING, AT_ORIGIN, Sac, is_sac, name_words, pack_sac, parse_sac
from hpcdisp.formats.text.decoding import read_bytes

_HEAD = 1024
_DERIVATIVES = {6.0: 0, 7.0: 1, 8.0: 2}
# An evdp of more km than this is in metres, as older versions of SAC have it.
_DEEPEST = 800


@dataclass(frozen=True)
class Header:
    """A header describes one channel of a file, from its first sample to its last, in seconds since 1970."""

    station: Station
    location: str
    channel: str
    start: float
    end: float
    step: float
    # The dip is in degrees down from the horizontal, so -90 is up.
    dip: float = math.nan
    # This is 0, 1 or 2 for displacement, velocity or acceleration.
    derivative: int | None = None
    event: Event | None = None
    # This is False where the reference time stands in for the event's origin time.
    origin_known: bool = False

    @property
    def key(self) -> tuple[str, str, str]:
        return self.station.name, self.location, self.channel


def is_seismogram(head: bytes) -> bool:
    """Return whether a file's first kilobyte is that of SAC or miniSEED."""
    return is_sac(head) or miniseed.is_miniseed(head)


def read_headers(source: Source) -> list[Header]:
    """Return one header for each channel and sample rate, which spans the channel's gaps."""
    if isinstance(source, GivenTrace):
        return [replace(_sac_header(source.sac), start=source.pieces[0].start, end=source.pieces[-1].end)]
    if is_sac(raw := _read(source)):
        return [_sac_header(parse_sac(source, raw))]
    headers = []
    for records in miniseed.channels(source, raw):
        first, end = records[0], max(record.end for record in records)
        name, location, channel = first.key
        headers.append(Header(Station(name), location, channel, first.start, end, first.step))
    return headers


def read_segments(
    source: Source, start: float, end: float, wanted: Callable[[tuple[str, str, str]], bool] = lambda _: True
) -> dict[tuple[str, str, str], list[Segment]]:
    """Return a file's unbroken segments in order of time, by station, location and channel.

    They reach to the samples at or just outside `start` and `end`. A channel with nothing between them is left out.
    """
    segments: dict[tuple[str, str, str], list[Segment]] = {}
    if isinstance(source, GivenTrace):
        segments[_sac_header(source.sac).key] = source.pieces
    elif is_sac(raw := _read(source)):
        header = _sac_header(sac := parse_sac(source, raw))
        segments[header.key] = [Segment(header.start, header.step, sac.samples)]
    else:
        for records in miniseed.channels(source, raw):
            within = [part for part in records if part.start - part.step < end and part.end + part.step > start]
            if within and wanted(within[0].key):
                segments.setdefault(within[0].key, []).extend(miniseed.unpack(source, within))
    cut = {
        key: [_cut(piece, start, end) for piece in pieces if piece.start <= end and piece.end >= start]
        for key, pieces in segments.items()
    }
    return {key: sorted(pieces, key=lambda piece: piece.start) for key, pieces in cut.items() if pieces}


def format_sac(trace: Segment, station: Station, channel: str, event: Event | None = None) -> bytes:
    """Return a seismogram as SAC. Its reference time is the origin, or else the first sample, to the millisecond."""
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
        raise InputError("the file is empty", path=path)
    if head.startswith(b"MS\x03"):
        raise InputError("this is miniSEED 3; convert it to miniSEED 2 or SAC", path=path)
    if not is_seismogram(head):
        raise InputError("this is neither SAC nor miniSEED", path=path)
    return read_whole(path)


def _sac_header(sac: Sac) -> Header:
    numbers, reference = sac.numbers, sac.reference_time()
    start, step = reference + numbers["b"], numbers["delta"]
    (lat, lon), site = sac.position("ev"), sac.position("st")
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
    # A part is copied, so that the whole can be freed.
    samples = piece.samples[first : last + 1].astype(float, copy=bool(first or end < piece.end))
    return Segment(piece.start + first * piece.step, piece.step, samples)
