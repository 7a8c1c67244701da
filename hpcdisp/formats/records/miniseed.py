"""Reading miniSEED 2 through ObsPy, with the time of its records checked.

Given a whole file, ObsPy joins records that are up to half a sample off, which loses a clock's drift and small tears.
It also loses all that follows a cut-off record, and passes on samples that fail their check.
"""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.recordings import Segment
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.records.sac import meant_step

# This finds the seventh byte of a data record, between a sequence number and a time of day.
_RECORD = re.compile(rb"[DRQM](?<=[\d \0]{6}.)(?=[ \0].{16}[\0-\x17][\0-\x3b][\0-\x3c])", re.DOTALL)
_FULL_SEED = re.compile(rb"[\d \0]{6}V 0(05|08|10|11)")
# A sample takes this many bytes, in the encodings that do not compress.
_WIDTHS = {1: 2, 2: 3, 3: 4, 4: 4, 5: 8, 12: 3, 13: 2, 14: 2, 16: 2, 30: 2, 32: 2}
# A record continues a piece if it is off by less than this share of a sample, or by the rounding of its time (s).
_SLIP, _TICK = 0.01, 1.01e-4
# Rates that differ by less than this share are one rate, as a drifting clock measured it.
_SAME_RATE = 1e-4
_MOST_DAMAGED = 100
# So many records count as one where they keep time, since each header takes long to read.
_RUN = 256


class DataRecord(NamedTuple):
    """This is one data record of a file, or a run of records that keep time."""

    # The key is the station, the location and the channel.
    key: tuple[str, str, str]
    step: float
    start: float
    size: int
    raw: bytes
    # One record has this many bytes, and `raw` may hold a run of records.
    length: int

    @property
    def end(self) -> float:
        return self.start + (self.size - 1) * self.step


def is_miniseed(head: bytes) -> bool:
    # A file may begin with blank records.
    starts = (at for at in range(0, 1024, 128) if not head[6:at].strip(b" 0123456789"))
    return any(_RECORD.match(head, at + 6) or _FULL_SEED.match(head, at) for at in starts)


def channels(path: Path, raw: bytes, *, in_runs: bool = True) -> list[list[DataRecord]]:
    """Return the data records of each channel and sample rate, in order of time."""
    with warnings.catch_warnings(action="ignore"):
        headers = [*_headers(raw, in_runs), (len(raw), {})]
    whole = [(at, info) for (at, info), (after, _) in pairwise(headers) if 128 <= info["record_length"] <= after - at]
    if not whole:
        raise InputError("the miniSEED file has no whole data record", path=path)
    records = []
    steps = {rate: meant_step(1 / rate) for rate in {info["samp_rate"] for _, info in whole} if 1e-6 < rate < 1e9}
    for at, info in whole:
        data, size, encoding = raw[at : at + info["record_length"]], info["npts"], info.get("encoding", -1)
        # libmseed would read past the end of a record that claims more samples than it has room for.
        first = int.from_bytes(data[44:46], "big" if info["byteorder"] == ">" else "little")
        if encoding and size and info["samp_rate"] in steps and first + size * _WIDTHS.get(encoding, 0) <= len(data):
            network, station, location, channel = (
                info[code].replace("\0", " ").strip() for code in ("network", "station", "location", "channel")
            )
            key = (f"{network}.{station}" if network and station else station, location, channel)
            start, length = info["starttime"].ns / 10**9, info.get("one_length", len(data))
            records.append(DataRecord(key, steps[info["samp_rate"]], start, size, data, length))
    groups: list[list[DataRecord]] = []
    for record in sorted(records, key=lambda record: (record.key, record.step)):
        if not groups or record.key != groups[-1][-1].key or record.step > groups[-1][-1].step * (1 + _SAME_RATE):
            groups.append([])
        groups[-1].append(record)
    return [sorted(group, key=lambda record: record.start) for group in groups]


