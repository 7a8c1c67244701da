"""The tables of a tomography, and its maps on regular cells."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import latitude_longitude, western_edge, wrap
from hpcdisp.earth.plane import Plane
from hpcdisp.results.columns import Columns, flat, need
from hpcdisp.results.stored import LABELS
from hpcdisp.results.tomography.stored_maps import TERMS, covered, load_mesh, load_paths
from hpcdisp.runtime.store import Group
from hpcdisp.tomography.mesh import Mesh
from hpcdisp.tomography.rays import values_at

_PIXELS = 240


@dataclass(frozen=True, eq=False)
class Raster:
    """Regular cells over the knots that have paths. A size of 0 suits a figure."""

    group: Group
    size: float

    @cached_property
    def mesh(self) -> Mesh:
        return load_mesh(self.group)

    @cached_property
    def places(self) -> tuple[Floats, Floats]:
        touched = np.zeros(len(self.mesh), dtype=bool)
        for place in range(self.group.shape("period")[0]):
            touched |= self.group.read("paths", place) >= self.group.attribute("least_paths")
        lat, lon = latitude_longitude(self.mesh.points[touched | ~touched.any()])
        lon, reach = wrap(lon, western_edge(lon) - 1e-9), self.group.attribute("cell_degrees") / 2
        east = (-180, 180) if np.ptp(lon) > 300 else (lon.min() - reach, lon.max() + reach)
        north = max(lat.min() - reach, -90), min(lat.max() + reach, 90)
        size = self.size or max(east[1] - east[0], north[1] - north[0]) / _PIXELS
        y, x = (
            low + size * (np.arange((first - low) // size, np.ceil((last - low) / size - 1e-9)) + 0.5)
            for (first, last), low in ((north, -90), (east, -180))
        )
        y = y[y < 90]
        return np.repeat(y, len(x)).round(9), wrap(np.tile(x, len(y))).round(9)

    @cached_property
    def plane(self) -> Plane:
        lat, lon = self.places
        return Plane(lat, lon, self.size or float(wrap(lon[1] - lon[0], 0)))

    def of(self, place: int, values: Floats, order: int = 0) -> Floats:
        return values_at(self.mesh, covered(self.group, place, values), *self.places, order)


def _labels(group: Group, place: int) -> Columns:
    return {"wave": group["wave"][place], "kind": group["kind"][place], "period_s": group["period"][place]}


def map_table(group: Group) -> Iterator[Columns]:
    """On regular cells of the knots' spacing."""
    raster = Raster(group, group.attribute("cell_degrees"))
    for place in range(group.shape("period")[0]):
        terms = group.read("velocity", place)
        columns: Columns = dict(zip(("lat", "lon"), raster.places, strict=True)) | _labels(group, place)
        columns |= {"velocity_km_s": raster.of(place, terms[0]), "mode": group["mode"][place]}
        if "velocity_error" in group:
            columns["error_km_s"] = raster.of(place, group.read("velocity_error", (place, 0)))
        for order in range(2, len(terms), 2):
            own = raster.of(place, terms[order - 1 : order + 1], order)
            columns |= {f"{name}_km_s": values for name, values in zip(TERMS[order - 1 :], own, strict=False)}
        columns |= {name: raster.of(place, group.read(name, place).astype(float)) for name in ("paths", "evenness")}
        yield flat(columns, np.isfinite(columns["velocity_km_s"]))


def knot_table(group: Group) -> Iterator[Columns]:
    for place in range(group.shape("period")[0]):
        columns = {
            "lat": group["knot_lat"],
            "lon": group["knot_lon"],
            **_labels(group, place),
            "mode": group["mode"][place],
        }
        for name, suffix in (("velocity", ""), ("velocity_error", "_error")):
            for term, values in zip(
                ("velocity", *TERMS[1:]), group.read(name, place) if name in group else (), strict=False
            ):
                columns[f"{term}{suffix}_km_s"] = values
        columns |= {
            column: group.read(name, place)
            for column, name in (("paths", "paths"), ("path_km", "path_length"), ("evenness", "evenness"))
        }
        yield flat(columns, columns["paths"] >= group.attribute("least_paths"))


def path_table(group: Group) -> Iterator[Columns]:
    for place in range(group.shape("period")[0]):
        paths = load_paths(group, place)
        columns: Columns = dict(zip(("lat1", "lon1", "lat2", "lon2"), paths.ends.T, strict=True)) | _labels(
            group, place
        )
        columns |= {"velocity_km_s": paths.velocity, "error_km_s": paths.error, "mode": group["mode"][place]}
        own = {"predicted_km_s": "slot_predicted", "kept": "slot_kept"}
        yield flat(columns | {column: group.read(name, place)[: len(paths)] for column, name in own.items()})


def summary_table(group: Group) -> Iterator[Columns]:
    columns = {"period_s" if name == "period" else name: group[name] for name in LABELS}
    columns |= {
        "paths": group["path_count"],
        "outliers": (group["slot_kept"] == 0).sum(axis=1),
        "strength": group["strength"],
    }
    yield columns | dict(zip(("rms_misfit_before", "rms_misfit"), group["misfit"].T, strict=True))


def check_table(group: Group) -> Iterator[Columns]:
    need(group, "check_size", "checkerboard test")
    labels = {"period_s" if name == "period" else name: group[name][:, None] for name in LABELS}
    yield flat(labels | {"size_deg": group["check_size"], "correlation": group["check_correlation"]})
