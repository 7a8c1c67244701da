"""model96, the model format of Computer Programs in Seismology."""

import numpy as np

from hpcdisp.earth.model import Model
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.text import TextFile

_HEADER_LINES = 12
_COLUMNS = ("H", "VP", "VS", "RHO", "QP", "QS")


def is_model96(file: TextFile) -> bool:
    return _first_line(file).upper().startswith(("MODEL.", "MODEL96")) and len(_first_line(file).split()) == 1


def parse_model96(file: TextFile) -> Model:
    """SPHERICAL EARTH means what it means to CPS: a model that is to be flattened."""
    start = next(place for place, line in enumerate(file.lines) if line.strip())
    header = [" ".join(line.upper().split()) for line in file.lines[start : start + _HEADER_LINES]]
    if len(header) < _HEADER_LINES:
        raise InputError(f"{file.path}: the file ends within the {_HEADER_LINES} header lines of model96")
    for place, allowed in (
        (2, ("ISOTROPIC",)),
        (3, ("KGS",)),
        (4, ("FLAT EARTH", "SPHERICAL EARTH")),
        (5, ("1-D",)),
        (6, ("CONSTANT VELOCITY",)),
    ):
        if not header[place].startswith(allowed):
            raise file.error(start + place + 1, f"found {header[place]!r}, but can read only {' or '.join(allowed)}")
    if not header[-1].startswith("H"):
        raise file.error(
            start + _HEADER_LINES, "expected the column names, H(KM) VP(KM/S) ..., as the last header line"
        )

    lines, rows = [], []
    for number, line in enumerate(file.lines[start + _HEADER_LINES :], start + _HEADER_LINES + 1):
        if not (fields := line.split()) or fields[0].startswith("#"):
            continue
        if len(fields) < 4:
            raise file.error(number, f"{len(fields)} columns, where a layer needs at least H, VP, VS and RHO")
        lines.append(number)
        padded = [*fields, "0", "0"][: len(_COLUMNS)]
        rows.append([file.number(number, name, field) for name, field in zip(_COLUMNS, padded, strict=True)])
    if not rows:
        raise InputError(f"{file.path}: there are no layers after the header")
    table = np.array(rows).T
    with file.rows_at(lines):
        model = Model(*table[:4], earth="flattened" if header[4].startswith("SPHERICAL") else "flat")
    if table[4:].any():
        warn(f"{file.path}: the Q columns are not used; the model is taken as elastic")
    return model


def format_model96(model: Model, title: str) -> str:
    """A Q of 0 means no attenuation to CPS."""
    header = [
        "MODEL.01",
        " ".join(title.split())[:80],
        "ISOTROPIC",
        "KGS",
        "FLAT EARTH" if model.earth == "flat" else "SPHERICAL EARTH",
        "1-D",
        "CONSTANT VELOCITY",
        *(f"LINE{line:02}" for line in range(8, _HEADER_LINES)),
        "      H(KM)    VP(KM/S)    VS(KM/S)  RHO(GM/CC)   QP   QS ETAP ETAS FREFP FREFS",
    ]
    rows = [
        " ".join(f"{value:11.9g}" for value in layer) + "  0.0  0.0  0.0  0.0   1.0   1.0"
        for layer in zip(model.thickness, model.vp, model.vs, model.rho, strict=True)
    ]
    return "\n".join(header + rows) + "\n"


def _first_line(file: TextFile) -> str:
    return next(line.strip() for line in file.lines if line.strip())
