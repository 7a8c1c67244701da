"""Mean velocities along great circles."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import Floats, check_rows, same_period
from hpcdisp.earth.geography import unit_vectors

# Two ends that are within this many radians of each other, or of being antipodes, define no great circle.
_LEAST_ANGLE = 1e-7

# The wave, the mode, the kind and the period in s of a map.
Label = tuple[str, int, str, float]


@dataclass(frozen=True, eq=False)
class Paths:
    """Mean velocities and their standard deviations in km/s, each along the shorter arc of a great circle."""

    # The ends are [path, (lat1, lon1, lat2, lon2)] in degrees.
    ends: Floats
    velocity: Floats
    error: Floats
    # The weight of each path's data set. It divides the error in the fit, but not when outliers are judged.
    weight: Floats = field(default_factory=lambda: np.ones(1))

    def __post_init__(self) -> None:
        object.__setattr__(self, "weight", np.broadcast_to(self.weight, len(self)))

    def __len__(self) -> int:
        return len(self.velocity)

    def take(self, rows: ArrayLike | slice) -> "Paths":
        """Return the paths that these indices, this mask or this slice choose."""
        return Paths(*(getattr(self, column.name)[rows] for column in fields(self)))

    def vectors(self) -> tuple[Floats, Floats]:
        """Return the unit vectors of the first ends and of the second, each as [path, (x, y, z)]."""
        return unit_vectors(*self.ends.T[:2]), unit_vectors(*self.ends.T[2:])


def join_paths(parts: Sequence[Paths]) -> Paths:
    """Return several sets of paths as one."""
    return Paths(*(np.concatenate([getattr(part, column.name) for part in parts]) for column in fields(Paths)))


def check_ends(paths: Paths) -> None:
    """Raise a RowError for the first path whose ends are out of range or define no great circle."""
    lat, lon = np.abs(paths.ends[:, ::2]).max(axis=1), np.abs(paths.ends[:, 1::2]).max(axis=1)
    with np.errstate(invalid="ignore"):
        sine = np.linalg.norm(np.cross(*paths.vectors()), axis=1)
    rules = [
        (~(lat <= 90), "a latitude is {lat:g}; the order is lat1, lon1, lat2, lon2"),
        (~(lon <= 360), "a longitude is {lon:g}"),
        (sine < _LEAST_ANGLE, "its ends are one place or antipodes, so it has no great circle"),
    ]
    check_rows("path", rules, lat=lat, lon=lon)


def by_map(
    paths: Paths, wave: NDArray[np.str_], mode: NDArray[np.int64], kind: NDArray[np.str_], period: Floats
) -> dict[Label, Paths]:
    """Return the paths grouped by their wave, mode, kind and period, of which each array has one for each path."""
    periods, period_index = np.unique(period, return_inverse=True)
    codes = np.ravel_multi_index(
        (wave == "love", mode, kind == "group", period_index), (2, mode.max() + 1, 2, len(periods))
    )
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    return {
        (str(wave[rows[0]]), int(mode[rows[0]]), str(kind[rows[0]]), float(period[rows[0]])): paths.take(rows)
        for rows in parts
    }


def choose_maps(maps: dict[Label, Paths], given: Mapping[str, Any]) -> dict[Label, Paths]:
    """Return the maps of the wave, mode, kind and period that are given. None stands for any."""
    return {
        label: paths
        for label, paths in maps.items()
        if all(given[name] in (None, part) for name, part in zip(("wave", "mode", "kind"), label, strict=False))
        and same_period(given["period"] or label[3], label[3])
    }


def merge_maps(sets: Sequence[dict[Label, Paths]]) -> dict[Label, Paths]:
    """Return the paths of several data sets, sorted and joined by map. Nearly equal periods count as the shortest."""
    parts: dict[Label, list[Paths]] = {}
    last: Label = ("", 0, "", 0.0)
    for label, paths in sorted((item for maps in sets for item in maps.items()), key=lambda item: item[0]):
        last = last if label[:3] == last[:3] and same_period(label[3], last[3]) else label
        parts.setdefault(last, []).append(paths)
    return {label: join_paths(of_label) for label, of_label in parts.items()}
