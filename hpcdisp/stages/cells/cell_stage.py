"""What every method of the stage `grid` does alike: it chooses the cells, and stores their data and their crust."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Positive
from hpcdisp.common.variables import Variable
from hpcdisp.common.words import counted
from hpcdisp.earth import reference
from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.crust import CRUST_LAYERS
from hpcdisp.earth.curve import AzimuthalTerms, Curve
from hpcdisp.errors import SettingError, warn
from hpcdisp.results.inversion.grid_summary import describe_grid, remarks_on_grid
from hpcdisp.results.inversion.statistics import summarise_members
from hpcdisp.results.stored import LABELS, cell_blocks, model_variables, store_branches, store_data, store_terms
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage, StageSettings, named_stage
from hpcdisp.stages.cells.background import read_crust
from hpcdisp.stages.cells.cell_choice import Cell, Region, choose_cells
from hpcdisp.stages.cells.map_sources import MapFile, Samples, note_files, sample_maps
from hpcdisp.stages.ensemble import REALISATIONS, Realisations
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.physics import ReferencePeriod

CELL = ("cell",)
MOST_TASKS = 10**9
MANTLE_TOP = Variable("mantle_top", ("mantle_layer",), "km", "top of the layer, unless the Moho is deeper")

_CRUST = (
    Variable("crust_thickness", ("cell", "crust_layer"), "km", "thickness of the crustal layer"),
    *model_variables("crust_", "the crustal layer, 0 where it is absent", ("cell", "crust_layer")),
)


class CellKeys(StageSettings):
    kind: Literal["grid"]
    realisations: Realisations = REALISATIONS
    map: Annotated[list[MapFile], Field(min_length=1)]
    cell: Cell
    region: Region = Region()
    least_data: Annotated[int, Field(ge=1)] = 3
    # The folder of CRUST1.0.
    crust: str
    # An earlier stage `grid`, whose final crust takes that one's place in the cells that both have.
    start_from: str | None = None
    # A built-in model's name, or a model's file.
    mantle: str = "ak135f"
    interfaces: Annotated[list[Annotated[Positive, Field(le=reference.DEEPEST)]], Field(min_length=1)] | None = None
    earth: Literal["flat", "flattened", "spherical"] = "spherical"
    reference_period: ReferencePeriod | None = None


Keys = TypeVar("Keys", bound=CellKeys)


class CellStage(Stage[Keys]):
    # The dimension over which the curves run.
    outer = CELL

    @abstractmethod
    def read_mantle(self, files: Files) -> None: ...

    @abstractmethod
    def check_cell(self, crust: Floats, curve: Curve) -> None:
        """Raise for settings that do not suit the first cell."""

    @abstractmethod
    def store_mantle(self, group: Group) -> None: ...

    @abstractmethod
    def sets_of(self, group: Group, cells: "Cells") -> list[TaskSet]:
        """The first is that of the best models."""

    def needs_earlier_stage(self) -> bool:
        return self.settings.start_from is not None or any(entry.stage for entry in self.settings.map)

    def read(self, files: Files) -> None:
        settings = self.settings
        self.lat, self.lon, self.ages = choose_cells(settings.region, settings.cell, files)
        if len(self.lat) * settings.realisations > MOST_TASKS:
            raise SettingError(
                "realisations", f"{len(self.lat)} cells times that is over the limit of {MOST_TASKS} tasks"
            )
        self.read_mantle(files)
        self._crust = read_crust(files, settings.crust)
        note_files(settings.map, files)
        if not any(entry.stage for entry in settings.map):
            self._sample(())

    def _sample(self, earlier: Sequence[Group]) -> None:
        settings = self.settings
        self.velocities, self.terms = sample_maps(settings.map, self.files, self.lat, self.lon, earlier)
        self.used = np.isfinite(self.velocities.observed).sum(axis=1) >= settings.least_data
        too_few = f"fewer than {counted(settings.least_data, 'value')} in the maps (`least_data`)"
        if not self.used.any():
            raise SettingError("region", f"every cell of the region has {too_few}")
        if not self.used.all():
            warn(f"{(~self.used).sum()} of the region's {len(self.used)} cells are left out, since they have {too_few}")
        first = np.flatnonzero(self.used)[:1]
        labels = {name: np.array(getattr(self.velocities.labels, name)) for name in LABELS}
        curve = _curve(labels, self.velocities.observed[first[0]], self.velocities.error[first[0]])
        self.check_cell(self._crust.average(self.lat[first], self.lon[first], settings.cell)[0], curve)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if any(entry.stage for entry in self.settings.map):
            self._sample(earlier)
        group.annotate(earth=self.settings.earth, cell_degrees=self.settings.cell)
        group.annotate(coordinates="lat lon wave mode kind period")
        if self.velocities.synthetic:
            group.annotate(synthetic=1)
        self.store_cells(group, earlier)
        self.store_mantle(group)
        # From here on the group has all, and a fine grid's arrays are large.
        del self._crust, self.velocities, self.terms

    def task_sets(self, group: Group) -> list[TaskSet]:
        return self.sets_of(group, Cells.of(group))

    def combine(self, group: Group) -> list[str]:
        if self.settings.realisations:
            summarise_members(group, self.outer)
        for remark in remarks_on_grid(group):
            warn(remark)
        return [f"{name}: {value}" for name, value in describe_grid(group).items()]

    def store_cells(self, group: Group, earlier: Sequence[Group]) -> None:
        used, lat, lon = self.used, self.lat[self.used], self.lon[self.used]
        self.store_places(
            group,
            lat,
            lon,
            Samples(self.velocities.labels, self.velocities.observed[used], self.velocities.error[used]),
        )
        for name, units, values in (
            (("lat", "degrees_north", self.lat), ("lon", "degrees_east", self.lon)) if not used.all() else ()
        ):
            group.write(
                Variable(f"skipped_{name}", ("skipped",), units, "centre of a cell with too few data"), values[~used]
            )
        if self.ages is not None:
            group.write(Variable("age", CELL, "Myr", "age of the seafloor at the centre"), self.ages[used])
        if self.terms is not None:
            store_terms(group, self.terms.labels, self.terms.observed[used], self.terms.error[used], CELL)
        self.store_crust(group, self.crusts(lat, lon, earlier))

    def store_places(self, group: Group, lat: Floats, lon: Floats, samples: Samples) -> None:
        for name, units, values in (("lat", "degrees_north", lat), ("lon", "degrees_east", lon)):
            group.write(Variable(name, self.outer, units, f"centre of the {self.outer[0]}"), values)
        store_branches(group, *(getattr(samples.labels, name) for name in LABELS))
        store_data(group, samples.observed, samples.error, self.outer)

    def store_crust(self, group: Group, crusts: Callable[[slice], Floats]) -> None:
        group.write(Variable("crust_layer", ("crust_layer",), "", "layer of CRUST1.0", "str"), CRUST_LAYERS)
        for variable in _CRUST:
            group.create(replace(variable, dims=(*self.outer, "crust_layer")), (*group.shape("lat"), len(CRUST_LAYERS)))
        group.create(Variable("moho", self.outer, "km", "depth of the Moho"), group.shape("lat"))
        for cells in cell_blocks(group):
            crust = crusts(cells)
            for variable, values in zip(_CRUST, crust.swapaxes(0, 1), strict=True):
                group.put(variable.name, cells, values)
            group.put("moho", cells, crust[:, 0].sum(axis=1))

    def crusts(self, lat: Floats, lon: Floats, earlier: Sequence[Group]) -> Callable[[slice], Floats]:
        """What gives them for some of these places."""
        name = self.settings.start_from
        fitted = {} if name is None else _final_crusts(self.earlier_grid("start_from", name, earlier))
        if name and (lacking := sum(place not in fitted for place in place_keys(lat, lon))):
            warn(f"the stage {name} has no crust for {lacking} of the {len(lat)} cells, which keep that of CRUST1.0")

        def of(cells: slice) -> Floats:
            crust = self._crust.average(lat[cells], lon[cells], self.settings.cell)
            for row, place in enumerate(place_keys(lat[cells], lon[cells]) if fitted else ()):
                crust[row] = fitted.get(place, crust[row])
            return crust

        return of

    def earlier_grid(self, key: str, name: str | None, earlier: Sequence[Group]) -> Group:
        """With no name, the latest."""
        offers = [group for group in earlier if group.attribute("kind") == "grid"]
        if (source := named_stage(key, name, offers, "a grid")) is None:
            raise SettingError(key, "no earlier stage is a `grid`")
        if source.attribute("cell_degrees") != self.settings.cell:
            raise SettingError(key, f"the stage {source.name} has cells of another size")
        return source


@dataclass(frozen=True, eq=False)
class Cells:
    """What the tasks need to know of the cells."""

    arrays: dict[str, NDArray[Any]]
    # Each crust once, and the one of each cell. Small cells share theirs, which keeps a fine grid cheap to send.
    crusts: Floats
    crust_of: NDArray[np.int32]

    @classmethod
    def of(cls, group: Group) -> "Cells":
        names = [*LABELS, "observed", "error"]
        names += [f"azimuthal_{name}" for name in names if "azimuthal_period" in group]
        numbers: dict[bytes, int] = {}
        crust_of = np.empty(group.shape("lat"), dtype=np.int32)
        for cells in cell_blocks(group):
            crusts = np.stack([group.read(variable.name, cells) for variable in _CRUST], axis=1)
            crust_of[cells] = [numbers.setdefault(crust.tobytes(), len(numbers)) for crust in crusts]
        crusts = np.frombuffer(b"".join(numbers)).reshape(-1, len(_CRUST), len(CRUST_LAYERS))
        return cls({name: group[name] for name in ("lat", "lon", *names)}, crusts, crust_of)

    def __len__(self) -> int:
        return len(self.crust_of)

    def take(self, rows: Integers, observed: Floats) -> "Cells":
        """These cells, with other velocities."""
        own = {
            name: self.arrays[name][rows]
            for name in ("lat", "lon", "error", "azimuthal_observed", "azimuthal_error")
            if name in self.arrays
        }
        return Cells(self.arrays | own | {"observed": observed}, self.crusts, self.crust_of[rows])

    def crust(self, cell: int) -> Floats:
        return np.asarray(self.crusts[self.crust_of[cell]])

    def has_data(self, cell: int) -> Mask:
        return np.asarray(np.isfinite(self.arrays["observed"][cell]))

    def curve(self, cell: int) -> Curve:
        return _curve(self.arrays, self.arrays["observed"][cell], self.arrays["error"][cell])

    def terms(self, cell: int) -> AzimuthalTerms | None:
        """A term that a cell lacks is 0 with an infinite error."""
        if "azimuthal_period" not in self.arrays:
            return None
        terms, error = self.arrays["azimuthal_observed"][cell], self.arrays["azimuthal_error"][cell]
        known = np.isfinite(terms).all(axis=0) & np.isfinite(error)
        labels = {name: self.arrays[f"azimuthal_{name}"] for name in LABELS}
        return AzimuthalTerms(terms=np.where(known, terms, 0), error=np.where(known, error, np.inf), **labels)

    def random(
        self, seed: int, cell: int, member: int, stream: Stream = Stream.CELL_REALISATION
    ) -> np.random.Generator:
        """The cell is known by its place, so it keeps its noise when the region changes."""
        place = (round((self.arrays[name][cell] + 360) * 1e6) for name in ("lat", "lon"))
        return random_numbers(seed, stream, *place, member)


def place_keys(lat: Floats, lon: Floats) -> list[tuple[float, float]]:
    return list(zip(lat.round(6).tolist(), lon.round(6).tolist(), strict=True))


def _final_crusts(group: Group) -> dict[tuple[float, float], Floats]:
    """By place. A profile's first layers are the crust's."""
    rows = (slice(None), slice(len(CRUST_LAYERS)))
    crusts = np.stack([group.read(name, rows) for name in ("thickness", "vp", "vs", "rho")], axis=1).round(10)
    crusts *= crusts[:, :1] > 0
    pairs = zip(place_keys(group["lat"], group["lon"]), crusts, strict=True)
    return {place: crust for place, crust in pairs if np.isfinite(crust).all()}


def _curve(labels: dict[str, NDArray[Any]], observed: Floats, error: Floats) -> Curve:
    rows = np.isfinite(observed)
    return Curve(velocity=observed[rows], error=error[rows], **{name: labels[name][rows] for name in LABELS})
