"""Fluids between solids in the layered solver, and the mode "crustal". All the models are synthetic."""

from dataclasses import replace

import numpy as np
import propagator
import pytest
from random_layers import anisotropic_model
from scipy.optimize import brentq

from hpcdisp import Model, dispersion, dispersion_of_many, eigenfunctions, kernels
from hpcdisp.earth.knots import as_knots
from hpcdisp.forward.explanations import buried_fluid_remark, why_missing

SHELF = Model([0.3, 0.5, 1, 20], [3.87, 1.45, 3, 6, 8], [1.95, 0, 1.5, 3.5, 4.5], [0.917, 1.028, 2.2, 2.75, 3.3])
OPEN_SEA = replace(SHELF, vp=[1.45, *SHELF.vp[1:]], vs=[0, *SHELF.vs[1:]])


def test_the_modes_of_an_ice_shelf(each_instruction_set):
    """The table holds the sign changes of a propagator of 60 digits."""
    table = [
        [0.72558, 1.59116, 2.87863, 3.36166],
        [0.45463, 2.94940, 3.36692, 4.14409],
        [0.30678, 3.18184, 3.36832, 4.48951],
    ]
    found = [dispersion(SHELF, [2, 5, 10], mode=mode) for mode in range(4)]
    np.testing.assert_allclose(np.transpose(found), table, atol=6e-6)


@pytest.mark.parametrize("seed", [5, 10, 25])
def test_every_sign_change_of_the_propagator_is_a_mode(seed):
    model = anisotropic_model(seed, lossy=False)
    period = 1.5 * (model.thickness / np.where(model.vs > 0, model.vs, model.vp)).sum()
    found = np.concatenate([dispersion(model, period, mode=mode) for mode in range(12)])
    found = found[np.isfinite(found)]
    assert 1 < len(found) < 12
    trials = np.sort(
        [*np.geomspace(found[0] / 10, found[-1] * (1 - 1e-8), 12), *found * (1 - 1e-9), *found * (1 + 1e-9)]
    )
    signs = np.array([propagator.secular(model, period, c) > 0 for c in trials])
    np.testing.assert_allclose(trials[1:][signs[1:] != signs[:-1]], found, rtol=2e-9)


@pytest.mark.parametrize("period", [1, 30, 1000])
def test_thin_ice_bends_as_a_plate_on_deep_water(period):
    """The plate's stiffness D k⁴ carries its own mass and the water's added mass. There is no gravity."""
    h, omega, mu = 1e-5, 2 * np.pi / period, 0.917 * 1.95**2
    rigidity = mu * (1 - (1.95 / 3.87) ** 2) * h**3 / 3
    k = brentq(lambda k: rigidity * k**4 - omega**2 * (0.917 * h + 1.028 / k), 1e-3, 1e6)
    model = replace(SHELF, thickness=[h, 5, 1, 20])
    assert dispersion(model, period) == pytest.approx(omega / k, rel=1e-4)


def test_the_love_modes_are_those_of_the_free_plate(each_instruction_set):
    periods = np.array([0.02, 0.1, 0.2, 0.4, 5])
    for mode in range(3):
        squared = 1 / 1.95**2 - (mode * periods / 0.6) ** 2
        expected = np.sqrt(np.divide(1, squared, out=np.full(5, np.nan), where=squared > 0))
        np.testing.assert_allclose(dispersion(SHELF, periods, "love", mode), expected, rtol=1e-11)


def test_layers_of_no_thickness_are_absent():
    rows = np.column_stack([SHELF.thickness, SHELF.vp, SHELF.vs, SHELF.rho])
    padded = Model(*np.insert(rows, [1, 2, 3], [[0, 1.5, 0, 1], [0, 4, 2, 1], [0, 1.5, 0, 1]], axis=0).T)
    grounded = replace(SHELF, thickness=[0.3, 0, 1, 20])
    for model, same in ((padded, SHELF), (grounded, Model(*np.delete(rows, 1, axis=0).T))):
        for wave in ("rayleigh", "love"):
            found, expected = (kernels(each, [2, 10], wave, "crustal") for each in (model, same))
            np.testing.assert_allclose(found.velocity, expected.velocity, rtol=1e-12)
            np.testing.assert_allclose(found.vs[:, np.append(model.thickness[:-1] > 0, True)], expected.vs, atol=1e-9)


