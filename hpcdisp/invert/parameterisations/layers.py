"""The parameterisation by layers: which Vs are free, how they are smoothed, and what follows them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import LEAST_VP_VS, Floats, as_floats
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model
from hpcdisp.earth.scaling import BROCHER_DENSITY, BROCHER_RANGE, ICE_DENSITY, find_moho
from hpcdisp.errors import InputError, SettingError, suggestion, warn
from hpcdisp.invert.increasing import Increasing, made_increasing
from hpcdisp.invert.parameterisations.crustal_layers import sharp_interfaces
from hpcdisp.invert.problem import Moho

DENSITY_RULES = ("brocher", "fixed")
MOST_INVERTED = 5000
HEAVIEST_WEIGHT = 1e6
# A discontinuity is the interface within this share of its depth, which allows for rounded depths.
DEPTH_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False)
class Layers:
    """A starting model with the role of each of its layers. The arrays have one entry for each layer."""

    start: Model
    free: NDArray[np.bool_]
    weight: Floats
    # Whether the smoothing ties the layer to the next free one.
    tied: NDArray[np.bool_]
    density_follows: NDArray[np.bool_]
    # What the changes of the free layers' Vs must meet, if Vs may only increase with depth.
    condition: Increasing | None = None

    def model(self, vp: Floats, vs: Floats, rho: Floats) -> Model:
        """Return the starting model with these values, and with its own anisotropy."""
        return with_speeds(self.start, vp, vs, rho)

    def roughness(self, vs: Floats) -> float:
        """Return the norm that the damping penalises, for the whole change from the starting model, in km/s."""
        change, weight = (vs - self.start.vs)[self.free], self.weight[self.free]
        steps = change - np.append(change[1:], 0.0) * self.tied[self.free]
        return math.hypot(*(steps[weight > 0] / weight[weight > 0]))


def with_speeds(start: Model, vp: Floats, vs: Floats, rho: Floats) -> Model:
    """Return a model with these vertical speeds and densities, and its horizontal speeds changed in proportion."""
    changes: dict[str, Any] = {"vp": vp, "vs": vs, "rho": rho}
    if start.vph is not None:
        changes["vph"] = start.vph * (vp / start.vp)
    if start.vsh is not None:
        changes["vsh"] = start.vsh * np.divide(vs, start.vs, out=np.ones(len(vs)), where=start.vs > 0)
    return replace(start, **changes)


def parameterise(
    model: Model,
    *,
    weights: ArrayLike = 1.0,
    fixed: Sequence[Sequence[float]] = (),
    moho: Moho = "auto",
    discontinuities: ArrayLike = (),
    vp_vs: ArrayLike | None = None,
    density: str = "brocher",
    parts_sediment: bool = False,
    increasing: bool = False,
) -> Layers:
    """Return the layers of a model for the damped method. The arguments are those of `invert_damped`.

    Where the data sense a soft sediment, its kernels dwarf all others. `parts_sediment` then keeps it from dragging the
    rock below along, and from taking up all the step: smoothing ends at sharp interfaces, and slow layers weigh less.
    """
    if density not in DENSITY_RULES:
        raise InputError(f"unknown density rule {density!r}; {suggestion(str(density), DENSITY_RULES)}")
    model = as_layers(model)
    if len(model) > MOST_INVERTED:
        raise InputError(f"the model has {len(model):,} layers, and the damped method takes {MOST_INVERTED:,}")
    present = np.append(model.thickness[:-1] > 0, True)
    free = present & (model.vs > 0) & ~_within(model, fixed)
    if not free.any():
        raise SettingError("fixed", "fixed: every layer is fixed or fluid, so there is nothing to invert for")

    weight = _per_layer("weights", weights, model)
    if not ((weight >= 0) & (weight <= HEAVIEST_WEIGHT)).all() or not weight[free].any():
        raise SettingError(
            "weights", f"weights must lie between 0 and {HEAVIEST_WEIGHT:g}, and not be 0 in every free layer"
        )

    if vp_vs is not None:
        ratio = _per_layer("vp_vs", vp_vs, model)
        if not (ratio[free] > LEAST_VP_VS).all():
            raise SettingError(
                "vp_vs", "vp_vs must be above 1.155 in every free layer, or the bulk modulus is negative"
            )
        try:
            vp = np.where(free, ratio * model.vs, model.vp)
            model = replace(model, vp=vp, vph=None if model.vph is None else model.vph * (vp / model.vp))
        except InputError as error:
            raise SettingError("vp_vs", f"vp_vs: {error}") from None

    breaks = [_interface(model, "discontinuities", depth) for depth in as_floats("discontinuities", discontinuities)]
    if (depth := moho_depth(model, moho)) is not None:
        breaks.append(depth)
    if parts_sediment:
        breaks += [_interface(model, "discontinuities", depth) for depth in sharp_interfaces(model, np.inf)]
        if np.size(weights) == 1:
            weight *= np.sqrt(np.where(free, model.vs / model.vs[free].max(), 1))
    upper, lower = np.flatnonzero(present)[:-1], np.flatnonzero(present)[1:]
    tied = np.zeros(len(model), dtype=bool)
    tied[upper] = free[upper] & free[lower] & ~np.isin(model.depth[lower], breaks)

    condition = None
    if increasing:
        model = made_increasing(model, "vsv", fixed)
        condition = Increasing.of(model, "vsv", np.eye(len(model))[:, free])
    is_rock = (model.vp >= BROCHER_RANGE[0]) & (model.vp <= BROCHER_RANGE[1]) & (model.rho > ICE_DENSITY)
    return Layers(model, free, weight, tied, free & is_rock & (density == "brocher"), condition)


def warn_of_density(layers: Layers) -> None:
    """Warn if Brocher's law replaces a starting density by a quite different one."""
    rho, law = layers.start.rho, polyval(layers.start.vp, BROCHER_DENSITY)
    if (far := layers.density_follows & (np.abs(law / rho - 1) > 0.15)).any():
        first = int(far.argmax())
        warn(
            f"Brocher's law changes the density of {far.sum()} of the layers by over 15 %, that of layer {first + 1} "
            f"from {rho[first]:.2f} to {law[first]:.2f} g/cm³; set density to 'fixed' to keep yours"
        )


