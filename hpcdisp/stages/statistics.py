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
_HELD, _READ = 12_000_000, 1_000_000


def summarise_members(group: Group, outer: tuple[str, ...] = ()) -> None:
    """From member_vs[outer, member, layer], with at most one outer dimension. Failed members are left out."""
    *outer_shape, members, layers = group.shape("member_vs")
    results = np.empty((*outer_shape, 2 + len(PERCENTILES), layers))
    used = np.zeros(outer_shape, dtype=np.int64)
    for place in np.ndindex(*outer_shape):
        for layer, values in enumerate(_columns(group, place, members, layers)):
            values = values[~np.isnan(values)]
            results[(*place, slice(None), layer)] = _summary(values)
        used[place] = len(values)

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
    """Each layer's values. The file holds whole members in a row, so it is read in rows, once for a few layers."""
    width, rows = max(1, _HELD // members), max(1, _READ // layers)
    held = np.empty((min(width, layers), members))
    for first in range(0, layers, width):
        count = min(width, layers - first)
        for row in range(0, members, rows):
            block = group.read("member_vs", (*place, slice(row, min(row + rows, members))))
            held[:count, row : row + rows] = block[:, first : first + count].T
        yield from held[:count]


def _summary(values: Floats) -> list[float]:
    if not len(values):
        return [np.nan] * (2 + len(PERCENTILES))
    values.sort()
    # Relative to one member, so that a fixed layer gets exactly its value and no deviation.
    offsets = values - values[0]
    deviation = offsets.std(ddof=1) if len(values) > 1 else np.nan
    # What numpy.percentile gives, without its cost for each of a grid's many short columns.
    places = np.array(PERCENTILES) / 100 * (len(values) - 1)
    low = places.astype(np.intp)
    high = np.minimum(low + 1, len(values) - 1)
    percentiles = values[low] + (places - low) * (values[high] - values[low])
    return [values[0] + offsets.mean(), deviation, *percentiles]
