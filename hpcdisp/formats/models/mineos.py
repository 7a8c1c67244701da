"""The card decks of MINEOS: knots from the centre outward, in SI units."""

import re
from itertools import pairwise
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats, inverse_or_zero
from hpcdisp.earth.model import Model, has_buried_fluid, losses, outer_rows, velocities
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.text.decoding import TextFile, is_number

_COLUMNS = ("the radius", "density", "Vpv", "Vsv", "Qkappa", "Qmu", "Vph", "Vsh", "eta")
# The widths of MINEOS's own format, whose fields can run together.
_WIDTHS = (8, 9, 9, 9, 9, 9, 9, 9, 9)
_MOST_KNOTS = 350


def _fields(line: str) -> list[str]:
    return re.split(r"[\s,]+", re.sub(r"\s+[#!].*", "", line).strip())


def is_card(file: TextFile) -> bool:
    """Return whether the second line is `ifanis tref ifdeck`, and the third counts the knots."""
    switches, counts, knot = (_fields(line) for line in [*file.lines, "", "", ""][1:4])
    if (
        switches[2:] == ["0"]
        and switches[0] in ("0", "1")
        and len(counts) <= 4
        and not is_number(_fields(file.lines[0])[0])
    ):
        return True
    if not (3 <= len(switches) < 6 and len(counts) >= 3 and (len(knot) >= 6 or len("".join(knot)) > 50)):
        return False
    return {switches[0], switches[2]} <= {"0", "1"} and is_number(switches[1]) and all(map(str.isdecimal, counts[:3]))


def parse_card(file: TextFile) -> Model:
    """Return the spherical model of a card deck."""
    anisotropic, period, deck = (file.number(2, "a switch", field) for field in _fields(file.lines[1])[:3])
    if not deck:
        raise file.error(2, "ifdeck is 0, a model of polynomials; only a deck of knots (1) can be read")
    lines = [number for number, line in enumerate(file.lines[3:], 4) if line.strip()]
    if len(lines) != (count := int(_fields(file.lines[2])[0])) or count < 2:
        raise file.error(3, f"the deck should have {count} knots, but has {len(lines)}")
    table = np.array([_knot(file, number, 9 if anisotropic else 6) for number in lines])
    return knots_as_model(file, lines, table, period)


def knots_as_model(file: TextFile, lines: list[int], table: Floats, period: float) -> Model:
    """Return the model of a table that has the six or nine columns of a deck, from the centre outward."""
    if (falls := np.diff(table[:, 0]) < 0).any():
        raise file.error(lines[falls.argmax() + 1], "the radius falls; a deck runs from the centre outward")
    if table[-1, 0] < 1e5:
        raise file.error(lines[-1], f"the surface is at a radius of {table[-1, 0]:g}, but a deck is in metres")
    radius, rho, vpv, vsv, q_kappa, q_mu, *others = table[::-1].T
    extras: dict[str, Any] = {}
    if others:
        # Decks often have zeros for these three in a fluid.
        vph, vsh, eta = (np.where(vsv > 0, values, fluid) for values, fluid in zip(others, (vpv, 0, 1), strict=True))
        extras = {"vph": vph / 1e3, "vsh": vsh / 1e3, "eta": eta}
    with file.rows_at(lines[::-1]):
        return Model(
            -np.diff(radius) / 1e3,
            vpv / 1e3,
            vsv / 1e3,
            rho / 1e3,
            earth="spherical",
            q_mu=q_mu,
            q_kappa=q_kappa,
            reference_period=period if period > 0 else None,
            gradients=True,
            radius=radius[0] / 1e3,
            **extras,
        )


def _knot(file: TextFile, number: int, count: int) -> list[float]:
    """Return the numbers of one knot, which are read by their fixed widths if they run together."""
    line = file.lines[number - 1]
    fields = _fields(line)
    if len(fields) < count or not all(map(is_number, fields[:count])):
        edges = np.cumsum((0, *_WIDTHS))
        fixed = [line[start:end].strip() for start, end in pairwise(edges[: count + 1])]
        fields = fixed if all(map(is_number, fixed)) else fields
    return file.numbers(number, _COLUMNS[:count], fields)


def format_card(model: Model, title: str) -> str:
    """Return the text of a card deck. The model must be of knots, and reach the centre."""
    if not model.gradients or model.depth[-1] < 0.999 * model.radius:
        raise InputError("a card needs a model of knots that reaches the centre")
    radius, (vpv, vph, vsv, vsh, eta, rho) = 1e3 * np.maximum(model.radius - model.depth, 0), velocities(model)
    q_kappa, q_mu = inverse_or_zero(losses(model)).clip(-99999, 999999.9)
    # MINEOS finds the cores by these two counts.
    outer = len(model) - outer_rows(model)
    inner = int(np.argmax(model.vs[::-1] == 0)) if outer else 0
    if len(model) > _MOST_KNOTS:
        warn(f"the card has {len(model)} knots, and MINEOS as it is distributed takes {_MOST_KNOTS}")
    if has_buried_fluid(model):
        warn("a card tells MINEOS only of an ocean on top and of a core, and not of the fluid under this model's solid")
    header = [
        " ".join(title.split())[:80],
        f"  1 {model.reference_period or -1:.5f} 1",
        f" {len(model)} {inner} {outer}",
    ]
    columns = zip(radius, 1e3 * rho, 1e3 * vpv, 1e3 * vsv, q_kappa, q_mu, 1e3 * vph, 1e3 * vsh, eta, strict=True)
    rows = ["{:7.0f}.{:9.2f}{:9.2f}{:9.2f}{:9.1f}{:9.1f}{:9.2f}{:9.2f}{:9.5f}".format(*knot) for knot in columns]
    return "\n".join(header + rows[::-1]) + "\n"
