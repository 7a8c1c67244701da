"""Where the parameters of the crust and the sediment part, and how far their Vs may stray from the start."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, sample
from hpcdisp.earth.model import Model, seafloor
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.resolution import Resolution, TravelTimes

# Vs changes by more than this factor at a sharp interface, such as the foot of a sediment.
_SHARP = 1.4
# Rock that is slower than this, in km/s, gets a prior that is wider in inverse proportion to Vs², up to this factor.
_FIRM, _MOST_WIDENING = 2.6, 5.0


def contrasts(model: Model, depths: Floats) -> Floats:
    """Return the larger Vs over the smaller on the two sides of each depth. It is infinite beside a fluid."""
    sides = np.sort([sample(model, model.vs, depths + offset) for offset in (-3 * SAME_DEPTH, 0)], axis=0)
    return np.asarray(np.divide(sides[1], sides[0], out=np.full(len(depths), np.inf), where=sides[0] > 0))


def sharp_interfaces(model: Model, bottom: float) -> list[float]:
    """Return the depths in km of the sharp interfaces between solids, above the bottom."""
    depths = np.unique(discontinuities(model)[0])
    contrast = contrasts(model, depths)
    return list(depths[(contrast > _SHARP) & np.isfinite(contrast) & (depths < bottom - SAME_DEPTH)].tolist())


def sees_crust(model: Model, moho: float, resolution: Resolution) -> bool:
    """Return whether the data see any of the solid above the Moho: the whole of it, or its sediment alone."""
    times, basement = TravelTimes.of(model), Interfaces.of(model, moho).basement
    return resolution.sees_crust(times.at(moho)) or resolution.sees_sediment(times.at(basement))


def widening(vs: Floats) -> Floats:
    """Return the factor by which the prior of a relative change in Vs is wider in rock of this Vs than in firm rock."""
    return np.asarray(((_FIRM / np.maximum(vs, 1e-6)) ** 2).clip(1, _MOST_WIDENING))


@dataclass(frozen=True, eq=False)
class Ruler:
    """Measures the depths of a model in the steps that the data resolve."""

    resolution: Resolution
    times: TravelTimes

    @classmethod
    def of(cls, model: Model, resolution: Resolution) -> "Ruler":
        return cls(resolution, TravelTimes.of(model, seafloor(model)))

    def steps(self, top: float, foot: float) -> float:
        """Return the number of steps between two depths in km."""
        return self.resolution.steps(self.times.at(foot)) - self.resolution.steps(self.times.at(top))

    def step_at(self, depth: float) -> float:
        """Return the thickness in km of one step that begins at this depth."""
        time = self.times.at(depth)
        return self.times.depth_at(time + self.resolution.step(time)) - depth

    def divide(self, top: float, foot: float, count: int) -> list[float]:
        """Return the depths in km that part a range into `count` pieces of equally many steps."""
        first, last = self.times.at(top), self.times.at(foot)
        shares = self.resolution.shares(first, last, count)[1:-1]
        return [self.times.depth_at(first + share * (last - first)) for share in shares]

    def cuts(self, edges: Sequence[float]) -> list[float]:
        """Return the depths in km that cut the layers between these edges into pieces of about one step."""
        counts = (self.resolution.pieces(*map(self.times.at, ends)) for ends in pairwise(edges))
        return [cut for ends, count in zip(pairwise(edges), counts, strict=True) for cut in self.divide(*ends, count)]
