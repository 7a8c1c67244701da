"""A one-dimensional Earth model: uniform layers, or knots with gradients between them."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.earth.checks import (
    DENSEST,
    FASTEST,
    LEAST_VP_VS,
    LIGHTEST,
    LONGEST_PERIOD,
    MOST_LAYERS,
    PERIOD_RANGE,
    SHORTEST_PERIOD,
    SLOWEST,
    THICKEST,
    Floats,
    Mask,
    as_floats,
    check_rows,
    inverse_or_zero,
)
from hpcdisp.errors import InputError, RowError, suggestion

EARTHS = ("flat", "flattened", "spherical")
EARTH_RADIUS = 6371.0
# The Earth's mean density in g/cm³ and its gravity in m/s², and the constant of gravitation in SI units.
MEAN_DENSITY, EARTH_GRAVITY, GRAVITATION = 5.5134, 9.81, 6.6743e-11
# The flattening takes a radius of 6370 km, and scales the half-space as a layer of 1 km.
DEEPEST_FLATTENED = 6368.0
# The columns that a model may have besides its first four.
OPTIONAL = ("vph", "vsh", "eta", "q_mu", "q_kappa")

_LOWEST = np.array([[0], [SLOWEST], [0], [LIGHTEST]])
_HIGHEST = np.array([[THICKEST], [FASTEST], [FASTEST], [DENSEST]])
_LEAST_Q = 2.0


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """A one-dimensional Earth model, as rows from the sea or land surface down.

    Each argument becomes an attribute of the same name, with the columns as read-only arrays. A model cannot be
    changed: use `dataclasses.replace`. The last five columns may each be one value for all the rows.

    Args:
        thickness: The thicknesses in km. That of the last row, the half-space, is ignored and may be left out.
        vp: The P velocities in km/s, which are Vpv if the model is anisotropic.
        vs: The S velocities in km/s, which are Vsv if the model is anisotropic. 0 is a fluid.
        rho: The densities in g/cm³.
        earth: "flat", "flattened" or "spherical". It is the default of every calculation with this model.
        vph: The velocities of horizontally travelling P waves in km/s. The default is `vp`.
        vsh: The velocities of horizontally travelling SH waves in km/s. The default is `vs`.
        eta: The anisotropic parameter F / (A - 2L). The default is 1.
        q_mu: The quality factors in shear. 0 and inf mean no loss.
        q_kappa: The quality factors in compression. 0 and inf mean no loss.
        reference_period: The period in s at which the velocities hold. At other periods they then change with Q
            (physical dispersion). With None they are the same at all periods.
        gradients: Whether each row is a knot, from which all properties vary linearly to the next. A thickness is
            then the distance to the next knot, and 0 is a discontinuity.
        radius: The radius in km of the surface of a spherical Earth.

    Raises:
        InputError: If the model is not physical, or seems to be in SI units.

    Examples:
        An oceanic crust under 4 km of water, and the same with radial anisotropy in the mantle:

        >>> from dataclasses import replace
        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[4, 6], vp=[1.5, 6.6, 8.1], vs=[0, 3.7, 4.5], rho=[1.03, 2.9, 3.3])
        >>> model.depth
        array([ 0.,  4., 10.])
        >>> replace(model, vsh=[0, 3.7, 4.7]).vsh
        array([0. , 3.7, 4.7])
    """

    thickness: Floats
    vp: Floats
    vs: Floats
    rho: Floats
    earth: str
    vph: Floats | None = None
    vsh: Floats | None = None
    eta: Floats | None = None
    q_mu: Floats | None = None
    q_kappa: Floats | None = None
    reference_period: float | None = None
    gradients: bool = False
    radius: float = EARTH_RADIUS

    def __init__(
        self,
        thickness: ArrayLike,
        vp: ArrayLike,
        vs: ArrayLike,
        rho: ArrayLike,
        *,
        earth: str = "flat",
        vph: ArrayLike | None = None,
        vsh: ArrayLike | None = None,
        eta: ArrayLike | None = None,
        q_mu: ArrayLike | None = None,
        q_kappa: ArrayLike | None = None,
        reference_period: float | None = None,
        gradients: bool = False,
        radius: float = EARTH_RADIUS,
    ) -> None:
        h, vp, vs, rho = map(as_floats, ("thickness", "vp", "vs", "rho"), (thickness, vp, vs, rho))
        if not len(vp):
            raise InputError("a model needs at least its half-space")
        if len(vp) > MOST_LAYERS:
            raise InputError(f"the model has {len(vp):,} rows, over the limit of {MOST_LAYERS:,}")
        if not (len(vp) == len(vs) == len(rho) and 0 <= len(vp) - len(h) <= 1):
            lengths = f"{len(h)}, {len(vp)}, {len(vs)} and {len(rho)}"
            raise InputError(f"thickness, vp, vs and rho need one value a layer, but have {lengths}")
        table = np.zeros((4, len(vp)))
        table[0, : len(h)], table[1], table[2], table[3] = h, vp, vs, rho
        if table[0, -1] >= 0:
            table[0, -1] = 0
        if gradients or not _is_plainly_valid(table):
            _check_layers(table, gradients)
        table.flags.writeable = False
        vars(self).update(thickness=table[0], vp=table[1], vs=table[2], rho=table[3], earth=earth, _table=table.T)
        vars(self)["_plain"] = not gradients and not _buried_fluids(table[2]).any()
        if gradients or radius != EARTH_RADIUS:
            vars(self).update(gradients=bool(gradients), radius=_checked_radius(radius))
        if not (vph is vsh is eta is q_mu is q_kappa is reference_period is None):
            self._extend(dict(zip(OPTIONAL, (vph, vsh, eta, q_mu, q_kappa), strict=True)), reference_period)
        check_earth(self, earth)

    def _extend(self, columns: dict[str, ArrayLike | None], reference_period: float | None) -> None:
        """Check and add the columns of anisotropy and Q."""
        for name, values in columns.items():
            if values is not None:
                array = as_floats(name, values)
                if len(array) not in (1, len(self)):
                    raise InputError(
                        f"{name} has {len(array)} values, but needs 1 or one for each of the {len(self)} rows"
                    )
                vars(self)[name] = array = np.broadcast_to(array, len(self)).copy()
                array.flags.writeable = False
        if reference_period is not None:
            if not SHORTEST_PERIOD <= reference_period <= LONGEST_PERIOD:
                raise InputError(f"the reference period is {reference_period:g}, but {PERIOD_RANGE}")
            vars(self)["reference_period"] = float(reference_period)
        _check_extras(self)
        given, isotropic = velocities(self), [self.vp, self.vp, self.vs, self.vs, np.ones(len(self))]
        vars(self)["_plain"] &= np.array_equal(given[:5], isotropic) and not is_dispersive(self)

    def __len__(self) -> int:
        return len(self.vs)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A plain copy would get separate, writeable arrays, so the model is built anew.
        Model.__init__(self, **{name: value for name, value in state.items() if not name.startswith("_")})

    @property
    def depth(self) -> Floats:
        """The depth in km of each layer's top, or of each knot."""
        return np.concatenate([[0.0], np.cumsum(self.thickness[:-1])])


