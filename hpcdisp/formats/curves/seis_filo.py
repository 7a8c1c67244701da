"""Reads the observations of SEIS_FILO: velocities, H/V and admittance, each followed by whether it is used."""

import re

import numpy as np

from hpcdisp.errors import InputError, warn
from hpcdisp.formats.curves.stated_data import Data
from hpcdisp.formats.text.decoding import TextFile, is_number

# The kinds in the order of the columns, with the divisors that convert them. The admittance is in km/GPa.
_KINDS = {"phase": 1, "group": 1, "ellipticity": 1, "admittance": 1e6}
_ROW = re.compile(r"\s*+(?:[-+.\d][-+.\deEdD]*+\s++[TF]\b\s*+){2,4}(?:#.*)?")


def is_observation(file: TextFile) -> bool:
    rows = (line for line in file.lines if line.strip() and not line.lstrip().startswith("#"))
    return bool(_ROW.fullmatch(next(rows, "")))


def parse_observation(file: TextFile) -> list[Data]:
    """Return the data that are marked T. The format has no periods, so each row must end in one as a comment."""
    found: dict[str, list[tuple[int, float, float]]] = {kind: [] for kind in _KINDS}
    for number, line in enumerate(file.lines, 1):
        text, _, comment = line.partition("#")
        if not (fields := text.split()):
            continue
        if not _ROW.fullmatch(line):
            raise file.error(number, "expected up to four values of SEIS_FILO, each followed by T or F")
        if not is_number(comment.strip()):
            cause = "SEIS_FILO keeps the periods in another file; end each row with its period in s, as in '# 10.0'"
            raise file.error(number, cause)
        period = file.number(number, "the period", comment.strip())
        for (kind, divisor), value, used in zip(_KINDS.items(), fields[::2], fields[1::2], strict=False):
            if used == "T":
                found[kind].append((number, period, file.number(number, f"the {kind}", value) / divisor))
    columns = {kind: np.array(rows).T for kind, rows in found.items() if rows}
    if not columns:
        raise InputError("every value is marked F, as not to be used", path=file.path)
    warn(f"{file.path}: the comment at the end of each row is taken as its period in s")
    return [
        Data(lines.astype(int).tolist(), period, values, labels={"kind": kind})
        for kind, (lines, period, values) in columns.items()
    ]
