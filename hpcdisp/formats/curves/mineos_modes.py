"""Reads what MINEOS prints: a listing of the model with its modes, a table of Q, and that table from MATLAB."""

import re
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.checks import FASTEST, Floats
from hpcdisp.earth.model import EARTH_RADIUS, Model
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.curves.matlab import find_matrix
from hpcdisp.formats.curves.stated_data import Data, reciprocal
from hpcdisp.formats.models.mineos import knots_as_model
from hpcdisp.formats.text.decoding import TextFile, is_number

_LEVELS = ["level", "radius", "rho", "vpv", "vph", "vsv", "vsh", "eta", "qmu", "qkap"]
_REFERENCE = re.compile(r"ref per\s*=\s*(\S+)", re.IGNORECASE)
_MODE = re.compile(r"\s*(\d+)\s*([st])\s*(\d+)((?:\s+\S+){4})", re.IGNORECASE)
_SLOWEST = 0.1


def _levels_line(file: TextFile) -> int:
    return next((number for number, line in enumerate(file.lines[:20], 1) if line.lower().split() == _LEVELS), 0)


def is_listing(file: TextFile) -> bool:
    return bool(_levels_line(file))


def parse_listed_model(file: TextFile) -> Model:
    """Return the model that a listing of MINEOS prints above its modes."""
    head, lines, rows = _levels_line(file), [], []
    for number, fields in takewhile(lambda row: row[1][0].isdecimal(), file.rows(head)):
        if len(fields) != len(_LEVELS):
            raise file.error(number, f"{len(fields)} columns, where a level has {len(_LEVELS)}")
        lines.append(number)
        rows.append(file.numbers(number, _LEVELS, fields))
    if len(rows) < 2 or not (period := _REFERENCE.search(" ".join(file.lines[:head]))):
        raise file.error(head, "the listing lacks its levels or its reference period")
    table = np.array(rows)[:, [1, 2, 3, 5, 9, 8, 4, 6, 7]]
    return knots_as_model(file, lines, table, file.number(1, "the reference period", period[1]))


def parse_listed_modes(file: TextFile) -> list[Data]:
    """Return the phase and group velocities of the modes in a listing of MINEOS.

    The fourth column differs from version to version, so the phase velocity is computed from the period.
    """
    lines, waves, rows = [], [], []
    for number, line in enumerate(file.lines, 1):
        if mode := _MODE.match(line):
            lines.append(number)
            waves.append("love" if mode[2] in "tT" else "rayleigh")
            rows.append([file.number(number, "a value", field) for field in (mode[1], mode[3], *mode[4].split()[2:])])
    n, order, period, group = np.reshape(rows, (-1, 4)).T
    phase = 2 * np.pi * parse_listed_model(file).radius * reciprocal(period * (order + 0.5))
    return _as_data(file.path, lines, period, phase, group, {"wave": np.array(waves), "mode": n})


def is_q_table(file: TextFile) -> bool:
    """Return whether the file begins with the number of rows of a Q model, and has a mode after those rows."""
    count = file.lines[0].strip()
    if not re.fullmatch(r"\d{1,4}", count) or len(file.lines) <= int(count) + 1:
        return False
    fields = file.lines[int(count) + 1].split()
    return len(fields) in (7, 10) and all(map(is_number, fields)) and (fields[0] + fields[1]).isdecimal()


def parse_q_table(file: TextFile) -> list[Data]:
    """Return the modes of a table of Q, which does not say its wave. The columns corrected for Q are not used."""
    lines, rows = [], []
    for number, fields in file.rows(int(file.lines[0]) + 1):
        if len(fields) < 7:
            raise file.error(number, f"{len(fields)} columns, where a mode has n, l, omega, Q, phi, c and U")
        lines.append(number)
        rows.append([file.number(number, "a value", fields[column]) for column in (0, 1, 5, 6)])
    n, order, phase, group = np.array(rows).T
    # The period is computed from the phase velocity, since omega has too few digits at long periods.
    period = 2 * np.pi * EARTH_RADIUS * reciprocal(phase * (order + 0.5))
    return _as_data(file.path, lines, period, phase, group, {"mode": n})


def parse_lookup(path: Path, raw: bytes) -> list[Data]:
    """Return the modes of the matrix Lookuptable in a MATLAB file."""
    if (table := find_matrix(raw, "Lookuptable")) is None or table.shape[:-1] != (5,):
        raise InputError("a MATLAB file must hold Lookuptable, with the rows T, c, U, n and l", path=path)
    return _as_data(path, [], table[0], table[1], table[2], {"mode": table[3]})


def _as_data(
    path: Path, lines: Sequence[int], period: Floats, phase: Floats, group: Floats, labels: dict[str, Any]
) -> list[Data]:
    """Return the phase and the group velocities of those modes that are in the range of surface waves."""
    rows = np.flatnonzero(~((np.minimum(phase, group) < _SLOWEST) | (np.maximum(phase, group) > FASTEST)))
    if not len(rows):
        raise InputError("there are no modes of surface waves", path=path)
    if len(rows) < len(period):
        span = f"outside {_SLOWEST:g} to {FASTEST:g} km/s"
        warn(f"{path}: {len(period) - len(rows)} of the modes have a velocity {span}, and are left out")
    lines = [lines[row] for row in rows.tolist()] if lines else []
    labels = {name: values[rows] for name, values in labels.items()}
    return [
        Data(lines, period[rows], velocity[rows], None, labels | {"kind": kind})
        for kind, velocity in (("phase", phase), ("group", group))
    ]
