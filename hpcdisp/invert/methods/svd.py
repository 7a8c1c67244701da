"""The method `svd`: a truncated singular value decomposition on splines, after Beghein et al. (2019)."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.invert import priors
from hpcdisp.invert.families.basis_settings import BasisKind
from hpcdisp.invert.families.gaussian import GaussianMethod, Iterations, PriorStdSettings
from hpcdisp.invert.parameterisations.basis import Basis
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.least_squares import Solver

_MOST_STEPS = 30


class SvdSettings(PriorStdSettings):
    method: Literal["svd"] = "svd"
    basis: BasisKind = "splines"
    # The default is one step, and more for as long as the problem turns out not to be linear.
    iterations: Iterations | None = None  # type: ignore[assignment]
    # The least singular value that is kept, with the data and the parameters over their standard deviations.
    cutoff: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0


class TruncatedSvd(GaussianMethod[SvdSettings]):
    title = "truncated SVD"
    settings_class = SvdSettings

    @property
    def solver(self) -> Solver:
        iterations, cutoff = self.settings.iterations, self.settings.cutoff
        return Solver(_MOST_STEPS, cutoff, stops_early=True) if iterations is None else Solver(iterations, cutoff)

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        return priors.independent(np.full(len(basis), self.settings.prior_std(quantity)))
