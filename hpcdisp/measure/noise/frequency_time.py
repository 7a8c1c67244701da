"""Group and phase velocities of one station pair, within the windows of the array's average modes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from hpcdisp.earth.checks import Complexes, Floats, Integers, Mask
from hpcdisp.earth.recordings import Segment
from hpcdisp.measure.branches import Anchors, Phases, phase_velocities
from hpcdisp.measure.filters import filled_periods, local_maxima, vertex
from hpcdisp.measure.noise.green import Green, default_alphas, green_function, noise_level
from hpcdisp.measure.noise.ridges import follow_envelope, group_from_phase
from hpcdisp.measure.reasons import Reason, first_failure, outside
from hpcdisp.measure.traces import SAMPLES_A_PERIOD

MODES = 2
# A pair's group velocity may differ from the array's by this ratio.
_SPREAD = 1.15
# The signal-to-noise ratio at which a phase is still worth unwrapping or stacking.
_AUDIBLE = 3.0
_GRID_RATIO = 1.025
# The share by which an arrival's period may differ from its filter's.
_DETUNING = 0.15
# A wave that arrives within this many periods cannot be told from its mirror image at negative lags.
_EARLIEST = 0.75
# The RMS change of ln U that a Gaussian filter may span, and the largest alpha that is used to that end.
_LEVEL, _NARROWEST = 0.1, 1000.0


@dataclass(frozen=True, eq=False)
class Plan:
    # The dense grid, rising.
    periods: Floats
    phase_velocity: Sequence[float]
    group_velocity: Sequence[float]
    alpha: float | None
    wavelengths: float
    snr: float
    is_green: bool

    @property
    def trial_velocities(self) -> Floats:
        """Those of a frequency-time image, 1 % apart."""
        slowest, fastest = self.group_velocity
        return np.geomspace(slowest, fastest, max(3, round(100 * math.log(fastest / slowest))))


@dataclass(frozen=True, eq=False)
class Reference:
    """The array's average, [mode, period]. NaN where a mode is not known."""

    phase: Floats
    group: Floats
    # The group velocities that bound the time-variable filter.
    slowest: Floats
    fastest: Floats
    # The least alpha of a Gaussian filter within which the group velocity is nearly level.
    alpha: Floats
    # One a period: the mode that outweighs the other.
    stronger: Integers


@dataclass(frozen=True, eq=False)
class Picks:
    """[kind, period] for one mode: phase, then group."""

    velocity: Floats
    error: Floats
    reason: Integers
    # One a period.
    snr: Floats
    delay: Floats


def dense_periods(periods: Floats) -> Floats:
    """They reach beyond those asked for. Long periods settle the branch, and have the fundamental alone."""
    return filled_periods(np.concatenate([periods, [periods.min() / 1.25, periods.max() * 2.5]]), _GRID_RATIO)


def make_reference(plan: Plan, phase: Floats, image: Floats, group_guide: Floats, stronger: Integers) -> Reference:
    """`image` is the mean frequency-time image. It corrects the slope of `phase`, and carries the fundamental on."""
    group, slowest, fastest = (np.full_like(phase, np.nan) for _ in range(3))
    guesses = next_known(group_guide, np.array([group_from_phase(plan.periods, curve) for curve in phase]))
    # Where there are two modes, the stronger one's energy must not draw the other.
    reach = np.where(np.isfinite(guesses).all(axis=0), 0.05, 0.25)
    for mode, guess in enumerate(guesses):
        seen = np.isfinite(guess) | (mode == 0)
        if seen.any():
            group[mode, seen] = follow_envelope(image[seen], plan.trial_velocities, guess[seen], reach[seen])
        if mode == 0:
            seen &= np.isfinite(guess) | ~_outruns_another(image, plan.trial_velocities, group[0])
            group[0, ~seen] = np.nan
        for place in np.flatnonzero(seen):
            near = np.abs(np.log(plan.periods / plan.periods[place])) < 0.12
            speeds = np.concatenate([group[mode, near], guess[near]])
            slowest[mode, place], fastest[mode, place] = np.nanmin(speeds) / _SPREAD, np.nanmax(speeds) * _SPREAD
    return Reference(
        phase, group, slowest, fastest, np.array([_least_alphas(plan.periods, curve) for curve in group]), stronger
    )


