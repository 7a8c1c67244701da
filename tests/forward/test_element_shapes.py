"""The spectral elements' eigenfunctions, surface ratios and response to a load."""

from dataclasses import astuple, replace

import numpy as np
import propagator
import pytest
import scipy.special
from support import FLAT, SPHERICAL, random_model

from hpcdisp import Model, dispersion, eigenfunctions, kernels, read_model
from hpcdisp.earth.knots import as_knots
from hpcdisp.forward import elements

POISSON = Model([], [3**0.5], [1], [2])
OCEAN = read_model(FLAT / "ocean_anisotropic.txt")
LOSSY = replace(OCEAN, q_mu=[0, 30, 200, 200, 300, 70, 140], q_kappa=1000, reference_period=1.0)
PREM = read_model(SPHERICAL / "prem_ocean.card")
# At short periods its slowest mode is trapped under the lid.
LID = Model([20, 5], [6, 4, 8], [3.5, 2, 4.5], [2.7, 2.4, 3.3])
SHELF = Model([0.3, 0.5, 1], [3.87, 1.45, 3, 6], [1.95, 0, 1.5, 3.5], [0.917, 1.028, 2.2, 2.75])
GRADIENT = Model([30, 50], [6, 7.5, 8], [3.3, 4.2, 4.6], [2.7, 3.1, 3.3], gradients=True)
COLUMNS = {"vp": 1, "vph": 2, "vs": 3, "vsh": 4, "eta": 5, "rho": 6}


def ratio(model, periods, kind, mode=0, with_kernels=False):
    return elements.surface_ratio(model, np.array(periods, float), mode, kind, model.earth, with_kernels)


def fields(model, period, depths, wave="rayleigh", mode=0):
    return np.array(elements.eigenfunctions(model, period, wave, mode, model.earth, np.array(depths, float)))


def check_kernels(model, values_of, found):
    """Compare kernels with differences along random directions, which take in every row."""
    random, solid = np.random.default_rng(1), model.vs > 0
    for column in ("thickness", *COLUMNS):
        if (values := getattr(model, column)) is None:
            continue
        direction = values * random.uniform(-0.3, 1, len(model)) * (solid | (column not in ("vp", "vph", "eta")))
        if column == "thickness":
            kernel, moved = found[0], np.append(0, np.cumsum(direction)[:-1])
        else:
            twin = {"vp": "vph", "vs": "vsh"}.get(column)
            kernel, moved = found[COLUMNS[column]], direction
            kernel = kernel + found[COLUMNS[twin]] if twin and getattr(model, twin) is None else kernel
        rises = [
            values_of(replace(model, **{column: values + step * direction}))
            - values_of(replace(model, **{column: values - step * direction}))
            for step in (1e-4, 2e-4, 3e-4)
        ]
        # A change of mesh within one of the three spans does not move their median.
        expected = np.median(np.diff(rises, axis=0, prepend=0), axis=0) / 2e-4
        miss, size = np.abs(kernel @ moved - expected), np.abs(kernel) @ np.abs(moved)
        assert (miss < 3e-4 * size + 1e-5 * np.abs(values_of(model))).all(), (column, miss, size)


@pytest.mark.parametrize("model", [POISSON, Model([3, 40], [3**0.5] * 3, [1] * 3, [2] * 3, gradients=True)])
def test_a_poisson_half_space(model):
    """The static response is 1 / (2 μ (1 - vs² / vp²)), and it has a pole at the Rayleigh wave's speed."""
    x = 2 - 2 / 3**0.5
    assert ratio(model, [0.5, 30], "ellipticity")[0] == pytest.approx((2 - x) / (2 * (1 - x / 3) ** 0.5), rel=1e-9)
    assert ratio(model, [5], "ellipticity")[0] == pytest.approx(0.68125, abs=1e-5)
    speeds = np.array([1e-3, 0.5, 0.95, 1.1])
    p, s = np.sqrt(1 - speeds[:3] ** 2 / 3), np.sqrt(1 - speeds[:3] ** 2)
    expected = [*(p * speeds[:3] ** 2 / (2 * (4 * p * s - (2 - speeds[:3] ** 2) ** 2))), np.nan]
    found = elements.load_response(model, np.array([100.0, 3, 20, 20]), speeds, False)[0]
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    assert found[0] == pytest.approx(3 / 8, rel=1e-5)


