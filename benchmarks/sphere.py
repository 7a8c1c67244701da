"""The spherical, anisotropic and anelastic solver on one core, beside disba's flat curve of forward.py.

Every call builds and checks a new model, so nothing is kept from the call before.
"""

from collections.abc import Callable
from dataclasses import replace

import common
import disba
import numpy as np
from forward import PERIODS, RIDGE, arrays

import hpcdisp

TABLES = common.ROOT / "tests/data/spherical"


def main() -> None:
    prem = hpcdisp.read_model(TABLES / "prem_ocean.card")
    table = np.genfromtxt(TABLES / "prem_ocean.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    periods = table["period_s"][(table["wave"] == "rayleigh") & (table["mode"] == 0)].astype(float)
    peer = disba.PhaseDispersion(*arrays(RIDGE))
    runners: dict[str, Callable[[], object]] = {
        "Rayleigh phase velocity": lambda: hpcdisp.dispersion(replace(prem), periods),
        "Rayleigh group velocity": lambda: hpcdisp.dispersion(replace(prem), periods, kind="group"),
        "Rayleigh with all phase kernels": lambda: hpcdisp.kernels(replace(prem), periods),
        "Rayleigh with all group kernels": lambda: hpcdisp.kernels(replace(prem), periods, kind="group"),
        "Rayleigh mode 1": lambda: hpcdisp.dispersion(replace(prem), periods, mode=1),
        "ellipticity": lambda: hpcdisp.dispersion(replace(prem), periods, kind="ellipticity"),
        "ellipticity with all kernels": lambda: hpcdisp.kernels(replace(prem), periods, kind="ellipticity"),
        "Love": lambda: hpcdisp.dispersion(replace(prem), periods, "love"),
        "Love with all phase kernels": lambda: hpcdisp.kernels(replace(prem), periods, "love"),
        "Rayleigh on a flat Earth, with gradients": lambda: hpcdisp.dispersion(replace(prem, earth="flat"), periods),
    }
    seconds = common.race({**runners, "disba": lambda: peer(PERIODS)}, rounds=25)
    common.print_machine()
    common.header(f"PREM, {len(prem)} knots, {len(periods)} periods", "time (ms)", "over disba's curve")
    for name in runners:
        common.row(name, f"{1e3 * seconds[name]:.2f}", f"{seconds[name] / seconds['disba']:.3f}")


if __name__ == "__main__":
    main()
