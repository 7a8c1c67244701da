"""The functions of depth of which a change to the starting model is made."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Integers, Mask
from hpcdisp.earth.curve import VELOCITY_KINDS, Curve, branches
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, row_depths, sample, with_interfaces, with_knots
from hpcdisp.earth.model import Model, buried_fluids, outer_rows, seafloor, solid_top, surface_gravity
from hpcdisp.errors import SettingError
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.parameterisations.crustal_layers import Ruler, contrasts, sharp_interfaces, widening

DEEPEST_DEFAULT = 1000.0
MOST_FUNCTIONS = 500
# The depths of the transition zone's discontinuities, and how far from there a model may have them, in km.
_TRANSITIONS, _NEARBY = (410.0, 660.0), 30.0
_KNOTS_A_SPLINE = 6
# Two boxes of the crust are smoothed together if Vs changes by less than this factor between them.
_SMOOTH = 1.02


@dataclass(frozen=True)
class Layout:
    """The plan of a basis. Depths are in km."""

    kind: str
    bottom: float
    moho: float | None
    free_crust: bool
    # The depths at which the change may jump.
    breaks: Sequence[float] = ()
    # Further depths at which a triangle must peak, or a box end.
    anchors: Sequence[float] = ()
    nodes: Sequence[float] | None = None
    splines: int = 8
    # The distance between nodes at a depth. The default grows from 1.5 % of the bottom.
    spacing: Callable[[float], float] | None = None
    # The depth from which the spacing counts: that of the seafloor in a model with no Moho, and otherwise 0.
    origin: float = 0.0
    # What the data resolve, if the crust is to be parameterised to suit that. A model with no Moho is all crust.
    ruler: Ruler | None = None


@dataclass(frozen=True, eq=False)
class Basis:
    """Functions of depth. The arrays have one entry for each function, from the top down."""

    # The starting model, with the knots that the functions need.
    model: Model
    # The value of each function in each row of the model, as [function, row].
    values: Floats
    # The depth of the peak, and the integral over depth.
    centre: Floats
    width: Floats
    # Neighbours in one segment are smoothed together.
    segment: Integers
    # The Moho, or the seafloor if there is none.
    top: float
    bottom: float
    origin: float = 0.0
    # The depths at which boxes part within a layer of the starting model.
    cuts: Sequence[float] = ()
    # For each function in the crust, the thickness that the data resolve there and the factor by which its prior is
    # wider than in firm rock. In the mantle they are infinite and 1.
    resolved: Floats | float = np.inf
    widening: Floats | float = 1.0

    def __len__(self) -> int:
        return len(self.centre)

    @property
    def reach(self) -> float:
        """The depth of the bottom below the origin, in km, in proportion to which the default priors are smooth."""
        return self.bottom - self.origin

    def within(self, top: float, bottom: float) -> Mask:
        """Return which functions peak between two depths."""
        return (self.centre >= top) & (self.centre <= bottom)


class _Function(NamedTuple):
    values: Floats
    centre: float
    segment: int


def longest_wavelength(curve: Curve, start: Model, *, from_seafloor: bool = False) -> float:
    """Return the longest wavelength of the data in km, which is how deep they reach.

    That of a datum which is no velocity comes from the starting model, and always counts from the seafloor.
    """
    floor = solid_top(start)
    lengths = floor * from_seafloor + curve.period * curve.value
    for (wave, mode, kind), rows in branches(curve).items():
        periods = curve.period[rows]
        if kind == "compliance":
            # No gravity wave is faster than one in shallow water.
            lengths[rows] = floor + periods * math.sqrt(surface_gravity(start) / 1000 * floor)
        elif kind not in VELOCITY_KINDS:
            phase = predict(start, periods, {(wave, mode, "phase"): np.arange(len(rows))}).velocity
            lengths[rows] = floor + periods * np.fmin(phase, start.vs.max())
    return float(lengths.max())


def default_bottom(reach: float, origin: float = 0.0) -> float:
    """Return the depth that the data reach, to two digits below the origin, or the deepest default if that is less."""
    return min(origin + float(f"{reach - origin:.2g}"), DEEPEST_DEFAULT)


def transition_breaks(model: Model) -> list[float]:
    """Return 410 and 660 km, or the depths of the model's own discontinuities near them."""
    depths, jumps = discontinuities(model)
    near = [np.where(np.abs(depths - depth) <= _NEARBY, jumps, 0) for depth in _TRANSITIONS]
    return [
        float(depths[size.argmax()]) if size.max(initial=0) > 0.02 else usual
        for usual, size in zip(_TRANSITIONS, near, strict=True)
    ]


