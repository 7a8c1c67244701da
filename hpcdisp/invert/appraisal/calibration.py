"""How often the bands of an ensemble hold the truth, for true models that are drawn from a prior."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Settings
from hpcdisp.common.variables import LAYER, Variable
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError, SettingError
from hpcdisp.invert.ensemble import PERCENTILES
from hpcdisp.invert.families.parametric import ParametricMethod
from hpcdisp.invert.method import Method, Part, Randomness, Record
from hpcdisp.invert.methods.damped import Damped, DampedSettings
from hpcdisp.invert.methods.tv import TarantolaValette, TvSettings
from hpcdisp.invert.objective import State
from hpcdisp.invert.problem import Problem
from hpcdisp.invert.profile import linear_std, middles, profile_slopes, profile_values

BANDS = (68, 95)
_EDGES = ((PERCENTILES[1], PERCENTILES[3]), (PERCENTILES[0], PERCENTILES[4]))
_MOST_DRAWS = 100

_COVERAGE = ("ensemble", "quantity", "band", *LAYER)
_TRUTH = (
    Variable("inside", _COVERAGE, "", "1 where the band holds the truth", "i1"),
    Variable("width", _COVERAGE, "", "width of the band", "f4"),
)


def coverage_std(band: float, truths: int) -> float:
    """Return the binomial standard deviation, in %, of the coverage that a calibrated band of `band` % shows."""
    return float(np.sqrt(band * (100 - band) / truths))


class CalibrationSettings(Settings):
    truths: Annotated[int, Field(ge=1, le=100_000)] = 500
    # With fewer members the outer band would be their whole range, and too narrow.
    realisations: Annotated[int, Field(ge=39, le=10_000)] = 100
    # The default is every kind that the method has. "damped" adds that method's ensemble, with its defaults.
    ensembles: Annotated[list[Literal["posterior", "noise", "damped"]], Field(min_length=1, max_length=3)] | None = None


@dataclass(frozen=True, eq=False)
class Calibration:
    """The test of one method on synthetic data that have the periods and the errors of its problem."""

    method: Method[Any]
    truths: int
    ensembles: list[str]

    @classmethod
    def of(cls, method: Method[Any], settings: CalibrationSettings) -> "Calibration":
        """Return the calibration, or raise if the method has no ensemble of a kind that is asked for."""
        kinds = sorted(method.settings.ensemble_kinds(), reverse=True)
        if lacking := set(settings.ensembles or ()) - {*kinds, "damped"}:
            cause = f"the method {method.settings.method} has no {lacking.pop()} ensemble, only a {kinds[0]} one"
            raise SettingError("ensembles", cause)
        calibration = cls(method, settings.truths, list(settings.ensembles or kinds))
        if not calibration.free.any():
            raise SettingError("parameter", "a calibration tests the bands of Vs and ξ, and neither is free anywhere")
        return calibration

    @cached_property
    def source(self) -> ParametricMethod[Any]:
        """The method from whose prior the truths come. One that has no prior gets that of `tv`, on its own layers."""
        method = self.method
        if isinstance(method, ParametricMethod):
            return method
        settings = TvSettings(basis="layers", anisotropy=False, fixed=method.settings.fixed)
        return TarantolaValette(settings, replace(method.problem, start=method.start), method.randomness)

    @property
    def quantities(self) -> list[str]:
        return ["vs", "xi"][: 1 + self.source.parameters.anisotropic]

    @cached_property
    def free(self) -> Mask:
        """Where the truths vary, as [quantity, layer]."""
        source, origin = self.source, self.source.objective.origin
        slopes = profile_slopes(source.parameters, origin.x, origin.model, middles(source.tops))
        return np.array([linear_std(slopes[name], source.prior.root) > 1e-9 for name in self.quantities])

    def sizes(self) -> dict[str, int]:
        sizes = {"ensemble": len(self.ensembles), "quantity": len(self.quantities)}
        return sizes | {"band": len(BANDS), "layer": len(self.source.tops)}

    def part(self) -> Part:
        """Return the work, in which each truth is one task."""
        return Part("truths", {"truth": self.truths}, _TRUTH, self._test)

    def labels(self) -> dict[Variable, Any]:
        """Return the coordinates of the arrays of coverage."""
        return {
            Variable("ensemble", ("ensemble",), "", "ensemble", "str"): self.ensembles,
            Variable("quantity", ("quantity",), "", "quantity", "str"): self.quantities,
            Variable("band", ("band",), "%", "share of the members that the band holds"): BANDS,
            Variable("depth", LAYER, "km", "depth of the layer's top"): self.source.tops,
        }

    def coverage(self, inside: Floats, width: Floats) -> dict[Variable, Any]:
        """Return the statistics over the truths, from the records of all of them. Failed truths are left out."""
        if not (done := inside[:, 0, 0, 0, 0] >= 0).any():
            return {}
        tops, free = self.source.tops, self.free[:, None]
        coverage = np.where(free, 100 * inside[done].mean(axis=0), np.nan)
        weights = free * np.append(np.diff(tops), 0 if len(tops) > 1 else 1) + 1e-12 * free
        mean = np.nansum(coverage * weights, axis=-1) / np.where(weights.any(axis=-1), weights.sum(axis=-1), np.nan)
        return {
            Variable("coverage", _COVERAGE, "%", "share of the truths that the band holds; NaN where fixed"): coverage,
            Variable("mean_width", _COVERAGE, "", "mean width of the band"): width[done].mean(axis=0, dtype="f8"),
            Variable("mean_coverage", _COVERAGE[:-1], "%", "that share, averaged over depth"): mean,
        }

    def _test(self, number: int) -> Record:
        """Draw one truth, invert its noisy data, and compare it with the bands."""
        seed = self.method.randomness.seed
        true = self._draw(random := random_numbers(seed, Stream.TRUTH, number))
        observed = self.source.objective.noisy(random, true.predicted)
        method = self.method.with_data(observed, Randomness(seed, (number,), Stream.TRUTH))
        method.explore()
        depths = method.depths if isinstance(method, ParametricMethod) else middles(method.tops)
        edges = np.array([self._bands(self._method_for(kind, method), kind, depths) for kind in self.ensembles])
        (low, high), truth = edges.transpose(2, 0, 3, 1, 4), self._profile(true.model, depths)[:, None]
        return {"inside": (low <= truth) & (truth <= high), "width": high - low}

    def _draw(self, random: np.random.Generator) -> State:
        objective = self.source.objective
        for _ in range(_MOST_DRAWS):
            state = objective.evaluate(self.source.draw_from_prior(random), objective.origin, jacobian=False)
            if state and state.trapped.all():
                return state
        raise InputError(f"none of {_MOST_DRAWS} models from the prior is physical and traps all the data's modes")

    def _method_for(self, kind: str, method: Method[Any]) -> Method[Any]:
        if kind != "damped" or isinstance(method, Damped):
            return method.with_ensemble(kind)
        layers = as_layers(self.source.parameters.basis.model, method.tops)
        settings = DampedSettings(fixed=method.settings.fixed, realisations=method.settings.realisations)
        return Damped(settings, Problem(method.problem.curve, layers), method.randomness)

    def _bands(self, method: Method[Any], kind: str, depths: Floats) -> Floats:
        """Return [band, (low, high), quantity, layer]. A member that fails is left out, as it is in an inversion."""
        profiles = []
        for member in range(count := method.settings.realisations):
            try:
                profiles.append(self._profile(method.member_model(member), depths))
            except InputError:
                continue
        if len(profiles) < count / 2:
            raise InputError(f"most realisations of the {kind} ensemble failed")
        return np.percentile(profiles, _EDGES, axis=0, method=method.percentile_rule)

    def _profile(self, model: Model, depths: Floats) -> Floats:
        values = profile_values(model, self.source.parameters.frame, depths)
        return np.array([values[name] for name in self.quantities])
