"""A one-dimensional Earth model: uniform layers, or knots with gradients between them."""

from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from hpcdisp.common.compiled import import_compiled
from hpcdisp.earth import bodies
from hpcdisp.earth.bodies import EARTH_RADIUS as EARTH_RADIUS
from hpcdisp.earth.checks import LONGEST_PERIOD, PERIOD_RANGE, SHORTEST_PERIOD, THICKEST, Floats, Integers
from hpcdisp.earth.model_rules import check_extras, check_layers, check_lengths
from hpcdisp.earth.water import foot_of_water
from hpcdisp.errors import InputError, RowError, suggestion, warn

EARTHS = ("flat", "flattened", "spherical")
# The columns that a model may have besides its first four.
OPTIONAL = ("vph", "vsh", "eta", "q_mu", "q_kappa")

# The flattening takes a radius of 6370 km for the Earth, and scales the half-space as a layer of 1 km.
_FLATTENING_RADIUS, _UNDER_FLATTENED = 6370.0, 2.0
_COLUMNS = ("thickness", "vp", "vs", "rho", *OPTIONAL)
# The bits of a model's traits, as fortran/bindings/rows.c sets them. The higher ones tell which columns it has.
_BURIED_FLUID, _BOTTOMLESS, _ANISOTROPIC, _LOSSY, _CORE = 1, 2, 4, 8, 16
_HAS = {name: 32 << place for place, name in enumerate(_COLUMNS)}
_HAS_ANISOTROPY = _HAS["vph"] | _HAS["vsh"] | _HAS["eta"]
_VELOCITIES, _ISOTROPIC_VELOCITIES = np.array([1, 4, 2, 5, 6, 3]), np.array([1, 1, 2, 2, 0, 3])
_rows = import_compiled("hpcdisp.earth._rows")
_pack = _rows.pack


class RadiusOnly(float):
    """The radius of a body whose mass is known to be missing. The models that inherit it do not warn again."""


@dataclass(frozen=True, eq=False, init=False)
class Model:
    """A one-dimensional Earth model, as rows from the sea or land surface down.

    Each argument becomes an attribute of the same name, with the columns as read-only arrays. A model cannot be
    changed: use `dataclasses.replace`. The last five columns may each be one value for all the rows.

    Args:
        thickness: The thicknesses in km. That of the last row, the half-space, is ignored and may be left out.
        vp: The P velocities in km/s, which are Vpv if the model is anisotropic.
        vs: The S velocities in km/s, which are Vsv if the model is anisotropic. 0 is a fluid, which may lie under a
            solid. A flat or flattened calculation leaves out a fluid core and all below it.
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
        radius: The radius in km of the body's surface, for a sphere and for the flattening.
        mass: The mass in kg of the whole body. A sphere whose rows end above its core gets a core that makes it up.
            The default is the Earth's for the Earth's radius, and otherwise that of the rows, with a warning.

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
    mass: float | None = None

    if TYPE_CHECKING:
        # All the rows, with the columns of `layer_table`; the number of rows above the core, and the last one's depth.
        _table: ClassVar[Floats]
        _outer_rows: ClassVar[int]
        _bottom: ClassVar[float]
        _traits: ClassVar[int]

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
        mass: float | None = None,
    ) -> None:
        # A sampler builds millions of models, so the usual one takes a single compiled call and little else.
        attributes = self.__dict__
        attributes["earth"] = earth
        if radius != EARTH_RADIUS:
            attributes["radius"] = radius if isinstance(radius, RadiusOnly) else checked_radius(radius)
        if gradients:
            attributes["gradients"] = gradients = True
        if not _pack(attributes, gradients, radius, thickness, vp, vs, rho, vph, vsh, eta, q_mu, q_kappa):
            self._refuse(thickness, vp, vs, rho, vph, vsh, eta, q_mu, q_kappa)
        if reference_period is not None:
            if not SHORTEST_PERIOD <= reference_period <= LONGEST_PERIOD:
                raise InputError(f"the reference period is {reference_period:g}, but {PERIOD_RANGE}")
            attributes["reference_period"] = float(reference_period)
        if mass is not None:
            attributes["mass"] = bodies.checked_mass(mass, _body(self))
        if gradients or earth != "flat":
            check_earth(self, earth)

    def _refuse(self, *columns: ArrayLike | None) -> NoReturn:
        """Raise the error that says what is wrong with these columns."""
        check_lengths(dict(zip(_COLUMNS, columns, strict=True)))
        check_layers(core_table(self).T, self.gradients, len(self) if self._traits & _BOTTOMLESS else self._outer_rows)
        check_extras(velocities(self), self.q_mu, self.q_kappa, self.gradients)
        raise InputError("the model is at the very edge of what is physical")

    def __len__(self) -> int:
        return len(self._table)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A plain copy would get separate, writeable arrays, so the model is built anew.
        Model.__init__(self, **{name: value for name, value in state.items() if not name.startswith("_")})

    @property
    def depth(self) -> Floats:
        """The depth in km of each layer's top, or of each knot."""
        depth = np.zeros(len(self._table))
        np.add.accumulate(self.thickness[:-1], out=depth[1:])
        return depth