@pytest.mark.parametrize(("model", "period"), [(OCEAN, 8), (SHELF, 5), (LID, 1), (LID, 0.3)])
def test_against_a_propagator_with_many_digits(model, period):
    """Under the lid the mode is 1e-22 of its peak at the surface at 1 s, and 1e-75 at 0.3 s."""
    (value,), (c,), _ = ratio(model, [period], "ellipticity")
    assert value == pytest.approx(propagator.ellipticity(model, period, c), rel=1e-7)
    depths = np.concatenate([model.depth, model.depth + 0.13])
    depths = np.sort(depths[depths < 60])
    expected, found = (
        np.array(propagator.eigenfunctions(model, period, c, depths), float),
        fields(model, period, depths),
    )
    impedance = 2 * np.pi / (period * c) * (model.rho * model.vp**2).max()
    size = np.hypot(*expected[:2]) * np.array([1, 1, impedance, impedance])[:, None]
    assert (np.abs(found - expected) < 1e-8 * size).all()
    assert found[2:, 0].tolist() == [0, 0]


def test_the_admittance_is_that_of_the_water_column():
    """The pressure is a sine of depth in the water, whatever lies below."""
    periods, (depth, vp, rho) = np.array([3.0, 5, 8, 30]), (OCEAN.thickness[0], OCEAN.vp[0], OCEAN.rho[0])
    for mode in (0, 1):
        values, phase, _ = ratio(LOSSY, periods, "admittance", mode)
        omega, water = 2 * np.pi / periods, vp**2 * (1 + 2 / np.pi * np.log(1 / periods) / 1000)
        nu = omega * np.sqrt(1 / water - phase**-2 + 0j)
        np.testing.assert_allclose(values, (nu / np.tan(nu * depth)).real / (rho * omega**2), rtol=1e-7)
        assert np.isfinite(values).all()


def test_a_mode_that_is_too_faint_has_no_ratio():
    values, phase, found = ratio(LID, [0.02, 5], "ellipticity", with_kernels=True)
    assert np.isfinite(phase).all()
    assert np.isnan(values).tolist() == np.isnan(found).all(axis=(0, 2)).tolist() == [True, False]
    assert np.isfinite(found[:, 1]).all()
    shape = fields(LID, 0.02, [0, 22.5, 100])
    assert np.abs(shape[1]).round(1).tolist() == [0, 1, 0]


@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.parametrize(
    ("model", "periods", "kind"),
    [
        (LOSSY, [4, 20], "ellipticity"),
        (LOSSY, [4, 20], "admittance"),
        (replace(LOSSY, earth="flattened"), [4, 20], "ellipticity"),
        (replace(LOSSY, earth="spherical"), [4, 20, 200], "admittance"),
        (PREM, [15, 300], "ellipticity"),
        (replace(GRADIENT, earth="flattened"), [3, 10], "ellipticity"),
        (LID, [0.2, 1, 4], "ellipticity"),
        (replace(SHELF, earth="spherical"), [1, 4], "ellipticity"),
    ],
)
def test_kernels_of_ratios(model, periods, kind, mode):
    found = ratio(model, periods, kind, mode, True)[2]
    check_kernels(model, lambda changed: ratio(changed, periods, kind, mode)[0], found)


@pytest.mark.parametrize(
    "model", [GRADIENT, SHELF, replace(GRADIENT, vsh=3.4, vph=8, eta=0.9, q_mu=50, reference_period=1)]
)
def test_kernels_of_the_response_to_a_load(model):
    periods, speeds = np.array([300.0, 20, 60]), np.array([0.19, 0.03, 0.1])
    found = elements.load_response(model, periods, speeds, True)[1]
    check_kernels(model, lambda changed: elements.load_response(changed, periods, speeds, False)[0], found)


@pytest.mark.parametrize("seed", range(12))
def test_eigenfunctions_are_those_of_the_layered_solver(seed):
    model = random_model(seed)
    depths = np.concatenate([model.depth, np.random.default_rng(seed).uniform(0, 1.5 * model.depth[-1], 20)])
    for wave, mode, period in (("rayleigh", 0, 20), ("rayleigh", 2, 3), ("love", 0, 20), ("love", 1, 3)):
        expected = np.array(astuple(eigenfunctions(model, period, wave, mode, depths=depths))[1:])
        found = fields(as_knots(model), period, depths, wave, mode)
        assert (np.isnan(found) == np.isnan(expected)).all()
        assert not (np.abs(found - expected) > 1e-6 * np.abs(expected).max(axis=1, keepdims=True)).any()


