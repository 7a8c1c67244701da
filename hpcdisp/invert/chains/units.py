"""Divides a starting model into geological units, and those into the cells on which the sampler's prior is given."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import branches, is_velocity, take_data
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, row_depths
from hpcdisp.earth.model import Model, is_earth, outer_depth, outer_rows, seafloor
from hpcdisp.earth.scaling import ICE_DENSITY
from hpcdisp.errors import SettingError
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.chains.settings import McmcSettings
from hpcdisp.invert.problem import Problem
from hpcdisp.invert.start.sketch import wavelengths

UnitName = Literal["water", "ice", "fluid", "sediment", "crust", "mantle", "ground"]

# Nodes lie down to this share of the longest wavelength: with a given start, and with one that was made from the curve
# and so knows nothing of what lies deeper. The model continues for the last number of wavelengths more.
_BOTTOM, _BELOW = (0.6, 0.8), 1.2
# The height of a cell in the logarithm of depth, above the bottom and below it, and the limits on their number above.
_STEP, _DEEP_STEP, _FEWEST, _MOST = 0.3, 0.4, 12, 36
# Below this depth in km the mantle of the Earth has the shape of the starting model's.
TRANSITION_ZONE = 380.0
# What is slower than this, in km/s, is sediment. A crust that has none gets this thickness of it in km.
_CRYSTALLINE, _ADDED_SEDIMENT = 2.6, 0.15
# Sediment may turn out far thicker than the start's, so it has the cells of a basin of this depth in km, up to a limit.
_BASIN, _BASIN_CELLS = 2.0, 4
# The Fortran has room for so many solid units, shifts and cells.
_MOST_UNITS, _MOST_CELLS = 6, 96


@dataclass(frozen=True)
class Unit:
    """A range of depth in km, at whose top the profile always has a node."""

    name: UnitName
    top: float
    foot: float
    # Whether it is sediment that the starting model lacks.
    is_added: bool = False


@dataclass(frozen=True, eq=False)
class Stack:
    """The units and the cells of one problem. All depths are in km below the top of the starting model."""

    units: list[Unit]
    # The top of each cell. The last is the half-space.
    tops: Floats
    seafloor: float
    # Nodes lie above this depth. Cells are of about equal thickness within `knee` of the seafloor, and thicken below.
    bottom: float
    knee: float

    @classmethod
    def of(cls, problem: Problem, settings: McmcSettings, moho: float | None) -> "Stack":
        start, (shortest, longest) = problem.start, _wavelength_range(problem)
        floor, deepest = seafloor(start), _deepest(start)
        bottom = min(settings.bottom or _default_bottom(problem, longest, moho), 0.98 * deepest)
        if bottom <= floor + 10 * SAME_DEPTH:
            raise SettingError("bottom", f"bottom is {bottom:g} km, but must lie below the water at {floor:g} km")
        end = min(max(bottom, min(bottom + _BELOW * longest, start.depth[-1])), 0.999 * deepest)
        units = _units(problem, settings, moho if moho and moho < bottom else None, bottom, end)
        knee = min(shortest / 4, (bottom - floor) / 8)
        stack = cls(units, np.empty(0), floor, bottom, knee)
        whole = stack.stretched(bottom) - stack.stretched(units[0].foot if units[0].name == "water" else 0)
        step = _STEP / (1 + 0.5 * (problem.curve.mode > 0).mean())
        step = min(max(step, whole / _MOST), whole / _FEWEST)
        tops = [end]
        for top, foot in pairwise(_breaks(problem, units, settings, bottom, end)):
            name = stack.unit_at((top + foot) / 2).name
            count = round((stack.stretched(foot) - stack.stretched(top)) / (step if top < bottom else _DEEP_STEP))
            if name == "sediment":
                count = max(count, min(round(stack.stretched(top + _BASIN) / step), _BASIN_CELLS))
            tops += stack.spaced(top, foot, 1 if name in ("water", "fluid") else max(count, 1 + (name == "crust")))
        if len(tops) > _MOST_CELLS:
            raise SettingError("fixed", "fixed: these ranges cut the model into too many pieces for mcmc; give fewer")
        return replace(stack, tops=np.sort(tops))

    def stretched(self, depth: float) -> float:
        """Return the logarithm of a depth below the seafloor plus the knee. Within floating ice it counts from 0."""
        if depth < self.seafloor:
            return math.log((depth + self.knee) / (self.seafloor + self.knee))
        return math.log1p((depth - self.seafloor) / self.knee)

    def spaced(self, top: float, foot: float, count: int) -> list[float]:
        """Return the tops of so many layers between two depths, which are equally thick in the stretched depth."""
        origin = (self.seafloor if top >= self.seafloor else 0) - self.knee
        return [
            top,
            *(origin + (top - origin) * ((foot - origin) / (top - origin)) ** (i / count) for i in range(1, count)),
        ]

    def unit_at(self, depth: float) -> Unit:
        return next((unit for unit in self.units if depth < unit.foot), self.units[-1])

    def edge(self, depth: float) -> int:
        """Return the number of the cells above a depth that is the top of one."""
        return int(np.abs(self.tops - depth).argmin())


def _wavelength_range(problem: Problem) -> tuple[float, float]:
    """Return the shortest and the longest wavelength in km. That of a ratio is the starting model's."""
    curve, start = problem.curve, problem.start
    lengths = wavelengths(curve, seafloor(start))
    if (rows := ~is_velocity(curve.kind) & (curve.kind != "compliance")).any():
        ratios = take_data(curve, rows)
        ends = {(wave, max(mode, 0), "phase"): at[[0, -1]] for (wave, mode, _), at in branches(ratios).items()}
        phase = predict(start, ratios.period, ends).velocity
        if np.isfinite(phase).any():
            lengths = np.append(lengths[~rows], (phase * ratios.period)[np.isfinite(phase)])
    return float(lengths.min()), float(lengths.max())


