"""Reads a user's regions from a table of places, each with the name of its region."""

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import unit_vectors
from hpcdisp.formats.geography.coordinates import MAP_AXES
from hpcdisp.formats.text.decoding import PathLike, read_text
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import read_named_table

_COLUMNS = {**MAP_AXES, "region": Column(("region", "name", "label", "type", "z"))}


def read_mask(path: PathLike, lat: Floats, lon: Floats, cell: float) -> NDArray[np.str_]:
    """Return the name of the region of each cell of `cell` degrees, which is that of the table's nearest place.

    The name is empty for a cell that lies further from every place than the places do from each other.
    """
    from scipy.spatial import KDTree

    table = read_named_table(file := read_text(path), _COLUMNS, {3: tuple(_COLUMNS)})
    table.require(_COLUMNS, "lon, lat and region")
    places = table.numbers("lat"), table.numbers("lon")
    if (bad := ~((np.abs(places[0]) <= 90) & (np.abs(places[1]) <= 360))).any():
        raise file.error(table.lines[int(bad.argmax())], "this is no place; are longitude and latitude swapped?")
    tree = KDTree(unit_vectors(*places))
    spacing = np.percentile(tree.query(tree.data, 2)[0][:, 1], 90) if tree.n > 1 else 0
    if 1 < len(rows := np.unique(places[0])) <= tree.n / 2:
        # On a grid the nearest place lies east or west, and far from the equator the next row is much further.
        spacing = max(spacing, np.radians(np.diff(rows).min()))
    distance, nearest = tree.query(unit_vectors(lat, lon))
    names = np.array(["" if name.lower() == "nan" else name for name in table.fields("region")])
    return np.where(distance <= 0.75 * max(spacing, np.radians(cell)), names[nearest], "")