def make_basis(start: Model, layout: Layout) -> Basis:
    """Return the basis for a starting model, which gets the knots or the interfaces that the functions need."""
    floor, fluids = solid_top(start), [edge for fluid in buried_fluids(start) for edge in fluid]
    top, bottom = layout.moho or seafloor(start), layout.bottom
    if fluids and not layout.moho and bottom <= 1.01 * top:
        # Nothing under the water is within reach, as in an icy moon, so the functions lie in the ice.
        top, bottom = floor, min(bottom, fluids[0])
    if outer_rows(start) < len(start):
        bottom = min(bottom, float(start.depth[outer_rows(start) - 1]))
    if bottom - layout.origin <= 1.01 * (top - layout.origin):
        raise SettingError(
            "bottom",
            f"bottom is {bottom:g} km, but must lie below the {'Moho' if layout.moho else 'water'} at {top:g} km",
        )
    ruler, on_layers = layout.ruler, layout.kind == "layers" and not start.gradients and layout.nodes is None
    sharp = sharp_interfaces(start, layout.moho or layout.origin + 0.9 * (bottom - layout.origin)) if ruler else []
    # With no Moho, what lies above the deepest sharp interface takes the place of the crust.
    foot = max([top, *sharp]) if layout.nodes is None and not on_layers else top
    # Nothing is smoothed across a fluid, unless by splines, which have no breaks.
    ends = _distinct([*layout.breaks, *fluids * (layout.kind != "splines")], foot, bottom)
    crust = _distinct(discontinuities(start)[0].tolist(), floor, foot) if layout.free_crust else []
    cuts = ruler.cuts(crust) if ruler and not on_layers else []
    crust = sorted([*crust, *cuts])

    if on_layers:
        model = start
        tops = [floor if layout.free_crust else top, *ends[:-1], *fluids, *sharp]
        functions = list(_layer_boxes(start, tops, bottom))
    else:
        nodes = _spline_knots(layout, ends) if layout.kind == "splines" else _nodes(layout, ends)
        if layout.kind == "layers":
            edges = np.concatenate([crust, *nodes])
            model = with_interfaces(start, edges)
        else:
            fine = [np.linspace(a, b, _KNOTS_A_SPLINE + 1) for part in nodes for a, b in pairwise(part)]
            knots = np.concatenate(fine if layout.kind == "splines" else nodes)
            model = with_knots(start, knots, np.array([*crust, *ends[:-1]]))
        at = np.where(model.vs > 0, row_depths(model), -1)
        parted = contrasts(start, np.array(crust[:-1])) > _SMOOTH if ruler else np.ones(len(crust[:-1]), dtype=bool)
        boxes = zip(pairwise(crust), -1 - np.cumsum(parted), strict=True)
        functions = [_Function(_box(at, a, b), (a + b) / 2, segment) for (a, b), segment in boxes]
        shape = {"layers": _boxes, "triangles": _triangles, "splines": _splines}[layout.kind]
        for segment, part in enumerate(nodes):
            functions += [_Function(*function, segment) for function in shape(at, part)]
        if layout.kind != "layers":
            # Without the last function, the change dies out at the bottom.
            functions.pop()
    functions = [function for function in functions if function.values.any()]
    if not 0 < len(functions) <= MOST_FUNCTIONS:
        raise SettingError("basis", f"basis: it has {len(functions)} functions, but needs from 1 to {MOST_FUNCTIONS}")
    values, centre, segments = (np.array(column) for column in zip(*functions, strict=True))
    width = (values * row_widths(model, bottom, layout.origin)).sum(axis=1)
    basis = Basis(model, values, centre, width, segments, top, bottom, layout.origin, cuts)
    if ruler is None:
        return basis
    in_crust = centre < (layout.moho or np.inf)
    resolved = np.where(in_crust, [ruler.step_at(depth) for depth in centre], np.inf)
    return replace(basis, resolved=resolved, widening=np.where(in_crust, widening(sample(model, model.vs, centre)), 1))


