"""The methods that find the most probable model under a Gaussian prior, by iterated least squares."""

import copy
from contextlib import suppress
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import Field

from hpcdisp.errors import InputError
from hpcdisp.invert.families.basis_settings import BasisSettings, Share
from hpcdisp.invert.families.parametric import Member, ParametricMethod
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.least_squares import Solver

Iterations = Annotated[int, Field(ge=0, le=1000)]
EnsembleKind = Literal["noise", "posterior"]

_REDRAWS = 3
_VS_DEVIATION = 0.05


class GaussianSettings(BasisSettings):
    iterations: Iterations = 30
    # Whether a realisation draws only the data's noise, or its prior model too.
    ensemble: EnsembleKind = "noise"

    def ensemble_kinds(self) -> tuple[str, ...]:
        return (self.ensemble, "posterior" if self.ensemble == "noise" else "noise")


class PriorStdSettings(GaussianSettings):
    """The prior standard deviations of Vs, of the radial anisotropy and of G/L, each as a share."""

    # The default is 0.05 in firm rock, and more in sediment.
    vs_deviation: Share | None = None
    anisotropy_deviation: Share = 0.05
    g_deviation: Share = 0.02

    def prior_std(self, quantity: str) -> float:
        return float(getattr(self, f"{quantity}_deviation") or _VS_DEVIATION)

    def widens_slow_rock(self) -> bool:
        return self.vs_deviation is None


AnySettings = TypeVar("AnySettings", bound=GaussianSettings)


class GaussianMethod(ParametricMethod[AnySettings]):
    """A subclass needs only its `regularisation`."""

    @property
    def solver(self) -> Solver:
        return Solver(self.settings.iterations, is_wary=self.problem.start_is_from_curve)

    def draw_member(self, number: int, random: np.random.Generator) -> Member:
        """Fit the data plus noise. For the posterior, the prior's mean is drawn too ("randomise, then optimise")."""
        posterior = self.settings.ensemble == "posterior"

        def draw() -> Member:
            observed = self.objective.noisy(random)
            prior = Prior(self.draw_from_prior(random), self.prior.root) if posterior else self.prior
            return Member(self.solver.fit(self.objective, observed, prior, self.best).state, observed)

        # A Gaussian prior reaches into what is not physical, where the posterior has nothing.
        for _ in range(_REDRAWS * posterior):
            with suppress(InputError):
                return draw()
        return draw()

    def with_ensemble(self, kind: str) -> Self:
        other = copy.copy(self)
        other.settings = self.settings.model_copy(update={"ensemble": kind})
        return other
