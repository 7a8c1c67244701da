"""The models, computed curves and targets of Geopsy and Dinver, which are in SI units."""

import io
import re
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve, branches
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model, is_anisotropic, is_dispersive
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.curves.stated_data import Data, reciprocal, velocity_error
from hpcdisp.formats.models.model96 import quality
from hpcdisp.formats.text.decoding import TextFile, in_file

_DINVER = re.compile(r"#\s*\|\s*frequency \(hz\)\s*\|\s*slowness \(s/m\)", re.IGNORECASE)
_WAVE = re.compile(r"#\s*\d+ (rayleigh|love) dispersion mode", re.IGNORECASE)
_MODE = re.compile(r"#\s*mode (\d{1,9})\s*$", re.IGNORECASE)
_LAYER = ("the thickness", "Vp", "Vs", "density", "Qp", "Qs")
_SAMPLE = ("the frequency", "the slowness", "the deviation", "the weight", "the flag")


def _rows(file: TextFile) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(file.lines, 1):
        if fields := line.partition("#")[0].split():
            yield number, fields


def _numbers(file: TextFile, line: int, fields: list[str], names: tuple[str, ...], rest: list[str]) -> list[float]:
    """`rest` stands for the last columns, which may be left out."""
    if not len(names) - len(rest) <= len(fields) <= len(names):
        raise file.error(line, f"{len(fields)} columns, where there should be {', '.join(names[: -len(rest) or None])}")
    fields = fields + rest[len(rest) - len(names) + len(fields) :]
    return [file.number(line, name, field) for name, field in zip(names, fields, strict=True)]


def is_geopsy_model(file: TextFile) -> bool:
    """By a count of the layers, and then a Vp that can only be in m/s."""
    rows = _rows(file)
    (_, count), (_, layer) = next(rows, (0, [])), next(rows, (0, []))
    return bool(re.fullmatch(r"\d{1,9}", " ".join(count))) and len(layer) in (4, 6) and _is_fast(layer[1])


def _is_fast(field: str) -> bool:
    return (
        re.fullmatch(r"[1-9]\d{2,}([.,]\d*)?|[2-9]\d([.,]\d*)?|\d[.,]?\d*e\+?0*[2-4]", field, re.IGNORECASE) is not None
    )


def parse_geopsy_model(file: TextFile) -> Model:
    (line, (count,)), *rows = _rows(file)
    rows, rest = rows[: int(count)], rows[int(count) :]
    if not 0 < len(rows) == int(count) or (rest and len(rest[0][1]) > 1):
        raise file.error(line, f"the model should have {count} layers, but has {'more' if rest else len(rows)}")
    if rest:
        warn(f"{file.path}: the file holds several models; taking the first")
    table = np.array([_numbers(file, number, fields, _LAYER, ["0", "0"]) for number, fields in rows]).T
    extras: dict[str, Any] = quality(*table[[1, 2, 4, 5]]) if table[4:].any() else {}
    with file.rows_at([number for number, _ in rows]):
        return Model(*table[:4] / 1000, **extras)


def format_geopsy_model(model: Model, title: str) -> str:
    if is_anisotropic(model) or not (model := as_layers(model)).vs.all():
        raise InputError("a model of Geopsy can have neither anisotropy nor water")
    if model.earth != "flat" or is_dispersive(model) or model.q_mu is not None:
        warn("the model is written as flat and elastic")
    rows = 1000 * np.column_stack([model.thickness, model.vp, model.vs, model.rho])
    return f"# {title}\n{len(model)}\n" + "".join(" ".join(f"{value:.12g}" for value in row) + "\n" for row in rows)


def is_geopsy_curve(file: TextFile) -> bool:
    return any(_DINVER.match(line.lstrip()) or _WAVE.match(line.lstrip()) for line in file.lines[:1000])


