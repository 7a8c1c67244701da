"""The stage `two-station`: phase velocities between stations that line up with an earthquake."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Literal

import numpy as np

from hpcdisp.earth.checks import Integers
from hpcdisp.earth.station_matching import pair_distances
from hpcdisp.measure.branches import guide_at
from hpcdisp.measure.earthquakes.array_events import ArrayEvents
from hpcdisp.measure.earthquakes.earthquake_settings import StationPairSettings
from hpcdisp.measure.earthquakes.pair_events import aligned_pairs, array_reference, average_paths, pair_picks
from hpcdisp.results.measuring import stored_earthquakes as layout
from hpcdisp.results.measuring.stored_picks import overrides_for, store_averages
from hpcdisp.results.measuring.stored_stations import load_events, load_pairs, load_stations, store_pairs
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.curve_inputs import CurveFile
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure.earthquake_stage import EarthquakeInputSettings, EarthquakeStage
from hpcdisp.stages.measure.record_inputs import Feeder, read_guides


class TwoStationSettings(StationPairSettings, EarthquakeInputSettings):
    kind: Literal["two-station"]
    guide: list[str | CurveFile] = []


class TwoStation(EarthquakeStage[TwoStationSettings]):
    """The stage has a task for each event, which measures all pairs that line up with it."""

    def read(self, files: Files) -> None:
        super().read(files)
        self._guide = read_guides(files, self.settings.guide, self.settings.traced_periods.tolist())

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        super().prepare(group, earlier)
        stations, guide = load_stations(group), guide_at(self._guide, self.settings.traced_periods, 0, "phase")
        pairs, slots = aligned_pairs(stations, load_events(group), self.settings.alignment)
        store_pairs(group, pairs, pair_distances(stations, pairs))
        layout.TWO_STATION_LAYOUT.store(group, guide=guide, slot_pair=slots)

    def measurements(self, group: Group, array: ArrayEvents, feeder: Feeder, examples: Integers) -> Iterator[TaskSet]:
        if np.isnan(reference := group["guide"]).all():
            screening = (group[f"screen_{name}"] for name in ("velocity", "reason", "correlation"))
            reference = array_reference(group["traced_period"], *screening)
        layout.TWO_STATION_LAYOUT.store(group, reference=reference)
        sizes = {**feeder.sizes, "slot": group.shape("slot_pair")[1]}
        with_slots = Feeder(
            lambda event: (feeder.feed(event), group.read("slot_pair", event)), feeder.feed_bytes, sizes
        )
        picks = partial(pair_picks, array, self.settings, load_pairs(group), reference)
        yield from with_slots.tasks("events", "event", range(len(array.events)), layout.PAIR_PICK_FIELDS, picks)
        yield from feeder.tasks("examples", "example", examples, layout.SECTION_FIELDS, array.section)

    def combine(self, group: Group) -> None:
        slots, length, limit = group["slot_pair"], group["pair_distance"], self.settings.outliers
        overrides, pairs = overrides_for(group, self.settings.override), load_pairs(group)
        group.create(layout.PAIR_PICK_REASON, group.shape("pick_velocity"))
        paths, averages = [], []
        # The picks of all events and pairs are many, so they are read one period at a time.
        for index, period in enumerate(self.settings.periods):
            velocity, error, traced = (group.read(field.name, (..., index)) for field in layout.PAIR_PICK_FIELDS)
            forced = overrides.of_picks(np.arange(len(slots))[:, None], pairs[slots], period)
            reasons, means, average = average_paths(slots, length, velocity, error, traced, forced, limit)
            group.put("pick_reason", (..., index), reasons.astype("i1"))
            paths.append(means)
            averages.append(average)
        mean, error, count, reason = (np.transpose(by_period) for by_period in zip(*paths, strict=True))
        layout.TWO_STATION_LAYOUT.store(
            group, path_velocity=mean, path_error=error, path_count=count, path_reason=reason
        )
        store_averages(group, {(0, "phase"): averages}, "pair")
