"""Reads and writes Earth models, whatever the format."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcdisp.earth.checks import MOST_LAYERS, Floats
from hpcdisp.earth.model import (
    EARTH_RADIUS,
    OPTIONAL,
    Model,
    RadiusOnly,
    checked_radius,
    core_table,
    is_earth,
    outer_rows,
    row_properties,
    seafloor,
)
from hpcdisp.earth.water import is_water
from hpcdisp.earth.whole_earth import whole_earth
from hpcdisp.errors import InputError, suggestion, warn
from hpcdisp.formats.curves.mineos_modes import is_listing, parse_listed_model
from hpcdisp.formats.models.geopsy_models import format_geopsy_model, is_geopsy_model, parse_geopsy_model
from hpcdisp.formats.models.mineos import format_card, is_card, parse_card
from hpcdisp.formats.models.model96 import format_model96, is_model96, parse_model96, quality
from hpcdisp.formats.text.column_units import DENSITY, LENGTH, SPEED
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.formats.text.decoding import PathLike, TextFile, read_text, write_text
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table, read_table

_COLUMNS = {
    "thickness": Column(("thickness", "thick", "thk", "h", "dz", "layerthickness"), LENGTH),
    "depth": Column(("depth", "z", "top", "ztop", "topdepth", "depthtop"), LENGTH, repeats=True),
    "vp": Column(("vp", "vpv", "alpha", "pvelocity"), SPEED),
    "vs": Column(("vs", "vsv", "beta", "svelocity"), SPEED),
    "rho": Column(("rho", "density", "dens"), DENSITY),
    "vph": Column(("vph",), SPEED),
    "vsh": Column(("vsh",), SPEED),
    "eta": Column(("eta",)),
    "q_mu": Column(("qmu",)),
    "q_kappa": Column(("qkappa",)),
    "qp": Column(("qp",)),
    "qs": Column(("qs",)),
}
_HEADINGS = {"vp": "vp_km_s", "vs": "vs_km_s", "rho": "rho_g_cm3", "vph": "vph_km_s", "vsh": "vsh_km_s"}
_WITHOUT_HEADER = ("thickness", "vp", "vs", "rho")
_DECLARATION = re.compile(
    r"""["'\s]*(?:[#%!]|//)+\s*(?:(earth|rows)\s*[:=]\s*(\w+)"""
    r"|(reference[_ ]period|radius_km|mass_kg)\s*[:=]\s*((?:\d++(?:[.,]\d+|\.)?|[.,]\d+)(?:[ed][+-]?\d+)?))",
    re.IGNORECASE,
)
# A comment that begins like the declaration of a radius or a mass.
_LIKE_BODY = re.compile(
    r"""["'\s]*(?:[#%!]|//)+\s*(radius|mass)(?:[_\s(\[]+(?:km|m|kg)[)\]]?)?[\s:=]+\.?\d""", re.IGNORECASE
)
_FORMATS = ("table", "model96", "card", "geopsy")
_PARSERS = (
    (is_model96, parse_model96),
    (is_card, parse_card),
    (is_listing, parse_listed_model),
    (is_geopsy_model, parse_geopsy_model),
)
# Depths in km below the seafloor, and the least plausible Vs in km/s above the first and below each of them.
_SLOWEST_AT = np.array([3, 8, 15, 25, 150, 800]), np.array([0, 0.5, 1.3, 1.8, 2.2, 3.4, 4.2])
_DEEPEST_WATER = 12.0
# The density of fresh snow in g/cm³.
_LIGHTEST_GROUND = 0.05
_IN_METRES = re.compile(r"(thickness|depth)(es|s)? (is |are )?in (m|met(re|er)s)\b", re.IGNORECASE)


def read_model(path: PathLike, *, columns: str | None = None) -> Model:
    """Read an Earth model from a table, a model96 file, a card or a listing of MINEOS, or a model of Geopsy.

    The format is told from the content. A table has thickness (km), Vp, Vs (km/s) and density (g/cm³), or its header
    says what else it has. Its last row is the half-space. Comments such as `# earth: flattened`, `# rows: knots` and `#
    reference_period: 1` declare the rest of the model.

    Args:
        path: The file, which may be compressed with gzip.
        columns: The names and units of a table's columns in place of its header, such as
            "depth_m,vp_m_s,vs_m_s,rho_kg_m3". A "-" stands for a column that is not read.

    Returns:
        The model, in km, km/s and g/cm³ whatever the units of the file.

    Raises:
        InputError: If the file cannot be read as a model. Its `path` and `line` say where.

    Examples:
        >>> from pathlib import Path
        >>> import hpcdisp
        >>> _ = Path("model.txt").write_text("30 6.3 3.6 2.8\\n0 8.1 4.5 3.3\\n")
        >>> hpcdisp.read_model("model.txt").vs
        array([3.6, 4.5])
    """
    file = read_text(path, 10 * MOST_LAYERS)
    parse = next((parse for is_format, parse in _PARSERS if not columns and is_format(file)), None)
    model = parse(file) if parse else _parse_table(file, columns)
    if parse in (None, parse_model96):
        _doubt_metres(file, model)
    if not model.gradients:
        _doubt_melt(file, model)
    if model.rho.min() < _LIGHTEST_GROUND:
        warn(f"{file.path}: a density comes to {model.rho.min():g} g/cm³; is it in the unit that the file states?")
    return model


