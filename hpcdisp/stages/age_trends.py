"""A grid's LAB and Vs by the seafloor's age, and those of cooling models that went through the same inversion."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, Field

from hpcdisp.common.settings import Finite
from hpcdisp.common.variables import DATUM, SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import CRUST_LAYERS, local_knots
from hpcdisp.earth.curve import branches
from hpcdisp.earth.knots import sample
from hpcdisp.errors import InputError
from hpcdisp.forward.prediction import predict
from hpcdisp.interpret.anelastic import cooled_mantle
from hpcdisp.interpret.cooling import MODELS, Cooling
from hpcdisp.interpret.lab import PROXIES, Criteria
from hpcdisp.interpret.plates import OCEANS
from hpcdisp.invert.cells import CellInversion
from hpcdisp.invert.profile import at_depths
from hpcdisp.results.inversion.stored_cells import load_background, load_cells
from hpcdisp.results.lab.profiles import Profiles, lab_record
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage, StageSettings
from hpcdisp.stages.inversion.grid_stage import Grid

BIN, BASIN, COOLING, LEVEL = ("age_bin",), ("basin",), ("cooling",), ("level",)
LEVELS = np.arange(2.5, 400, 5)
# s. That of the thermal models' velocities, if the grid has no reference period.
_PERIOD = 50.0
_SYNTHETIC_FIELDS = (
    Variable("recovered_vs", LEVEL, SPEED, "Vs that the grid's inversion finds from the cooling model's data"),
    Variable("recovered_lab", ("proxy",), "km", "the proxies of that"),
)


def _rise(edges: list[float]) -> list[float]:
    if (np.diff(edges) <= 0).any():
        raise InputError("the edges must rise")
    return edges


class TrendKeys(StageSettings):
    age_bins: Annotated[list[Finite], Field(min_length=2, max_length=100), AfterValidator(_rise)] = [
        0,
        5,
        10,
        20,
        35,
        50,
        70,
        90,
        115,
        140,
        200,
    ]
    cooling: list[Literal["half-space", "plate", "mckenzie"]] = list(MODELS)  # type: ignore[arg-type]
    potential_temperature: Annotated[float, Field(ge=1100, le=1600)] = 1315.0

    def models(self) -> list[Cooling]:
        return [Cooling(name, self.potential_temperature) for name in dict.fromkeys(self.cooling)]


def _bin_weights(group: Group, source: Group) -> Floats:
    """[bin, cell]: its area, if it is of that age and has a model."""
    edges, ages = group["age_bin_edge"][:, None], group["age"]
    fitted = np.isfinite(source.read("vs", (slice(None), -1)))
    return np.asarray(((ages >= edges[:-1]) & (ages < edges[1:]) & fitted) * np.cos(np.radians(group["lat"])))


def _mean(weights: Floats, values: Floats) -> Floats:
    """Along the last axis, of the values that are not NaN."""
    weights = weights * np.isfinite(values)
    total = weights.sum(axis=-1)
    return np.asarray((weights * np.nan_to_num(values)).sum(axis=-1) / np.where(total > 0, total, np.nan))


def prepare(keys: TrendKeys, group: Group, source: Group) -> None:
    """A bin's synthetic data have the crust, the periods and the errors of its cell of the most usual age and crust."""
    if not ((group["age"] >= keys.age_bins[0]) & (group["age"] < keys.age_bins[-1])).any():
        return
    group.write(Variable("age_bin_edge", ("age_edge",), "Myr", "edges of the bins"), keys.age_bins)
    weights, ages, moho = _bin_weights(group, source), group["age"], source["moho"]
    group.write(Variable("bin_age", BIN, "Myr", "mean age of the bin's cells"), mean := _mean(weights, ages))
    group.write(Variable("level", LEVEL, "km", "depth"), LEVELS)
    if not keys.cooling:
        return
    models, cells, mantle = keys.models(), load_cells(source), load_background(source).knots
    oddness = (
        np.abs(ages - mean[:, None]) / np.diff(keys.age_bins)[:, None]
        + np.abs(moho - _mean(weights, moho)[:, None]) / 3
    )
    chosen = np.where(weights.any(axis=1), np.where(weights > 0, oddness, np.inf).argmin(axis=1), -1)
    observed = np.full((len(models), len(chosen), source.shape("period")[0]), np.nan)
    true = np.full((*observed.shape[:2], len(LEVELS)), np.nan)
    for place in np.flatnonzero(chosen >= 0):
        crust, curve = cells.crust(chosen[place]), cells.curve(chosen[place])
        for number, cooling in enumerate(models):
            model = cooled_mantle(
                local_knots(crust, mantle), crust[0].sum(), cooling, mean[place], mantle.reference_period or _PERIOD
            )
            observed[number, place, cells.has_data(chosen[place])] = predict(
                model, curve.period, branches(curve)
            ).velocity
            true[number, place] = sample(model, model.vs, LEVELS)
    group.write(Variable("cooling", COOLING, "", "the cooling model", "str"), [model.name for model in models])
    group.write(Variable("synthetic_cell", BIN, "", "the cell that stands for the bin, or -1", "i8"), chosen)
    group.write(Variable("synthetic_observed", COOLING + BIN + DATUM, SPEED, "synthetic velocity"), observed)
    group.write(Variable("thermal_vs", COOLING + BIN + LEVEL, SPEED, "Vs of the cooling model"), true)