def row_widths(model: Model, bottom: float, origin: float = 0.0) -> Floats:
    """Return each row's weight in an integral over depth, in km.

    A half-space counts down to the bottom, and for at least a tenth of the bottom's depth below the origin.
    """
    if model.gradients:
        return (model.thickness + np.roll(model.thickness, 1)) / 2
    return np.append(model.thickness[:-1], max(bottom - model.depth[-1], (bottom - origin) / 10))


def _distinct(depths: Sequence[float], top: float, bottom: float) -> list[float]:
    inner = np.unique([depth for depth in depths if top + 10 * SAME_DEPTH < depth < bottom - 10 * SAME_DEPTH])
    return [top, *inner[np.diff(inner, prepend=top) > 10 * SAME_DEPTH].tolist(), bottom] if bottom > top else []


def _layer_boxes(model: Model, tops: Sequence[float], bottom: float) -> Iterator[_Function]:
    at, present = row_depths(model), np.append(model.thickness[:-1] > 0, True)
    for row in np.flatnonzero(present & (model.vs > 0) & (at > tops[0]) & (model.depth < bottom)):
        yield _Function(1.0 * (np.arange(len(model)) == row), at[row], int((at[row] > np.array(tops)).sum()))


def _nodes(layout: Layout, ends: Sequence[float]) -> list[Floats]:
    """Return the nodes of each segment, with both of its ends."""
    spacing = layout.spacing or (lambda depth: 0.015 * (ends[-1] - layout.origin) + 0.12 * (depth - layout.origin))
    segments = []
    for top, bottom in pairwise(ends):
        held = _distinct([*layout.anchors, *(layout.nodes or [])], top, bottom)
        spread = (_spread(a, b, spacing)[1:] for a, b in pairwise(held))
        segments.append(np.concatenate([[top], *spread]) if layout.nodes is None else np.array(held))
    return segments


def _spline_knots(layout: Layout, ends: Sequence[float]) -> list[Floats]:
    """Return the splines' knots. Cubics on n intervals are n + 3 splines, of which the last is dropped."""
    if len(ends) > 2:
        raise SettingError("discontinuities", "discontinuities: splines run from the Moho to the bottom with no break")
    if layout.nodes is not None:
        return [np.array(_distinct(layout.nodes, *ends))]
    least = 0.125 * (ends[1] - layout.origin)
    return [_spread(ends[0], ends[1], lambda depth: least + depth - ends[0], layout.splines - 2)]


def _spread(top: float, bottom: float, spacing: Callable[[float], float], count: int | None = None) -> Floats:
    """Return depths from top to bottom that are about the spacing apart, or with a count in proportion to it."""
    fine = np.linspace(top, bottom, 101)
    steps = np.append(0, np.cumsum([(b - a) / spacing((a + b) / 2) for a, b in pairwise(fine)]))
    count = count or min(max(round(steps[-1]), 1), 2 * MOST_FUNCTIONS)
    digits = 2 - math.floor(math.log10((bottom - top) / count))
    return np.array([top, *np.interp(np.linspace(0, steps[-1], count + 1), steps, fine)[1:-1].round(digits), bottom])


def _box(at: Floats, top: float, bottom: float) -> Floats:
    return ((at > top) & (at < bottom)).astype(float)


def _boxes(at: Floats, nodes: Floats) -> Iterator[tuple[Floats, float]]:
    return ((_box(at, top, bottom), (top + bottom) / 2) for top, bottom in pairwise(nodes))


def _triangles(at: Floats, nodes: Floats) -> Iterator[tuple[Floats, float]]:
    """Yield each triangle with its centre. A half triangle has its centre just on its own side of the break."""
    centres = nodes.clip(nodes[0] + SAME_DEPTH, nodes[-1] - SAME_DEPTH)
    for peak, centre in zip(np.eye(len(nodes)), centres, strict=True):
        yield np.interp(at, nodes, peak).round(5) * _box(at, nodes[0], nodes[-1]), centre


def _splines(at: Floats, nodes: Floats) -> Iterator[tuple[Floats, float]]:
    from scipy.interpolate import BSpline

    knots = np.pad(nodes, 3, mode="edge")
    values = BSpline(knots, np.eye(len(nodes) + 2), 3)(at.clip(nodes[0], nodes[-1])).round(5)
    for place, column in enumerate(values.T):
        yield column * _box(at, nodes[0], nodes[-1]), max(knots[place + 1 : place + 4].mean(), nodes[0] + SAME_DEPTH)