def _doubt_metres(file: TextFile, model: Model) -> None:
    """Warn if slow rock lies implausibly deep, which is the only sign of thicknesses in metres beside km/s."""
    bottoms = model.depth + model.thickness
    least = _SLOWEST_AT[1][np.searchsorted(_SLOWEST_AT[0], bottoms - seafloor(model))]
    too_deep = is_water(model.depth, model.vs, model.rho) & (bottoms > _DEEPEST_WATER)
    odd = np.where(model.vs > 0, model.vs < least, too_deep)[: outer_rows(model) - 1]
    if odd.any() and model.radius == EARTH_RADIUS:
        row = odd.argmax()
        warn(f"{file.path}: Vs is {model.vs[row]:g} km/s down to {bottoms[row]:g} km; are the depths in metres?")


def _doubt_melt(file: TextFile, model: Model) -> None:
    """Warn of a fluid within rock, since a Vs of 0 there is more often a slip than a melt."""
    if (melt := ((model.vs == 0) & ~is_water(model.depth, model.vs, model.rho))[: outer_rows(model)]).any():
        row = melt.argmax()
        warn(f"{file.path}: layer {row + 1} has Vs = 0, so it is taken as a fluid, such as a melt, within the rock")


def write_model(path: PathLike, model: Model, format: str = "table") -> None:
    """Write an Earth model to a file, replacing any file of that name.

    Args:
        path: The file to write.
        model: The Earth model.
        format: "table" for CSV in km, km/s and g/cm³, which reads back with nothing lost; "model96" for Computer
            Programs in Seismology; "card" for MINEOS; or "geopsy".

    Raises:
        InputError: If the format cannot hold the model, or the file cannot be written.

    Examples:
        >>> from pathlib import Path
        >>> import hpcdisp
        >>> model = hpcdisp.Model(thickness=[30], vp=[6.3, 8.1], vs=[3.6, 4.5], rho=[2.8, 3.3])
        >>> hpcdisp.write_model("model.csv", model)
        >>> print(Path("model.csv").read_text(), end="")
        thickness_km,vp_km_s,vs_km_s,rho_g_cm3
        30.0,6.3,3.6,2.8
        0.0,8.1,4.5,3.3
    """
    core_table(model)  # This raises a TypeError for anything but a model.
    write_text(path, format_model_as(model, format))


def format_model_as(model: Model, form: str, title: str = "Written by hpcdisp") -> str:
    """Return the text of a model's file in one of the formats of `write_model`."""
    if form not in _FORMATS:
        raise InputError(f"unknown format {form!r}; {suggestion(str(form), _FORMATS)}")
    if form == "card":
        return format_card(whole_earth(model), title)
    if form == "table":
        return format_model(model)
    return (format_model96 if form == "model96" else format_geopsy_model)(model, title)


def format_model(model: Model) -> str:
    """Return a model as a CSV table, under comments that declare whatever differs from flat, elastic layers."""
    text = io.StringIO()
    usual = {"earth": "flat", "rows": "layers", "reference_period": None, "radius_km": EARTH_RADIUS, "mass_kg": None}
    actual = (model.earth, "knots" if model.gradients else "layers", model.reference_period, model.radius, model.mass)
    text.writelines(f"# {key}: {value}\n" for key, value in zip(usual, actual, strict=True) if value != usual[key])
    columns = {"depth_km": model.depth.round(9)} if model.gradients else {"thickness_km": model.thickness}
    write_csv(text, columns | {_HEADINGS.get(name, name): values for name, values in row_properties(model).items()})
    return text.getvalue()


