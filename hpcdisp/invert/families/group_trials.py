"""Tries sets of groups on the data of one curve, so that a search takes no more parameters than it needs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from hpcdisp.invert import priors
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.objective import Objective
from hpcdisp.invert.parameterisations.groups import Group, Limits
from hpcdisp.invert.solvers.least_squares import Solver

# The iterations of the quick descent by which groups are tried.
_ITERATIONS = 10
# A right model's chi² seldom lies more than this many of its standard deviations above its mean.
_SELDOM = 2.5
# With the errors scaled up to the best fit, each further group must lower chi² by this much.
_COST_OF_GROUP = 4.0


@dataclass(frozen=True)
class GroupTrials:
    # Gives the data as a function of these groups, and their limits.
    objective_of: Callable[[list[Group]], tuple[Objective, Limits]]

    def felt(self, groups: list[Group]) -> list[Group]:
        """Leave out each group whose whole range changes the data by less than one standard error."""
        objective, limits = self.objective_of(groups)
        effect = norms(objective.whiten(objective.origin.jacobian).T) * (limits.high - limits.low)
        return [group for group, size in zip(groups, effect, strict=True) if size >= min(1, effect.max())]

    def plainest(self, choices: Iterable[list[Group]]) -> list[Group]:
        """Return the felt groups of the first choice that fits the data, or else of the best for their number."""
        tried = []
        for groups in map(self.felt, choices):
            squares, count = self._least_squares(groups)
            if squares <= count + _SELDOM * math.sqrt(2 * count):
                return groups
            tried.append((squares, groups))
        # What no groups can fit is not mended by bending the crust a little nearer to it.
        if (least := min(squares for squares, _ in tried)) > tried[0][0] / 2:
            return tried[0][1]
        return min(tried, key=lambda entry: entry[0] * count / least + _COST_OF_GROUP * len(entry[1]))[1]

    def _least_squares(self, groups: list[Group]) -> tuple[float, int]:
        """Return the chi² that a quick descent reaches within the groups' limits, and the number of fitted data."""
        objective, limits = self.objective_of(groups)
        observed, prior = objective.curve.velocity, priors.independent((limits.high - limits.low) / 4)
        state = Solver(_ITERATIONS).fit(objective, observed, prior).state
        state = objective.evaluate(state.x.clip(limits.low, limits.high), state, jacobian=False) or objective.origin
        residual = objective.residual(state, observed, np.ones(len(observed), dtype=bool))
        return float((residual**2).sum()), len(residual)
