"""Equations 3 to 6 of Zhai et al. (2019), written plainly in NumPy. A test and a benchmark compare with them."""

import numpy as np
import scipy.ndimage

from hpcdisp.measure.earthquakes.gather import Gather
from hpcdisp.measure.filters import gaussian_band


def plain_maxima(traces, start, distance, weights, periods, velocities, alpha, group_velocity):
    """Return the four largest maxima [period, 4, (c, g, height)] of traces that are sampled at 1 s.

    The stations are shifted and summed once for all periods. That is as quick as the equations allow.
    """
    size = traces.shape[1]
    frequency = np.fft.rfftfreq(size)
    spectra, offsets = np.fft.rfft(traces), distance - distance.min()
    beams = np.array([weights @ (spectra * np.exp(2j * np.pi * np.outer(offsets / c, frequency))) for c in velocities])
    group = distance.min() / (start + np.arange(size))
    inside = (group >= group_velocity[0]) & (group <= group_velocity[1])
    maxima = np.full((len(periods), 4, 3), np.nan)
    for slot, period in zip(maxima, periods, strict=True):
        envelope = np.abs(np.fft.ifft(beams * np.exp(-alpha * (frequency * period - 1) ** 2), size)[:, inside]) * size
        peaks = envelope == scipy.ndimage.maximum_filter(envelope, 3)
        rows, times = (indices + 1 for indices in np.nonzero(peaks[1:-1, 1:-1]))
        best = np.argsort(-envelope[rows, times])[:4]
        slot[: len(best)] = np.column_stack([velocities[rows], group[inside][times], envelope[rows, times]])[best]
    return maxima


def gather_of(traces, start, distance, periods, alpha):
    """Return the same traces as the package's stack takes them, with no whitening or normalisation."""
    spectra = np.fft.rfft(traces)
    bands = [gaussian_band(period, alpha, traces.shape[1], spectra.shape[1]) for period in periods]
    narrow, ones = [spectra[:, bins] * gain for bins, gain in bands], np.ones((len(periods), len(traces)))
    first_bins = [bins.start for bins, _ in bands]
    return Gather(
        np.arange(len(traces)), distance, start, traces.shape[1], traces, first_bins, narrow, ones, ones, ones[:, 0] > 0
    )