class _Column:
    """A column of a model. It becomes an attribute when it is first read, since a sampler reads none."""

    def __init__(self, name: str, place: int) -> None:
        self.name, self.place, self.bit = name, place, _HAS[name]

    def __get__(self, model: Model | None, owner: type | None = None) -> Floats | None:
        if model is None:
            return None
        # The columns of Q lie beyond those that the solvers take.
        table: Any = model._table if self.place < 9 else model._table.base
        column = model.__dict__[self.name] = table[:, self.place] if model._traits & self.bit else None
        return column


for _name, _place in zip(_COLUMNS, (0, 1, 2, 3, 4, 5, 6, 9, 10), strict=True):
    setattr(Model, _name, _Column(_name, _place))


def velocities(model: Model) -> Floats:
    """Return [(vpv, vph, vsv, vsh, eta, rho), row], with isotropic values for the columns that the model lacks."""
    columns = model._table.T
    rows: Floats = columns.take(_VELOCITIES if len(columns) > 4 else _ISOTROPIC_VELOCITIES, axis=0)
    if len(columns) == 4:
        rows[4] = 1
    return rows


def losses(model: Model) -> Floats:
    """Return the attenuation as [(1/Qkappa, 1/Qmu), row], with zeros where there is no loss."""
    return model._table.T[7:].copy() if model._traits & _LOSSY else np.zeros((2, len(model)))


def is_anisotropic(model: Model) -> bool:
    """Return whether the model has any of vph, vsh and eta, even with their isotropic values."""
    return model._traits & _HAS_ANISOTROPY > 0


def is_dispersive(model: Model) -> bool:
    """Return whether the model's velocities change with period, which needs both Q and a reference period."""
    return model.reference_period is not None and model._traits & _LOSSY > 0


def is_plain(model: Model) -> bool:
    """Return whether the model is of uniform, isotropic layers whose velocities are the same at all periods."""
    core_table(model)
    return not (model._traits & (_BURIED_FLUID | _ANISOTROPIC | _CORE) or model.gradients or is_dispersive(model))


def with_physics(model: Model, earth: str | None, reference_period: float | None) -> Model:
    """Return the model with this Earth and this reference period in s. None keeps the model's, and 0 s removes it."""
    if reference_period and not model._traits & _LOSSY:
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
    """Return all the rows as [row, (thickness, vp, vs, rho)], in Fortran order."""
    try:
        return model._table[:, :4]
    except AttributeError:
        raise _not_a_model(model) from None


def layer_table(model: Model) -> Floats:
    """Return the rows above the core as the layered solver takes them: [layer, column], in Fortran order.

    The columns are thickness, vp, vs and rho. If the model has any of the optional columns, they are followed by vph,
    vsh, eta, 1/Qkappa and 1/Qmu. The last row is the half-space, with a thickness of 0.
    """
    try:
        if not model._traits & _CORE:
            return model._table
    except AttributeError:
        raise _not_a_model(model) from None
    table = model._table[: model._outer_rows].copy(order="F")
    table[-1, 0] = 0
    return table


def whole_table(model: Model) -> Floats:
    """Return `layer_table` with all nine columns, even if the model is isotropic and elastic."""
    if (table := layer_table(model)).shape[1] > 4:
        return table
    return np.column_stack([table, table[:, 1:3], np.ones(len(table)), np.zeros((len(table), 2))])


def _not_a_model(given: object) -> TypeError:
    return TypeError(f"expected a hpcdisp.Model, not {type(given).__name__}")


def outer_layers(tables: Floats, earth: str = "flat", radius: float = EARTH_RADIUS) -> Integers:
    """Return the number of layers above the core in each of many models, or 0 for one that `Model` would refuse.

    `tables` is [column, layer, model], with the columns of `layer_table`. It is quickest as a transposed view of
    [model, column, layer].
    """
    counts: Integers = _rows.outer_rows(tables.transpose(2, 0, 1), radius)
    if earth != "flat":
        held = np.arange(tables.shape[1])[:, None] < (counts - 1 if earth == "flattened" else tables.shape[1])
        with np.errstate(over="ignore", invalid="ignore"):
            counts *= np.where(held, tables[0], 0).cumsum(axis=0)[-1] <= _deepest(earth, radius)
    return counts


def is_earth(model: Model) -> bool:
    """Return whether the model's radius is the Earth's, within the 1 % that covers all the usual values."""
    return bodies.is_earth(model.radius)


def flattening_radius(model: Model) -> float:
    """Return the radius in km of the Earth flattening: 6370 km for 6371, as in CPS, and that share of any other."""
    return _FLATTENING_RADIUS * (model.radius / EARTH_RADIUS)


