"""The keys of the global searches."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcdisp.common.settings import Positive, Range, Settings
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError
from hpcdisp.invert import priors
from hpcdisp.invert.parameterisations.basis import Basis
from hpcdisp.invert.parameterisations.groups import STEPS, Group
from hpcdisp.invert.priors import Prior
from hpcdisp.invert.solvers.least_squares import Solver
from hpcdisp.stages.ensemble import Realisations
from hpcdisp.stages.fit.keys import FitKeys, Share

MOST_MODELS, MOST_PARAMETERS = 10_000_000, 100
Models = Annotated[int, Field(ge=100, le=MOST_MODELS)]
Few = Annotated[int, Field(ge=1, le=1000)]
_OF_A_BASIS = (
    "nodes",
    "discontinuities",
    "free_crust",
    "free_depths",
    "fixed_vs",
    "fixed_anisotropy",
    "tied_vs",
    "tied_anisotropy",
)


class Parameter(Settings):
    quantity: Literal["vs", "vp", "vp_vs", "rho", "anisotropy", "depth"]
    # A part of the model, an interface, or two depths of which the first may be "moho".
    where: str | Positive | Annotated[list[float | Literal["moho"]], Field(min_length=2, max_length=2)]
    # Of the value, or of its change from the starting model.
    range: Range | None = None
    change: Positive | Range | None = None
    # For a grid search.
    steps: Annotated[int, Field(ge=2, le=100_000)] = STEPS

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.range is None) == (self.change is None):
            raise InputError("give either its `range` or its `change`")
        if not np.isfinite(self.range or self.change or 0).all():
            raise InputError("its limits must be finite")
        if isinstance(self.where, list) and (
            self.where[1] == "moho" or not 0 <= (0 if self.where[0] == "moho" else self.where[0]) < self.where[1]
        ):
            raise InputError("`where` must run from a depth or the Moho down to a greater depth")
        return self

    def group(self) -> Group:
        limits = self.range or (
            self.change if isinstance(self.change, list) else [-(self.change or 0), self.change or 0]
        )
        where = (self.where[0], float(self.where[1])) if isinstance(self.where, list) else self.where
        return Group(self.quantity, where, (limits[0], limits[1]), self.range is not None, self.steps)


class SearchKeys(FitKeys):
    # With none, the parameters are groups of layers.
    basis: Literal["layers", "triangles", "splines"] | None = None
    parameter: Annotated[list[Parameter], Field(max_length=MOST_PARAMETERS)] = []
    # How far a basis's parameters may lie from their SVD solution.
    vs_range: Share = 0.05
    anisotropy_range: Share = 0.05
    g_deviation: Share = 0.02
    # The default is linear on a basis, and else exact.
    forward: Literal["exact", "linear"] | None = None
    norm: Literal["l2", "l1"] = "l2"
    longest_period: Period | None = None

    @model_validator(mode="after")
    def _has_one_kind_of_parameters(self) -> Self:
        if self.basis and self.parameter:
            raise InputError("it has both a `basis` and tables `parameter`")
        if not self.basis and (used := [key for key in _OF_A_BASIS if getattr(self, key)]):
            raise InputError(f"`{used[0]}` needs a `basis`; without one, list each `parameter`")
        return self

    def regularisation(self, basis: Basis, quantity: str) -> Prior:
        """That of the SVD solution, whose deviations are the box's half-widths."""
        size = {"vs": self.vs_range, "anisotropy": self.anisotropy_range, "g": self.g_deviation}[quantity]
        return priors.independent(np.full(len(basis), size))

    def solver(self) -> Solver:
        return Solver(0)

    def history(self) -> int:
        return 11

    def is_anisotropic(self, waves: np.ndarray) -> bool:
        if self.parameter:
            return any(entry.quantity == "anisotropy" for entry in self.parameter)
        return super().is_anisotropic(waves)

    def moves_interfaces(self) -> bool:
        if self.parameter:
            return any(entry.quantity == "depth" for entry in self.parameter)
        return not self.basis or super().moves_interfaces()

    def advice(self) -> list[str]:
        return ["the parameters may be too few, or their ranges too narrow"]

    def is_linear(self) -> bool:
        return self.forward == "linear" or (self.forward is None and self.basis is not None)


class NaKeys(SearchKeys):
    """Sambridge (1999), as Yao et al. (2011) and Beghein et al. (2019) use it."""

    method: Literal["na"]
    realisations: Realisations = 200
    ensemble: Literal["posterior"] = "posterior"
    searches: Few = 2
    # Of each search, of each of its batches, and the best of them in whose cells a batch is drawn.
    models: Models = 10_000
    batch: Annotated[int, Field(ge=1, le=100_000)] = 20
    cells: Annotated[int, Field(ge=1, le=100_000)] = 10
    walks: Few = 4
    # Of each walk: its samples, and the models that it tries to correct them.
    samples: Annotated[int, Field(ge=10, le=100_000)] = 500
    correction: Annotated[int, Field(ge=0, le=10 * MOST_MODELS)] | None = None

    def corrections(self, dimensions: int) -> int:
        """The default grows with the parameters, and is higher where models cost next to nothing."""
        return dimensions * (20_000 if self.is_linear() else 2500) if self.correction is None else self.correction

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.searches * self.models > MOST_MODELS:
            raise InputError(f"`searches` times `models` is over the limit of {MOST_MODELS}")
        return self


class AnnealKeys(SearchKeys):
    """Burgos et al. (2014)."""

    method: Literal["anneal"]
    realisations: Realisations = 0
    anisotropy: bool | None = False
    longest_period: Period | None = 50.0
    searches: Few = 4
    models: Models = 4000
    # At the start, in units of chi². The default is the number of data.
    temperature: Positive | None = None


class GridSearchKeys(SearchKeys):
    method: Literal["gridsearch"]
    parameter: Annotated[list[Parameter], Field(min_length=1, max_length=MOST_PARAMETERS)]

    @model_validator(mode="after")
    def _is_small_enough(self) -> Self:
        if (nodes := math.prod(entry.steps for entry in self.parameter)) > MOST_MODELS:
            raise InputError(
                f"the grid has {nodes:.3g} nodes, over the limit of {MOST_MODELS}; lower the `steps`, or use na"
            )
        return self
