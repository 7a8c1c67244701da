"""The seafloor, the basement and the Moho of a model, and how its rows make room when an interface moves."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import SAME_DEPTH, discontinuities, row_depths
from hpcdisp.earth.model import Model, buried_fluids, seafloor
from hpcdisp.errors import SettingError

# The mantle within this distance of a Moho that moves is stretched, in km.
_STRETCHED = 60.0
# What is slower than this, in km/s, is sediment or ice.
_CRYSTALLINE = 2.6


@dataclass(frozen=True)
class Interfaces:
    """The depths of a model's interfaces in km. Where there is no Moho, the last three are the seafloor, or 0."""

    # The foot of floating ice, or 0 if there is none.
    ice: float
    seafloor: float
    basement: float
    moho: float
    # The interfaces between the seafloor and the Moho, and the depth from which the mantle stays in place.
    within: tuple[float, ...]
    pinned: float
    # The depths at which a layer is only cut in pieces. They are no interfaces, and move with their layer.
    cuts: Sequence[float] = ()

    @classmethod
    def of(
        cls, model: Model, moho: float | None, basement: float | None = None, cuts: Sequence[float] = ()
    ) -> "Interfaces":
        """Return the interfaces of a model. Unless it is given, the basement is where the rock becomes fast."""
        floor, depth, jumps = seafloor(model), model.depth, _jumps(model, cuts)
        moho = moho or floor
        within = tuple(jumps[(jumps > floor + SAME_DEPTH) & (jumps < moho - SAME_DEPTH)].tolist())
        if basement is None:
            hard = row_depths(model)[(model.vs >= _CRYSTALLINE) & (model.depth >= floor)].min(initial=np.inf)
            basement = max([floor, *(at for at in within if at <= hard)]) if hard < moho else floor
        pinned = np.append(depth[depth >= moho + min(_STRETCHED, 3 * moho)], depth[-1])[0]
        ice = max((top for top, _ in buried_fluids(model) if top < floor), default=0.0)
        return cls(ice, floor, basement, moho, within, float(pinned), cuts)

    def named(self, names: Sequence[str]) -> list[float]:
        """Return the depths of "ice", "seafloor" and "moho", and of "crust", which is every interface within it."""
        if {"crust", "moho"} & set(names) and self.moho <= self.seafloor:
            raise SettingError("free_depths", "free_depths: the model has no Moho; give its depth as `moho`")
        if "ice" in names and not self.ice:
            raise SettingError("free_depths", "free_depths: the model has no ice that floats on water")
        depths = {
            "ice": [self.ice],
            "seafloor": [self.seafloor] * (self.seafloor > 0),
            "crust": list(self.within),
            "moho": [self.moho],
        }
        return [depth for name in depths if name in names for depth in depths[name]]

    def spread(self, depths: Floats, of_water: float, of_solid: float) -> Floats:
        """Return how far interfaces may move, in km, from shares of the water and of the solid that lie above them."""
        solid = of_solid * np.where(depths > self.seafloor, depths - self.seafloor, depths)
        return np.where(depths == self.seafloor, of_water * (self.seafloor - self.ice), solid)

    def shift(self, model: Model, depth: float) -> Floats:
        """Return how far each row moves when the interface at this depth moves by 1.

        The seafloor and the basement carry the crust, and the Moho stretches its crystalline part. Any other interface
        takes from one of its two layers what it gives to the other. With no Moho, the seafloor carries the solid.
        """
        near, jumps = 10 * SAME_DEPTH, np.append(0, _jumps(model, self.cuts))
        if abs(depth - self.seafloor) < near and self.moho <= self.seafloor:
            return carry(model, self.ice, depth)
        top, carried, foot = (
            jumps[jumps < depth - near].max(initial=0),
            depth,
            jumps[jumps > depth + near].min(initial=np.inf),
        )
        for interface, above in ((self.moho, self.basement), (self.basement, self.seafloor), (self.seafloor, self.ice)):
            if abs(depth - interface) < near and above < interface:
                top, carried, foot = above, self.moho, self.pinned
        foot = max(min(foot, model.depth[-1]), carried + 2 * near)
        return np.asarray(np.interp(model.depth, [top, depth - SAME_DEPTH, carried + SAME_DEPTH, foot], [0, 1, 1, 0]))


def carry(model: Model, top: float, depth: float) -> Floats:
    """Return how far each row moves when an interface moves by 1, stretching all up to `top` and carrying all below.

    Only a layer that ends far down, as in a model of the whole Earth, makes room.
    """
    stretched = np.interp(model.depth, [top, depth - SAME_DEPTH], [0, 1])
    return np.asarray(stretched * (model.depth <= depth + max(_STRETCHED, 2 * depth)))


def _jumps(model: Model, cuts: Sequence[float]) -> Floats:
    depths = discontinuities(model)[0]
    return np.asarray(depths[(np.abs(depths[:, None] - np.array(cuts)) > 10 * SAME_DEPTH).all(axis=1)])
