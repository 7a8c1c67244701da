"""Phase velocity between two stations on one great circle with the source (Yao et al. 2006)."""

import math
from collections.abc import Sequence

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Integers
from hpcdisp.measure.branches import Anchors, Phases, phase_velocities
from hpcdisp.measure.earthquakes.earthquake_settings import StationPairSettings
from hpcdisp.measure.earthquakes.gather import Gather
from hpcdisp.measure.filters import ramp, vertex
from hpcdisp.measure.reasons import Reason, first_failure, outside

# The phase may scatter by this many radians from one period to the next.
_JITTER = 0.4
_PAIRS_AT_ONCE = 512


def measure_pairs(
    gather: Gather, pairs: Integers, settings: StationPairSettings, reference: Floats, anchors: Sequence[Anchors]
) -> tuple[Floats, Floats, Integers]:
    """Return the phase velocity in km/s, its error from noise, and the verdict, each [pair, traced period].

    A pair is two rows of the gather, in either order. Its length is the difference of their distances from the source.
    """
    pairs = np.take_along_axis(pairs, np.argsort(gather.distance[pairs], axis=1), axis=1)
    length = np.diff(gather.distance[pairs])[:, 0]
    delay, lag, coherence, snr, group = np.empty((5, len(pairs), len(settings.traced_periods)))
    for index in range(len(settings.traced_periods)):
        spectra, ratio, arrival = _isolate(gather, index, settings)
        snr[:, index] = (ratio[pairs] ** -2).sum(axis=1) ** -0.5
        group[:, index] = gather.distance[pairs[:, 0]] / arrival[pairs[:, 0]]
        for first in range(0, len(pairs), _PAIRS_AT_ONCE):
            rows = slice(first, first + _PAIRS_AT_ONCE)
            cross = np.conj(spectra[pairs[rows, 0]]) * spectra[pairs[rows, 1]]
            lag[rows, index], peak = _correlation_peak(cross, length[rows], gather, index, settings)
            delay[rows, index], coherence[rows, index] = -np.angle(peak), np.abs(peak)

    # Under a quarter of a wavelength even the nearest branch is a guess.
    apart = length[:, None] > min(settings.wavelengths, 0.25) * group * settings.traced_periods
    good = (coherence >= settings.coherence) & (snr >= settings.snr) & apart & gather.in_band
    velocity = np.empty_like(delay)
    for row, picked in enumerate(anchors):
        path = Phases(settings.traced_periods, length[row], delay[row], lag[row], good[row], _JITTER)
        velocity[row] = phase_velocities(path, reference, group[row], settings.phase_velocity, picked)
    reasons = first_failure(
        {
            Reason.NO_SIGNAL: ~gather.in_band,
            Reason.WAVELENGTH: ~apart | (length[:, None] < settings.wavelengths * velocity * settings.traced_periods),
            Reason.NOISY: snr < settings.snr,
            Reason.COHERENCE: coherence < settings.coherence,
            Reason.AMBIGUOUS: np.isnan(velocity),
            Reason.RANGE: outside(velocity, settings.phase_velocity),
        }
    )
    return (
        velocity,
        velocity**2 * settings.traced_periods / (2 * np.pi * snr * np.maximum(length, 1e-9)[:, None]),
        reasons,
    )


def _isolate(gather: Gather, index: int, settings: StationPairSettings) -> tuple[Complexes, Floats, Floats]:
    """Return the spectrum of norm 1, the signal-to-noise ratio and the time of each station's strongest packet."""
    band, period = gather.bands[index], settings.traced_periods[index]
    signals = scipy.fft.ifft(band, scipy.fft.next_fast_len(3 * band.shape[1]), norm="forward")
    time = gather.start + gather.duration * np.arange(signals.shape[1]) / signals.shape[1]
    early, late = (gather.distance[:, None] / speed for speed in settings.group_velocity[::-1])
    envelope = np.abs(signals) * ((time >= early - period) & (time <= late + period))
    arrival = time[envelope.argmax(axis=1)]
    ringing = math.sqrt(2 * settings.alpha) * period / (2 * np.pi)
    window = ramp(np.abs(time - arrival[:, None]), 4 * ringing, 2 * ringing)
    spectra = scipy.fft.fft(signals * window)[:, : band.shape[1]]
    spectra /= np.sqrt((np.abs(spectra) ** 2).sum(axis=1, keepdims=True))
    return spectra, np.maximum(envelope.max(axis=1), 1e-9) / np.maximum(gather.noise[index], 1e-9), arrival


def _correlation_peak(
    cross: Complexes, length: Floats, gather: Gather, index: int, settings: StationPairSettings
) -> tuple[Floats, Complexes]:
    """Return the lag in s at which the correlation's envelope peaks, and its value there without the carrier."""
    period, count = settings.traced_periods[index], scipy.fft.next_fast_len(4 * cross.shape[1])
    step = gather.duration / count
    envelope, lags = np.abs(scipy.fft.ifft(cross, count)), scipy.fft.fftfreq(count, 1 / gather.duration)
    early, late = (length[:, None] / speed for speed in settings.group_velocity[::-1])
    peak = np.where((lags >= early - period - step) & (lags <= late + period + step), envelope, -1).argmax(axis=1)
    lag = lags[peak] + step * vertex(*(envelope[np.arange(len(peak)), (peak + shift) % count] for shift in (-1, 0, 1)))
    detuning = (gather.first_bins[index] + np.arange(cross.shape[1])) / gather.duration - 1 / period
    return lag, (cross * np.exp(2j * np.pi * np.outer(lag, detuning))).sum(axis=1)
