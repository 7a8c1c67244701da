"""The stage `grid`: velocity maps to a 3-D model, by an inversion in every cell."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.earth import reference
from hpcdisp.earth.checks import FASTEST, Floats
from hpcdisp.earth.crust import BASEMENT, CRUST_LAYERS, local_model
from hpcdisp.earth.curve import Curve, branch_name
from hpcdisp.earth.maps import Map
from hpcdisp.errors import InputError, warn
from hpcdisp.formats import crust1
from hpcdisp.formats.maps import MapRequest, read_maps
from hpcdisp.formats.models import read_model
from hpcdisp.invert.damped import solve_and_appraise
from hpcdisp.invert.layers import parameterise
from hpcdisp.invert.problem import Problem
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet, Variable
from hpcdisp.runtime.units import counted
from hpcdisp.stages.base import Files, Finite, Period, Positive, SettingError, Stage, Stream, Table, random_numbers
from hpcdisp.stages.ensemble import BEST_FIELDS, MEMBER_FIELDS, InversionSettings, best_record, member_record
from hpcdisp.stages.grid_summary import describe_grid, remarks_on_grid
from hpcdisp.stages.region import Region, choose_cells
from hpcdisp.stages.statistics import summarise_members
from hpcdisp.stages.stored import LAYER, SPEED, cell_blocks, model_variables, store_branches, store_data

CELL = ("cell",)
MOST_TASKS = 10**9

# Depths of the mantle's interfaces, km. A reference model's discontinuities are added.
_INTERFACES = (*range(10, 100, 10), *range(100, 300, 20), 300, 335, 370, 460, 510, 560, 610, 760, 860, 1000)
_DEFAULT_ERROR_PERCENT = 1.0

_CRUST = (
    Variable("crust_thickness", ("cell", "crust_layer"), "km", "thickness of the crustal layer"),
    *model_variables("crust_", "the crustal layer, 0 where it is absent", ("cell", "crust_layer")),
)
_MANTLE = model_variables("mantle_", "the reference mantle", ("mantle_layer",))
_START_FIELDS = (
    Variable("depth", LAYER, "km", "depth of the layer's top"),
    Variable("thickness", LAYER, "km", "thickness, 0 for the half-space and for absent layers"),
    Variable("start_vs", LAYER, SPEED, "S speed of the starting model"),
)


class MapFile(Table):
    file: str
    wave: Literal["rayleigh", "love"] | None = None
    mode: Annotated[int, Field(ge=0, le=10_000)] | None = None
    kind: Literal["phase", "group"] | None = None
    periods: list[Period] = []
    reference: list[Annotated[float, Field(gt=0, le=FASTEST / 2)]] = []
    column: Annotated[int, Field(ge=1)] | None = None
    variable: str | None = None
    missing: Finite | None = None
    # The standard error, in km/s or in per cent of the velocity.
    error: Annotated[float, Field(ge=1e-6, le=FASTEST)] | None = None
    error_percent: Annotated[float, Field(ge=1e-4, le=100)] | None = None


class GridSettings(InversionSettings):
    kind: Literal["grid"]
    map: Annotated[list[MapFile], Field(min_length=1)]
    cell: Annotated[float, Field(ge=0.001, le=90)]
    region: Region = Region()
    least_data: Annotated[int, Field(ge=1)] = 3
    # The folder of CRUST1.0.
    crust: str
    free_crust: bool = True
    # A built-in model's name, or a model's file.
    mantle: str = "ak135f"
    interfaces: Annotated[list[Annotated[Positive, Field(le=reference.DEEPEST)]], Field(min_length=1)] | None = None
    discontinuities: list[Positive] | None = None
    earth: Literal["flat", "flattened"] = "flattened"


class Grid(Stage[GridSettings]):
    def read(self, files: Files) -> None:
        settings = self.settings
        self._lat, self._lon, self._ages = choose_cells(settings.region, settings.cell, files)
        if len(self._lat) * settings.realisations > MOST_TASKS:
            raise SettingError(
                "realisations", f"{len(self._lat)} cells times that is over the limit of {MOST_TASKS} tasks"
            )
        self._read_mantle(files)
        self._read_maps(files)
        names = {name: f"{settings.crust.rstrip('/')}/{name}" for name in crust1.FILES}
        paths = {k: files.use(f"{n}.gz" if files.locate(f"{n}.gz").exists() else n) for k, n in names.items()}
        self._crust = crust1.read_crust1(paths)
        first = np.flatnonzero(self._used)[:1]
        crust = self._crust.average(self._lat[first], self._lon[first], settings.cell)[0]
        try:
            parameterise(local_model(crust, self._tops, self._mantle, settings.earth), fixed=settings.fixed)
        except InputError as error:
            raise SettingError("fixed" if str(error).startswith("fixed") else "crust", str(error)) from None

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        group.annotate(earth=self.settings.earth, cell_degrees=self.settings.cell)
        group.annotate(coordinates="lat lon wave mode kind period", discontinuities_km=self._discontinuities)
        for name, units, values in (("lat", "degrees_north", self._lat), ("lon", "degrees_east", self._lon)):
            group.write(Variable(name, CELL, units, "centre of the cell"), values[self._used])
            if not self._used.all():
                skipped = Variable(f"skipped_{name}", ("skipped",), units, "centre of a cell with too few data")
                group.write(skipped, values[~self._used])
        if self._ages is not None:
            group.write(Variable("age", CELL, "Myr", "age of the seafloor at the centre"), self._ages[self._used])
        store_branches(group, *zip(*((m.wave, m.mode, m.kind, m.period) for m in self._maps), strict=True))
        store_data(group, self._observed[self._used], self._error[self._used], CELL)
        group.write(Variable("crust_layer", ("crust_layer",), "", "layer of CRUST1.0", "str"), CRUST_LAYERS)
        group.write(
            Variable("mantle_top", ("mantle_layer",), "km", "top of the layer, unless the Moho is deeper"), self._tops
        )
        for variable, values in zip(_MANTLE, self._mantle, strict=True):
            group.write(variable, values)
        self._store_crust(group, self._lat[self._used], self._lon[self._used])
        # From here on the group has all, and a fine grid's arrays are large.
        del self._crust, self._maps, self._observed, self._error

    def task_sets(self, group: Group) -> list[TaskSet]:
        names = ("lat", "lon", "wave", "mode", "kind", "period", "observed", "error", "mantle_top")
        arrays = {name: group[name] for name in names}
        arrays["crust"], arrays["crust_of"] = _distinct_crusts(group)
        arrays["mantle"] = np.array([group[variable.name] for variable in _MANTLE])
        work = _Work(arrays, group.json("discontinuities_km"), self.settings, self.seed)
        cells, data = arrays["observed"].shape
        sizes = {"datum": data, "layer": len(CRUST_LAYERS) + len(arrays["mantle_top"])}
        sizes["iteration"] = self.settings.iterations + 1
        members = {"cell": cells, "member": self.settings.realisations}
        sets = [
            TaskSet("best", {"cell": cells}, _START_FIELDS + BEST_FIELDS, sizes, work.best),
            TaskSet("realisations", members, MEMBER_FIELDS, sizes, work.member),
        ]
        return [tasks for tasks in sets if len(tasks)]

    def combine(self, group: Group) -> list[str]:
        if self.settings.realisations:
            summarise_members(group, CELL)
        for remark in remarks_on_grid(group):
            warn(remark)
        return [f"{name}: {value}" for name, value in describe_grid(group).items()]

    def _store_crust(self, group: Group, lat: Floats, lon: Floats) -> None:
        for variable in _CRUST:
            group.create(variable, (len(lat), len(CRUST_LAYERS)))
        group.create(Variable("moho", CELL, "km", "depth of the Moho"), lat.shape)
        for cells in cell_blocks(group):
            crust = self._crust.average(lat[cells], lon[cells], self.settings.cell)
            for variable, values in zip(_CRUST, crust.swapaxes(0, 1), strict=True):
                group.put(variable.name, cells, values)
            group.put("moho", cells, crust[:, 0].sum(axis=1))

    def _read_mantle(self, files: Files) -> None:
        settings = self.settings
        mantle = reference.BUILT_IN.get(settings.mantle.lower().replace("-", ""))
        if mantle is None and not files.locate(settings.mantle).exists():
            raise SettingError("mantle", f"the mantle {settings.mantle!r} is no file, nor ak135f or prem")
        mantle = mantle or reference.mantle_of(read_model(files.use(settings.mantle)))
        interfaces = settings.interfaces or _INTERFACES
        own = [depth for depth in mantle.discontinuities if depth <= max(interfaces)]
        self._discontinuities = own if settings.discontinuities is None else settings.discontinuities
        if max(self._discontinuities, default=0) > max(interfaces):
            raise SettingError(
                "discontinuities", f"a discontinuity lies below the last interface, {max(interfaces):g} km"
            )
        self._tops = np.unique(np.array([0, *interfaces, *own, *self._discontinuities], dtype=float))
        self._mantle = mantle.sample(np.append((self._tops[:-1] + self._tops[1:]) / 2, self._tops[-1] + 1e-6))

    def _read_maps(self, files: Files) -> None:
        self._maps: list[Map] = []
        observed, errors = [], []
        for entry in self.settings.map:
            if entry.error and entry.error_percent:
                raise SettingError("map", f"{entry.file} has both `error` and `error_percent`")
            if not (entry.error or entry.error_percent):
                warn(f"the job gives no error for {entry.file}; taking {_DEFAULT_ERROR_PERCENT:g} % of each velocity")
            request = MapRequest(**entry.model_dump(exclude={"file", "error", "error_percent"}))
            for found in read_maps(files.use(entry.file), request):
                velocity = found.velocity(self._lat, self._lon)
                if np.isnan(velocity).all():
                    name = branch_name(found.wave, found.mode, found.kind)
                    warn(f"{entry.file} has no value in the region for {name}, at {found.period:g} s")
                share = 0 if entry.error else (entry.error_percent or _DEFAULT_ERROR_PERCENT) / 100
                self._maps.append(found)
                observed.append(velocity)
                errors.append((entry.error or 0) + share * velocity)
        self._observed, self._error = np.array(observed).T, np.array(errors).T
        self._used = np.isfinite(self._observed).sum(axis=1) >= self.settings.least_data
        too_few = f"fewer than {counted(self.settings.least_data, 'value')} in the maps (`least_data`)"
        if not self._used.any():
            raise SettingError("region", f"every cell of the region has {too_few}")
        if not self._used.all():
            warn(
                f"{(~self._used).sum()} of the region's {len(self._used)} cells are left out, since they have {too_few}"
            )


def _distinct_crusts(group: Group) -> tuple[Floats, NDArray[np.int32]]:
    """Each crust once, and the one of each cell. Small cells share theirs, which keeps a fine grid cheap to send."""
    numbers: dict[bytes, int] = {}
    crust_of = np.empty(group.shape("lat"), dtype=np.int32)
    for cells in cell_blocks(group):
        crusts = np.stack([group.read(variable.name, cells) for variable in _CRUST], axis=1)
        crust_of[cells] = [numbers.setdefault(crust.tobytes(), len(numbers)) for crust in crusts]
    return np.frombuffer(b"".join(numbers)).reshape(-1, len(_CRUST), len(CRUST_LAYERS)), crust_of


@dataclass
class _Work:
    arrays: dict[str, NDArray[Any]]
    discontinuities: list[float]
    settings: GridSettings
    seed: int
    # A cell's members follow one another, so the last problem is kept.
    _last: tuple[int, Problem] | None = field(default=None, init=False)

    def best(self, cell: int) -> tuple[Any, ...]:
        problem = self._problem(cell)
        start = problem.layers.start
        result = solve_and_appraise(problem, self.settings.damping, self.settings.iterations)
        return start.depth, start.thickness, start.vs, *best_record(result, self._has_data(cell))

    def member(self, cell: int, member: int) -> tuple[Any, ...]:
        # The cell is known by its place, so it keeps its noise when the region changes.
        place = (round((self.arrays[name][cell] + 360) * 1e6) for name in ("lat", "lon"))
        random = random_numbers(self.seed, Stream.CELL_REALISATION, *place, member)
        problem = self._problem(cell)
        return member_record(problem, problem.perturbed(random), self.settings, self._has_data(cell))

    def _has_data(self, cell: int) -> NDArray[np.bool_]:
        return np.asarray(np.isfinite(self.arrays["observed"][cell]))

    def _problem(self, cell: int) -> Problem:
        if self._last is None or self._last[0] != cell:
            arrays, settings, rows = self.arrays, self.settings, self._has_data(cell)
            labels = {name: arrays[name][rows] for name in ("wave", "mode", "kind")}
            curve = Curve(arrays["period"][rows], arrays["observed"][cell, rows], arrays["error"][cell, rows], **labels)
            model = local_model(
                arrays["crust"][arrays["crust_of"][cell]], arrays["mantle_top"], arrays["mantle"], settings.earth
            )
            moho = model.depth[len(CRUST_LAYERS)]
            held = model.depth[BASEMENT] if settings.free_crust else moho
            layers = parameterise(
                model,
                fixed=[*settings.fixed, *([[0, held]] if held else [])],
                moho=moho,
                discontinuities=[depth for depth in self.discontinuities if depth > moho],
                density=settings.density,
            )
            self._last = (cell, Problem(curve, layers))
        return self._last[1]
