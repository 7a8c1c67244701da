"""Statistics over the members of a stored ensemble, in bounded memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import Variable
from hpcdisp.stages.stored import LAYER, SPEED

PERCENTILES = (2.5, 16.0, 50.0, 84.0, 97.5)

# The most values that are held at once, and that are read at once.
HELD_VALUES, _READ = 12_000_000, 1_000_000


def summarise_members(group: Group, outer: tuple[str, ...] = ()) -> None:
    """From member_vs[outer, member, layer], with at most one outer dimension. Failed members are left out."""
    *outer_shape, members, layers = group.shape("member_vs")
    results = np.empty((*outer_shape, 2 + len(PERCENTILES), layers))
    used = np.zeros(outer_shape, dtype=np.int64)
    for place in np.ndindex(*outer_shape):
        summaries = [_summary(values) for values in _columns(group, place, members, layers)]
        results[place] = np.hstack([summary for summary, _ in summaries])
        used[place] = summaries[0][1]

    group.write(Variable("percentile", ("percentile",), "%", "percentile"), PERCENTILES)
    group.write(Variable("members_used", outer, "", "members in the statistics", "i8"), used)
    group.write(
        Variable("members_lacking", outer, "", "failed members, which the statistics lack", "i8"), members - used
    )
    group.write(Variable("vs_mean", outer + LAYER, SPEED, "mean Vs of the members"), results[..., 0, :])
    group.write(Variable("vs_std", outer + LAYER, SPEED, "standard deviation of the members' Vs"), results[..., 1, :])
    group.write(
        Variable("vs_percentile", (*outer, "percentile", *LAYER), SPEED, "percentiles of the members' Vs"),
        results[..., 2:, :],
    )


def _columns(group: Group, place: tuple[Any, ...], members: int, layers: int) -> Iterator[Floats]:
    """The values as [layer, member], some layers at a time.

    The file has whole members in a row. So it is read in rows, and again for each set of layers that fits in memory.
    """
    width, rows = max(1, HELD_VALUES // members), max(1, _READ // layers)
    held = np.empty((min(width, layers), members))
    for first in range(0, layers, width):
        count = min(width, layers - first)
        for row in range(0, members, rows):
            block = group.read("member_vs", (*place, slice(row, min(row + rows, members))))
            held[:count, row : row + rows] = block[:, first : first + count].T
        step = max(1, _READ // members)
        yield from (held[layer : min(layer + step, count)] for layer in range(0, count, step))


def _summary(values: Floats) -> tuple[Floats, int]:
    """[statistic, layer], and the number of members that did not fail."""
    values = np.ascontiguousarray(values[:, ~np.isnan(values[0])])
    layers, members = values.shape
    if not members:
        return np.full((2 + len(PERCENTILES), layers), np.nan), 0
    # Relative to one member, so that a fixed layer gets exactly its value and no deviation.
    offsets = values - values[:, :1]
    deviation = offsets.std(axis=1, ddof=1) if members > 1 else np.full(layers, np.nan)
    return np.vstack(
        [values[:, 0] + offsets.mean(axis=1), deviation, np.percentile(values, PERCENTILES, axis=1)]
    ), members