def velocities(model: Model) -> Floats:
    """Return [(vpv, vph, vsv, vsh, eta, rho), row], with isotropic values for the columns that the model lacks."""
    vph, vsh = (model.vp if model.vph is None else model.vph), (model.vs if model.vsh is None else model.vsh)
    return np.array([model.vp, vph, model.vs, vsh, np.ones(len(model)) if model.eta is None else model.eta, model.rho])


def losses(model: Model) -> Floats:
    """Return the attenuation as [(1/Qkappa, 1/Qmu), row], with zeros where there is no loss."""
    q = np.array([np.zeros(len(model)) if column is None else column for column in (model.q_kappa, model.q_mu)])
    return np.asarray(inverse_or_zero(q) * [np.ones(len(model)), model.vs > 0])


def is_anisotropic(model: Model) -> bool:
    """Return whether the model has any of vph, vsh and eta, even with their isotropic values."""
    return not (model.vph is model.vsh is model.eta is None)


def is_dispersive(model: Model) -> bool:
    """Return whether the model's velocities change with period, which needs both Q and a reference period."""
    return model.reference_period is not None and bool(losses(model).any())


def is_plain(model: Model) -> bool:
    """Return whether the model is of uniform, isotropic layers whose velocities are the same at all periods."""
    core_table(model)
    plain: bool = model._plain  # type: ignore[attr-defined]
    return plain


