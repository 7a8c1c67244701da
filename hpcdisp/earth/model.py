"""A stack of uniform isotropic layers over a half-space."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import (
    DENSEST,
    FASTEST,
    LEAST_VP_VS,
    LIGHTEST,
    SLOWEST,
    THICKEST,
    Floats,
    as_floats,
    check_rows,
)
from hpcdisp.errors import InputError, suggestion

EARTHS = ("flat", "flattened")
EARTH_RADIUS = 6371.0
# The flattening takes a radius of 6370 km, and scales the half-space as a layer of 1 km.
DEEPEST_FLATTENED = 6368.0

_LOWEST = np.array([[0], [SLOWEST], [0], [LIGHTEST]])
_HIGHEST = np.array([[THICKEST], [FASTEST], [FASTEST], [DENSEST]])


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """Layers from the sea or land surface down. A model cannot be changed: use `dataclasses.replace`.

    thickness: km. The last row is the half-space, whose thickness is ignored and may be left out.
    vp, vs: km/s. vs = 0 is a fluid, and fluids lie on top.
    rho: g/cm³.
    earth: "flat" or "flattened", the default of every calculation with this model.
    """

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats
    earth: str

    def __init__(
        self, thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, rho: ArrayLike, *, earth: str = "flat"
    ) -> None:
        h, vp, vs, rho = (
            as_floats("thickness", thickness),
            as_floats("vp", vp),
            as_floats("vs", vs),
            as_floats("rho", rho),
        )
        if not len(vp):
            raise InputError("a model needs at least its half-space")
        if not (len(vp) == len(vs) == len(rho) and 0 <= len(vp) - len(h) <= 1):
            lengths = f"{len(h)}, {len(vp)}, {len(vs)} and {len(rho)}"
            raise InputError(f"thickness, vp, vs and rho need one value a layer, but have {lengths}")
        table = np.zeros((4, len(vp)))
        table[0, : len(h)], table[1], table[2], table[3] = h, vp, vs, rho
        if table[0, -1] >= 0:
            table[0, -1] = 0
        if not _is_plainly_valid(table):
            _check_layers(*table)
        table.flags.writeable = False
        vars(self).update(thickness=table[0], vp=table[1], vs=table[2], rho=table[3], earth=earth, _table=table.T)
        check_earth(self, earth)

    def __len__(self) -> int:
        return len(self.vs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A copy would get five separate, writeable arrays, so it is built anew.
        Model.__init__(self, *state["_table"].T, earth=state["earth"])

    @property
    def depth(self) -> Floats:
        """The depth of each layer's top, km."""
        return np.concatenate([[0.0], np.cumsum(self.thickness[:-1])])


def core_table(model: Model) -> Floats:
    """The model as the Fortran core takes it: [layer, (thickness, vp, vs, rho)], in Fortran order."""
    try:
        table: Floats = model._table  # type: ignore[attr-defined]
    except AttributeError:
        raise TypeError(f"expected a hpcdisp.Model, not {type(model).__name__}") from None
    return table


def check_earth(model: Model, earth: str) -> None:
    if earth == "flat":
        return
    if earth == "spherical":
        raise InputError("earth 'spherical', the exact sphere, is not in this version; 'flattened' approximates it")
    if earth not in EARTHS:
        raise InputError(f"unknown earth {earth!r}; {suggestion(str(earth), EARTHS)}")
    if model.thickness.sum() > DEEPEST_FLATTENED:
        raise InputError(f"a flattened Earth cannot hold a model that is {model.thickness.sum():g} km deep")


def _is_plainly_valid(table: Floats) -> bool:
    """A quick form of `_check_layers`, since samplers build models by the million."""
    solids = table[2, table.shape[1] - np.count_nonzero(table[2]) :]
    return bool(
        np.count_nonzero((table >= _LOWEST) & (table <= _HIGHEST)) == table.size
        and np.count_nonzero(solids >= SLOWEST) == len(solids) > 0
        and not np.count_nonzero(table[1] <= LEAST_VP_VS * table[2])
    )


def _check_layers(h: Floats, vp: Floats, vs: Floats, rho: Floats) -> None:
    columns = {"thickness": h, "Vp": vp, "Vs": vs, "density": rho}
    half_space = np.arange(len(h)) == len(h) - 1
    rules = [(~np.isfinite(column), f"{name} is {{{name}}}, not a finite number") for name, column in columns.items()]
    rules += [(column < 0, f"{name} is negative ({{{name}:g}})") for name, column in columns.items()]
    rules += [
        (h > THICKEST, "thickness {thickness:g} is too large: it must be in km"),
        (vp > FASTEST, f"Vp {{Vp:g}} is above {FASTEST:g}: velocities must be in km/s, not m/s"),
        (rho > DENSEST, f"density {{density:g}} is above {DENSEST:g}: it must be in g/cm³, not kg/m³"),
        (rho < LIGHTEST, "density {density:g} g/cm³ is too small"),
        (vs > vp, "Vs {Vs:g} is above Vp {Vp:g}; the order is thickness, Vp, Vs, density"),
        (vp < SLOWEST, f"Vp {{Vp:g}} is below {SLOWEST:g} km/s"),
        (vp <= LEAST_VP_VS * vs, "Vp {Vp:g} is less than 1.155 times Vs {Vs:g}, which is a negative bulk modulus"),
        ((vs > 0) & (vs < SLOWEST), f"Vs {{Vs:g}} is below {SLOWEST:g} km/s; a fluid has Vs = 0"),
        (half_space & (vs == 0), "the half-space, the last layer, must be solid, but its Vs is 0"),
        ((vs == 0) & np.logical_or.accumulate(vs > 0), "a fluid (Vs = 0) lies under a solid; fluids must be on top"),
    ]
    check_rows("layer", rules, **columns)
