"""One earthquake's records made ready for stacking: section 3.1 of Zhai et al. (2019)."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Integers, Mask
from hpcdisp.measure.earthquakes.earthquake_settings import EarthquakeSettings
from hpcdisp.measure.filters import gaussian_band, pass_band, ramp, smooth_amplitude, within_band
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record, on_grid

# A record must hold this share of the times searched, from the earliest on, without a gap.
_NEEDED = 0.6
# This is the lower quartile of the envelope of Gaussian noise, in RMS values of the noise.
_QUARTILE = math.sqrt(-2 * math.log(0.75))


@dataclass(frozen=True, eq=False)
class Gather:
    """A gather holds the usable records of one event. `stations` are their indices, and `distance` is in km."""

    stations: Integers
    distance: Floats
    # These are the time of the first sample after the origin, and the length of the transform, in s.
    start: float
    duration: float
    # The traces are band-passed and windowed, and have a largest value of 1.
    traces: Floats
    # Each period has a first bin and narrow-band spectra [station, bin]. The squares of a spectrum add up to 1.
    first_bins: list[int]
    bands: list[Complexes]
    # These are [period, station]: the RMS of the noise on the scale of `bands`, and what `bands` were divided by.
    noise: Floats
    amplitude: Floats
    # This says whether the records have any signal at each period.
    in_band: Mask

    def take(self, keep: Mask, polarity: Integers) -> "Gather":
        """Return the gather of some of the records, each multiplied by its polarity."""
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
    records: Iterable[Record | Reason], origin: float, distance: Floats, settings: EarthquakeSettings
) -> tuple[Gather | None, list[Reason]]:
    """Return an event's gather, or None if no record is usable, and the verdict on each record.

    The records are taken one at a time, since their raw samples can be many.
    """
    reasons: list[Reason] = []
    present = np.isfinite(distance)
    start, end = settings.span(distance[present])
    # The padding takes up the shifts of the stack and the tails of the narrowest filter.
    padding = np.ptp(distance[present]) / settings.phase_velocity[0]
    padding += math.sqrt(settings.alpha) * settings.traced_periods[-1] / 2
    count = int((end - start) / settings.step)
    size = 2 * scipy.fft.next_fast_len((count + int(padding / settings.step)) // 2 + 1, real=True)
    time = start + settings.step * np.arange(size)

    cleaned = {}
    for station, record in enumerate(records):
        outcome = (
            record if isinstance(record, Reason) else _clean(record, origin, time, count, distance[station], settings)
        )
        reasons.append(outcome if isinstance(outcome, Reason) else Reason.USED)
        if not isinstance(outcome, Reason):
            cleaned[station] = outcome
    if not cleaned:
        return None, reasons

    stations = np.array(list(cleaned))
    whole, covered = (np.array(part) for part in zip(*cleaned.values(), strict=True))
    early, late = (distance[stations, None] / speed for speed in settings.window[::-1])
    traces = whole * ramp(time, early - settings.pass_band[1], early) * ramp(time, late + settings.pass_band[1], late)
    peak = np.abs(traces).max(axis=1, keepdims=True)
    traces, whole = traces / peak, whole / peak
    first_bins, bands, noise, amplitude, in_band = _narrow_bands(traces, whole, covered, settings)
    narrow = first_bins, bands, noise, amplitude * peak.T, in_band
    return Gather(stations, distance[stations], start, size * settings.step, traces, *narrow), reasons


def _clean(
    record: Record, origin: float, time: Floats, count: int, distance: float, settings: EarthquakeSettings
) -> tuple[Floats, Mask] | Reason:
    """Return a record resampled, band-passed and without its response, and a mask of the times that it covers."""
    gridded = on_grid(
        record, origin + time[0], settings.step, count, (settings.traced_periods[0], settings.pass_band[1])
    )
    if isinstance(gridded, Reason):
        return gridded
    samples, covered = gridded[0], np.pad(gridded[1], (0, len(time) - count))
    early, late = distance / settings.group_velocity[1], distance / settings.group_velocity[0]
    if not covered[(time >= early) & (time <= early + _NEEDED * (late - early))].all():
        return Reason.GAP
    frequency = scipy.fft.rfftfreq(len(time), settings.step)
    spectrum = scipy.fft.rfft(samples, len(time)) * pass_band(frequency, settings.pass_band, flank=1.5)
    if record.response is not None:
        spectrum *= record.response.inverse(frequency, *settings.pass_band)
    samples = scipy.fft.irfft(spectrum, len(time))
    return (samples, covered) if samples.any() else Reason.DEAD


def _narrow_bands(
    traces: Floats, whole: Floats, covered: Mask, settings: EarthquakeSettings
) -> tuple[list[int], list[Complexes], Floats, Floats, Mask]:
    """Filter the traces at each traced period, and return the last five fields of a `Gather`."""
    size = traces.shape[1]
    spectra, unwindowed = scipy.fft.rfft(traces), scipy.fft.rfft(whole)
    # A sloping spectrum would pull each band off its period. One filter for all stations shifts no phase.
    power = np.median(np.abs(spectra) ** 2, axis=0)
    level = smooth_amplitude(power, 0.15)
    first_bins, bands, noise, amplitude = [], [], [], []
    for period in settings.traced_periods:
        bins, gaussian = gaussian_band(period, settings.alpha, size * settings.step, len(level))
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
    in_band = within_band(power, size * settings.step, settings.traced_periods)
    return first_bins, bands, np.array(noise), np.array(amplitude), in_band
