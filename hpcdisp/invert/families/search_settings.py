"""The settings that the global searches share."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from hpcdisp.common.settings import TWO, Positive, Range, Settings
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import InputError
from hpcdisp.invert.families.basis_settings import BasisKind, BasisSettings, Share
from hpcdisp.invert.parameterisations.groups import STEPS, Group

MOST_MODELS, MOST_PARAMETERS = 10_000_000, 100
Models = Annotated[int, Field(ge=100, le=MOST_MODELS)]
Few = Annotated[int, Field(ge=1, le=1000)]

_NEED_A_BASIS = (
    *("nodes", "discontinuities", "free_crust", "free_depths"),
    *("fixed_vs", "fixed_anisotropy", "tied_vs", "tied_anisotropy"),
)


class Parameter(Settings):
    """One parameter of a search: a property of a group of layers, or the depth of an interface."""

    quantity: Literal["vs", "vp", "vp_vs", "rho", "anisotropy", "depth"]
    # A part of the model, an interface, or two depths of which the first may be "moho".
    where: str | Positive | Annotated[list[float | Literal["moho"]], TWO]
    # The limits of the value, or those of its change from the starting model.
    range: Range | None = None
    change: Positive | Range | None = None
    # The number of values that a grid search tries.
    steps: Annotated[int, Field(ge=2, le=100_000)] = STEPS

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.range is None) == (self.change is None):
            raise InputError("give either its `range` or its `change`")
        if not np.isfinite(self.range or self.change or 0).all():
            raise InputError("its limits must be finite")
        if isinstance(self.where, list):
            top, bottom = self.where
            if bottom == "moho" or not 0 <= (0 if top == "moho" else top) < bottom:
                raise InputError("`where` must run from a depth or the Moho down to a greater depth")
        return self

    def group(self) -> Group:
        change = self.change or 0
        low, high = self.range or (change if isinstance(change, list) else [-change, change])
        where = (self.where[0], float(self.where[1])) if isinstance(self.where, list) else self.where
        return Group(self.quantity, where, (low, high), self.range is not None, self.steps)


class SearchSettings(BasisSettings):
    # With no basis, the parameters are groups of layers.
    basis: BasisKind = None
    free_crust: bool = False
    parameter: Annotated[list[Parameter], Field(max_length=MOST_PARAMETERS)] = []
    # How far the parameters of a basis may lie from their SVD solution, as shares.
    vs_range: Share = 0.05
    anisotropy_range: Share = 0.05
    g_deviation: Share = 0.02
    # The default is linear on a basis, and else exact.
    forward: Literal["exact", "linear"] | None = None
    norm: Literal["l2", "l1"] = "l2"
    longest_period: Period | None = None
    # Whether the starting model counts as one that was tried, if it lies within the box.
    try_start: bool = True

    @model_validator(mode="after")
    def _has_one_kind_of_parameters(self) -> Self:
        if self.basis and self.parameter:
            raise InputError("it has both a `basis` and tables `parameter`")
        if not self.basis and (used := [key for key in _NEED_A_BASIS if getattr(self, key)]):
            raise InputError(f"`{used[0]}` needs a `basis`; without one, list each `parameter`")
        return self

    def fits_azimuthal_terms(self) -> bool:
        return self.basis is not None

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | ({"longest_period": self.longest_period} if self.longest_period else {})

    def may_cut_crust(self) -> bool:
        return self.resolve_crust and (self.basis is None or self.free_crust)

    def widens_slow_rock(self) -> bool:
        return False

    def advice(self) -> str:
        if self.basis and not self.free_crust:
            return super().advice()
        return "the parameters may be too few, or their ranges too narrow"

    def frees_anisotropy(self, waves: Sequence[str]) -> bool:
        if self.parameter:
            return any(entry.quantity == "anisotropy" for entry in self.parameter)
        return super().frees_anisotropy(waves)

    def moves_interfaces(self) -> bool:
        if self.parameter:
            return any(entry.quantity == "depth" for entry in self.parameter)
        return not self.basis or super().moves_interfaces()

    def is_linear(self) -> bool:
        return self.forward == "linear" or (self.forward is None and self.basis is not None)

    def are_alike_in_all_cells(self) -> bool:
        """Return whether the parameters are the same in number and in meaning, whatever the crust."""
        on_splines = self.basis == "splines" and not (self.free_crust or self.nodes)
        return self.basis is None or (on_splines and set(self.free_depths) <= {"moho"})
