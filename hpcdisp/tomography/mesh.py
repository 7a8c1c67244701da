"""Triangular knots on the sphere: an icosahedron whose faces are cut into a lattice (Wang and Dahlen 1995)."""

import math
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.geography import latitude_longitude, unit_vectors
from hpcdisp.errors import SettingError

MOST_KNOTS = 500_000
# The mean distance between knots in degrees, times the number of steps along a face's edge, comes to this.
_SPAN = 69.0
# The knots reach this many steps beyond the furthest path.
_MARGIN = 3


class Cap(NamedTuple):
    """The spherical cap that has knots, by its centre and its radius in degrees."""

    lat: float
    lon: float
    radius: float


def cap_around(points: Floats, cell: float) -> Cap:
    """Return a cap that holds every short arc between these unit vectors, or else the whole sphere."""
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    middle = middle / (np.linalg.norm(middle) or 1)
    radius = math.degrees(math.acos(min((points * middle).sum(axis=1).min(), 1))) + _MARGIN * cell
    lat, lon = (round(float(angle), 6) for angle in latitude_longitude(middle))
    return Cap(lat, lon, round(radius, 6)) if radius < 85 else Cap(0.0, 0.0, 180.0)


@cache
def _icosahedron() -> tuple[Floats, NDArray[np.intp]]:
    """Return the corners as unit vectors, and the three corners of each face."""
    golden = (1 + math.sqrt(5)) / 2
    corners = np.array([np.roll([0, a, b * golden], turn) for a, b in product((1, -1), repeat=2) for turn in range(3)])
    # It is tilted so that no knot is at a pole, where north has no meaning.
    corners = unit_vectors(*latitude_longitude(corners) + np.array([[0], [7.3]]))[:, [2, 0, 1]]
    corners = unit_vectors(*latitude_longitude(corners) + np.array([[0], [11.9]]))[:, [2, 0, 1]]
    near = (corners[:, None] * corners).sum(axis=2) > 0.4
    return corners, np.array([face for face in combinations(range(12), 3) if near[np.ix_(face, face)].all()])


@dataclass(frozen=True, eq=False)
class Mesh:
    """The knots within a cap. A map is linear on the triangles between them."""

    # The number of steps along an edge of the icosahedron.
    frequency: int
    # The knots as unit vectors [knot, 3].
    points: Floats
    # The part of each face's lattice that the table covers, as [face, (first i, first j, width, height, offset)].
    windows: NDArray[np.intc]
    # The knot at each of those lattice points, or -1 for none.
    table: NDArray[np.intc]
    # The pairs of neighbouring knots, as [edge, 2].
    edges: NDArray[np.intc]

    @classmethod
    def of(cls, cell: float, cap: Cap) -> "Mesh":
        """Return the mesh whose knots are about `cell` degrees apart."""
        n, (corners, faces), centre = max(round(_SPAN / cell), 1), _icosahedron(), unit_vectors(cap.lat, cap.lon)
        if (count := 10 * n**2 * math.sin(math.radians(cap.radius / 2)) ** 2) > MOST_KNOTS:
            raise SettingError(
                "cell", f"cell: that is {count:.3g} knots, over the limit of {MOST_KNOTS}; take larger cells"
            )
        windows, codes, points, inside = np.zeros((20, 5), dtype=np.intc), [], [], list[Mask]()
        for number, face in enumerate(faces):
            low, high = _window(corners[face], centre, cap.radius, n)
            windows[number] = *low, *high - low, sum(mask.size for mask in inside)
            i, j = np.meshgrid(*map(np.arange, low, high), indexing="ij")
            weights = np.stack([i, j, n - i - j], axis=-1)
            lattice = (weights[..., None] * corners[face]).sum(axis=-2)
            lattice /= np.linalg.norm(lattice, axis=-1, keepdims=True)
            inside.append(
                (weights[..., 2] >= 0) & ((lattice * centre).sum(axis=-1) >= math.cos(math.radians(cap.radius)))
            )
            # Faces share the knots on their edges, which have the same weights of the same corners.
            codes.append(np.sort(np.where(weights > 0, face * (n + 1) + weights, 0)[inside[-1]], axis=-1))
            points.append(lattice[inside[-1]])
        whole = np.concatenate(codes) @ (12 * (n + 1)) ** np.arange(3)
        _, first, knots = np.unique(whole, return_index=True, return_inverse=True)
        table = np.full(sum(mask.size for mask in inside), -1, dtype=np.intc)
        table[np.concatenate([mask.ravel() for mask in inside])] = knots
        return cls(n, np.concatenate(points)[first], windows, table, _edges(windows, table))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def spacing(self) -> float:
        """The mean distance between neighbouring knots, in radians."""
        return math.radians(_SPAN / self.frequency)

    @cached_property
    def faces(self) -> Floats:
        """The matrices [face, axis, corner] that turn a unit vector into the weights of a face's corners."""
        corners, faces = _icosahedron()
        normals = np.cross(np.roll(corners[faces], -1, axis=1), np.roll(corners[faces], 1, axis=1))
        return np.ascontiguousarray((normals / (normals * corners[faces]).sum(axis=2, keepdims=True)).swapaxes(1, 2))

    @cached_property
    def frames(self) -> Floats:
        """The unit vectors to the east and to the north at each knot, as [knot, (east, north), 3]."""
        return local_frames(self.points)


