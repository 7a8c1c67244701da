"""What the stages `array` and `two-station` share: their input, and the screening of every record."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, TypeVar

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Outliers
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.common.words import counted
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import Event, Segment, Station
from hpcdisp.earth.setting_types import Period, PeriodRange, SpeedRange
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.measure.earthquakes import screening
from hpcdisp.measure.earthquakes.array_tracing import Rules, Traced, subarray_weights, trace_event
from hpcdisp.measure.earthquakes.arrival_angle import Wavefront
from hpcdisp.measure.earthquakes.gather import Gather, Recipe, make_gather
from hpcdisp.measure.filters import filled_periods
from hpcdisp.measure.reasons import MEANINGS, Reason, first_failure
from hpcdisp.measure.traces import Record
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import names
from hpcdisp.stages.measure.archive import RecordSettings, read_archive
from hpcdisp.stages.measure.catalogue import ANY_EVENT, NO_EVENT, Selection, own_events, read_catalogue
from hpcdisp.stages.measure.index import Index, OnDisk, load, store_index
from hpcdisp.stages.measure.names import EVENT, STATION, Skipped
from hpcdisp.stages.measure.overrides import Override, Overrides
from hpcdisp.stages.measure.picks import Alpha, NotNegative, Periods, reason_variable, store_periods

Sources = Sequence[OnDisk | Record | Reason]

# The widest step between the periods that are traced. It is that of Zhai et al. (2019), from 20 to 22.5 s.
_TRACING_RATIO = 1.13
_START_PERIOD = 60.0
_MOST_SAMPLES = 2e6
SECTION_SAMPLES = 2048

_SCREEN_FIELDS = (
    reason_variable("screen_reason", STATION, "the record as read"),
    Variable("screen_amplitude", STATION, "1", "amplitude against the array's median", "f4"),
    Variable("screen_agreement", STATION, "1", "mean cosine of the phase against the other stations", "f4"),
    Variable("screen_correlation", (), "1", "mean correlation between two stations' shifted records"),
    Variable("screen_velocity", ("traced_period",), SPEED, "phase velocity with all records, where it passed"),
)
SECTION_FIELDS = (
    Variable("section_time", ("section_sample",), "s", "time after the origin", "f4"),
    Variable("section_trace", (*STATION, "section_sample"), "1", "record after pre-processing", "f4"),
)


class EarthquakeSettings(Selection, RecordSettings):
    # With none, the records of the latest earlier stage `waveforms`.
    records: str | None = None
    events: str | None = None
    periods: Periods = [20 + 2.5 * step for step in range(33)]
    band: PeriodRange | None = None
    window: SpeedRange = [2.0, 5.0]
    group_velocity: SpeedRange = [2.5, 4.5]
    phase_velocity: SpeedRange = [2.0, 5.0]
    alpha: Alpha = 50.0
    start_period: Period | None = None
    wavelengths: NotNegative = 0.5
    snr: NotNegative = 4.0
    outliers: Outliers = 3.0
    examples: Annotated[int, Field(ge=0, le=100)] | list[str] = 1
    override: list[Override] = []

    def first_period(self) -> float:
        return self.start_period or min(max(_START_PERIOD, min(self.periods)), 3 * max(self.periods))

    def recipe(self) -> Recipe:
        periods = np.array(self.periods)
        if self.start_period or not periods.min() <= self.first_period() <= periods.max():
            periods = np.append(periods, self.first_period())
        if periods.max() < 1.3 * periods.min():
            # A curve cannot be followed, nor a station judged, at one period.
            periods = np.append(periods, [periods.min() / 1.12, periods.max() * 1.12])
        periods = filled_periods(periods, _TRACING_RATIO)
        band = self.band or (periods[0] / 2, periods[-1] * 1.6)
        return Recipe(periods, band, self.window, self.group_velocity, self.phase_velocity, self.alpha)


@dataclass(frozen=True, eq=False)
class Screened:
    """The verdicts on one event's records."""

    sources: Sources
    reasons: Integers
    polarity: Integers


