"""The stage `invert` with the damped method: one curve to a model, with realisations and a sweep of the damping."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Finite
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError, SettingError, about_setting
from hpcdisp.invert.parameterisations.layers import Layers, moho_depth, parameterise, warn_of_density
from hpcdisp.invert.problem import perturbed
from hpcdisp.invert.solvers.herrmann import LEAST_DAMPING, MOST_DAMPING, DampedProblem, solve, solve_and_appraise
from hpcdisp.results.inversion.summary import summarise_inversion
from hpcdisp.results.stored import LAYER, load_curve, load_layers, store_curve, store_layers
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.ensemble import (
    BEST_FIELDS,
    MEMBER_FIELDS,
    DampedKeys,
    Damping,
    best_record,
    member_record,
)
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.sources import CurveKeys, CurveStage

# The default sweep, as multiples of the damping.
_SWEEP = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
_LAYER_SETTINGS = ("weights", "fixed", "moho", "discontinuities", "vp_vs", "density")

_SQUARE = ("layer", "true_layer")
_APPRAISAL_FIELDS = (
    Variable("resolution", _SQUARE, "1", "resolution matrix of Vs, through all the iterations"),
    Variable("step_resolution", _SQUARE, "1", "resolution matrix of one step at the final model, as in surf96"),
    Variable("step_vs_error", LAYER, SPEED, "linear error of one step at the final model, as in surf96"),
)
_SWEEP_FIELDS = (
    Variable("sweep_vs", LAYER, SPEED, "S speed at this damping"),
    Variable("sweep_misfit", (), "1", "RMS misfit at this damping"),
    Variable("sweep_roughness", (), SPEED, "norm of the smoothing operator applied to the change from the start"),
)


class InvertSettings(CurveKeys, DampedKeys):
    weights: Finite | list[Finite] = 1.0
    discontinuities: list[Finite] = []
    vp_vs: Finite | list[Finite] | None = None
    sweep: list[Damping] | None = None


class Invert(CurveStage[InvertSettings]):
    def read(self, files: Files) -> None:
        super().read(files)
        self._layers = None if self._model is None else self._parameterise(self._model)

    def _parameterise(self, model: Model) -> Layers:
        with about_setting("model"):
            layers = parameterise(model, **{key: getattr(self.settings, key) for key in _LAYER_SETTINGS})
        warn_of_density(layers)
        return layers

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        curve, layers = self.curve(group, earlier), self._layers or self._parameterise(self.start(group, earlier))
        try:
            solve(DampedProblem(curve, layers), curve.velocity, self.settings.damping, 0)
        except InputError as error:
            raise SettingError("model", f"{self.settings.model or group.attribute('model_source')}: {error}") from None
        group.annotate(coordinates="wave mode kind period depth")
        if (moho := moho_depth(layers.start, self.settings.moho)) is not None:
            group.annotate(moho_km=moho)
        store_curve(group, curve)
        store_layers(group, layers)
        dampings = self.settings.sweep
        if dampings is None:
            dampings = [min(max(self.settings.damping * factor, LEAST_DAMPING), MOST_DAMPING) for factor in _SWEEP]
        if dampings:
            group.write(Variable("sweep_damping", ("sweep",), "1", "damping"), sorted(set(dampings)))

    def task_sets(self, group: Group) -> list[TaskSet]:
        problem = DampedProblem(load_curve(group), load_layers(group))
        dampings = group["sweep_damping"].tolist() if "sweep_damping" in group else []
        work = _Work(problem, self.settings, self.seed, dampings)
        layers = len(problem.layers.start)
        sizes = {"datum": len(problem.curve), "layer": layers, "true_layer": layers}
        sizes["iteration"] = self.settings.iterations + 1
        sets = [
            TaskSet("best", {}, BEST_FIELDS + _APPRAISAL_FIELDS, sizes, work.best),
            TaskSet("sweep", {"sweep": len(dampings)}, _SWEEP_FIELDS, sizes, work.sweep),
            TaskSet("realisations", {"member": self.settings.realisations}, MEMBER_FIELDS, sizes, work.member),
        ]
        return [tasks for tasks in sets if len(tasks)]

    def combine(self, group: Group) -> list[str]:
        return summarise_inversion(group)


@dataclass(frozen=True)
class _Work:
    problem: DampedProblem
    settings: InvertSettings
    seed: int
    dampings: list[float]

    def best(self) -> tuple[Any, ...]:
        result = solve_and_appraise(self.problem, self.settings.damping, self.settings.iterations)
        return *best_record(result), result.resolution, result.step_resolution, result.step_vs_error

    def sweep(self, index: int) -> tuple[Any, ...]:
        solution = solve(self.problem, self.problem.curve.velocity, self.dampings[index], self.settings.iterations)
        vs = solution.table[:, 2]
        return vs, solution.misfit[-1], self.problem.layers.roughness(vs)

    def member(self, member: int) -> tuple[Any, ...]:
        observed = perturbed(self.problem.curve, random_numbers(self.seed, Stream.REALISATION, member))
        return member_record(self.problem, observed, self.settings)
