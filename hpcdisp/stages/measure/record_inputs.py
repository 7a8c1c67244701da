"""The inputs of the measuring stages, from a job's files or from objects, and how they reach the tasks."""

import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any, Literal

from numpy.typing import ArrayLike

from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Mask
from hpcdisp.earth.curve import Curve, is_velocity, join_curves
from hpcdisp.errors import SettingError
from hpcdisp.formats.records.archive import Archive, ResponseChoice, index_archive, seismogram_headers
from hpcdisp.formats.records.folders import Content, Folder, Scan, scan
from hpcdisp.formats.records.obspy_traces import Source
from hpcdisp.formats.records.record_index import LACKING, ChannelSpan, read_spans
from hpcdisp.formats.records.station_files import Inventory, combine_inventories, read_stations
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record, Response
from hpcdisp.results.measuring.stored_records import load_index, load_responses
from hpcdisp.results.measuring.stored_stacks import find_stack
from hpcdisp.results.result_files import is_result
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import StageSettings
from hpcdisp.stages.curve_inputs import CurveFile
from hpcdisp.stages.inputs import Files


class RecordSettings(StageSettings):
    """These settings say which channels of a folder are read, and with which metadata."""

    stations: str | None = None
    channels: str | None = None
    response: ResponseChoice = "auto"


def folder_of(files: Files, name: str) -> Folder:
    """Return the folder of this name, or the traces that were given in its place."""
    return files.objects.get(name) or Folder(files.locate(name))


def scan_folder(files: Files, name: str, read: Callable[[Source], Content]) -> Scan[Content]:
    """Read a folder's files on all ranks, and note their checksum."""
    scanned = scan(folder_of(files, name), read, files.map)
    if name not in files.objects:
        files.checksums[name] = scanned.sha256
    return scanned


def metadata_in(files: Files, folder: str | None, kind: Literal["stations", "events"]) -> list[str]:
    """Return the job's names for the lists of stations or events that a folder holds."""
    return [str(PurePosixPath(folder, name)) for name in folder_of(files, folder).metadata(kind)] if folder else []


def read_inventory(files: Files, folder: str | None, given: str | None) -> Inventory:
    """Read the stations that the user gives, and those that the folder describes."""
    first = files.load(given, read_stations) if given else None
    others = [read_stations(files.use(name)) for name in metadata_in(files, folder, "stations") if name != given]
    return combine_inventories(first, others)


def read_archive(files: Files, folder: str, settings: RecordSettings) -> Archive:
    """Index the seismograms of a folder."""
    scanned = scan_folder(files, folder, seismogram_headers)
    inventory = read_inventory(files, folder, settings.stations)
    return index_archive(scanned, inventory, settings.channels, settings.response)


def read_guides(files: Files, guides: Sequence[str | CurveFile], periods: Sequence[float]) -> Curve | None:
    """Read the guide curves as one, and check that each of them reaches some of the periods."""
    curves = []
    for guide in (CurveFile(file=entry) if isinstance(entry, str) else entry for entry in guides):
        # A guide needs neither errors nor labels.
        with warnings.catch_warnings(action="ignore"):
            curves.append(curve := files.load(guide.file, guide.read))
        shortest, longest = curve.period.min(), curve.period.max()
        if longest < min(periods) or shortest > max(periods):
            cause = f"{guide.file} covers {shortest:g} to {longest:g} s, and none of the periods"
            raise SettingError(
                "guide", cause + ". Its first column must be the period" * (guide.file not in files.objects)
            )
        if not ((curve.wave == "rayleigh") & (curve.mode >= 0) & (curve.mode <= 1) & is_velocity(curve.kind)).any():
            raise SettingError("guide", f"{guide.file} has no Rayleigh wave of mode 0 or 1 with a velocity")
    return join_curves(curves) if curves else None


def is_stack(files: Files, name: str) -> bool:
    """Return whether a name stands for a result, and not for a folder or traces. Its file is noted as an input."""
    if name in files.objects:
        return callable(files.objects[name])
    return is_result(files.locate(name)) and bool(files.use(name))


@contextmanager
def open_stack(files: Files, name: str) -> Iterator[Group]:
    """Give the correlations of a result file, or of a result that was given as a function that opens it."""
    with files.objects[name]() if name in files.objects else open_result(files.locate(name)) as root:
        yield find_stack(root, name)


@dataclass(frozen=True, eq=False)
class StationRecords:
    """Each station has a record, the files of one, or a reason. Files are read by the task that iterates over this."""

    entries: Sequence[Record | ChannelSpan | Reason]
    responses: Mapping[int, Response]

    def __iter__(self) -> Iterator[Record | Reason]:
        reader = read_spans([entry for entry in self.entries if isinstance(entry, ChannelSpan)])
        for entry in self.entries:
            if not isinstance(entry, ChannelSpan):
                yield entry
            elif (segments := next(reader)) is None:
                yield Reason.UNREADABLE
            else:
                yield Record(segments, self.responses.get(entry.response), entry.polarity)

    def without(self, stations: Mask, reason: Reason) -> "StationRecords":
        """Return the records with a reason in place of those of some stations, which are then not read."""
        return replace(
            self, entries=[reason if out else entry for entry, out in zip(self.entries, stations, strict=True)]
        )


def record_finder(group: Group, folder: Folder, shortest: float) -> Callable[..., StationRecords]:
    """Return a function that takes the arguments of `RecordIndex.spans`, and finds the records in the stored index."""
    index, responses, stations = load_index(group, folder, shortest), load_responses(group), group.shape("station_name")

    def find(start: float, end: float, allowed: Mask | bool = True) -> StationRecords:
        spans = index.spans(start, end, allowed)
        usable = {k: Reason.NO_RESPONSE if span.response == LACKING else span for k, span in spans.items()}
        needed = {span.response: responses[span.response] for span in spans.values() if span.response >= 0}
        return StationRecords([usable.get(station, Reason.ABSENT) for station in range(*stations)], needed)

    return find


@dataclass(frozen=True)
class Feeder:
    """This makes sets of tasks that each take the input of one event, day or pair, of about `feed_bytes`."""

    feed: Callable[[int], Any]
    feed_bytes: int
    sizes: Mapping[str, int]

    def tasks(
        self, name: str, dim: str, chosen: Any, fields: tuple[Variable, ...], run: Callable[[Any], Any], **options: Any
    ) -> Iterator[TaskSet]:
        """Yield a set with a task for each of the chosen indices, unless there are none."""
        if len(chosen):
            grid, task = {dim: len(chosen)}, partial(_run_on_input, run)
            yield TaskSet(
                name, grid, fields, self.sizes, task, lambda k: self.feed(int(chosen[k])), self.feed_bytes, **options
            )


def _run_on_input(run: Callable[[Any], tuple[ArrayLike, ...]], _: int, given: Any) -> tuple[ArrayLike, ...]:
    return run(given)
