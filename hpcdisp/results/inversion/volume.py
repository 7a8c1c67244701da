"""The cells of a grid stage, laid out as a volume over depth, latitude and longitude."""

from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.plane import Plane
from hpcdisp.errors import InputError
from hpcdisp.results.inversion.fit_tables import deviation_name
from hpcdisp.results.stored import at_depths
from hpcdisp.runtime.store import Group

_MOST_DEPTHS = 100_000
_DEVIATIONS = {
    "std": "standard deviation of the realisations' {}",
    "error": "linear error of the {}",
    "posterior": "posterior deviation of the {}",
}
_OPTIONAL_CUBES = {
    "vs_mean": ("mean S speed of the realisations", "km s-1"),
    "vs_posterior": ("posterior deviation of the S speed", "km s-1"),
    "vsv": ("speed of vertically polarised S waves", "km s-1"),
    "vsh": ("speed of horizontally polarised S waves", "km s-1"),
    "xi": ("(Vsh / Vsv)^2", "1"),
    "gc": ("Gc / L", "1"),
    "gs": ("Gs / L", "1"),
}


class Volume(Plane):
    def __init__(self, group: Group) -> None:
        self.group = group
        super().__init__(group["lat"], group["lon"], group.attribute("cell_degrees"))
        self.bottom = float(group["mantle_top"][-1])
        self._arrays: dict[str, Floats] = {}

    def at_depth(self, name: str, depth: float) -> Floats:
        """A variable of the layers in each cell. On an interface, it is the value just below."""
        if name not in self._arrays:
            self._arrays[name] = self.group[name]
        return at_depths(self._tops, self._arrays[name], np.array([depth]))[:, 0]

    @cached_property
    def misfit(self) -> Floats:
        return self.group.read("misfit", (slice(None), -1))

    @cached_property
    def moho(self) -> Floats:
        return self.group["fitted_moho" if "fitted_moho" in self.group else "moho"]

    @cached_property
    def _tops(self) -> Floats:
        return self.group["depth"]


def write_netcdf(group: Group, path: Path, depth_step: float, provenance: Mapping[str, Any]) -> None:
    """In the CF convention and the classic model, with the attributes by which GMT knows cells from nodes."""
    import netCDF4

    volume = Volume(group)
    if not volume.bottom / _MOST_DEPTHS < depth_step < np.inf:
        raise InputError(f"a depth step of {depth_step:g} km does not suit a model that is {volume.bottom:g} km deep")
    depths = depth_step * np.arange(int(volume.bottom / depth_step + 1e-9) + 1)
    cubes = {
        "vs": ("vs", "S speed of the model that fits the unperturbed data", "km s-1"),
        "vs_std": _deviation(group, "vs", "S speed", "km s-1"),
        "vs_start": ("start_vs", "S speed of the starting model", "km s-1"),
        "vp": ("vp", "P speed", "km s-1"),
        "rho": ("rho", "density", "g cm-3"),
    }
    planes: dict[str, tuple[Floats, str, str]] = {
        "misfit": (volume.misfit, "RMS of the residuals over their errors", "1"),
        "moho": (volume.moho, "depth of the Moho", "km"),
        "water_depth": (group["crust_thickness"][:, 0], "depth of the water", "km"),
    }
    cubes |= {name: (name, *about) for name, about in _OPTIONAL_CUBES.items() if name in group}
    for name, label in (("xi", "xi"), ("g", "Gc / L and Gs / L")):
        if f"{name}_error" in group:
            cubes[f"{name}_std"] = _deviation(group, name, label, "1")
    if "age" in group:
        planes["age"] = (group["age"], "age of the seafloor", "Myr")

    with netCDF4.Dataset(path, "w", format="NETCDF4_CLASSIC") as file:
        file.setncatts({"Conventions": "CF-1.7", "source": "hpcdisp", "node_offset": np.int32(1), **provenance})
        for name, values, units, description in (
            ("depth", depths, "km", "depth below the sea or land surface"),
            ("lat", volume.lat, "degrees_north", "latitude"),
            ("lon", volume.lon, "degrees_east", "longitude"),
        ):
            file.createDimension(name, len(values))
            axis = file.createVariable(name, "f8", (name,))
            limits = values if name == "depth" else volume.edges(np.asarray(values, dtype=np.float64))
            axis.setncatts({"units": units, "long_name": description, "actual_range": limits[[0, -1]]})
            axis[:] = values
        file["depth"].positive = "down"
        for name, (source, description, units) in cubes.items():
            chunks = (1, len(volume.lat), len(volume.lon))
            cube = file.createVariable(
                name, "f4", ("depth", "lat", "lon"), "zlib", chunksizes=chunks, fill_value=np.nan
            )
            cube.setncatts({"units": units, "long_name": description})
            for level, depth in enumerate(depths):
                cube[level] = volume.spread(volume.at_depth(source, depth))
        for name, (values, description, units) in planes.items():
            plane = file.createVariable(name, "f4", ("lat", "lon"), "zlib", fill_value=np.nan)
            plane.setncatts({"units": units, "long_name": description, "actual_range": _range(values)})
            plane[:] = volume.spread(values)


def _deviation(group: Group, quantity: str, label: str, units: str) -> tuple[str, str, str]:
    name = deviation_name(group, quantity)
    return name, _DEVIATIONS[name.rpartition("_")[2]].format(label), units


def _range(values: Floats) -> Floats:
    """GMT takes its colour scales from this. A cube has none, since it would hold for each slice."""
    return np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)])
