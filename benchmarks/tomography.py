"""A global map from 282,579 paths on one core, beside SeisLib; and how time and memory grow with the paths.

The paths are those of paths_seislib in $HPCDISP_DATA. Larger sets are synthetic copies of them, turned about the pole.
SeisLib's matrix is dense, and would take about 56 GB for them all at 2°. So it gets a part of them, or larger cells,
and still needs 10 GB. The peer at full size is a plain version in NumPy and LSQR.
Each case runs in a process of its own, for the sake of its peak memory.
"""

import os
import resource
import subprocess
import sys
import time
from pathlib import Path

import common
import numpy as np

from hpcdisp.earth.paths import Paths
from hpcdisp.tomography.mesh import Cap, Mesh
from hpcdisp.tomography.rays import Rays
from hpcdisp.tomography.regularise import smoothed
from hpcdisp.tomography.solve import System

STRENGTH = 0.5


def global_paths(count: int) -> Paths:
    given = np.load(Path(os.environ["HPCDISP_DATA"]) / "paths_seislib/global_rayleigh_50s.npz")
    copy, rows = np.divmod(np.arange(count), len(given["slowness"]))
    ends, velocity = given["station_coords"][rows] + 1.3 * copy[:, None] * [0, 1, 0, 1], 1e-3 / given["slowness"][rows]
    return Paths(ends, velocity, 0.01 * velocity)


def ours(paths: Paths, cell: float) -> tuple[float, float]:
    began = time.perf_counter()
    mesh = Mesh.of(cell, Cap(0, 0, 180))
    system = System.of(Rays.of(mesh, *paths.vectors()), smoothed(mesh, [1], 0.05), paths)
    built = time.perf_counter()
    system.solve(STRENGTH**2 * system.unit)
    return built - began, time.perf_counter() - built


def theirs(paths: Paths, cell: float) -> tuple[float, float]:
    from seislib.tomography import SeismicTomography

    began = time.perf_counter()
    tomography = SeismicTomography(cell, verbose=False)
    tomography.add_data(np.column_stack([paths.ends, 1e3 * paths.velocity]))
    tomography.compile_coefficients()
    built = time.perf_counter()
    tomography.solve(rdamp=0.05)
    return built - began, time.perf_counter() - built


def plain(paths: Paths, cell: float) -> tuple[float, float]:
    """On cells of latitude and longitude, with the same step along the paths, and differences of neighbours."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    began, rows, columns, blocks = time.perf_counter(), round(180 / cell), round(360 / cell), []
    for first in range(0, len(paths), 10_000):
        a, b = paths.take(slice(first, first + 10_000)).vectors()
        angle = np.arccos((a * b).sum(axis=1))
        steps = np.ceil(np.degrees(angle) / (cell / 2)).astype(int)
        path = np.repeat(np.arange(len(a)), steps)
        s = (np.arange(len(path)) - (np.cumsum(steps) - steps)[path] + 0.5) / steps[path] * angle[path]
        x, y, z = (np.sin(angle[path] - s)[:, None] * a[path] + np.sin(s)[:, None] * b[path]).T
        row = (np.degrees(np.arctan2(z, np.hypot(x, y))) + 90) // cell
        cell_index = row.clip(max=rows - 1) * columns + np.degrees(np.arctan2(y, x)) // cell % columns
        blocks.append(sparse.csr_array((1 / steps[path], (path, cell_index.astype(int))), (len(a), rows * columns)))
    matrix, built = sparse.vstack(blocks), time.perf_counter()
    cells = sparse.eye_array(rows * columns, format="csr")
    east = np.roll(np.arange(rows * columns).reshape(rows, columns), 1, axis=1).ravel()
    rough = sparse.vstack([cells - cells[east], cells[columns:] - cells[:-columns]])
    weight = STRENGTH * np.sqrt(matrix.power(2).sum(axis=0).mean())
    anomaly = np.append(np.mean(paths.velocity) / paths.velocity - 1, np.zeros(rough.shape[0]))
    lsqr(sparse.vstack([matrix, weight * rough], format="csr"), anomaly, atol=1e-5, btol=1e-5)
    return built - began, time.perf_counter() - built


PROGRAMS = {"hpcdisp": ours, "SeisLib": theirs, "NumPy and LSQR": plain}
CASES = {
    (30_000, 2): ["SeisLib"],
    (282_579, 5): ["SeisLib"],
    (282_579, 2): ["NumPy and LSQR"],
    (600_000, 2): [],
    (1_200_000, 2): [],
}


def case(who: str, count: int, cell: float) -> list[float]:
    done = subprocess.run(
        [sys.executable, __file__, who, str(count), str(cell)], capture_output=True, text=True, check=True
    )
    return [float(word) for word in done.stdout.splitlines()[-1].split()]


def main() -> None:
    common.print_machine()
    common.header("paths", "cell", "program", "matrix (s)", "solution (s)", "peak memory (MB)", "time over hpcdisp's")
    for (count, cell), peers in CASES.items():
        measured = {who: case(who, count, cell) for who in ("hpcdisp", *peers)}
        for who, (matrix, solution, memory) in measured.items():
            ratio = (matrix + solution) / sum(measured["hpcdisp"][:2])
            common.row(
                f"{count:,}", f"{cell}°", who, f"{matrix:.1f}", f"{solution:.1f}", f"{memory:.0f}", f"{ratio:.3g}"
            )


if __name__ == "__main__":
    if sys.argv[1:]:
        seconds = PROGRAMS[sys.argv[1]](global_paths(int(sys.argv[2])), float(sys.argv[3]))
        print(*seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
    elif "HPCDISP_DATA" in os.environ:
        main()
    else:
        print("The tomography's benchmark needs HPCDISP_DATA.")
