"""The tables of a stage that holds one curve. Each comes in blocks of columns, so that a long one can stream."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdisp.formats.curves.curve_files import curve_columns
from hpcdisp.results.columns import Columns, need
from hpcdisp.results.inversion.fit_tables import anisotropy_columns, deviation_name
from hpcdisp.results.stored import load_curve
from hpcdisp.runtime.store import Group

_MEMBERS_A_BLOCK = 2000
_OF_MEMBERS = {"xi": ("member_xi", 1), "gc_percent": ("member_gc", 100), "gs_percent": ("member_gs", 100)}


def fit(group: Group) -> Iterator[Columns]:
    yield {**curve_columns(load_curve(group), "observed_km_s"), "predicted_km_s": group["predicted"]}


def profile(group: Group) -> Iterator[Columns]:
    yield profile_columns(group, ...)


def profile_columns(group: Group, where: Any) -> Columns:
    names = {"depth_km": "depth", "vs_km_s": "vs", "vs_std_km_s": deviation_name(group), "thickness_km": "thickness"}
    names |= {"vp_km_s": "vp", "rho_g_cm3": "rho", "vs_start_km_s": "start_vs", "vs_linear_error_km_s": "vs_error"}
    columns = {column: group.read(name, where) for column, name in names.items()}
    if "vs_mean" in group:
        columns["vs_mean_km_s"] = group.read("vs_mean", where)
        for percentile, values in zip(
            group["percentile"], np.moveaxis(group.read("vs_percentile", where), -2, 0), strict=True
        ):
            columns[f"vs_p{percentile:g}_km_s"] = values
    return columns | anisotropy_columns(group, where)


def members(group: Group) -> Iterator[Columns]:
    need(group, "member_vs", "realisations")
    count, layers = group.shape("member_vs")
    for first in range(0, count, _MEMBERS_A_BLOCK):
        rows = slice(first, min(first + _MEMBERS_A_BLOCK, count))
        yield {
            "member": np.repeat(np.arange(rows.start, rows.stop), layers),
            "depth_km": np.tile(group["depth"], rows.stop - first),
            "vs_km_s": group.read("member_vs", rows).ravel(),
            "rms_misfit": np.repeat(group.read("member_misfit", rows), layers),
            **{
                column: scale * group.read(name, rows).ravel()
                for column, (name, scale) in _OF_MEMBERS.items()
                if name in group
            },
            **({"moho_km": np.repeat(group.read("member_moho", rows), layers)} if "member_moho" in group else {}),
        }


def iterations(group: Group) -> Iterator[Columns]:
    misfit = group["misfit"]
    yield {"iteration": range(len(misfit)), "rms_misfit": misfit, "step": group["step"], "missing": group["missing"]}


def tradeoff(group: Group) -> Iterator[Columns]:
    need(group, "sweep_damping", "sweep of the damping")
    yield {
        "damping": group["sweep_damping"],
        "rms_misfit": group["sweep_misfit"],
        "roughness_km_s": group["sweep_roughness"],
    }


def resolution(group: Group) -> Iterator[Columns]:
    depth = group["depth"]
    yield {
        "depth_km": np.repeat(depth, len(depth)),
        "true_depth_km": np.tile(depth, len(depth)),
        "resolution": group["resolution"].ravel(),
        "step_resolution": group["step_resolution"].ravel(),
    }
