"""The methods that try many models within a box of parameters, with no derivatives."""

import math
from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from hpcdisp.common.variables import DATUM, Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import solid_top
from hpcdisp.errors import InputError, SettingError
from hpcdisp.forward.sampler_sphere import SamplerSphere
from hpcdisp.invert import priors
from hpcdisp.invert.algebra import norms
from hpcdisp.invert.ensemble import PARAMETER, Ensemble
from hpcdisp.invert.families.group_trials import GroupTrials
from hpcdisp.invert.families.parametric import PARAMETER_VALUE, ParametricMethod
from hpcdisp.invert.families.search_settings import MOST_PARAMETERS, SearchSettings
from hpcdisp.invert.method import MethodTable, Part, Randomness, Record
from hpcdisp.invert.objective import Objective, State
from hpcdisp.invert.parameterisations.basis import Basis, longest_wavelength
from hpcdisp.invert.parameterisations.crustal_layers import Ruler
from hpcdisp.invert.parameterisations.default_groups import FinerCrust, usual_groups
from hpcdisp.invert.parameterisations.groups import Group, Limits, make_groups
from hpcdisp.invert.parameterisations.parameters import Parameters
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.direct import Box, Misfit, cost_of, require_finite, sphere_for
from hpcdisp.invert.solvers.least_squares import Fit, Solver

# The best model so far is stored after each of this many equal shares of the search.
_SHARES = 10
# If the usual groups cannot fit a curve, the crust is divided into groups of these many steps of resolution in turn.
_FINER = (4.0, 2.8, 2.0, 1.4)

TRIAL_POINT = Variable("trial_point", ("trial", "axis"), "1", "the model, as shares of the free parameters' ranges")
TRIAL_COST = Variable("trial_cost", ("trial",), "1", "minus the logarithm of the model's likelihood")
_RANGES = (
    Variable("parameter_start", PARAMETER, "", "the group's mean in the starting model, or 0 on a basis"),
    Variable("parameter_low", PARAMETER, "", "least change from that"),
    Variable("parameter_high", PARAMETER, "", "greatest change"),
)
_LABEL = Variable("parameter_label", PARAMETER, "", "what the parameter is", "str")
_FITTED = Variable("fitted", DATUM, "", "1 where the period is short enough to be fitted", "i1")
_MEMBER = Variable("member_parameters", PARAMETER, "", "the realisation's changes from the starting model")


def parameter_table(ensemble: Ensemble) -> dict[str, Any]:
    """Return the values of groups as they are, and those of a basis as changes from the starting model."""
    start = ensemble["parameter_start"]
    columns = {"parameter": ensemble["parameter_label"], "start": start}
    for column, name in (("low", "low"), ("high", "high"), ("best", "value"), ("mean", "mean")):
        if f"parameter_{name}" in ensemble:
            columns[column] = start + ensemble[f"parameter_{name}"]
    if "parameter_covariance" in ensemble:
        columns["std"] = np.sqrt(np.diagonal(ensemble["parameter_covariance"], axis1=-2, axis2=-1))
    optional = [name for name in ("rhat", "mean_error") if f"parameter_{name}" in ensemble]
    return columns | {name: ensemble[f"parameter_{name}"] for name in optional}


def _sample_table(ensemble: Ensemble) -> dict[str, Any]:
    values = ensemble["parameter_start"] + ensemble["member_parameters"]
    columns = {f"{number + 1}: {label}": values[:, number] for number, label in enumerate(ensemble["parameter_label"])}
    return {"member": range(len(values)), "rms_misfit": ensemble["member_misfit"], **columns}


AnySettings = TypeVar("AnySettings", bound=SearchSettings)


