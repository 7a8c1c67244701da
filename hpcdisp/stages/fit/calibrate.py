"""The stage `calibrate`: how often an ensemble's bands hold the truth, for true models drawn from the prior."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_layers
from hpcdisp.errors import InputError, SettingError
from hpcdisp.invert.parameterisations.layers import parameterise
from hpcdisp.invert.problem import State, perturbed
from hpcdisp.invert.profile import deviations, middles, profile_slopes, profile_values
from hpcdisp.invert.solvers import herrmann as damped
from hpcdisp.results.inversion.statistics import FAIR, PERCENTILES
from hpcdisp.results.stored import LAYER
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.fit.curve import CurveFitKeys, FitCurve
from hpcdisp.stages.fit.keys import LmKeys, SvdKeys, TvKeys
from hpcdisp.stages.fit.records import Inverter
from hpcdisp.stages.inputs import Files

BANDS = (68, 95)
_EDGES = ((PERCENTILES[1], PERCENTILES[3]), (PERCENTILES[0], PERCENTILES[4]))
_COVERAGE = ("ensemble", "quantity", "band", *LAYER)
_FIELDS = (
    Variable("inside", _COVERAGE, "", "1 where the band holds the truth", "i1"),
    Variable("width", _COVERAGE, "", "width of the band", "f4"),
)
_MOST_DRAWS = 100


class CalibrateKeys(CurveFitKeys):
    kind: Literal["calibrate"]  # type: ignore[assignment]
    truths: Annotated[int, Field(ge=1, le=100_000)] = 500
    # "damped" is the ensemble of that method, with its defaults.
    ensembles: Annotated[list[Literal["posterior", "noise", "damped"]], Field(min_length=1, max_length=3)] = [
        "posterior",
        "noise",
    ]


# With fewer members the outer band would be their whole range, and too narrow.
Members = Annotated[int, Field(ge=39, le=10_000)]


class LmCalibrate(LmKeys, CalibrateKeys):
    realisations: Members = 100


class SvdCalibrate(SvdKeys, CalibrateKeys):
    realisations: Members = 100


class TvCalibrate(TvKeys, CalibrateKeys):
    method: Literal["tv"] = "tv"
    realisations: Members = 100


METHODS: dict[str, type[CalibrateKeys]] = {"tv": TvCalibrate, "lm": LmCalibrate, "svd": SvdCalibrate}


class Calibrate(FitCurve):
    settings: CalibrateKeys

    def read(self, files: Files) -> None:
        keys = self.settings
        if keys.azimuthal:
            raise SettingError("azimuthal", "a calibration tests the bands of Vs and ξ, and takes no `azimuthal`")
        if (own := keys.model_dump()["ensemble"]) != type(keys).model_fields["ensemble"].default:
            raise SettingError("ensemble", f"a calibration takes a list: write ensembles = [{own!r}]")
        super().read(files)

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        inverter = replace(self.stored_inverter(group), azimuthal=None)
        sizes = {"ensemble": len(self.settings.ensembles), "quantity": len(_quantities(inverter))}
        sizes |= {"band": len(BANDS), "layer": len(inverter.tops)}
        yield TaskSet(
            "truths", {"truth": self.settings.truths}, _FIELDS, sizes, _Work(self.settings, inverter, self.seed).truth
        )

    def combine(self, group: Group) -> list[str]:
        keys, inverter = self.settings, self.stored_inverter(group)
        problem, names, tops = inverter.problem, _quantities(inverter), inverter.tops
        for name, values in (("ensemble", keys.ensembles), ("quantity", names)):
            group.write(Variable(name, (name,), "", name, "str"), values)
        group.write(Variable("band", ("band",), "%", "share of the members that the band holds"), BANDS)
        group.write(Variable("depth", LAYER, "km", "depth of the layer's top"), tops)
        if count_failures(group, "truths") == keys.truths:
            return []
        slopes = profile_slopes(problem.parameters, problem.origin.x, problem.origin.model, middles(tops))
        free = np.array([deviations(slopes[name], inverter.prior.root) > 1e-9 for name in names])[:, None]
        done = group.read("inside", (slice(None), 0, 0, 0, 0)) >= 0
        coverage = np.where(free, 100 * group["inside"][done].mean(axis=0), np.nan)
        weights = free * np.append(np.diff(tops), 0 if len(tops) > 1 else 1) + 1e-12 * free
        mean = np.nansum(coverage * weights, axis=-1) / np.where(weights.any(axis=-1), weights.sum(axis=-1), np.nan)
        group.write(
            Variable("coverage", _COVERAGE, "%", "share of the truths that the band holds; NaN where fixed"), coverage
        )
        group.write(
            Variable("mean_width", _COVERAGE, "", "mean width of the band"),
            group["width"][done].mean(axis=0, dtype="f8"),
        )
        group.write(Variable("mean_coverage", _COVERAGE[:-1], "%", "that share, averaged over depth"), mean)
        return [f"{name}: {text}" for name, text in describe_coverage(group).items()]


def describe_coverage(group: Group) -> dict[str, str]:
    return {
        f"{ensemble} ensemble of {name}": (
            f"the 68 and 95 % bands hold the truth in {shares[0]:.0f} and {shares[1]:.0f} % of cases"
        )
        for ensemble, own in zip(group["ensemble"], group["mean_coverage"], strict=True)
        for name, shares in zip(group["quantity"], own, strict=True)
        if np.isfinite(shares).all()
    }


def _quantities(inverter: Inverter) -> list[str]:
    return ["vs", "xi"][: 1 + inverter.problem.parameters.anisotropic]


@dataclass(frozen=True)
class _Work:
    keys: CalibrateKeys
    inverter: Inverter
    seed: int

    def truth(self, number: int) -> tuple[Any, Any]:
        problem, random = self.inverter.problem, random_numbers(self.seed, Stream.TRUTH, number)
        true = self._draw(random)
        curve = replace(problem.curve, velocity=true.predicted + problem.noise(random))
        own = replace(self.inverter, problem=replace(problem, curve=curve))
        names = _quantities(own)
        truth = np.array([profile_values(true.model, problem.parameters.frame, own.depths)[name] for name in names])
        edges = np.array(
            [
                np.percentile(
                    self._members(own, name, number), _EDGES, axis=0, method="linear" if name == "damped" else FAIR
                )
                for name in self.keys.ensembles
            ]
        )
        low, high = edges.transpose(2, 0, 3, 1, 4)
        return (low <= truth[:, None]) & (truth[:, None] <= high), high - low

    def _draw(self, random: np.random.Generator) -> State:
        problem, prior = self.inverter.problem, self.inverter.prior
        for _ in range(_MOST_DRAWS):
            state = problem.evaluate(prior.at(random.standard_normal(len(prior.mean))), problem.origin, jacobian=False)
            if state and state.trapped.all():
                return state
        raise InputError(f"none of {_MOST_DRAWS} models from the prior is physical and traps all the data's modes")

    def _members(self, own: Inverter, ensemble: str, truth: int) -> Floats:
        """[member, quantity, layer]. One that fails is left out, as it is of an inversion's statistics."""
        problem, found = own.problem, []
        other = replace(own, keys=own.keys.model_copy(update={"ensemble": ensemble}))
        vars(other).update(prior=own.prior, best=own.best, depths=own.depths)
        if ensemble == "damped":
            layers = parameterise(as_layers(problem.parameters.basis.model, own.tops), fixed=own.keys.fixed)
            theirs = damped.DampedProblem(problem.curve, layers)
        for member in range(self.keys.realisations):
            random = random_numbers(self.seed, Stream.TRUTH, truth, member)
            if ensemble == "damped":
                table = damped.solve(theirs, perturbed(problem.curve, random), damped.DAMPING, damped.ITERATIONS).table
                record = profile_values(layers.model(*table.T[1:]), problem.parameters.frame, own.depths)
                found.append([record[name] for name in _quantities(own)])
                continue
            try:
                record = other.member_record(member, random)
            except InputError:
                continue
            found.append([record[f"member_{name}"] for name in _quantities(own)])
        if len(found) < self.keys.realisations / 2:
            raise InputError(f"most realisations of the {ensemble} ensemble failed")
        return np.array(found)
