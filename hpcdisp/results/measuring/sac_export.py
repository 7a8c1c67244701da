"""A stage's correlations and synthetic records as SAC files."""

import re
from collections.abc import Iterator
from pathlib import Path

from hpcdisp.earth.recordings import Correlation, Segment
from hpcdisp.formats.records.correlation_files import format_correlation
from hpcdisp.formats.records.seismograms import format_sac
from hpcdisp.runtime.files import atomic
from hpcdisp.runtime.store import Group
from hpcdisp.stages.measure.correlations import entries_of_stack, stacked_trace
from hpcdisp.stages.measure.names import load_events, load_stations


def write_sac(group: Group, folder: Path) -> None:
    """Synthetic data go into the folders `events` and `correlations`."""
    for name, content in _files(group):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with atomic(folder / name) as stream:
            stream.write(content)


def _files(group: Group) -> Iterator[tuple[str, bytes]]:
    if "waveform" in group:
        stations, step = load_stations(group), group.attribute("waveform_step_s")
        for place, event in enumerate(load_events(group)):
            records = zip(stations, group.read("waveform_start", place), group.read("waveform", place), strict=True)
            for station, start, samples in records:
                content = format_sac(Segment(event.time + start, step, samples), station, "LHZ", event)
                yield f"events/{event.name}/{station.name}.LHZ.sac", content
    if "lag" in group:
        inside, distance = "correlations/" if group.attribute("kind") == "waveforms" else "", group["pair_distance"]
        for entry in entries_of_stack(group)[0]:
            row = int(entry.source)
            name = re.sub(r"[^\w.-]", "_", f"{entry.first.name}_{entry.second.name}")
            correlation = Correlation(entry.first, entry.second, stacked_trace(group, row), distance[row])
            yield f"{inside}{name}.sac", format_correlation(correlation)
