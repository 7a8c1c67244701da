"""The paths that a stage `noise` or `two-station` has measured."""

from collections.abc import Iterator

import numpy as np

from hpcdisp.earth.paths import Label, Paths, by_map, merge_maps
from hpcdisp.measure.reasons import Reason
from hpcdisp.results.columns import Columns, flat
from hpcdisp.results.measuring.stored_stations import load_pairs
from hpcdisp.runtime.store import Group

# An outlier is a measurement all the same, and may be real structure.
MEASURED = (Reason.USED, Reason.OUTLIER)


def path_columns(group: Group) -> Iterator[Columns]:
    """Yield the table `paths`, one period at a time."""
    pairs, noise = load_pairs(group), group.attribute("kind") == "noise"
    ends = [pairs[:, end].reshape((-1, 1, 1) if noise else -1) for end in range(2)]
    lat, lon, name = (group[f"station_{field}"] for field in ("lat", "lon", "name"))
    prefix = "pick" if noise else "path"
    for index, period in enumerate(group["pick_period"]):
        velocity, error = (group.read(f"{prefix}_{field}", (..., index)) for field in ("velocity", "error"))
        columns: Columns = {"lat1": lat[ends[0]], "lon1": lon[ends[0]], "lat2": lat[ends[1]], "lon2": lon[ends[1]]}
        columns |= {"wave": "rayleigh", "kind": group["pick_kind"] if noise else "phase", "period_s": period}
        columns |= {"velocity_km_s": velocity, "error_km_s": error, "mode": group["pick_mode"][:, None] if noise else 0}
        columns |= {"station1": name[ends[0]], "station2": name[ends[1]]}
        columns["distance_km"] = group["pair_distance"].reshape(ends[0].shape)
        if noise:
            yield flat(columns, np.isin(group.read("pick_reason", (..., index)), MEASURED))
        else:
            yield flat(columns | {"events": group.read("path_count", (..., index))}, np.isfinite(velocity))


def measured_paths(group: Group) -> dict[Label, Paths]:
    """Return the measured paths, by the wave, mode, kind and period of the map that they belong to."""
    parts = []
    for columns in path_columns(group):
        if len(columns["lat1"]):
            ends = np.column_stack([columns[name] for name in ("lat1", "lon1", "lat2", "lon2")])
            paths = Paths(ends, columns["velocity_km_s"].astype(float), columns["error_km_s"].astype(float))
            parts.append(by_map(paths, columns["wave"], columns["mode"], columns["kind"], columns["period_s"]))
    return merge_maps(parts)
