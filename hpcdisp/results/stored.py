"""Curves, models and parameterisations as variables of a stage's group."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.common.variables import DENSITY, SPEED, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import AzimuthalTerms, Curve
from hpcdisp.earth.model import EARTH_RADIUS, Model
from hpcdisp.errors import InputError
from hpcdisp.invert.parameterisations.layers import Layers
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group

DATUM, LAYER = ("datum",), ("layer",)
TERMS = ("term", "azimuthal")
LABELS = ("wave", "mode", "kind", "period")
_OPTIONAL = {
    "vph": (SPEED, "Vph"),
    "vsh": (SPEED, "Vsh"),
    "eta": ("1", "eta"),
    "q_mu": ("1", "Qmu, 0 for no loss,"),
    "q_kappa": ("1", "Qkappa, 0 for no loss,"),
}


def cell_blocks(group: Group, size: int = 20_000) -> Iterator[slice]:
    """A grid's cells, as many at a time as memory easily holds."""
    count = group.shape("lat")[0]
    return (slice(first, min(first + size, count)) for first in range(0, count, size))


def at_depths(tops: Floats, values: Floats, depths: Floats) -> Floats:
    """[cell, depth] from [cell, layer]. On an interface, it is the value just below."""
    layers = np.column_stack([(tops <= depth + 1e-9).sum(axis=1) - 1 for depth in depths])
    return np.take_along_axis(values, layers, axis=1)


def store_branches(
    group: Group, wave: ArrayLike, mode: ArrayLike, kind: ArrayLike, period: ArrayLike, *, azimuthal: bool = False
) -> None:
    prefix, dims = ("azimuthal_", TERMS[1:]) if azimuthal else ("", DATUM)
    group.write(Variable(f"{prefix}wave", dims, "", "rayleigh or love", "str"), wave)
    group.write(Variable(f"{prefix}mode", dims, "", "mode number, 0 for the fundamental", "i4"), mode)
    group.write(Variable(f"{prefix}kind", dims, "", "phase or group", "str"), kind)
    group.write(Variable(f"{prefix}period", dims, "s", "period"), period)


def store_data(group: Group, observed: ArrayLike, error: ArrayLike, outer: tuple[str, ...] = ()) -> None:
    group.write(Variable("observed", outer + DATUM, SPEED, "velocity to be fitted"), observed)
    group.write(Variable("error", outer + DATUM, SPEED, "standard error of the velocity"), error)


def store_terms(group: Group, labels: Any, terms: ArrayLike, error: ArrayLike, outer: tuple[str, ...] = ()) -> None:
    """`labels` has the wave, the mode, the kind and the period."""
    store_branches(group, *(getattr(labels, name) for name in LABELS), azimuthal=True)
    group.write(Variable("azimuthal_observed", outer + TERMS, SPEED, "terms in cos 2 psi and sin 2 psi"), terms)
    group.write(Variable("azimuthal_error", outer + TERMS[1:], SPEED, "standard error of each term"), error)


def load_terms(group: Group) -> AzimuthalTerms | None:
    if "azimuthal_observed" not in group:
        return None
    columns = {name: group[f"azimuthal_{name}"] for name in (*LABELS, "error")}
    return AzimuthalTerms(terms=group["azimuthal_observed"], **columns)


def store_curve(group: Group, curve: Curve) -> None:
    store_branches(group, curve.wave, curve.mode, curve.kind, curve.period)
    store_data(group, curve.velocity, curve.error)


def holds_curve(group: Group) -> bool:
    return "observed" in group and len(group.shape("observed")) == 1


def load_curve(group: Group) -> Curve:
    if "observed" not in group:
        raise InputError(f"the stage {group.name} measured nothing; the table `rejections` says why")
    labels = {name: group[name] for name in ("wave", "mode", "kind")}
    return Curve(group["period"], group["observed"], group["error"], **labels)


