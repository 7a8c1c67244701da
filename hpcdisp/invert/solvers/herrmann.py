"""Herrmann's damped, differentially smoothed, error-weighted inversion. For uniform layers it runs in Fortran."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import FASTEST, SLOWEST, Floats, check_kernel_size
from hpcdisp.earth.curve import Curve, branches, is_velocity
from hpcdisp.earth.model import Model, is_dispersive, layer_table
from hpcdisp.earth.scaling import BROCHER_DENSITY, BROCHER_RANGE
from hpcdisp.errors import InputError, warn
from hpcdisp.forward import core, layered
from hpcdisp.forward.curve_solver import CurveSolver
from hpcdisp.forward.explanations import buried_fluid_remark
from hpcdisp.forward.prediction import is_layered, predict
from hpcdisp.invert.data_errors import DataErrors
from hpcdisp.invert.increasing import warn_of_change
from hpcdisp.invert.objective import describe_missing, traps_nothing
from hpcdisp.invert.parameterisations.layers import Layers, parameterise, warn_of_density
from hpcdisp.invert.poor_fit import Misfits
from hpcdisp.invert.problem import Moho
from hpcdisp.invert.resolution import Resolution
from hpcdisp.invert.solvers import herrmann_general

DAMPING, ITERATIONS = 2.0, 20
LEAST_DAMPING, MOST_DAMPING = 1e-8, 1e8
MOST_ITERATIONS = 10_000


@dataclass(frozen=True, eq=False)
class Inversion:
    """The result of `invert_damped`.

    Layers that were not free have zeros in the errors and in the resolution.

    Attributes:
        model: The final model.
        predicted: Its value for each datum in the unit of that datum, which is NaN where the mode is not trapped.
        misfit: The normalised RMS misfit of the starting model, and that after each iteration.
        step: The share of the full step that each iteration took. It is 0 once no step lowers the misfit.
        missing: The number of data whose mode is not trapped, at the start and after each iteration.
        vs_error: The standard deviation of Vs in km/s that the data's errors cause, linearised through all iterations.
        resolution: The resolution matrix as [estimated layer, true layer], linearised through all iterations.
        step_vs_error: The same standard deviation for a single step at the final model, which is what surf96 prints.
        step_resolution: The resolution matrix of that single step.

    Examples:
        >>> import hpcdisp
        >>> start = hpcdisp.Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
        >>> inversion = hpcdisp.invert_damped(hpcdisp.Curve([10, 20, 40], [3.2, 3.5, 3.9], 0.02), start)
        >>> inversion.resolution.shape
        (2, 2)
    """

    model: Model
    predicted: Floats
    misfit: Floats
    step: Floats
    missing: NDArray[np.intc]
    vs_error: Floats
    resolution: Floats
    step_vs_error: Floats
    step_resolution: Floats


@dataclass(frozen=True, eq=False)
class DampedProblem:
    """A curve, the layers that are to fit it, and the correlation of its errors."""

    curve: Curve
    layers: Layers
    errors: DataErrors = field(default_factory=DataErrors)

    def __post_init__(self) -> None:
        check_kernel_size(len(self.layers.start), len(self.curve))

    @cached_property
    def forward(self) -> CurveSolver:
        return CurveSolver(self.curve)

    @cached_property
    def suits_core(self) -> bool:
        """Whether the Fortran core takes the data: velocities of numbered modes, independent and not very many."""
        plain = is_velocity(self.curve.kind) & (self.curve.mode >= 0)
        return bool(plain.all()) and self.errors.are_independent and not self.forward.interpolates

    def core_arguments(self, observed: Floats) -> tuple[Any, ...]:
        """Return the problem as the Fortran core takes it, with these velocities in place of the curve's."""
        table, reference_period, radius, codes, *rest = self._constant_arguments
        return (
            table,
            reference_period,
            radius,
            codes,
            np.array([self.curve.period, observed, self.curve.error]).T,
            *rest,
        )

    @cached_property
    def _constant_arguments(self) -> tuple[Any, ...]:
        curve, layers = self.curve, self.layers
        free = np.flatnonzero(layers.free)
        if is_dispersive(layers.start):
            # This refuses a Q that is too low for the periods, which the core would take for a loss of all modes.
            predict(layers.start, curve.period, branches(curve))
        return (
            layer_table(layers.start),
            *layered.physics(layers.start, layers.start.earth),
            np.array([curve.wave == "love", curve.mode, curve.kind == "group"], dtype=np.intc).T,
            np.array([free, layers.tied[free], layers.density_follows[free]], dtype=np.intc).T,
            layers.weight[free],
            np.array(BROCHER_DENSITY),
            np.array(BROCHER_RANGE),
            SLOWEST,
            FASTEST * (1 - 1e-12),
        )


