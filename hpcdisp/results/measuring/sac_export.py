"""A stage's correlations and synthetic records as SAC files."""

import re
from collections.abc import Iterator
from pathlib import Path

from hpcdisp.earth.recordings import Correlation
from hpcdisp.formats.records.correlation_files import format_correlation
from hpcdisp.formats.records.seismograms import format_sac
from hpcdisp.results.measuring.stored_records import load_waveforms
from hpcdisp.results.measuring.stored_stacks import index_of_stack, stacked_trace
from hpcdisp.results.measuring.stored_stations import load_events, load_stations
from hpcdisp.runtime.files import atomic
from hpcdisp.runtime.store import Group


def write_sac(group: Group, folder: Path) -> None:
    """Write a stage's traces as SAC files. Synthetic data go into the folders `events` and `correlations`."""
    for name, content in _files(group):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic(folder / name) as stream:
            stream.write(content)


def _files(group: Group) -> Iterator[tuple[str, bytes]]:
    if "waveform" in group:
        stations = load_stations(group)
        for index, event in enumerate(load_events(group)):
            for station, trace in zip(stations, load_waveforms(group, index), strict=True):
                yield f"events/{event.name}/{station.name}.LHZ.sac", format_sac(trace, station, "LHZ", event)
    if "lag" in group:
        inside, distance = "correlations/" if group.attribute("kind") == "waveforms" else "", group["pair_distance"]
        for entry in index_of_stack(group).entries:
            row = int(entry.source)
            name = re.sub(r"[^\w.-]", "_", f"{entry.first.name}_{entry.second.name}")
            correlation = Correlation(entry.first, entry.second, stacked_trace(group, row), distance[row])
            yield f"{inside}{name}.sac", format_correlation(correlation)
