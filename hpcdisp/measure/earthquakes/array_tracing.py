"""Tracing one earthquake's curve through the array's stack: section 3.3 of Zhai et al. (2019), made automatic."""

import math
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Complexes, Floats, Integers
from hpcdisp.measure.earthquakes.arrival_angle import Wavefront, best_angle
from hpcdisp.measure.earthquakes.earthquake_settings import ArrayStackSettings
from hpcdisp.measure.earthquakes.gather import Gather
from hpcdisp.measure.earthquakes.stack import Stack
from hpcdisp.measure.reasons import Reason

# For their scatter, neighbouring periods may show this change of ln c beyond the limits on the slope.
_SCATTER = 0.01


@dataclass(frozen=True, eq=False)
class Pick:
    """A pick is one maximum of the stack with its verdict. The velocities and the error are in km/s."""

    reason: Reason
    velocity: float = math.nan
    group_velocity: float = math.nan
    error: float = math.nan
    coherence: float = math.nan
    snr: float = math.nan
    # This is the cosine of each station's phase against the stack of the others.
    agreement: Floats | None = None


@dataclass(frozen=True, eq=False)
class Traced:
    """A traced curve has a pick, an arrival angle, a stack and its maxima for each traced period."""

    picks: list[Pick]
    angles: Floats
    stacks: list[Stack]
    maxima: list[Floats]

    def column(self, name: str) -> Floats:
        return np.array([getattr(pick, name) for pick in self.picks])


def subarray_weights(subarray: Integers) -> Floats:
    """Return the stations' weights, such that each sub-array weighs the same however many records it has."""
    counts = np.bincount(subarray)
    return np.asarray(1 / counts[subarray] / np.count_nonzero(counts))


def trace_event(
    gather: Gather,
    front: Wavefront,
    weights: Floats,
    settings: ArrayStackSettings,
    start: tuple[float, float] | None = None,
) -> Traced:
    """Follow the stack's maxima from period to period, both ways from the first pick that passes.

    `start` is a period in s and a phase velocity in km/s. Tracing then starts from the maximum nearest to them.
    """
    slowest, fastest = settings.phase_velocity
    velocities = np.linspace(slowest, fastest, max(3, round((fastest - slowest) / settings.velocity_step) + 1))
    indices = range(len(settings.traced_periods))
    angles = np.array(
        [best_angle(gather, front, weights, index, settings) if settings.angle else np.nan for index in indices]
    )
    straight = Stack.of(gather, weights, front.offsets(), velocities)
    stacks = [straight if np.isnan(a) else Stack.of(gather, weights, front.offsets(a), velocities) for a in angles]
    maxima = [stacks[index].maxima(index, settings.group_velocity, settings.maxima) for index in indices]

    def pick(index: int, distances: Floats, before: tuple[int, Pick] | None = None) -> Pick:
        if np.isnan(distances).all():
            return Pick(Reason.NO_MAXIMUM)
        phase, group, _ = maxima[index][np.nanargmin(distances)]
        return _judge(stacks[index], index, phase, group, settings, before)

    order = np.argsort(
        np.abs(np.log(settings.traced_periods / (start[0] if start else settings.first_period))), kind="stable"
    )
    picks: dict[int, Pick] = {}
    for first in order.tolist():
        chosen = start is not None and not picks
        picks[first] = pick(first, np.abs(maxima[first][:, 0] - start[1]) if start and chosen else -maxima[first][:, 2])
        if picks[first].reason == Reason.USED or (chosen and picks[first].reason != Reason.NO_MAXIMUM):
            for way in (indices[first + 1 :], indices[:first][::-1]):
                before = (first, picks[first])
                for index in way:
                    # This is equation 7, measured from the last pick that passed.
                    apart = np.hypot(*(maxima[index][:, :2] - (before[1].velocity, before[1].group_velocity)).T)
                    picks[index] = pick(index, apart, before)
                    before = (index, picks[index]) if picks[index].reason == Reason.USED else before
            break
    return Traced([picks[index] for index in indices], angles, stacks, maxima)


def _judge(
    stack: Stack, index: int, phase: float, group: float, settings: ArrayStackSettings, before: tuple[int, Pick] | None
) -> Pick:
    """Test a maximum for its signal, the array's aperture, its coherence and the slope from the pick before."""
    period = settings.traced_periods[index]
    terms = stack.weights * stack.phasors(index, phase, group)
    total = terms.sum()
    coherence = abs(total) / np.abs(terms).sum()
    snr = abs(total) / max(math.sqrt(((stack.weights * stack.gather.noise[index]) ** 2).sum()), 1e-9)
    steep = False
    if before is not None:
        low, high = np.sort(np.multiply(settings.slope, math.log(period / settings.traced_periods[before[0]])))
        steep = not low - _SCATTER <= math.log(phase / before[1].velocity) <= high + _SCATTER
    tests = {
        Reason.NO_SIGNAL: not stack.gather.in_band[index],
        Reason.WAVELENGTH: np.ptp(stack.offsets) < settings.wavelengths * phase * period,
        Reason.COHERENCE: coherence < settings.coherence,
        Reason.NOISY: snr < settings.snr,
        Reason.SLOPE: steep,
    }
    reason = next((reason for reason, failed in tests.items() if failed), Reason.USED)
    error = _slope_error(terms, stack.offsets, snr) * phase**2 * period / (2 * np.pi)
    return Pick(reason, phase, group, error, coherence, snr, np.cos(np.angle(terms * np.conj(total - terms))))


def _slope_error(terms: Complexes, offsets: Floats, snr: float) -> float:
    """Return the standard error of the wavenumber, as the slope of a weighted line through the stations' phases."""
    weights = np.abs(terms) / np.abs(terms).sum()
    arms = offsets - (weights * offsets).sum()
    spread = max((weights * arms**2).sum(), 1e-12)
    residual = np.angle(terms * np.conj(terms.sum()))
    scatter = ((weights * arms * residual) ** 2).sum() / spread**2 * len(terms) / max(len(terms) - 2, 1)
    # A line fits few stations too well, so the noise sets a floor.
    return math.sqrt(max(scatter, 1 / (snr**2 * spread)))
