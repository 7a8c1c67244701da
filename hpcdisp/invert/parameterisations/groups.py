"""A few parameters, each one property of a group of layers or the depth of an interface, as a global search needs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise

import numpy as np

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, row_depths, sample, with_interfaces
from hpcdisp.earth.model import Model, outer_rows, velocities
from hpcdisp.errors import SettingError, suggestion
from hpcdisp.invert.parameterisations.basis import Basis, row_widths
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.parameterisations.parameters import Parameters, Scaling

STEPS = 21
_CRUSTS = ("upper crust", "middle crust", "lower crust")
# The feet of the default groups below the Moho, as shares of the bottom's depth.
_FEET = (0.05, 0.12, 0.22, 0.38)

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

    @property
    def label(self) -> str:
        if self.name or isinstance(self.where, str):
            return f"{self.quantity} of {self.name or self.where}"
        if isinstance(self.where, tuple):
            top, bottom = (end if isinstance(end, str) else f"{end:.4g}" for end in self.where)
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


def _parts(interfaces: Interfaces) -> dict[str, tuple[float, float]]:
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
    parts |= dict(zip(_CRUSTS, pairwise([interfaces.basement, *thirds.tolist(), interfaces.moho]), strict=True))
    return parts | {"mantle": (interfaces.moho, np.inf)}


def crustal_groups(interfaces: Interfaces) -> list[Group]:
    """Return the groups of Burgos et al. (2014): the Vs and the foot of each crystalline layer."""
    if interfaces.moho <= interfaces.basement:
        raise SettingError(
            "moho", "moho: the model has no crust over a mantle; give the Moho's depth, or each `parameter`"
        )
    thickness = [bottom - top for top, bottom in map(_parts(interfaces).__getitem__, _CRUSTS)]
    reaches = [0.3 * min(pair) for pair in pairwise(thickness)] + [0.45 * sum(thickness)]
    depths = (
        Group("depth", where, (-reach, reach)) for where, reach in zip((*_CRUSTS[:2], "moho"), reaches, strict=True)
    )
    return [*(Group("vs", where, (-0.4, 0.4)) for where in _CRUSTS), *depths]


def usual_groups(
    model: Model, interfaces: Interfaces, bottom: float, anisotropic: bool, *, is_cell: bool
) -> list[Group]:
    """Return the default groups. Those of a grid's cell are the same in number and in name, whatever its crust."""
    crust = interfaces.moho - interfaces.basement
    thickness = np.maximum(bottom * np.diff([0, *_FEET]), 0.6 * crust)
    edges = [interfaces.moho, *(float(f"{foot:.3g}") for foot in interfaces.moho + np.cumsum(thickness)), np.inf]
    water, groups = interfaces.seafloor - interfaces.ice, []
    if interfaces.ice and not is_cell:
        reach = min(0.2 * interfaces.ice, 0.5 * water)
        groups += [Group("vs", "ice", (-0.2, 0.2)), Group("depth", "ice", (-reach, reach))]
    groups.append(Group("depth", "seafloor", (-0.03 * water, 0.03 * water)))
    for where in ("sediment", *(["crust"] if is_cell or crust < 15 else _CRUSTS)):
        reach = min(0.5, 0.6 * _mean(model, model.vs, *_parts(interfaces)[where]))
        groups.append(Group("vs", where, (-reach, reach)))
    groups.append(Group("depth", "moho", (-0.25 * crust, 0.25 * crust)))
    for number, span in enumerate(pairwise(edges), 1):
        reach = 0.5 if crust else 0.35 * _mean(model, model.vs, *span)
        groups.append(Group("vs", span, (-reach, reach), name=f"mantle {number}" if is_cell else None))
    if anisotropic:
        spans: dict[str, Where] = {
            "crust": "crust",
            "mantle 1-2": (edges[0], edges[2]),
            "mantle 3-4": (edges[2], edges[4]),
        }
        groups += [
            Group("anisotropy", span, (-0.15, 0.15), name=name if is_cell else None) for name, span in spans.items()
        ]
    return groups


def make_groups(
    start: Model,
    interfaces: Interfaces,
    groups: Sequence[Group],
    frame: str,
    scaling: Scaling,
    bottom: float,
    fixed: Sequence[Sequence[float]],
) -> tuple[Parameters, Limits]:
    """Return the parameters of these groups and their limits. A group that the model lacks is fixed."""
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
            loads[number] = interfaces.shift(model, top) if top > 0 and group.limits[0] < group.limits[1] else 0
        else:
            rows = _rows(model, top, foot) & free & ((model.vs > 0) != (group.where == "water"))
            values[number], loads[number] = _load(model, group, rows, frame, bottom)
    _refuse_overlaps(groups, spans, loads)
    low, high = (
        np.array([group.limits for group in groups]).T - values * [group.absolute for group in groups]
    ) * loads.any(axis=1)
    basis = Basis(
        model,
        loads[:0],
        np.empty(0),
        np.empty(0),
        np.empty(0, dtype=np.int64),
        interfaces.moho,
        max(bottom, 1.2 * edges.max(initial=0)),
    )
    centre = np.array([(top + min(foot, max(basis.bottom, top))) / 2 for top, foot in spans])
    parameters = Parameters(basis, frame, scaling, np.array([group.quantity for group in groups]), centre, loads)
    return parameters, Limits([group.label for group in groups], values, low, high, [group.steps for group in groups])


def _refuse_overlaps(groups: Sequence[Group], spans: Sequence[tuple[float, float]], loads: Floats) -> None:
    """Raise for two groups that set the same thing, since each would be reported with a value the model lacks."""
    for a, b in combinations(range(len(groups)), 2):
        alike = groups[a].quantity == groups[b].quantity or {groups[a].quantity, groups[b].quantity} == {"vp", "vp_vs"}
        if alike and (loads[a] * loads[b]).any() and (groups[a].quantity != "depth" or spans[a] == spans[b]):
            raise SettingError("parameter", f"parameter: {groups[a].label} and {groups[b].label} overlap")


def _span(group: Group, interfaces: Interfaces, model: Model) -> tuple[float, float]:
    where, named = group.where, _parts(interfaces)
    if group.quantity == "depth":
        depths = {
            "ice": interfaces.ice,
            "seafloor": interfaces.seafloor,
            "basement": interfaces.basement,
            "moho": interfaces.moho * (interfaces.moho > interfaces.seafloor),
        }
        depths |= {
            name: named[name][1] * (interfaces.basement < named[name][1] < interfaces.moho) for name in _CRUSTS[:2]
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


def _mean(model: Model, values: Floats, top: float, bottom: float) -> float:
    at = np.linspace(top, min(bottom, 2 * top + 1e-3), 52)[1:-1]
    return float(sample(model, values, at).mean())


def _load(model: Model, group: Group, rows: np.ndarray, frame: str, bottom: float) -> tuple[float, Floats]:
    """Return the group's mean, and the load by which each row changes as much. Sediments change in proportion."""
    if not rows.any():
        return 0.0, np.zeros(len(model))
    vs, anisotropy, vp, _, _, rho = describe(velocities(model), frame)
    solid = np.where(vs > 0, vs, 1)
    values = {"vs": vs, "anisotropy": anisotropy, "vp": vp, "vp_vs": vp / solid, "rho": rho}[group.quantity]
    mean = float(np.average(values[rows], weights=row_widths(model, bottom)[rows] + 1e-12))
    if group.quantity == "vs":
        return mean, rows / (mean if group.where == "sediment" else solid)
    return mean, rows / (anisotropy if group.quantity == "anisotropy" and frame != "arithmetic" else 1.0)
