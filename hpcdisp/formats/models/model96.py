"""model96, the model format of Computer Programs in Seismology."""

from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import (
    EARTH_RADIUS,
    Model,
    has_buried_fluid,
    is_anisotropic,
    is_dispersive,
    is_earth,
    losses,
    outer_rows,
    velocities,
)
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.text.decoding import TextFile, is_number

_HEADER_LINES = 12
_COLUMNS = ("H", "VP", "VS", "RHO", "QP", "QS", "ETAP", "ETAS", "FREFP", "FREFS")
_SECOND_LINE = ("VPH", "VSH", "VPF")
# hpcdisp writes these notes in the free lines of the header, since the format has no other place for them.
_DISPERSIVE, _EXACT = "PHYSICAL DISPERSION FROM FREFS", "EXACT SPHERE"
_BODY = {"radius": "BODY RADIUS (KM)", "mass": "BODY MASS (KG)"}


def is_model96(file: TextFile) -> bool:
    _, fields = next(file.rows())
    return len(fields) == 1 and fields[0].upper().startswith(("MODEL.", "MODEL96"))


def parse_model96(file: TextFile) -> Model:
    """Return the model of a model96 file.

    As in CPS, SPHERICAL EARTH means a model that is to be flattened, and Q does not change the velocities. The notes
    that hpcdisp writes in the header can say otherwise.
    """
    start = next(file.rows())[0] - 1
    header = [" ".join(line.upper().split()) for line in file.lines[start : start + _HEADER_LINES]]
    if len(header) < _HEADER_LINES:
        raise InputError(f"the file ends within the {_HEADER_LINES} header lines of model96", path=file.path)
    for index, allowed in (
        (2, ("ISOTROPIC", "TRANSVERSE ISOTROPIC")),
        (3, ("KGS",)),
        (4, ("FLAT EARTH", "SPHERICAL EARTH")),
        (5, ("1-D",)),
        (6, ("CONSTANT VELOCITY",)),
    ):
        if not header[index].startswith(allowed):
            raise file.error(start + index + 1, f"found {header[index]!r}, but can read only {' or '.join(allowed)}")
    if not header[-1].startswith("H") or header[-1].replace(" ", "").startswith("H(M)"):
        raise file.error(
            start + _HEADER_LINES, "expected the column names, H(KM) VP(KM/S) ..., as the last header line"
        )

    anisotropic = header[2].startswith("TRANSVERSE")
    body = [(number, fields) for number, fields in file.rows(start + _HEADER_LINES) if not fields[0].startswith("#")]
    if anisotropic and body and not is_number(body[0][1][0]):
        del body[0]
    if not body:
        raise InputError("there are no layers after the header", path=file.path)
    if anisotropic and len(body) % 2:
        raise file.error(body[-1][0], "an anisotropic layer has two lines, but their number is odd")
    lines = [number for number, _ in body[:: 1 + anisotropic]]
    dispersive = _DISPERSIVE in header
    h, vp, vs, rho, qp, qs, *more = _numbers(file, body[:: 1 + anisotropic], _COLUMNS[: 10 if dispersive else 6], 4)
    extras: dict[str, Any] = quality(vp, vs, qp, qs) if qp.any() or qs.any() else {}
    if anisotropic:
        vph, vsh, vpf = _numbers(file, body[1::2], _SECOND_LINE, 3)
        with np.errstate(divide="ignore", invalid="ignore"):
            extras |= {"vph": vph, "vsh": vsh, "eta": np.where(vs > 0, vpf**2 / (vph**2 - 2 * vs**2), 1)}
    for name, note in _BODY.items():
        for number, line in enumerate(header[7:], start + 8):
            if line.startswith(note):
                extras[name] = file.number(number, f"the {name}", line.removeprefix(note).strip())
    earth = "flat" if header[4].startswith("FLAT") else "spherical" if _EXACT in header else "flattened"
    with file.rows_at(lines):
        model = Model(
            h, vp, vs, rho, earth=earth, reference_period=1 / (more[-1][0] or 1) if dispersive else None, **extras
        )
    if "q_mu" in extras and not dispersive:
        warn(f"{file.path}: the Q columns are not used for the velocities, unless a reference period is given")
    return model


