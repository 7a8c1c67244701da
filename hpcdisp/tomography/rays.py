"""The matrix that turns values at the knots into means along great circles, and interpolation between knots."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import unit_vectors
from hpcdisp.earth.model import EARTH_RADIUS
from hpcdisp.forward import core
from hpcdisp.tomography.mesh import Mesh, turning

# A path is sampled at this share of the distance between knots, and a block of the matrix holds so many samples.
_STEP, _BLOCK = 0.5, 2_000_000


class Coverage(NamedTuple):
    """How well the paths sample each knot. Every array has one value for each knot."""

    # The number of paths that touch the knot.
    paths: Floats
    # The diagonal of the weighted normal matrix.
    diagonal: Floats
    # The length of path that belongs to the knot, in km.
    length: Floats
    # This is 0 if all paths run one way, and 1 if their doubled azimuths cancel.
    evenness: Floats


class _Block(NamedTuple):
    """Some rows of the matrix, in compressed sparse rows."""

    rows: slice
    first: NDArray[np.intc]
    knot: NDArray[np.intc]
    weight: NDArray[np.float32]


@dataclass(frozen=True, eq=False)
class Rays:
    """The matrix A whose rows average a map along each path.

    A map x is [knot, term], with the isotropic term first, and then those of cos 2ψ, sin 2ψ, cos 4ψ and sin 4ψ.
    """

    mesh: Mesh
    blocks: list[_Block]
    # The pole of each path's great circle as a unit vector, and the path's length in radians.
    poles: Floats
    angles: Floats

    @classmethod
    def of(cls, mesh: Mesh, start: Floats, goal: Floats) -> "Rays":
        """Trace the shorter arcs between these unit vectors [path, 3]."""
        poles = np.cross(start, goal)
        sine = np.linalg.norm(poles, axis=1)
        angles, poles = np.arctan2(sine, (start * goal).sum(axis=1)), poles / sine[:, None]
        samples = np.maximum(np.ceil(angles / (_STEP * mesh.spacing)), 4).astype(np.intc)
        ends, total = np.stack([start, np.cross(poles, start)], axis=1), np.cumsum(samples, dtype=np.int64)
        cuts = np.unique([0, *np.searchsorted(total, np.arange(_BLOCK, total[-1], _BLOCK)), len(total)]).tolist()
        workspace = _workspace(3 * (min(_BLOCK, total[-1]) + samples.max()))
        blocks = [
            _trace(mesh, rows, ends[rows], angles[rows], samples[rows], workspace)
            for rows in map(slice, cuts, cuts[1:])
        ]
        return cls(mesh, blocks, poles, angles)

    def apply(self, x: Floats, scale: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Return the prediction A x, and the gradient Aᵀ scale (A x - target), in one pass over the matrix."""
        predicted, gradient, x = np.empty(len(scale)), np.zeros(x.shape), np.ascontiguousarray(x)
        for rows, *matrix in self.blocks:
            predicted[rows] = core.routines().apply_rays(
                *matrix, self.poles[rows].T, self.mesh.frames.T, x.T, scale[rows], target[rows], gradient.T
            )
        return predicted, gradient

    def predict(self, x: Floats) -> Floats:
        """Return the mean of a map along each path."""
        return self.apply(x, *np.zeros((2, len(self.angles))))[0]

    def coverage(self, scale: Floats) -> Coverage:
        """Return the coverage by the paths whose scale is not zero."""
        sums = np.zeros((len(self.mesh), 5))
        for rows, *matrix in self.blocks:
            core.routines().tally_rays(
                *matrix, self.poles[rows].T, self.mesh.frames.T, scale[rows], EARTH_RADIUS * self.angles[rows], sums.T
            )
        paths, diagonal, length, cosine, sine = sums.T
        alignment = np.divide(np.hypot(cosine, sine), length, out=np.ones(len(length)), where=length > 0)
        return Coverage(paths, diagonal, length, 1 - alignment)


def _workspace(entries: int) -> tuple[Any, Any]:
    return np.empty(entries, dtype=np.intc), np.empty(entries, dtype=np.float32)


def _trace(
    mesh: Mesh, rows: slice, ends: Floats, angles: Floats, samples: NDArray[np.intc], workspace: tuple[Any, Any]
) -> _Block:
    first = core.routines().trace_rays(
        ends.T, angles, samples, mesh.faces.T, mesh.frequency, mesh.windows.T, mesh.table, *workspace
    )
    return _Block(rows, first, *(part[: max(first[-1], 1)].copy() for part in workspace))


def values_at(mesh: Mesh, values: Floats, lat: Floats, lon: Floats, order: int = 0) -> Floats:
    """Interpolate values at the knots linearly to other points. A point gets NaN if most of its weight is on NaN.

    For the azimuthal terms of the `order` 2 or 4, the values are [(cos, sin), knot] and the result [(cos, sin), point].
    """
    points = unit_vectors(lat, lon)
    ends, ones = np.stack([points, 0 * points], axis=1), np.ones(len(lat), dtype=np.intc)
    _, first, knot, weight = _trace(mesh, slice(None), ends, np.zeros(len(lat)), ones, _workspace(3 * len(lat) + 1))
    point, knot = np.repeat(np.arange(len(lat)), np.diff(first)), knot[: first[-1]]
    near = (
        (values[0] + 1j * values[1])[knot] * turning(mesh.points[knot], points[point]) ** order
        if order
        else values[knot]
    )
    shares = np.where(np.isnan(near), 0, weight[: first[-1]])
    total, real, imaginary = (
        np.bincount(point, shares * part, len(lat)) for part in (1, np.nan_to_num(near).real, np.nan_to_num(near).imag)
    )
    means = np.where(total >= 0.5, np.array([real, imaginary]) / np.maximum(total, 0.5), np.nan)
    return means if order else means[0]
