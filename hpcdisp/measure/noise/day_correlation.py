"""One day's noise correlations, band by band: section 2.1 of Yao et al. (2011).

A station's day is cut into overlapping blocks, and transformed once. A pair then costs one product of spectra and
one short inverse transform, and gives the correlation of the whole day (the overlap-save method).
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.recordings import DAY
from hpcdisp.measure.filters import pass_band, smooth_amplitude
from hpcdisp.measure.reasons import Reason
from hpcdisp.measure.traces import Record, on_grid

FLANK = 1.2
# A correlation is rounded to whole multiples of this. Their sums are exact, so the order of the days changes no bit.
QUANTUM = 2.0**-28
_LEAST_SECONDS = 3600
# The sign of a wave needs more samples a period than the wave does.
_SIGN_SAMPLES = 5
# The overlap of two records is counted in units of this many seconds.
_TICK = 60
# Whitening smooths over this share of the frequency.
_WHITENING = 0.02


@dataclass(frozen=True, eq=False)
class Transformed:
    """These are the spectra [block, bin] of one station's day, with the bins of one band after another."""

    # This spectrum is conjugated, and is that of each block's middle alone.
    as_first: NDArray[np.complex64]
    as_second: NDArray[np.complex64]
    # This says whether there are data in each minute.
    present: Mask


@dataclass(frozen=True)
class Correlator:
    """A correlator works in bands of periods in s, on samples that are `step` s apart."""

    bands: Sequence[Sequence[float]]
    step: float
    # This is the largest lag, in samples.
    reach: int
    one_bit: bool
    whiten: bool

    @property
    def lags(self) -> Floats:
        """Return the lags of a correlation in s."""
        return self.step * np.arange(-self.reach, self.reach + 1, dtype=float)

    @cached_property
    def _longest(self) -> float:
        return max(band[1] for band in self.bands)

    @cached_property
    def _block(self) -> int:
        """Return a block's samples. An eighth at each end is overlap, for the lags and the filters' ringing."""
        return int(2 ** math.ceil(math.log2(8 * (self.reach + 8 * self._longest / self.step))))

    @cached_property
    def _gains(self) -> list[tuple[slice, Floats]]:
        frequency = scipy.fft.rfftfreq(self._block, self.step)
        gains = [pass_band(frequency, band, flank=FLANK) for band in self.bands]
        # Where bands overlap they share the weight, and each has that of its width. So the joints leave no steps.
        gains = list(gains / np.maximum(np.sum(gains, axis=0), 1))
        spans = [slice(np.flatnonzero(gain)[0], np.flatnonzero(gain)[-1] + 1) for gain in gains]
        return [(span, gain[span]) for span, gain in zip(spans, gains, strict=True)]

    def transform(self, record: Record, midnight: float) -> Transformed | Reason:
        """Return the spectra of one station's day, scaled so that a whole day's autocorrelation is 1 at lag 0."""
        whole = (min(band[0] for band in self.bands), self._longest)
        gridded = on_grid(record, midnight, self.step, math.ceil(DAY / self.step - 1e-6), whole)
        if isinstance(gridded, Reason):
            return gridded
        samples, covered = gridded
        if covered.sum() * self.step < _LEAST_SECONDS:
            return Reason.SHORT
        hop = self._block * 3 // 4
        size = hop * scipy.fft.next_fast_len(math.ceil((len(samples) + self._block / 8) / hop), real=True)
        spectrum = scipy.fft.rfft(samples, size)
        frequency = scipy.fft.rfftfreq(size, self.step)
        if record.response is not None:
            spectrum *= 2j * np.pi * frequency * record.response.inverse(frequency, *whole)
        if self.whiten:
            # The sign would drown a band's weak periods in the harmonics of its strong ones, so whiten before it too.
            spectrum *= pass_band(frequency, (whole[0] / FLANK, whole[1] * FLANK), FLANK)
            spectrum /= smooth_amplitude(np.abs(spectrum) ** 2, _WHITENING)
        # Single precision holds any gain once the largest value is 1.
        spectrum /= max(np.abs(spectrum).max(), 1e-300)
        covered = np.pad(covered, (0, size - len(covered)))
        parts = [self._band(spectrum, frequency, covered, band) for band in range(len(self.bands))]
        scale = math.sqrt(covered.sum() * self.step / DAY / sum(gain.sum() for _, gain in self._gains))
        first, second = (np.float32(scale) * np.concatenate(part, axis=1) for part in zip(*parts, strict=True))
        ticks = ((np.arange(DAY // _TICK) + 0.5) * _TICK / self.step).astype(int)
        return Transformed(np.conj(first), second, covered[ticks])

    def _band(
        self, spectrum: NDArray[np.complex128], frequency: Floats, covered: Mask, band: int
    ) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
        shortest, longest = self.bands[band]
        # Each band has its own sample rate: the day's, halved or doubled.
        thinning = 2.0 ** math.floor(math.log2(shortest / _SIGN_SAMPLES / self.step))
        size, block = int(len(covered) / thinning), int(self._block / thinning)
        bins = slice(*np.searchsorted(frequency, [1 / (longest * FLANK), FLANK / shortest]))
        passed = np.zeros(size // 2 + 1, dtype=np.complex64)
        passed[bins] = spectrum[bins] * pass_band(frequency[bins], (shortest, longest), FLANK)
        trace = scipy.fft.irfft(passed, size)
        live = covered[:: int(thinning)] if thinning >= 1 else covered.repeat(round(1 / thinning))
        trace = (np.sign(trace) if self.one_bit else trace / max(np.abs(trace).max(), 1e-30)) * live

        span, gain = self._gains[band]
        blocks = sliding_window_view(np.pad(trace, block // 8), block)[:: block * 3 // 4].copy()
        second = scipy.fft.rfft(blocks)[:, span]
        blocks[:, : block // 8] = blocks[:, -(block // 8) :] = 0
        first = scipy.fft.rfft(blocks)[:, span]
        # The sign spreads energy beyond the band, so the correlation is filtered again: half at each station.
        weight, power = np.sqrt(gain), (np.conj(first) * second).real.sum(axis=0, dtype=float)
        if self.whiten:
            weight = weight / smooth_amplitude((np.abs(first) ** 2).sum(axis=0, dtype=float), _WHITENING, span.start)
        weight = (weight * math.sqrt(gain.sum() / max(2 * (weight**2 * power).sum(), 1e-300))).astype(np.float32)
        return first * weight, second * weight

    def correlate(self, first: Transformed, second: Transformed) -> tuple[NDArray[np.int32], int]:
        """Return the correlation in multiples of QUANTUM, and the seconds that both stations recorded.

        A wave that passes the first station and then the second has a positive lag.
        """
        products = (first.as_first * second.as_second).sum(axis=0)
        spectrum, done = np.zeros(self._block // 2 + 1, dtype=np.complex64), 0
        for span, gain in self._gains:
            spectrum[span] += products[done : done + len(gain)]
            done += len(gain)
        lags = scipy.fft.irfft(spectrum, norm="forward")
        lags = np.concatenate([lags[-self.reach :], lags[: self.reach + 1]])
        return np.rint(lags / QUANTUM).astype(np.int32), _TICK * int(np.count_nonzero(first.present & second.present))
