"""One earthquake's curve from the array's stack: section 3.3 of Zhai et al. (2019), with tests in place of an eye."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Complexes, Floats, Integers
from hpcdisp.measure.earthquakes.arrival_angle import Wavefront, best_angle
from hpcdisp.measure.earthquakes.gather import Gather, Recipe
from hpcdisp.measure.earthquakes.stack import Stack
from hpcdisp.measure.reasons import Reason

# The change of ln c that neighbouring periods may show beyond the limits on the slope, for their scatter.
_SCATTER = 0.01


@dataclass(frozen=True)
class Rules:
    velocity_step: float
    maxima: int
    start_period: float
    wavelengths: float
    coherence: float
    snr: float
    # The limits on d ln c / d ln T.
    slope: Sequence[float]
    # The largest angle off the great circle that is searched, in degrees.
    angle: float


@dataclass(frozen=True, eq=False)
class Pick:
    reason: Reason
    velocity: float = math.nan
    group_velocity: float = math.nan
    error: float = math.nan
    coherence: float = math.nan
    snr: float = math.nan
    # The cosine of each station's phase against the stack of the others.
    agreement: Floats | None = None


@dataclass(frozen=True, eq=False)
class Traced:
    """Each has one entry a period."""

    picks: list[Pick]
    angles: Floats
    stacks: list[Stack]
    maxima: list[Floats]

    def column(self, name: str) -> Floats:
        return np.array([getattr(pick, name) for pick in self.picks])


def subarray_weights(subarray: Integers) -> Floats:
    """Each sub-array weighs the same, however many of its stations have a record."""
    counts = np.bincount(subarray)
    return np.asarray(1 / counts[subarray] / np.count_nonzero(counts))


def trace_event(
    gather: Gather,
    front: Wavefront,
    weights: Floats,
    recipe: Recipe,
    rules: Rules,
    start: tuple[float, float] | None = None,
) -> Traced:
    """`start` is a period and a phase velocity. Tracing then starts from the maximum nearest to them."""
    slowest, fastest = recipe.phase_velocity
    velocities = np.linspace(slowest, fastest, max(3, round((fastest - slowest) / rules.velocity_step) + 1))
    places = range(len(recipe.periods))
    angles = np.array(
        [best_angle(gather, front, weights, place, recipe, rules.angle) if rules.angle else np.nan for place in places]
    )
    straight = Stack.of(gather, weights, front.offsets(), velocities)
    stacks = [straight if np.isnan(a) else Stack.of(gather, weights, front.offsets(a), velocities) for a in angles]
    maxima = [stacks[place].maxima(place, recipe.group_velocity, rules.maxima) for place in places]

    def pick(place: int, distances: Floats, before: tuple[int, Pick] | None = None) -> Pick:
        if np.isnan(distances).all():
            return Pick(Reason.NO_MAXIMUM)
        phase, group, _ = maxima[place][np.nanargmin(distances)]
        return _judge(stacks[place], place, phase, group, recipe, rules, before)

    order = np.argsort(np.abs(np.log(recipe.periods / (start[0] if start else rules.start_period))), kind="stable")
    picks: dict[int, Pick] = {}
    for first in order.tolist():
        chosen = start is not None and not picks
        picks[first] = pick(first, np.abs(maxima[first][:, 0] - start[1]) if start and chosen else -maxima[first][:, 2])
        if picks[first].reason == Reason.USED or (chosen and picks[first].reason != Reason.NO_MAXIMUM):
            for way in (places[first + 1 :], places[:first][::-1]):
                before = (first, picks[first])
                for place in way:
                    # Equation 7, from the last pick that passed.
                    apart = np.hypot(*(maxima[place][:, :2] - (before[1].velocity, before[1].group_velocity)).T)
                    picks[place] = pick(place, apart, before)
                    before = (place, picks[place]) if picks[place].reason == Reason.USED else before
            break
    return Traced([picks[place] for place in places], angles, stacks, maxima)


def _judge(
    stack: Stack, place: int, phase: float, group: float, recipe: Recipe, rules: Rules, before: tuple[int, Pick] | None
) -> Pick:
    period = recipe.periods[place]
    terms = stack.weights * stack.phasors(place, phase, group)
    total = terms.sum()
    coherence = abs(total) / np.abs(terms).sum()
    snr = abs(total) / max(math.sqrt(((stack.weights * stack.gather.noise[place]) ** 2).sum()), 1e-9)
    steep = False
    if before is not None:
        low, high = np.sort(np.multiply(rules.slope, math.log(period / recipe.periods[before[0]])))
        steep = not low - _SCATTER <= math.log(phase / before[1].velocity) <= high + _SCATTER
    tests = {
        Reason.NO_SIGNAL: not stack.gather.in_band[place],
        Reason.WAVELENGTH: np.ptp(stack.offsets) < rules.wavelengths * phase * period,
        Reason.COHERENCE: coherence < rules.coherence,
        Reason.NOISY: snr < rules.snr,
        Reason.SLOPE: steep,
    }
    reason = next((reason for reason, failed in tests.items() if failed), Reason.USED)
    error = _slope_error(terms, stack.offsets, snr) * phase**2 * period / (2 * np.pi)
    return Pick(reason, phase, group, error, coherence, snr, np.cos(np.angle(terms * np.conj(total - terms))))


def _slope_error(terms: Complexes, offsets: Floats, snr: float) -> float:
    """The standard error of the wavenumber, as the slope of a weighted line through the stations' phases."""
    weights = np.abs(terms) / np.abs(terms).sum()
    arms = offsets - (weights * offsets).sum()
    spread = max((weights * arms**2).sum(), 1e-12)
    residual = np.angle(terms * np.conj(terms.sum()))
    scatter = ((weights * arms * residual) ** 2).sum() / spread**2 * len(terms) / max(len(terms) - 2, 1)
    # A line fits few stations too well, so the noise sets a floor.
    return math.sqrt(max(scatter, 1 / (snr**2 * spread)))
