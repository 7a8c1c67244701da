"""Finds dead, reversed and incoherent records, from a first stack of every event."""

import warnings
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.measure.earthquakes.array_tracing import Traced
from hpcdisp.measure.earthquakes.gather import Gather, Recipe
from hpcdisp.measure.polarity import leading_vector, majority_signs
from hpcdisp.measure.reasons import Reason

# Fewer stations cannot outvote one.
LEAST_STATIONS = 5
# The mean correlation between two stations from which an event counts as one wave.
COHERENT = 0.1
# Shares of the array's median amplitude: below the first a record is suspect, and below the second it needs no jury.
_WEAK, _SILENT = 0.2, 0.01
# Mean cosines of the phase against the other stations.
_IN_PHASE, _OUT_OF_PHASE, _OPPOSED = 0.7, 0.3, -0.5


@dataclass(frozen=True, eq=False)
class Verdicts:
    # [event, station]
    reasons: Integers
    polarity: Integers
    # One a station.
    dead: Mask


def relative_amplitude(gather: Gather) -> Floats:
    """Against the array's median, at the period where the station does worst but for a quarter."""
    return np.asarray(np.quantile(gather.amplitude / np.median(gather.amplitude, axis=1, keepdims=True), 0.25, axis=0))


def event_correlation(traced: Traced) -> float:
    """The mean over the periods. One with no maximum counts as 0."""
    pairs = enumerate(zip(traced.stacks, traced.column("velocity"), strict=True))
    return float(np.mean([stack.correlation(place, c) if c > 0 else 0.0 for place, (stack, c) in pairs]))


def agreement(traced: Traced, stations: int) -> Floats:
    """Each station's mean over the periods that passed, or NaN if too few did."""
    passed = [pick.agreement for pick in traced.picks if pick.reason == Reason.USED and pick.agreement is not None]
    if stations < LEAST_STATIONS or 4 * len(passed) < len(traced.picks):
        return np.full(stations, np.nan)
    return np.asarray(np.mean(passed, axis=0))


def propose_polarity(gather: Gather, recipe: Recipe) -> Integers:
    """Signs that would put the records in phase. The wave is fitted to their doubled phases, which no sign changes."""
    offsets, (slowest, fastest) = gather.distance - gather.distance.min(), recipe.phase_velocity
    usual, agreements = 2 / sum(recipe.group_velocity), []
    if len(offsets) < LEAST_STATIONS:
        return np.ones(len(offsets), dtype=np.int64)
    for period, first_bin, band in zip(recipe.periods, gather.first_bins, gather.bands, strict=True):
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
    """By more than choosing signs can gain from noise."""
    return event_correlation(other) > max(1.3 * event_correlation(traced), 2 * COHERENT)


def judge_records(reasons: Integers, amplitude: Floats, cosine: Floats, given: Integers) -> Verdicts:
    """All are [event, station], and `given` is the user's polarity, or 0.

    A station's other events tell a fault from a gain or a polarity of its own.
    """
    with warnings.catch_warnings(action="ignore"):
        free_cosine, usual_amplitude = (
            np.nanmedian(np.where(given, np.nan, cosine), axis=0),
            np.nanmedian(amplitude, axis=0),
        )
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
    found = np.where(silent, Reason.DEAD, np.where(cosine < _OUT_OF_PHASE, Reason.INCOHERENT_TRACE, Reason.USED))
    return Verdicts(np.where(reasons == Reason.USED, found, reasons), polarity, dead)
