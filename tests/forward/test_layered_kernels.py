"""Kernels against central differences, and eigenfunctions against closed forms and energy integrals."""

from dataclasses import replace

import numpy as np
import pytest
from support import FLAT, random_model

from hpcdisp import InputError, Model, dispersion, eigenfunctions, kernels, read_model

PARAMETERS = ("vs", "vp", "rho", "thickness")
TOLERANCE = {"phase": 1e-5, "group": 1e-3}


def check_against_differences(model, periods, wave, mode, kind, earth="flat"):
    found = kernels(model, periods, wave, mode, kind, earth)
    np.testing.assert_array_equal(found.velocity, dispersion(model, periods, wave, mode, kind, earth))
    trapped = ~np.isnan(found.velocity)
    for name in PARAMETERS:
        values, expected = getattr(model, name), np.zeros((len(periods), len(model)))
        for layer in np.flatnonzero(values):
            step = np.where(np.arange(len(model)) == layer, (1e-6 if name == "vs" else 1e-5) * values, 0)
            up, down = (
                dispersion(replace(model, **{name: values + s}), periods, wave, mode, kind, earth)
                for s in (step, -step)
            )
            expected[:, layer] = (up - down) / (2 * step[layer])
        assert np.isnan(getattr(found, name)[~trapped]).all()
        if trapped.any():
            largest = np.abs(expected[trapped]).max()
            np.testing.assert_allclose(
                getattr(found, name)[trapped], expected[trapped], rtol=0, atol=TOLERANCE[kind] * largest, err_msg=name
            )


@pytest.mark.parametrize("kind", ["phase", "group"])
@pytest.mark.parametrize("wave", ["rayleigh", "love"])
class TestCentralDifferences:
    @pytest.mark.parametrize("earth", ["flat", "flattened"])
    @pytest.mark.parametrize("name", ["east_pacific_rise", "ocean_with_sediment", "crustal_low_velocity_layer"])
    def test_reference_models(self, name, wave, kind, earth, each_instruction_set):
        for mode in (0, 1):
            check_against_differences(
                read_model(FLAT / f"{name}.txt"), np.geomspace(2, 100, 11), wave, mode, kind, earth
            )

    def test_random_models(self, wave, kind, each_instruction_set):
        for seed in range(1, 19):
            check_against_differences(random_model(seed), np.geomspace(3, 100, 9), wave, seed % 3, kind)

    def test_a_mode_buried_under_a_thick_lid(self, wave, kind):
        model = Model([80, 10], [8, 5.4, 8.2], [4.6, 3.0, 4.7], [3.3, 2.8, 3.4])
        check_against_differences(model, np.array([0.05, 0.5, 2, 4]), wave, 0, kind)


def test_the_water_counts_for_rayleigh_waves_alone(ridge):
    rayleigh, love = kernels(ridge, [2.0]), kernels(ridge, [2.0], "love")
    assert rayleigh.vp[0, 0] == pytest.approx(1, abs=0.05)
    assert rayleigh.thickness[0, 0] < 0
    assert rayleigh.vs[0, 0] == 0
    assert [getattr(love, name)[0, 0] for name in PARAMETERS] == [0, 0, 0, 0]


def test_eigenfunctions_of_a_poisson_half_space(each_instruction_set):
    model, depths = Model([], [3**0.5], [1], [2]), np.array([3, 0, 0.1, 0.5, 1])
    c = (2 - 2 / 3**0.5) ** 0.5
    k, p, s = 2 * np.pi / c, (1 - c**2 / 3) ** 0.5, (1 - c**2) ** 0.5
    horizontal = np.exp(-k * p * depths) - 2 * p * s / (1 + s**2) * np.exp(-k * s * depths)
    vertical = p * (np.exp(-k * p * depths) - 2 / (1 + s**2) * np.exp(-k * s * depths))
    found = eigenfunctions(model, 1, depths=depths)
    np.testing.assert_allclose(found.vertical, vertical / vertical[1], rtol=1e-9)
    np.testing.assert_allclose(found.horizontal, horizontal / vertical[1], rtol=1e-9)
    assert found.horizontal[1] == pytest.approx(-0.68125, abs=1e-5)


