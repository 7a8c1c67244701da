"""Which cells of a regular grid lie in a region."""

from typing import Annotated

import numpy as np
import pydantic

from hpcdisp.common.settings import TWO, Finite, Settings
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import cell_centres, in_polygon, polygon_box
from hpcdisp.earth.maps import Field
from hpcdisp.errors import SettingError, about_setting


class Region(Settings):
    """A cell lies in the region if its centre meets every condition that is given."""

    # The limits in degrees: west, east, south and north.
    box: Annotated[list[Finite], pydantic.Field(min_length=4, max_length=4)] | None = None
    # The corners, each as [longitude, latitude].
    polygon: Annotated[list[Annotated[list[Finite], TWO]], pydantic.Field(min_length=3)] | None = None
    # The least and the greatest age of the seafloor, in Myr.
    age: Annotated[list[float], TWO] | None = None


def choose_cells(region: Region, size: float, ages: Field | None) -> tuple[Floats, Floats, Floats | None]:
    """Return the latitudes and longitudes of the region's cells of this size in degrees, and their ages if known."""
    if region.age is not None and ages is None:
        raise SettingError("region", "a range of ages needs `age_grid`, a netCDF file of seafloor age")
    with about_setting("region"):
        outline = polygon_box(region.polygon) if region.polygon else [-180, 180, -90, 90]
        lat, lon = cell_centres(size, region.box or outline)
    keep = in_polygon(lat, lon, region.polygon) if region.polygon else np.ones(len(lat), dtype=bool)
    age = None if ages is None else ages(lat, lon)
    if age is not None and region.age is not None:
        keep &= (age >= region.age[0]) & (age <= region.age[1])
    if not keep.any():
        raise SettingError("region", "no cell has its centre in the region")
    return lat[keep], lon[keep], None if age is None else age[keep]


def place_keys(lat: Floats, lon: Floats) -> list[tuple[float, float]]:
    """Return keys by which the same cell is known in two grids."""
    return list(zip(lat.round(6).tolist(), lon.round(6).tolist(), strict=True))
