"""The condition that Vs never decreases with depth, below the water and any ice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, outer_rows, seafloor, velocities
from hpcdisp.earth.scaling import ICE_DENSITY
from hpcdisp.errors import SettingError, warn
from hpcdisp.invert.algebra import product
from hpcdisp.invert.solvers.least_distance import least_distance

# A solver aims at a rise of the first figure in km/s, so that rounding leaves no fall. One of the second is accepted.
_MARGIN, _ROUNDING = 1e-10, 1e-8
# The weight of a fixed row, as a multiple of all the others together.
_FIXED_WEIGHT = 1e12


@dataclass(frozen=True, eq=False)
class Increasing:
    """The condition as matrix @ x >= least in km/s, for parameters x on which Vs depends linearly."""

    matrix: Floats
    least: Floats

    @classmethod
    def of(cls, start: Model, frame: str, slopes: Floats) -> "Increasing":
        """Return the condition for changes to a start that meets it. `slopes` are those of Vs, as [row, parameter]."""
        rows = _ordered_rows(start)
        matrix, rise = np.diff(slopes[rows], axis=0), np.diff(describe(velocities(start), frame)[0, rows])
        moves = matrix.any(axis=1)
        return cls(np.asfortranarray(matrix[moves]), -rise[moves].clip(0))

    def fall(self, x: Floats) -> Floats:
        """Return the sum in km/s of the falls of Vs with depth, for x as [parameter] or [parameter, model]."""
        falls = self.least - product(self.matrix, x).T
        return np.asarray(np.where(falls > _ROUNDING, falls, 0).sum(axis=-1))

    def remedy(self, x: Floats, root: Floats) -> Floats:
        """Return the shortest w for which x + root @ w meets the condition."""
        lacking = self.least - product(self.matrix, x)
        if not (lacking > 0).any():
            return np.zeros(root.shape[1])
        return least_distance(product(self.matrix, root), lacking + _MARGIN, _MARGIN / 2)


def made_increasing(model: Model, frame: str, fixed: Sequence[Sequence[float]] = ()) -> Model:
    """Return the nearest model whose Vs never decreases, in the least squares over depth. Vp changes in proportion.

    `frame` says which average of Vsv and Vsh is meant. The rows in the `fixed` ranges of depth are kept.
    """
    rows = _ordered_rows(model)
    vs = describe(velocities(model), frame)[0, rows]
    if (np.diff(vs) >= -_ROUNDING).all():
        return model
    from scipy.optimize import isotonic_regression

    held = _is_fixed(model, fixed)[rows]
    if (np.diff(vs[held]) < -_ROUNDING).any():
        raise SettingError("increasing", "increasing: the starting model's Vs decreases with depth where it is `fixed`")
    # A half-space counts for as much as the thickest layer.
    weights = np.where((extent := _extents(model)[rows]) > 0, extent, extent.max())
    nearest = isotonic_regression(vs, weights=np.where(held, _FIXED_WEIGHT * weights.sum(), weights)).x
    factor = np.ones(len(model))
    factor[rows] = np.where(held, 1, nearest / vs)
    speeds: dict[str, Any] = {name: getattr(model, name) for name in ("vp", "vs", "vph", "vsh")}
    speeds = {name: values * factor for name, values in speeds.items() if values is not None}
    if model.vsh is None:
        # Rows that are level must be so to the bit.
        speeds["vs"][rows] = np.where(held, vs, nearest)
    return replace(model, **speeds)


def warn_of_change(given: Model, increasing: Model) -> None:
    """Warn if a starting model had to be changed by more than a trifle in order to increase with depth."""
    given = given if increasing.gradients else as_layers(given)
    if (change := np.abs(increasing.vs - given.vs)).max() > 0.01 * given.vs[row := int(change.argmax())]:
        warn(
            "the starting model's Vs decreases with depth, so with `increasing` the nearest one that does not takes"
            f" its place; Vs at {given.depth[row]:g} km is then {increasing.vs[row]:.3g} km/s, not {given.vs[row]:.3g}"
        )


def _extents(model: Model) -> Floats:
    """Return the range of depth in km that each row stands for, which is 0 for a half-space of uniform layers."""
    thickness = np.append(model.thickness[:-1], 0)
    return (thickness + np.roll(thickness, 1)) / 2 if model.gradients else thickness


def _ordered_rows(model: Model) -> Integers:
    """Return the solid rows that are present, from the foot of any water and ice down to any core."""
    count = outer_rows(model)
    solid = ((_extents(model) > 0) | (np.arange(len(model)) == len(model) - 1)) & (model.vs > 0)
    is_ice = np.logical_and.accumulate((model.rho <= ICE_DENSITY) | ~solid)
    return np.flatnonzero((solid & ~is_ice & (model.depth >= seafloor(model)))[:count])


def _is_fixed(model: Model, ranges: Sequence[Sequence[float]]) -> Mask:
    """Return which rows lie in a range of depth. A knot on its edge counts if the interval that it bounds is inside."""
    thickness = np.append(model.thickness[:-1], 0)
    lean = 1e-6 * (np.sign(thickness) - np.sign(np.roll(thickness, 1))) if model.gradients else thickness / 2 + 1e-6
    return np.array([any(top <= depth <= foot for top, foot in ranges) for depth in model.depth + lean])
