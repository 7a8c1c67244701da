"""Reading and writing models, whatever the format."""

import io
import re

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import EARTH_RADIUS, Model
from hpcdisp.errors import InputError, suggestion
from hpcdisp.formats.model96 import format_model96, is_model96, parse_model96
from hpcdisp.formats.table import Column, Table, read_table, write_csv
from hpcdisp.formats.text import PathLike, TextFile, read_text, write_text

SPEED_UNITS = ("kms", "kms1", "kmsec", "kmps")
_COLUMNS = {
    "thickness": Column(("thickness", "thick", "thk", "h", "dz"), ("km",)),
    "vp": Column(("vp", "vpv", "alpha"), SPEED_UNITS),
    "vs": Column(("vs", "vsv", "beta"), SPEED_UNITS),
    "rho": Column(("rho", "density", "dens"), ("gcm3", "gcc", "gmcc")),
    "vph": Column(("vph",), SPEED_UNITS),
    "vsh": Column(("vsh",), SPEED_UNITS),
    "eta": Column(("eta",)),
}
_PLAIN = ("thickness", "vp", "vs", "rho")
_EARTH = re.compile(r"""["'\s]*(?:[#%!]|//)+\s*earth\s*[:=]\s*(\w+)""", re.IGNORECASE)
_FORMATS = ("table", "model96")


def read_model(path: PathLike) -> Model:
    """Read a model96 file, or a table of thickness (km), Vp, Vs (km/s) and density (g/cm³).

    The last row is the half-space. In a table, the comment `# earth: flattened` declares the model's earth.
    """
    file = read_text(path)
    return parse_model96(file) if is_model96(file) else _parse_table(file)


def write_model(path: PathLike, model: Model, format: str = "table") -> None:
    """Write a model as a CSV "table", which reads back to the same bits, or as "model96"."""
    if format not in _FORMATS:
        raise InputError(f"unknown format {format!r}; {suggestion(str(format), _FORMATS)}")
    write_text(path, format_model96(model, "Written by hpcdisp") if format == "model96" else format_model(model))


def format_model(model: Model) -> str:
    text = io.StringIO()
    if model.earth != "flat":
        text.write(f"# earth: {model.earth}\n")
    write_csv(text, {"thickness_km": model.thickness, "vp_km_s": model.vp, "vs_km_s": model.vs, "rho_g_cm3": model.rho})
    return text.getvalue()


def _parse_table(file: TextFile) -> Model:
    table = read_table(file, _COLUMNS, {len(_PLAIN): _PLAIN})
    table.require(_PLAIN, "thickness_km, vp_km_s, vs_km_s and rho_g_cm3")
    half_space, place = table.rows[-1], table.places["thickness"]
    half_space[place] = half_space[place] or "0"
    thickness, vp, vs, rho = (table.numbers(name) for name in _PLAIN)
    _refuse_anisotropy(table, {"vph": vp, "vsh": vs, "eta": np.ones_like(vs)})
    earth = next((match[1].lower() for line in file.lines if (match := _EARTH.match(line))), "flat")
    with file.rows_at(table.lines):
        model = Model(thickness, vp, vs, rho, earth=earth)
    if model.depth[-1] > EARTH_RADIUS:
        line = table.lines[int(np.argmax(model.depth > EARTH_RADIUS)) - 1]
        raise file.error(line, "the layers reach below the Earth's centre: thickness must be in km, not m")
    if len(vs) > 2 and thickness[0] == 0 and (np.diff(thickness) >= 0).all() and thickness[-1] > 0:
        raise file.error(
            table.lines[0], "the first column rises from 0 like a depth, but must be each layer's thickness"
        )
    return model


def _refuse_anisotropy(table: Table, isotropic: dict[str, Floats]) -> None:
    for name, values in isotropic.items():
        if name in table.places and (differs := np.abs(table.numbers(name) - values) > 0).any():
            raise table.file.error(
                table.lines[int(differs.argmax())],
                f"{name} makes the layer anisotropic, which this version cannot compute",
            )
