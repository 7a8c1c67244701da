"""Runs a download from beginning to end."""

from pathlib import Path
from typing import Any

import numpy as np
from obspy import Catalog

from hpcdisp.download import events, stations, waveforms
from hpcdisp.download.request import Request
from hpcdisp.download.service import Service
from hpcdisp.download.study_folder import EVENTS, STATIONS, encode, read_earlier, write
from hpcdisp.earth import geodesy
from hpcdisp.earth.recordings import Event, format_time
from hpcdisp.errors import InputError
from hpcdisp.runtime.progress import say
from hpcdisp.runtime.status import Status


def download(folder: Path, request: Request, dry_run: bool = False) -> Status:
    """Fetch a request's stations, events and records into a folder. With `dry_run`, only print what would come."""
    if not (nearest := next(path for path in (folder, *folder.parents) if path.exists())).is_dir():
        raise InputError(f"{nearest} is not a folder")
    station_service = Service(request.service, "station", request.timeout)
    event_service = Service(request.event_service or request.service, "event", request.timeout)
    record_service = Service(request.service, "dataselect", request.timeout)

    inventory, epochs = stations.find(station_service, request, "channel" if dry_run else "response")
    centre = geodesy.centre(*np.array(sorted({(epoch.lat, epoch.lon) for epoch in epochs})).T)
    chosen: dict[Event, Any] = {}
    if request.continuous:
        batches = waveforms.of_days(request.start, request.end, epochs)
    else:
        catalogue = read_earlier(folder / EVENTS, events.parse) or Catalog()
        chosen = events.find(event_service, request, centre, catalogue)
        batches = [waveforms.of_event(event, epochs) for event in chosen]
    batches = [batch for batch in batches if batch.ends]
    if not batches:
        when = "on any of those days" if request.continuous else "at the time of a matching event"
        raise InputError(f"no channel was running {when}")
    counts = {batch.name: len(batch.ends) for batch in batches}
    chosen = {event: full for event, full in chosen.items() if event.name in counts}
    if dry_run:
        print(_table(counts, list(chosen), centre))
        return Status.DONE

    if (earlier := read_earlier(folder / STATIONS, stations.parse)) is not None:
        stations.merge(inventory, earlier)
    write(folder / STATIONS, encode(inventory, "STATIONXML"))
    if chosen:
        known = {full.resource_id.id for full in catalogue}
        catalogue.extend([full for full in chosen.values() if full.resource_id.id not in known])
        write(folder / EVENTS, encode(catalogue, "QUAKEML"))
    say(
        f"{'events' if chosen else 'days'}: {len(batches)}; channels: {len({epoch.name for epoch in epochs})}; "
        f"centre: latitude {centre[0]:.2f}, longitude {centre[1]:.2f}"
    )
    return Status.DONE if waveforms.fetch(record_service, folder, batches) else Status.TASKS_FAILED


def _table(counts: dict[str, int], chosen: list[Event], centre: tuple[float, float]) -> str:
    if not chosen:
        return "\n".join(["day,channels", *(f"{day},{count}" for day, count in counts.items())])
    lines = ["event,time,lat,lon,depth_km,magnitude,distance_deg,back_azimuth_deg,channels"]
    for event in chosen:
        km, _, back_azimuth = geodesy.inverse(event.lat, event.lon, *centre)
        lines.append(
            f"{event.name},{format_time(event.time)},{event.lat:g},{event.lon:g},{event.depth:g},{event.magnitude:g},"
            f"{km / geodesy.KM_A_DEGREE:.2f},{back_azimuth:.2f},{counts[event.name]}"
        )
    return "\n".join(lines)
