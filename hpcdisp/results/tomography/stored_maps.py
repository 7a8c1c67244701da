"""The maps of a stage `tomography`, as later stages and the report read them."""

from functools import partial

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.maps import Map
from hpcdisp.earth.paths import Paths
from hpcdisp.runtime.store import Group
from hpcdisp.tomography.mesh import Cap, Mesh
from hpcdisp.tomography.rays import values_at

TERMS = ("isotropic", "cos2", "sin2", "cos4", "sin4")


def load_mesh(group: Group) -> Mesh:
    return Mesh.of(group.attribute("cell_degrees"), Cap(*group.json("cap")))


def load_paths(group: Group, place: int) -> Paths:
    counts = group["path_count"]
    rows = slice(counts[:place].sum(), counts[: place + 1].sum())
    return Paths(*(group.read(f"path_{name}", rows) for name in ("ends", "velocity", "error", "weight")))


def covered(group: Group, place: int, values: Floats) -> Floats:
    """NaN at the knots that too few of a map's paths touch."""
    return np.where(group.read("paths", place) >= group.attribute("least_paths"), values, np.nan)


def load_maps(group: Group) -> list[Map]:
    mesh, maps, synthetic = load_mesh(group), [], bool(group.attribute("synthetic"))
    for place, (wave, mode, kind, period) in enumerate(
        zip(*(group[name].tolist() for name in ("wave", "mode", "kind", "period")), strict=True)
    ):
        values = covered(group, place, group.read("velocity", place))
        terms = partial(values_at, mesh, values[1:3], order=2) if len(values) > 1 else None
        error = (
            partial(values_at, mesh, covered(group, place, group.read("velocity_error", (place, 0))))
            if "velocity_error" in group
            else None
        )
        maps.append(Map(wave, mode, kind, period, partial(values_at, mesh, values[0]), terms, error, synthetic))
    return maps
