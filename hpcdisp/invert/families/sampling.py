"""The searches that go on to draw samples of the posterior, whose members are such samples."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.errors import InputError
from hpcdisp.invert.algebra import cholesky, product
from hpcdisp.invert.ensemble import PARAMETER, Ensemble
from hpcdisp.invert.families.parametric import Member
from hpcdisp.invert.families.search import SearchMethod, parameter_table
from hpcdisp.invert.families.search_settings import SearchSettings
from hpcdisp.invert.method import MethodTable, Part, Record
from hpcdisp.invert.solvers.least_squares import Inverse

_BINS = 25

SAMPLE_POINT = Variable(
    "sample_point", ("sample", "axis"), "1", "posterior sample, as shares of the free parameters' ranges"
)
_PAIR = (*PARAMETER, "true_parameter")
_POSTERIOR = (
    Variable("parameter_mean", PARAMETER, "", "posterior mean of the change"),
    Variable("parameter_covariance", _PAIR, "", "posterior covariance"),
    Variable("marginal", (*PARAMETER, "bin"), "1", "share of the posterior in each of equal bins over the range"),
)
_PAIR_MARGINALS = Variable("marginal_2d", (*_PAIR, "bin", "true_bin"), "1", "the same for pairs of parameters", "f4")


class SamplingSettings(SearchSettings):
    def ensemble_kinds(self) -> tuple[str, ...]:
        return ("posterior",)


def _marginal_table(ensemble: Ensemble) -> dict[str, Any]:
    parameters, shares = parameter_table(ensemble), ensemble["marginal"]
    low, high, bins = parameters["low"][:, None], parameters["high"][:, None], shares.shape[1]
    middles = low + (high - low) * (np.arange(bins) + 0.5) / bins
    return {"parameter": np.repeat(parameters["parameter"], bins), "value": middles.ravel(), "share": shares.ravel()}


def _covariance_table(ensemble: Ensemble) -> dict[str, Any]:
    labels = ensemble["parameter_label"]
    columns = {"parameter": np.repeat(labels, len(labels)), "other": np.tile(labels, len(labels))}
    return columns | {"covariance": ensemble["parameter_covariance"].ravel()}


AnySettings = TypeVar("AnySettings", bound=SamplingSettings)


class SamplingMethod(SearchMethod[AnySettings]):
    """A subclass gives its `searches` and its `walks`."""

    tables = {
        **SearchMethod.tables,
        "marginals": MethodTable(_marginal_table),
        "covariance": MethodTable(_covariance_table),
    }

    @abstractmethod
    def walks(self) -> Part:
        """Return the independent walks, each of which gives samples as `SAMPLE_POINT`."""

    def preliminary_parts(self) -> list[Part]:
        return [*super().preliminary_parts(), self.walks()]

    @cached_property
    def chains(self) -> Floats:
        """The samples as [walk, sample, axis], from the walks that did not fail."""
        points = self.explored["sample_point"]
        if (failed := np.isnan(points[:, 0, 0])).all():
            raise InputError("every walk failed")
        return np.asarray(points[~failed])

    @property
    def _samples(self) -> Floats:
        return self.chains.reshape(-1, self.box.dimensions)

    @cached_property
    def inverse(self) -> Inverse:
        """The effect of noise is linearised at the best model, and the posterior covariance is that of the samples."""
        centred = (self._samples - self._samples.mean(axis=0)) / math.sqrt(len(self._samples) - 1)
        root = cholesky(product(centred.T, centred) + 1e-14 * np.eye(centred.shape[1]))[0]
        return self.solver.inverse(self.best.jacobian, self.prior)._replace(posterior=product(self.box.spans, root))

    def draw_member(self, number: int, random: np.random.Generator) -> Member:
        count = len(self._samples)
        # These steps visit every sample before any comes again, and spread any number of members over all walks.
        stride = next(step for step in range(int(0.618 * count), 2 * count) if math.gcd(step, count) == 1)
        x = self.box.at(self._samples[number * stride % count][None])[:, 0]
        return Member(self.state_at(x), self.problem.curve.velocity)

    def sizes(self) -> dict[str, int]:
        return super().sizes() | {"bin": _BINS, "true_bin": _BINS}

    def best_variables(self) -> tuple[Variable, ...]:
        variables = super().best_variables() + _POSTERIOR * self.stores_parameters
        return variables + (_PAIR_MARGINALS,) * (self.problem.site is None)

    def best_record(self) -> Record:
        bins = self._bins()
        record = super().best_record() | {
            "parameter_mean": self.box.at(self._samples.mean(axis=0)[None])[:, 0],
            "parameter_covariance": product(self.inverse.posterior, self.inverse.posterior.T),
            "marginal": [np.bincount(row, minlength=_BINS) / len(row) for row in bins],
        }
        if self.problem.site is None:
            counts = [[np.bincount(_BINS * row + other, minlength=_BINS**2) for other in bins] for row in bins]
            record["marginal_2d"] = np.reshape(counts, (len(bins), len(bins), _BINS, _BINS)) / bins.shape[1]
        return record

    def _bins(self) -> Integers:
        """Return the bin of each sample as [parameter, sample]."""
        shares = product(np.sign(self.box.spans), self._samples.T)
        return np.asarray(np.minimum((_BINS * shares).astype(int), _BINS - 1))
