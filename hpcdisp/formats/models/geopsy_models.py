"""Reads and writes the layered models of Geopsy, which are in SI units."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, is_anisotropic, is_dispersive
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.models.model96 import quality
from hpcdisp.formats.text.decoding import TextFile

# A velocity of 20 or more, which cannot be in km/s.
_IN_M_S = re.compile(r"[1-9]\d{2,}([.,]\d*)?|[2-9]\d([.,]\d*)?|\d[.,]?\d*e\+?0*[2-4]", re.IGNORECASE)
_LAYER = ("the thickness", "Vp", "Vs", "density", "Qp", "Qs")


def _rows(file: TextFile) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(file.lines, 1):
        if fields := line.partition("#")[0].split():
            yield number, fields


def row_numbers(
    file: TextFile, line: int, fields: list[str], names: tuple[str, ...], defaults: list[str]
) -> list[float]:
    """Return a row's numbers. `defaults` stand in for the last columns, which may be left out."""
    if not len(names) - len(defaults) <= len(fields) <= len(names):
        raise file.error(
            line, f"{len(fields)} columns, where there should be {', '.join(names[: -len(defaults) or None])}"
        )
    fields = fields + defaults[len(defaults) - len(names) + len(fields) :]
    return file.numbers(line, names, fields)


def is_geopsy_model(file: TextFile) -> bool:
    """Return whether the file begins with a count of layers, and then a Vp that can only be in m/s."""
    rows = _rows(file)
    (_, count), (_, layer) = next(rows, (0, [])), next(rows, (0, []))
    return bool(re.fullmatch(r"\d{1,9}", " ".join(count)) and len(layer) in (4, 6) and _IN_M_S.fullmatch(layer[1]))


def parse_geopsy_model(file: TextFile) -> Model:
    """Return the first model of a file of Geopsy."""
    (line, (count,)), *rows = _rows(file)
    rows, rest = rows[: int(count)], rows[int(count) :]
    if not 0 < len(rows) == int(count) or (rest and len(rest[0][1]) > 1):
        raise file.error(line, f"the model should have {count} layers, but has {'more' if rest else len(rows)}")
    if rest:
        warn(f"{file.path}: the file holds several models; taking the first")
    table = np.array([row_numbers(file, number, fields, _LAYER, ["0", "0"]) for number, fields in rows]).T
    extras: dict[str, Any] = quality(*table[[1, 2, 4, 5]]) if table[4:].any() else {}
    with file.rows_at([number for number, _ in rows]):
        return Model(*table[:4] / 1000, **extras)


def format_geopsy_model(model: Model, title: str) -> str:
    """Return the text of a model of Geopsy, which is flat, isotropic and elastic."""
    if is_anisotropic(model) or not (model := as_layers(model)).vs.all():
        raise InputError("a model of Geopsy can have neither anisotropy nor water")
    if model.earth != "flat" or is_dispersive(model) or model.q_mu is not None:
        warn("the model is written as flat and elastic")
    rows = 1000 * np.column_stack([model.thickness, model.vp, model.vs, model.rho])
    return f"# {title}\n{len(model)}\n" + "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in rows)
