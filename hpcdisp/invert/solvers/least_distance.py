"""The shortest vector that meets linear inequalities, by the dual method of Goldfarb and Idnani (1983).

SciPy's solvers of such problems use BLAS, whose bits depend on the processor.
"""

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.invert.algebra import norms, product

# A unit normal that lies nearer than this to the span of the active ones depends on them.
_DEPENDENT = 1e-9


def least_distance(matrix: Floats, least: Floats, tolerance: float) -> Floats:
    """Return the w of least norm for which matrix @ w >= least, within the tolerance.

    A condition that cannot be met together with the others is given up, so the caller must check the result.
    """
    size = norms(matrix)
    wanted, w = size > 1e-12 * size.max(initial=0), np.zeros(matrix.shape[1])
    active, multipliers = _Span(matrix / np.where(wanted, size, 1)[:, None]), np.empty(0)
    for _ in range(10 * len(matrix)):
        lacking = np.where(wanted, least - product(matrix, w), 0)
        if lacking.max() <= tolerance:
            break
        row = int(np.where(lacking > tolerance, lacking / np.where(wanted, size, 1), 0).argmax())
        distance, multiplier = lacking[row] / size[row], 0.0
        while True:
            across, along = active.split(row)
            # The step ends where the new condition is met, or sooner where an active one ceases to press.
            full = distance / norms(across) ** 2 if norms(across) > _DEPENDENT else np.inf
            partial = np.divide(multipliers, along, out=np.full(len(along), np.inf), where=along > _DEPENDENT)
            if np.isinf(step := min(full, partial.min(initial=np.inf))):
                wanted[row] = False
                break
            if np.isfinite(full):
                w, distance = w + step * across, distance * (1 - step / full)
            multipliers, multiplier = (multipliers - step * along).clip(0), multiplier + step
            if step == full:
                active.add(row)
                multipliers = np.append(multipliers, multiplier)
                break
            active.drop(place := int(partial.argmin()))
            multipliers = np.delete(multipliers, place)
    return w


class _Span:
    """The normals of the active conditions, with an orthonormal basis of their span."""

    def __init__(self, normals: Floats) -> None:
        self.normals, self.rows = normals, list[int]()
        # The first columns of the one are the basis, and those of the other give it as sums of the active normals.
        self._basis, self._sums = np.zeros((2, normals.shape[1], normals.shape[1]))

    def split(self, row: int) -> tuple[Floats, Floats]:
        """Return the part of a normal that lies across the span, and the rest as weights of the active normals."""
        count = len(self.rows)
        basis, across, parts = self._basis[:, :count], self.normals[row], np.zeros(count)
        # The second pass removes what rounding left of the first.
        for _ in range(2):
            part = product(basis.T, across)
            across, parts = across - product(basis, part), parts + part
        return across, product(self._sums[:count, :count], parts)

    def add(self, row: int) -> None:
        count, (across, along) = len(self.rows), self.split(row)
        self._basis[:, count] = across / norms(across)
        self._sums[: count + 1, count] = np.append(-along, 1) / norms(across)
        self.rows.append(row)

    def drop(self, place: int) -> None:
        self.rows, later = self.rows[:place], self.rows[place + 1 :]
        for row in later:
            self.add(row)
