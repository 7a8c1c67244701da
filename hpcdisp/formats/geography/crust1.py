"""CRUST1.0 (Laske et al. 2013): four files of 64800 rows and 9 columns, from the north-west corner."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import CRUST_LAYERS, Crust
from hpcdisp.errors import InputError
from hpcdisp.formats.text.decoding import read_text

FILES = ("crust1.bnds", "crust1.vp", "crust1.vs", "crust1.rho")
_ROWS, _COLUMNS = 180 * 360, len(CRUST_LAYERS) + 1


def read_crust1(paths: Mapping[str, Path]) -> Crust:
    """Read CRUST1.0. `paths` gives the path of each of the names in FILES."""
    (tops, lines), *properties = (_read(paths[name]) for name in FILES)
    thickness = tops[:, :-1] - tops[:, 1:]
    _refuse(paths[FILES[0]], lines, thickness < 0, "lies above the layer before it")
    for name, (values, lines) in zip(FILES[1:], properties, strict=True):
        needed = thickness > 0
        needed[:, 0] &= name != "crust1.vs"
        _refuse(paths[name], lines, needed & (values[:, :-1] <= 0), "has a thickness but no positive value")
    arrays = (thickness, *(values[:, :-1] for values, _ in properties))
    return Crust(*(array.reshape(180, 360, -1)[::-1] for array in arrays))


def _read(path: Path) -> tuple[Floats, list[int]]:
    file = read_text(path)
    lines = [number for number, line in enumerate(file.lines, 1) if line.strip()]
    if len(lines) != _ROWS:
        raise InputError(f"{len(lines)} rows, where CRUST1.0 has {_ROWS}", path=path)
    if (values := file.plain_block(lines, _COLUMNS)) is not None:
        return values, lines
    values = np.empty((_ROWS, _COLUMNS))
    for row, number in enumerate(lines):
        try:
            values[row] = np.array(file.lines[number - 1].split(), dtype=np.float64).reshape(_COLUMNS)
        except ValueError:
            raise file.error(number, f"expected {_COLUMNS} numbers") from None
    _refuse(path, lines, ~np.isfinite(values), "is not a finite number")
    return values, lines


def _refuse(path: Path, lines: list[int], bad: np.ndarray, cause: str) -> None:
    if bad.any():
        row, column = np.argwhere(bad)[0]
        raise InputError(f"the {(*CRUST_LAYERS, 'mantle')[column]} {cause}", path=path, line=lines[row])
