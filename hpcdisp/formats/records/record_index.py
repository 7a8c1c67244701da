"""The index of a folder's seismograms, which tells a task which files to read for a span of time."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Mask
from hpcdisp.earth.recordings import Segment
from hpcdisp.errors import InputError
from hpcdisp.formats.records.folders import Folder
from hpcdisp.formats.records.obspy_traces import Source
from hpcdisp.formats.records.seismograms import read_segments

# In place of a response's index, these say that none is to be removed, or that none is known.
KEEP, LACKING = -1, -2


class Row(NamedTuple):
    """A row of the index is one channel of one file, within one epoch of its metadata."""

    file: str
    channel: str
    station: int
    start: float
    end: float
    step: float
    polarity: int
    response: int


class ChannelSpan(NamedTuple):
    """These files, each with the name of a channel in it, hold one station's record of a span of time."""

    sources: Sequence[tuple[Source, str]]
    start: float
    end: float
    response: int
    polarity: int


class RecordIndex(NamedTuple):
    """The index has one array for each field of `Row`. A channel is fine enough if its step is at most `coarsest`."""

    folder: Folder
    columns: dict[str, NDArray[Any]]
    coarsest: float

    def spans(self, start: float, end: float, allowed: Mask | bool = True) -> dict[int, ChannelSpan]:
        """Return for each station with records, among the allowed rows, the usable channel that holds the most."""
        choices: dict[int, dict[tuple[str, int, int], list[Row]]] = defaultdict(lambda: defaultdict(list))
        for index in np.flatnonzero((self.columns["end"] > start) & (self.columns["start"] < end) & allowed):
            row = Row(*(self.columns[field][index].item() for field in Row._fields))
            row = row._replace(start=max(row.start, start), end=min(row.end, end))
            choices[row.station][row.channel.partition("|")[2], row.response, row.polarity].append(row)

        def merit(rows: list[Row]) -> tuple[bool, bool, float, float]:
            share, step = sum(row.end - row.start for row in rows) / (end - start), min(row.step for row in rows)
            usable = step <= self.coarsest, rows[0].response != LACKING
            # Of channels that hold about as much, the coarsest is the fastest to read.
            return *usable, min(round(share, 1), 1), min(step, self.coarsest / 2)

        spans = {}
        for station, options in choices.items():
            rows = max((options[key] for key in sorted(options)), key=merit)
            sources = list(dict.fromkeys((self.folder.source(row.file), row.channel) for row in rows))
            first, last = min(row.start for row in rows), max(row.end for row in rows)
            spans[station] = ChannelSpan(sources, first, last, rows[0].response, rows[0].polarity)
        return spans


def read_spans(spans: Sequence[ChannelSpan]) -> Iterator[list[Segment] | None]:
    """Yield each span's segments, or None if they cannot be read. A file that holds several spans is read once."""
    wanted: dict[Source, dict[str, ChannelSpan]] = defaultdict(dict)
    for span in spans:
        for source, channel in span.sources:
            wanted[source][channel] = span
    waiting: dict[Source, dict[str, list[Segment]] | None] = {}
    for span in spans:
        segments = []
        for source, channel in span.sources:
            if source not in waiting:
                waiting[source] = _read_channels(source, wanted[source])
            segments += (waiting[source] or {}).pop(channel, [])
        yield None if not segments and any(waiting[source] is None for source, _ in span.sources) else segments


def _read_channels(source: Source, spans: dict[str, ChannelSpan]) -> dict[str, list[Segment]] | None:
    start, end = min(span.start for span in spans.values()), max(span.end for span in spans.values())
    try:
        # Damaged parts of a file become gaps, and are judged as such.
        with warnings.catch_warnings(action="ignore"):
            segments = read_segments(source, start, end, lambda key: "|".join(key) in spans)
    except InputError:
        return None
    return {"|".join(key): pieces for key, pieces in segments.items()}
