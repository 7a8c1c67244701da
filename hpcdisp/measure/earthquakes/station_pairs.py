"""Phase velocity between two stations on one great circle with the source (Yao et al. 2006)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Integers
from hpcdisp.measure.branches import Anchors, Phases, phase_velocities
from hpcdisp.measure.earthquakes.gather import Gather, Recipe
from hpcdisp.measure.filters import ramp, vertex
from hpcdisp.measure.reasons import Reason, first_failure, outside

# Radians by which the phase may scatter from one period to the next.
_JITTER = 0.4
_PAIRS_AT_ONCE = 512


@dataclass(frozen=True)
class Limits:
    wavelengths: float
    coherence: float
    snr: float


def measure_pairs(
    gather: Gather, pairs: Integers, recipe: Recipe, limits: Limits, reference: Floats, anchors: Sequence[Anchors]
) -> tuple[Floats, Floats, Integers]:
    """The velocity, its error from noise, and the verdict, each [pair, period].

    A pair is two rows of the gather, in either order. Its length is the difference of their distances from the source.
    """
    pairs = np.take_along_axis(pairs, np.argsort(gather.distance[pairs], axis=1), axis=1)
    length = np.diff(gather.distance[pairs])[:, 0]
    delay, lag, coherence, snr, group = np.empty((5, len(pairs), len(recipe.periods)))
    for place in range(len(recipe.periods)):
        spectra, ratio, arrival = _isolate(gather, place, recipe)
        snr[:, place] = (ratio[pairs] ** -2).sum(axis=1) ** -0.5
        group[:, place] = gather.distance[pairs[:, 0]] / arrival[pairs[:, 0]]
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            rows = slice(first, first + _PAIRS_AT_ONCE)
            cross = np.conj(spectra[pairs[rows, 0]]) * spectra[pairs[rows, 1]]
            lag[rows, place], peak = _correlation_peak(cross, length[rows], gather, place, recipe)
            delay[rows, place], coherence[rows, place] = -np.angle(peak), np.abs(peak)

    # Under a quarter of a wavelength even the nearest branch is a guess.
    apart = length[:, None] > min(limits.wavelengths, 0.25) * group * recipe.periods
    good = (coherence >= limits.coherence) & (snr >= limits.snr) & apart & gather.in_band
    velocity = np.empty_like(delay)
    for row, picked in enumerate(anchors):
        path = Phases(recipe.periods, length[row], delay[row], lag[row], good[row], _JITTER)
        velocity[row] = phase_velocities(path, reference, group[row], recipe.phase_velocity, picked)
    reasons = first_failure(
        {
            Reason.NO_SIGNAL: ~gather.in_band,
            Reason.WAVELENGTH: ~apart | (length[:, None] < limits.wavelengths * velocity * recipe.periods),
            Reason.NOISY: snr < limits.snr,
            Reason.COHERENCE: coherence < limits.coherence,
            Reason.AMBIGUOUS: np.isnan(velocity),
            Reason.RANGE: outside(velocity, recipe.phase_velocity),
        }
    )
    return velocity, velocity**2 * recipe.periods / (2 * np.pi * snr * np.maximum(length, 1e-9)[:, None]), reasons


def _isolate(gather: Gather, place: int, recipe: Recipe) -> tuple[Complexes, Floats, Floats]:
    """Each station's strongest packet: its spectrum of norm 1, its signal-to-noise ratio and its time."""
    band, period = gather.bands[place], recipe.periods[place]
    signals = scipy.fft.ifft(band, scipy.fft.next_fast_len(3 * band.shape[1]), norm="forward")
    time = gather.start + gather.duration * np.arange(signals.shape[1]) / signals.shape[1]
    early, late = (gather.distance[:, None] / speed for speed in recipe.group_velocity[::-1])
    envelope = np.abs(signals) * ((time >= early - period) & (time <= late + period))
    arrival = time[envelope.argmax(axis=1)]
    ringing = math.sqrt(2 * recipe.alpha) * period / (2 * np.pi)
    window = ramp(np.abs(time - arrival[:, None]), 4 * ringing, 2 * ringing)
    spectra = scipy.fft.fft(signals * window)[:, : band.shape[1]]
    spectra /= np.sqrt((np.abs(spectra) ** 2).sum(axis=1, keepdims=True))
    return spectra, np.maximum(envelope.max(axis=1), 1e-9) / np.maximum(gather.noise[place], 1e-9), arrival


def _correlation_peak(
    cross: Complexes, length: Floats, gather: Gather, place: int, recipe: Recipe
) -> tuple[Floats, Complexes]:
    """The lag of the correlation's envelope, and the correlation there with its carrier taken out."""
    period, count = recipe.periods[place], scipy.fft.next_fast_len(4 * cross.shape[1])
    step = gather.duration / count
    envelope, lags = np.abs(scipy.fft.ifft(cross, count)), scipy.fft.fftfreq(count, 1 / gather.duration)
    early, late = (length[:, None] / speed for speed in recipe.group_velocity[::-1])
    peak = np.where((lags >= early - period - step) & (lags <= late + period + step), envelope, -1).argmax(axis=1)
    lag = lags[peak] + step * vertex(*(envelope[np.arange(len(peak)), (peak + shift) % count] for shift in (-1, 0, 1)))
    detuning = (gather.first_bins[place] + np.arange(cross.shape[1])) / gather.duration - 1 / period
    return lag, (cross * np.exp(2j * np.pi * np.outer(lag, detuning))).sum(axis=1)