def synthetic_set(group: Group, source: Group, stage: Stage[Any], criteria: Criteria) -> TaskSet:
    assert isinstance(stage, Grid)
    observed, chosen = group["synthetic_observed"], group["synthetic_cell"]
    inversion = stage.inversion(source)
    inversion.cells = inversion.cells.take(np.tile(chosen, len(observed)), observed.reshape(-1, observed.shape[-1]))
    work = _Work(inversion, chosen >= 0, criteria)
    grid, sizes = {"cooling": len(observed), "age_bin": len(chosen)}, {"level": len(LEVELS), "proxy": len(PROXIES)}
    return TaskSet("synthetics", grid, _SYNTHETIC_FIELDS, sizes, work.invert)


@dataclass(frozen=True)
class _Work:
    inversion: CellInversion
    has_cells: np.ndarray
    criteria: Criteria

    def invert(self, cooling: int, place: int) -> tuple[Any, Any]:
        if not self.has_cells[place]:
            return np.nan, np.nan
        record = self.inversion.best(cooling * len(self.has_cells) + place)
        profiles = Profiles(record["depth"], record["depth"][len(CRUST_LAYERS)], {"vs": record["vs"][None]})
        return at_depths(record["depth"][None], record["vs"][None], LEVELS)[0], lab_record(
            profiles, np.nan, self.criteria
        )[3]


def combine(keys: TrendKeys, group: Group, source: Group) -> list[str]:
    weights, depths, ocean = _bin_weights(group, source), group["lab"].T, group["ocean"]
    basins = {"all": ocean == ocean} | {name: ocean == name for name in OCEANS if (ocean == name).any()}
    own = np.array([weights * rows for rows in basins.values()])[:, :, None]
    mean = _mean(own, depths)
    dims = (*BASIN, *BIN, "proxy")
    for variable, values in (
        (Variable("basin", BASIN, "", "the ocean", "str"), list(basins)),
        (Variable("bin_lab", dims, "km", "mean depth of the proxy, weighted by area"), mean),
        (
            Variable("bin_lab_scatter", dims, "km", "its deviation among the cells"),
            np.sqrt(_mean(own, (depths - mean[..., None]) ** 2)),
        ),
        (Variable("bin_lab_std", dims, "km", "mean of the cells' own deviations"), _mean(own, group["lab_std"].T)),
        (
            Variable("bin_cells", dims, "", "number of cells in which it is defined", "i4"),
            ((own > 0) & np.isfinite(depths)).sum(axis=-1),
        ),
    ):
        group.write(variable, values)
    for name, units in (("vs", SPEED), ("xi", "1")):
        if name in source:
            profiles = at_depths(source["depth"], source[name], LEVELS).T
            group.write(
                Variable(f"bin_{name}", BIN + LEVEL, units, f"mean {name} of the bin's cells"),
                [_mean(each, profiles) for each in weights],
            )
    if not keys.cooling:
        return []
    below = depths - source.read("crust_thickness", (slice(None), 0))
    ages, area = group["age"], weights.sum(axis=0)
    fits = np.array(
        [
            [
                [model.best_isotherm(np.where(rows & (area > 0), ages, np.nan), own, area) for own in below]
                for rows in basins.values()
            ]
            for model in keys.models()
        ]
    )
    dims = (*COOLING, *BASIN, "proxy")
    group.write(
        Variable("isotherm", dims, "degC", "the isotherm nearest to the proxy, NaN if it is at an end"), fits[..., 0]
    )
    group.write(Variable("isotherm_rms", dims, "km", "its RMS distance from the cells"), fits[..., 1])
    return [f"{name}: {text}" for name, text in describe_isotherms(group).items()]


def describe_isotherms(group: Group) -> dict[str, str]:
    found = {}
    for name, own, misses in zip(group["cooling"], group["isotherm"][:, 0], group["isotherm_rms"][:, 0], strict=True):
        fits = [
            f"{proxy} {t:.0f} °C, off by {miss:.0f} km"
            for proxy, t, miss in zip(PROXIES, own, misses, strict=True)
            if np.isfinite(t)
        ]
        found[f"best isotherms of the {name} model"] = "; ".join(fits) or "none"
    return found
