"""The stage `grid` with a method that works on a basis."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import BASEMENT, CRUST_LAYERS, local_knots
from hpcdisp.earth.curve import AzimuthalTerms, Curve
from hpcdisp.earth.knots import SAME_DEPTH, as_layers, discontinuities
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError, SettingError, about_setting
from hpcdisp.invert.profile import mantle_tops
from hpcdisp.results.stored import DATUM, load_model, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.cells.background import read_mantle
from hpcdisp.stages.cells.cell_stage import MANTLE_TOP, CellKeys, Cells, CellStage
from hpcdisp.stages.ensemble import among
from hpcdisp.stages.fit.explorer import (
    BINS,
    MEMBER_PARAMETERS,
    PARAMETER,
    RHAT,
    Explorer,
    parameter_fields,
    store_labels,
)
from hpcdisp.stages.fit.keys import FitKeys, LmKeys, SvdKeys, TvKeys
from hpcdisp.stages.fit.records import Inverter, Record, best_fields, in_order, member_fields
from hpcdisp.stages.fit.search_keys import AnnealKeys, GridSearchKeys, NaKeys, SearchKeys
from hpcdisp.stages.fit.setup import Site, annotate_method, make_inverter
from hpcdisp.stages.inputs import Files

# km. The default bottom is twice this, or the longest wavelength.
_THICKEST_CRUST = 80.0
_VALUE = Variable("parameter_value", PARAMETER, "", "change from the starting model")


class GridFitKeys(FitKeys, CellKeys):
    pass


class LmGrid(LmKeys, GridFitKeys):
    pass


class SvdGrid(SvdKeys, GridFitKeys):
    pass


class TvGrid(TvKeys, GridFitKeys):
    pass


# The searches try so many models that they start from the Earth that the layered solver takes.
class SearchGridKeys(GridFitKeys):
    earth: Literal["flat", "flattened", "spherical"] = "flattened"


class NaGrid(NaKeys, SearchGridKeys):
    pass


class AnnealGrid(AnnealKeys, SearchGridKeys):
    pass


class GridSearchGrid(GridSearchKeys, SearchGridKeys):
    pass


METHODS: dict[str, type[GridFitKeys]] = {"lm": LmGrid, "svd": SvdGrid, "tv": TvGrid}
METHODS |= {"na": NaGrid, "anneal": AnnealGrid, "gridsearch": GridSearchGrid}


@dataclass(frozen=True, eq=False)
class Frame:
    """What is the same in all cells."""

    keys: FitKeys
    mantle: Model
    # Those of the profiles' layers. The last is the bottom.
    tops: Floats
    anisotropic: bool

    def inverter(self, crust: Floats, curve: Curve, terms: AzimuthalTerms | None) -> Inverter:
        feet, start = np.cumsum(crust[0]), local_knots(crust, self.mantle)
        tops = np.concatenate([[0], feet[:-1], np.maximum(self.tops, feet[-1])])
        if self.keys.basis in (None, "layers") and start.earth != "spherical":
            start = as_layers(start, tops[np.diff(tops, prepend=-1) > SAME_DEPTH])
        site = Site(start, feet[-1], self.tops[-1], self.anisotropic, feet[BASEMENT - 1], tops)
        return make_inverter(self.keys, curve, terms, site)

    def has_like_parameters(self) -> bool:
        """Whether they are the same in number and in meaning in all cells."""
        keys = self.keys
        return keys.basis is None or (
            keys.basis == "splines" and not (keys.free_crust or keys.nodes) and set(keys.free_depths) <= {"moho"}
        )


class FitGrid(CellStage[GridFitKeys]):
    libraries = ("scipy",)

    def read_mantle(self, files: Files) -> None:
        keys = self.settings
        self._mantle = replace(read_mantle(files, keys.mantle, keys.reference_period).knots, earth=keys.earth)

    def check_cell(self, crust: Floats, curve: Curve) -> None:
        keys, labels, observed = self.settings, self.velocities.labels, self.velocities.observed
        # Not the first cell's, so that a cell's result does not depend on the region.
        usual = Curve(labels.period, [4.5] * observed.shape[1], 1)
        bottom = keys.depth_of_bottom(usual, _THICKEST_CRUST)
        steps = np.array([0, *(keys.interfaces or mantle_tops(bottom)), *discontinuities(self._mantle)[0]])
        tops = np.append(np.unique(steps[steps < bottom]), bottom)
        self._frame = Frame(keys, self._mantle, tops, keys.is_anisotropic(np.array(labels.wave)))
        with about_setting("mantle"):
            self._first = self._frame.inverter(crust, curve, None)
            self._first.check(local=True)
        if self.terms is not None and keys.basis is None:
            raise SettingError("map", "azimuthal terms need a `basis`")

    def store_mantle(self, group: Group) -> None:
        annotate_method(group, self.settings)
        group.annotate(bottom_km=self._frame.tops[-1])
        if isinstance(self._first, Explorer) and self._frame.has_like_parameters():
            store_labels(group, self._first)
        group.write(MANTLE_TOP, self._frame.tops)
        store_model(group, self._mantle, "the reference mantle", "reference_")

    def sets_of(self, group: Group, cells: Cells) -> list[TaskSet]:
        keys, outer, terms = self.settings, {self.outer[0]: len(cells)}, "azimuthal_period" in group
        frame = Frame(keys, load_model(group, "reference_"), group["mantle_top"], keys.is_anisotropic(group["wave"]))
        best, member = best_fields(keys, frame.anisotropic, terms), member_fields(keys, frame.anisotropic, terms)
        sizes = {"datum": group.shape("period")[0], "layer": len(CRUST_LAYERS) + len(frame.tops), "term": 2}
        sizes |= {"iteration": keys.history(), "azimuthal": group.shape("azimuthal_period")[0] if terms else 0}
        if not isinstance(keys, SearchKeys):
            work, members = (
                _Work(cells, frame, self.seed, best, member),
                {**outer, "member": keys.realisations},
            )
            sets = [
                TaskSet("best", outer, best, sizes, work.best),
                TaskSet("realisations", members, member, sizes, work.member),
            ]
            return [tasks for tasks in sets if len(tasks)]
        best += (RHAT,) * isinstance(keys, NaKeys)
        if "parameter_label" in group:
            sizes |= dict.fromkeys(("parameter", "true_parameter"), group.shape("parameter_label")[0]) | {"bin": BINS}
            best, member = (*best, _VALUE, *parameter_fields(keys)), (*member, MEMBER_PARAMETERS)
        # The members come from the cell's search, which is too large to be stored, so they are part of its task.
        member *= keys.realisations > 0
        fields = best + tuple(replace(field, dims=("member", *field.dims)) for field in member)
        work = _Work(cells, frame, self.seed, best, member)
        return [TaskSet("best", outer, fields, sizes | {"member": keys.realisations}, work.search)]


@dataclass
class _Work:
    cells: Cells
    frame: Frame
    seed: int
    best_fields: tuple[Variable, ...]
    member_fields: tuple[Variable, ...]
    # A cell's members follow one another, so the last cell is kept.
    _last: dict[int, Inverter] = field(default_factory=dict, init=False)

    def best(self, cell: int) -> tuple[Any, ...]:
        return self._stored(cell, self._inverter(cell).best_record(), self.best_fields)

    def member(self, cell: int, member: int) -> tuple[Any, ...]:
        record = self._inverter(cell).member_record(member, self.cells.random(self.seed, cell, member))
        return self._stored(cell, record, self.member_fields)

    def search(self, cell: int) -> tuple[Any, ...]:
        self._last = {}
        explorer = self._inverter(cell)
        assert isinstance(explorer, Explorer)
        self._last = {
            cell: explorer.explored(lambda stream, number: self.cells.random(self.seed, cell, number, stream))
        }
        best, members = self.best(cell), dict[int, tuple[Any, ...]]()
        for member in range(count := self.frame.keys.realisations):
            # One that is not physical, as a linear forward problem may give, is lacking.
            with suppress(InputError):
                members[member] = self.member(cell, member)
        if count and not members:
            raise InputError("no member of the ensemble is physical; narrow the parameters' ranges")
        lacking = tuple(np.full(np.shape(values), np.nan) for values in next(iter(members.values()), ()))
        return *best, *zip(*(members.get(member, lacking) for member in range(count)), strict=True)

    def _stored(self, cell: int, record: Record, fields: tuple[Variable, ...]) -> tuple[Any, ...]:
        spread = {f.name: among(record[f.name], self.cells.has_data(cell)) for f in fields if f.dims == DATUM}
        return in_order(record | spread, fields)

    def _inverter(self, cell: int) -> Inverter:
        if cell not in self._last:
            cells = self.cells
            self._last = {cell: self.frame.inverter(cells.crust(cell), cells.curve(cell), cells.terms(cell))}
        return self._last[cell]
