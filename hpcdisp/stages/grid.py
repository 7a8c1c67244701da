"""The stage `grid` with the damped method: velocity maps to a 3-D model, by an inversion in every cell."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from hpcdisp.common.settings import Positive
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import BASEMENT, CRUST_LAYERS, local_model
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, is_anisotropic, is_dispersive
from hpcdisp.errors import SettingError, about_setting
from hpcdisp.forward.prediction import is_layered
from hpcdisp.invert.parameterisations.layers import parameterise
from hpcdisp.invert.problem import perturbed
from hpcdisp.invert.solvers.herrmann import DampedProblem, solve, solve_and_appraise
from hpcdisp.results.stored import load_model, model_variables, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.cells.background import read_mantle
from hpcdisp.stages.cells.cell_stage import MANTLE_TOP, CellKeys, Cells, CellStage
from hpcdisp.stages.ensemble import BEST_FIELDS, MEMBER_FIELDS, START_FIELDS, DampedKeys, best_record, member_record
from hpcdisp.stages.inputs import Files

# Depths of the mantle's interfaces, km. A reference model's discontinuities are added.
_INTERFACES = (*range(10, 100, 10), *range(100, 300, 20), 300, 335, 370, 460, 510, 560, 610, 760, 860, 1000)
_MANTLE = model_variables("mantle_", "the reference mantle", ("mantle_layer",))


class GridSettings(CellKeys, DampedKeys):
    free_crust: bool = True
    discontinuities: list[Positive] | None = None
    earth: Literal["flat", "flattened", "spherical"] = "flattened"


class Grid(CellStage[GridSettings]):
    def read_mantle(self, files: Files) -> None:
        settings = self.settings
        mantle = read_mantle(files, settings.mantle, settings.reference_period)
        interfaces = settings.interfaces or _INTERFACES
        own = [depth for depth in mantle.discontinuities if depth <= max(interfaces)]
        self._discontinuities = own if settings.discontinuities is None else settings.discontinuities
        if max(self._discontinuities, default=0) > max(interfaces):
            raise SettingError(
                "discontinuities", f"a discontinuity lies below the last interface, {max(interfaces):g} km"
            )
        self._tops = np.unique(np.array([0, *interfaces, *own, *self._discontinuities], dtype=float))
        self._mantle = mantle.sample(np.append((self._tops[:-1] + self._tops[1:]) / 2, self._tops[-1] + 1e-6))
        physical = is_anisotropic(mantle.knots) or is_dispersive(mantle.knots)
        self._physics = as_layers(mantle.knots, self._tops) if physical else None

    def read(self, files: Files) -> None:
        if any(entry.azimuthal_error_percent for entry in self.settings.map):
            raise SettingError("map", "azimuthal terms need another method than damped, such as tv")
        super().read(files)

    def check_cell(self, crust: Floats, curve: Curve) -> None:
        with about_setting("crust"):
            model = local_model(crust, self._tops, self._mantle, self.settings.earth, self._physics)
            layers = parameterise(model, fixed=self.settings.fixed)
        if not is_layered(model):
            with about_setting("earth"):
                solve(DampedProblem(curve, layers), curve.velocity, self.settings.damping, 0)

    def store_mantle(self, group: Group) -> None:
        group.annotate(discontinuities_km=self._discontinuities)
        for variable, values in zip((MANTLE_TOP, *_MANTLE), (self._tops, *self._mantle), strict=True):
            group.write(variable, values)
        if self._physics is not None:
            store_model(group, self._physics, "the reference mantle", "reference_", earth=self.settings.earth)

    def sets_of(self, group: Group, cells: Cells) -> list[TaskSet]:
        tops = group["mantle_top"]
        mantle = np.array([group[variable.name] for variable in _MANTLE])
        physics = load_model(group, "reference_") if "reference_vs" in group else None
        work = _Work(cells, tops, mantle, physics, group.json("discontinuities_km"), self.settings, self.seed)
        sizes = {"datum": group.shape("period")[0], "layer": len(CRUST_LAYERS) + len(tops)}
        sizes["iteration"] = self.settings.iterations + 1
        members = {"cell": len(cells), "member": self.settings.realisations}
        sets = [
            TaskSet("best", {"cell": len(cells)}, START_FIELDS + BEST_FIELDS, sizes, work.best),
            TaskSet("realisations", members, MEMBER_FIELDS, sizes, work.member),
        ]
        return [tasks for tasks in sets if len(tasks)]


@dataclass
class _Work:
    cells: Cells
    tops: Floats
    mantle: Floats
    physics: Model | None
    discontinuities: list[float]
    settings: GridSettings
    seed: int
    # A cell's members follow one another, so the last problem is kept.
    _last: tuple[int, DampedProblem] | None = field(default=None, init=False)

    def best(self, cell: int) -> tuple[Any, ...]:
        problem = self._problem(cell)
        start = problem.layers.start
        result = solve_and_appraise(problem, self.settings.damping, self.settings.iterations)
        return start.depth, start.thickness, start.vs, *best_record(result, self.cells.has_data(cell))

    def member(self, cell: int, member: int) -> tuple[Any, ...]:
        problem = self._problem(cell)
        observed = perturbed(problem.curve, self.cells.random(self.seed, cell, member))
        return member_record(problem, observed, self.settings, self.cells.has_data(cell))

    def _problem(self, cell: int) -> DampedProblem:
        if self._last is None or self._last[0] != cell:
            settings = self.settings
            model = local_model(self.cells.crust(cell), self.tops, self.mantle, settings.earth, self.physics)
            moho = model.depth[len(CRUST_LAYERS)]
            held = model.depth[BASEMENT] if settings.free_crust else moho
            layers = parameterise(
                model,
                fixed=[*settings.fixed, *([[0, held]] if held else [])],
                moho=moho,
                discontinuities=[depth for depth in self.discontinuities if depth > moho],
                density=settings.density,
            )
            self._last = (cell, DampedProblem(self.cells.curve(cell), layers))
        return self._last[1]
