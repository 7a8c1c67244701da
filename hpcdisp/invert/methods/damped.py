"""The method `damped`: Herrmann's damped least squares for the Vs of layers, as Zhai et al. (2019) use it."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Finite, Positive
from hpcdisp.common.variables import LAYER, SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model
from hpcdisp.errors import about_setting
from hpcdisp.forward.prediction import is_layered
from hpcdisp.invert.background import LayeredBackground, Reference
from hpcdisp.invert.data_errors import DataErrors
from hpcdisp.invert.ensemble import Ensemble, model_arrays
from hpcdisp.invert.increasing import warn_of_change
from hpcdisp.invert.method import Method, MethodSettings, MethodTable, Part, Record
from hpcdisp.invert.parameterisations.layers import Layers, moho_depth, parameterise, warn_of_density
from hpcdisp.invert.problem import Moho, Site
from hpcdisp.invert.resolution import Resolution
from hpcdisp.invert.solvers import herrmann
from hpcdisp.invert.solvers.herrmann import LEAST_DAMPING, MOST_DAMPING, DampedProblem, Inversion, Solution

Damping = Annotated[float, Field(ge=LEAST_DAMPING, le=MOST_DAMPING)]

# The default sweep, as multiples of the damping.
_SWEEP = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)

_SQUARE = ("layer", "true_layer")
_RESOLUTION = (
    Variable("resolution", _SQUARE, "1", "resolution matrix of Vs, through all the iterations"),
    Variable("step_resolution", _SQUARE, "1", "resolution matrix of one step at the final model, as in surf96"),
    Variable("step_vs_error", LAYER, SPEED, "linear error of one step at the final model, as in surf96"),
)
_TRADE_OFF = (
    Variable("sweep_vs", LAYER, SPEED, "S speed at this damping"),
    Variable("sweep_misfit", (), "1", "normalised RMS misfit at this damping"),
    Variable("sweep_roughness", (), SPEED, "norm of the smoothing operator applied to the change from the start"),
)


class _SharedSettings(MethodSettings):
    method: Literal["damped"] = "damped"
    damping: Damping = herrmann.DAMPING
    iterations: Annotated[int, Field(ge=0, le=herrmann.MOST_ITERATIONS)] = herrmann.ITERATIONS
    density: Literal["brocher", "fixed"] = "brocher"

    def describe(self) -> str:
        return f"(damping {self.damping:g}, {self.iterations} iterations)"


class DampedSettings(_SharedSettings):
    """The settings for a model of the user's, whose layers they can address. `invert_damped` explains them."""

    weights: Finite | list[Finite] = 1.0
    discontinuities: list[Finite] = []
    vp_vs: Finite | list[Finite] | None = None


class DampedCurveSettings(DampedSettings):
    # The dampings of the trade-off curve.
    sweep: list[Damping] | None = None


class DampedCellSettings(_SharedSettings):
    free_crust: bool = True
    # The default is those of the reference mantle.
    discontinuities: list[Positive] | None = None


def _trade_off_table(ensemble: Ensemble) -> dict[str, Any]:
    names = {"damping": "sweep_damping", "rms_misfit": "sweep_misfit", "roughness_km_s": "sweep_roughness"}
    return {column: ensemble[name] for column, name in names.items()}


def _resolution_table(ensemble: Ensemble) -> dict[str, Any]:
    depth = ensemble["depth"]
    columns = {"depth_km": np.repeat(depth, len(depth)), "true_depth_km": np.tile(depth, len(depth))}
    return columns | {name: ensemble[name].ravel() for name in ("resolution", "step_resolution")}


def _layers_of(
    settings: DampedSettings | DampedCellSettings,
    start: Model,
    moho: Moho,
    site: Site | None = None,
    *,
    senses_sediment: bool = False,
) -> Layers:
    if isinstance(settings, DampedSettings):
        options = settings.model_dump(include={"weights", "fixed", "discontinuities", "vp_vs"})
    else:
        assert site is not None
        held = site.fixed_above(settings.resolve_crust) if settings.free_crust else site.moho
        options = {"fixed": settings.fixed + [[0, held]] * bool(held), "discontinuities": site.discontinuities}
    return parameterise(
        start,
        moho=moho,
        density=settings.density,
        increasing=settings.increasing,
        parts_sediment=senses_sediment and settings.resolve_crust,
        **options,
    )