def _deepest(start: Model) -> float:
    """Return the depth in km that no cell may reach: that of the core, or on a round body most of its radius."""
    if outer_rows(start) < len(start):
        return outer_depth(start)
    return np.inf if start.earth == "flat" else max(0.45 * start.radius, min(outer_depth(start), 0.9 * start.radius))


def _default_bottom(problem: Problem, longest: float, moho: float | None) -> float:
    """Return a depth in km that lies below what the waves sense, and well below a Moho that they may sense."""
    start, curve, floor = problem.start, problem.curve, seafloor(problem.start)
    reach = _BOTTOM[problem.start_is_from_curve] * longest
    # An overtone reaches down to where Vs is as high as its phase velocity.
    if (overtones := (curve.mode > 0) & (curve.kind == "phase")).any():
        turning = start.depth[start.vs > curve.value[overtones].max()].min(initial=floor) - floor
        reach = max(reach, min(1.2 * turning, 6 * longest))
    if moho and moho - floor < 1.7 * reach:
        reach = max(reach, 2.2 * (moho - floor))
    return float(f"{reach:.2g}") + floor


def _units(problem: Problem, settings: McmcSettings, moho: float | None, bottom: float, end: float) -> list[Unit]:
    start, rows = problem.start, outer_rows(problem.start)
    present = np.flatnonzero(np.append(start.thickness[: rows - 1] > 0, True) & (start.depth[:rows] < end))
    units: list[Unit] = []
    for row in present:
        top, is_first = float(start.depth[row]), all(unit.name in ("water", "ice") for unit in units)
        name: UnitName = "ground"
        if start.vs[row] == 0:
            name = "water" if top < seafloor(start) else "fluid"
        elif start.rho[row] <= ICE_DENSITY and is_first:
            name = "ice"
        if not units or units[-1].name != name:
            units = [*units[:-1], *(replace(unit, foot=top) for unit in units[-1:]), Unit(name, top, end)]
    # Below the bottom only a fluid's cells differ from those of the unit above.
    if moho and (holder := next((u for u in units if u.name == "ground" and u.top < moho < u.foot), None)):
        place = units.index(holder)
        units[place : place + 1] = [*_crust(problem, settings, holder.top, moho), Unit("mantle", moho, holder.foot)]
    if sum(unit.name != "fluid" for unit in units) > _MOST_UNITS:
        raise SettingError("model", f"the method mcmc takes at most {_MOST_UNITS} units of water, ice and rock")
    return units


def _crust(problem: Problem, settings: McmcSettings, top: float, moho: float) -> list[Unit]:
    """Return the sediment and the crystalline crust."""
    start = problem.start
    is_hard = (start.vs >= _CRYSTALLINE) & (row_depths(start) > top)
    basement = float(problem.site.basement if problem.site else start.depth[is_hard].min(initial=moho))
    is_held = any(upper < top + _ADDED_SEDIMENT and lower > top for upper, lower in settings.fixed)
    if not settings.sediment or basement >= top + 0.8 * (moho - top):
        return [Unit("crust", top, moho)]
    if basement > top + 10 * SAME_DEPTH:
        return [Unit("sediment", top, basement), Unit("crust", basement, moho)]
    if is_held or settings.sediment_deviation == 0:
        return [Unit("crust", top, moho)]
    basement = top + min(_ADDED_SEDIMENT, (moho - top) / 30)
    return [Unit("sediment", top, basement, is_added=True), Unit("crust", basement, moho)]


def _breaks(problem: Problem, units: list[Unit], settings: McmcSettings, bottom: float, end: float) -> Floats:
    """Return the depths at which a cell must end, which include the start's larger steps where those are kept."""
    start = problem.start
    depths, rises = discontinuities(start)
    by_size = np.argsort(-np.abs(rises), kind="stable")
    depths, rises = depths[by_size], np.abs(rises[by_size])
    shaped = min(bottom, TRANSITION_ZONE) if units[-1].name == "mantle" and is_earth(start) else bottom
    is_fixed = np.array([any(top < depth < foot for top, foot in settings.fixed) for depth in depths], dtype=bool)
    breaks = [*(unit.top for unit in units), bottom, *depths[is_fixed][:24], *np.ravel(settings.fixed)]
    breaks += depths[(depths > shaped) & (rises > 0.03)][:4].tolist() * (not problem.start_is_from_curve)
    for unit in units:
        if unit.name in ("water", "fluid"):
            rows = np.unique(start.depth[(start.depth > unit.top) & (start.depth < unit.foot)])
            changes = np.ptp(start.vp[(start.depth >= unit.top) & (start.depth < unit.foot) & (start.vs == 0)]) > 0
            breaks += rows[:: 1 + len(rows) // 8].tolist() * bool(changes)
    kept = [end]
    for depth in breaks:
        if 0 <= depth < end and min(abs(depth - other) for other in kept) > SAME_DEPTH:
            kept.append(depth)
    return np.sort(kept)