def with_physics(model: Model, earth: str | None, reference_period: float | None) -> Model:
    """Return the model with this Earth and this reference period in s. None keeps the model's, and 0 s removes it."""
    if reference_period and not losses(model).any():
        raise InputError("a reference period needs a model with Q")
    period = model.reference_period if reference_period is None else reference_period or None
    return replace(model, earth=earth or model.earth, reference_period=period)


def row_properties(model: Model) -> dict[str, Any]:
    """Return the columns that the model has, other than thickness, by name."""
    return {name: values for name in ("vp", "vs", "rho", *OPTIONAL) if (values := getattr(model, name)) is not None}


def take_rows(model: Model, rows: ArrayLike, thickness: ArrayLike, **changes: Any) -> Model:
    """Return the model of these rows, which may repeat, with new thicknesses in km and any other changes."""
    taken: dict[str, Any] = {name: values[rows] for name, values in row_properties(model).items()}
    return replace(model, thickness=np.asarray(thickness), **(taken | changes))


def core_table(model: Model) -> Floats:
    """Return the model as the Fortran core takes it: [layer, (thickness, vp, vs, rho)], in Fortran order."""
    try:
        table: Floats = model._table  # type: ignore[attr-defined]
    except AttributeError:
        raise TypeError(f"expected a hpcdisp.Model, not {type(model).__name__}") from None
    return table


def layer_table(model: Model) -> Floats:
    """Return the rows above the core as the layered solver takes them: [layer, column], in Fortran order.

    The columns are thickness, vp, vs and rho. If the model has any of the optional columns, they are followed by vph,
    vsh, eta, 1/Qkappa and 1/Qmu. The last row is the half-space, with a thickness of 0.
    """
    table = core_table(model)
    if "_layers" not in vars(model):
        if any(getattr(model, name) is not None for name in OPTIONAL):
            table = np.column_stack([table, *velocities(model)[[1, 3, 4]], *losses(model)])
        table = np.array(table[: outer_rows(model)], order="F")
        table[-1, 0] = 0
        table.flags.writeable = False
        vars(model)["_layers"] = table
    return model._layers  # type: ignore[attr-defined, no-any-return]


def is_earth(model: Model) -> bool:
    """Return whether the model's radius is the Earth's, within the 1 % that covers all the usual values."""
    return abs(model.radius - EARTH_RADIUS) <= 0.01 * EARTH_RADIUS


def flattening_radius(model: Model) -> float:
    """Return the radius in km of the Earth flattening: 6370 km for 6371, as in CPS, and that share of any other."""
    return 6370.0 * (model.radius / EARTH_RADIUS)


def body_mass(model: Model) -> float:
    """Return the mass in kg of the whole body. Unless that is the Earth, its last row continues to the centre."""
    if is_earth(model):
        return 4e12 / 3 * np.pi * MEAN_DENSITY * model.radius**3
    r = np.append(np.maximum(model.radius - model.depth, 0), 0)
    below = np.append(model.rho[1:], model.rho[-1]) if model.gradients else model.rho
    top, foot = r[:-1], r[1:]
    middle = (model.rho + below) * (top + foot) ** 2 / 2
    return float(4e12 * np.pi * ((top - foot) * (model.rho * top**2 + middle + below * foot**2)).sum() / 6)


def surface_gravity(model: Model) -> float:
    """Return the acceleration of gravity at the surface in m/s²."""
    return EARTH_GRAVITY if is_earth(model) else GRAVITATION * body_mass(model) / (1e3 * model.radius) ** 2


