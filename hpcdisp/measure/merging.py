"""Curves from different methods joined over their overlap: section 3.4 of Zhai et al. (2019)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from hpcdisp.earth.curve import Curve, branches, join_curves
from hpcdisp.measure.branches import interpolate_curve

# A curve keeps this weight at its very end, as a distance in ln T.
_AT_END = 0.05
# A curve says nothing between periods that differ by more than this ratio.
_HOLE = 1.7


@dataclass(frozen=True)
class Offset:
    """An offset says how much faster the second curve is than the first, between two periods of one branch."""

    first: int
    second: int
    branch: tuple[str, int, str]
    shortest: float
    longest: float
    # This is the mean of second / first - 1.
    mean: float


def merge_curves(curves: Sequence[Curve], least_error: float = 0.0) -> tuple[Curve, list[Offset]]:
    """Return the weighted mean of the curves, and their offsets from each other where they overlap.

    A curve fades out towards an end beyond which another goes on, so that an offset leaves no step. Where the curves
    disagree, that adds to the error. `least_error` is a floor on the errors, as a share of the velocity.
    """
    rows = [branches(curve) for curve in curves]
    merged, offsets = [], []
    for wave, mode, kind in sorted(set().union(*rows), key=lambda branch: (branch[2] != "phase", branch)):
        parts = {index: has[wave, mode, kind] for index, has in enumerate(rows) if (wave, mode, kind) in has}
        sampled = [curves[index].period[part] for index, part in parts.items()]
        periods = np.unique(np.concatenate(sampled))
        velocity, error = (
            np.array(
                [
                    interpolate_curve(periods, at, getattr(curves[p], name)[part])
                    for (p, part), at in zip(parts.items(), sampled, strict=True)
                ]
            )
            for name in ("velocity", "error")
        )
        weights = np.zeros_like(velocity)
        for weight, known in zip(weights, sampled, strict=True):
            for stretch in np.split(known, 1 + np.flatnonzero(known[1:] > _HOLE * known[:-1])):
                inside = (periods >= stretch[0]) & (periods <= stretch[-1])
                ends = np.array([*{stretch[0], stretch[-1]} - {periods[0], periods[-1]}])
                weight[inside] = (_AT_END + np.abs(np.log(periods[inside, None] / ends))).min(axis=1, initial=1)
        velocity[weights == 0] = np.nan
        weights /= weights.sum(axis=0)
        mean = np.nansum(weights * velocity, axis=0)
        variance = np.nansum((weights * error) ** 2 + weights * (velocity - mean) ** 2, axis=0)
        merged.append(
            Curve(periods, mean, np.maximum(np.sqrt(variance), least_error * mean), wave=wave, mode=mode, kind=kind)
        )
        for (first, one), (second, other) in combinations(zip(parts, velocity, strict=True), 2):
            if (both := np.isfinite(one * other)).any():
                ratio = float((other / one)[both].mean())
                offsets.append(
                    Offset(first, second, (wave, mode, kind), periods[both][0], periods[both][-1], ratio - 1)
                )
    return join_curves(merged), offsets
