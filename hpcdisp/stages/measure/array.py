"""The stage `array`: the average phase velocity across an array, from earthquakes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Range
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.recordings import Station
from hpcdisp.errors import SettingError
from hpcdisp.measure.earthquakes.array_tracing import Rules
from hpcdisp.measure.earthquakes.screening import COHERENT
from hpcdisp.measure.reasons import Reason
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet, sample
from hpcdisp.stages.measure.earthquakes import (
    SECTION_FIELDS,
    SECTION_SAMPLES,
    EarthquakeSettings,
    EarthquakeStage,
    Screened,
    Work,
    describe_screening,
)
from hpcdisp.stages.measure.names import EVENT, listing, matches
from hpcdisp.stages.measure.overrides import overruled
from hpcdisp.stages.measure.picks import PERIOD, NotNegative, Share, average_picks, reason_variable, store_averages

_SLICES, _SLICE_VELOCITIES, _SLICE_TIMES = 3, 201, 161
_COLUMNS = {
    "velocity": Variable("pick_velocity", PERIOD, SPEED, "phase velocity across the array"),
    "error": Variable("pick_error", PERIOD, SPEED, "its error, from the scatter of the stations' phases"),
    "group_velocity": Variable("pick_group_velocity", PERIOD, SPEED, "group velocity from the source to the array"),
    "coherence": Variable("pick_coherence", PERIOD, "1", "the stack over the sum of its terms' sizes"),
    "snr": Variable("pick_snr", PERIOD, "1", "the stack over the RMS of its noise"),
    "reason": reason_variable("traced_reason", PERIOD, "the pick as traced"),
}
_ANGLE = Variable(
    "pick_angle", PERIOD, "degrees", "back-azimuth of arrival less the great circle's; NaN if not searched"
)
_SLICE_FIELDS = (
    Variable("slice_envelope", ("slice", "slice_phase", "slice_group"), "1", "envelope of the stack", "f4"),
    Variable("slice_maxima", ("slice", "maximum", "maximum_axis"), "", "phase and group velocity, and height", "f4"),
    Variable(
        "slice_stack", ("slice", "section_sample", "stack_part"), "1", "stack at the pick, and its envelope", "f4"
    ),
)


class ArraySettings(EarthquakeSettings):
    kind: Literal["array"]
    subarrays: dict[str, str | list[str]] = {}
    velocity_step: Annotated[float, Field(ge=0.001, le=0.1)] = 0.01
    maxima: Annotated[int, Field(ge=1, le=20)] = 4
    coherence: Share = 0.6
    # Among the thousands of trials of a slice, noise alone reaches 5.
    snr: NotNegative = 6.0
    event_correlation: Share = COHERENT
    slope: Range = [-0.2, 0.6]
    angle: Annotated[float, Field(ge=0, le=90)] = 0.0


def stack_rules(settings: ArraySettings) -> Rules:
    keys = ("velocity_step", "maxima", "wavelengths", "coherence", "snr", "slope", "angle")
    return Rules(start_period=settings.first_period(), **{key: getattr(settings, key) for key in keys})


class Array(EarthquakeStage[ArraySettings]):
    least_stations = 3
    selectors = ("event", "station", "periods")

    def rules(self) -> Rules:
        return stack_rules(self.settings)

    def least_correlation(self) -> float:
        return self.settings.event_correlation or -np.inf

    def subarrays(self, stations: Sequence[Station]) -> Integers:
        """Stations that no sub-array names form one more."""
        names = [station.name for station in stations]
        found = np.full(len(stations), len(self.settings.subarrays))
        for place, (title, patterns) in enumerate(self.settings.subarrays.items()):
            for pattern in [patterns] if isinstance(patterns, str) else patterns:
                if not (members := matches(pattern, names)).any():
                    raise SettingError("subarrays", f"no station is called {pattern!r}; there are {listing(names)}")
                if (twice := members & (found < place)).any():
                    raise SettingError("subarrays", f"{names[twice.argmax()]} is in {title} and in another sub-array")
                found[members] = place
        return found

    def measurements(
        self, group: Group, work: Work, feed: Callable[[int], Screened], feed_bytes: int
    ) -> Iterator[TaskSet]:
        asked = np.searchsorted(work.recipe.periods, self.settings.periods)
        shown = np.sort(asked)[sample(len(asked), _SLICES)]
        (slow, fast), (late, early) = self.settings.phase_velocity, self.settings.group_velocity
        phase, speeds = np.linspace(slow, fast, _SLICE_VELOCITIES), np.linspace(late, early, _SLICE_TIMES)
        examples = self.store_examples(group)
        ours = _ArrayWork(work, group["event_reason"], asked, examples, shown, phase, speeds)
        sizes = {
            "pick_period": len(asked),
            "station": len(work.lat),
            "section_sample": SECTION_SAMPLES,
            "stack_part": 2,
        }
        sizes |= {"slice": len(shown), "slice_phase": len(phase), "slice_group": len(speeds)}
        sizes |= {"maximum": self.settings.maxima, "maximum_axis": 3}
        yield TaskSet(
            "events", {"event": len(work.events)}, (*_COLUMNS.values(), _ANGLE), sizes, ours.event, feed, feed_bytes
        )

        group.write(Variable("slice_period", ("slice",), "s", "period"), work.recipe.periods[shown])
        group.write(Variable("slice_phase", ("slice_phase",), SPEED, "phase velocity"), phase)
        group.write(Variable("slice_group", ("slice_group",), SPEED, "group velocity"), speeds)
        fields = SECTION_FIELDS + _SLICE_FIELDS
        yield TaskSet(
            "examples", {"example": len(examples)}, fields, sizes, ours.example, lambda k: feed(examples[k]), feed_bytes
        )

    def combine(self, group: Group) -> list[str]:
        velocity, error, traced = (group[_COLUMNS[name].name] for name in ("velocity", "error", "reason"))
        overrides, events, reasons, averages = self.overrides(group), np.arange(len(velocity)), [], []
        for place, period in enumerate(self.settings.periods):
            wishes = overrides.of_picks(events, np.zeros(2, dtype=np.int64), period)
            reasons.append(overruled(traced[:, place], velocity[:, place], wishes))
            averages.append(
                average_picks(velocity[:, place], error[:, place], reasons[-1], wishes, self.settings.outliers)
            )
        group.write(reason_variable("pick_reason", EVENT + PERIOD, "the pick"), np.transpose(reasons))
        return describe_screening(group) + store_averages(group, {(0, "phase"): averages}, "event")


@dataclass(frozen=True, eq=False)
class _ArrayWork:
    work: Work
    event_reasons: Integers
    # Places among the periods that are traced.
    asked: Integers
    examples: list[int]
    shown: Integers
    phase: Floats
    group: Floats

    def event(self, event: int, fed: Screened) -> tuple[Any, ...]:
        if (reason := self.event_reasons[event]) != Reason.USED:
            return *(reason if name == "reason" else np.nan for name in _COLUMNS), np.nan
        traced = self.work.trace(event, self.work.screened(event, fed)[1])
        return *(traced.column(name)[self.asked] for name in _COLUMNS), traced.angles[self.asked]

    def example(self, example: int, fed: Screened) -> tuple[Any, ...]:
        whole, passed = self.work.screened(self.examples[example], fed)
        traced, (time, traces) = self.work.trace(self.examples[example], passed), self.work.section(whole)
        slices = [traced.stacks[place].at(self.phase).envelope(place, self.group) for place in self.shown]
        stacks = np.array([traced.stacks[p].waveform(p, traced.picks[p].velocity, time) for p in self.shown])
        return (
            time,
            traces,
            slices,
            [traced.maxima[p] for p in self.shown],
            np.stack([stacks.real, abs(stacks)], axis=-1),
        )
