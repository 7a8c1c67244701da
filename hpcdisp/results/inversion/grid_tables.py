"""The tables of a grid stage: those of one curve, with the cell's place in front."""

from collections.abc import Callable, Iterator

import numpy as np

from hpcdisp.results.columns import Columns
from hpcdisp.results.inversion.fit_tables import azimuthal_columns
from hpcdisp.results.inversion.search_tables import parameter_columns
from hpcdisp.results.inversion.tables import profile_columns
from hpcdisp.results.stored import cell_blocks
from hpcdisp.runtime.store import Group

_CELLS_A_BLOCK = 1000


def profile(group: Group) -> Iterator[Columns]:
    """Without the layers that a cell lacks."""

    def block(cells: slice) -> tuple[Columns, np.ndarray]:
        columns = profile_columns(group, cells)
        keep = columns["thickness_km"] > 0
        keep[:, -1] = True
        return columns, keep

    return _by_cell(group, block)


def fit(group: Group) -> Iterator[Columns]:
    values = {"observed_km_s": "observed", "error_km_s": "error", "predicted_km_s": "predicted"}
    return _data(group, {"wave": "wave", "mode": "mode", "kind": "kind", "period_s": "period"}, values)


def azimuthal(group: Group) -> Iterator[Columns]:
    def block(cells: slice) -> tuple[Columns, np.ndarray]:
        columns = azimuthal_columns(group, cells)
        return columns, np.isfinite(columns["cos2_km_s"])

    return _by_cell(group, block)


def parameters(group: Group) -> Iterator[Columns]:
    """Without those that a cell lacks."""

    def block(cells: slice) -> tuple[Columns, np.ndarray]:
        columns = parameter_columns(group, cells)
        return columns, columns["high"] > columns["low"]

    return _by_cell(group, block)


def maps(group: Group) -> Iterator[Columns]:
    labels = {"wave": "wave", "kind": "kind", "period_s": "period"}
    for columns in _data(group, {**labels, "mode": "mode"}, {"velocity_km_s": "observed"}):
        yield {**{name: values for name, values in columns.items() if name != "mode"}, "mode": columns["mode"]}


def cells(group: Group) -> Iterator[Columns]:
    columns = {
        "lat": group["lat"],
        "lon": group["lon"],
        "rms_misfit": group.read("misfit", (slice(None), -1)),
        "data": np.isfinite(group["observed"]).sum(axis=1),
        "water_km": group["crust_thickness"][:, 0],
        "moho_km": group["moho"],
    }
    optional = {"members_used": "members_used", "members_lacking": "members_lacking", "age_myr": "age"}
    optional |= {
        "fitted_moho_km": "fitted_moho",
        "moho_posterior_km": "moho_posterior",
        "resolved": "resolved",
        "rhat": "rhat",
    }
    yield columns | {column: group[name] for column, name in optional.items() if name in group}


def _data(group: Group, labels: dict[str, str], values: dict[str, str]) -> Iterator[Columns]:
    def block(cells: slice) -> tuple[Columns, np.ndarray]:
        columns = {column: group[name] for column, name in labels.items()}
        columns |= {column: group.read(name, cells) for column, name in values.items()}
        return columns, np.isfinite(group.read("observed", cells))

    return _by_cell(group, block)


def _by_cell(group: Group, block: Callable[[slice], tuple[Columns, np.ndarray]]) -> Iterator[Columns]:
    """`block` gives columns that broadcast to [cell, row], and which rows to keep."""
    for cells in cell_blocks(group, _CELLS_A_BLOCK):
        columns, keep = block(cells)
        leading = {"region": "region_name"} if "region_name" in group else {"lat": "lat", "lon": "lon"}
        columns = {column: group.read(name, cells)[:, None] for column, name in leading.items()} | columns
        yield {name: np.broadcast_to(values, keep.shape)[keep] for name, values in columns.items()}
