"""The earthquakes of an array, one at a time: their screening, their picks, and the average of the picks."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import Event
from hpcdisp.errors import InputError
from hpcdisp.measure.averaging import Average, average_picks
from hpcdisp.measure.earthquakes import screening
from hpcdisp.measure.earthquakes.array_tracing import Traced, subarray_weights, trace_event
from hpcdisp.measure.earthquakes.arrival_angle import Wavefront
from hpcdisp.measure.earthquakes.earthquake_settings import ArrayStackSettings
from hpcdisp.measure.earthquakes.gather import Gather, make_gather
from hpcdisp.measure.overrides import Overrides, overruled
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record

SECTION_SAMPLES = 2048
_PICK_VALUES = ("velocity", "error", "group_velocity", "coherence", "snr")


@dataclass(frozen=True, eq=False)
class EventRecords:
    """These are the records of one event, with one entry for each station."""

    event: int
    # They may be read only as they are iterated over.
    records: Iterable[Record | Reason]
    polarity: Integers
    # The screening adds which of the records passed, and its verdict on the whole event.
    passed: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    reason: int = Reason.USED


@dataclass(frozen=True, eq=False)
class ArrayEvents:
    """An array has its selected events, and the coordinates in degrees and the sub-array of each station."""

    events: list[Event]
    lat: Floats
    lon: Floats
    subarray: Integers
    settings: ArrayStackSettings
    overrides: Overrides

    def time_span(self, event: int) -> Floats:
        """Return the times since 1970 between which an event's records must be read."""
        source, located = self.events[event], np.isfinite(self.lat)
        arcs = geodesy.arcs(source.lat, source.lon, self.lat[located], self.lon[located])
        # The distances on the ellipsoid are within 1 % of those on the sphere.
        return np.asarray(source.time + np.array(self.settings.span(np.outer(arcs, [0.99, 1.01]))))

    def screen(self, given: EventRecords) -> tuple[Any, ...]:
        """Stack all of an event's records once, and return what the screening judges them by.

        These are each station's reason, relative amplitude and agreement in phase, the event's mean correlation
        between stations, and its phase velocity in km/s at the traced periods that passed.
        """
        gather, reasons = self._gather(given)
        amplitude, agreement = np.full((2, len(reasons)), np.nan)
        if gather is None or len(gather.stations) < 3:
            return reasons, amplitude, agreement, np.nan, np.nan
        everyone, signs = np.ones(len(gather.stations), dtype=bool), given.polarity[gather.stations]
        traced = self._trace(given.event, gather.take(everyone, signs))
        # Several reversed records cancel the rest, so that the first stack cannot tell which they are.
        proposed = screening.propose_polarity(gather, self.settings)
        if abs((proposed * signs).sum()) < len(signs) - 2:
            other = self._trace(given.event, gather.take(everyone, proposed))
            if screening.is_better(other, traced):
                traced, signs = other, proposed
        amplitude[gather.stations] = screening.relative_amplitude(gather)
        agreement[gather.stations] = signs * screening.agreement(traced, len(gather.stations))
        velocity = np.where(traced.column("reason") == Reason.USED, traced.column("velocity"), np.nan)
        return reasons, amplitude, agreement, screening.event_correlation(traced), velocity

    def gathers(self, given: EventRecords) -> tuple[Gather, Gather]:
        """Return the gather of all records that can be read, and that of the records that passed the screening."""
        whole, _ = self._gather(given)
        if whole is None:
            raise InputError("the records can no longer be read")
        return whole, whole.take(given.passed[whole.stations], given.polarity[whole.stations])

    def picks(self, given: EventRecords) -> tuple[Any, ...]:
        """Return the phase velocity, error, group velocity, coherence, SNR, reason and angle at each period."""
        if given.reason != Reason.USED:
            return *[np.nan] * len(_PICK_VALUES), given.reason, np.nan
        traced = self._trace(given.event, self.gathers(given)[1])
        columns = [*map(traced.column, (*_PICK_VALUES, "reason")), traced.angles]
        return tuple(column[self.settings.asked] for column in columns)

    def section(self, given: EventRecords) -> tuple[Floats, Floats]:
        """Return a record section: times in s after the origin, and the traces [station, time]."""
        return self._section(self.gathers(given)[0])

    def slices(self, periods: Integers, phase: Floats, group: Floats, given: EventRecords) -> tuple[Any, ...]:
        """Return the record section, then the stack's envelope, maxima and waveform at some of the traced periods.

        The envelope is evaluated at the phase and group velocities given, in km/s.
        """
        whole, passed = self.gathers(given)
        traced, (time, traces) = self._trace(given.event, passed), self._section(whole)
        envelopes = [traced.stacks[k].at(phase).envelope(k, group) for k in periods]
        stacks = np.array([traced.stacks[k].waveform(k, traced.picks[k].velocity, time) for k in periods])
        maxima = [traced.maxima[k] for k in periods]
        return time, traces, envelopes, maxima, np.stack([stacks.real, abs(stacks)], axis=-1)

    def _gather(self, given: EventRecords) -> tuple[Gather | None, list[Reason]]:
        source = self.events[given.event]
        distance = [geodesy.inverse(source.lat, source.lon, *at)[0] for at in zip(self.lat, self.lon, strict=True)]
        return make_gather(given.records, source.time, np.array(distance), self.settings)

    def _trace(self, event: int, gather: Gather) -> Traced:
        source, stations = self.events[event], gather.stations
        front = Wavefront.of(gather.distance, self.lat[stations], self.lon[stations], (source.lat, source.lon))
        start = next(reversed(self.overrides.anchors(event)), None)
        return trace_event(gather, front, subarray_weights(self.subarray[stations]), self.settings, start)

    def _section(self, gather: Gather) -> tuple[Floats, Floats]:
        time = np.linspace(*self.settings.span(gather.distance), SECTION_SAMPLES)
        sampled = gather.start + self.settings.step * np.arange(gather.traces.shape[1])
        traces = np.full((len(self.lat), SECTION_SAMPLES), np.nan)
        traces[gather.stations] = [np.interp(time, sampled, trace) for trace in gather.traces]
        return time, traces


def average_events(
    settings: ArrayStackSettings, overrides: Overrides, velocity: Floats, error: Floats, traced: Integers
) -> tuple[Integers, list[Average]]:
    """Return the final reasons of the picks [event, period], and their average over the events at each period."""
    events, reasons, averages = np.arange(len(velocity)), traced.astype(np.int64), []
    for index, period in enumerate(settings.periods):
        forced, at = overrides.of_picks(events, np.zeros(2, dtype=np.int64), period), np.s_[:, index]
        reasons[at] = overruled(traced[at], velocity[at], forced)
        averages.append(average_picks(velocity[at], error[at], reasons[at], forced, settings.outliers))
    return reasons, averages
