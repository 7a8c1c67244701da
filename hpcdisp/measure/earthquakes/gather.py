"""One earthquake's records made ready for stacking: section 3.1 of Zhai et al. (2019)."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Integers, Mask
from hpcdisp.measure.filters import gaussian_band, pass_band, ramp, smooth_amplitude, within_band
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record, on_grid

# The share of the times searched, from the earliest on, that a record must hold without a gap.
_NEEDED = 0.6
# The lower quartile of the envelope of Gaussian noise, in RMS values of the noise.
_QUARTILE = math.sqrt(-2 * math.log(0.75))


@dataclass(frozen=True, eq=False)
class Recipe:
    """Ranges are (lowest, highest), of periods or of velocities."""

    # Those that are traced, rising.
    periods: Floats
    band: Sequence[float]
    window: Sequence[float]
    group_velocity: Sequence[float]
    phase_velocity: Sequence[float]
    alpha: float

    @property
    def step(self) -> float:
        return float(2.0 ** math.floor(math.log2(self.band[0] / 8)))

    def span(self, distance: Floats) -> tuple[float, float]:
        """The times after the origin that are read."""
        margin = 2 * self.band[1]
        return distance.min() / self.window[1] - margin, distance.max() / self.window[0] + margin


@dataclass(frozen=True, eq=False)
class Gather:
    """The usable records of one event. `stations` are their places among all stations."""

    stations: Integers
    distance: Floats
    # The time of the first sample after the origin, and the length of the transform, in s.
    start: float
    duration: float
    # Band-passed, windowed, and with a largest value of 1.
    traces: Floats
    # For each period its first bin, and the narrow-band spectra [station, bin]. The squares of each add up to 1.
    first_bins: list[int]
    bands: list[Complexes]
    # [period, station]: the RMS of the noise on the scale of `bands`, and the amplitude that they were divided by.
    noise: Floats
    amplitude: Floats
    # Whether the records have anything at each period.
    in_band: Mask

    def take(self, keep: Mask, polarity: Integers) -> "Gather":
        sign = polarity[keep, None]
        return replace(
            self,
            stations=self.stations[keep],
            distance=self.distance[keep],
            traces=self.traces[keep] * sign,
            bands=[band[keep] * sign for band in self.bands],
            noise=self.noise[:, keep],
            amplitude=self.amplitude[:, keep],
        )


def make_gather(
    records: Iterable[Record | Reason], origin: float, distance: Floats, recipe: Recipe
) -> tuple[Gather | None, list[Reason]]:
    """Also returns the verdict on each record. They are taken one at a time, since raw samples can be many."""
    reasons: list[Reason] = []
    present = np.isfinite(distance)
    start, end = recipe.span(distance[present])
    # The padding takes up the shifts of the stack and the tails of the narrowest filter.
    padding = np.ptp(distance[present]) / recipe.phase_velocity[0] + math.sqrt(recipe.alpha) * recipe.periods[-1] / 2
    count = int((end - start) / recipe.step)
    size = 2 * scipy.fft.next_fast_len((count + int(padding / recipe.step)) // 2 + 1, real=True)
    time = start + recipe.step * np.arange(size)

    cleaned = {}
    for station, record in enumerate(records):
        found = record if isinstance(record, Reason) else _clean(record, origin, time, count, distance[station], recipe)
        reasons.append(found if isinstance(found, Reason) else Reason.USED)
        if not isinstance(found, Reason):
            cleaned[station] = found
    if not cleaned:
        return None, reasons

    stations = np.array(list(cleaned))
    whole, covered = (np.array(part) for part in zip(*cleaned.values(), strict=True))
    early, late = (distance[stations, None] / speed for speed in recipe.window[::-1])
    traces = whole * ramp(time, early - recipe.band[1], early) * ramp(time, late + recipe.band[1], late)
    peak = np.abs(traces).max(axis=1, keepdims=True)
    traces, whole = traces / peak, whole / peak
    first_bins, bands, noise, amplitude, in_band = _narrow_bands(traces, whole, covered, recipe)
    gather = Gather(
        stations,
        distance[stations],
        start,
        size * recipe.step,
        traces,
        first_bins,
        bands,
        noise,
        amplitude * peak.T,
        in_band,
    )
    return gather, reasons


def _clean(
    record: Record, origin: float, time: Floats, count: int, distance: float, recipe: Recipe
) -> tuple[Floats, Mask] | Reason:
    found = on_grid(record, origin + time[0], recipe.step, count, (recipe.periods[0], recipe.band[1]))
    if isinstance(found, Reason):
        return found
    samples, covered = found[0], np.pad(found[1], (0, len(time) - count))
    early, late = distance / recipe.group_velocity[1], distance / recipe.group_velocity[0]
    if not covered[(time >= early) & (time <= early + _NEEDED * (late - early))].all():
        return Reason.GAP
    frequency = scipy.fft.rfftfreq(len(time), recipe.step)
    spectrum = scipy.fft.rfft(samples, len(time)) * pass_band(frequency, recipe.band, flank=1.5)
    if record.response is not None:
        spectrum *= record.response.inverse(frequency, *recipe.band)
    samples = scipy.fft.irfft(spectrum, len(time))
    return (samples, covered) if samples.any() else Reason.DEAD


def _narrow_bands(
    traces: Floats, whole: Floats, covered: Mask, recipe: Recipe
) -> tuple[list[int], list[Complexes], Floats, Floats, Mask]:
    size = traces.shape[1]
    spectra, unwindowed = scipy.fft.rfft(traces), scipy.fft.rfft(whole)
    # A sloping spectrum would pull each band off its period. One filter for all stations shifts no phase.
    power = np.median(np.abs(spectra) ** 2, axis=0)
    level = smooth_amplitude(power, 0.15)
    first_bins, bands, noise, amplitude = [], [], [], []
    for period in recipe.periods:
        bins, gaussian = gaussian_band(period, recipe.alpha, size * recipe.step, len(level))
        band = spectra[:, bins] * (gaussian / level[bins])
        norm = np.sqrt((np.abs(band) ** 2).sum(axis=1) + 1e-200)
        times = scipy.fft.next_fast_len(2 * len(gaussian))
        envelope = np.abs(scipy.fft.ifft(unwindowed[:, bins] * (gaussian / level[bins]), times, norm="forward"))
        known = covered[:, np.arange(times) * size // times]
        ordered = np.sort(np.where(known, envelope, np.inf), axis=1)
        quartile = ordered[np.arange(len(ordered)), known.sum(axis=1) // 4]
        first_bins.append(bins.start)
        bands.append(band / norm[:, None])
        noise.append(quartile / _QUARTILE / norm)
        amplitude.append(norm)
    return (
        first_bins,
        bands,
        np.array(noise),
        np.array(amplitude),
        within_band(power, size * recipe.step, recipe.periods),
    )