def unpack(path: Path, records: list[DataRecord]) -> list[Segment]:
    """Return the unbroken segments that one channel's records hold."""
    damaged: list[DataRecord] = []
    samples = _decode(path, records, damaged)
    if any(record.length < len(record.raw) for record in damaged):
        parts = (
            [record] if record not in damaged else channels(path, record.raw, in_runs=False)[0] for record in records
        )
        return unpack(path, [record for part in parts for record in part])
    if damaged:
        warn(f"{path}: {len(damaged)} of the miniSEED records are damaged and left out")
    pieces: list[tuple[float, float, int]] = []
    done = 0
    for _, step, start, size, *_ in (record for record in records if record not in damaged):
        origin, interval, first = pieces[-1] if pieces else (0.0, 0.0, 0)
        if step != interval or abs(start - origin - (done - first) * step) > max(_SLIP * step, _TICK):
            pieces.append((start, step, done))
        done += size
    split = np.split(samples, [first for _, _, first in pieces[1:]])
    return [Segment(start, step, part) for (start, step, _), part in zip(pieces, split, strict=False)]


def _headers(raw: bytes, in_runs: bool) -> Iterator[tuple[int, dict[str, Any]]]:
    starts = [match.start() - 6 for match in _RECORD.finditer(raw)]
    for run in (starts[first : first + _RUN] for first in range(0, len(starts), _RUN)):
        if in_runs and len(run) > 8 and (info := _as_one(raw, run)):
            yield run[0], info
        else:
            yield from ((at, info) for at in run if (info := _header(raw, at)))


def _header(raw: bytes, at: int) -> dict[str, Any] | None:
    from obspy.io.mseed.util import get_record_information

    with suppress(Exception):  # Samples may look like the start of a record.
        info: dict[str, Any] = get_record_information(io.BytesIO(raw[at : at + 2**14]))
        return info if 1900 <= info["starttime"].year <= 2100 else None
    return None


def _as_one(raw: bytes, run: list[int]) -> dict[str, Any] | None:
    """Return one header for a run of records, if ObsPy joins them into a trace that ends with the last of them."""
    import obspy

    first, last = _header(raw, run[0]), _header(raw, run[-1])
    if not (first and last and run == list(range(run[0], run[-1] + 1, first["record_length"]))):
        return None
    data = raw[run[0] : run[-1] + first["record_length"]]
    # Its last record may be cut off, by the end of the file or by the next record.
    if len(data) % first["record_length"] or len(_RECORD.findall(raw, run[-1], run[0] + len(data))) > 1:
        return None
    with suppress(Exception):  # ObsPy raises plain Exception too.
        (trace,) = obspy.read(io.BytesIO(data), format="MSEED", headonly=True)
        slip = abs(trace.stats.endtime - last["endtime"])
        if trace.stats.mseed.number_of_records == len(run) and slip < max(_SLIP * trace.stats.delta, _TICK):
            return first | {"npts": trace.stats.npts, "record_length": len(data), "one_length": first["record_length"]}
    return None


def _decode(path: Path, records: list[DataRecord], damaged: list[DataRecord]) -> Floats:
    """Return the samples of the records one after another, without the records that it adds to `damaged`."""
    import obspy

    # With one name for all, ObsPy keeps the records in order, and libmseed's messages are ASCII.
    packed = b"".join(
        b"000001D A      BHZXX" + record.raw[at + 20 : at + record.length]
        for record in records
        for at in range(0, len(record.raw), record.length)
    )
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            traces = obspy.read(io.BytesIO(packed), format="MSEED")
            samples: Floats = np.concatenate([trace.data for trace in traces], dtype=np.float64)
        complete = len(samples) == sum(record.size for record in records)
        if complete and not any("integrity" in str(warning.message) for warning in caught or ()):
            return samples
        cause = "the samples fail their check"
    except Exception as error:  # ObsPy raises plain Exception too.
        cause = " ".join(str(error).split())[:200]
    if half := len(records) // 2:
        return np.concatenate([_decode(path, part, damaged) for part in (records[:half], records[half:])])
    damaged += records
    if len(damaged) > _MOST_DAMAGED:
        raise InputError(f"more than {_MOST_DAMAGED} miniSEED records cannot be unpacked ({cause})", path=path)
    return np.empty(0)
