"""Which earthquakes there are, which records belong to them, and which of them are selected."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcdisp.common.skipped import Skipped
from hpcdisp.common.words import counted
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import Event, Station, named_apart
from hpcdisp.errors import SettingError, warn
from hpcdisp.measure.earthquakes.earthquake_settings import EarthquakeSettings
from hpcdisp.measure.reasons import MEANINGS, Reason

# In place of an event's index, these say that a record serves any event, or that its event is not listed.
ANY_EVENT, NO_EVENT = -1, -2
# Two agencies' solutions for one earthquake lie within these seconds and km.
_SAME_TIME, _SAME_EPICENTRE = 60.0, 200.0
_MOST_SAMPLES = 2e6


def combine_events(listed: list[Event], in_headers: list[Event]) -> tuple[list[Event], list[Skipped]]:
    """Return the distinct events in order of time, and the duplicates that are dropped from the catalogue.

    The events of the records' headers count only if none is listed, but they fill in a depth or a magnitude.
    """
    stated, _ = _distinct(list({repr(event): event for event in in_headers}.values()))
    events, duplicates = _distinct(listed)
    for event in stated:
        if (index := _index_of(event, events)) is not None:
            unknown = [name for name in ("depth", "magnitude") if math.isnan(getattr(events[index], name))]
            events[index] = replace(events[index], **{name: getattr(event, name) for name in unknown})
    return named_apart(events or stated), duplicates


def events_of_records(in_headers: Sequence[Event | None], events: Sequence[Event]) -> Integers:
    """Return the index of the event that each record's header names, or ANY_EVENT or NO_EVENT.

    A file that was cut for one earthquake serves no other, whose waves may pass at the same time.
    """
    stated = {repr(event): event for event in in_headers}
    indices = {key: _index_of(event, events) if event else ANY_EVENT for key, event in stated.items()}
    return np.array([NO_EVENT if (index := indices[repr(event)]) is None else index for event in in_headers])


def recorded_events(events: Sequence[Event], spans: Floats, record_event: Integers, slowest: float) -> Mask:
    """Return whether any record may hold each event's waves, of which the slowest has this speed in km/s.

    `spans` is [record, 2], with the times of the first and the last sample.
    """
    (start, end), latest = spans.T, 180 * geodesy.KM_A_DEGREE / slowest
    near = (record_event[(end > event.time) & (start < event.time + latest)] for event in events)
    return np.array([((served == index) | (served == ANY_EVENT)).any() for index, served in enumerate(near)])


def select_events(
    settings: EarthquakeSettings, stations: Sequence[Station], events: Sequence[Event], recorded: Mask, forced: Integers
) -> tuple[list[int], list[Skipped]]:
    """Return the indices of the recorded events that meet the limits or that the user keeps, and the other events."""
    located = [station for station in stations if station.located]
    if len(located) < settings.least_stations:
        cause = f"{len(located)} of the {len(stations)} stations have coordinates, and {settings.least_stations} must"
        raise SettingError("stations", cause + "; give a list of stations" * (len(located) < len(stations)))
    centre = geodesy.centre(*np.array([(station.lat, station.lon) for station in located]).T)
    chosen, skipped = [], []
    for index, event in enumerate(events):
        distance, _, back_azimuth = geodesy.inverse(event.lat, event.lon, *centre)
        if not recorded[index] or forced[index] < 0:
            skipped.append(Skipped("event", event.name, MEANINGS[Reason.USER if recorded[index] else Reason.ABSENT]))
        elif not forced[index] and (fault := _beyond_limits(settings, event, distance, back_azimuth)):
            skipped.append(Skipped("event", event.name, fault))
        elif np.ptp(settings.span(np.array([distance]))) > _MOST_SAMPLES * settings.step:
            cause = "the window of an event is millions of the shortest periods long; are they in seconds?"
            raise SettingError("periods", cause)
        else:
            chosen.append(index)
    if not chosen:
        cause = f"none of {counted(len(events), 'event')} is selected; {skipped[0].name}: {skipped[0].reason}"
        raise SettingError("events", cause)
    for key in ("magnitude", "depth"):
        unknown = sum(np.isnan(getattr(events[index], key)) for index in chosen)
        if unknown and getattr(settings, key) != EarthquakeSettings.model_fields[key].default:
            warn(f"the limits on the {key} let pass {counted(unknown, 'event')} for which it is not known")
    return chosen, skipped


def _beyond_limits(settings: EarthquakeSettings, event: Event, distance: float, back_azimuth: float) -> str | None:
    """Return which limit the event breaks, with its value, or None. A value that is not known passes."""
    for reason, value, (low, high), unit in (
        (Reason.MAGNITUDE, event.magnitude, settings.magnitude, ""),
        (Reason.DEPTH, max(event.depth, 0), settings.depth, " km"),
        (Reason.DISTANCE, distance / geodesy.KM_A_DEGREE, settings.distance, "°"),
    ):
        if value < low or value > high:
            return f"{MEANINGS[reason]} ({value:.4g}{unit})"
    inside = [geodesy.on_arc(back_azimuth, *sector) for sector in settings.back_azimuth]
    return f"{MEANINGS[Reason.AZIMUTH]} ({back_azimuth:.0f}°)" if inside and not any(inside) else None


def _index_of(event: Event, events: Sequence[Event]) -> int | None:
    """Return the index of the same earthquake among events that are in order of time, or None."""
    window = (bisect(events, event.time + shift, key=lambda other: other.time) for shift in (-_SAME_TIME, _SAME_TIME))
    near = sorted(range(*window), key=lambda index: abs(events[index].time - event.time))
    apart = ((geodesy.inverse(event.lat, event.lon, events[k].lat, events[k].lon)[0], k) for k in near)
    return next((index for distance, index in apart if distance <= _SAME_EPICENTRE), None)


def _distinct(events: list[Event]) -> tuple[list[Event], list[Skipped]]:
    """Sort the events by time, and of two that share one wave train keep the larger."""
    distinct: list[Event] = []
    duplicates = []
    for event in sorted(events, key=lambda event: (event.time, event.lat, event.lon)):
        if (index := _index_of(event, distinct)) is None:
            distinct.append(event)
            continue
        other = distinct[index]
        kept, dropped = (event, other) if event.magnitude > other.magnitude else (other, event)
        distinct[index:] = sorted([kept, *distinct[index + 1 :]], key=lambda event: event.time)
        if kept.name != dropped.name:
            cause = f"it comes within a minute of {kept.name}, at the same place"
            duplicates.append(Skipped("event", dropped.name, cause))
    return distinct, duplicates