def _body(model: Model) -> bodies.Rows:
    return bodies.Rows(model.radius, model.depth, model.rho, model.gradients, has_own_mass(model))


def has_own_mass(model: Model) -> bool:
    """Return whether the rows reach so deep that the last can continue to the centre, with no core added."""
    return model._traits & _CORE > 0 or not bodies.leaves_room(model.radius, model._bottom)


def body_mass(model: Model) -> float:
    """Return the mass in kg of the whole body: that of rows that reach its core, or else the given one."""
    if added_core_depth(model) is None:
        return _body(model).mass_above(model.radius)
    return model.mass or bodies.earth_mass(model.radius)


def added_core_depth(model: Model) -> float | None:
    """Return the depth in km of the core that makes up `body_mass`, or None if the rows do so on their own."""
    if has_own_mass(model) or not (model.mass or is_earth(model)):
        return None
    return bodies.core_depth(model.radius, model._bottom)


def surface_gravity(model: Model) -> float:
    """Return the acceleration of gravity at the surface in m/s²."""
    if model.mass is None and is_earth(model):
        return bodies.EARTH_GRAVITY
    _warn_of_mass(model)
    return bodies.GRAVITATION * body_mass(model) / (1e3 * model.radius) ** 2


def _warn_of_mass(model: Model) -> None:
    if not (model.mass or isinstance(model.radius, RadiusOnly) or is_earth(model) or has_own_mass(model)):
        warn(
            f"the model ends above the core of a body of radius {model.radius:g} km, so its last row is continued to"
            f" the centre, which makes {body_mass(model):.3g} kg; give the body's mass as `# mass_kg: ...` in the"
            " model's table, or as Model(mass=...)"
        )
        vars(model)["radius"] = RadiusOnly(model.radius)


def check_earth(model: Model, earth: str) -> None:
    """Raise an InputError unless this kind of Earth is known and can hold the model."""
    if earth not in EARTHS:
        raise InputError(f"unknown earth {earth!r}; {suggestion(str(earth), EARTHS)}")
    if earth == "spherical":
        depth = model.thickness.sum() if model._traits & _CORE else model._bottom
        if depth > _deepest(earth, model.radius):
            raise InputError(f"a sphere of {model.radius:g} km cannot hold a model that is {depth:g} km deep")
        if model.radius != EARTH_RADIUS:
            _warn_of_mass(model)
    elif model._traits & _BOTTOMLESS:
        raise RowError("knot", model._outer_rows, f"a {earth} Earth must end in a solid, or in a core")
    elif earth == "flattened" and model._bottom > _deepest(earth, model.radius):
        body = "Earth" if is_earth(model) else f"body of radius {model.radius:g} km"
        raise InputError(f"a flattened {body} cannot hold a model that is {model._bottom:g} km deep")


def _deepest(earth: str, radius: float) -> float:
    # A sphere's allowance lets a thickness be changed in a model that ends at the centre.
    return 1.01 * radius if earth == "spherical" else (_FLATTENING_RADIUS - _UNDER_FLATTENED) * (radius / EARTH_RADIUS)


def checked_radius(radius: float) -> float:
    """Return a body's radius, or raise an InputError if it cannot be in km."""
    if not 1 <= radius <= THICKEST:
        raise InputError(f"the radius is {radius:g}, but must be in km")
    return float(radius)


def solid_top(model: Model) -> float:
    """Return the depth in km of the top of the uppermost solid: the seafloor under open water, and otherwise 0."""
    return float(model.depth[first_solid(model.thickness, model.vs)])


def first_solid(thickness: Floats, vs: Floats) -> int:
    """Return the first solid row that is present. A row of no thickness is absent, unless it is the last."""
    present = thickness > 0
    present[-1] = True
    return int(np.argmax(present & (vs > 0)))


def seafloor(model: Model) -> float:
    """Return the depth in km of the foot of the water, whether that is open or under ice, or 0 if there is none."""
    rows = model._outer_rows
    return foot_of_water(model.depth[:rows], model.vs[:rows], model.rho[:rows])


def buried_fluids(model: Model) -> list[tuple[float, float]]:
    """Return the top and the foot in km of each fluid that lies between solids, above the core."""
    if not has_buried_fluid(model):
        return []
    present = np.flatnonzero(np.append(model.thickness[: model._outer_rows - 1] > 0, True))
    solid = model.vs[present] > 0
    edges = model.depth[present[1:][solid[1:] != solid[:-1]]][int(not solid[0]) :].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def outer_rows(model: Model) -> int:
    """Return the number of rows above a fluid core, which is all of them if there is none.

    A fluid under a solid is a core if it is both deep and dense, or if the model ends in it.
    """
    return model._outer_rows


def outer_depth(model: Model) -> float:
    """Return the depth in km of the last row above the core."""
    return model._bottom


def has_buried_fluid(model: Model) -> bool:
    """Return whether a fluid other than a core lies under a solid, as water does under floating ice."""
    return model._traits & _BURIED_FLUID > 0