def moho_depth(model: Model, moho: Moho) -> float | None:
    """Return the depth in km of the interface that the setting `moho` stands for, or None if there is none."""
    if isinstance(moho, Real):
        return _interface(model, "moho", float(moho))
    if moho not in ("auto", "none"):
        raise SettingError("moho", f"moho must be a depth in km, 'auto' or 'none', not {moho!r}")
    return find_moho(model) if moho == "auto" else None


def _per_layer(name: str, values: ArrayLike, model: Model) -> Floats:
    array = as_floats(name, values)
    if len(array) not in (1, len(model)):
        raise SettingError(
            name, f"{name} has {len(array)} values, but needs 1 or one for each of the {len(model)} layers"
        )
    return np.broadcast_to(array, len(model)).copy()


def _within(model: Model, ranges: Sequence[Sequence[float]]) -> NDArray[np.bool_]:
    """Return which layers have their middle in a range of depth. The half-space counts if a range reaches into it."""
    middle = model.depth + model.thickness / 2
    middle[-1] += 1e-6
    inside = np.zeros(len(model), dtype=bool)
    for limits in ranges:
        pair = as_floats("fixed", limits)
        if len(pair) != 2 or not pair[0] < pair[1]:
            raise SettingError("fixed", f"fixed needs ranges of depth as (top, bottom) in km, not {limits!r}")
        chosen = (middle >= pair[0]) & (middle <= pair[1])
        chosen[-1] = middle[-1] <= pair[1]
        if not chosen.any():
            raise SettingError("fixed", f"fixed: no layer has its middle between {pair[0]:g} and {pair[1]:g} km")
        inside |= chosen
    return inside


def _interface(model: Model, name: str, depth: float) -> float:
    nearest = float(model.depth[np.argmin(np.abs(model.depth - depth))])
    if not abs(nearest - depth) <= DEPTH_TOLERANCE * nearest:
        raise SettingError(
            name, f"{name}: the model has no interface at {depth:g} km; the nearest is at {nearest:g} km"
        )
    return nearest
