"""Euler poles and plate outlines, in the layout of Bird's PB2002 and of MORVEL.

Lines that begin with * are comments.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import PathLike, TextFile, is_number, read_text


class Plate(NamedTuple):
    """A tectonic plate, with its Euler pole and its outline."""

    code: str
    # The pole is its latitude, its longitude and the anticlockwise rate.
    pole: list[float]
    # [corner, (longitude, latitude)]
    outline: Floats


def read_plates(poles: PathLike, outlines: PathLike) -> list[Plate]:
    """Read the plates' poles and outlines. A code that occurs twice is two plates, in the same order in both files."""
    file, known = read_text(poles), defaultdict[str, list[list[float]]](list)
    for number, fields in _rows(file):
        pole = file.numbers(number, ("latitude", "longitude", "rate"), fields[1:])
        if not abs(pole[0]) <= 90:
            raise file.error(number, "a pole is its plate's code, then latitude, longitude and rate")
        known[fields[0]].append(pole)
    file, parts = read_text(outlines), list[tuple[int, str, list[list[float]]]]()
    for number, fields in _rows(file):
        if not is_number(fields[0]):
            parts.append((number, fields[0], []))
        elif not parts or len(fields) < 2 or not abs(file.number(number, "latitude", fields[1])) <= 90:
            raise file.error(number, "an outline is a line with its plate's code, then rows of longitude and latitude")
        else:
            parts[-1][2].append([file.number(number, "coordinate", field) for field in fields[:2]])
    if not parts:
        raise InputError("there is no outline", path=file.path)
    for number, code, corners in parts:
        if code not in known or len(corners) < 3:
            raise file.error(
                number, f"the plate {code} has {'too few corners' if code in known else f'no pole in {poles}'}"
            )
    return [
        Plate(code, known[code].pop(0) if len(known[code]) > 1 else known[code][0], np.array(corners))
        for _, code, corners in parts
    ]


def _rows(file: TextFile) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(file.lines, 1):
        if line.strip() and line.lstrip()[0] not in "*#":
            yield number, re.split(r"[\s,;]+", line.strip())
