"""How often the bands of an ensemble hold the truth: what the calibrations share, wherever their truths come from."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Settings
from hpcdisp.common.variables import Variable
from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.model import Model
from hpcdisp.errors import SettingError
from hpcdisp.invert.appraisal.coverage import BANDS
from hpcdisp.invert.appraisal.perturbed_truths import Family
from hpcdisp.invert.ensemble import Ensemble
from hpcdisp.invert.method import Method, Part, Record
from hpcdisp.invert.methods.damped import Damped, DampedSettings
from hpcdisp.invert.problem import Problem

# A true model is drawn again until it is physical and traps all the modes, but no more often than this.
MOST_DRAWS = 100


def coverage_std(band: float, truths: int) -> float:
    """Return the binomial standard deviation, in %, of the coverage that a calibrated band of `band` % shows."""
    return float(np.sqrt(band * (100 - band) / truths))


class CalibrationSettings(Settings):
    truths: Annotated[int, Field(ge=1, le=100_000)] = 500
    # With fewer members the outer band would be their whole range, and too narrow.
    realisations: Annotated[int, Field(ge=39, le=10_000)] = 100
    # The default is every kind that the method has. "damped" adds that method's ensemble, with its defaults.
    ensembles: Annotated[list[Literal["posterior", "noise", "damped"]], Field(min_length=1, max_length=3)] | None = None
    # "outside" stands for all the families of truths that no prior made.
    truths_from: Literal["prior", "outside"] | Annotated[list[Family], Field(min_length=1)] = "prior"


@dataclass(frozen=True, eq=False)
class Calibration(ABC):
    """The test of one method on synthetic data that have the periods and the errors of its problem."""

    method: Method[Any]
    settings: CalibrationSettings
    # The name of the dimension of depth.
    layer: ClassVar[str] = "layer"

    @property
    @abstractmethod
    def quantities(self) -> list[str]:
        """The quantities whose bands are tested: "vs", and perhaps "xi"."""

    @property
    @abstractmethod
    def tops(self) -> Floats:
        """The tops in km of the layers in whose middles the bands are tested."""

    @property
    @abstractmethod
    def weights(self) -> Floats:
        """The weight of each layer in a mean over depth."""

    @property
    @abstractmethod
    def free(self) -> Mask:
        """Where the truths vary, as [quantity, layer]."""

    @abstractmethod
    def test(self, number: int) -> Record:
        """Draw one truth, invert its noisy data, and return a value for each of the `truth_variables`."""

    @abstractmethod
    def damped_start(self, method: Method[Any]) -> Model:
        """Return the start from which the damped method inverts the data of another."""

    @property
    def ensembles(self) -> list[str]:
        """The kinds of ensemble that are tested."""
        return list(self.settings.ensembles or sorted(self.method.settings.ensemble_kinds(), reverse=True))

    def check(self) -> None:
        """Raise if the method has no ensemble of a kind that is asked for, or if nothing is free."""
        of_method = self.method.settings
        if lacking := set(self.ensembles) - {*of_method.ensemble_kinds(), "damped"}:
            only = max(of_method.ensemble_kinds())
            cause = f"the method {of_method.method} has no {lacking.pop()} ensemble, only a {only} one"
            raise SettingError("ensembles", cause)
        if not self.free.any():
            raise SettingError("parameter", "a calibration tests the bands of Vs and ξ, and neither is free anywhere")

    def sizes(self) -> dict[str, int]:
        sizes = {"ensemble": len(self.ensembles), "quantity": len(self.quantities)}
        return sizes | {"band": len(BANDS), self.layer: len(self.tops)}

    def truth_variables(self) -> tuple[Variable, ...]:
        return (
            Variable("inside", self._dims, "", "1 where the band holds the truth", "i1"),
            Variable("width", self._dims, "", "width of the band", "f4"),
        )

    def part(self) -> Part:
        """Return the work, in which each truth is one task."""
        return Part("truths", {"truth": self.settings.truths}, self.truth_variables(), self.test)

    def labels(self) -> dict[Variable, Any]:
        """Return the coordinates of the arrays of coverage."""
        return {
            Variable("ensemble", ("ensemble",), "", "ensemble", "str"): self.ensembles,
            Variable("quantity", ("quantity",), "", "quantity", "str"): self.quantities,
            Variable("band", ("band",), "%", "share of the members that the band holds"): BANDS,
            Variable("depth", (self.layer,), "km", "depth of the layer's top"): self.tops,
        }

    def coverage(self, records: Ensemble) -> dict[Variable, Any]:
        """Return the statistics over the truths, from the records of all of them. Failed truths are left out."""
        inside, width = records["inside"], records["width"]
        if not (done := inside[:, 0, 0, 0, 0] >= 0).any():
            return {}
        free = self.free[:, None]
        coverage = np.where(free, 100 * inside[done].mean(axis=0), np.nan)
        weights = free * self.weights + 1e-12 * free
        mean = np.nansum(coverage * weights, axis=-1) / np.where(weights.any(axis=-1), weights.sum(axis=-1), np.nan)
        return {
            Variable("coverage", self._dims, "%", "share of the truths that the band holds; NaN where fixed"): coverage,
            Variable("mean_width", self._dims, "", "mean width of the band"): width[done].mean(axis=0, dtype="f8"),
            Variable("mean_coverage", self._dims[:-1], "%", "that share, averaged over depth"): mean,
        }

    @property
    def _dims(self) -> tuple[str, ...]:
        return ("ensemble", "quantity", "band", self.layer)

    def method_for(self, kind: str, method: Method[Any]) -> Method[Any]:
        """Return the method that gives one of the `ensembles` for the data of `method`."""
        if kind != "damped" or isinstance(method, Damped):
            return method.with_ensemble(kind)
        settings = DampedSettings(fixed=method.settings.fixed, realisations=method.settings.realisations)
        return Damped(settings, Problem(method.problem.curve, self.damped_start(method)), method.randomness)
