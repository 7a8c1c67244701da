"""Finds the earthquakes that match a request."""

import math
from functools import partial
from typing import Any

from obspy import UTCDateTime, read_events

from hpcdisp.download.request import Request
from hpcdisp.download.service import Service
from hpcdisp.earth.geodesy import KM_A_DEGREE, inverse, on_arc
from hpcdisp.earth.recordings import Event
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.records.catalogue_files import located_events

parse = partial(read_events, format="QUAKEML")


def find(service: Service, request: Request, centre: tuple[float, float], earlier: Any) -> dict[Event, Any]:
    """Return the matching events in order of time, each with ObsPy's description of it.

    One that is in the `earlier` catalogue stays as it is there, since a revised time would give it a second folder.
    """
    # Distance is judged here, since a search by radius is an optional part of the standard.
    catalogue = service.fetch(
        parse,
        starttime=UTCDateTime(request.start),
        endtime=UTCDateTime(request.end),
        minmagnitude=request.magnitude[0],
        maxmagnitude=request.magnitude[1],
        mindepth=request.depth[0],
        maxdepth=request.depth[1],
    )
    offered = located_events(catalogue or (), "the data centre")
    known = {
        key: pair
        for pair in located_events(earlier or (), "the earlier catalogue")
        for key in (pair[0].name, pair[1].resource_id.id)
    }
    chosen: dict[str, tuple[Event, Any]] = {}
    for event, full in sorted(offered, key=lambda pair: -pair[0].magnitude if pair[0].magnitude > 0 else 0):
        if _wanted(event, request, centre):
            event, full = known.get(full.resource_id.id) or known.get(event.name) or (event, full)
            if event.name in chosen:
                warn(f"several events share the second {event.name}; only one is kept")
            chosen.setdefault(event.name, (event, full))
    if not chosen:
        cause = f"none of the {len(offered)} found is at that distance and back-azimuth"
        raise InputError(f"no event matches: {cause if offered else 'none has those dates, magnitudes and depths'}")
    return dict(chosen[name] for name in sorted(chosen))


def _wanted(event: Event, request: Request, centre: tuple[float, float]) -> bool:
    km, _, back_azimuth = inverse(event.lat, event.lon, *centre)
    distance = km / KM_A_DEGREE
    spans = ((event.magnitude, request.magnitude), (event.depth, request.depth), (distance, request.distance))
    return (
        request.start <= event.time < request.end
        # A value that the answer leaves out has already been checked by the data centre.
        and all(math.isnan(value) or low <= value <= high for value, (low, high) in spans)
        and any(on_arc(back_azimuth, *sector) for sector in request.back_azimuths or [(0, 360)])
    )