def test_the_half_space_is_the_limit_of_a_deep_layer():
    """Its two rates of decay are complex."""
    columns = {"vp": [4, 5], "vs": [2, 2.8], "rho": [2.2, 2.5], "vph": [4, 5], "vsh": [2, 3.1], "eta": [1, 1.4]}
    model, deep = Model([1], **columns), Model([1, 200], **{name: [*v, v[-1]] for name, v in columns.items()})
    for wave in ("rayleigh", "love"):
        depths = [0, 1, 1 + 1e-6, 3, 10, 30]
        np.testing.assert_allclose(fields(model, 2, depths, wave), fields(deep, 2, depths, wave), rtol=1e-6, atol=1e-8)


def test_a_toroidal_mode_of_a_uniform_sphere():
    model, depths = Model([6371], [9, 9], [5, 5], [4, 4], earth="spherical", gradients=True), np.arange(0, 7000, 500.0)
    order = 2 * np.pi * 6371 / (200 * dispersion(model, 200, "love", 2)[0]) - 0.5
    x = 2 * np.pi / (200 * 5) * np.maximum(6371 - depths, 1)
    shape = scipy.special.jv(order + 0.5, x) / np.sqrt(x)
    slope = scipy.special.jvp(order + 0.5, x) / np.sqrt(x) - 1.5 * shape / x
    found = fields(model, 200, depths, "love", 2)
    np.testing.assert_allclose(found[0], shape / shape[0], atol=1e-5)
    np.testing.assert_allclose(found[2], -100 * 2 * np.pi / 1000 * slope / shape[0], atol=1e-5)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_a_sphere_and_its_flattening_tend_to_the_flat_earth(wave):
    depths = np.concatenate([LOSSY.depth, np.arange(1, 40.0)])
    flat = fields(LOSSY, 5, depths, wave)
    for earth in ("spherical", "flattened"):
        miss = fields(replace(LOSSY, earth=earth), 5, depths, wave) - flat
        assert (np.abs(miss) <= 0.02 * np.abs(flat).max(axis=1, keepdims=True)).all()


def test_flattened_love_waves_are_those_of_the_sphere():
    """The transformation is exact for them, while the flat Earth's fields differ by a tenth."""
    depths = np.linspace(0, 1500, 61)
    sphere, flattened, flat = (
        fields(replace(PREM, earth=earth), 100, depths, "love", 1) for earth in ("spherical", "flattened", "flat")
    )
    scale = np.abs(sphere).max(axis=1, keepdims=True)
    assert (np.abs(flattened - sphere) <= 3e-3 * scale).all()
    assert (np.abs(flat - sphere) > 0.1 * scale).any()


@pytest.mark.parametrize("model", [PREM, replace(SHELF, earth="spherical")], ids=["prem", "shelf"])
@pytest.mark.parametrize("mode", [0, 1])
def test_energy_gives_the_kernel_of_vsv_on_a_sphere(model, mode):
    """A change of L by the fraction e changes ω² by e times the integral of S² / L over that of ρ (U² + V²)."""
    model, period = replace(model, reference_period=None, q_mu=None, q_kappa=None), 100 if len(model) > 9 else 40
    edges = np.unique([*model.depth, *np.geomspace(1, 6371, 200)])
    nodes, weights = np.polynomial.legendre.leggauss(5)
    depths = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    volume = (np.diff(edges)[:, None] * weights).ravel() * (6371 - depths) ** 2
    knots = as_knots(model)
    rho, vs = (np.interp(depths, knots.depth, column) for column in (knots.rho, knots.vs))
    horizontal, vertical, shear, _ = fields(model, period, depths, mode=mode)
    kinetic = (rho * (horizontal**2 + vertical**2)) @ volume
    strain = (shear[vs > 0] ** 2 / (rho * vs**2)[vs > 0]) @ volume[vs > 0]
    found, group = kernels(model, period, mode=mode), dispersion(model, period, mode=mode, kind="group")
    expected = found.of("moduli")["L"] @ (model.rho * model.vs**2) * 2 * group / found.velocity**2
    assert strain / (kinetic * (2 * np.pi / period) ** 2) == pytest.approx(expected[0], rel=1e-3)


def test_a_fluid_moves_with_the_solids_that_it_touches():
    model = replace(SHELF, earth="spherical")
    above, below = (fields(model, 100, np.array([0.3, 0.8]) + step) for step in (-1e-9, 0))
    np.testing.assert_allclose(above[[1, 3]], below[[1, 3]], rtol=1e-5, atol=1e-9)
    assert abs(below[0, 0]) > 10 * abs(above[0, 0])
