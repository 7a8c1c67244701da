"""Which mode of a model each datum of unknown mode belongs to, and how sure that is."""

from functools import partial
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.curve import UNKNOWN_MODE, Curve
from hpcdisp.earth.model import Model
from hpcdisp.forward.curve_solver import CurveSolver, solve_one

# A mode is in doubt if the next nearest has a chi-square that is less than the first figure above its own, if it lies
# farther than the second in standard errors, or if more than the third share of the members prefer another.
_MARGIN, _FARTHEST, _DISSENT = 4.0, 3.5, 0.1


class Assignment(NamedTuple):
    """Each datum's mode: the one that was given, or else the nearest, or `UNKNOWN_MODE` if none is trapped."""

    mode: Integers
    # This is never true of a mode that was given.
    is_doubtful: Mask


def assign_modes(model: Model, curve: Curve, members: Floats | None = None, start: Model | None = None) -> Assignment:
    """Return the modes of a curve's data in a model.

    `members` has the values [member, datum] that the models of an ensemble predict. Where those often lie nearer to
    another of this model's modes, the datum's mode is in doubt. So it is if the `start` gave it another, since an
    inversion can fit a branch by slipping a further mode under it.
    """
    solver, mode, is_doubtful = CurveSolver(curve), curve.mode.copy(), np.zeros(len(curve), dtype=bool)
    if not len(rows := solver.unknown):
        return Assignment(mode, is_doubtful)
    values = solver.by_mode(solver.candidate_values(partial(solve_one, model)))[..., 0]
    values = np.where(np.isnan(values), np.inf, values)
    squares = ((values - curve.value[rows]) / curve.error[rows]) ** 2
    nearest, (least, second) = squares.argmin(axis=0), np.sort(squares, axis=0)[:2]
    mode[rows] = np.where(np.isfinite(least), nearest, UNKNOWN_MODE)
    is_doubtful[rows] = (second < least + _MARGIN) | (least > _FARTHEST**2)
    if members is not None:
        others = sum(
            np.isfinite(member) & (np.abs(values - member).argmin(axis=0) != nearest) for member in members[:, rows]
        )
        is_doubtful[rows] |= others > _DISSENT * len(members)
    if start is not None:
        is_doubtful |= assign_modes(start, curve).mode != mode
    return Assignment(mode, is_doubtful)
