"""SURF96, the dispersion format of Computer Programs in Seismology."""

import numpy as np

from hpcdisp.earth.curve import Curve, check_velocity_branches
from hpcdisp.formats.curves.stated_data import Data
from hpcdisp.formats.text.decoding import TextFile
from hpcdisp.formats.text.fields import count_numbers, is_comment

_WAVES = {"R": "rayleigh", "L": "love"}
_KINDS = {"C": "phase", "U": "group"}
_FORM = "SURF96 R|L C|U X mode period velocity error"


def is_surf96(file: TextFile) -> bool:
    return any(line.lstrip()[:7].upper().split() == ["SURF96"] for line in file.lines)


def parse_surf96(file: TextFile) -> list[Data]:
    """Return the data of a SURF96 file. Comments, a title and further columns are passed over."""
    lines: list[int] = []
    data = []
    for number, line in enumerate(file.lines, 1):
        if not (fields := line.upper().split()) or is_comment(line):
            continue
        if not lines and fields[0] != "SURF96" and count_numbers(fields) < 4:
            continue  # A title.
        if fields[0] != "SURF96" or len(fields) < 8:
            raise file.error(number, f"expected {_FORM}")
        if fields[1] not in _WAVES:
            raise file.error(number, f"the wave is {fields[1]!r}, but must be R or L")
        if fields[2] not in _KINDS:
            raise file.error(number, f"the type is {fields[2]!r}, but must be C (phase) or U (group velocity)")
        names = ("the mode", "the period", "the velocity", "the error")
        numbers = file.numbers(number, names, fields[4:8])
        lines.append(number)
        data.append((_WAVES[fields[1]], _KINDS[fields[2]], *numbers))
    wave, kind, mode, period, velocity, error = zip(*data, strict=True)
    labels = {"wave": wave, "mode": mode, "kind": kind}
    return [Data(lines, np.array(period), np.array(velocity), np.array(error), labels)]


def format_surf96(curve: Curve) -> str:
    """Return the text of a SURF96 file. It has no comment and no blank line, which surf96 misreads."""
    check_velocity_branches(curve, "SURF96")
    rows = zip(curve.wave, curve.kind, curve.mode, curve.period, curve.velocity, curve.error, strict=True)
    return "".join(
        f"SURF96 {wave[0].upper()} {'C' if kind == 'phase' else 'U'} X {mode} {period:.9g} {velocity:.9g} {error:.9g}\n"
        for wave, kind, mode, period, velocity, error in rows
    )