@dataclass(frozen=True, eq=False)
class Work:
    """What every task needs to make an event's gather and stack it."""

    events: list[Event]
    lat: Floats
    lon: Floats
    subarray: Integers
    recipe: Recipe
    rules: Rules
    overrides: Overrides

    def distances(self, event: int) -> Floats:
        source = self.events[event]
        return np.array(
            [geodesy.inverse(source.lat, source.lon, *at)[0] for at in zip(self.lat, self.lon, strict=True)]
        )

    def gather(self, event: int, sources: Sources) -> tuple[Gather | None, list[Reason]]:
        return make_gather(load(sources), self.events[event].time, self.distances(event), self.recipe)

    def screened(self, event: int, fed: Screened) -> tuple[Gather, Gather]:
        """All records that can be read, and those that passed."""
        whole, _ = self.gather(event, fed.sources)
        if whole is None:
            raise InputError("the records can no longer be read")
        return whole, whole.take(fed.reasons[whole.stations] == Reason.USED, fed.polarity[whole.stations])

    def trace(self, event: int, gather: Gather) -> Traced:
        source, stations = self.events[event], gather.stations
        front = Wavefront.of(gather.distance, self.lat[stations], self.lon[stations], (source.lat, source.lon))
        start = next(reversed(self.overrides.anchors(event)), None)
        return trace_event(gather, front, subarray_weights(self.subarray[stations]), self.recipe, self.rules, start)

    def screen(self, event: int, fed: Screened) -> tuple[Any, ...]:
        gather, reasons = self.gather(
            event, [Reason.USER if r else s for s, r in zip(fed.sources, fed.reasons, strict=True)]
        )
        amplitude, agreement = np.full((2, len(reasons)), np.nan)
        if gather is None or len(gather.stations) < 3:
            return reasons, amplitude, agreement, np.nan, np.nan
        everyone, signs = np.ones(len(gather.stations), dtype=bool), fed.polarity[gather.stations]
        traced = self.trace(event, gather.take(everyone, signs))
        # Several reversed records cancel the rest, so that the first stack cannot tell which they are.
        proposed = screening.propose_polarity(gather, self.recipe)
        if abs((proposed * signs).sum()) < len(signs) - 2:
            other = self.trace(event, gather.take(everyone, proposed))
            if screening.is_better(other, traced):
                traced, signs = other, proposed
        amplitude[gather.stations] = screening.relative_amplitude(gather)
        agreement[gather.stations] = signs * screening.agreement(traced, len(gather.stations))
        velocity = np.where(traced.column("reason") == Reason.USED, traced.column("velocity"), np.nan)
        return reasons, amplitude, agreement, screening.event_correlation(traced), velocity

    def section(self, gather: Gather) -> tuple[Floats, Floats]:
        time = np.linspace(*self.recipe.span(gather.distance), SECTION_SAMPLES)
        own = gather.start + self.recipe.step * np.arange(gather.traces.shape[1])
        traces = np.full((len(self.lat), SECTION_SAMPLES), np.nan)
        traces[gather.stations] = [np.interp(time, own, trace) for trace in gather.traces]
        return time, traces


Settings = TypeVar("Settings", bound=EarthquakeSettings)