def model_variables(prefix: str, what: str, dims: tuple[str, ...] = LAYER) -> tuple[Variable, Variable, Variable]:
    return (
        Variable(f"{prefix}vp", dims, SPEED, f"P speed of {what}"),
        Variable(f"{prefix}vs", dims, SPEED, f"S speed of {what}"),
        Variable(f"{prefix}rho", dims, DENSITY, f"density of {what}"),
    )


def row_arrays(model: Model, what: str, prefix: str = "") -> dict[Variable, Any]:
    """A model with a prefix has rows of its own. The one without has the group's layers."""
    dims = (f"{prefix}row",) if prefix else LAYER
    depth, thickness = (
        ("depth of the knot", "distance to the next knot")
        if model.gradients
        else ("depth of the layer's top", "thickness, 0 for the half-space")
    )
    arrays = {
        Variable(f"{prefix}depth", dims, "km", depth): model.depth,
        Variable(f"{prefix}thickness", dims, "km", thickness): model.thickness,
        **dict(zip(model_variables(prefix, what, dims), (model.vp, model.vs, model.rho), strict=True)),
    }
    for name, (units, quantity) in _OPTIONAL.items():
        if (values := getattr(model, name)) is not None:
            arrays[Variable(prefix + name, dims, units, f"{quantity} of {what}")] = values
    return arrays


def store_model(group: Group, model: Model, what: str, prefix: str = "", *, earth: str | None = None) -> None:
    _annotate(group, model, earth)
    if model.gradients:
        group.annotate(**{f"{prefix}knots": 1})
    for variable, values in row_arrays(model, what, prefix).items():
        group.write(variable, values)


def _annotate(group: Group, model: Model, earth: str | None = None) -> None:
    """All the models of a group have these in common."""
    group.annotate(earth=earth or model.earth)
    if model.reference_period:
        group.annotate(reference_period_s=model.reference_period)
    if model.radius != EARTH_RADIUS:
        group.annotate(radius_km=model.radius)


def _load(group: Group, prefix: str, names: Mapping[str, str] = MappingProxyType({})) -> Model:
    """`names` has the variables that are not called by the prefix and their column."""
    variables = {column: names.get(column, prefix + column) for column in ("thickness", "vp", "vs", "rho", *_OPTIONAL)}
    columns: dict[str, Any] = {column: group[name] for column, name in variables.items() if name in group}
    physics = {
        "reference_period": group.attribute("reference_period_s"),
        "radius": group.attribute("radius_km", EARTH_RADIUS),
    }
    knots = bool(group.attribute(f"{prefix}knots"))
    return Model(**columns, earth=group.attribute("earth"), gradients=knots, **physics)


def load_model(group: Group, prefix: str = "") -> Model:
    """With no prefix, the stage's own: the true one of synthetic data, or the one that an inversion ends with."""
    if prefix:
        return _load(group, prefix)
    if count_failures(group, "best"):
        raise InputError(f"the stage {group.name} has no final model, since its inversion failed; see `hpcdisp status`")
    if "vs" not in group:
        raise InputError(f"the stage {group.name} has no model")
    if "free" in group:
        return load_layers(group).model(group["vp"], group["vs"], group["rho"])
    return _load(group, "model_" if "model_vs" in group else "")


def store_layers(group: Group, layers: Layers) -> None:
    _annotate(group, layers.start)
    for variable, values in row_arrays(layers.start, "the starting model").items():
        shared = variable.name in ("depth", "thickness")
        group.write(variable if shared else replace(variable, name=f"start_{variable.name}"), values)
    for variable, values in (
        (Variable("free", LAYER, "", "1 where Vs is inverted for", "i1"), layers.free),
        (Variable("weight", LAYER, "1", "weight of the layer in the smoothing"), layers.weight),
        (Variable("tied", LAYER, "", "1 where smoothing ties the layer to the next", "i1"), layers.tied),
        (Variable("density_follows", LAYER, "", "1 where density follows Vp", "i1"), layers.density_follows),
    ):
        group.write(variable, values)


def load_layers(group: Group) -> Layers:
    start = _load(group, "start_", {"thickness": "thickness"})
    return Layers(start, group["free"] == 1, group["weight"], group["tied"] == 1, group["density_follows"] == 1)
