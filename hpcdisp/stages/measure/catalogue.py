"""Which earthquakes there are, which records belong to them, and which of them are selected."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcdisp.common.settings import Range, Settings
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Integers
from hpcdisp.earth.recordings import Event, named_apart
from hpcdisp.earth.setting_types import Sector
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.records.catalogue_files import read_events
from hpcdisp.measure.reasons import Reason
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure.archive import Archive, beside
from hpcdisp.stages.measure.names import Skipped

# A record's event, if it is no place in the list of events.
ANY_EVENT, NO_EVENT = -1, -2
# Two agencies' solutions for one earthquake lie within these seconds and km.
_SAME_TIME, _SAME_PLACE = 60.0, 200.0


class Selection(Settings):
    magnitude: Range = [-10.0, 10.0]
    depth: Range = [0.0, 100.0]
    distance: Range = [20.0, 150.0]
    back_azimuth: list[Sector] = []

    def judge(self, event: Event, middle: tuple[float, float]) -> tuple[Reason, str]:
        """And the value that decided. One that is not known passes."""
        distance, _, back_azimuth = geodesy.inverse(event.lat, event.lon, *middle)
        tests = (
            (Reason.MAGNITUDE, event.magnitude, self.magnitude, ""),
            (Reason.DEPTH, max(event.depth, 0), self.depth, " km"),
            (Reason.DISTANCE, distance / geodesy.KM_A_DEGREE, self.distance, "°"),
        )
        for reason, value, (low, high), unit in tests:
            if value < low or value > high:
                return reason, f"{value:.4g}{unit}"
        inside = [geodesy.on_arc(back_azimuth, *sector) for sector in self.back_azimuth]
        return Reason.AZIMUTH if inside and not any(inside) else Reason.USED, f"{back_azimuth:.0f}°"


def read_catalogue(files: Files, folder: str, given: str | None, archive: Archive) -> list[Event]:
    """From the file given, else the folder's own, else the SAC headers. They fill in a depth or a magnitude."""
    listed = [
        event
        for name in ([given] if given else beside(files, folder, "events"))
        for event in read_events(files.use(name))
    ]
    stated_events = _distinct(
        list({repr(header.event): header.event for header in archive.headers if header.event}.values())
    )
    if not listed:
        if not stated_events:
            raise InputError(f"{files.locate(folder)}: the records name no earthquake; give a catalogue as `events`")
        if any(header.event and not header.origin_known for header in archive.headers):
            warn("some SAC headers have no origin time `o`; taking their reference time. A catalogue overrules it")
        return named_apart(stated_events)
    events = _distinct(listed, archive.skipped)
    for own in stated_events:
        if (place := _find(own, events)) is not None:
            known = {
                name: getattr(own, name) for name in ("depth", "magnitude") if math.isnan(getattr(events[place], name))
            }
            events[place] = replace(events[place], **known)
    return named_apart(events)


def own_events(archive: Archive, events: Sequence[Event]) -> Integers:
    """A file that was cut for one earthquake serves no other, whose waves may pass at the same time."""
    known: dict[str, int] = {}
    found = np.full(len(archive.headers), ANY_EVENT)
    for row, header in enumerate(archive.headers):
        if header.event and header.origin_known:
            if (key := repr(header.event)) not in known:
                place = _find(header.event, events)
                known[key] = NO_EVENT if place is None else place
            found[row] = known[key]
    return found


def _find(event: Event, events: Sequence[Event]) -> int | None:
    """`events` are in order of time."""
    window = (bisect(events, event.time + shift, key=lambda other: other.time) for shift in (-_SAME_TIME, _SAME_TIME))
    near = sorted((abs(events[place].time - event.time), place) for place in range(*window))
    apart = ((geodesy.inverse(event.lat, event.lon, events[p].lat, events[p].lon)[0], p) for _, p in near)
    return next((place for distance, place in apart if distance <= _SAME_PLACE), None)


def _distinct(events: list[Event], skipped: list[Skipped] | None = None) -> list[Event]:
    """By time. Two so close together have one wave train, which must not count twice."""
    found: list[Event] = []
    for event in sorted(events, key=lambda event: (event.time, event.lat, event.lon)):
        if (place := _find(event, found)) is None:
            found.append(event)
            continue
        kept, dropped = (event, found[place]) if event.magnitude > found[place].magnitude else (found[place], event)
        found[place:] = sorted([kept, *found[place + 1 :]], key=lambda event: event.time)
        if skipped is not None and kept.name != dropped.name:
            skipped.append(
                Skipped("event", dropped.name, f"it comes within a minute of {kept.name}, at the same place")
            )
    return found
