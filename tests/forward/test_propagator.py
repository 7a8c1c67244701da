"""The reference propagator of the other tests is itself checked, against closed forms and other programs' values."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import propagator
import pytest


def layers(rows, **more):
    return SimpleNamespace(**dict(zip(("thickness", "vp", "vs", "rho"), np.array(rows, float).T, strict=True)), **more)


ICE_SHELF = layers(
    [[0.3, 3.87, 1.95, 0.917], [0.5, 1.45, 0, 1.028], [1, 3, 1.5, 2.2], [20, 6, 3.5, 2.75], [0, 8, 4.5, 3.3]]
)


def test_a_poisson_half_space():
    model = layers([[0, 3**0.5, 1, 2]])
    assert propagator.root(model, 10, 0.919) == pytest.approx((2 - 2 / 3**0.5) ** 0.5, rel=1e-14)
    assert propagator.ellipticity(model, 10, 0.919) == pytest.approx(0.68125, abs=1e-6)
    with pytest.raises(ValueError, match="no root"):
        propagator.root(model, 10, 0.8)


def test_an_anisotropic_half_space_obeys_its_rayleigh_equation():
    model = layers([[0, 7.8, 4.4, 3.3]], vph=[8.2], eta=[0.9])
    a, c, shear = 3.3 * np.array([8.2, 7.8, 4.4]) ** 2
    f, x = 0.9 * (a - 2 * shear), 3.3 * propagator.root(model, 20, 4.05, within=0.1) ** 2
    assert (shear - x) * (c * (a - x) - f**2) ** 2 == pytest.approx(c * shear * x**2 * (a - x), rel=1e-12)


@pytest.mark.parametrize(
    ("period", "speeds"), [(2, [0.72558, 1.59116, 2.87863, 3.36166]), (10, [0.30678, 3.18184, 3.36832, 4.48951])]
)
def test_the_modes_of_an_ice_shelf(period, speeds):
    for speed in speeds:
        assert (
            propagator.secular(ICE_SHELF, period, speed - 6e-6) * propagator.secular(ICE_SHELF, period, speed + 6e-6)
            < 0
        )


def test_the_motion_under_an_ice_shelf_meets_every_boundary_condition():
    u, w, s, p = propagator.eigenfunctions(ICE_SHELF, 5, 2.9494, [0, 0.3 - 1e-10, 0.3, 0.8 - 1e-10, 0.8, 200])
    assert [w[0], p[0], *s[:5]] == pytest.approx([1, 0, 0, 0, 0, 0, 0], abs=1e-8)
    assert [*w[[1, 3]], *p[[1, 3]]] == pytest.approx([*w[[2, 4]], *p[[2, 4]]], rel=1e-8)
    assert abs(u[3] - u[4]) > 0.1 and abs(w[5]) < 1e-20


@pytest.mark.parametrize("name", ["halfspace", "crust", "sediment"])
def test_the_response_of_the_seafloor(data, name):
    folder = data / "seafloor_response"
    model = layers(np.loadtxt(folder / f"{name}.txt"))
    for row in pd.read_csv(folder / "compliance.csv").query("model == @name")[::4].itertuples():
        assert propagator.compliance(model, 1 / row.frequency_hz) / row.compliance_per_pa == pytest.approx(1, abs=5e-5)
    for row in pd.read_csv(folder / "admittance.csv").query("model == @name")[::9].itertuples():
        found = propagator.admittance(model, row.period_s, row.phase_km_s)
        assert found / row.admittance_m_per_pa == pytest.approx(1, abs=3e-4)
