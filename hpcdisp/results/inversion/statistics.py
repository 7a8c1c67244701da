"""Statistics over the members of a stored ensemble, in bounded memory."""

from collections.abc import Iterator
from typing import Any, Final

import numpy as np
from numpy.typing import NDArray

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.results.stored import LAYER
from hpcdisp.runtime.store import Group

PERCENTILES = (2.5, 16.0, 50.0, 84.0, 97.5)
# With these percentiles a band holds as much of the distribution as it should, however few the members are.
FAIR: Final = "weibull"
_QUANTITIES = {"vs": ("Vs", SPEED), "xi": ("xi", "1"), "gc": ("Gc / L", "1"), "gs": ("Gs / L", "1")}

# The most values that are held at once, and that are read or worked on at once.
HELD_VALUES, _READ = 12_000_000, 1_000_000


def summarise_members(group: Group, outer: tuple[str, ...] = ()) -> None:
    """From member_vs[outer, member, layer] and its like. Failed members are left out."""
    *cells, _, _ = group.shape("member_vs")
    group.write(Variable("percentile", ("percentile",), "%", "percentile"), PERCENTILES)
    counts = (
        Variable("members_used", outer, "", "members in the statistics", "i8"),
        Variable("members_lacking", outer, "", "failed members, which the statistics lack", "i8"),
    )
    for variable in counts:
        group.create(variable, tuple(cells))
    for name, (label, units) in _QUANTITIES.items():
        if f"member_{name}" in group:
            statistics = (
                Variable(f"{name}_mean", outer + LAYER, units, f"mean {label} of the members"),
                Variable(f"{name}_std", outer + LAYER, units, f"standard deviation of the members' {label}"),
                Variable(
                    f"{name}_percentile", (*outer, "percentile", *LAYER), units, f"percentiles of the members' {label}"
                ),
            )
            _summarise(group, f"member_{name}", statistics, counts if name == "vs" else ())


def _summarise(group: Group, name: str, statistics: tuple[Variable, ...], counts: tuple[Variable, ...]) -> None:
    *cells, members, layers = group.shape(name)
    for variable, shape in zip(statistics, ((), (), (len(PERCENTILES),)), strict=True):
        group.create(variable, (*cells, *shape, layers))
    step = max(1, _READ // (max(members, len(PERCENTILES)) * layers))
    for first in range(0, cells[0] if cells else 1, step):
        where = (slice(first, min(first + step, cells[0])),) if cells else ()
        parts = [
            _summary(values, FAIR if group.attribute("method") else "linear")
            for values in _columns(group, name, where, members, layers)
        ]
        summary, used = np.concatenate([part for part, _ in parts], axis=-1), parts[0][1]
        results = (summary[:, 0], summary[:, 1], summary[:, 2:], used, members - used)
        for variable, values in zip(statistics + counts, results, strict=False):
            group.put(variable.name, (*where, ...), values if cells else values[0])


def _columns(group: Group, name: str, where: tuple[slice, ...], members: int, layers: int) -> Iterator[Floats]:
    """The values as [cell, layer, member], some layers at a time.

    The file has whole members in a row. So it is read in rows, and again for each set of layers that fits in memory.
    """
    cells = where[0].stop - where[0].start if where else 1
    width, rows, step = (max(1, n) for n in (HELD_VALUES // members, _READ // layers, _READ // members))
    held = np.empty((cells, min(width, layers), members))
    for first in range(0, layers, width):
        count = min(width, layers - first)
        for row in range(0, members, rows):
            block = group.read(name, (*where, slice(row, min(row + rows, members)))).reshape(cells, -1, layers)
            held[:, :count, row : row + rows] = block[..., first : first + count].swapaxes(1, 2)
        yield from (held[:, layer : min(layer + step, count)] for layer in range(0, count, step))


def _summary(values: Floats, method: Any) -> tuple[Floats, NDArray[np.int64]]:
    """[cell, statistic, layer], and the number of each cell's members that did not fail."""
    used = np.count_nonzero(~np.isnan(values[:, 0]), axis=1)
    summary = np.full((len(values), 2 + len(PERCENTILES), values.shape[1]), np.nan)
    for count in np.unique(used[used > 0]):
        # Sorting puts the failed members last.
        kept = np.ascontiguousarray(np.sort(values[used == count], axis=-1)[..., :count])
        # Relative to one member, so that a fixed layer gets exactly its value and no deviation.
        offsets = kept - kept[..., :1]
        deviation = offsets.std(axis=-1, ddof=1) if count > 1 else np.full(kept.shape[:2], np.nan)
        rows = [
            kept[..., 0] + offsets.mean(axis=-1),
            deviation,
            *np.percentile(kept, PERCENTILES, axis=-1, method=method),
        ]
        summary[used == count] = np.stack(rows, axis=1)
    return summary, used