def _parse_table(file: TextFile, columns: str | None) -> Model:
    declared: dict[str, Any] = {}
    places: dict[str, int] = {}
    for number, comment in reversed(list(enumerate(file.lines, 1))):
        if match := _DECLARATION.match(comment):
            key, value = (text.lower() for text in match.groups() if text)
            if key == "rows" and value not in ("layers", "knots"):
                continue
            if key == "reference period":
                warn(f"{file.path}, line {number}: this is only a comment; `# reference_period: {value}` declares one")
                continue
            declared[key] = value if key in ("earth", "rows") else file.number(number, key, value)
            places[key] = number
    _doubt_body(file, declared)
    rows = declared.pop("rows", None)
    knots, table = rows == "knots", read_table(file, _COLUMNS, {len(_WITHOUT_HEADER): _WITHOUT_HEADER}, named=columns)
    # For knots the first of four unnamed columns is the depth.
    by_depth = bool(table.headings) and (knots or ("thickness" not in table and "depth" in table))
    first = "depth" if by_depth else "thickness"
    table.require([first, *_WITHOUT_HEADER[1:]], "thickness_km or depth_km, vp_km_s, vs_km_s and rho_g_cm3")
    _require_units(table, [first, *_WITHOUT_HEADER[1:], "vph", "vsh"])
    if table.divisor(first) is None and any(map(_IN_METRES.search, file.lines[: table.lines[0]])):
        warn(f"{file.path}: the text speaks of metres, but the {first} is read in km; name the `columns`")
    if not by_depth:
        half_space, index = table.rows[-1], table.positions["thickness"]
        half_space[index] = half_space[index] or "0"
    thickness, vp, vs, rho = (table.numbers(name) for name in (first, *_WITHOUT_HEADER[1:]))
    for row in table.restarts:
        if thickness[row if by_depth else row - 1] == 0:
            raise file.error(table.lines[row], "another model begins here; give it a file of its own")
    extras: dict[str, Any] = {name: table.numbers(name) for name in OPTIONAL[:3] if name in table}
    if all(
        np.array_equal(extras.get(name, usual), usual) for name, usual in (("vph", vp), ("vsh", vs), ("eta", vs**0))
    ):
        extras = {}
    if knots or by_depth:
        if (wrong := np.append(thickness[0] != 0, np.diff(thickness) < 0)).any():
            whose = "the knots' depths" if knots else "the depths of the layers' tops"
            raise file.error(table.lines[wrong.argmax()], f"{whose} must start at 0, and never fall")
        thickness = np.append(np.diff(thickness), 0)
        if rows is None:
            _doubt_tops(table, thickness, np.array([vp, vs, rho]))
    radius, mass = declared.pop("radius_km", EARTH_RADIUS), declared.pop("mass_kg", None)
    with file.rows_at(table.lines):
        radius = radius if mass is None else RadiusOnly(checked_radius(radius))
        model = Model(thickness, vp, vs, rho, gradients=knots, radius=radius, **extras, **declared)
    if mass is not None:
        try:
            model = replace(model, radius=float(radius), mass=mass)
        except InputError as error:
            raise file.error(places["mass_kg"], str(error)) from None
    model = _with_q(model, table)
    if knots:
        return model
    if model.depth[-1] > (deepest := max(model.radius, EARTH_RADIUS)):
        line = table.lines[int(np.argmax(model.depth > deepest)) - 1]
        whose = "the Earth's" if is_earth(model) else "the body's"
        raise file.error(line, f"the layers reach below {whose} centre: thickness must be in km, not m")
    if not by_depth and len(vs) > 2 and thickness[0] == 0 and (np.diff(thickness) >= 0).all() and thickness[-1] > 0:
        raise file.error(
            table.lines[0],
            "the first column rises from 0 like a depth, but is taken as the thickness; name the `columns`",
        )
    return model


def _doubt_body(file: TextFile, declared: dict[str, Any]) -> None:
    """Warn of a comment that states a radius or a mass without declaring it, since the Earth's would be taken."""
    for number, comment in enumerate(file.lines, 1):
        if match := _LIKE_BODY.match(comment):
            name = match[1].lower()
            if (key := "radius_km" if name == "radius" else "mass_kg") not in declared:
                warn(f"{file.path}, line {number}: this is only a comment; `# {key}: ...` declares the body's {name}")


def _require_units(table: Table, names: Sequence[str]) -> None:
    """Raise an InputError if some of these columns are in SI units and another names no unit."""
    divisors = {name: table.divisor(name) for name in names if name in table}
    bare = [name for name, divisor in divisors.items() if divisor is None]
    if bare and any(divisor not in (None, 1) for divisor in divisors.values()):
        raise table.file.error(
            table.header_line, f"some columns are in SI units, so the {bare[0]} must name its unit too"
        )


def _doubt_tops(table: Table, thickness: Floats, values: Floats) -> None:
    """Warn or raise if a table's depths may be those of knots, and not of layers' tops. A staircase is both."""
    sloping = (thickness[:-1] > 0) & np.diff(values).any(axis=0)
    if sloping.any() and not thickness[:-1].all():
        cause = "a depth comes twice, as for knots; add the line `# rows: knots` or `# rows: layers`"
        raise table.file.error(table.lines[int(thickness.argmin()) + 1], cause)
    if sloping.any() and "top" not in table.heading("depth").lower():
        warn(f"{table.file.path}: the depths are taken as the tops of uniform layers; `# rows: knots` gives gradients")


def _with_q(model: Model, table: Table) -> Model:
    """Return the model with the table's Q. Bad values are an error only if the velocities depend on them.

    A fluid's Qmu may be anything.
    """
    try:
        q: dict[str, Any] = {name: table.numbers(name, blank=0) for name in OPTIONAL[3:] if name in table}
        if not q and "qs" in table:
            qp, qs = (table.numbers(name, blank=0) if name in table else 0 * model.vs for name in ("qp", "qs"))
            q = dict(quality(model.vp, model.vs, qp, qs))
        if "q_mu" in q:
            q["q_mu"] = np.where((model.vs > 0) | (q["q_mu"] >= 2), q["q_mu"], 0)
        with table.file.rows_at(table.lines):
            return replace(model, **q)
    except InputError as error:
        if model.reference_period:
            raise
        warn(f"{error}; the Q columns are not used")
        return model
