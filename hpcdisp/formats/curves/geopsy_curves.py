"""Reads the computed curves and the targets of Geopsy and Dinver, which are in SI units, and writes Dinver's curves."""

import io
import re
import tarfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve, branches, is_velocity
from hpcdisp.errors import InputError, warn
from hpcdisp.formats.curves.stated_data import Data, reciprocal, velocity_error
from hpcdisp.formats.models.geopsy_models import row_numbers
from hpcdisp.formats.text.decoding import TextFile, in_file

_DINVER = re.compile(r"#\s*\|\s*frequency \(hz\)\s*\|\s*slowness \(s/m\)", re.IGNORECASE)
_WAVE = re.compile(r"#\s*\d+ (rayleigh|love) dispersion mode", re.IGNORECASE)
_MODE = re.compile(r"#\s*mode (\d{1,9})\s*$", re.IGNORECASE)
_SAMPLE = ("the frequency", "the slowness", "the standard deviation", "the weight", "the flag")


def is_geopsy_curve(file: TextFile) -> bool:
    return any(_DINVER.match(line.lstrip()) or _WAVE.match(line.lstrip()) for line in file.lines[:1000])


def parse_geopsy_curve(file: TextFile) -> list[Data]:
    """Return the data of a curve that Dinver has saved, or of the modes that gpdc has computed.

    Neither file says whether it holds phase or group velocities.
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
            *sample, valid = row_numbers(file, number, fields, _SAMPLE, ["0", "1", "1"])
            if valid:
                blocks[-1][1].append(number)
                blocks[-1][2].append(sample)
    return _as_data(file.path, blocks)


def _as_data(path: Path, blocks: list[tuple[dict[str, Any], list[int], list[list[float]]]]) -> list[Data]:
    """Return the data of each block, whose samples are rows of frequency, slowness, standard deviation and weight."""
    parts = []
    for labels, lines, samples in blocks:
        if samples:
            frequency, slowness, std, weight = np.array(samples).T
            if (weight != weight[0]).any():
                warn(f"{path}: the samples' weights are not used, since their errors weight them")
            error = _errors(slowness, std) / 1000 if ((std != 0) & (std != 1)).any() else None
            parts.append(Data(lines, reciprocal(frequency), reciprocal(1000 * slowness), error, labels))
    if not parts:
        raise InputError("there is no dispersion curve", path=path)
    return parts


def _errors(slowness: Floats, std: Floats) -> Floats:
    """Return the errors of the velocities in m/s, from the standard deviations of the slownesses in s/m.

    Dinver 3 has a factor in their place: the mean of 1 + s and 1/(1 - s), for a relative error s.
    """
    with np.errstate(all="ignore"):
        share = std - np.hypot(std - 1, 1)
        return np.where(std >= 1, share / slowness, velocity_error(slowness, std))


def format_dinver(curve: Curve) -> str:
    """Return the text of a curve as Dinver 3 saves it."""
    if not (velocity := is_velocity(curve.kind)).all():
        raise InputError(f"a dispersion curve of Dinver can hold only velocities, not {curve.kind[~velocity][0]}")
    if len(branches(curve)) > 1:
        raise InputError("a curve of Dinver has one wave, mode and kind")
    if ((share := curve.error / curve.velocity) >= 1).any():
        raise InputError("a curve of Dinver cannot have errors as large as its velocities")
    rows = np.column_stack([1 / curve.period, 1e-3 / curve.velocity, (1 + share + 1 / (1 - share)) / 2])
    text = "".join("{:.15g} {:.15g} {:.15g} 1 1\n".format(*row) for row in rows[np.argsort(rows[:, 0], kind="stable")])
    return f"# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n{text}"


def is_target(raw: bytes) -> bool:
    """Return whether the file is a tar archive, as a target of Dinver is once it is unpacked."""
    return raw[257:262] == b"ustar" or raw.startswith(b"contents.xml\0")


def parse_target(path: Path, raw: bytes) -> list[Data]:
    """Return the dispersion curves that are enabled in a target of Dinver."""
    try:
        with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
            member = archive.getmember("contents.xml")
        text = raw[member.offset_data : member.offset_data + member.size]
        if b"<!DOCTYPE" in text.replace(b"\0", b""):
            raise ValueError("it declares a document type")
        root = ElementTree.fromstring(text)
    except (tarfile.TarError, KeyError, ValueError, LookupError, ElementTree.ParseError) as error:
        raise InputError(f"this is an archive, but no target of Dinver ({error})", path=path) from None
    # Version 2 tells the dispersion from the ellipticity by an attribute alone.
    targets = (node for node in root.iter() if node.tag == "DispersionTarget" or node.get("type") == "dispersion")
    curves = (curve for node in targets for curve in node.iter("ModalCurve") if curve.findtext("enabled") != "false")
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
    points = (node for node in curve if node.find("mean") is not None and node.findtext("valid") != "false")
    try:
        return [[float(node.findtext(name, "")) for name in ("x", "mean", "stddev", "weight")] for node in points]
    except ValueError as error:
        raise InputError(f"a sample of the curve {curve.findtext('name')!r} is damaged ({error})") from None
