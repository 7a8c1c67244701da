"""Says what is wrong with a model's rows, once the quick check in fortran/common/model_rules.f90 has refused them."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import (
    DENSEST,
    FASTEST,
    LEAST_VP_VS,
    LIGHTEST,
    MOST_LAYERS,
    SLOWEST,
    THICKEST,
    Floats,
    as_floats,
    check_rows,
)
from hpcdisp.errors import InputError

LEAST_Q = 2.0
# No melt is faster than this speed in km/s, plus so much for each km of depth, while rock is.
_FASTEST_MELT, _MELT_GRADIENT = 5.0, 0.005


def check_lengths(columns: Mapping[str, ArrayLike | None]) -> None:
    """Raise an InputError unless a model's columns, with thickness, vp, vs and rho first, make a table of numbers."""
    given = [(name, values) for place, (name, values) in enumerate(columns.items()) if place < 4 or values is not None]
    lengths = {name: len(as_floats(name, values)) for name, values in given}  # type: ignore[arg-type]
    h, vp, vs, rho = (lengths.pop(name) for name, _ in given[:4])
    if not vp:
        raise InputError("a model needs at least its half-space")
    if vp > MOST_LAYERS:
        raise InputError(f"the model has {vp:,} rows, over the limit of {MOST_LAYERS:,}")
    if not (vp == vs == rho and 0 <= vp - h <= 1):
        raise InputError(f"thickness, vp, vs and rho need one value a layer, but have {h}, {vp}, {vs} and {rho}")
    for name, count in lengths.items():
        if count not in (1, vp):
            raise InputError(f"{name} has {count} values, but needs 1 or one for each of the {vp} rows")


def check_layers(table: Floats, gradients: bool, core: int) -> None:
    """Raise a RowError unless [(thickness, vp, vs, rho), row] is physical. `core` is the first row of a fluid core."""
    h, vp, vs, rho = table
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
    ]
    if gradients:
        melts = (h > 0) & ((vs > 0) != (np.roll(vs, -1) > 0))
        rules += [(melts, "a solid and a fluid need a discontinuity between them: two knots at one depth")]
        rules += [(half_space & ~(vs > 0).any(), "the model has no solid")]
    else:
        fluid = (vs == 0) & (np.arange(len(h)) < core)
        between = np.logical_or.accumulate(vs > 0) & np.logical_or.accumulate(vs[::-1] > 0)[::-1]
        depth = np.append(0, np.cumsum(np.nan_to_num(h[:-1]).clip(0, THICKEST)))
        like_rock = fluid & between & (vp > _FASTEST_MELT + _MELT_GRADIENT * depth)
        rules += [(half_space & fluid, "the half-space, the last layer, must be solid, but its Vs is 0")]
        rules += [
            (like_rock, "a fluid (Vs = 0) lies under a solid, but its Vp {Vp:g} is that of rock and not of a melt")
        ]
    check_rows("knot" if gradients else "layer", rules, **columns)


def check_extras(velocities: Floats, q_mu: Floats | None, q_kappa: Floats | None, gradients: bool) -> None:
    """Raise a RowError unless the anisotropy of [(vpv, vph, vsv, vsh, eta, rho), row] and the Q are physical."""
    vpv, vph, vsv, vsh, eta, _ = velocities
    columns = {"Vph": vph, "Vsh": vsh, "eta": eta}
    rules = [(~np.isfinite(column), f"{name} is {{{name}}}, not a finite number") for name, column in columns.items()]
    with np.errstate(invalid="ignore", over="ignore"):
        unstable = (vsv > 0) & (np.abs(eta * (vph**2 - 2 * vsv**2)) >= vph * vpv)
    rules += [
        (np.maximum(vph, vsh) > FASTEST, "Vph {Vph:g} and Vsh {Vsh:g} must be in km/s, not m/s"),
        ((vsv == 0) & ((vsh != 0) | (np.abs(vph - vpv) > 1e-3 * vpv)), "a fluid cannot be anisotropic"),
        ((vsv > 0) & (vsh < SLOWEST), f"Vsh {{Vsh:g}} is below {SLOWEST:g} km/s in a solid"),
        (vph <= np.maximum(vsv, vsh), "Vph {Vph:g} is not above the S speeds"),
        (unstable, "with eta {eta:g} the material is not stable: F squared must be less than A C"),
    ]
    # Qkappa may be negative, since that is what a Qp that is high against Qs comes to.
    for name, values in (("Qmu", q_mu), ("Qkappa", q_kappa)):
        if values is not None:
            columns[name] = values
            size = values if name == "Qmu" else np.abs(values)
            cause = f"{name} is {{{name}:g}}, but must be at least {LEAST_Q:g}, or 0 for no loss"
            rules.append((~(size >= LEAST_Q) & (values != 0), cause))
    check_rows("knot" if gradients else "layer", rules, **columns)
