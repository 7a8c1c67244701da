"""What the stages `array` and `two-station` share: their input, and the screening of every record."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from hpcdisp.common.skipped import Skipped, warn_of_skipped
from hpcdisp.earth.checks import Integers, Mask
from hpcdisp.earth.recordings import Event, Station
from hpcdisp.earth.station_matching import matches
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.formats.records.catalogue_files import read_events
from hpcdisp.measure.earthquakes import event_selection as selection
from hpcdisp.measure.earthquakes.array_events import SECTION_SAMPLES, ArrayEvents, EventRecords
from hpcdisp.measure.earthquakes.earthquake_settings import EarthquakeSettings
from hpcdisp.measure.earthquakes.screening import example_events, judge_events
from hpcdisp.measure.overrides import Overrides
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.measure.traces import Record
from hpcdisp.results.measuring import stored_stations as stored
from hpcdisp.results.measuring.stored_earthquakes import EARTHQUAKES, SCREEN_FIELDS, store_verdicts
from hpcdisp.results.measuring.stored_picks import overrides_for, store_periods
from hpcdisp.results.measuring.stored_records import load_waveforms, store_index
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import record_inputs as inputs
from hpcdisp.stages.measure.record_inputs import Feeder, RecordSettings, StationRecords


class EarthquakeInputSettings(EarthquakeSettings, RecordSettings):
    """With no records, a stage takes those of the latest earlier stage `waveforms`."""

    records: str | None = None
    events: str | None = None


AnySettings = TypeVar("AnySettings", bound=EarthquakeInputSettings)


class EarthquakeStage(Stage[AnySettings]):
    """A stage of this kind selects events and screens their records, and then measures by its method."""

    libraries = ("obspy", "scipy")

    @abstractmethod
    def measurements(self, group: Group, array: ArrayEvents, feeder: Feeder, examples: Integers) -> Iterator[TaskSet]:
        """Yield the sets of tasks that follow the screening. The feeder gives an event's `EventRecords`."""

    def needs_earlier_stage(self) -> bool:
        return self.settings.records is None

    def bulk_inputs(self) -> list[str]:
        return [] if self.settings.records is None else [self.settings.records]

    def read(self, files: Files) -> None:
        self.settings.check()
        if (folder := self.settings.records) is None:
            return
        self._archive = inputs.read_archive(files, folder, self.settings)
        lists = [self.settings.events] if self.settings.events else inputs.metadata_in(files, folder, "events")
        listed = [event for name in lists for event in files.load(name, read_events)]
        stated = [(header.event, header.origin_known) for header in self._archive.headers if header.event]
        if not listed and not stated:
            cause = "the records name no earthquake; give a catalogue as `events`"
            raise InputError(cause, path=self._archive.folder.path)
        if not listed and not all(origin_known for _, origin_known in stated):
            warn("some SAC headers have no origin time `o`; taking their reference time. A catalogue overrules it")
        self._events, self._duplicates = selection.combine_events(listed, [event for event, _ in stated])

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if self.settings.records is not None:
            self._prepare_archive(group)
        elif source := next((stage for stage in reversed(earlier) if "waveform" in stage), None):
            group.annotate(source=source.name, synthetic=1)
            stations, events = stored.load_stations(source), stored.load_events(source)
            chosen, skipped = self._select(group, stations, events, np.ones(len(events), dtype=bool))
            EARTHQUAKES.store(group, event_source=chosen)
            stored.store_skipped(group, skipped)
        else:
            raise SettingError("records", "the stage has no records, and no earlier stage gives any")

    def _prepare_archive(self, group: Group) -> None:
        archive, events = self._archive, self._events
        skipped = archive.skipped + self._duplicates
        skipped += [
            Skipped("station", s.name, MEANINGS[Reason.NO_COORDINATES]) for s in archive.stations if not s.located
        ]
        warn_of_skipped(skipped)
        served = selection.events_of_records([h.event if h.origin_known else None for h in archive.headers], events)
        spans = np.array([(row.start, row.end) for row in archive.rows])
        recorded = selection.recorded_events(events, spans, served, self.settings.window[0])
        chosen, unselected = self._select(group, archive.stations, events, recorded)
        store_index(group, archive)
        renumbered = {selection.ANY_EVENT: selection.ANY_EVENT} | {event: k for k, event in enumerate(chosen)}
        EARTHQUAKES.store(group, record_event=[renumbered.get(event, selection.NO_EVENT) for event in served])
        strays = dict.fromkeys(archive.rows[row].file for row in np.flatnonzero(served == selection.NO_EVENT))
        unlisted = [Skipped(archive.folder.noun, file, "its earthquake is not in the catalogue") for file in strays]
        stored.store_skipped(group, skipped + unselected + unlisted)

    def _select(
        self, group: Group, stations: Sequence[Station], events: Sequence[Event], recorded: Mask
    ) -> tuple[list[int], list[Skipped]]:
        """Store the stations and the selected events. Return the indices of those events, and the others."""
        settings, names = self.settings, [station.name for station in stations]
        overrides = Overrides(settings.override, names, [event.name for event in events])
        overrides.check(settings.selectors)
        chosen, skipped = selection.select_events(settings, stations, events, recorded, overrides.of_events())
        store_periods(group, settings)
        stored.store_stations(group, stations)
        stored.store_events(group, [events[index] for index in chosen])
        EARTHQUAKES.store(group, station_subarray=settings.for_stacking().subarray_of(names))
        for pattern in settings.examples if isinstance(settings.examples, list) else []:
            if not matches(pattern, group["event_name"].tolist()).any():
                raise SettingError("examples", f"no selected event is called {pattern!r}")
        return chosen, skipped

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        settings, overrides = self.settings, overrides_for(group, self.settings.override)
        lat, lon, subarray = (group[f"station_{name}"] for name in ("lat", "lon", "subarray"))
        array = ArrayEvents(stored.load_events(group), lat, lon, subarray, settings.for_stacking(), overrides)
        records_of, feed_bytes = self._records(group, array)
        sizes = {"station": len(lat), "section_sample": SECTION_SAMPLES}
        sizes |= {"traced_period": len(settings.traced_periods), "pick_period": len(settings.periods)}
        forced, fixed_polarity = overrides.of_records()

        def unscreened(event: int) -> EventRecords:
            records = records_of(event).without(forced[event] < 0, Reason.USER)
            return EventRecords(event, records, np.where(fixed_polarity[event] < 0, -1, 1))

        def screened(event: int) -> EventRecords:
            passed, reason = verdicts.reasons[event] == Reason.USED, verdicts.events[event]
            return EventRecords(event, records_of(event), verdicts.polarity[event], passed, reason)

        feeder, events = Feeder(unscreened, feed_bytes, sizes), range(len(array.events))
        yield from feeder.tasks("screening", "event", events, SCREEN_FIELDS, array.screen, preliminary=True)
        as_read, amplitude, agreement, correlation = (group[field.name] for field in SCREEN_FIELDS[:4])
        store_verdicts(group, verdicts := judge_events(settings, overrides, as_read, amplitude, agreement, correlation))
        if len(examples := example_events(settings, overrides.events, verdicts, correlation)):
            EARTHQUAKES.store(group, example_event=examples)
        yield from self.measurements(group, array, Feeder(screened, feed_bytes, sizes), examples)

    def _records(self, group: Group, array: ArrayEvents) -> tuple[Callable[[int], StationRecords], int]:
        """Return a function that gives an event's records, and about how many bytes it takes to send them."""
        if self.settings.records is None:
            source, indices = group.sibling(group.attribute("source")), group["event_source"]

            def synthetic(event: int) -> StationRecords:
                return StationRecords([Record([trace]) for trace in load_waveforms(source, indices[event])], {})

            return synthetic, 8 * int(np.prod(source.shape("waveform")[1:]))

        folder, served = inputs.folder_of(self.files, self.settings.records), group["record_event"]
        find = inputs.record_finder(group, folder, self.settings.traced_periods[0])

        def indexed(event: int) -> StationRecords:
            records = find(*array.time_span(event), (served == event) | (served == selection.ANY_EVENT))
            return records.without(np.isnan(array.lat), Reason.NO_COORDINATES)

        return indexed, 20_000 * len(array.lat)
