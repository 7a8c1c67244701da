"""Grids in netCDF files, classic or netCDF-4, as GMT and xarray write them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.errors import InputError, suggestion
from hpcdisp.formats.text.decoding import in_file, read_bytes

_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_AXES = {
    "lat": ("lat", "latitude", "y"),
    "lon": ("lon", "long", "longitude", "x"),
    "period": ("period", "periods", "period_s"),
}


@dataclass(frozen=True)
class NetcdfGrid:
    """The values of one variable of a netCDF file over latitude and longitude."""

    lat: Floats
    lon: Floats
    # The periods in s are None where the variable has no such dimension.
    periods: Floats | None
    # [period, lat, lon], with NaN for missing values.
    values: np.ndarray
    units: str


def is_netcdf(path: Path) -> bool:
    return read_bytes(path, 4).startswith(_SIGNATURES)


def read_grid(path: Path, variable: str | None) -> NetcdfGrid:
    """Read the variable of this name, or with None the file's only variable over latitude and longitude."""
    import netCDF4

    if not is_netcdf(path):
        raise InputError("this is not a netCDF file", path=path)
    try:
        # The file is opened from memory, since the library would take some paths for URLs, and cannot unpack gzip.
        with netCDF4.Dataset("grid", memory=read_bytes(path)) as file, in_file(path):
            return _read(file, variable)
    except (OSError, RuntimeError, IndexError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"the netCDF file is damaged ({cause})", path=path) from None


def _read(file: Any, name: str | None) -> NetcdfGrid:
    axis_of = {dim: axis for dim in file.dimensions for axis, names in _AXES.items() if dim.lower() in names}
    grids = [key for key, v in file.variables.items() if {"lat", "lon"} <= {axis_of.get(dim) for dim in v.dimensions}]
    if not grids:
        raise InputError("no variable has the dimensions lat and lon, or y and x")
    if name is None and len(grids) > 1:
        raise InputError(f"there are several grids; set `variable` to one of {', '.join(grids)}")
    if name is not None and name not in grids:
        raise InputError(f"there is no grid {name!r}; {suggestion(name, grids)}")
    variable = file[name or grids[0]]

    axes = {}
    for index, (dim, length) in enumerate(zip(variable.dimensions, variable.shape, strict=True)):
        if dim in axis_of and dim in file.variables:
            # Going through text keeps a single-precision 0.1 at 0.1 in double precision.
            axes[axis_of[dim]] = (index, _values(file[dim]).astype(str).astype(float))
        elif length > 1 or axis_of.get(dim) in ("lat", "lon"):
            raise InputError(f"the dimension {dim} of {variable.name} is no latitude, longitude or period with values")
    if not all(np.isfinite(values).all() and len(values) for _, values in axes.values()):
        raise InputError(f"a coordinate of {variable.name} has missing values")
    values = np.moveaxis(_values(variable), (axes["lat"][0], axes["lon"][0]), (-2, -1))
    periods = axes["period"][1] if "period" in axes else None
    units = str(getattr(variable, "units", ""))
    return NetcdfGrid(axes["lat"][1], axes["lon"][1], periods, values.reshape(-1, *values.shape[-2:]), units)


def _values(variable: Any) -> np.ndarray:
    """Return a variable's values as floating-point numbers, with NaN where they are missing."""
    values = variable[...]
    return np.asarray(np.ma.filled(values.astype(np.result_type(values.dtype, np.float32)), np.nan))
