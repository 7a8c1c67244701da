"""What the stages that invert have in common: their settings, and the records of a best fit and of a member."""

from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.invert.solvers.herrmann import (
    DAMPING,
    ITERATIONS,
    LEAST_DAMPING,
    MOST_DAMPING,
    MOST_ITERATIONS,
    DampedProblem,
    Inversion,
    solve,
)
from hpcdisp.results.stored import DATUM, LAYER, model_variables
from hpcdisp.stages.base import StageSettings

REALISATIONS = 100
MOST_REALISATIONS = 10_000_000

# An RMS misfit above this many errors earns a warning.
POOR_FIT = 3.0
# So does a Gelman-Rubin R above this.
POOR_RHAT = 1.1

Damping = Annotated[float, Field(ge=LEAST_DAMPING, le=MOST_DAMPING)]
Realisations = Annotated[int, Field(ge=0, le=MOST_REALISATIONS)]
DepthRanges = list[Annotated[list[float], Field(min_length=2, max_length=2)]]


class DampedKeys(StageSettings):
    method: Literal["damped"] = "damped"
    damping: Damping = DAMPING
    iterations: Annotated[int, Field(ge=0, le=MOST_ITERATIONS)] = ITERATIONS
    realisations: Realisations = REALISATIONS
    fixed: DepthRanges = []
    density: Literal["brocher", "fixed"] = "brocher"


_ITERATION = ("iteration",)
START_FIELDS = (
    Variable("depth", LAYER, "km", "depth of the layer's top"),
    Variable("thickness", LAYER, "km", "thickness, 0 for the half-space and for absent layers"),
    Variable("start_vs", LAYER, SPEED, "S speed of the starting model"),
)
BEST_FIELDS = (
    *model_variables("", "the model that fits the unperturbed data"),
    Variable("predicted", DATUM, SPEED, "velocity of that model, NaN where the mode is not trapped"),
    Variable("vs_error", LAYER, SPEED, "linear error of Vs, through all the iterations"),
    Variable("misfit", _ITERATION, "1", "RMS of the residuals over their errors, from the starting model on"),
    Variable("step", _ITERATION, "1", "share of the full step that was taken"),
    Variable("missing", _ITERATION, "", "number of data whose mode is not trapped", "i4"),
)
MEMBER_FIELDS = (
    Variable("member_vs", LAYER, SPEED, "S speed of a realisation"),
    Variable("member_observed", DATUM, SPEED, "perturbed velocity that the realisation fits"),
    Variable("member_predicted", DATUM, SPEED, "velocity of the realisation"),
    Variable("member_misfit", (), "1", "RMS misfit of the realisation to its own data"),
)


def best_record(result: Inversion, rows: NDArray[np.bool_] | None = None) -> tuple[Any, ...]:
    """`rows` marks the stored data that the problem has, where it lacks some."""
    model, predicted = result.model, among(result.predicted, rows)
    return model.vp, model.vs, model.rho, predicted, result.vs_error, result.misfit, result.step, result.missing


def member_record(
    problem: DampedProblem, observed: Floats, settings: DampedKeys, rows: NDArray[np.bool_] | None = None
) -> tuple[Any, ...]:
    solution = solve(problem, observed, settings.damping, settings.iterations)
    return solution.table[:, 2], among(observed, rows), among(solution.predicted, rows), solution.misfit[-1]


def among(values: Floats, rows: NDArray[np.bool_] | None) -> Floats:
    if rows is None:
        return values
    spread = np.full(len(rows), np.nan)
    spread[rows] = values
    return spread
