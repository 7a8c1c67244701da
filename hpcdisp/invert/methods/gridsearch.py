"""The method `gridsearch`: every node of a regular grid over a few parameters, as in Yao et al. (2011)."""

import math
from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcdisp.common.randomness import Stream
from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError
from hpcdisp.invert.families.sampling import SAMPLE_POINT, SamplingMethod, SamplingSettings
from hpcdisp.invert.families.search import TRIAL_COST
from hpcdisp.invert.families.search_settings import MOST_MODELS, MOST_PARAMETERS, Parameter
from hpcdisp.invert.method import Part, Record
from hpcdisp.invert.solvers import direct, neighbourhood

_NODES_A_TASK = 256
# The samples of the posterior, and the number of models for each parameter that are tried in order to correct them.
_SAMPLES, _CORRECTION = 4000, 2500


class GridSearchSettings(SamplingSettings):
    method: Literal["gridsearch"] = "gridsearch"
    parameter: Annotated[list[Parameter], Field(min_length=1, max_length=MOST_PARAMETERS)]

    @model_validator(mode="after")
    def _is_small_enough(self) -> Self:
        if (nodes := math.prod(entry.steps for entry in self.parameter)) > MOST_MODELS:
            raise InputError(
                f"the grid has {nodes:.3g} nodes, over the limit of {MOST_MODELS}; lower the `steps`, or use na"
            )
        return self


class GridSearch(SamplingMethod[GridSearchSettings]):
    title = "grid search"
    settings_class = GridSearchSettings

    def searches(self) -> Part:
        return Part("searches", {"search": -(-math.prod(self._steps) // _NODES_A_TASK)}, (TRIAL_COST,), self._search)

    def walks(self) -> Part:
        return Part("walks", {"walk": 1}, (SAMPLE_POINT,), self._walk)

    @cached_property
    def trial_costs(self) -> Floats:
        """The costs of all nodes, as one search."""
        return super().trial_costs.reshape(1, -1)[:, : math.prod(self._steps)]

    def best_point(self, trials: int) -> Floats:
        return np.asarray(direct.grid_nodes(self._steps, self.trial_costs[:, :trials].argmin(axis=1))[0])

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"trial": _NODES_A_TASK, "sample": _SAMPLES}

    def _search(self, number: int) -> Record:
        nodes = np.arange(number * _NODES_A_TASK, min((number + 1) * _NODES_A_TASK, math.prod(self._steps)))
        cost = np.full(_NODES_A_TASK, np.nan)
        cost[: len(nodes)] = self.cost()(direct.grid_nodes(self._steps, nodes))
        return {"trial_cost": cost}

    def _walk(self, number: int) -> Record:
        """Sample the density that is level around each node, and correct the samples with the true likelihood."""
        random = self.randomness.of(Stream.WALK, number)
        points = direct.sample_grid(self._steps, self.trial_costs.ravel(), _SAMPLES, random)
        corrected = neighbourhood.correct(self.cost(), points, _CORRECTION * self.box.dimensions, random)
        return {"sample_point": corrected.points}

    @property
    def _steps(self) -> list[int]:
        """The number of nodes along each axis of the box."""
        assert self.limits is not None
        return [
            steps for steps, free in zip(self.limits.steps, self.limits.high > self.limits.low, strict=True) if free
        ]