def parse_geopsy_curve(file: TextFile) -> list[Data]:
    """A curve that Dinver has saved, or the modes that gpdc has computed.

    Neither says whether it is of phase or group.
    """
    blocks: list[tuple[dict[str, Any], list[int], list[list[float]]]] = [({}, [], [])]
    for number, line in enumerate(map(str.strip, file.lines), 1):
        if wave := _WAVE.match(line):
            if any(labels.get("wave") == wave[1].lower() for labels, _, _ in blocks):
                warn(f"{file.path}: the file holds the curves of several models; taking the first")
                break
            blocks.append(({"wave": wave[1].lower()}, [], []))
        elif mode := _MODE.match(line):
            blocks.append((blocks[-1][0] | {"mode": int(mode[1])}, [], []))
        elif fields := line.partition("#")[0].split():
            *sample, valid = _numbers(file, number, fields, _SAMPLE, ["0", "1", "1"])
            if valid:
                blocks[-1][1].append(number)
                blocks[-1][2].append(sample)
    return _as_data(file.path, blocks)


def _as_data(path: Path, blocks: list[tuple[dict[str, Any], list[int], list[list[float]]]]) -> list[Data]:
    """The samples are rows of frequency, slowness, deviation and weight."""
    found = []
    for labels, lines, samples in blocks:
        if samples:
            frequency, slowness, deviation, weight = np.array(samples).T
            if (weight != weight[0]).any():
                warn(f"{path}: the samples' weights are not used, since their errors weight them")
            error = _errors(slowness, deviation) / 1000 if ((deviation != 0) & (deviation != 1)).any() else None
            found.append(Data(lines, reciprocal(frequency), reciprocal(1000 * slowness), error, labels))
    if not found:
        raise InputError(f"{path}: there is no dispersion curve")
    return found


def _errors(slowness: Floats, deviation: Floats) -> Floats:
    """m/s. Dinver 3 has a factor in place of s/m: the mean of 1 + s and 1/(1 - s), for a relative error s."""
    with np.errstate(all="ignore"):
        share = deviation - np.hypot(deviation - 1, 1)
        return np.where(deviation >= 1, share / slowness, velocity_error(slowness, deviation))


def format_dinver(curve: Curve) -> str:
    """As Dinver 3 saves it."""
    if len(branches(curve)) > 1:
        raise InputError("a curve of Dinver has one wave, mode and kind")
    if ((share := curve.error / curve.velocity) >= 1).any():
        raise InputError("a curve of Dinver cannot have errors as large as its velocities")
    rows = np.column_stack([1 / curve.period, 1e-3 / curve.velocity, (1 + share + 1 / (1 - share)) / 2])
    text = "".join("{:.15g} {:.15g} {:.15g} 1 1\n".format(*row) for row in rows[np.argsort(rows[:, 0], kind="stable")])
    return f"# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n{text}"


def is_target(raw: bytes) -> bool:
    return raw[257:262] == b"ustar" or raw.startswith(b"contents.xml\0")


def parse_target(path: Path, raw: bytes) -> list[Data]:
    """The dispersion curves that are enabled in it."""
    try:
        with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
            member = archive.getmember("contents.xml")
        text = raw[member.offset_data : member.offset_data + member.size]
        if b"<!DOCTYPE" in text.replace(b"\0", b""):
            raise ValueError("it declares a document type")
        root = ElementTree.fromstring(text)
    except (tarfile.TarError, KeyError, ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"{path}: this is an archive, but no target of Dinver ({error})") from None
    # Version 2 tells the dispersion from the ellipticity by an attribute alone.
    targets = (own for own in root.iter() if own.tag == "DispersionTarget" or own.get("type") == "dispersion")
    curves = (curve for own in targets for curve in own.iter("ModalCurve") if curve.findtext("enabled") != "false")
    with in_file(path):
        blocks = [(_labels(curve), list[int](), _samples(curve)) for curve in curves]
    return _as_data(path, blocks)


def _labels(curve: ElementTree.Element) -> dict[str, Any]:
    if len(modes := curve.findall("Mode")) != 1:
        raise InputError(f"the curve {curve.findtext('name')!r} has {len(modes)} modes, but must have one")
    # The spelling changed with the version.
    wave = modes[0].findtext("polarization") or modes[0].findtext("polarisation") or ""
    return {"wave": wave.lower(), "mode": modes[0].findtext("index"), "kind": modes[0].findtext("slowness", "").lower()}


def _samples(curve: ElementTree.Element) -> list[list[float]]:
    points = (own for own in curve if own.find("mean") is not None and own.findtext("valid") != "false")
    try:
        return [[float(own.findtext(name, "")) for name in ("x", "mean", "stddev", "weight")] for own in points]
    except ValueError as error:
        raise InputError(f"a sample of the curve {curve.findtext('name')!r} is damaged ({error})") from None
