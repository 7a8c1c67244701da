"""The job file's table `region`: which cells a stage works on. A cell must meet every condition that is given."""

from typing import Annotated

from pydantic import Field

from hpcdisp.common.settings import Finite, Positive, Settings
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import cell_centres, in_polygon, polygon_box
from hpcdisp.errors import InputError, SettingError
from hpcdisp.formats.geography.map_files import read_ages
from hpcdisp.stages.inputs import Files

Pair = Annotated[list[Finite], Field(min_length=2, max_length=2)]

Cell = Annotated[float, Field(ge=0.001, le=90)]


class Region(Settings):
    # West, east, south, north.
    box: Annotated[list[Finite], Field(min_length=4, max_length=4)] | None = None
    # Corners as [longitude, latitude].
    polygon: Annotated[list[Pair], Field(min_length=3)] | None = None
    # The least and the greatest age of the seafloor, Myr.
    age: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None
    age_grid: str | None = None
    age_variable: str | None = None
    age_scale: Positive = 1.0


def choose_cells(region: Region, size: float, files: Files) -> tuple[Floats, Floats, Floats | None]:
    """The latitude and the longitude of each cell's centre, and the age there if the region names a grid."""
    if region.age is not None and region.age_grid is None:
        raise SettingError("region", "a range of ages needs `age_grid`, a netCDF file of seafloor age")
    try:
        outline = polygon_box(region.polygon) if region.polygon else [-180, 180, -90, 90]
        lat, lon = cell_centres(size, region.box or outline)
    except InputError as error:
        raise SettingError("cell" if "cell" in str(error) else "region", str(error)) from None
    keep = in_polygon(lat, lon, region.polygon) if region.polygon else lat == lat
    ages = None
    if region.age_grid is not None:
        ages = read_ages(files.use(region.age_grid), region.age_variable, region.age_scale)(lat, lon)
        if region.age is not None:
            keep &= (ages >= region.age[0]) & (ages <= region.age[1])
    if not keep.any():
        raise SettingError("region", "no cell has its centre in the region")
    return lat[keep], lon[keep], None if ages is None else ages[keep]
