"""Herrmann's damped, differentially smoothed, error-weighted inversion. For isotropic layers it runs in Fortran."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import FASTEST, SLOWEST, Floats, check_kernel_size
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import Model, core_table
from hpcdisp.earth.scaling import BROCHER_DENSITY, BROCHER_RANGE
from hpcdisp.errors import InputError, warn
from hpcdisp.forward import core
from hpcdisp.forward.prediction import is_layered
from hpcdisp.invert.parameterisations.layers import Layers, Moho, parameterise, warn_of_density
from hpcdisp.invert.problem import describe_missing, traps_nothing
from hpcdisp.invert.solvers import herrmann_elements as damped_elements

DAMPING, ITERATIONS = 2.0, 20
LEAST_DAMPING, MOST_DAMPING = 1e-8, 1e8
MOST_ITERATIONS = 10_000


@dataclass(frozen=True, eq=False)
class Inversion:
    """The result of `invert_damped`. Layers that were not free have zeros in the errors and the resolution."""

    model: Model
    predicted: Floats  # km/s, one value a datum; NaN where its mode is not trapped
    # One value for the starting model and one for each iteration:
    misfit: Floats  # RMS of the residuals over their errors
    step: Floats  # the share of the full step that was taken; 0 once no step lowers the misfit
    missing: NDArray[np.intc]  # the number of data whose mode is not trapped
    # Linearised through all the iterations:
    vs_error: Floats  # km/s, the deviation of Vs that the data's errors cause
    resolution: Floats  # [estimated layer, true layer]
    # The same for a single step at the final model, which is what surf96 prints:
    step_vs_error: Floats
    step_resolution: Floats


@dataclass(frozen=True, eq=False)
class DampedProblem:
    curve: Curve
    layers: Layers

    def __post_init__(self) -> None:
        check_kernel_size(len(self.layers.start), len(self.curve))

    def core_arguments(self, observed: Floats) -> tuple[Any, ...]:
        """The problem as the Fortran core takes it, with these velocities in place of the curve's."""
        table, codes, *rest = self._constant_arguments
        return (table, codes, np.array([self.curve.period, observed, self.curve.error]).T, *rest)

    @cached_property
    def _constant_arguments(self) -> tuple[Any, ...]:
        curve, layers = self.curve, self.layers
        free = np.flatnonzero(layers.free)
        return (
            core_table(layers.start),
            np.array([curve.wave == "love", curve.mode, curve.kind == "group"], dtype=np.intc).T,
            layers.start.earth == "flattened",
            np.array([free, layers.tied[free], layers.density_follows[free]], dtype=np.intc).T,
            layers.weight[free],
            np.array(BROCHER_DENSITY),
            np.array(BROCHER_RANGE),
            SLOWEST,
            FASTEST * (1 - 1e-12),
        )


class Solution(NamedTuple):
    """What the core returns."""

    table: Floats
    predicted: Floats
    misfit: Floats
    step: Floats
    missing: NDArray[np.intc]
    resolution: Floats
    error: Floats


def invert_damped(
    curve: Curve,
    model: Model,
    *,
    damping: float = DAMPING,
    iterations: int = ITERATIONS,
    weights: ArrayLike = 1.0,
    fixed: Sequence[Sequence[float]] = (),
    moho: Moho = "auto",
    discontinuities: ArrayLike = (),
    vp_vs: ArrayLike | None = None,
    density: str = "brocher",
    earth: str | None = None,
) -> Inversion:
    """Fit a curve by changing the Vs of a starting model's solid layers.

    damping: on the scale of surf96. It limits each step, so the number of iterations is part of the result.
    weights: one a layer. A larger weight lets a layer's change differ more from that of the layer below.
    fixed: ranges of depth, (top, bottom) in km. Layers with their middle in one are not changed.
    moho: the depth at which smoothing is released, "auto" (where Vp first reaches 7.6 km/s) or "none".
    discontinuities: further depths at which it is released.
    vp_vs: one ratio, or one a layer. The default keeps each layer's own.
    density: "brocher" (from Vp, in rock that starts with 1.5 to 8.5 km/s) or "fixed".
    earth: "flat", "flattened" or "spherical". The default is the model's own.

    The model's anisotropy and Q are kept. Knots become layers, one for each interval above the core.

    Warns of data whose mode is not trapped in the final model.
    """
    if not (isinstance(curve, Curve) and isinstance(model, Model)):
        raise TypeError("invert_damped takes a hpcdisp.Curve and then a hpcdisp.Model")
    if not LEAST_DAMPING <= damping <= MOST_DAMPING:
        raise InputError(f"damping is {damping:g}, but must lie between {LEAST_DAMPING:g} and {MOST_DAMPING:g}")
    if not (isinstance(iterations, Integral) and 0 <= iterations <= MOST_ITERATIONS):
        raise InputError(f"iterations is {iterations!r}, but must be a whole number from 0 to {MOST_ITERATIONS}")
    layers = parameterise(
        model if earth is None else replace(model, earth=earth),
        weights=weights,
        fixed=fixed,
        moho=moho,
        discontinuities=discontinuities,
        vp_vs=vp_vs,
        density=density,
    )
    warn_of_density(layers)
    result = solve_and_appraise(DampedProblem(curve, layers), damping, iterations)
    if missing := describe_missing(curve, result.predicted):
        warn(missing)
    return result


def solve(
    problem: DampedProblem, observed: Floats, damping: float, iterations: int, *, appraise: bool = False
) -> Solution:
    appraised = int(problem.layers.free.sum()) if appraise else 0
    if is_layered(problem.layers.start):
        solution = Solution(
            *core.routines().invert_damped(*problem.core_arguments(observed), damping, iterations, appraised)
        )
    else:
        solution = Solution(
            *damped_elements.invert(problem.curve, problem.layers, observed, damping, iterations, appraise)
        )
    if solution.missing[0] == len(observed):
        raise traps_nothing(problem.layers.start)
    return solution


def solve_and_appraise(problem: DampedProblem, damping: float, iterations: int) -> Inversion:
    solution = solve(problem, problem.curve.velocity, damping, iterations, appraise=True)
    free = problem.layers.free
    resolution, error = np.zeros((len(free), len(free), 2)), np.zeros((len(free), 2))
    resolution[np.ix_(free, free)], error[free] = solution.resolution, solution.error
    return Inversion(
        model=problem.layers.model(*solution.table.T[1:]),
        predicted=solution.predicted,
        misfit=solution.misfit,
        step=solution.step,
        missing=solution.missing,
        vs_error=error[:, 0],
        resolution=resolution[..., 0],
        step_vs_error=error[:, 1],
        step_resolution=resolution[..., 1],
    )
