"""The model-space projection of Civiero et al. (2024, section 3.4).

Neighbouring functions are held at one change of Vs while all else is fitted again. The misfit against that change is a
valley, and its width at a threshold is the uncertainty of Vs over the functions' range of depth.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import velocities
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.objective import Objective
from hpcdisp.invert.parameterisations.basis import Basis, row_widths
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.least_squares import Fit, Solver

# The changes that are tried, on both sides of the best fit, as shares of Vs. They close in, since valleys of any
# width are to be drawn.
_SIDE = np.array([0.001, 0.003, 0.007, 0.014, 0.025, 0.04, 0.06, 0.09, 0.13, 0.2])
OFFSETS = np.concatenate([-_SIDE[::-1], [0], _SIDE])
# How much wider the prior is in the fit that finds the curves' roughness.
WEAKER = 30.0


@dataclass(frozen=True)
class Window:
    """A run of neighbouring functions of the basis."""

    first: int
    count: int

    def weights(self, basis: Basis) -> Floats:
        """Return each row's share of an integral over the window."""
        return np.asarray(
            basis.values[self.first : self.first + self.count].sum(axis=0) * row_widths(basis.model, basis.bottom)
        )


def windows(basis: Basis, prior: Prior, counts: Sequence[int], bottom: float) -> list[Window]:
    """Return all runs of free functions in the mantle that cross no break, and peak above the bottom."""
    free = (norms(prior.root[: len(basis)]) > 0) & basis.within(basis.top, bottom)
    return [
        Window(first, count)
        for count in counts
        for first in range(len(basis) - count + 1)
        if free[first : first + count].all() and basis.segment[first] == basis.segment[first + count - 1]
    ]


def roughness(objective: Objective, prior: Prior, solver: Solver, usual: Fit) -> float:
    """Return the misfit that no model explains, which is that of a weakly regularised fit."""
    observed = objective.curve.velocity
    near = Fit(usual.state, usual.z / WEAKER, [], True, usual.jacobian)
    weak = solver.fit(objective, observed, Prior(prior.mean, WEAKER * prior.root), near)
    return min(fit.state.misfit(observed, objective.scale, usual.state.trapped) for fit in (usual, weak))


def project(
    objective: Objective, prior: Prior, solver: Solver, best: Fit, window: Window, offset: float
) -> tuple[float, float]:
    """Hold the window at an offset from the best fit, and return its mean Vs in km/s and the least misfit."""
    basis, held = objective.parameters.basis, slice(window.first, window.first + window.count)
    value = (best.state.x[held] * basis.width[held]).sum() / basis.width[held].sum() + offset
    conditions = ((row, value) for row in np.eye(len(prior.mean))[held])
    fit = solver.fit(objective, objective.curve.velocity, prior.given(conditions), best)
    start, weights = describe(velocities(basis.model), objective.parameters.frame)[0], window.weights(basis)
    # The misfit is over the same data, or else a trial that loses a mode would seem to fit better.
    misfit = fit.state.misfit(objective.curve.velocity, objective.scale, best.state.trapped)
    return (1 + value) * (start * weights).sum() / weights.sum(), misfit


def valley(vs: Floats, misfit: Floats, least_possible: float) -> tuple[float, float, float, float]:
    """Return the Vs of the least misfit, the threshold, and where the misfit first crosses that on each side.

    An end is infinite if the threshold is not reached. Failed trials are NaN, and are passed over.
    """
    vs, misfit = vs[np.isfinite(misfit)], misfit[np.isfinite(misfit)]
    if not len(vs):
        return np.nan, np.nan, np.nan, np.nan
    floor = int(misfit.argmin())
    threshold = max(least_possible + 2 * (misfit[floor] - least_possible), misfit[floor])
    ends = []
    for way in (-1, 1):
        side, rise = vs[floor::way], misfit[floor::way]
        if not (rise > threshold).any():
            ends.append(way * np.inf)
            continue
        # The square of the misfit is near to a parabola, so this root of its rise is near to a line.
        over, roots = (
            int((rise > threshold).argmax()),
            np.sqrt(np.maximum(np.append(rise, threshold) ** 2 - rise[0] ** 2, 0)),
        )
        ends.append(float(np.interp(roots[-1], roots[over - 1 : over + 1], side[over - 1 : over + 1])))
    return vs[floor], threshold, ends[0], ends[1]