@pytest.mark.parametrize("model", [SHELF, as_knots(SHELF)], ids=["layers", "knots"])
@pytest.mark.parametrize("earth", ["flat", "spherical"])
def test_the_crustal_wave_under_ice_is_that_under_open_water(model, earth):
    """It is mode 1 up to 10 s, and mode 2 once it has overtaken the ice's longitudinal wave."""
    periods = np.array([3.0, 5, 10, 20, 50, 100, 300])
    found = dispersion(model, periods, mode="crustal", earth=earth)
    np.testing.assert_allclose(found, dispersion(OPEN_SEA, periods, earth=earth), rtol=0.01)
    numbered = np.where(periods <= 10, *(dispersion(model, periods, mode=mode, earth=earth) for mode in (1, 2)))
    np.testing.assert_allclose(found, numbered, rtol=1e-6)
    love = dispersion(model, periods, "love", "crustal", earth=earth)
    np.testing.assert_allclose(love, dispersion(OPEN_SEA, periods, "love", earth=earth), rtol=1e-6)


def test_the_crustal_wave_is_not_the_scholte_wave_on_the_ice():
    rock = Model([0.3, 0.5], [3.87, 1.45, 6], [1.95, 0, 3.5], [0.917, 1.028, 2.75])
    on_ice, on_rock = (dispersion(rock, 0.05, mode=mode)[0] for mode in (0, 1))
    assert on_ice < 1.3 < 1.44 < on_rock < 1.45
    assert dispersion(rock, 0.05, mode="crustal") == pytest.approx(on_rock, rel=1e-12)


def test_with_no_floating_solid_the_crustal_wave_is_the_fundamental():
    for wave in ("rayleigh", "love"):
        np.testing.assert_array_equal(
            dispersion(OPEN_SEA, [2, 20], wave, "crustal"), dispersion(OPEN_SEA, [2, 20], wave)
        )


def test_the_eigenfunctions_of_the_crustal_wave():
    depths = np.array([0, 0.2, 0.5, 0.8, 3, 40])
    found = eigenfunctions(SHELF, 20, mode="crustal", depths=depths)
    expected = propagator.eigenfunctions(SHELF, 20, dispersion(SHELF, 20, mode=2)[0], depths)
    fields = [found.horizontal, found.vertical, found.shear_stress, found.normal_stress]
    np.testing.assert_allclose(fields, np.array(expected, dtype=float), atol=1e-5)


def test_under_thick_ice_the_crustal_wave_is_no_overtone():
    """Here it is spread over modes 1 and 2, and mode 3 is the first to have most of its energy in the crust."""
    lake = Model([3.7, 0.6, 0.3, 35], [3.87, 1.45, 2, 6.2, 8.1], [1.95, 0, 0.5, 3.6, 4.6], [0.917, 1, 1.9, 2.75, 3.3])
    periods = [6, 7, 8]
    np.testing.assert_allclose(dispersion(lake, periods, mode="crustal"), dispersion(lake, periods, mode=2), rtol=1e-9)


@pytest.mark.parametrize("earth", ["flat", "spherical"])
def test_the_crustal_wave_lies_under_the_deepest_fluid(earth):
    """The rock between the lake and the sill has a flexural wave and Love waves of its own."""
    both = Model(
        [1, 0.2, 10, 0.3, 20], [3.87, 1.45, 6, 3, 6.5, 8], [1.95, 0, 3.5, 0, 3.7, 4.5], [0.917, 1, 2.7, 2.5, 2.9, 3.3]
    )
    sill = replace(both, thickness=[0, 0, 10, 0.3, 20])
    for wave in ("rayleigh", "love"):
        found, expected = (dispersion(each, [60, 150], wave, "crustal", earth=earth) for each in (both, sill))
        np.testing.assert_allclose(found, expected, rtol=0.005)


@pytest.mark.parametrize(("kind", "period"), [("compliance", 100), ("admittance", 10), ("ellipticity", 10)])
@pytest.mark.parametrize("place", [0, 1])
def test_a_solid_of_no_thickness_is_no_seafloor(kind, period, place):
    rows = np.column_stack([OPEN_SEA.thickness, OPEN_SEA.vp, OPEN_SEA.vs, OPEN_SEA.rho])
    columns = np.insert(rows, place, [0, 4, 2, 2], axis=0).T
    expected, found = (kernels(each, period, kind=kind) for each in (OPEN_SEA, Model(*columns)))
    np.testing.assert_allclose(found.velocity, expected.velocity, rtol=1e-10)
    np.testing.assert_allclose(np.delete(found.vs, place, axis=1), expected.vs, rtol=1e-7)
    np.testing.assert_allclose(dispersion_of_many(*columns, period, kind=kind)[0], expected.velocity, rtol=1e-10)
    np.testing.assert_allclose(dispersion(as_knots(Model(*columns)), period, kind=kind), expected.velocity, rtol=1e-5)


def test_what_a_user_is_told_of_the_waves_of_floating_ice():
    assert np.isnan(dispersion(SHELF, 10, "love", 1))
    assert "too thin" in why_missing(SHELF, 10, "love", 1, "phase")
    flexural = [("rayleigh", 0, "phase")]
    assert "gravity" in buried_fluid_remark(SHELF, flexural)
    assert "gravity" not in buried_fluid_remark(replace(SHELF, earth="spherical"), flexural)
