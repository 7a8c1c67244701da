"""Synthetic sites from metres of soil to the mantle, and noisy curves of them."""

from typing import NamedTuple

import numpy as np

import hpcdisp
from hpcdisp.earth.curve import join_curves

MANTLE = [[60, 8.1, 4.55, 3.35], [120, 7.9, 4.35, 3.35], [190, 8.6, 4.7, 3.5], [0, 9.7, 5.3, 3.9]]
BRANCHES = {
    "rayleigh": [("rayleigh", 0, "phase")],
    "love": [("love", 0, "phase")],
    "group": [("rayleigh", 0, "group")],
    "overtones": [("rayleigh", 1, "phase"), ("rayleigh", 2, "phase")],
    "ellipticity": [("rayleigh", 0, "phase"), ("rayleigh", 0, "ellipticity")],
    "three modes": [("rayleigh", mode, "phase") for mode in range(3)],
}
ERRORS = {"phase": 0.01, "group": 0.02, "ellipticity": 0.05}


class Site(NamedTuple):
    # The rows are thickness, Vp, Vs and density.
    rows: list
    periods: tuple
    earth: str = "flat"

    @property
    def model(self):
        return hpcdisp.Model(*np.array(self.rows, dtype=float).T, earth=self.earth)

    @property
    def water(self):
        return self.rows[0][0] * (self.rows[0][2] == 0)

    def curve(self, branches="rayleigh", count=24, seed=1):
        periods, random, parts = np.geomspace(*self.periods, count), np.random.default_rng(seed), []
        for wave, mode, kind in BRANCHES[branches]:
            exact = np.abs(hpcdisp.dispersion(self.model, periods, wave, mode, kind))
            error, kept = ERRORS[kind] * exact, np.isfinite(exact)
            noisy = exact + error * random.standard_normal(count)
            parts.append(hpcdisp.Curve(periods[kept], noisy[kept], error[kept], wave=wave, mode=mode, kind=kind))
        return join_curves(parts)


SOIL = Site(
    [[0.002, 0.24, 0.12, 1.7], [0.005, 0.36, 0.18, 1.8], [0.01, 0.7, 0.28, 1.9], [0, 1.6, 0.42, 2]], (0.015, 0.2)
)
HARBOUR = Site(
    [[0.015, 1.5, 0, 1.03], [0.004, 1.55, 0.1, 1.6], [0.01, 1.6, 0.16, 1.7], [0.03, 1.7, 0.28, 1.8], [0, 2, 0.5, 2]],
    (0.04, 0.5),
)
SCHOLTE = Site(
    [[5.6, 1.5, 0, 1.03], [0.04, 1.6, 0.15, 1.5], [0.06, 1.7, 0.26, 1.7], [0.1, 1.85, 0.38, 1.85], [0, 2.1, 0.55, 2]],
    (0.4, 1.6),
)
BASIN = Site(
    [[0.5, 2.3, 0.9, 2], [3, 3.8, 2, 2.3], [12, 5.9, 3.4, 2.7], [18, 6.6, 3.8, 2.9], *MANTLE], (2, 50), "flattened"
)
LAND = Site([[2, 4.6, 2.6, 2.4], [15, 6, 3.5, 2.7], [20, 6.6, 3.8, 2.9], *MANTLE], (6, 90), "flattened")
PLATEAU = Site([[20, 5.7, 3.3, 2.7], [25, 5.8, 3.3, 2.7], [25, 6.6, 3.8, 2.9], *MANTLE], (8, 90), "flattened")
OCEAN = Site(
    [[4.5, 1.5, 0, 1.03], [0.1, 1.7, 0.4, 1.8], [2, 5.2, 2.8, 2.6], [4.5, 6.8, 3.8, 2.9], *MANTLE], (5, 90), "flattened"
)
SITES = {
    "soil": SOIL,
    "harbour": HARBOUR,
    "scholte": SCHOLTE,
    "basin": BASIN,
    "land": LAND,
    "plateau": PLATEAU,
    "ocean": OCEAN,
}


def vs_at(model, depths):
    return model.vs[np.searchsorted(model.depth, depths, side="right") - 1]


def time_averaged_vs(model, top, foot):
    return 1 / np.mean(1 / vs_at(model, np.linspace(top, foot, 2001)[1:]))