class Solution(NamedTuple):
    """The final model as [layer, (thickness, vp, vs, rho)], and the other arrays that the core returns."""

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
    increasing: bool = False,
) -> Inversion:
    """Fit a curve by changing the Vs of a starting model's solid layers, with Herrmann's damped least squares.

    This is one inversion, with linear errors. `invert_curve` adds realisations, tables, figures and other methods.
    The model's anisotropy and Q are kept. Knots become layers, one for each interval above the core. A warning names
    the data whose mode is not trapped in the final model, and another says if the fit is poor.

    Args:
        curve: The data, of any kinds.
        model: The starting model.
        damping: The damping on the scale of surf96. It limits each step, and not the whole change.
        iterations: The number of steps, which is therefore part of the regularisation.
        weights: One weight for each layer. A larger one lets a layer's change differ more from that of the next.
        fixed: Ranges of depth as (top, bottom) in km. The layers that have their middle in one are not changed.
        moho: The depth in km at which smoothing is released, "auto" for where Vp first reaches 7.6 km/s, or "none".
        discontinuities: Further depths in km at which smoothing is released.
        vp_vs: One ratio of Vp to Vs, or one for each layer. By default each layer keeps its own.
        density: "brocher" makes the density follow Vp in rock that starts with 1.5 to 8.5 km/s. "fixed" keeps it.
        earth: "flat", "flattened" or "spherical". The default is the model's own.
        increasing: Whether Vs may only increase with depth, below any water and ice. The linear errors and the
            resolution take no account of it.

    Returns:
        The final model with its misfit, its linear errors and its resolution.

    Examples:
        >>> import hpcdisp
        >>> true = hpcdisp.Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
        >>> synthetic = hpcdisp.Curve([10, 20, 40], hpcdisp.dispersion(true, [10, 20, 40]), 0.02)
        >>> start = hpcdisp.Model([30, 0], [5.95, 7.74], [3.4, 4.3], [2.8, 3.3])
        >>> hpcdisp.invert_damped(synthetic, start, density="fixed").model.vs.round(2).tolist()
        [3.6, 4.5]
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
        increasing=increasing,
        parts_sediment=Resolution.of(curve).senses_surface,
    )
    warn_of_density(layers)
    warn_of_change(model, layers.start)
    if remark := buried_fluid_remark(model, branches(curve)):
        warn(remark)
    result = solve_and_appraise(DampedProblem(curve, layers), damping, iterations)
    if missing := describe_missing(curve, result.predicted):
        warn(missing)
    if poor_fit := Misfits.of(curve, result.predicted).describe():
        warn(f"{poor_fit}, so the errors of Vs, which come from those, mean little")
    return result


def solve(
    problem: DampedProblem, observed: Floats, damping: float, iterations: int, *, appraise: bool = False
) -> Solution:
    """Fit these values. The resolution and the errors are found only if the solution is to be appraised."""
    forward, layers, errors = problem.forward, problem.layers, problem.errors
    if is_layered(layers.start) and problem.suits_core and layers.condition is None:
        appraised = int(layers.free.sum()) if appraise else 0
        arrays = core.routines().invert_damped(*problem.core_arguments(observed), damping, iterations, appraised)
    else:
        arrays = herrmann_general.invert(forward, layers, errors, observed, damping, iterations, appraise)
    solution = Solution(*arrays)
    if solution.missing[0] == len(observed):
        raise traps_nothing(problem.layers.start)
    return solution


def solve_and_appraise(problem: DampedProblem, damping: float, iterations: int) -> Inversion:
    """Fit the curve's own values, with the resolution and the errors on all layers."""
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
