"""The cooling models, their isotherms, and Vs from temperature."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfinv

from hpcdisp.interpret.anelastic import shear_speed
from hpcdisp.interpret.cooling import MODELS, Cooling, conductivity


def test_isotherms_of_the_half_space_deepen_with_the_root_of_age():
    ages = np.array([4.0, 25, 100])
    exact = 2e-3 * np.sqrt(1e-6 * ages * 3.156e13) * erfinv(1100 / 1315)
    np.testing.assert_allclose(Cooling("half-space").isotherms(ages, [1100])[:, 0], exact, rtol=1e-4)


def test_the_plate_agrees_with_its_fourier_series():
    ages, z, n = np.array([5.0, 60, 180]), np.linspace(0, 125, 26), np.arange(1, 200)[:, None, None]
    waves = 2 / (np.pi * n) * np.exp(-((n * np.pi / 125) ** 2) * 31.56 * ages[:, None]) * np.sin(n * np.pi * z / 125)
    np.testing.assert_allclose(Cooling("plate").temperature(ages, z), 1315 * (z / 125 + waves.sum(axis=0)), atol=1e-6)


def test_an_old_plate_of_mckenzie_carries_the_same_heat_at_every_depth():
    z = np.linspace(0, 106, 9)
    carried = np.array([quad(conductivity, 0, t)[0] for t in Cooling("mckenzie").temperature(np.array([400.0]), z)[0]])
    np.testing.assert_allclose(carried / carried[-1], z / 106, atol=0.002)


@pytest.mark.parametrize("name", MODELS)
def test_the_best_isotherm_of_an_isotherm_is_itself(name):
    ages, model = np.linspace(3, 170, 30), Cooling(name)
    best = model.best_isotherm(ages, model.isotherms(ages, [950])[:, 0], np.ones(30))
    assert best == pytest.approx((950, 0), abs=0.05)
    assert np.isnan(model.best_isotherm(ages, 0 * ages, np.ones(30))).all()


def test_vs_against_temperature_is_that_of_yamauchi_and_takei():
    """Their figure 20 at 75 km, as F. Richards read it for a benchmark of ASPECT, which takes a period of 100 s."""
    vs = shear_speed(np.array([822.0, 1100, 1301, 1351]), np.full(4, 75.0), 100)
    np.testing.assert_allclose(vs, [4.531, 4.453, 4.358, 4.238], atol=0.01)
