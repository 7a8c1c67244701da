"""The tasks of the stage `noise`: the survey, the picks, and what its figures show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import KINDS
from hpcdisp.earth.recordings import Segment
from hpcdisp.measure.noise.frequency_time import Pair, Plan, Reference
from hpcdisp.measure.noise.green import band_passed
from hpcdisp.measure.reasons import Reason
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.measure.correlations import load_trace
from hpcdisp.stages.measure.overrides import Overrides
from hpcdisp.stages.measure.picks import reason_variable

PICKS = ("pick_mode", "pick_kind", "pick_period")
_TRACED = ("traced_period",)
_IMAGE = (*_TRACED, "image_group")
# km/s: a path as long as this times the period resolves any wave.
_RESOLVED = 15.0
_SECTION_SAMPLES, _SECTION_BANDS = 1600, 4

_SURVEY_FIELDS = (
    Variable("survey_phase", _TRACED, "rad", "phase of the Green's function plus π/4, NaN if not heard", "f4"),
    Variable("survey_snr", _TRACED, "1", "signal-to-noise ratio, 0 if not heard", "f4"),
    Variable("survey_image", _IMAGE, "1", "sum of the pairs' frequency-time images", "f4"),
)
_PICK_FIELDS = (
    Variable("pick_velocity", PICKS, SPEED, "velocity between the pair's stations"),
    Variable("pick_error", PICKS, SPEED, "its error from noise"),
    reason_variable("traced_reason", PICKS, "the pick as traced"),
    Variable("pick_snr", PICKS[::2], "1", "peak of the envelope over the RMS of the noise", "f4"),
)
_EXAMPLE_FIELDS = (
    Variable("example_image", _IMAGE, "1", "frequency-time image", "f4"),
    Variable("example_delay", ("pick_mode", *_TRACED), "rad", "kr modulo 2π, after the time-variable filter", "f4"),
    Variable("example_velocity", ("pick_mode", "any_kind", *_TRACED), SPEED, "phase and group, where passed", "f4"),
)
_SECTION_FIELDS = (Variable("section_trace", ("section_band", "section_lag"), "1", "band-passed correlation", "f4"),)

# A correlation, the places of its stations, their distance, and its sign, or 0 if it is rejected.
Fed = tuple[Path | Segment, Integers, float, int]
Feed = Callable[[int], Any]


@dataclass(frozen=True, eq=False)
class NoiseWork:
    plan: Plan
    periods: Sequence[float]
    modes: Sequence[int]
    kinds: Sequence[str]
    overrides: Overrides
    reference: Reference | None = None

    def against(self, reference: Reference) -> "NoiseWork":
        return replace(self, reference=reference)

    def surveys(self, count: int, feed: Feed, feed_bytes: int) -> TaskSet:
        options: dict[str, Any] = {"summed": ("survey_image",), "preliminary": True}
        return TaskSet(
            "survey", {"survey": count}, _SURVEY_FIELDS, self._sizes, self._survey, feed, feed_bytes, **options
        )

    def pairs(self, count: int, feed: Feed, feed_bytes: int) -> TaskSet:
        return TaskSet("pairs", {"pair": count}, _PICK_FIELDS, self._sizes, self._picks, feed, feed_bytes)

    def examples(self, count: int, feed: Feed, feed_bytes: int) -> TaskSet:
        return TaskSet("examples", {"example": count}, _EXAMPLE_FIELDS, self._sizes, self._example, feed, feed_bytes)

    def section(self, group: Group, longest_path: float, count: int, feed: Feed, feed_bytes: int) -> TaskSet:
        """Up to four bands, of an octave or more each, that share the periods asked for."""
        shortest, longest = min(self.periods) / 1.1, max(self.periods) * 1.1
        edges = np.geomspace(shortest, longest, min(max(int(np.log2(longest / shortest)), 1), _SECTION_BANDS) + 1)
        slowest = np.fmin.reduce(group["reference_slowest"][:, self._asked], None, initial=self.plan.group_velocity[1])
        lags = np.linspace(-1, 1, _SECTION_SAMPLES) * (longest_path / slowest + 2 * longest)
        group.write(Variable("section_edge", ("section_edge",), "s", "periods that bound the bands"), edges)
        group.write(Variable("section_lag", ("section_lag",), "s", "lag"), lags)
        sizes = {"section_band": len(edges) - 1, "section_lag": len(lags)}
        return TaskSet(
            "section", {"section": count}, _SECTION_FIELDS, sizes, partial(_section, edges, lags), feed, feed_bytes
        )

    @property
    def _asked(self) -> Integers:
        return np.searchsorted(self.plan.periods, self.periods)

    @property
    def _sizes(self) -> dict[str, int]:
        lengths = len(self.modes), len(self.kinds), len(self.periods), len(self.plan.periods)
        return dict(zip((*PICKS, *_IMAGE), (*lengths, len(self.plan.trial_velocities)), strict=True), any_kind=2)

    def _pair(self, fed: Fed) -> Pair:
        trace = load_trace(fed[0])
        return Pair(replace(trace, samples=trace.samples * (fed[3] or 1)), fed[2], self.plan)

    def _survey(self, _: int, fed: Fed) -> tuple[Any, ...]:
        pair = self._pair(fed)
        phase, snr = pair.survey()
        # On a path of few wavelengths the wave is hardly apart from lag 0.
        return phase, snr, pair.image() * np.minimum(fed[2] / (_RESOLVED * self.plan.periods), 1)[:, None] ** 4

    def _measure(self, pair: Pair, stations: Integers) -> list[Floats]:
        """The velocities, errors and reasons [mode, kind, period], and the ratios and delays [mode, period]."""
        if self.reference is None:
            raise RuntimeError("picks come after the survey")
        picks = [pair.measure(self.reference, mode, self.overrides.anchors(0, stations, mode)) for mode in self.modes]
        kinds = [KINDS.index(kind) for kind in self.kinds]
        by_kind = [np.array([getattr(pick, name)[kinds] for pick in picks]) for name in ("velocity", "error", "reason")]
        return [*by_kind, *(np.array([getattr(pick, name) for pick in picks]) for name in ("snr", "delay"))]

    def _picks(self, _: int, fed: Fed) -> tuple[Any, ...]:
        if not fed[3]:
            return np.nan, np.nan, Reason.USER, np.nan
        return tuple(values[..., self._asked] for values in self._measure(self._pair(fed), fed[1])[:4])

    def _example(self, _: int, fed: Fed) -> tuple[Any, ...]:
        pair = self._pair(fed)
        velocity, _error, reasons, _snr, delay = replace(self, kinds=KINDS)._measure(pair, fed[1])
        return pair.image(), delay, np.where(reasons == Reason.USED, velocity, np.nan)


def _section(edges: Floats, lags: Floats, _: int, fed: Fed) -> tuple[Any, ...]:
    trace = load_trace(fed[0])
    return ([fed[3] * band_passed(trace, band, lags) for band in pairwise(edges)],)