class Damped(Method[DampedSettings | DampedCellSettings]):
    """It regularises each step and has no prior, so its members show only what noise does to its one solution."""

    title = "damped least squares"
    settings_class = DampedSettings
    curve_settings = DampedCurveSettings
    cell_settings = DampedCellSettings
    cell_earth = "flattened"
    percentile_rule = "linear"
    tables = {
        "tradeoff": MethodTable(_trade_off_table, "sweep_damping", "sweep of the damping"),
        "resolution": MethodTable(_resolution_table),
    }

    @classmethod
    def background(cls, settings: DampedSettings | DampedCellSettings, reference: Reference) -> LayeredBackground:
        return LayeredBackground.of(reference, settings.discontinuities)

    @classmethod
    def check_start(cls, settings: DampedSettings | DampedCellSettings, start: Model, moho: Moho) -> None:
        _layers_of(settings, start, moho)

    @cached_property
    def layers(self) -> Layers:
        """Which layers are free, how they are smoothed, and what follows their Vs."""
        problem = self.problem
        is_sensed = problem.site.sees_sediment if problem.site else Resolution.of(problem.curve).senses_surface
        return _layers_of(self.settings, problem.start, problem.moho, problem.site, senses_sediment=is_sensed)

    @property
    def moho(self) -> float | None:
        return moho_depth(self.start, self.problem.moho)

    @property
    def start(self) -> Model:
        return self.layers.start

    @property
    def tops(self) -> Floats:
        return self.problem.site.tops if self.problem.site else self.start.depth

    @property
    def best_model(self) -> Model:
        return self._best.model

    def check(self) -> None:
        if self.problem.site is None:
            warn_of_density(self.layers)
            warn_of_change(self.problem.start, self.start)
            self._solve(self.problem.curve.velocity, iterations=0)
            return
        # What is wrong with this cell alone fails only its task, but physics that the solver refuses fails in all.
        curve, layers = self.problem.curve, parameterise(self.problem.start, fixed=self.settings.fixed)
        if not is_layered(layers.start):
            with about_setting("earth"):
                herrmann.solve(DampedProblem(curve, layers), curve.velocity, self.settings.damping, 0)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"true_layer": len(self.tops), "iteration": self.settings.iterations + 1}

    def constants(self) -> dict[Variable, Any]:
        if self.problem.site is not None:
            return {}
        layers = self.layers
        columns = model_arrays(self.start, "the starting model", "").items()
        arrays: dict[Variable, Any] = {
            replace(variable, name=f"start_{variable.name}"): values
            for variable, values in columns
            if variable.name not in ("depth", "thickness", "vs")
        }
        arrays |= {
            Variable("free", LAYER, "", "1 where Vs is inverted for", "i1"): layers.free,
            Variable("weight", LAYER, "1", "weight of the layer in the smoothing"): layers.weight,
            Variable("tied", LAYER, "", "1 where smoothing ties the layer to the next", "i1"): layers.tied,
            Variable("density_follows", LAYER, "", "1 where density follows Vp", "i1"): layers.density_follows,
        }
        if self._sweep:
            arrays[Variable("sweep_damping", ("sweep",), "1", "damping")] = self._sweep
        return arrays

    def best_variables(self) -> tuple[Variable, ...]:
        return super().best_variables() + _RESOLUTION * (self.problem.site is None)

    def best_record(self) -> Record:
        start, model = self.start, self.best_model
        record = {"depth": start.depth, "thickness": start.thickness, "start_vs": start.vs}
        return record | {"vp": model.vp, "vs": model.vs, "rho": model.rho} | vars(self._best)

    def member_model(self, number: int) -> Model:
        return self.layers.model(*self._member(number)[1].table.T[1:])

    def member_record(self, number: int) -> Record:
        observed, solution = self._member(number)
        return {
            "member_vs": solution.table[:, 2],
            "member_observed": observed,
            "member_predicted": solution.predicted,
            "member_misfit": solution.misfit[-1],
        }

    def further_parts(self) -> list[Part]:
        return [Part("sweep", {"sweep": len(self._sweep)}, _TRADE_OFF, self._sweep_record)]

    def _member(self, number: int) -> tuple[Floats, Solution]:
        observed = self._damped_problem.errors.perturb(self.problem.curve, self.randomness.member(number))
        return observed, self._solve(observed)

    def _sweep_record(self, number: int) -> Record:
        solution = self._solve(self.problem.curve.velocity, self._sweep[number])
        vs = solution.table[:, 2]
        return {"sweep_vs": vs, "sweep_misfit": solution.misfit[-1], "sweep_roughness": self.layers.roughness(vs)}

    def _solve(self, observed: Floats, damping: float | None = None, iterations: int | None = None) -> Solution:
        iterations = self.settings.iterations if iterations is None else iterations
        return herrmann.solve(self._damped_problem, observed, damping or self.settings.damping, iterations)

    @cached_property
    def _best(self) -> Inversion:
        return herrmann.solve_and_appraise(self._damped_problem, self.settings.damping, self.settings.iterations)

    @cached_property
    def _damped_problem(self) -> DampedProblem:
        curve = self.problem.curve
        return DampedProblem(curve, self.layers, DataErrors.of(curve, self.problem.correlation))

    @cached_property
    def _sweep(self) -> list[float]:
        settings = self.settings
        dampings = settings.sweep if isinstance(settings, DampedCurveSettings) else []
        if dampings is None:
            dampings = [min(max(settings.damping * factor, LEAST_DAMPING), MOST_DAMPING) for factor in _SWEEP]
        return sorted(set(dampings))
