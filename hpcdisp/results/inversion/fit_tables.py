"""The tables that only the methods on a basis have."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdisp.invert.azimuthal import axis_error, strength_and_axis
from hpcdisp.results.columns import Columns, need
from hpcdisp.runtime.store import Group


def anisotropy_columns(group: Group, where: Any) -> Columns:
    """The further columns of `profile`."""
    names = {"vs_posterior_km_s": "vs_posterior", "vsv_km_s": "vsv", "vsh_km_s": "vsh", "xi": "xi"}
    names |= {"xi_std": deviation_name(group, "xi"), "xi_linear_error": "xi_error", "xi_posterior": "xi_posterior"}
    columns: Columns = {column: group.read(name, where) for column, name in names.items() if name in group}
    if "xi" in columns:
        columns["r_percent"] = 200 * (np.sqrt(columns["xi"]) - 1) / (np.sqrt(columns["xi"]) + 1)
    if "gc" in group:
        gc, gs, error, posterior = (
            group.read(name, where) for name in ("gc", "gs", deviation_name(group, "g"), "g_posterior")
        )
        strength, axis = strength_and_axis(gc, gs)
        columns |= {"g_percent": 100 * strength, "g_std_percent": 100 * error, "g_posterior_percent": 100 * posterior}
        # Noise hardly moves an axis that the data do not feel, so its deviation is always the posterior one.
        columns |= {"fast_deg": axis}
        columns |= {"fast_std_deg": axis_error(strength, posterior), "gc_percent": 100 * gc, "gs_percent": 100 * gs}
    return columns


def deviation_name(group: Group, quantity: str = "vs") -> str:
    """That of the realisations. With fewer than two, the posterior one for tv, and else the linear error."""
    own = "gc" if quantity == "g" else quantity
    if f"{own}_std" in group and group.shape("member_vs")[-2] > 1:
        return f"{own}_std"
    return f"{quantity}_{'posterior' if group.attribute('method') == 'tv' else 'error'}"


def parameters(group: Group) -> Iterator[Columns]:
    names = {"quantity": "quantity", "depth_km": "depth", "change": "value", "prior": "prior", "linear_error": "error"}
    columns = {column: group[f"parameter_{name}"] for column, name in (names | {"posterior": "posterior"}).items()}
    yield columns | {"resolution": np.diag(group["parameter_resolution"])}


def resolution(group: Group) -> Iterator[Columns]:
    own = {"quantity": group["parameter_quantity"], "depth_km": group["parameter_depth"]}
    columns = {name: np.repeat(values, len(values)) for name, values in own.items()}
    columns |= {f"true_{name}": np.tile(values, len(values)) for name, values in own.items()}
    yield columns | {"resolution": group["parameter_resolution"].ravel()}


def azimuthal_columns(group: Group, where: Any) -> Columns:
    need(group, "azimuthal_observed", "azimuthal terms")
    columns = {name: group[f"azimuthal_{name.removesuffix('_s')}"] for name in ("wave", "mode", "kind", "period_s")}
    columns["cos2_km_s"], columns["sin2_km_s"] = np.moveaxis(group.read("azimuthal_observed", where), -2, 0)
    columns["error_km_s"] = group.read("azimuthal_error", where)
    if "azimuthal_predicted" in group:
        predicted = np.moveaxis(group.read("azimuthal_predicted", where), -2, 0)
        columns["predicted_cos2_km_s"], columns["predicted_sin2_km_s"] = predicted
    return columns


def azimuthal(group: Group) -> Iterator[Columns]:
    yield azimuthal_columns(group, ...)


def projection(group: Group) -> Iterator[Columns]:
    need(group, "window_depth", "model-space projection; see the key `projection`")
    names = {"depth_km": "depth", "thickness_km": "thickness", "functions": "functions", "vs_km_s": "vs"}
    names |= {"vs_low_km_s": "low", "vs_high_km_s": "high", "threshold": "threshold"}
    columns = {column: group[f"window_{name}"] for column, name in names.items()}
    yield columns | {"uncertainty_km_s": (group["window_high"] - group["window_low"]) / 2}


def depth_limits(group: Group) -> Iterator[Columns]:
    need(group, "test_depth", "test of depth; see the key `depth_test`")
    periods = group["test_period"]
    columns = {"longest_period_s": np.repeat(periods, 2), "speed": np.tile(group["polarisation"], len(periods))}
    yield columns | {f"{name}_km": group[f"{name}_depth"].ravel() for name in ("resolution", "sensitivity")}
