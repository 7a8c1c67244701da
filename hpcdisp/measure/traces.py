"""Putting records of any sample rate, start and continuity onto one grid of times, and removing their response."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Mask
from hpcdisp.earth.recordings import Segment
from hpcdisp.measure.filters import ramp
from hpcdisp.measure.reasons import Reason

# Resampling leaves untouched all periods of at least this many samples.
SAMPLES_A_PERIOD = 2.5
# One value repeated this often and for this many seconds is a gap that a program has filled.
_FLAT_SAMPLES, _FLAT_SECONDS = 30, 30.0
# An error of timing of up to this many samples counts as none.
_ON_TIME = 1e-3
_WATER_LEVEL = 1e-3


@dataclass(frozen=True, eq=False)
class Response:
    """An instrument's response is in counts for a metre of displacement, at rising frequencies in Hz."""

    frequency: Floats
    log_gain: Floats
    # The phase is in radians, and unwrapped.
    phase: Floats

    def inverse(self, frequency: Floats, shortest: float, longest: float) -> Complexes:
        """Return the factors that turn counts into displacement.

        The water level is 60 dB below the largest response to velocity between the two periods.
        """
        at, known = np.log(np.maximum(frequency, self.frequency[0])), np.log(self.frequency)
        to_velocity = np.interp(at, known, self.log_gain) - at
        top = to_velocity[(frequency >= 1 / longest) & (frequency <= 1 / shortest)].max()
        gain = np.maximum(to_velocity, top + math.log(_WATER_LEVEL)) + at
        return np.asarray(np.exp(-gain - 1j * np.interp(at, known, self.phase)))


@dataclass(frozen=True, eq=False)
class Record:
    """A record is what one station has of a span of time."""

    segments: Sequence[Segment]
    response: Response | None = None
    # This is -1 where the channel points down.
    polarity: int = 1


def on_grid(
    record: Record, start: float, step: float, count: int, band: Sequence[float]
) -> tuple[Floats, Mask] | Reason:
    """Return the samples at the times start + k step and a mask of those that are data, or why there are none.

    Each unbroken run is detrended and tapered. Where segments overlap, the longer one holds. A gap below a quarter of
    the band's shortest period is interpolated.
    """
    shortest, longest = band
    if not any(len(segment.samples) for segment in record.segments):
        return Reason.ABSENT
    fine = [segment for segment in record.segments if segment.step * SAMPLES_A_PERIOD <= shortest * 1.001]
    if not fine:
        return Reason.COARSE
    samples, covered = np.zeros(count), np.zeros(count, dtype=bool)
    pieces = [piece for segment in _joined(fine) for piece in _live_pieces(segment)]
    if not pieces:
        return Reason.DEAD
    for piece in sorted(pieces, key=lambda piece: (piece.end - piece.start, -piece.step, piece.start)):
        first, values = resample(replace(piece, start=piece.start - start), step)
        low, high = max(first, 0), min(first + len(values), count)
        if low < high:
            samples[low:high], covered[low:high] = values[low - first : high - first], True
    brief = max(shortest / 4, 1.5 * max(piece.step for piece in pieces))
    for low, high in runs(~covered):
        if low > 0 and high < count and (high - low) * step <= max(brief, step):
            samples[low:high] = np.linspace(samples[low - 1], samples[high], high - low + 2)[1:-1]
            covered[low:high] = True
    for low, high in runs(covered):
        _detrend_and_taper(samples[low:high], round(longest / step))
    return record.polarity * samples, covered


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Return the start and the stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def resample(piece: Segment, step: float) -> tuple[int, Floats]:
    """Return the first multiple of `step` within the piece, and the band-limited values from there on."""
    first = math.ceil(piece.start / step - _ON_TIME)
    count, size = math.floor(piece.end / step + _ON_TIME) - first + 1, len(piece.samples)
    delay = first * step - piece.start
    if count < 1 or (abs(delay) < _ON_TIME * step and abs(piece.step - step) * size < _ON_TIME * step):
        return first, piece.samples[: max(count, 0)]

    # Without the line through its ends, the piece joins the zeros of the padding with no jump to ring.
    edge = max(1, min(size // 2, round(step / piece.step)))
    head, tail = piece.samples[:edge].mean(), piece.samples[-edge:].mean()
    rest = piece.samples - np.linspace(head, tail, size)
    ratio = Fraction(step / piece.step).limit_denominator(1000)
    nyquist = 0.5 / max(step, piece.step)
    room = count + 32 * math.ceil(piece.step / step)
    if abs(float(ratio) * piece.step - step) * count < _ON_TIME * step:
        length = scipy.fft.next_fast_len(-(-room // ratio.denominator), real=True) * ratio.denominator
        spectrum = scipy.fft.rfft(rest, int(length * ratio))[: length // 2 + 1]
    else:
        length = scipy.fft.next_fast_len(room, real=True)
        bins = int(nyquist * length * step)
        spectrum = scipy.signal.zoom_fft(rest, [0, bins / (length * step)], bins, fs=1 / piece.step)
    frequency = np.arange(len(spectrum)) / (length * step)
    roll_off = slice(int(2 / SAMPLES_A_PERIOD * nyquist * length * step), None)
    spectrum[roll_off] *= ramp(frequency[roll_off], nyquist, 2 / SAMPLES_A_PERIOD * nyquist)
    if abs(delay) > _ON_TIME * min(step, piece.step):
        spectrum *= np.exp(2j * np.pi * delay * frequency)
    line = head + (tail - head) * (delay + step * np.arange(count)) / (piece.end - piece.start)
    return first, scipy.fft.irfft(spectrum, length)[:count] * (piece.step / step) + line


def _joined(segments: Sequence[Segment]) -> Iterator[Segment]:
    """Join the segments that abut, since their joint would ring if they were resampled apart."""
    run: list[Segment] = []
    due = math.nan
    for segment in [*sorted(segments, key=lambda segment: (segment.step, segment.start)), None]:
        if run and (
            segment is None or segment.step != run[0].step or abs(segment.start - due) > 10 * _ON_TIME * segment.step
        ):
            yield replace(run[0], samples=np.concatenate([part.samples for part in run])) if run[1:] else run[0]
            run = []
        if segment is not None:
            due = (due if run else segment.start) + len(segment.samples) * segment.step
            run.append(segment)


def _live_pieces(segment: Segment) -> Iterator[Segment]:
    """Split a segment where its samples are not numbers or stay the same for long."""
    samples = segment.samples
    live = np.isfinite(samples)
    same = samples[1:] == samples[:-1]
    if same.all():
        return
    flat = max(_FLAT_SAMPLES, _FLAT_SECONDS / segment.step)
    edges = np.flatnonzero(np.diff(same, prepend=False, append=False)).reshape(-1, 2)
    for low, high in edges[edges[:, 1] - edges[:, 0] >= flat]:
        live[low : high + 1] = False
    for low, high in runs(live):
        if high - low > 1:
            yield Segment(segment.start + low * segment.step, segment.step, samples[low:high])


def _detrend_and_taper(samples: Floats, taper: int) -> None:
    x = np.arange(len(samples)) - (len(samples) - 1) / 2
    samples -= samples.mean()
    samples -= x * ((x * samples).sum() / max((x * x).sum(), 1))
    if taper := min(taper, len(samples) // 2):
        rise = ramp(np.arange(taper) + 0.5, 0, taper)
        samples[:taper] *= rise
        samples[-taper:] *= rise[::-1]