def _numbers(file: TextFile, body: list[tuple[int, list[str]]], names: tuple[str, ...], least: int) -> Floats:
    rows = []
    for number, fields in body:
        if len(fields) < least:
            needed = f"{', '.join(names[: least - 1])} and {names[least - 1]}"
            raise file.error(number, f"{len(fields)} columns, where a layer needs at least {needed}")
        rows.append(file.numbers(number, names, [*fields, *"0" * 6]))
    return np.array(rows).T


def _shear_share(vp: Floats, vs: Floats) -> Floats:
    """Return the fraction of a P wave's energy that is in shear."""
    return np.divide(4 * vs**2, 3 * vp**2, out=np.zeros(len(vp)), where=vp > 0)


def quality(vp: Floats, vs: Floats, qp: Floats, qs: Floats) -> dict[str, Floats]:
    """Return the columns q_mu and q_kappa for these Qp and Qs. A Q up to 1 is 1/Q. With no Qp all loss is in shear."""
    loss_p, loss_s = (np.minimum(np.where(q > 1, 1 / np.maximum(q, 1), np.maximum(q, 0)), 0.5) for q in (qp, qs))
    share = np.minimum(_shear_share(vp, vs), 0.99)
    bulk = np.where(loss_p > 0, (loss_p - share * loss_s) / (1 - share), 0).clip(-0.5, 0.5)
    pairs = (("q_mu", loss_s), ("q_kappa", bulk))
    return {name: np.divide(1, loss, out=np.zeros(len(vp)), where=np.abs(loss) > 1e-12) for name, loss in pairs}


def format_model96(model: Model, title: str) -> str:
    """Return the text of a model96 file. Each interval between knots becomes a layer, and a Q of 0 is no loss."""
    if model.earth == "spherical" and outer_rows(model) < len(model) and not is_earth(model):
        warn("model96 ends in a solid half-space, so the core is left out, which changes the modes that reach it")
    model, anisotropic = as_layers(model), is_anisotropic(model)
    notes = [_DISPERSIVE if is_dispersive(model) else "LINE08", _EXACT if model.earth == "spherical" else "LINE09"]
    notes.append("LINE10" if model.radius == EARTH_RADIUS else f"{_BODY['radius']} {model.radius}")
    notes.append("LINE11" if model.mass is None else f"{_BODY['mass']} {model.mass}")
    if model.earth != "flat" and not is_earth(model):
        warn(f"Computer Programs in Seismology flatten with the Earth's radius, and not with {model.radius:g} km")
    if has_buried_fluid(model):
        warn("the model has a fluid under a solid, which not all the programs that read model96 can take")
    header = [
        "MODEL.01",
        " ".join(title.split())[:80],
        "TRANSVERSE ISOTROPIC" if anisotropic else "ISOTROPIC",
        "KGS",
        "FLAT EARTH" if model.earth == "flat" else "SPHERICAL EARTH",
        "1-D",
        "CONSTANT VELOCITY",
        *notes,
        "      H(KM)    VP(KM/S)    VS(KM/S)  RHO(GM/CC)   QP   QS ETAP ETAS FREFP FREFS",
    ]
    vp, vph, vs, vsh, eta, rho = velocities(model)
    (bulk, shear), share = losses(model), _shear_share(vp, vs)
    loss = np.array([(1 - share) * bulk + share * shear, shear])
    qp, qs = np.divide(1, loss, out=np.zeros_like(loss), where=loss > 0).round(6)
    frequency = round(1 / (model.reference_period or 1), 12)
    rows = [
        " ".join(f"{value:11.9g}" for value in layer) + f"  {p}  {s}  0.0  0.0   {frequency}   {frequency}"
        for *layer, p, s in zip(model.thickness, vp, vs, rho, qp, qs, strict=True)
    ]
    if anisotropic:
        if ((f := eta * (vph**2 - 2 * vs**2)) < 0).any():
            raise InputError(f"model96 cannot hold the negative F of layer {(f < 0).argmax() + 1}")
        header[-1] = header[-1].replace(" VP(", "VPV(").replace(" VS(", "VSV(")
        header.append(f"{'':14}VPH(KM/S)   VSH(KM/S)   VPF(KM/S)")
        seconds = (
            " " * 12 + " ".join(f"{value:11.9g}" for value in layer) for layer in zip(vph, vsh, np.sqrt(f), strict=True)
        )
        rows = [line for pair in zip(rows, seconds, strict=True) for line in pair]
    return "\n".join(header + rows) + "\n"