def local_frames(points: Floats) -> Floats:
    """Return the unit vectors to the east and to the north at each point, as [point, (east, north), 3]."""
    lat, lon = latitude_longitude(points)
    return np.stack([unit_vectors(0 * lat, lon + 90), unit_vectors(lat + 90, lon)], axis=1)


def turning(start: Floats, goal: Floats) -> NDArray[np.complex128]:
    """Return exp(i angle), where an azimuth grows by that angle when it is carried along the arc from start to goal."""
    pole = np.cross(start, goal)
    # The direction of travel is pole × point, which is (pole · north, -pole · east) in the point's frame.
    here, there = (
        ((local_frames(points) * pole[:, None]).sum(axis=2) * [-1, 1j]).sum(axis=1) for points in (start, goal)
    )
    turn = there * here.conj()
    return np.asarray(np.divide(turn, np.abs(turn), out=np.ones(len(turn), complex), where=np.abs(turn) > 1e-24))


def _window(corners: Floats, centre: Floats, radius: float, n: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the lower and the exclusive upper bounds on (i, j) of a face's lattice points that may lie in the cap."""
    middle = corners.sum(axis=0) / np.linalg.norm(corners.sum(axis=0))
    if math.degrees(math.acos(np.clip((middle * centre).sum(), -1, 1))) > radius + 38:
        return np.zeros(2, dtype=int), np.zeros(2, dtype=int)
    if radius > 15:
        return np.zeros(2, dtype=int), np.full(2, n + 2)
    weights = np.linalg.solve(corners.T, centre)
    nearest, reach = n * weights[:2] / weights.sum(), n * radius / 20 + 2
    return np.floor(nearest - reach).clip(0, n + 2).astype(int), np.ceil(nearest + reach).clip(0, n + 2).astype(int)


def _edges(windows: NDArray[np.intc], table: NDArray[np.intc]) -> NDArray[np.intc]:
    pairs = []
    for *_, width, height, offset in windows:
        knots = table[offset : offset + width * height].reshape(width, height)
        for a, b in ((knots[1:], knots[:-1]), (knots[:, 1:], knots[:, :-1]), (knots[1:, :-1], knots[:-1, 1:])):
            pairs.append(np.column_stack([np.minimum(a, b).ravel(), np.maximum(a, b).ravel()]))
    edges = np.concatenate(pairs).astype(np.int64)
    codes = np.unique(edges[edges[:, 0] >= 0] @ [MOST_KNOTS * 2, 1])
    return np.column_stack(np.divmod(codes, MOST_KNOTS * 2)).astype(np.intc)
