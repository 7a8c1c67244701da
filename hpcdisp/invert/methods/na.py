"""The method `na`: Sambridge's (1999) Neighbourhood Algorithm, after Yao et al. (2011) and Beghein et al. (2019)."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcdisp.common.randomness import Stream
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError
from hpcdisp.invert.algebra import product
from hpcdisp.invert.ensemble import PARAMETER
from hpcdisp.invert.families.sampling import SAMPLE_POINT, SamplingMethod, SamplingSettings
from hpcdisp.invert.families.search import TRIAL_COST, TRIAL_POINT
from hpcdisp.invert.families.search_settings import MOST_MODELS, Few, Models
from hpcdisp.invert.method import Part, Realisations, Record
from hpcdisp.invert.solvers import neighbourhood
from hpcdisp.invert.solvers.neighbourhood import Samples

_WALK = (
    Variable("gibbs_point", ("sample", "axis"), "1", "sample of the Voronoi cells, before the correction"),
    SAMPLE_POINT,
    Variable("sample_cost", ("sample",), "1", "minus the logarithm of the sample's likelihood"),
)
_RHAT = (Variable("rhat", (), "1", "the largest R-hat of any parameter"),)
_CONVERGENCE = (
    Variable("parameter_rhat", PARAMETER, "1", "Gelman and Rubin's R-hat over the halves of the walks"),
    Variable("parameter_mean_error", PARAMETER, "", "error of the posterior mean, from the scatter of those halves"),
)


class NaSettings(SamplingSettings):
    method: Literal["na"] = "na"
    realisations: Realisations = 200
    ensemble: Literal["posterior"] = "posterior"
    searches: Few = 2
    # The models of each search, those of each of its batches, and the best ones in whose cells a batch is drawn.
    models: Models = 10_000
    batch: Annotated[int, Field(ge=1, le=100_000)] = 20
    cells: Annotated[int, Field(ge=1, le=100_000)] = 10
    walks: Few = 4
    # The samples of each walk, and the number of models that it tries in order to correct them.
    samples: Annotated[int, Field(ge=10, le=100_000)] = 500
    correction: Annotated[int, Field(ge=0, le=10 * MOST_MODELS)] | None = None

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.searches * self.models > MOST_MODELS:
            raise InputError(f"`searches` times `models` is over the limit of {MOST_MODELS}")
        return self

    def corrections(self, dimensions: int) -> int:
        """Return the models of a correction. The default grows with the parameters, and where models are cheap."""
        return dimensions * (20_000 if self.is_linear() else 2500) if self.correction is None else self.correction


class NeighbourhoodAlgorithm(SamplingMethod[NaSettings]):
    title = "Neighbourhood Algorithm"
    settings_class = NaSettings

    def searches(self) -> Part:
        return Part("searches", {"search": self.settings.searches}, (TRIAL_POINT, TRIAL_COST), self._search)

    def walks(self) -> Part:
        return Part("walks", {"walk": self.settings.walks}, _WALK, self._walk)

    def _search(self, number: int) -> Record:
        settings, random = self.settings, self.randomness.of(Stream.SEARCH, number)
        effort = (settings.models, settings.batch, settings.cells)
        points, cost = neighbourhood.search(self.cost(), self.box.dimensions, *effort, random)
        return {"trial_point": points, "trial_cost": cost}

    def _walk(self, number: int) -> Record:
        """Walk over the cells of all searches from the best model of one of them, and correct the samples."""
        settings, random, costs = self.settings, self.randomness.of(Stream.WALK, number), self.trial_costs
        done = np.flatnonzero(np.isfinite(costs).any(axis=1))
        trials = Samples(self.explored["trial_point"][done].reshape(-1, self.box.dimensions), costs[done].ravel())
        search = number % len(done)
        start = search * settings.models + int(costs[done[search]].argmin())
        walked = neighbourhood.gibbs(trials, start, settings.samples, random).points
        if models := settings.corrections(self.box.dimensions):
            points, cost = neighbourhood.correct(self.cost(), walked, models, random)
        else:
            points, cost = walked, self.cost()(walked)
        return {"gibbs_point": walked, "sample_point": points, "sample_cost": cost}

    def best_point(self, trials: int) -> Floats:
        """At the end of the searches, a sample of the walks counts too."""
        costs = self.explored["sample_cost"]
        if trials == self.settings.models and np.nanmin(costs) < self.trial_costs.min():
            return np.asarray(self.explored["sample_point"].reshape(costs.size, -1)[np.nanargmin(costs)])
        return super().best_point(trials)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"trial": self.settings.models, "sample": self.settings.samples}

    def best_variables(self) -> tuple[Variable, ...]:
        return super().best_variables() + _RHAT + _CONVERGENCE * self.stores_parameters

    def best_record(self) -> Record:
        rhat, error = neighbourhood.convergence(self.chains)
        return super().best_record() | {
            "rhat": rhat.max(),
            "parameter_rhat": 1 + product(np.sign(self.box.spans), rhat - 1),
            "parameter_mean_error": product(self.box.spans, error),
        }
