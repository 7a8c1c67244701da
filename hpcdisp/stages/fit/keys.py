"""Each method's keys in the job file, and the problem, the prior and the solver that they stand for."""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve
from hpcdisp.earth.model import EARTH_RADIUS, Model, solid_top
from hpcdisp.invert import priors
from hpcdisp.invert.parameterisations.basis import (
    MOST_FUNCTIONS,
    Basis,
    Layout,
    default_bottom,
    make_basis,
    transition_breaks,
)
from hpcdisp.invert.parameterisations.interfaces import Interfaces
from hpcdisp.invert.parameterisations.parameters import Parameters, Scaling
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.least_squares import Solver
from hpcdisp.stages.base import StageSettings
from hpcdisp.stages.ensemble import REALISATIONS, DepthRanges, Realisations

Depth = Annotated[float, Field(gt=0, le=EARTH_RADIUS)]
Ratio = Annotated[float, Field(ge=-10, le=10)]
Share = Annotated[float, Field(ge=1e-6, le=1)]
Iterations = Annotated[int, Field(ge=0, le=1000)]
Norm = Annotated[float, Field(ge=1e-3, le=1e4)]
Gradient = Annotated[float, Field(ge=0, le=1e4)]


class FitKeys(StageSettings):
    method: str
    realisations: Realisations = REALISATIONS
    # The length of the errors' correlation in octaves of period, and its share of their variance.
    error_correlation: Annotated[float, Field(ge=0, le=100)] = 0.0
    error_correlated_share: Annotated[float, Field(ge=0, le=0.999)] = 0.9
    speed: Literal["arithmetic", "voigt", "vsv"] = "voigt"
    # With none, it is free if there are both Love and Rayleigh waves.
    anisotropy: bool | None = None

    basis: Literal["layers", "triangles", "splines"] | None = "triangles"
    bottom: Depth | None = None
    nodes: Annotated[list[Depth], Field(max_length=MOST_FUNCTIONS)] | None = None
    splines: Annotated[int, Field(ge=3, le=100)] = 8
    discontinuities: list[Depth] | None = None
    free_crust: bool = False
    free_depths: list[Literal["seafloor", "crust", "moho"]] = []
    # As shares of the water's depth, and of an interface's depth below the seafloor.
    seafloor_deviation: Share = 0.02
    depth_deviation: Share = 0.1

    fixed: DepthRanges = []
    fixed_vs: DepthRanges = []
    fixed_anisotropy: DepthRanges = []
    tied_vs: DepthRanges = []
    tied_anisotropy: DepthRanges = []

    # Montagner and Anderson's, as Beghein et al. (2019) give them.
    vp_scaling: Ratio | Literal["equal"] = 0.5
    rho_scaling: Ratio = 0.33
    phi_scaling: Ratio = -2.5
    eta_scaling: Ratio = -1.5
    b_scaling: Ratio = 0.0
    h_scaling: Ratio = 0.0

    @abstractmethod
    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        """Of "vs", "anisotropy" or "g"."""

    @abstractmethod
    def solver(self) -> Solver: ...

    @abstractmethod
    def history(self) -> int:
        """The number of states that are stored from the way to the result."""

    def scaling(self) -> Scaling:
        return Scaling(self.vp_scaling, self.rho_scaling, self.phi_scaling, self.eta_scaling)

    def moves_interfaces(self) -> bool:
        return bool(self.free_depths)

    def advice(self) -> list[str]:
        """What may be why the data are not fitted."""
        return [] if self.free_crust else ["the crust is fixed (`free_crust`)"]

    def depth_of_bottom(self, curve: Curve, moho: float) -> float:
        return self.bottom or (max(self.nodes) if self.nodes else max(default_bottom(curve), 2 * moho))

    def is_anisotropic(self, waves: np.ndarray) -> bool:
        return len(set(waves)) > 1 if self.anisotropy is None else self.anisotropy

    def ranges(self) -> dict[str, priors.Ranges]:
        return {key: getattr(self, key) for key in FitKeys.model_fields if key.startswith(("fixed", "tied"))}

    def layout(self, start: Model, moho: float | None, bottom: float) -> Layout:
        breaks = self.discontinuities
        if breaks is None:
            breaks = [] if self.basis == "splines" else transition_breaks(start)
        anchors = [depth for ranges in self.ranges().values() for limits in ranges for depth in limits]
        return Layout(self.basis or "splines", bottom, moho, self.free_crust, breaks, anchors, self.nodes, self.splines)

    def parameters(
        self, start: Model, moho: float | None, bottom: float, anisotropic: bool, basement: float | None = None
    ) -> Parameters:
        basis = make_basis(start, self.layout(start, moho, bottom))
        own = Interfaces.of(basis.model, moho, basement)
        return Parameters.on(basis, self.speed, self.scaling(), anisotropic, own, own.named(self.free_depths))

    def prior_of(self, basis: Basis, quantity: str, held: priors.Ranges = ()) -> Prior:
        """`held` are further ranges that are fixed. G goes by the ranges of the anisotropy."""
        fixed, tied = (
            (self.fixed_vs, self.tied_vs) if quantity == "vs" else (self.fixed_anisotropy, self.tied_anisotropy)
        )
        return priors.constrained(self.regularisation(basis, quantity), basis, [*held, *self.fixed, *fixed], tied)

    def prior(self, parameters: Parameters, held: priors.Ranges = ()) -> Prior:
        quantities = ("vs", "anisotropy")[: 1 + parameters.anisotropic]
        parts = [self.prior_of(parameters.basis, quantity, held) for quantity in quantities]
        return priors.join([*parts, priors.independent(self.depth_deviations(parameters))])

    def depth_deviations(self, parameters: Parameters) -> Floats:
        floor, depths = solid_top(parameters.basis.model), parameters.centre[parameters.quantity == "depth"]
        return np.where(depths > floor, self.depth_deviation * (depths - floor), self.seafloor_deviation * floor)


