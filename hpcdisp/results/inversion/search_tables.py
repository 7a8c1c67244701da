"""The tables of a global search, and that of a calibration."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdisp.results.columns import Columns, need
from hpcdisp.runtime.store import Group


def parameter_columns(group: Group, where: Any) -> Columns:
    """A group's values are its own. Those of a basis are changes from the start."""
    need(group, "parameter_label", "parameters that are alike in all cells")
    start = group.read("parameter_start", where)
    columns: Columns = {"parameter": group["parameter_label"], "start": start}
    for column, name in (("low", "low"), ("high", "high"), ("best", "value"), ("mean", "mean")):
        if f"parameter_{name}" in group:
            columns[column] = start + group.read(f"parameter_{name}", where)
    if "parameter_covariance" in group:
        columns["std"] = np.sqrt(np.diagonal(group.read("parameter_covariance", where), axis1=-2, axis2=-1))
    optional = ("rhat", "mean_error")
    return columns | {name: group.read(f"parameter_{name}", where) for name in optional if f"parameter_{name}" in group}


def parameters(group: Group) -> Iterator[Columns]:
    yield parameter_columns(group, ...)


def marginals(group: Group) -> Iterator[Columns]:
    need(group, "marginal", "posterior")
    own, shares = parameter_columns(group, ...), group["marginal"]
    middles = (
        own["low"][:, None] + (own["high"] - own["low"])[:, None] * (np.arange(shares.shape[1]) + 0.5) / shares.shape[1]
    )
    yield {"parameter": np.repeat(own["parameter"], shares.shape[1]), "value": middles.ravel(), "share": shares.ravel()}


def covariance(group: Group) -> Iterator[Columns]:
    need(group, "parameter_covariance", "posterior")
    labels = group["parameter_label"]
    columns = {"parameter": np.repeat(labels, len(labels)), "other": np.tile(labels, len(labels))}
    yield columns | {"covariance": group["parameter_covariance"].ravel()}


def samples(group: Group) -> Iterator[Columns]:
    """The realisations, one a row."""
    need(group, "member_parameters", "realisations")
    values = group["parameter_start"] + group["member_parameters"]
    own = {f"{place + 1}: {label}": values[:, place] for place, label in enumerate(group["parameter_label"])}
    yield {"member": range(len(values)), "rms_misfit": group["member_misfit"], **own}


def coverage(group: Group) -> Iterator[Columns]:
    need(group, "coverage", "truth that could be inverted")
    names = {"ensemble": "ensemble", "quantity": "quantity", "band_percent": "band", "depth_km": "depth"}
    columns = dict(zip(names, np.meshgrid(*(group[name] for name in names.values()), indexing="ij"), strict=True))
    columns |= {"coverage_percent": group["coverage"], "mean_width": group["mean_width"]}
    yield {name: values[np.isfinite(columns["coverage_percent"])] for name, values in columns.items()}