class EarthquakeStage(Stage[Settings]):
    libraries = ("obspy", "scipy")
    least_stations: ClassVar[int]
    # What an override may name.
    selectors: ClassVar[tuple[str, ...]]

    @abstractmethod
    def rules(self) -> Rules:
        """Those of the array's stack, which the screening uses."""

    @abstractmethod
    def measurements(
        self, group: Group, work: Work, feed: Callable[[int], Screened], feed_bytes: int
    ) -> Iterator[TaskSet]:
        """The task sets that follow the screening."""

    def least_correlation(self) -> float:
        """Below it an event is rejected."""
        return -np.inf

    def needs_earlier_stage(self) -> bool:
        return self.settings.records is None

    def bulk_inputs(self) -> list[str]:
        return [] if self.settings.records is None else [self.settings.records]

    def read(self, files: Files) -> None:
        settings, recipe = self.settings, self.settings.recipe()
        if not (recipe.band[0] <= recipe.periods[0] and recipe.periods[-1] <= recipe.band[1]):
            raise SettingError(
                "band", f"the band must hold all periods from {recipe.periods[0]:g} to {recipe.periods[-1]:g} s"
            )
        if not settings.window[0] <= settings.group_velocity[0] < settings.group_velocity[1] <= settings.window[1]:
            raise SettingError("window", "the window must hold the range of group velocities")
        if settings.records is not None:
            self._archive = read_archive(files, settings.records, settings)
            self._events = read_catalogue(files, settings.records, settings.events, self._archive)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if self.settings.records is None:
            source = next((g for g in reversed(earlier) if "waveform" in g), None)
            if source is None:
                raise SettingError("records", "the stage has no records, and no earlier stage gives any")
            group.annotate(source=source.name, synthetic=1)
            stations, events, skipped = names.load_stations(source), names.load_events(source), []
            recorded = np.ones(len(events), dtype=bool)
        else:
            stations, events, skipped = self._archive.stations, self._events, list(self._archive.skipped)
            skipped += [Skipped("station", s.name, MEANINGS[Reason.NO_COORDINATES]) for s in stations if not s.located]
            names.warn_of_skipped(skipped)
            own = own_events(self._archive, events)
            recorded = self._recorded(events, own)
        overrides = Overrides(self.settings.override, [s.name for s in stations], [e.name for e in events])
        overrides.check(self.selectors)
        chosen = self._select(stations, events, recorded, overrides.of_events(), skipped)

        store_periods(group, self.settings.periods, self.settings.recipe().periods)
        names.store_stations(group, stations)
        names.store_events(group, [events[place] for place in chosen])
        group.write(Variable("station_subarray", STATION, "", "place of its sub-array", "i4"), self.subarrays(stations))
        if self.settings.records is None:
            group.write(Variable("event_source", EVENT, "", "its place in the source stage", "i4"), chosen)
        else:
            store_index(group, self._archive.rows, self._archive.responses)
            renumbered = np.array([*np.full(len(events), NO_EVENT), NO_EVENT, ANY_EVENT])
            renumbered[chosen] = range(len(chosen))
            group.write(
                Variable("record_event", ("record",), "", "place of its own event; -1 any, -2 none", "i4"),
                renumbered[own],
            )
            files = dict.fromkeys(
                row.file for row, event in zip(self._archive.rows, own, strict=True) if event == NO_EVENT
            )
            skipped += [Skipped("file", file, "its earthquake is not in the catalogue") for file in files]
        names.store_skipped(group, skipped)
        if isinstance(self.settings.examples, list):
            for pattern in self.settings.examples:
                if not names.matches(pattern, group["event_name"].tolist()).any():
                    raise SettingError("examples", f"no selected event is called {pattern!r}")

    def subarrays(self, stations: Sequence[Station]) -> Integers:
        return np.zeros(len(stations), dtype=np.int64)

    def _recorded(self, events: Sequence[Event], own: Integers) -> Mask:
        """Whether any record may hold an event's waves."""
        start, end = np.array([(row.start, row.end) for row in self._archive.rows]).T
        latest = 180 * geodesy.KM_A_DEGREE / self.settings.window[0]
        near = (
            (end > e.time) & (start < e.time + latest) & ((own == p) | (own == ANY_EVENT)) for p, e in enumerate(events)
        )
        return np.array([rows.any() for rows in near])

    def _select(
        self,
        stations: Sequence[Station],
        events: Sequence[Event],
        recorded: Mask,
        wishes: Integers,
        skipped: list[Skipped],
    ) -> list[int]:
        located = [station for station in stations if station.located]
        if len(located) < self.least_stations:
            cause = f"{len(located)} of the {len(stations)} stations have coordinates, and {self.least_stations} must"
            raise SettingError("stations", cause + "; give a list of stations" * (len(located) < len(stations)))
        middle = geodesy.centre(*np.array([(station.lat, station.lon) for station in located]).T)
        chosen, before, recipe = [], len(skipped), self.settings.recipe()
        for place, event in enumerate(events):
            reason, value = self.settings.judge(event, middle)
            if wishes[place] or not recorded[place]:
                reason, value = (
                    Reason.ABSENT if not recorded[place] else Reason.USER if wishes[place] < 0 else Reason.USED,
                    "",
                )
            if reason == Reason.USED:
                chosen.append(place)
                distance = np.array([geodesy.inverse(event.lat, event.lon, *middle)[0]])
                if np.ptp(recipe.span(distance)) > _MOST_SAMPLES * recipe.step:
                    raise SettingError(
                        "periods",
                        "the window of an event is millions of the shortest periods long; are they in seconds?",
                    )
            else:
                skipped.append(Skipped("event", event.name, MEANINGS[reason] + (value and f" ({value})")))
        if not chosen:
            first = skipped[before]
            raise SettingError(
                "events", f"none of {counted(len(events), 'event')} is selected; {first.name}: {first.reason}"
            )
        for key in ("magnitude", "depth"):
            unknown = sum(np.isnan(getattr(events[place], key)) for place in chosen)
            if unknown and getattr(self.settings, key) != getattr(Selection(), key):
                warn(f"the limits on the {key} let pass {counted(unknown, 'event')} for which it is not known")
        return chosen

    def overrides(self, group: Group) -> Overrides:
        return Overrides(self.settings.override, group["station_name"].tolist(), group["event_name"].tolist())

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        lat, lon, subarray = (group[f"station_{name}"] for name in ("lat", "lon", "subarray"))
        work = Work(
            names.load_events(group), lat, lon, subarray, self.settings.recipe(), self.rules(), self.overrides(group)
        )
        sources, feed_bytes = self._sources(group, work)
        wishes, wished_polarity = work.overrides.of_records()
        polarity = np.where(wished_polarity == 0, 1, wished_polarity)
        reasons = np.where(wishes < 0, Reason.USER, Reason.USED)

        def feed(event: int) -> Screened:
            return Screened(sources(event), reasons[event], polarity[event])

        sizes = {"station": len(work.lat), "traced_period": len(work.recipe.periods)}
        grid = {"event": len(work.events)}
        yield TaskSet("screening", grid, _SCREEN_FIELDS, sizes, work.screen, feed, feed_bytes, preliminary=True)
        reasons, polarity = self._judge(group, work.overrides)
        yield from (tasks for tasks in self.measurements(group, work, feed, feed_bytes) if len(tasks))

    def _sources(self, group: Group, work: Work) -> tuple[Callable[[int], Sources], int]:
        """What a task is fed for an event, and its bytes."""
        if self.settings.records is None:
            source, places = group.sibling(group.attribute("source")), group["event_source"]

            def stored(event: int) -> Sources:
                starts, traces = (source.read(name, places[event]) for name in ("waveform_start", "waveform"))
                step, origin = source.attribute("waveform_step_s"), work.events[event].time
                return [
                    Record([Segment(origin + t, step, x.astype(float))]) for t, x in zip(starts, traces, strict=True)
                ]

            return stored, 8 * int(np.prod(source.shape("waveform")[1:]))

        index, own = (
            Index(group, self.files.locate(self.settings.records), work.recipe.periods[0]),
            group["record_event"],
        )
        located = np.isfinite(work.lat)

        def on_disk(event: int) -> Sources:
            source = work.events[event]
            arcs = geodesy.arcs(source.lat, source.lon, work.lat[located], work.lon[located])
            start, end = source.time + np.array(work.recipe.span(np.outer(arcs, [0.99, 1.01])))
            found = index.sources(start, end, (own == event) | (own == ANY_EVENT))
            return [entry if known else Reason.NO_COORDINATES for entry, known in zip(found, located, strict=True)]

        return on_disk, 20_000 * len(located)

    def _judge(self, group: Group, overrides: Overrides) -> tuple[Integers, Integers]:
        """Store the verdicts on records, stations and events. Returns the records' reasons and polarities."""
        read, correlation = group["screen_reason"].astype(np.int64), group["screen_correlation"]
        # An event that no one wave fits says nothing about a station.
        cosine = np.where((correlation >= screening.COHERENT)[:, None], group["screen_agreement"], np.nan)
        wishes, wished_polarity = overrides.of_records()
        verdicts = screening.judge_records(read, group["screen_amplitude"], cosine, wished_polarity)
        reasons, polarity = np.where(wishes > 0, read, verdicts.reasons), verdicts.polarity
        used = reasons == Reason.USED
        tests = {
            Reason.FAILED: (read == Reason.FAILED).all(axis=1),
            Reason.FEW_STATIONS: used.sum(axis=1) < self.least_stations,
            Reason.INCOHERENT_EVENT: (correlation < self.least_correlation()) & (overrides.of_events() <= 0),
        }
        group.write(reason_variable("event_reason", EVENT, "the event"), first_failure(tests))
        group.write(reason_variable("trace_reason", EVENT + STATION, "the record"), reasons)
        group.write(
            Variable("trace_polarity", EVENT + STATION, "", "-1 where the record was turned over", "i1"), polarity
        )
        group.write(Variable("station_dead", STATION, "", "1 if most of its records are dead", "i1"), verdicts.dead)
        turned = ((polarity < 0) & (wished_polarity == 0) & used).any(axis=0)
        group.write(Variable("station_reversed", STATION, "", "1 if it was found reversed", "i1"), turned)
        return reasons, polarity

    def store_examples(self, group: Group) -> list[int]:
        """The events that the report shows: those named, or else those with the most coherent stations."""
        used = group["event_reason"] == Reason.USED
        if isinstance(self.settings.examples, list):
            named = [names.matches(pattern, group["event_name"].tolist()) for pattern in self.settings.examples]
            enough = (group["trace_reason"] == Reason.USED).sum(axis=1) >= self.least_stations
            chosen = np.flatnonzero(np.any([*named, ~np.ones_like(used)], axis=0) & enough)
        else:
            merit = np.nan_to_num(group["screen_correlation"], nan=0.1) * (group["trace_reason"] == Reason.USED).sum(
                axis=1
            )
            chosen = np.flatnonzero(used)[np.argsort(-merit[used], kind="stable")][: self.settings.examples]
        if len(chosen):
            group.write(Variable("example_event", ("example",), "", "place of the event", "i4"), chosen)
        return chosen.tolist()


def describe_screening(group: Group) -> list[str]:
    events, stations, reasons = group["event_name"], group["station_name"], group["event_reason"]
    others = sum(entry.what == "event" for entry in names.load_skipped(group))
    lines = [f"{np.count_nonzero(reasons == Reason.USED)} of {counted(len(events) + others, 'event')} used"]
    findings = {
        "dead stations": stations[group["station_dead"] == 1],
        "reversed stations, turned over": stations[group["station_reversed"] == 1],
        "incoherent events": events[reasons == Reason.INCOHERENT_EVENT],
    }
    if np.isnan(group["screen_agreement"]).all():
        lines.append(f"polarities are not checked, for want of a coherent event at {screening.LEAST_STATIONS} stations")
    if "record_response" in group:
        lines.append(f"responses are {'removed' if 'response_phase' in group else 'not removed'}")
    return lines + [f"{title}: {names.listing(found.tolist())}" for title, found in findings.items() if len(found)]
