"""The method `anneal`: simulated annealing of the crust, after Burgos et al. (2014)."""

from dataclasses import replace
from typing import Literal

import numpy as np

from hpcdisp.common.randomness import Stream
from hpcdisp.common.settings import Positive
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.setting_types import Period
from hpcdisp.invert.families.parametric import Member
from hpcdisp.invert.families.search import TRIAL_COST, TRIAL_POINT, SearchMethod
from hpcdisp.invert.families.search_settings import Few, Models, SearchSettings
from hpcdisp.invert.method import Part, Realisations, Record
from hpcdisp.invert.parameterisations.default_groups import crustal_groups, sediment_group
from hpcdisp.invert.parameterisations.groups import Group
from hpcdisp.invert.resolution import TravelTimes
from hpcdisp.invert.solvers import direct


class AnnealSettings(SearchSettings):
    method: Literal["anneal"] = "anneal"
    realisations: Realisations = 0
    anisotropy: bool | None = False
    longest_period: Period | None = 50.0
    searches: Few = 4
    models: Models = 4000
    # The temperature at the start, in units of chi². The default is the number of data.
    temperature: Positive | None = None


class Annealing(SearchMethod[AnnealSettings]):
    """It has no posterior, so each member anneals the data plus noise."""

    title = "simulated annealing"
    settings_class = AnnealSettings

    def usual_groups(self) -> list[Group]:
        """Return the groups of the paper, and the sediment if the data see it. With no Moho there are none."""
        model, resolves = self.given_model, self.settings.resolve_crust
        interfaces = self.interfaces_of(model)
        if resolves and self.moho is None:
            return []
        groups = crustal_groups(interfaces)
        if not resolves:
            return groups
        time = TravelTimes.of(model, interfaces.seafloor).at(interfaces.basement)
        sediment = sediment_group(model, interfaces)
        if self.resolution.sees_sediment(time):
            return [sediment, *groups]
        # The cells of a grid must all have the same groups.
        return [replace(sediment, limits=(0, 0)), *groups] if self.problem.site else groups

    def further_groups(self) -> list[Group]:
        """Return the mantle as one group, since the crust would otherwise take up its error."""
        return [] if self.moho is None else [Group("vs", "mantle", (-0.4, 0.4))]

    def searches(self) -> Part:
        return Part("searches", {"search": self.settings.searches}, (TRIAL_POINT, TRIAL_COST), self._search)

    def draw_member(self, number: int, random: np.random.Generator) -> Member:
        observed = self.objective.noisy(random)
        points, cost = self._anneal(observed, random)
        return Member(self.state_at(self.box.at(points[cost.argmin()][None])[:, 0]), observed)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"trial": self.settings.models}

    def _search(self, number: int) -> Record:
        points, cost = self._anneal(self.problem.curve.velocity, self.randomness.of(Stream.SEARCH, number))
        return {"trial_point": points, "trial_cost": cost}

    def _anneal(self, observed: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        temperature = self.settings.temperature or float(self.objective.rows.sum())
        start = self.box.nearest_point(0 * self.box.low)
        return direct.anneal(self.cost(observed), start, self.settings.models, temperature, random)
