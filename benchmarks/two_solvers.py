"""The layered solver against the spectral elements, on 100,000 synthetic models that are anisotropic and lossy.

The two share no numerics. tests/forward/test_two_solvers.py holds them to the same comparison. It takes about a minute.
"""

import sys

import common
import numpy as np

sys.path.append(str(common.ROOT / "tests/helpers"))
from random_layers import compare_solvers


def main() -> None:
    phase, group, disputed = compare_solvers(range(100_000))
    print(f"{len(phase):,} roots, and {len(disputed)} models in which only one solver finds a mode\n")
    common.header("difference over the phase velocity", "median", "99.9th percentile", "largest")
    for name, differences in (("phase", phase), ("group", group)):
        common.row(name, *(f"{value:.0e}" for value in np.quantile(differences, [0.5, 0.999, 1])))


if __name__ == "__main__":
    main()
