"""Finding dead, reversed and incoherent records, from a first stack of every event."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.station_matching import matches
from hpcdisp.measure.earthquakes.array_tracing import Traced
from hpcdisp.measure.earthquakes.earthquake_settings import COHERENT, EarthquakeSettings
from hpcdisp.measure.earthquakes.gather import Gather
from hpcdisp.measure.overrides import Overrides
from hpcdisp.measure.polarity import leading_vector, majority_signs
from hpcdisp.measure.reasons import Reason, first_failure

# Fewer stations cannot outvote one.
LEAST_STATIONS = 5
# Below the first share of the array's median amplitude a record is suspect, and below the second it is dead.
_WEAK, _SILENT = 0.2, 0.01
# These limits are for the mean cosine of a station's phase against the other stations.
_IN_PHASE, _OUT_OF_PHASE, _OPPOSED = 0.7, 0.3, -0.5


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The screening gives a verdict on each event, each record and each station."""

    events: Integers
    # These two are [event, station].
    reasons: Integers
    polarity: Integers
    # These mark the stations that are dead in most events, and those that were turned over.
    dead: Mask
    reversed: Mask


def relative_amplitude(gather: Gather) -> Floats:
    """Return the lower quartile over the periods of each station's amplitude against the array's median."""
    return np.asarray(np.quantile(gather.amplitude / np.median(gather.amplitude, axis=1, keepdims=True), 0.25, axis=0))


def event_correlation(traced: Traced) -> float:
    """Return the mean correlation between two stations over all periods. A period with no maximum counts as 0."""
    pairs = enumerate(zip(traced.stacks, traced.column("velocity"), strict=True))
    return float(np.mean([stack.correlation(index, c) if c > 0 else 0.0 for index, (stack, c) in pairs]))


def agreement(traced: Traced, stations: int) -> Floats:
    """Return the mean cosine of each station's phase against the others, or NaN if too few periods passed."""
    passed = [pick.agreement for pick in traced.picks if pick.reason == Reason.USED and pick.agreement is not None]
    if stations < LEAST_STATIONS or 4 * len(passed) < len(traced.picks):
        return np.full(stations, np.nan)
    return np.asarray(np.mean(passed, axis=0))


def propose_polarity(gather: Gather, settings: EarthquakeSettings) -> Integers:
    """Return the signs that would put the records in phase, from their doubled phases, which no sign changes."""
    offsets, (slowest, fastest) = gather.distance - gather.distance.min(), settings.phase_velocity
    usual, agreements = 2 / sum(settings.group_velocity), []
    if len(offsets) < LEAST_STATIONS:
        return np.ones(len(offsets), dtype=np.int64)
    for period, first_bin, band in zip(settings.traced_periods, gather.first_bins, gather.bands, strict=True):
        # With the envelopes aligned, the records' common part gives each station one phase.
        detuning = (first_bin + np.arange(band.shape[1])) / gather.duration - 1 / period
        phasors = leading_vector(band * np.exp(2j * np.pi * np.outer(offsets * usual, detuning)))
        trials = max(8, int(16 * (1 / slowest - 1 / fastest) * offsets.max() / period))
        turned = phasors * np.exp(
            2j * np.pi / period * np.outer(np.linspace(1 / fastest, 1 / slowest, trials), offsets)
        )
        doubled = (turned**2).sum(axis=1)
        agreements.append((turned * np.sqrt(np.conj(doubled))[:, None])[np.abs(doubled).argmax()].real)
    return majority_signs(leading_vector(np.transpose(agreements)).real)


def is_better(other: Traced, traced: Traced) -> bool:
    """Return whether the other stack is better by more than a choice of signs can gain from noise."""
    return event_correlation(other) > max(1.3 * event_correlation(traced), 2 * COHERENT)


def judge_events(
    settings: EarthquakeSettings,
    overrides: Overrides,
    as_read: Integers,
    amplitude: Floats,
    cosine: Floats,
    correlation: Floats,
) -> Verdicts:
    """Return the verdicts, from each event's correlation and its records' reasons, amplitudes and phase agreement."""
    forced, fixed_polarity = overrides.of_records()
    # An event that no one wave fits says nothing about a station.
    cosine = np.where((correlation >= COHERENT)[:, None], cosine, np.nan)
    reasons, polarity, dead = _judge_records(as_read.astype(np.int64), amplitude, cosine, fixed_polarity)
    reasons = np.where(forced > 0, as_read, reasons)
    used = reasons == Reason.USED
    tests = {
        Reason.FAILED: (as_read == Reason.FAILED).all(axis=1),
        Reason.FEW_STATIONS: used.sum(axis=1) < settings.least_stations,
        Reason.INCOHERENT_EVENT: (correlation < settings.least_correlation) & (overrides.of_events() <= 0),
    }
    turned = ((polarity < 0) & (fixed_polarity == 0) & used).any(axis=0)
    return Verdicts(first_failure(tests), reasons, polarity, dead, turned)


def example_events(
    settings: EarthquakeSettings, names: Sequence[str], verdicts: Verdicts, correlation: Floats
) -> Integers:
    """Return the indices of the events to show: those that the user names, or else those that stack best."""
    stations = (verdicts.reasons == Reason.USED).sum(axis=1)
    if isinstance(settings.examples, list):
        named = np.any([matches(pattern, names) for pattern in settings.examples], axis=0)
        return np.flatnonzero(named & (stations >= settings.least_stations))
    used, merit = np.flatnonzero(verdicts.events == Reason.USED), np.nan_to_num(correlation, nan=0.1) * stations
    return used[np.argsort(-merit[used], kind="stable")][: settings.examples]


def _judge_records(
    reasons: Integers, amplitude: Floats, cosine: Floats, given: Integers
) -> tuple[Integers, Integers, Mask]:
    """Return the records' reasons and polarities, and which stations are dead.

    The arguments are [event, station], and `given` is the user's polarity, or 0. A station's other events tell a faulty
    record from a station whose gain or polarity always differs.
    """
    with warnings.catch_warnings(action="ignore"):
        free_cosine = np.nanmedian(np.where(given, np.nan, cosine), axis=0)
        usual_amplitude = np.nanmedian(amplitude, axis=0)
        opposed = free_cosine < np.where(usual_amplitude > _WEAK, _OPPOSED, -_IN_PHASE)
        polarity = np.where(given, given, np.where(opposed, -1, 1))
        cosine = cosine * polarity
        usual_cosine = np.nanmedian(cosine, axis=0)
    healthy = usual_cosine >= _IN_PHASE
    amplitude = amplitude / np.where(healthy, np.minimum(usual_amplitude, 1), 1)

    # By chance a dead record is now and then in phase, so only a healthy station may have a weak one.
    excused = healthy & (cosine >= _IN_PHASE) & (amplitude >= _SILENT)
    silent = ((amplitude < np.where(np.isnan(usual_cosine), _SILENT, _WEAK)) & ~excused) | (reasons == Reason.DEAD)
    judged = (reasons == Reason.USED) | (reasons == Reason.DEAD)
    dead = 2 * silent.sum(axis=0) > judged.sum(axis=0)
    # In a faint event a dead station is no weaker than the others' noise.
    silent |= dead & ~((cosine >= _IN_PHASE) & (amplitude >= _WEAK))
    verdict = np.where(silent, Reason.DEAD, np.where(cosine < _OUT_OF_PHASE, Reason.INCOHERENT_TRACE, Reason.USED))
    return np.where(reasons == Reason.USED, verdict, reasons), polarity, dead
