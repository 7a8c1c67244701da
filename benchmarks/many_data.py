"""The time and the memory of inversions against the number of synthetic data. Arguments choose the methods."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import common
import numpy as np
from scipy.linalg import cholesky, solve_triangular

import hpcdisp
from hpcdisp.formats.curves.curve_files import format_curve
from hpcdisp.invert.data_errors import Correlation, DataErrors

TRUE = hpcdisp.Model(
    [2, 13, 12, 11], [4.2, 5.9, 6.4, 6.9, 8.1], [2.3, 3.4, 3.65, 3.9, 4.5], [2.4, 2.7, 2.8, 2.95, 3.35]
)
START = hpcdisp.Model([5, 10, 10, 10], [5.5, 6, 6.3, 6.7, 8], [3.1, 3.5, 3.6, 3.8, 4.45], [2.6, 2.7, 2.8, 2.9, 3.3])
COUNTS, CORRELATION = (1000, 10_000), Correlation(0.5, 0.9)
GROUPS = ["--parameter", "vs,0:5,2.6:3.4", "--parameter", "vs,5:15,3.2:3.8"]
OPTIONS = {"damped": [], "lm": [], "svd": [], "tv": [], "anneal": [], "gridsearch": GROUPS, "na": GROUPS}


def noisy_curve(count: int) -> hpcdisp.Curve:
    exact = hpcdisp.dispersion(TRUE, periods := np.geomspace(4, 50, count))
    return hpcdisp.Curve(periods, np.random.default_rng(1).normal(exact, 0.005 * exact), 0.005 * exact)


def cost(folder: Path, count: int, *options: str) -> tuple[float, float]:
    """Return the CPU time in s and the peak memory in MB of one command."""
    command = [common.BIN / "hpcdisp", "invert", f"{count}.csv", "--model", "start.txt", "-o", "out.h5", "--force"]
    process = subprocess.Popen([*command, *options], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"the inversion with {' '.join(options)} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def compare_whitening(count: int = 3000) -> None:
    curve, (octaves, share) = noisy_curve(count), CORRELATION

    def with_scipy() -> np.ndarray:
        octave = np.log2(curve.period)
        matrix = share * np.exp(-np.abs(octave[:, None] - octave) / octaves) + (1 - share) * np.eye(count)
        return solve_triangular(cholesky(matrix, lower=True), curve.value, lower=True)

    runners = {"ours": lambda: DataErrors.of(curve, CORRELATION).whiten(curve.value), "scipy": with_scipy}
    times, difference = common.race(runners, 3), np.abs(runners["ours"]() - with_scipy()).max()
    print(
        f"\nWhitening {count} correlated errors is {times['scipy'] / times['ours']:.0f} times faster than with SciPy's"
        f" Cholesky factor, and differs by at most {difference:.0e}."
    )


def main() -> None:
    common.print_machine()
    few, many = COUNTS
    common.header(
        "method", f"{few:,} data (s)", f"{many:,} data (s)", "with correlated errors (s)", "their memory (MB)"
    )
    with tempfile.TemporaryDirectory() as name:
        hpcdisp.write_model((folder := Path(name)) / "start.txt", START)
        for count in COUNTS:
            (folder / f"{count}.csv").write_text(format_curve(noisy_curve(count), "curve"))
        for method in sys.argv[1:] or OPTIONS:
            options = ["--method", method, *OPTIONS[method]]
            times = [cost(folder, count, *options)[0] for count in COUNTS]
            correlated, memory = cost(folder, many, *options, "--error-correlation", str(CORRELATION.octaves))
            common.row(f"`{method}`", *(f"{time:.1f}" for time in (*times, correlated)), f"{memory:.0f}")
    compare_whitening()


if __name__ == "__main__":
    main()
