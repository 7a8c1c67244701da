"""True models that no method's prior made, built about any starting model and at any scale, from soils to the mantle.

Every truth moves the start's interfaces and its seafloor, changes its Vp/Vs, undulates broadly and is rough on a small
scale. Its family adds one feature. Lengths are shares of the depth that the data reach, and the size of each change
follows the kind of ground, since soils vary far more than the mantle does.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.knots import row_depths, sample, with_interfaces, with_knots
from hpcdisp.earth.model import Model, outer_depth, outer_rows, seafloor
from hpcdisp.earth.scaling import ICE_DENSITY
from hpcdisp.earth.water import is_water
from hpcdisp.invert.appraisal.shapes import power, roughness, step, thin_tops, undulation, warming, zone

# The last family takes the feature of any other, and its noise is `UNDERSTATEMENT` times the stated errors.
Family = Literal["sharp_lid", "gradual_lid", "channel", "basin", "understated"]
FAMILIES: tuple[Family, ...] = get_args(Family)
UNDERSTATEMENT = 2.5

# How much larger a change is than in the mantle, against Vs in km/s: for soils, the crust and the mantle.
_CONTRAST = ((0.5, 3.2, 4.3), (3.5, 1.8, 1.0))
# The changes die away between these multiples of the depth that the data reach.
_FADE = (2.0, 3.0)
# Ground that is as light as ice is soil up to this Vs in km/s.
_FASTEST_PEAT = 1.0


@dataclass(frozen=True, eq=False)
class Perturbation:
    """What is known of the truths: the model about which they lie, and what they must share with it."""

    start: Model
    # The depth in km below the seafloor that the data reach.
    reach: float
    # Ranges of depth in km that keep the start's values.
    fixed: Sequence[Sequence[float]] = ()
    # Whether half of the truths get a zone of radial anisotropy, and whether Vs may only increase with depth.
    anisotropic: bool = False
    increasing: bool = False

    def draw(self, family: Family, random: np.random.Generator) -> Model:
        """Return one truth, or raise an InputError if it is not physical."""
        model = self._in_thin_rows()
        depth = (row_depths(model) - seafloor(model)) / self.reach
        free = self._is_rock(model) & ~self.is_fixed(row_depths(model))
        depth = depth.clip(0, _FADE[1])
        weight = free * np.interp(depth, _FADE, [1, 0])

        change = 0.015 * undulation(depth, 0.4, random) + 0.005 * roughness(len(depth), random)
        change += _feature(FAMILIES[random.integers(4)] if family == "understated" else family, depth, random)
        factor = power(1 + weight * change, np.interp(model.vs, *_CONTRAST))
        if self.increasing:
            factor[free] = np.maximum.accumulate((factor * model.vs)[free]) / model.vs[free]
        vp_factor = power(factor, 0.8) * (1 + 0.02 * weight * undulation(depth, 0.5, random))
        columns: dict[str, Any] = {"vs": model.vs * factor, "vp": model.vp * vp_factor}
        columns |= {"rho": model.rho * power(factor, 0.2), "thickness": self._moved_thickness(model, random)}
        columns |= {} if model.vph is None else {"vph": model.vph * vp_factor}
        columns |= {} if model.vsh is None else {"vsh": model.vsh * factor}
        if self.anisotropic and random.random() < 0.5:
            top = random.uniform(0.1, 0.4)
            xi = 1 + weight * random.uniform(0.04, 0.12) * zone(depth, top, top + random.uniform(0.2, 0.5), 0.15)
            columns["vsh"] = columns.get("vsh", columns["vs"]) * np.sqrt(xi)
        return replace(model, **columns)

    def is_fixed(self, depths: Floats) -> Mask:
        """Return which of these depths in km lie in a fixed range."""
        inside = [(top <= depths) & (depths <= bottom) for top, bottom in self.fixed]
        return np.asarray(np.any([np.zeros(len(depths), dtype=bool), *inside], axis=0))

    def varies(self, depths: Floats) -> Mask:
        """Return at which of these depths in km the truths differ from the start."""
        rock: Mask = sample(self.start, self._is_rock(self.start).astype(float), depths) == 1
        return rock & ~self.is_fixed(depths)

    @staticmethod
    def _is_rock(model: Model) -> Mask:
        ice = (row_depths(model) < seafloor(model)) | ((model.rho <= ICE_DENSITY) & (model.vs > _FASTEST_PEAT))
        return np.asarray((model.vs > 0) & ~ice & (np.arange(len(model)) < outer_rows(model)))

    def _in_thin_rows(self) -> Model:
        start = self.start
        depths = seafloor(start) + self.reach * thin_tops(0.003, _FADE[1], 0.025)[1:]
        depths = depths[depths < (outer_depth(start) if outer_rows(start) < len(start) else 0.45 * start.radius)]
        edges = np.array([edge for edges in self.fixed for edge in edges if 0 < edge < depths[-1]])
        return with_knots(start, depths, edges) if start.gradients else with_interfaces(start, np.append(depths, edges))

    def _moved_thickness(self, model: Model, random: np.random.Generator) -> Floats:
        """Return the thicknesses with the water changed by some 1.5 %, and the rock's interfaces moved by up to 20 %.

        Nothing moves above the foot of a fixed range, unless that range lies deeper than the data reach.
        """
        floor, rock = seafloor(model), self._is_rock(model)
        feet = [bottom for top, bottom in self.fixed if top < floor + self.reach]
        held = max([model.depth[rock.argmax()], *feet])
        limit = min([floor + _FADE[1] * self.reach, outer_depth(model), *(top for top, _ in self.fixed if top > held)])
        below, span = np.clip(model.depth - held, 0, None), max(limit - held, 1e-9)
        shift = random.uniform(-0.2, 0.2) * below * np.clip(1 - below / span, 0, None)
        water = is_water(model.depth, model.vs, model.rho) & (not feet)
        return np.asarray(model.thickness[:-1] * (1 + water[:-1] * random.normal(0, 0.015)) + np.diff(shift))


def _feature(family: Family, depth: Floats, random: np.random.Generator) -> Floats:
    """Return a family's relative change of Vs in the mantle, at depths that are shares of the data's reach."""
    uniform = random.uniform
    if family == "basin":
        thickness = uniform(0.03, 0.15)
        return np.where(depth < thickness, uniform(0.85, 0.95) * power(0.02 + depth / thickness, 0.06) - 1, 0)
    if family == "channel":
        top = uniform(0.15, 0.45)
        return -uniform(0.05, 0.1) * zone(depth, top, top + uniform(0.07, 0.2), uniform(0.007, 0.03))
    if family == "sharp_lid":
        fall = uniform(0.04, 0.09) * step(depth, uniform(0.12, 0.4), uniform(0.003, 0.015))
    else:
        fall = uniform(0.06, 0.11) * warming(depth, uniform(0.12, 0.45))
    return (uniform(0.02, 0.05) - fall) * (1 - step(depth, uniform(0.7, 1), 0.35))
