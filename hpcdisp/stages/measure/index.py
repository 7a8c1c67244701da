"""The stored index of a folder's seismograms, from which each task is told which files to read."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Mask
from hpcdisp.earth.recordings import Segment
from hpcdisp.errors import InputError
from hpcdisp.formats.records.seismograms import read_segments
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import SAMPLES_A_PERIOD, Record, Response
from hpcdisp.runtime.store import Group
from hpcdisp.stages.measure.folder import base_of

# A record's response, if it is no place in the table of responses.
KEEP, LACKING = -1, -2

_RECORD = ("record",)
_COLUMNS = (
    Variable("record_file", _RECORD, "", "file, within the folder", "str"),
    Variable("record_channel", _RECORD, "", "station, location and channel as in the file, parted by |", "str"),
    Variable("record_station", _RECORD, "", "place of the station", "i4"),
    Variable("record_start", _RECORD, "seconds since 1970-01-01", "first sample"),
    Variable("record_end", _RECORD, "seconds since 1970-01-01", "last sample"),
    Variable("record_step", _RECORD, "s", "sample interval"),
    Variable("record_polarity", _RECORD, "", "-1 where the metadata say that the channel points down", "i1"),
    Variable("record_response", _RECORD, "", "place of the response; -1 if none is removed, -2 if it is lacking", "i4"),
)
_RESPONSE = ("response", "response_frequency")


class Row(NamedTuple):
    file: str
    channel: str
    station: int
    start: float
    end: float
    step: float
    polarity: int
    response: int


def store_index(group: Group, rows: Sequence[Row], responses: Sequence[Response]) -> None:
    for variable, values in zip(_COLUMNS, zip(*rows, strict=True), strict=True):
        group.write(variable, values)
    if responses:
        group.write(Variable(_RESPONSE[1], _RESPONSE[1:], "Hz", "frequency"), responses[0].frequency)
        gains, phases = zip(*((response.log_gain, response.phase) for response in responses), strict=True)
        group.write(Variable("response_log_gain", _RESPONSE, "", "natural logarithm of counts a metre"), gains)
        group.write(Variable("response_phase", _RESPONSE, "rad", "phase of the response to displacement"), phases)


@dataclass(frozen=True, eq=False)
class OnDisk:
    """One station's files for a span of time."""

    files: Sequence[tuple[Path, str]]
    start: float
    end: float
    response: Response | None
    polarity: int


def load(sources: Sequence[OnDisk | Record | Reason]) -> Iterator[Record | Reason]:
    """One station after another. A file that holds several of them is read once."""
    wanted: dict[Path, dict[str, OnDisk]] = defaultdict(dict)
    for source in sources:
        if isinstance(source, OnDisk):
            for path, channel in source.files:
                wanted[path][channel] = source
    waiting: dict[Path, dict[str, list[Segment]] | None] = {}
    for source in sources:
        if not isinstance(source, OnDisk):
            yield source
            continue
        segments = []
        for path, channel in source.files:
            if path not in waiting:
                waiting[path] = _read(path, wanted[path])
            segments += (waiting[path] or {}).pop(channel, [])
        unreadable = not segments and any(waiting[path] is None for path, _ in source.files)
        yield Reason.UNREADABLE if unreadable else Record(segments, source.response, source.polarity)


def _read(path: Path, channels: dict[str, OnDisk]) -> dict[str, list[Segment]] | None:
    start, end = min(source.start for source in channels.values()), max(source.end for source in channels.values())
    try:
        # Damaged parts of a file become gaps, and are judged as such.
        with warnings.catch_warnings(action="ignore"):
            found = read_segments(path, start, end, lambda key: "|".join(key) in channels)
    except InputError:
        return None
    return {"|".join(key): pieces for key, pieces in found.items()}


class Index:
    """`shortest` is the shortest period that a channel must hold."""

    def __init__(self, group: Group, folder: Path, shortest: float) -> None:
        self._folder, self._stations = base_of(folder.absolute()), group.shape("station_name")[0]
        self._columns = {variable.name.removeprefix("record_"): group[variable.name] for variable in _COLUMNS}
        self._coarsest = shortest / SAMPLES_A_PERIOD * 1.001
        self._responses = []
        if "response_phase" in group:
            frequency, curves = (
                group[_RESPONSE[1]],
                zip(group["response_log_gain"], group["response_phase"], strict=True),
            )
            self._responses = [Response(frequency, *curve) for curve in curves]

    def sources(self, start: float, end: float, allowed: Mask | bool = True) -> list[OnDisk | Reason]:
        """For each station, the usable channel and response that hold the most of the span."""
        columns = self._columns
        choices: dict[int, dict[tuple[str, int, int], list[Row]]] = defaultdict(lambda: defaultdict(list))
        for place in np.flatnonzero((columns["end"] > start) & (columns["start"] < end) & allowed):
            row = Row(*(column[place].item() for column in columns.values()))
            row = row._replace(start=max(row.start, start), end=min(row.end, end))
            choices[row.station][row.channel.partition("|")[2], row.response, row.polarity].append(row)

        def merit(rows: list[Row]) -> tuple[bool, bool, float, float]:
            """Of channels that hold about as much, the coarsest is the fastest to read."""
            share, step = sum(row.end - row.start for row in rows) / (end - start), min(row.step for row in rows)
            return (
                step <= self._coarsest,
                rows[0].response != LACKING,
                min(round(share, 1), 1),
                min(step, self._coarsest / 2),
            )

        found: list[OnDisk | Reason] = [Reason.ABSENT] * self._stations
        for station, options in choices.items():
            rows = max((options[key] for key in sorted(options)), key=merit)
            files = list(dict.fromkeys((self._folder / row.file, row.channel) for row in rows))
            response = self._responses[rows[0].response] if rows[0].response >= 0 else None
            source = OnDisk(
                files, min(row.start for row in rows), max(row.end for row in rows), response, rows[0].polarity
            )
            found[station] = Reason.NO_RESPONSE if rows[0].response == LACKING else source
        return found
