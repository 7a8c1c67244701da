"""The groups that a global search takes if the settings list none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import BASEMENT, CRUST_LAYERS, SEDIMENT
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, sample
from hpcdisp.earth.model import Model
from hpcdisp.errors import SettingError
from hpcdisp.invert.parameterisations.crustal_layers import Ruler, sharp_interfaces
from hpcdisp.invert.parameterisations.groups import CRUSTS, Group, Where, named_parts
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.problem import Site

# The feet of the default groups below the Moho, as shares of the bottom's depth.
_FEET = (0.05, 0.12, 0.22, 0.38)
# The shares by which the Vs of a finer group may change, in the crystalline crust and elsewhere, and that by which the
# thickness of the sediment may.
_OF_CRYSTALLINE, _OF_SEDIMENT, _OF_THICKNESS = 0.25, 0.5, 0.4
# The most finer groups in the sediment, and in the rock below it.
_MOST_GROUPS = 8
# A search has no smoothing, so a cell has a node for this many of its layers. More would follow the noise.
_LAYERS_A_NODE = 3.5


def crustal_groups(interfaces: Interfaces) -> list[Group]:
    """Return the groups of Burgos et al. (2014): the Vs and the foot of each crystalline layer."""
    if interfaces.moho <= interfaces.basement:
        raise SettingError(
            "moho", "moho: the model has no crust over a mantle; give the Moho's depth, or each `parameter`"
        )
    thickness = [bottom - top for top, bottom in map(named_parts(interfaces).__getitem__, CRUSTS)]
    reaches = [0.3 * min(pair) for pair in pairwise(thickness)] + [0.45 * sum(thickness)]
    depths = (
        Group("depth", where, (-reach, reach)) for where, reach in zip((*CRUSTS[:2], "moho"), reaches, strict=True)
    )
    return [*(Group("vs", where, (-0.4, 0.4)) for where in CRUSTS), *depths]


def usual_groups(
    model: Model, interfaces: Interfaces, bottom: float, origin: float, anisotropic: bool, *, is_cell: bool
) -> list[Group]:
    """Return the default groups. Those of a grid's cell are the same in number and in name, whatever its crust.

    The groups of the mantle are in proportion to the depth of the bottom below the origin.
    """
    crust = interfaces.moho - interfaces.basement
    thickness = np.maximum((bottom - origin) * np.diff([0, *_FEET]), 0.6 * crust)
    edges = [
        interfaces.moho,
        *(origin + float(f"{foot - origin:.3g}") for foot in interfaces.moho + np.cumsum(thickness)),
        np.inf,
    ]
    water, groups = interfaces.seafloor - interfaces.ice, []
    if interfaces.ice and not is_cell:
        change = min(0.2 * interfaces.ice, 0.5 * water)
        groups += [Group("vs", "ice", (-0.2, 0.2)), Group("depth", "ice", (-change, change))]
    groups.append(Group("depth", "seafloor", (-0.03 * water, 0.03 * water)))
    groups.append(sediment_group(model, interfaces))
    for where in ["crust"] if is_cell or crust < 15 else CRUSTS:
        change = min(0.5, 0.6 * _mean(model, model.vs, *named_parts(interfaces)[where]))
        groups.append(Group("vs", where, (-change, change)))
    groups.append(Group("depth", "moho", (-0.25 * crust, 0.25 * crust)))
    for number, span in enumerate(pairwise(edges), 1):
        change = 0.5 if crust else 0.35 * _mean(model, model.vs, *span)
        groups.append(Group("vs", span, (-change, change), name=f"mantle {number}" if is_cell else None))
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


def sediment_group(model: Model, interfaces: Interfaces) -> Group:
    """Return the group in which the Vs of all the sediment changes by one factor."""
    reach = min(0.5, 0.6 * _mean(model, model.vs, interfaces.seafloor, interfaces.basement))
    return Group("vs", "sediment", (-reach, reach))


@dataclass(frozen=True, eq=False)
class FinerCrust:
    """Divides the solid above the Moho, or all of it if there is none, into as many groups as the data resolve."""

    model: Model
    interfaces: Interfaces
    ruler: Ruler

    def for_curve(self, usual: Sequence[Group], steps: float, deepest: float) -> list[Group]:
        """Return the usual groups with those of the crust replaced by ones that are this many steps thick.

        The data resolve nothing below the depth `deepest`, in km.
        """
        floor, basement, moho = self.interfaces.seafloor, self.interfaces.basement, self.interfaces.moho
        if has_moho := moho > floor:
            foot, kept = moho, [group for group in usual if not _sets(group, ("sediment", "crust", *CRUSTS))]
        else:
            basement, foot = max([floor, *sharp_interfaces(self.model, deepest)]), np.inf
            kept = [group for group in usual if group.quantity == "anisotropy" or group.where in ("ice", "seafloor")]
        finer = []
        below = _OF_CRYSTALLINE if has_moho else _OF_SEDIMENT
        for top, bottom, share in ((floor, basement, _OF_SEDIMENT), (basement, foot, below)):
            if bottom > top + SAME_DEPTH:
                seen = min(max(deepest, top), bottom)
                count = min(max(round(self.ruler.steps(top, seen) / steps), 1), _MOST_GROUPS)
                finer += self._groups([top, *self._edges(top, seen, count), bottom], share)
        if basement > floor + SAME_DEPTH:
            reach = _OF_THICKNESS * (basement - floor)
            where = "basement" if has_moho else basement
            finer.append(Group("depth", where, (-reach, reach), name="basement", proportional=not has_moho))
        above = [group for group in kept if group.where in ("ice", "seafloor")]
        return [*above, *finer, *(group for group in kept if group not in above)]

    def for_cell(self, usual: Sequence[Group], site: Site) -> list[Group]:
        """Return the usual groups and finer ones, which are the same in number and in name in all cells.

        In the sediment, and in the crystalline crust, a cell takes the finer ones if its layers there were cut, and
        else the usual ones. The others are fixed. The finer ones taper, so that the change is continuous with depth.
        """
        groups, tops = list(usual), site.tops[: len(site.layers) + 1]
        for part, names, first, last, share in (
            ("sediment", ("sediment",), site.layers.sediment, site.layers.basement, _OF_SEDIMENT),
            ("crust", ("crust", *CRUSTS), site.layers.basement, len(site.layers), _OF_CRYSTALLINE),
        ):
            uncut = BASEMENT - SEDIMENT if part == "sediment" else len(CRUST_LAYERS) - BASEMENT
            top, foot, finer = tops[first], tops[last], []
            if any(top < cut < foot for cut in site.cuts):
                count = _groups_for(int(np.count_nonzero(np.diff(tops[first : last + 1]))))
                finer = self._tapered(top, foot, count, share)
                groups = [_fixed(group) if _sets(group, names) else group for group in groups]
            slots = _groups_for(last - first) if last - first > uncut else 0
            finer += [_fixed(Group("vs", part, (0, 0)))] * (slots - len(finer))
            groups += [replace(group, name=f"{part} {number}") for number, group in enumerate(finer, 1)]
        return groups

    def _edges(self, top: float, foot: float, count: int) -> list[float]:
        """Return the depths that part a range into equally resolved groups, moved to the model's interfaces nearby."""
        ideal, edges = self.ruler.divide(top, foot, count), set[float]()
        jumps = [
            depth for depth in discontinuities(self.model)[0].tolist() if top + SAME_DEPTH < depth < foot - SAME_DEPTH
        ]
        for above, depth, below in zip([top, *ideal], ideal, [*ideal[1:], foot], strict=False):
            near = [jump for jump in jumps if (above + depth) / 2 <= jump < (depth + below) / 2]
            digits = 2 - math.floor(math.log10(below - above))
            edges.add(min(near, key=lambda jump: abs(jump - depth), default=round(depth, digits)))
        return sorted(edges)

    def _tapered(self, top: float, foot: float, count: int, share: float) -> list[Group]:
        """Return groups that change Vs at equally resolved depths, and linearly between those."""
        nodes = [top - 1, top, *self.ruler.divide(top, foot, count - 1), foot, foot + 1]
        tapers = zip(nodes, nodes[1:], nodes[2:], strict=False)
        return [Group("vs", (top, foot), (-share, share), proportional=True, taper=taper) for taper in tapers]

    def _groups(self, edges: Sequence[float], share: float) -> list[Group]:
        limits = (-share, share)
        return [Group("vs", span, limits, proportional=True) for span in pairwise(edges)]


def _groups_for(layers: int) -> int:
    """Return the number of groups for a part of a cell's crust that has this many layers."""
    return min(layers, max(1 + round(layers / _LAYERS_A_NODE), 3), _MOST_GROUPS)


def _sets(group: Group, parts: Sequence[str]) -> bool:
    """Return whether a group sets the Vs or the thickness of one of these parts."""
    return group.quantity in ("vs", "depth") and group.where in parts


def _fixed(group: Group) -> Group:
    """Return a group of the same name that changes nothing."""
    where = group.where if group.quantity == "depth" else (0.0, 0.0)
    return replace(group, where=where, limits=(0, 0), name=str(group.name or group.where))


def _mean(model: Model, values: Floats, top: float, bottom: float) -> float:
    at = np.linspace(top, min(bottom, 2 * top + 1e-3), 52)[1:-1]
    return float(sample(model, values, at).mean())
