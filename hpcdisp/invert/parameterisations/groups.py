"""A few parameters, each one property of a group of layers or the depth of an interface, as a global search needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, row_depths, with_interfaces
from hpcdisp.earth.model import Model, outer_rows, velocities
from hpcdisp.errors import SettingError, suggestion
from hpcdisp.invert.parameterisations.basis import Basis, row_widths
from hpcdisp.invert.parameterisations.interfaces import Interfaces, carry
from hpcdisp.invert.parameterisations.parameters import Parameters, Scaling

STEPS = 21
CRUSTS = ("upper crust", "middle crust", "lower crust")

Where = str | float | tuple[float | str, float]


@dataclass(frozen=True)
class Group:
    """One parameter: a quantity, and the part of the model or the interface in which it changes."""

    quantity: str
    where: Where
    # The limits are those of the change from the starting model, or of the value itself if they are `absolute`.
    limits: tuple[float, float]
    absolute: bool = False
    steps: int = STEPS
    name: str | None = None
    # Whether the layers change in proportion to their Vs, with limits that are shares of their mean. For an interface,
    # whether all the solid above it stretches alike.
    proportional: bool = False
    # Three depths, if the change is whole at the second and tapers off to the others. Such groups may overlap.
    taper: tuple[float, float, float] | None = None

    @property
    def label(self) -> str:
        if self.name or isinstance(self.where, str):
            return f"{self.quantity} of {self.name or self.where}"
        if isinstance(self.where, tuple):
            top, bottom = (end if isinstance(end, str) else f"{end:.4g}" for end in self.where)
            if top == bottom:
                top, bottom = (f"{end:.7g}" for end in self.where)
            if bottom == "inf":
                return f"{self.quantity} below {'the Moho' if top == 'moho' else f'{top} km'}"
            return f"{self.quantity} at {top}-{bottom} km"
        return f"{self.quantity} of the interface at {self.where:g} km"


@dataclass(frozen=True, eq=False)
class Limits:
    """The ranges of the parameters, with one entry for each.

    The limits are those of the change from `start`, which is a group's mean in the starting model.
    """

    label: list[str]
    start: Floats
    low: Floats
    high: Floats
    steps: list[int]


def named_parts(interfaces: Interfaces) -> dict[str, tuple[float, float]]:
    """Return the top and the foot of each named part of a model, in km.

    A crystalline crust of more than three layers is parted at the interfaces nearest to its thirds.
    """
    inner = np.array([depth for depth in interfaces.within if depth > interfaces.basement + SAME_DEPTH])
    thirds = np.linspace(interfaces.basement, interfaces.moho, 4)[1:3]
    if len(inner) > 2:
        thirds = inner[np.abs(inner[:, None] - thirds).argmin(axis=0)]
    elif len(inner):
        thirds = inner[[0, -1]]
    parts = {
        "ice": (0.0, interfaces.ice),
        "water": (interfaces.ice, interfaces.seafloor),
        "sediment": (interfaces.seafloor, interfaces.basement),
        "crust": (interfaces.basement, interfaces.moho),
    }
    parts |= dict(zip(CRUSTS, pairwise([interfaces.basement, *thirds.tolist(), interfaces.moho]), strict=True))
    return parts | {"mantle": (interfaces.moho, np.inf)}


def make_groups(
    start: Model,
    interfaces: Interfaces,
    groups: Sequence[Group],
    frame: str,
    scaling: Scaling,
    bottom: float,
    fixed: Sequence[Sequence[float]],
    origin: float,
) -> tuple[Parameters, Limits]:
    """Return the parameters of these groups and their limits. A group that the model lacks is fixed.

    The `origin` is the depth from which the sizes of the profile's layers count, as in a `Layout`.
    """
    spans = [_span(group, interfaces, start) for group in groups]
    edges = np.array([edge for span in spans for edge in span if 0 < edge < np.inf])
    model = with_interfaces(
        start, edges[edges < start.depth[outer_rows(start) - 1]] if outer_rows(start) < len(start) else edges
    )
    # A Moho that moves takes from the group below it alone.
    interfaces = replace(
        interfaces, pinned=float(edges[edges > interfaces.moho + SAME_DEPTH].min(initial=interfaces.pinned))
    )
    free = ~np.any([_rows(model, *limits) for limits in fixed], axis=0) if fixed else np.ones(len(model), dtype=bool)
    loads, values = np.zeros((len(groups), len(model))), np.zeros(len(groups))
    for number, (group, (top, foot)) in enumerate(zip(groups, spans, strict=True)):
        if group.quantity == "depth":
            values[number] = top
            if top > 0 and group.limits[0] < group.limits[1]:
                is_carried = group.proportional
                loads[number] = carry(model, interfaces.seafloor, top) if is_carried else interfaces.shift(model, top)
        else:
            rows = _rows(model, top, foot) & free & ((model.vs > 0) != (group.where == "water"))
            values[number], loads[number] = _load(model, group, rows, frame, bottom)
    _refuse_overlaps(groups, spans, loads)
    units = np.where([group.proportional and group.quantity == "vs" for group in groups], values, 1)
    limits = units * np.array([group.limits for group in groups]).T
    low, high = (limits - values * [group.absolute for group in groups]) * loads.any(axis=1)
    basis = Basis(
        model,
        loads[:0],
        np.empty(0),
        np.empty(0),
        np.empty(0, dtype=np.int64),
        interfaces.moho,
        max(bottom, origin + 1.2 * (edges.max(initial=0) - origin)),
        origin,
    )
    centre = np.array([(top + min(foot, max(basis.bottom, top))) / 2 for top, foot in spans])
    parameters = Parameters(basis, frame, scaling, np.array([group.quantity for group in groups]), centre, loads)
    return parameters, Limits([group.label for group in groups], values, low, high, [group.steps for group in groups])


def _refuse_overlaps(groups: Sequence[Group], spans: Sequence[tuple[float, float]], loads: Floats) -> None:
    """Raise for two groups that set the same thing, since each would be reported with a value the model lacks."""
    for a, b in combinations(range(len(groups)), 2):
        alike = groups[a].quantity == groups[b].quantity or {groups[a].quantity, groups[b].quantity} == {"vp", "vp_vs"}
        if (
            alike
            and not groups[a].taper
            and (loads[a] * loads[b]).any()
            and (groups[a].quantity != "depth" or spans[a] == spans[b])
        ):
            raise SettingError("parameter", f"parameter: {groups[a].label} and {groups[b].label} overlap")


def _span(group: Group, interfaces: Interfaces, model: Model) -> tuple[float, float]:
    where, named = group.where, named_parts(interfaces)
    if group.quantity == "depth":
        depths = {
            "ice": interfaces.ice,
            "seafloor": interfaces.seafloor,
            "basement": interfaces.basement,
            "moho": interfaces.moho * (interfaces.moho > interfaces.seafloor),
        }
        depths |= {
            name: named[name][1] * (interfaces.basement < named[name][1] < interfaces.moho) for name in CRUSTS[:2]
        }
        if isinstance(where, float):
            nearest = min(discontinuities(model)[0].tolist(), key=lambda depth: abs(depth - where), default=0.0)
            if not abs(nearest - where) <= 0.01 * nearest:
                raise SettingError(
                    "parameter", f"parameter: the model has no interface at {where:g} km; the nearest is at {nearest:g}"
                )
            return nearest, nearest
        if where not in depths:
            raise SettingError(
                "parameter", f"parameter: a depth cannot be that of {where!r}; {suggestion(str(where), depths)}"
            )
        return depths[str(where)], depths[str(where)]
    if isinstance(where, tuple):
        return interfaces.moho if where[0] == "moho" else float(where[0]), where[1]
    if where not in named:
        raise SettingError(
            "parameter",
            f"parameter: {group.quantity} cannot be that of {where!r}; give two depths, or"
            f" {suggestion(str(where), named)}",
        )
    if where == "water" and group.quantity not in ("vp", "rho"):
        raise SettingError("parameter", "parameter: water has only vp and rho; its depth is that of the seafloor")
    return named[str(where)]


def _rows(model: Model, top: float, bottom: float) -> np.ndarray:
    at = row_depths(model)
    return np.asarray((at > top) & (at < bottom) & (np.arange(len(model)) < outer_rows(model)))


def _load(model: Model, group: Group, rows: np.ndarray, frame: str, bottom: float) -> tuple[float, Floats]:
    """Return the group's mean, and the load by which each row changes as much. Sediments change in proportion."""
    if not rows.any():
        return 0.0, np.zeros(len(model))
    vs, anisotropy, vp, _, _, rho = describe(velocities(model), frame)
    solid = np.where(vs > 0, vs, 1)
    values = {"vs": vs, "anisotropy": anisotropy, "vp": vp, "vp_vs": vp / solid, "rho": rho}[group.quantity]
    shares = rows * (np.interp(row_depths(model), group.taper, [0, 1, 0]) if group.taper else 1)
    mean = float(np.average(values[rows], weights=(shares * row_widths(model, bottom))[rows] + 1e-12))
    if group.quantity == "vs":
        return mean, shares / (mean if group.proportional or group.where == "sediment" else solid)
    return mean, rows / (anisotropy if group.quantity == "anisotropy" and frame != "arithmetic" else 1.0)