def check_earth(model: Model, earth: str) -> None:
    """Raise an InputError unless this kind of Earth is known and can hold the model."""
    if earth != "spherical" and model.vs[-1] == 0 and not _cores(model).any():
        raise RowError("knot", outer_rows(model), f"a {earth} Earth must end in a solid, or in a core")
    if earth == "flat":
        return
    if earth not in EARTHS:
        raise InputError(f"unknown earth {earth!r}; {suggestion(str(earth), EARTHS)}")
    depth = model.thickness[: outer_rows(model) - 1].sum()
    if earth == "flattened" and depth > DEEPEST_FLATTENED * (model.radius / EARTH_RADIUS):
        raise InputError(f"a flattened Earth cannot hold a model that is {depth:g} km deep")
    # The allowance lets a thickness be changed in a model that ends at the centre.
    if earth == "spherical" and (depth := model.thickness.sum()) > 1.01 * model.radius:
        raise InputError(f"a sphere of {model.radius:g} km cannot hold a model that is {depth:g} km deep")


def solid_top(model: Model) -> float:
    """Return the depth in km of the seafloor, or 0 on land."""
    return float(model.depth[np.argmax(model.vs > 0)])


def outer_rows(model: Model) -> int:
    """Return the number of rows above a fluid core, which is all of them if there is none.

    A fluid in which the model ends reaches the centre, so it is a core too.
    """
    cores = _cores(model)
    return int(cores.argmax()) if cores.any() else int(np.flatnonzero(model.vs)[-1]) + 1


def has_buried_fluid(model: Model) -> bool:
    """Return whether a fluid other than a core lies under a solid, as water does under floating ice."""
    return bool(_buried_fluids(model.vs[: outer_rows(model)]).any())


def _cores(model: Model) -> Mask:
    """Return the rows at which a fluid begins under a solid that is too deep and too dense to be an ocean or a sill."""
    begins = np.append(False, (model.vs[1:] == 0) & (model.vs[:-1] > 0))
    share, is_last = model.depth / model.radius, ~np.logical_or.accumulate(model.vs[::-1] > 0)[::-1]
    return np.asarray(begins & (((share >= 0.2) & ((model.rho > 2) | is_last)) | ((share >= 0.1) & (model.rho > 5))))


def _buried_fluids(vs: Floats) -> Mask:
    return np.asarray((vs == 0) & np.logical_or.accumulate(vs > 0))


def _checked_radius(radius: float) -> float:
    if not 1 <= radius <= THICKEST:
        raise InputError(f"the radius is {radius:g}, but must be in km")
    return float(radius)


def _is_plainly_valid(table: Floats) -> bool:
    """Return whether the layers surely pass `_check_layers`. It is far quicker, for samplers that build millions."""
    solids = table[2, table.shape[1] - np.count_nonzero(table[2]) :]
    return bool(
        np.count_nonzero((table >= _LOWEST) & (table <= _HIGHEST)) == table.size
        and np.count_nonzero(solids >= SLOWEST) == len(solids) > 0
        and not np.count_nonzero(table[1] <= LEAST_VP_VS * table[2])
    )


def are_valid_layers(tables: Floats) -> Mask:
    """Return which of many models pass `_check_layers`. They are given as [(thickness, vp, vs, rho), layer, model]."""
    _, vp, vs, _ = tables
    in_range = ((tables >= _LOWEST[..., None]) & (tables <= _HIGHEST[..., None])).all(axis=0)
    solid_or_on_top = (vs >= SLOWEST) | ~np.logical_or.accumulate(vs > 0)
    return np.asarray((in_range & solid_or_on_top & (vp > LEAST_VP_VS * vs)).all(axis=0) & (vs[-1] > 0))


def _check_layers(table: Floats, gradients: bool) -> None:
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
        rules += [(half_space & (vs == 0), "the half-space, the last layer, must be solid, but its Vs is 0")]
    check_rows("knot" if gradients else "layer", rules, **columns)


def _check_extras(model: Model) -> None:
    vpv, vph, vsv, vsh, eta, _ = velocities(model)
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
    for name, values in (("Qmu", model.q_mu), ("Qkappa", model.q_kappa)):
        if values is not None:
            columns[name] = values
            size = values if name == "Qmu" else np.abs(values)
            cause = f"{name} is {{{name}:g}}, but must be at least {_LEAST_Q:g}, or 0 for no loss"
            rules.append((~(size >= _LEAST_Q) & (values != 0), cause))
    check_rows("knot" if model.gradients else "layer", rules, **columns)
