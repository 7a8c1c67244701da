"""Works out which records a study needs, and fetches those that its folder lacks."""

import io
import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from obspy import Stream, UTCDateTime, read

from hpcdisp.download.service import Service, ServiceError
from hpcdisp.download.stations import Epoch
from hpcdisp.download.study_folder import encode, has_record, write_record
from hpcdisp.earth.geodesy import inverse
from hpcdisp.earth.recordings import DAY, Event, format_time
from hpcdisp.runtime.progress import Progress, say

# An event's record lasts until a wave of this many km/s has arrived, and this many seconds more.
SLOWEST, MARGIN = 2.0, 600.0
# Samples may take this many seconds to reach a centre. A record fetched sooner after its end is fetched again.
LATENCY = 6 * 3600.0
# After so many requests in a row without an answer or a login, the rest would only take hours to fail.
_MOST_LOST = 3
# The resolution of miniSEED's times.
_TICK = 1e-4


@dataclass(frozen=True)
class Batch:
    """The records of an event or a day, which make one request and one folder."""

    name: str
    start: float
    # The time at which each channel's record ends, by the channel's name.
    ends: dict[str, float]


def of_event(event: Event, epochs: Sequence[Epoch]) -> Batch:
    """Return the records of an event, on the channels that were running at its origin time."""
    ends = {
        epoch.name: event.time + inverse(event.lat, event.lon, epoch.lat, epoch.lon)[0] / SLOWEST + MARGIN
        for epoch in epochs
        if epoch.start <= event.time < epoch.end
    }
    return Batch(event.name, event.time, ends)


def of_days(start: float, end: float, epochs: Sequence[Epoch]) -> list[Batch]:
    """Return the records of each UTC day. Days are whole, so their files do not depend on the hours requested."""
    return [
        Batch(
            format_time(day, "%Y-%m-%d"),
            day,
            {epoch.name: day + DAY for epoch in epochs if epoch.start < day + DAY and day < epoch.end},
        )
        for day in range(math.floor(start / DAY) * DAY, math.ceil(min(end, time.time())), DAY)
    ]


def fetch(service: Service, folder: Path, batches: Sequence[Batch]) -> bool:
    """Fetch the records that the folder lacks, print a summary, and return whether every request was answered."""
    wanted = [
        Batch(b.name, b.start, {name: end for name, end in b.ends.items() if not has_record(folder / b.name, name)})
        for b in batches
    ]
    present = sum(len(batch.ends) for batch in batches) - sum(len(batch.ends) for batch in wanted)
    wanted = [batch for batch in wanted if batch.ends]
    progress = Progress("download", len(batches), len(batches) - len(wanted), "auto")
    empty, failures = [], []
    written = absent = failed = lost = 0
    for batch in wanted:
        try:
            if lost >= _MOST_LOST:
                raise ServiceError(f"not tried, after {_MOST_LOST} such failures in a row", None)
            lacking = _fetch_batch(service, folder / batch.name, batch)
        except ServiceError as error:
            failures.append(f"{batch.name}: failed: {error}")
            failed += len(batch.ends)
            lost = lost + 1 if error.code in (None, 401) else 0
        else:
            if lacking:
                more = f" and {len(lacking) - 5} more" if len(lacking) > 5 else ""
                empty.append(f"{batch.name}: no data for {', '.join(lacking[:5])}{more}")
            written += len(batch.ends) - len(lacking)
            absent += len(lacking)
            lost = 0
        progress.advance(1)
    progress.close()
    for line in (*empty, *failures):
        say(line)
    advice = "; the same command tries them again" if failed else ""
    say(f"records in {folder}: {written} written, {present} already there, {absent} no data, {failed} failed{advice}")
    return not failed


def _fetch_batch(service: Service, folder: Path, batch: Batch) -> list[str]:
    """Fetch and write one batch, and return the channels for which there were no data."""
    settled = time.time() - LATENCY
    bulk = [(*name.split("."), UTCDateTime(batch.start), UTCDateTime(end)) for name, end in sorted(batch.ends.items())]
    files = service.fetch(partial(_split, batch), bulk=bulk) or {}
    for name, content in files.items():
        write_record(folder, name, content, final=batch.ends[name] < settled)
    return sorted(batch.ends.keys() - files.keys())


def _split(batch: Batch, answer: io.BytesIO) -> dict[str, bytes]:
    """Return a file's content for each channel that was asked for, so that the answer cannot choose a file's name."""
    streams: dict[str, Stream] = {}
    with warnings.catch_warnings():
        # ObsPy would return what came before the break, which would then pass for the whole.
        warnings.filterwarnings("error", ".*(Unexpected end of file|Last record only has)")
        warnings.filterwarnings("ignore", "File will be written with more than one")
        traces = read(answer, format="MSEED")
        # ObsPy warns only if most of the last block is missing.
        if len(answer.getvalue()) % min(512, *(trace.stats.mseed.record_length for trace in traces)):
            raise ValueError("the last block is cut short")
        for trace in traces:
            if trace.id not in batch.ends:
                continue
            # Centres send whole blocks, and the sample at midnight belongs to the next day.
            trace.trim(UTCDateTime(batch.start), UTCDateTime(batch.ends[trace.id]) - _TICK, nearest_sample=False)
            if trace.stats.mseed.encoding not in ("STEIM1", "STEIM2", "INT32"):
                # ObsPy reads old encodings that it cannot write. Without one, it goes by the samples' type.
                del trace.stats.mseed["encoding"]
            if len(trace):
                streams.setdefault(trace.id, Stream()).append(trace)
        return {name: encode(stream.sort(), "MSEED") for name, stream in streams.items()}
