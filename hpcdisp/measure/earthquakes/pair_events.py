"""The two-station method over many earthquakes: the pairs that line up, their picks, and the average of each path.

Each event has its slots: a row with the indices of the pairs that line up with it, filled up with -1.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import MAD_TO_STD, Floats, Integers
from hpcdisp.earth.recordings import Event, Station
from hpcdisp.earth.station_matching import all_pairs
from hpcdisp.errors import SettingError
from hpcdisp.measure.averaging import Average, average_picks, average_sets
from hpcdisp.measure.branches import interpolate_curve
from hpcdisp.measure.earthquakes.array_events import ArrayEvents, EventRecords
from hpcdisp.measure.earthquakes.earthquake_settings import COHERENT, StationPairSettings
from hpcdisp.measure.earthquakes.screening import LEAST_STATIONS
from hpcdisp.measure.earthquakes.station_pairs import measure_pairs
from hpcdisp.measure.overrides import overruled
from hpcdisp.measure.reasons import Reason


class PathMeans(NamedTuple):
    """This holds each pair's mean phase velocity over its events at one period, and its standard error, in km/s."""

    velocity: Floats
    error: Floats
    events: Integers
    reason: Integers


def aligned_pairs(stations: Sequence[Station], events: Sequence[Event], alignment: float) -> tuple[Integers, Integers]:
    """Return the pairs [pair, end] within `alignment` degrees of a line with any event, and the slots [event, slot]."""
    pairs = all_pairs(stations)
    lat, lon = np.array([(station.lat, station.lon) for station in stations]).T[:, pairs]
    lined_up = [np.flatnonzero(geodesy.off_line(event.lat, event.lon, lat, lon) <= alignment) for event in events]
    if not len(kept := np.unique(np.concatenate(lined_up))):
        raise SettingError("alignment", f"no two stations are within {alignment:g}° of a line with an event")
    slots = np.full((len(lined_up), max(map(len, lined_up))), -1)
    for row, members in zip(slots, lined_up, strict=True):
        row[: len(members)] = np.searchsorted(kept, members)
    return pairs[kept], slots


def array_reference(periods: Floats, velocity: Floats, reasons: Integers, correlation: Floats) -> Floats:
    """Return the median of the screening's phase velocities [event, period], which settles the pairs' 2π branch.

    An event counts if it is coherent, and if enough of its records [event, station] could be read.
    """
    trusted = ((reasons == Reason.USED).sum(axis=1) >= LEAST_STATIONS) & (correlation >= COHERENT)
    with warnings.catch_warnings(action="ignore"):
        median = np.nanmedian(np.where(trusted[:, None], velocity, np.nan), axis=0)
    return interpolate_curve(periods, periods, median)


def pair_picks(
    array: ArrayEvents,
    settings: StationPairSettings,
    pairs: Integers,
    reference: Floats,
    given: tuple[EventRecords, Integers],
) -> tuple[Floats, Floats, Integers]:
    """Return the phase velocities, their errors and their reasons [slot, period], given an event and its slots."""
    records, slots = given
    velocity, error = np.full((2, len(slots), len(settings.periods)), np.nan)
    reasons = np.full(velocity.shape, Reason.ABSENT)
    ready = (slots >= 0) & records.passed[pairs[slots]].all(axis=1)
    if records.reason == Reason.USED and ready.any():
        gather, chosen = array.gathers(records)[1], pairs[slots[ready]]
        anchors = [array.overrides.anchors(records.event, pair) for pair in chosen]
        measured = measure_pairs(gather, np.searchsorted(gather.stations, chosen), settings, reference, anchors)
        velocity[ready], error[ready], reasons[ready] = (values[:, settings.asked] for values in measured)
    return velocity, error, reasons


def average_paths(
    slots: Integers, length: Floats, velocity: Floats, error: Floats, traced: Integers, forced: Integers, limit: float
) -> tuple[Integers, PathMeans, Average]:
    """Average one period's picks [event, slot] over the events of each pair, and then over the pairs.

    `length` has the pairs' distances in km, and `limit` is that for outliers. Return the picks' final reasons and
    both averages.
    """
    reasons = overruled(traced, velocity, forced)
    used = reasons == Reason.USED
    pair, velocity, kept = slots[used], velocity[used].astype(float), forced[used] > 0
    error = np.fmax(error[used], velocity**2 * _time_scatter(pair, velocity, length[pair]) / length[pair])
    mean, error, _, count, outliers = average_sets(pair, len(length), velocity, error, limit, kept)
    reasons[used] = np.where(outliers, Reason.OUTLIER, Reason.USED)
    paths = PathMeans(mean, error, count, np.where(count, Reason.USED, Reason.ABSENT))
    protected = np.bincount(pair, kept, len(length)).astype(np.int64)
    return reasons, paths, average_picks(mean, error, paths.reason, protected, limit)


def _time_scatter(pair: Integers, velocity: Floats, length: Floats) -> float:
    """Return the robust standard deviation in s of a pair's travel time from event to event.

    It is a floor on the errors, since noise alone would make a path with few events seem far too precise.
    """
    time, count = length / velocity, np.bincount(pair)[pair]
    if (repeated := count > 1).any():
        residuals = (time - np.bincount(pair, time)[pair] / count)[repeated] * np.sqrt(1 + 1 / (count[repeated] - 1))
    elif len(pair) > 2:
        residuals = time - length / np.median(velocity)
    else:
        return 0.0
    return MAD_TO_STD * float(np.median(np.abs(residuals)))
