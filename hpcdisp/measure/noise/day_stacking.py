"""The correlations of all of an array's pairs for one day, and their mean over the days."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.recordings import DAY, Station
from hpcdisp.earth.station_matching import all_pairs, pair_distances
from hpcdisp.errors import SettingError
from hpcdisp.measure.noise.day_correlation import QUANTUM, Correlator, Transformed
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record


class DayRecords(NamedTuple):
    """One day has a record or a reason for each station. `done` marks the pairs that an earlier stack has of it."""

    midnight: float
    records: Iterable[Record | Reason]
    done: Mask


def choose_pairs(
    stations: Sequence[Station], max_distance: float | None, stacked: set[tuple[str, str]]
) -> tuple[Integers, Floats]:
    """Return the pairs to correlate and their distances in km. An earlier stack loses none of its pairs."""
    pairs = all_pairs(stations)
    distance = pair_distances(stations, pairs)
    earlier = np.array([(stations[first].name, stations[second].name) in stacked for first, second in pairs])
    if not (wanted := ~(distance > (max_distance or math.inf)) | earlier).any():
        raise SettingError("max_distance", f"the nearest stations are {distance.min():.4g} km apart")
    return pairs[wanted], distance[wanted]


def days_of(spans: Iterable[tuple[float, float]]) -> list[int]:
    """Return the days since 1970 in UTC that these spans of time touch."""
    return sorted({day for start, end in spans for day in range(int(start // DAY), int((end - 1e-3) // DAY) + 1)})


def already_stacked(pairs: Integers, done: Mask, present: Mask) -> Mask:
    """Return which of the stations present on a day need not be read, because an earlier stack has their pairs."""
    stations = np.arange(len(present))
    needed = np.isin(stations, pairs[~done & present[pairs].all(axis=1)])
    return present & np.isin(stations, pairs[done]) & ~needed


def correlate_day(correlator: Correlator, pairs: Integers, polarity: Integers, day: DayRecords) -> tuple[Any, ...]:
    """Return each station's reason, each pair's common seconds, a check sum, and the correlations [pair, lag].

    The correlations are in whole multiples of QUANTUM.
    """
    spectra = [r if isinstance(r, Reason) else correlator.transform(r, day.midnight) for r in day.records]
    sums = np.zeros((len(pairs), 2 * correlator.reach + 1), dtype=np.int32)
    seconds = np.zeros(len(pairs), dtype=np.int32)
    for pair in np.flatnonzero(~day.done):
        first, second = (spectra[station] for station in pairs[pair])
        if isinstance(first, Transformed) and isinstance(second, Transformed):
            lags, seconds[pair] = correlator.correlate(first, second)
            sums[pair] = lags * polarity[pairs[pair]].prod() * (seconds[pair] > 0)
    reasons = [spectrum if isinstance(spectrum, Reason) else Reason.USED for spectrum in spectra]
    return reasons, seconds, sum(int(np.abs(row).sum(dtype=np.int64)) for row in sums), sums


def mean_correlation(sums: Integers, seconds: Integers) -> Floats:
    """Return the correlation coefficients [pair, lag], from the sums over the days and each pair's common seconds."""
    return np.asarray(sums * QUANTUM * DAY / np.maximum(seconds, 1)[:, None])
