"""The reference mantle of a grid, and the starting model that it makes with each cell's crust."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import local_knots, local_model
from hpcdisp.earth.knots import as_knots, as_layers, discontinuities
from hpcdisp.earth.model import Model, is_anisotropic, is_dispersive
from hpcdisp.earth.reference import Mantle
from hpcdisp.errors import SettingError
from hpcdisp.invert.cell_crusts import CrustLayers
from hpcdisp.invert.problem import Site
from hpcdisp.invert.profile import mantle_tops
from hpcdisp.invert.resolution import Resolution

# The default depths of a layered mantle's interfaces, in km. The reference model's discontinuities are added.
_INTERFACES = (*range(10, 100, 10), *range(100, 300, 20), 300, 335, 370, 460, 510, 560, 610, 760, 860, 1000)


@dataclass(frozen=True, eq=False)
class Reference:
    """What a job says of the mantle under its cells. A method makes the kind of background of it that it needs."""

    mantle: Mantle
    # "flat", "flattened" or "spherical".
    earth: str
    # The depths in km at which the profiles' layers part, or None for the default.
    interfaces: Sequence[float] | None
    # The periods of the maps, in s.
    periods: Sequence[float]


@dataclass(frozen=True, eq=False)
class Survey:
    """What the cells of a grid have in common above the Moho: the layers of their crusts, and the maps."""

    layers: CrustLayers
    # The wave of each map.
    waves: Sequence[str]
    resolution: Resolution

    def site(self, crust: Floats, tops: Floats, bottom: float, breaks: Sequence[float] = ()) -> Site:
        """Return the site of a cell with this crust, whose profile has the layers of the crust first."""
        floor, basement, moho = tops[[self.layers.sediment, self.layers.basement, len(self.layers)]]
        breaks = [depth for depth in breaks if depth > moho]
        cuts, is_seen = self.layers.cuts(crust), self.resolution.sees_sediment(self.layers.sediment_time(crust))
        return Site(
            floor, basement, moho, tops, bottom, self.waves, self.layers, self.resolution, cuts, is_seen, breaks
        )


@dataclass(frozen=True, eq=False)
class SmoothBackground:
    """A mantle of knots. The layers serve only to give the profiles on, and the last of their tops is the bottom."""

    tops: Floats
    knots: Model

    @classmethod
    def of(cls, reference: Reference, bottom: float) -> "SmoothBackground":
        """Return the background whose profiles end at this depth in km."""
        knots = replace(reference.mantle.knots, earth=reference.earth)
        steps = np.array([0, *(reference.interfaces or mantle_tops(bottom)), *discontinuities(knots)[0]])
        return cls(np.append(np.unique(steps[steps < bottom]), bottom), knots)

    def under(self, crust: Floats, survey: Survey) -> tuple[Model, Site]:
        """Return the starting model and the site of a cell with this crust [(thickness, vp, vs, rho), layer]."""
        feet = np.cumsum(crust[0])
        tops = np.concatenate([[0], feet[:-1], np.maximum(self.tops, feet[-1])])
        return local_knots(crust, self.knots), survey.site(crust, tops, self.tops[-1])


@dataclass(frozen=True, eq=False)
class LayeredBackground:
    """A mantle of uniform layers, whose tops are at the same depths in all cells."""

    tops: Floats
    # The mantle as [(vp, vs, rho), layer].
    values: Floats
    # The same layers with their anisotropy and Q, if the mantle has either.
    physics: Model | None
    earth: str
    discontinuities: Sequence[float]

    @classmethod
    def of(cls, reference: Reference, breaks: Sequence[float] | None) -> "LayeredBackground":
        """Return the background with these discontinuities, in km, or by default with those of its mantle."""
        mantle, interfaces = reference.mantle, reference.interfaces or _INTERFACES
        jumps = [depth for depth in mantle.discontinuities if depth <= max(interfaces)]
        breaks = jumps if breaks is None else breaks
        if max(breaks, default=0) > max(interfaces):
            cause = f"a discontinuity lies below the last interface, {max(interfaces):g} km"
            raise SettingError("discontinuities", cause)
        tops = np.unique(np.array([0, *interfaces, *jumps, *breaks], dtype=float))
        values = mantle.sample(np.append((tops[:-1] + tops[1:]) / 2, tops[-1] + 1e-6))
        physics = as_layers(mantle.knots, tops) if is_anisotropic(mantle.knots) or is_dispersive(mantle.knots) else None
        return cls(tops, values, physics, reference.earth, breaks)

    @property
    def knots(self) -> Model:
        """The same mantle as knots."""
        layers = Model(np.diff(self.tops), *self.values) if self.physics is None else self.physics
        return as_knots(replace(layers, earth=self.earth))

    def under(self, crust: Floats, survey: Survey) -> tuple[Model, Site]:
        """Return the starting model and the site of a cell with this crust [(thickness, vp, vs, rho), layer]."""
        model = local_model(crust, self.tops, self.values, self.earth, self.physics)
        return model, survey.site(crust, model.depth, self.tops[-1], self.discontinuities)


Background = SmoothBackground | LayeredBackground