def _outruns_another(image: Floats, velocities: Floats, group: Floats) -> Mask:
    """Where a far slower wave stands out as well, the strongest one may be a higher mode."""
    slower = [row[velocities < 0.6 * speed] for row, speed in zip(image, group, strict=True)]
    excess = [row[local_maxima(row)].max(initial=0) - 3 * np.median(row) if len(row) else 0 for row in slower]
    return np.asarray(scipy.ndimage.median_filter(excess, 13, mode="nearest") > 0.15)


def _least_alphas(periods: Floats, group: Floats) -> Floats:
    """A wider filter would blend the group velocities of other periods into its own."""
    apart, change = periods[:, None] / periods - 1, np.nan_to_num(np.log(group[:, None] / group))
    found = np.full(len(periods), _NARROWEST)
    for alpha in np.geomspace(_NARROWEST, 10, 20):
        weights = np.exp(-alpha * apart**2)
        found[(weights * change**2).sum(axis=1) < _LEVEL**2 * weights.sum(axis=1)] = alpha
    return found


class Pair:
    """The frequency-time analysis of one correlation."""

    def __init__(self, trace: Segment, distance: float, plan: Plan) -> None:
        self.distance, self._plan = distance, plan
        periods = plan.periods
        self.green: Green = green_function(trace, periods, distance / plan.group_velocity[0], is_green=plan.is_green)
        self._alphas = default_alphas(periods, distance) if plan.alpha is None else np.full(len(periods), plan.alpha)
        self._signals = self.green.analytic(periods, self._alphas)
        self._envelopes = np.abs(self._signals)
        self._sampled = periods >= SAMPLES_A_PERIOD * trace.step / 1.0001

    def image(self) -> Floats:
        """The envelopes at the trial velocities, each with a largest value of 1."""
        times = self.distance / self._plan.trial_velocities
        image = np.array([np.interp(times, self.green.time, envelope, right=0) for envelope in self._envelopes])
        image *= (times > _EARLIEST * self._plan.periods[:, None]) & (self._sampled & self.green.in_band)[:, None]
        return np.asarray(image / np.maximum(image.max(axis=1, keepdims=True), 1e-300))

    def survey(self) -> tuple[Floats, Floats]:
        """The phases -wrs within the widest window, and their signal-to-noise ratios. NaN and 0 where unusable."""
        early, late = (self.distance / speed for speed in self._plan.group_velocity[::-1])
        phase, snr = np.full(len(self._sampled), np.nan), np.zeros(len(self._sampled))
        for place, period in enumerate(self._plan.periods):
            waves = self._envelopes[place, self._lags(early, late)]
            if self._sampled[place] and self.green.in_band[place] and early > period / 2 and len(waves):
                ratio = waves.max() / noise_level(self._envelopes[place], self._lags(late + period, math.inf))
                if ratio >= _AUDIBLE:
                    value = self.green.windowed(period, early - period, late + period)
                    phase[place], snr[place] = np.angle(value) + np.pi / 4, ratio
        return phase, snr

    def measure(self, reference: Reference, mode: int, anchors: Anchors = ()) -> Picks:
        plan, periods = self._plan, self._plan.periods
        reason = np.zeros(len(periods), dtype=np.int64)
        delay, snr, time, period_at = (np.full(len(periods), np.nan) for _ in range(4))
        alphas, signals = self._alphas.copy(), self._signals.copy()
        if plan.alpha is None and (narrow := reference.alpha[mode] > alphas).any():
            alphas[narrow] = reference.alpha[mode, narrow]
            signals[narrow] = self.green.analytic(periods[narrow], alphas[narrow])
        for place, period in enumerate(periods):
            window = self._window(reference, mode, place)
            if isinstance(window, Reason):
                reason[place] = window
                continue
            delay[place] = -np.angle(self.green.windowed(period, *window)) - np.pi / 4
            latest = self.distance / np.nanmin(reference.slowest[:, place]) + 3 * period
            noise = noise_level(self._envelopes[place], self._lags(latest, math.inf))
            snr[place] = self._envelopes[place, self._lags(*window)].max(initial=0) / noise
            time[place], period_at[place] = self._arrival(signals[place], *window)

        group = self.distance / _at_true_periods(periods, period_at, np.where(snr >= _AUDIBLE, time, np.nan))
        group[(group < reference.slowest[mode] / _SPREAD) | (group > reference.fastest[mode] * _SPREAD)] = np.nan
        expected = self.distance / reference.group[mode]
        # What leaks in from another period, or from lag 0, has a phase too.
        arrives = np.abs(period_at / periods - 1) < _DETUNING
        good = (snr >= min(_AUDIBLE, plan.snr)) & (expected > _EARLIEST * periods) & arrives
        path = Phases(periods, self.distance, delay, expected, good, jitter=0.03)
        phase = phase_velocities(path, reference.phase[mode], group, plan.phase_velocity, anchors)

        # The rule needs a wavelength even where the phase is not known.
        speed = next_known(phase, reference.phase[mode], group, reference.group[mode])
        near = (self.distance < plan.wavelengths * speed * periods) | (expected <= _EARLIEST * periods)
        reason = first_failure(
            {Reason.WAVELENGTH: near, Reason.NOISY: ~(snr >= plan.snr), Reason.NO_SIGNAL: ~arrives}, reason
        )
        # A filter that was narrowed must still ring for far less than the travel time.
        blurred = (alphas > self._alphas) & (np.sqrt(2 * alphas) * periods / (2 * np.pi) > expected / 3)
        of_phase = {Reason.AMBIGUOUS: np.isnan(phase), Reason.RANGE: outside(phase, plan.phase_velocity)}
        of_group = {
            Reason.DISPERSED: blurred | (alphas == _NARROWEST),
            Reason.NO_MAXIMUM: np.isnan(group),
            Reason.RANGE: outside(group, plan.group_velocity),
        }
        reasons = np.array([first_failure(of_phase, reason), first_failure(of_group, reason)])
        # Noise moves the phase by 1/SNR, and the envelope's peak by about its width over the SNR.
        jitter = periods / (2 * np.pi) / np.maximum(snr, 1e-9) / self.distance
        errors = np.array([phase**2 * jitter, group**2 * jitter * np.sqrt(alphas)])
        return Picks(np.array([phase, group]), errors, reasons, snr, delay)

    def _window(self, reference: Reference, mode: int, place: int) -> tuple[float, float] | Reason:
        period, distance = self._plan.periods[place], self.distance
        own, other = distance / reference.group[[mode, 1 - mode], place]
        if np.isnan(own):
            return Reason.NO_MODE
        if not self._sampled[place]:
            return Reason.COARSE
        if not self.green.in_band[place]:
            return Reason.NO_SIGNAL
        early = distance / reference.fastest[mode, place] - period
        late = distance / reference.slowest[mode, place] + period
        if own + period > self.green.time[-1]:
            return Reason.SHORT
        if abs(own - other) < 2.5 * period:
            return (early, late) if reference.stronger[place] == mode else Reason.MODES_OVERLAP
        # The flank then ends a little beyond the middle between the two modes.
        if other > own:
            late = min(late, max((own + other) / 2 - period, own + period / 2))
        elif other < own:
            early = max(early, min((own + other) / 2 + period, own - period / 2))
        return early, late

    def _arrival(self, signal: Complexes, early: float, late: float) -> tuple[float, float]:
        """The time of the envelope's highest peak in the window, and the instantaneous period there."""
        lags, envelope = self._lags(early, late), np.abs(signal)
        peaks = lags.start + local_maxima(envelope[lags])
        if not len(peaks):
            return math.nan, math.nan
        peak = peaks[envelope[peaks].argmax()]
        turn = np.angle(signal[peak : peak + 2] / signal[peak - 1 : peak + 1]).mean()
        time = (peak + float(vertex(*envelope[peak - 1 : peak + 2]))) * self.green.step
        return time, 2 * np.pi * self.green.step / turn if turn > 0 else math.nan

    def _lags(self, early: float, late: float) -> slice:
        count = len(self.green.samples)
        return slice(*(int(min(max(time / self.green.step, 0), count)) for time in (early, late)))


def next_known(*choices: Floats) -> Floats:
    """At each place, the first that is not NaN."""
    found = choices[0]
    for choice in choices[1:]:
        found = np.where(np.isnan(found), choice, found)
    return found


def _at_true_periods(periods: Floats, true_periods: Floats, times: Floats) -> Floats:
    """A filter measures at its signal's instantaneous period, not at its own. Gaps of over 8 % are not bridged."""
    known = np.isfinite(true_periods * times) & (np.abs(true_periods / periods - 1) < 0.25)
    if known.sum() < 2:
        return np.full(len(periods), np.nan)
    order = np.argsort(true_periods[known], kind="stable")
    at, values = true_periods[known][order], times[known][order]
    after = np.clip(np.searchsorted(at, periods), 1, len(at) - 1)
    near = (at[after] < 1.08 * at[after - 1]) & (periods > at[0] / 1.02) & (periods < at[-1] * 1.02)
    return np.where(near, np.interp(periods, at, values), np.nan)
