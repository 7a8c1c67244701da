"""One curve's global search, in parts that can be tasks: searches, then walks, and then what follows from them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from hpcdisp.common.randomness import Stream
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError, SettingError
from hpcdisp.invert import priors
from hpcdisp.invert.algebra import cholesky, norms, product
from hpcdisp.invert.parameterisations.groups import Limits
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.problem import State
from hpcdisp.invert.solvers import direct, neighbourhood
from hpcdisp.invert.solvers.direct import Box, Misfit
from hpcdisp.invert.solvers.least_squares import Fit, Inverse, Solver
from hpcdisp.invert.solvers.neighbourhood import Ensemble
from hpcdisp.runtime.store import Group
from hpcdisp.stages.fit.records import Inverter, Record
from hpcdisp.stages.fit.search_keys import MOST_PARAMETERS, AnnealKeys, GridSearchKeys, NaKeys, SearchKeys

BINS = 25
# Of a grid search: the nodes of one task, the samples of its posterior, and the models a parameter that correct those.
NODES_A_TASK, _GRID_SAMPLES, _GRID_CORRECTION = 256, 4000, 2500

PARAMETER = ("parameter",)
RANGE_FIELDS = (
    Variable("parameter_start", PARAMETER, "", "the group's mean in the starting model, or 0 on a basis"),
    Variable("parameter_low", PARAMETER, "", "least change from that"),
    Variable("parameter_high", PARAMETER, "", "greatest change"),
)
POSTERIOR_FIELDS = (
    Variable("parameter_mean", PARAMETER, "", "posterior mean of the change"),
    Variable("parameter_covariance", (*PARAMETER, "true_parameter"), "", "posterior covariance"),
    Variable("marginal", (*PARAMETER, "bin"), "1", "share of the posterior in each of equal bins over the range"),
)
CONVERGENCE_FIELDS = (
    Variable("parameter_rhat", PARAMETER, "1", "Gelman and Rubin's R over the halves of the walks"),
    Variable("parameter_mean_error", PARAMETER, "", "error of the posterior mean, from the scatter of those halves"),
)
RHAT = Variable("rhat", (), "1", "the largest R of any parameter")
MARGINAL_2D = Variable(
    "marginal_2d", (*PARAMETER, "true_parameter", "bin", "true_bin"), "1", "the same for pairs", "f4"
)
MEMBER_PARAMETERS = Variable("member_parameters", PARAMETER, "", "the realisation's changes from the starting model")

# The random numbers of a part, by its stream and its number.
Random = Callable[[Stream, int], np.random.Generator]


@dataclass(frozen=True, eq=False)
class Explorer(Inverter):
    keys: SearchKeys
    # Of groups. A basis has none.
    limits: Limits | None = None
    # The records of the parts, as they are stored: "trial_cost"[search, trial], and so on.
    found: Mapping[str, Floats] = field(default_factory=dict)

    def check(self, *, local: bool = False) -> None:
        if self.limits is not None:
            if self.azimuthal is not None:
                raise SettingError("azimuthal", "azimuthal: the terms need a `basis`")
            if (idle := self.limits.low >= self.limits.high).any() and not local:
                raise SettingError(
                    "parameter", f"parameter: the model has nothing free for {self.limits.label[idle.argmax()]}"
                )
        if not self.problem.rows.any():
            raise SettingError(
                "longest_period", f"longest_period: no datum has a period of up to {self.problem.longest:g} s"
            )
        # Other cells may have what this one lacks.
        if not local or self.box.dimensions or self.limits is None:
            super().check(local=local)
        if self.box.dimensions > MOST_PARAMETERS:
            raise SettingError(
                "basis", f"basis: it has {self.box.dimensions} free parameters, and a search takes {MOST_PARAMETERS}"
            )

    @cached_property
    def _reach(self) -> Prior:
        """Centred on the start, with the box's half-widths as its deviations."""
        if self.limits is None:
            return self.keys.prior(self.problem.parameters, self.held)
        return priors.independent((self.limits.high - self.limits.low) / 2)

    @cached_property
    def prior(self) -> Prior:
        """With the variances of the box."""
        return replace(self._reach, root=self._reach.root / math.sqrt(3))

    @cached_property
    def _svd(self) -> State:
        x = Solver(1, 1.0).fit(self.problem, self.problem.curve.velocity, self._reach).state.x
        return self._state(x if self.limits is None else x.clip(self.limits.low, self.limits.high), jacobian=True)

    @cached_property
    def box(self) -> Box:
        if self.limits is not None:
            return Box(
                self.limits.low, np.diag(self.limits.high - self.limits.low)[:, self.limits.high > self.limits.low]
            )
        half = norms(self._reach.root)
        # Tied parameters have the same row in the prior's root, and fixed ones have zeros.
        alike = norms(self._reach.root[:, None] - self._reach.root) <= 1e-6 * half
        axes = alike[:, (alike.argmax(axis=0) == np.arange(len(half))) & (half > 0)] & (half > 0)[:, None]
        # Each takes the limits of the first that it is tied to, which otherwise differ by rounding.
        first = np.where(half > 0, alike.argmax(axis=1), np.arange(len(half)))
        half = (half * np.sqrt(alike.sum(axis=1)))[first]
        return Box(self._svd.x[first] - half, 2 * half[:, None] * axes)

    def cost(self, observed: Floats | None = None) -> Misfit:
        observed = self.problem.curve.velocity if observed is None else observed
        return Misfit(self.problem, self.box, observed, self.keys.norm, self._svd if self.keys.is_linear() else None)

    def sizes(self) -> dict[str, int]:
        """Of the parts' dimensions."""
        keys, sizes = self.keys, {"axis": self.box.dimensions, "bin": BINS, "true_bin": BINS}
        if isinstance(keys, GridSearchKeys):
            return sizes | {
                "search": -(-math.prod(self._steps) // NODES_A_TASK),
                "trial": NODES_A_TASK,
                "walk": 1,
                "sample": _GRID_SAMPLES,
            }
        if isinstance(keys, NaKeys):
            return sizes | {"search": keys.searches, "trial": keys.models, "walk": keys.walks, "sample": keys.samples}
        assert isinstance(keys, AnnealKeys)
        return sizes | {"search": keys.searches, "trial": keys.models, "walk": 0}

    def search(self, number: int, random: Random) -> Record:
        keys, numbers = self.keys, random(Stream.SEARCH, number)
        if isinstance(keys, GridSearchKeys):
            nodes = np.arange(number * NODES_A_TASK, (number + 1) * NODES_A_TASK)
            nodes, cost = nodes[nodes < math.prod(self._steps)], np.full(NODES_A_TASK, np.nan)
            cost[: len(nodes)] = self.cost()(direct.grid_nodes(self._steps, nodes))
            return {"trial_cost": cost}
        if isinstance(keys, NaKeys):
            points, cost = neighbourhood.search(
                self.cost(), self.box.dimensions, keys.models, keys.batch, keys.cells, numbers
            )
        else:
            points, cost = self._anneal(self.problem.curve.velocity, numbers)
        return {"trial_point": points, "trial_cost": cost}

    def walk(self, number: int, random: Random) -> Record:
        keys, numbers, cost = self.keys, random(Stream.WALK, number), self._costs
        if not isinstance(keys, NaKeys):
            points = direct.sample_grid(self._steps, cost.ravel(), _GRID_SAMPLES, numbers)
            models = _GRID_CORRECTION * self.box.dimensions
            return {"sample_point": neighbourhood.correct(self.cost(), points, models, numbers).points}
        done = np.flatnonzero(np.isfinite(cost).any(axis=1))
        ensemble = Ensemble(self.found["trial_point"][done].reshape(-1, self.box.dimensions), cost[done].ravel())
        start = number % len(done) * keys.models + int(cost[done[number % len(done)]].argmin())
        walked = neighbourhood.gibbs(ensemble, start, keys.samples, numbers)
        models = keys.corrections(self.box.dimensions)
        final = neighbourhood.correct(self.cost(), walked.points, models, numbers) if models else None
        points, cost = final or (walked.points, self.cost()(walked.points))
        return {"gibbs_point": walked.points, "sample_point": points, "sample_cost": cost}

    def explored(self, random: Random) -> "Explorer":
        """With all its parts done, one after another."""
        if not self.box.dimensions:
            raise InputError("the model has nothing free for any of the parameters")
        own = self
        for part, name in ((Explorer.search, "search"), (Explorer.walk, "walk")):
            records = [part(own, number, random) for number in range(self.sizes()[name])]
            own = own.given(
                {key: np.array([record[key] for record in records]) for key in (records[0] if records else ())}
            )
        return own

    def given(self, records: Mapping[str, Floats]) -> "Explorer":
        own = replace(self, found={**self.found, **records})
        vars(own).update({name: vars(self)[name] for name in ("_reach", "_svd", "box") if name in vars(self)})
        return own

    @cached_property
    def best(self) -> Fit:
        """Its path has the best model after each tenth of the searches, or at the end the best sample of the walks."""
        cost, steps = self._costs, self.keys.history() - 1
        parts = cost.reshape(1, -1) if isinstance(self.keys, GridSearchKeys) else cost
        path = [self.problem.origin]
        for end in -(-parts.shape[1] * np.arange(1, steps + 1) // steps):
            search, trial = np.unravel_index(parts[:, :end].argmin(), parts[:, :end].shape)
            point = (
                self.found["trial_point"][search, trial]
                if "trial_point" in self.found
                else direct.grid_nodes(self._steps, np.array([trial]))[0]
            )
            if (
                end == parts.shape[1]
                and "sample_cost" in self.found
                and np.nanmin(self.found["sample_cost"]) < cost.min()
            ):
                point = self.found["sample_point"].reshape(-1, len(point))[np.nanargmin(self.found["sample_cost"])]
            x = self.box.at(point[None])[:, 0]
            last = end == parts.shape[1]
            path.append(
                self._state(x, jacobian=True) if last else self.problem.evaluate(x, path[0], jacobian=False) or path[-1]
            )
        return Fit(path[-1], np.empty(0), path, True, self.problem.whiten(path[-1].jacobian))

    @cached_property
    def inverse(self) -> Inverse:
        """The noise's part is linear, at the best model. The posterior is that of the samples, if there are any."""
        linear = self.keys.solver().inverse(self.best.jacobian, self.prior)
        if "sample_point" not in self.found:
            return linear
        points = self._samples.reshape(-1, self.box.dimensions)
        centred = (points - points.mean(axis=0)) / math.sqrt(len(points) - 1)
        root = cholesky(product(centred.T, centred) + 1e-14 * np.eye(centred.shape[1]))[0]
        return linear._replace(posterior=product(self.box.spans, root))

    def best_record(self) -> Record:
        record = super().best_record() | {"parameter_low": self.box.low, "parameter_high": self.box.high}
        record["parameter_start"] = 0 * self.box.low if self.limits is None else self.limits.start
        if "sample_point" not in self.found:
            return record
        points = self._samples.reshape(-1, self.box.dimensions)
        record["parameter_mean"] = self.box.at(points.mean(axis=0)[None])[:, 0]
        record["parameter_covariance"] = product(self.inverse.posterior, self.inverse.posterior.T)
        record["marginal"] = [np.bincount(own, minlength=BINS) / len(own) for own in self._bins]
        rhat, error = neighbourhood.convergence(self._samples)
        record |= {
            "parameter_rhat": 1 + product(np.sign(self.box.spans), rhat - 1),
            "parameter_mean_error": product(self.box.spans, error),
        }
        return record | {"rhat": rhat.max()}

    def pair_marginals(self) -> Floats:
        """[parameter, parameter, bin, bin]"""
        bins = self._bins
        counts = [[np.bincount(BINS * own + other, minlength=BINS**2) for other in bins] for own in bins]
        return np.asarray(np.reshape(counts, (len(bins), len(bins), BINS, BINS)) / bins.shape[1])

    @cached_property
    def _bins(self) -> Any:
        """[parameter, sample]"""
        shares = product(np.sign(self.box.spans), self._samples.reshape(-1, self.box.dimensions).T)
        return np.minimum((BINS * shares).astype(int), BINS - 1)

    def member_record(self, member: int, random: np.random.Generator) -> Record:
        """A joint sample of the posterior. Annealing has none, so its members fit perturbed data."""
        observed = self.problem.curve.velocity
        if "sample_point" in self.found:
            points = self._samples.reshape(-1, self.box.dimensions)
            # These steps visit every sample before any comes again, and spread any number of members over all walks.
            stride = next(
                step for step in range(int(0.618 * len(points)), 2 * len(points)) if math.gcd(step, len(points)) == 1
            )
            point = points[member * stride % len(points)]
        else:
            observed = observed + self.problem.noise(random)
            points, cost = self._anneal(observed, random)
            point = points[cost.argmin()]
        state = self._state(self.box.at(point[None])[:, 0], jacobian=False)
        return self.sample_record(state, observed, random, "sample_point" in self.found)

    def _anneal(self, observed: Floats, random: np.random.Generator) -> tuple[Floats, Floats]:
        assert isinstance(self.keys, AnnealKeys)
        start, heat = self.box.place(0 * self.box.low), self.keys.temperature or float(self.problem.rows.sum())
        return direct.anneal(self.cost(observed), start, self.keys.models, heat, random)

    def _state(self, x: Floats, *, jacobian: bool) -> State:
        if (state := self.problem.evaluate(x, self.problem.origin, jacobian=jacobian)) is None:
            raise InputError("the model is not physical; narrow the parameters' ranges")
        return state

    @property
    def _steps(self) -> list[int]:
        assert self.limits is not None
        return [
            steps for steps, free in zip(self.limits.steps, self.limits.high > self.limits.low, strict=True) if free
        ]

    @cached_property
    def _costs(self) -> Floats:
        """[search, trial]. Those of a part that failed are infinite."""
        cost = np.where(np.isnan(self.found["trial_cost"]), np.inf, self.found["trial_cost"])
        direct.require_finite(cost)
        return cost.reshape(1, -1)[:, : math.prod(self._steps)] if isinstance(self.keys, GridSearchKeys) else cost

    @cached_property
    def _samples(self) -> Any:
        """[walk, sample, axis], of the walks that did not fail."""
        found = self.found["sample_point"]
        if np.isnan(found[:, 0, 0]).all():
            raise InputError("every walk failed")
        return found[~np.isnan(found[:, 0, 0])]


def part_fields(keys: SearchKeys) -> tuple[tuple[Variable, ...], tuple[Variable, ...]]:
    """Those of a search and of a walk."""
    trial_cost = Variable("trial_cost", ("trial",), "1", "minus the logarithm of the model's likelihood")
    sample = Variable(
        "sample_point", ("sample", "axis"), "1", "posterior sample, as shares of the free parameters' ranges"
    )
    if isinstance(keys, GridSearchKeys):
        return (trial_cost,), (sample,)
    return (
        Variable("trial_point", ("trial", "axis"), "1", "the model, as shares of the free parameters' ranges"),
        trial_cost,
    ), (
        Variable("gibbs_point", ("sample", "axis"), "1", "sample of the Voronoi cells, before the correction"),
        sample,
        Variable("sample_cost", ("sample",), "1", "minus the logarithm of the sample's likelihood"),
    )


def store_labels(group: Group, explorer: Explorer) -> None:
    names = explorer.problem.parameters.quantity.tolist()
    if explorer.limits is not None:
        labels = explorer.limits.label
    else:
        labels = [f"{name} {names[: place + 1].count(name)}" for place, name in enumerate(names)]
    group.write(Variable("parameter_label", PARAMETER, "", "what the parameter is", "str"), labels)


def parameter_fields(keys: SearchKeys) -> tuple[Variable, ...]:
    if isinstance(keys, AnnealKeys):
        return RANGE_FIELDS
    return RANGE_FIELDS + POSTERIOR_FIELDS + CONVERGENCE_FIELDS * isinstance(keys, NaKeys)
