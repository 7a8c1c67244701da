"""The stage `array`: the average phase velocity across an array, from earthquakes."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from hpcdisp.common.subsets import evenly_spread
from hpcdisp.earth.checks import Integers
from hpcdisp.measure.earthquakes.array_events import ArrayEvents, average_events
from hpcdisp.measure.earthquakes.earthquake_settings import ArrayStackSettings
from hpcdisp.results.measuring.stored_earthquakes import ARRAY_LAYOUT, ARRAY_PICK_FIELDS, SLICE_FIELDS
from hpcdisp.results.measuring.stored_picks import overrides_for, store_averages
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.measure.earthquake_stage import EarthquakeInputSettings, EarthquakeStage
from hpcdisp.stages.measure.record_inputs import Feeder

# An example shows its stack at this many periods, each on a grid of so many phase and group velocities.
_SLICES, _PHASE_VELOCITIES, _GROUP_VELOCITIES = 3, 201, 161


class ArraySettings(ArrayStackSettings, EarthquakeInputSettings):
    kind: Literal["array"]


class Array(EarthquakeStage[ArraySettings]):
    """The stage has a task for each event's picks, and one for each example's figures."""

    def measurements(self, group: Group, array: ArrayEvents, feeder: Feeder, examples: Integers) -> Iterator[TaskSet]:
        yield from feeder.tasks("events", "event", range(len(array.events)), ARRAY_PICK_FIELDS, array.picks)

        settings, shown = self.settings, evenly_spread(np.sort(self.settings.asked), _SLICES)
        (slow, fast), (late, early) = settings.phase_velocity, settings.group_velocity
        phase, speeds = np.linspace(slow, fast, _PHASE_VELOCITIES), np.linspace(late, early, _GROUP_VELOCITIES)
        ARRAY_LAYOUT.store(group, slice_period=settings.traced_periods[shown], slice_phase=phase, slice_group=speeds)
        sizes = {"slice": len(shown), "slice_phase": len(phase), "slice_group": len(speeds), "stack_part": 2}
        feeder = replace(feeder, sizes={**feeder.sizes, **sizes, "maximum": settings.maxima, "maximum_axis": 3})
        slices = partial(array.slices, shown, phase, speeds)
        yield from feeder.tasks("examples", "example", examples, SLICE_FIELDS, slices)

    def combine(self, group: Group) -> None:
        picks = (group[name] for name in ("pick_velocity", "pick_error", "traced_reason"))
        reasons, averages = average_events(self.settings, overrides_for(group, self.settings.override), *picks)
        ARRAY_LAYOUT.store(group, pick_reason=reasons)
        store_averages(group, {(0, "phase"): averages}, "event")