def quadrature(model, decay_length):
    """Return Gauss points and weights in every layer, and the layer of each."""
    x, w = np.polynomial.legendre.leggauss(12)
    tops = [
        np.linspace(top, top + (h or 40 * decay_length), 41)
        for top, h in zip(model.depth, model.thickness, strict=True)
    ]
    starts, lengths = np.concatenate([t[:-1] for t in tops]), np.concatenate([np.diff(t) for t in tops])
    depths = (starts[:, None] + lengths[:, None] * (x + 1) / 2).ravel()
    return depths, (lengths[:, None] * w / 2).ravel(), np.repeat(np.arange(len(model)), 40 * 12)


BURIED = Model([60, 10], [8, 5.4, 8.2], [4.6, 3.0, 4.7], [3.3, 2.8, 3.4])


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.parametrize(
    ("seed", "period", "mode"), [(2, 3, 0), (4, 2, 2), (5, 8, 1), (6, 20, 0), (11, 4, 0), (None, 1, 1)]
)
def test_energy_integrals_give_the_group_velocity_and_the_kernels(seed, period, mode, wave, each_instruction_set):
    model = BURIED if seed is None else random_model(seed)
    result, omega = kernels(model, period, wave, mode), 2 * np.pi / period
    c = result.velocity[0]
    k = omega / c
    depths, weights, layer = quadrature(model, 1 / (k * np.sqrt(1 - (c / model.vs[-1]) ** 2)))
    f = eigenfunctions(model, period, wave, mode, depths=depths)
    rho, mu, modulus = model.rho[layer], (model.rho * model.vs**2)[layer], (model.rho * model.vp**2)[layer]
    mass = weights @ (rho * (f.horizontal**2 + f.vertical**2))
    shear = np.divide(f.shear_stress**2, mu, out=np.zeros_like(mu), where=mu > 0)
    if wave == "love":
        flux = weights @ (mu * k * f.horizontal**2)
        by_log_mu = mu * (k * f.horizontal) ** 2 + shear
    else:
        stretch = k * f.horizontal
        squeeze = (f.normal_stress - (modulus - 2 * mu) * stretch) / modulus
        flux = weights @ (
            (modulus * stretch + (modulus - 2 * mu) * squeeze) * f.horizontal - f.shear_stress * f.vertical
        )
        by_log_mu = shear - 4 * mu * stretch * squeeze
    group = flux / (omega * mass)
    assert group == pytest.approx(dispersion(model, period, wave, mode, "group")[0], rel=1e-7)
    expected = np.bincount(layer, weights * by_log_mu) * c**2 / (group * omega**2 * mass)
    np.testing.assert_allclose(result.vs[0] * model.vs, expected, atol=1e-7)


def test_eigenfunctions_meet_the_boundary_conditions(ridge):
    floor = ridge.depth[1]
    f = eigenfunctions(ridge, 8, depths=[0, floor - 1e-9, floor, 1e5])
    assert (f.vertical[0], f.normal_stress[0]) == pytest.approx((1, 0), abs=1e-13)
    assert f.vertical[1] == pytest.approx(f.vertical[2])
    assert f.normal_stress[1] == pytest.approx(f.normal_stress[2])
    assert f.horizontal[1] != pytest.approx(f.horizontal[2], rel=0.1)
    np.testing.assert_allclose([*f.shear_stress, f.vertical[3]], 0, atol=1e-10)
    love = eigenfunctions(ridge, 8, "love")
    assert love.horizontal[:2].tolist() == [0, 1]
    assert not love.vertical.any()


def test_eigenfunctions_of_a_mode_that_is_not_trapped(ridge):
    assert np.isnan(eigenfunctions(ridge, 100, mode=3).vertical).all()
    with pytest.raises(InputError, match="negative"):
        eigenfunctions(ridge, 10, depths=[-1])