class SearchMethod(ParametricMethod[AnySettings]):
    """A subclass gives its `searches` and its members. Its prior is uniform within the box."""

    # A search tries so many models that a grid starts from the Earth which the layered solver takes.
    cell_earth = "flattened"
    explores = True
    tables = {
        **ParametricMethod.tables,
        "parameters": MethodTable(
            parameter_table,
            "parameter_label",
            "parameters that are alike in all cells",
            lambda columns: columns["high"] > columns["low"],
        ),
        "samples": MethodTable(_sample_table, "member_parameters", "realisations"),
    }

    @abstractmethod
    def searches(self) -> Part:
        """Return the independent searches, each of which gives the `TRIAL_COST` of the models that it tried."""

    def preliminary_parts(self) -> list[Part]:
        if not self.box.dimensions:
            raise InputError("the model has nothing free for any of the parameters")
        return [self.searches()]

    # The parameters and their box.

    def usual_groups(self) -> list[Group]:
        """Return the few groups that are searched by default, if they are enough for the data."""
        model, is_cell = self.given_model, self.problem.site is not None
        sizes = self.bottom, self.settings.origin(model, self.moho)
        return usual_groups(model, self.interfaces_of(model), *sizes, self.frees_anisotropy, is_cell=is_cell)

    def further_groups(self) -> list[Group]:
        """Return the groups that are added to the usual ones if those cannot fit a curve."""
        return []

    def default_groups(self) -> list[Group]:
        """Return the groups that are searched if the settings list no parameter."""
        usual, model, site = self.usual_groups(), self.given_model, self.problem.site
        if not self.settings.resolve_crust:
            return usual if site else GroupTrials(self._trial).felt(usual)
        finer = FinerCrust(model, self.interfaces_of(model), Ruler.of(model, self.resolution))
        if site:
            return finer.for_cell(usual, site)
        # The data resolve the solid down to about half of their longest wavelength.
        reach = longest_wavelength(self.problem.curve, model, from_seafloor=True)
        deepest = min((solid_top(model) + reach) / 2, self.bottom)
        more = [*usual, *self.further_groups()]
        choices = [usual, more] * (self.moho is not None) + [finer.for_curve(more, steps, deepest) for steps in _FINER]
        return GroupTrials(self._trial).plainest(map(list, dict.fromkeys(map(tuple, choices))))

    def _trial(self, groups: list[Group]) -> tuple[Objective, Limits]:
        parameters, limits = self._parameterise(groups)
        return self._objective_of(parameters), limits

    def _parameterise(self, groups: list[Group]) -> tuple[Parameters, Limits]:
        settings, model = self.settings, self.given_model
        rules = (settings.speed, settings.scaling(), self.bottom, settings.fixed, settings.origin(model, self.moho))
        return make_groups(model, self.interfaces_of(model), groups, *rules)

    @cached_property
    def _groups(self) -> tuple[Parameters, Limits] | None:
        if self.settings.basis is not None:
            return None
        return self._parameterise([entry.group() for entry in self.settings.parameter] or self.default_groups())

    @cached_property
    def parameters(self) -> Parameters:
        return self._groups[0] if self._groups else super().parameters

    @property
    def limits(self) -> Limits | None:
        """The ranges of the groups, or None if the parameters are those of a basis."""
        return self._groups[1] if self._groups else None

    def _objective_of(self, parameters: Parameters) -> Objective:
        longest = self.settings.longest_period or np.inf
        objective = Objective(
            self.problem.curve, parameters, self.problem.correlation, longest, increasing=self.settings.increasing
        )
        if not objective.rows.any():
            raise SettingError("longest_period", f"longest_period: no datum has a period of up to {longest:g} s")
        return objective

    @cached_property
    def objective(self) -> Objective:
        return self._objective_of(self.parameters)

    @property
    def solver(self) -> Solver:
        return Solver(0)

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        """Return the prior of the SVD solution, whose standard deviations are the half-widths of the box."""
        settings = self.settings
        std = {"vs": settings.vs_range, "anisotropy": settings.anisotropy_range, "g": settings.g_deviation}[quantity]
        return priors.independent(np.full(len(basis), std))

    @cached_property
    def _reach(self) -> Prior:
        """The Gaussian around the starting model whose standard deviations are the half-widths of the box."""
        limits = self.limits
        return self.basis_prior() if limits is None else priors.independent((limits.high - limits.low) / 2)

    @cached_property
    def prior(self) -> Prior:
        """The Gaussian with the variances of the box, from which the linear errors come."""
        return replace(self._reach, root=self._reach.root / math.sqrt(3))

    @cached_property
    def _svd(self) -> State:
        x = Solver(1, 1.0).fit(self.objective, self.problem.curve.velocity, self._reach).state.x
        # Clipping could make Vs decrease with depth.
        is_kept = self.limits is None or self.settings.increasing
        return self.state_at(x if is_kept else x.clip(self.box.low, self.box.high), jacobian=True)

    @cached_property
    def box(self) -> Box:
        """The box that is searched. That of a basis is centred on the SVD solution, as in Beghein et al. (2019)."""
        return self._box_around(self._svd.x) if self.limits is None else Box.between(self.limits.low, self.limits.high)

    def _box_around(self, centre: Floats) -> Box:
        root = self._reach.root
        half = norms(root)
        # Tied parameters have the same row in the prior's root, and fixed ones have zeros.
        alike = norms(root[:, None] - root) <= 1e-6 * half
        axes = alike[:, (alike.argmax(axis=0) == np.arange(len(half))) & (half > 0)] & (half > 0)[:, None]
        # Each takes the limits of the first that it is tied to, which otherwise differ by rounding.
        first = np.where(half > 0, alike.argmax(axis=1), np.arange(len(half)))
        half = (half * np.sqrt(alike.sum(axis=1)))[first]
        return Box(centre[first] - half, 2 * half[:, None] * axes)

    def draw_from_prior(self, random: np.random.Generator) -> Floats:
        box = self._box_around(self._reach.mean) if self.limits is None else self.box
        return box.at(random.random((1, box.dimensions)))[:, 0]

    def check(self) -> None:
        limits = self.limits
        # Other cells may have the layers that this one lacks.
        if limits is not None and not self.problem.site and (idle := limits.low >= limits.high).any():
            raise SettingError("parameter", f"parameter: the model has nothing free for {limits.label[idle.argmax()]}")
        if limits is None or self.box.dimensions:
            super().check()
        if self.box.dimensions > MOST_PARAMETERS:
            cause = f"basis: it has {self.box.dimensions} free parameters, and a search takes {MOST_PARAMETERS}"
            raise SettingError("basis", cause)

    def with_data(self, values: Floats, randomness: Randomness) -> Self:
        other = super().with_data(values, randomness)
        other._groups = self._groups
        return other

    # The search and its outcome.

    def cost(self, observed: Floats | None = None) -> Misfit:
        """Return the cost of points in the box, for these values or by default for the problem's."""
        observed = self.problem.curve.velocity if observed is None else observed
        if self.settings.is_linear():
            return Misfit(self.objective, self.box, observed, self.settings.norm, linear=self._svd)
        return Misfit(self.objective, self.box, observed, self.settings.norm, sphere=self._sphere)

    @cached_property
    def _sphere(self) -> SamplerSphere | None:
        """The corrected sphere around the SVD solution, near which most of the models will lie."""
        if self.given_model.earth != "spherical":
            return None
        try:
            reference = self._svd.model
        except InputError:
            reference = self.start
        return sphere_for(self.objective, reference)

    def state_at(self, x: Floats, *, jacobian: bool = False) -> State:
        if (state := self.objective.evaluate(x, self.objective.origin, jacobian=jacobian)) is None:
            what = "is not physical" + ", or its Vs decreases with depth" * self.settings.increasing
            raise InputError(f"the model {what}; narrow the parameters' ranges")
        return state

    @cached_property
    def trial_costs(self) -> Floats:
        """The costs as [search, trial]. Those of a search that failed are infinite."""
        costs = np.where(np.isnan(self.explored["trial_cost"]), np.inf, self.explored["trial_cost"])
        require_finite(costs)
        return costs

    def best_point(self, trials: int) -> Floats:
        """Return the point of least cost among the first `trials` of every search."""
        costs = self.trial_costs[:, :trials]
        return np.asarray(self.explored["trial_point"][np.unravel_index(costs.argmin(), costs.shape)])

    @cached_property
    def best(self) -> Fit:
        """The best model of all. Its path has the best model after each tenth of the searches."""
        ends = -(-self.trial_costs.shape[1] * np.arange(1, _SHARES + 1) // _SHARES)
        path = [origin := self.objective.origin]
        tries_start = self.settings.try_start and (self.box.low <= 0).all() and (self.box.high >= 0).all()
        least = self._exact_cost(origin) if tries_start else np.inf
        for end in ends:
            x = self.box.at(self.best_point(end)[None])[:, 0]
            state = self.objective.evaluate(x, origin, jacobian=end == ends[-1])
            cost = self._exact_cost(state) if state else np.inf
            path.append(state if state and cost <= least else path[-1])
            # With a linear forward problem, the best of more models need not be better in the exact one.
            least = min(least, cost) if self.settings.try_start else np.inf
        if path[-1] is not state:
            is_lacking = path[-1] is origin and not tries_start
            path[-1] = self.state_at(x if is_lacking else path[-1].x, jacobian=True)
        return Fit(path[-1], np.empty(0), path, True, self.objective.whiten(path[-1].jacobian))

    def _exact_cost(self, state: State) -> float:
        everything = np.ones(len(self.problem.curve), dtype=bool)
        return float(
            cost_of(self.objective.residual(state, self.problem.curve.velocity, everything), self.settings.norm)
        )

    # What is stored.

    @property
    def stores_parameters(self) -> bool:
        return self.problem.site is None or self.settings.are_alike_in_all_cells()

    def history(self) -> int:
        return _SHARES + 1

    def sizes(self) -> dict[str, int]:
        return super().sizes() | ({} if self.problem.site else {"axis": self.box.dimensions})

    def constants(self) -> dict[Variable, Any]:
        arrays, names = super().constants(), self.parameters.quantity.tolist()
        if self.stores_parameters:
            numbered = [f"{name} {names[: number + 1].count(name)}" for number, name in enumerate(names)]
            arrays[_LABEL] = self.limits.label if self.limits else numbered
        if not (self.problem.site or self.objective.rows.all()):
            arrays[_FITTED] = self.objective.rows
        return arrays

    def best_variables(self) -> tuple[Variable, ...]:
        of_parameters = _RANGES + (PARAMETER_VALUE,) * (self.problem.site is not None)
        return super().best_variables() + of_parameters * self.stores_parameters

    def member_variables(self) -> tuple[Variable, ...]:
        return super().member_variables() + (_MEMBER,) * self.stores_parameters

    def best_record(self) -> Record:
        start = self.limits.start if self.limits else 0 * self.box.low
        ranges = {"parameter_start": start, "parameter_low": self.box.low, "parameter_high": self.box.high}
        return super().best_record() | ranges

    @classmethod
    def summary(cls, ensemble: Ensemble) -> list[str]:
        """Give each parameter's range and best value, and its posterior mean and standard deviation if it has them."""
        table, lines = parameter_table(ensemble), []
        for number in np.flatnonzero(table["high"] > table["low"]):
            label, low, high, best = (table[column][number] for column in ("parameter", "low", "high", "best"))
            lines.append(f"{label}, from {low:.4g} to {high:.4g}: best {best:.4g}")
            if "mean" in table:
                lines[-1] += f", posterior {table['mean'][number]:.4g} ± {table['std'][number]:.2g}"
        return lines