class LeastSquaresKeys(FitKeys):
    iterations: Iterations = 30
    # Whether a realisation draws only the data's noise, or its prior model too.
    ensemble: Literal["noise", "posterior"] = "noise"

    def solver(self) -> Solver:
        return Solver(self.iterations)

    def history(self) -> int:
        return self.iterations + 1


class LmKeys(LeastSquaresKeys):
    """Civiero et al. (2024)."""

    method: Literal["lm"]
    speed: Literal["arithmetic", "voigt", "vsv"] = "arithmetic"
    free_crust: bool = True
    vp_scaling: Ratio | Literal["equal"] = "equal"
    rho_scaling: Ratio = 0.0
    phi_scaling: Ratio = 0.0
    eta_scaling: Ratio = 0.0
    # One value, or one for Vs and one for the anisotropy.
    norm_damping: Norm | Annotated[list[Norm], Field(min_length=1, max_length=2)] = 0.25
    gradient_damping: Gradient | Annotated[list[Gradient], Field(min_length=1, max_length=2)] = 0.25

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        norm, gradient = (
            np.atleast_1d(given)[0 if quantity == "vs" else -1] for given in (self.norm_damping, self.gradient_damping)
        )
        # Xi and G/L are ratios of moduli, which vary twice as much as R does.
        weight = 1 if quantity == "vs" or (quantity, self.speed) == ("anisotropy", "arithmetic") else 0.5
        return priors.damped(basis, weight * norm, weight * gradient)


class DeviationKeys(LeastSquaresKeys):
    vs_deviation: Share = 0.05
    anisotropy_deviation: Share = 0.05
    g_deviation: Share = 0.02

    def deviation(self, quantity: str) -> float:
        return float(getattr(self, f"{quantity}_deviation"))


class SvdKeys(DeviationKeys):
    """Beghein et al. (2019)."""

    method: Literal["svd"]
    basis: Literal["layers", "triangles", "splines"] | None = "splines"
    iterations: Iterations = 1
    cutoff: Annotated[float, Field(ge=1e-6, le=1e6)] = 1.0

    def solver(self) -> Solver:
        return Solver(self.iterations, self.cutoff)

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        return priors.independent(np.full(len(basis), self.deviation(quantity)))


class TvKeys(DeviationKeys):
    """Burgos et al. (2014)."""

    method: Literal["tv"]
    ensemble: Literal["noise", "posterior"] = "posterior"
    realisations: Realisations = 0
    speed: Literal["arithmetic", "voigt", "vsv"] = "vsv"
    discontinuities: list[Depth] | None = []
    # km, at the surface and at the foot of the upper mantle.
    correlation: (
        Annotated[list[Annotated[float, Field(ge=1e-4, le=5000)]], Field(min_length=2, max_length=2)] | None
    ) = None

    def lengths(self, bottom: float) -> list[float]:
        """The paper's, or less in proportion if the model is shallower than theirs."""
        return self.correlation or [length * min(bottom / 400, 1) for length in (20, 50)]

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        return priors.correlated(basis, self.deviation(quantity), self.lengths(basis.bottom))

    def layout(self, start: Model, moho: float | None, bottom: float) -> Layout:
        def spacing(depth: float) -> float:
            return min(0.7 * priors.correlation_length(depth, self.lengths(bottom)), bottom / 20)

        return replace(super().layout(start, moho, bottom), spacing=spacing)
