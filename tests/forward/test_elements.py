"""The spectral elements for anisotropy, Q and the sphere, against tables, closed forms and the layered solver."""

import gzip
import pickle
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.special
from random_layers import anisotropic_model
from scipy.optimize import brentq
from support import FLAT, SPHERICAL, columns, random_model

from hpcdisp import InputError, Model, dispersion, read_model, write_model
from hpcdisp.earth.knots import as_layers, with_knots
from hpcdisp.forward import elements

PERIODS = np.array([15.0, 40, 120, 300])


def check_modes(model, wave, mode, order, omega, every):
    """The tables round their frequencies to 1e-5 rad/s."""
    for number in np.unique(mode):
        rows = np.flatnonzero((mode == number) & (omega > 2 * np.pi / 1000) & (order > 2))[::every]
        phase = omega[rows] * 6371 / (order[rows] + 0.5)
        found, group = (
            dispersion(model, 2 * np.pi / omega[rows], wave, int(number), kind) for kind in ("phase", "group")
        )
        rounding = 5e-6 / omega[rows] * found / np.abs(group)
        assert (np.abs(found / phase - 1) < 2e-4 + rounding).all(), (number, order[rows], found / phase - 1)


@pytest.mark.parametrize("path", sorted(SPHERICAL.glob("*.card")), ids=lambda path: path.stem)
def test_mineos_tables(path, each_instruction_set):
    model, table = read_model(path), columns(path.with_suffix(".csv").read_text())
    for wave, mode in set(zip(table["wave"], table["mode"], strict=True)):
        rows = (table["wave"] == wave) & (table["mode"] == mode)
        for kind, column, tolerance in (("phase", "phase_km_s", 2e-4), ("group", "group_km_s", 1e-3), ("q", "q", 1e-2)):
            found = dispersion(model, table["period_s"][rows], wave, int(mode), kind)
            np.testing.assert_allclose(found, table[column][rows], rtol=tolerance)


@pytest.mark.parametrize(("wave", "name"), [("rayleigh", "spheroidal"), ("love", "toroidal")])
def test_overtones_of_prem_down_to_the_core(data, wave, name):
    period, speed, _, mode, order = scipy.io.loadmat(data / f"mineos_prem/prem_{name}_TCUNL_Lookup.mat")["Lookuptable"]
    # Below 100 s the table is up to 0.7 % higher for waves that enter the core, as if it left out their gravity.
    kept = (speed < 14) | (period > 100) | (wave == "love")
    check_modes(
        read_model(data / "mineos_prem/prem_35.card"), wave, mode[kept], order[kept], 2 * np.pi / period[kept], 2
    )


@pytest.mark.long
def test_overtones_under_water_and_sediment(data):
    """Among them are the waves along the core's boundaries, which MINEOS counts too."""
    lines = gzip.decompress((data / "mineos_other/pa5_5km.s0to66.q.gz").read_bytes()).decode().splitlines()
    table = np.loadtxt(lines[1 + int(lines[0]) :], usecols=(0, 1, 2))
    check_modes(read_model(data / "mineos_other/pa5_5km.card"), "rayleigh", *table.T, 5)


def test_toroidal_modes_of_a_uniform_sphere():
    """The frequencies solve (l - 1) j_l(x) = x j_(l+1)(x), with x = omega a / vs."""
    model = Model([6371], [9, 9], [5, 5], [4, 4], earth="spherical", gradients=True)
    for order, mode in ((12, 0), (3, 1), (40, 0), (40, 3), (400, 1)):

        def traction(x, n=order):
            return (n - 1) * scipy.special.spherical_jn(n, x) - x * scipy.special.spherical_jn(n + 1, x)

        grid = np.arange(0.8 * order, order + 60, 0.1)
        first = np.flatnonzero(np.diff(np.sign(traction(grid))))[mode]
        omega = brentq(traction, grid[first], grid[first + 1]) * 5 / 6371
        assert dispersion(model, 2 * np.pi / omega, "love", mode) == pytest.approx(
            omega * 6371 / (order + 0.5), rel=2e-6
        )


@pytest.mark.parametrize("seed", range(40))
def test_elements_agree_with_the_layered_solver(seed):
    model, periods = random_model(seed), np.geomspace(0.05, 200, 9)
    earth = "flattened" if seed % 4 == 0 else "flat"
    for wave, mode in (("rayleigh", 0), ("rayleigh", 1 + seed % 5), ("love", seed % 3)):
        found = elements.solve(model, periods, wave, mode, earth)
        np.testing.assert_allclose(found.phase, dispersion(model, periods, wave, mode, earth=earth), rtol=1e-8)
        np.testing.assert_allclose(found.group, dispersion(model, periods, wave, mode, "group", earth), rtol=1e-5)


def test_anisotropic_half_space():
    """The Rayleigh wave solves the half-space's secular equation in X = c²."""
    model = Model([], [5.0], [2.8], [2.5], vph=5.6, vsh=3.1, eta=0.8)
    c, a, el, f = 5.0**2, 5.6**2, 2.8**2, 0.8 * (5.6**2 - 2 * 2.8**2)
    x = brentq(lambda x: np.sqrt((el - x) / el) * (c * (a - x) - f**2) - x * np.sqrt(c * (a - x)), 1e-6, el)
    for layers in (model, replace(with_knots(model, np.array([3.0, 40]), np.array([])), earth="flat")):
        assert dispersion(layers, [0.1, 10]) == pytest.approx(x**0.5, rel=1e-9)


def test_anisotropic_love_wave_is_an_isotropic_one_in_stretched_layers():
    model = read_model(FLAT / "ocean_anisotropic.txt")
    stretch = np.divide(model.vsh, model.vs, out=np.ones(len(model)), where=model.vs > 0)
    same = Model(model.thickness * stretch, 2 * model.vp, model.vsh, model.rho / stretch)
    for mode in (0, 4):
        np.testing.assert_allclose(
            dispersion(model, [1, 8, 30], "love", mode), dispersion(same, [1, 8, 30], "love", mode), rtol=1e-9
        )


def test_backward_waves_keep_the_modes_in_order():
    model = read_model(FLAT / "strong_anisotropy.txt")
    phase, group = (
        np.array([dispersion(model, 0.5, mode=n, kind=kind)[0] for n in range(14)]) for kind in ("phase", "group")
    )
    assert (np.diff(phase[np.isfinite(phase)]) > 0).all()
    assert (group < 0).any()
    for mode in np.flatnonzero(group < 0):
        low, high = 2 * np.pi / 0.5 * np.array([1 - 1e-6, 1 + 1e-6])
        k = [omega / dispersion(model, 2 * np.pi / omega, mode=mode)[0] for omega in (low, high)]
        assert (high - low) / (k[1] - k[0]) == pytest.approx(group[mode], rel=1e-3)


def test_physical_dispersion_and_q_of_a_flat_model(ridge):
    model = replace(ridge, q_mu=80, q_kappa=80, reference_period=1.0)
    for period in (3.0, 50.0):
        factor = np.sqrt(1 + 2 * np.log(1 / period) / (np.pi * 80))
        aged = replace(ridge, vp=ridge.vp * factor, vs=ridge.vs * factor)
        assert dispersion(model, period) == pytest.approx(dispersion(aged, period), rel=1e-9)
        assert dispersion(model, period, kind="q") == pytest.approx(80, rel=1e-7)
        low, high = 2 * np.pi / period * np.array([1 - 1e-4, 1 + 1e-4])
        k = np.array([low, high]) / dispersion(model, 2 * np.pi / np.array([low, high]))
        assert dispersion(model, period, kind="group") == pytest.approx((high - low) / np.diff(k), rel=1e-5)
    assert dispersion(replace(model, reference_period=None), 50).tolist() == dispersion(ridge, 50).tolist()
    assert np.isinf(dispersion(ridge, 50, kind="q")).all()


def test_a_gradient_is_the_limit_of_thin_layers():
    model = Model([0.5, 0, 30], [1.6, 2.5, 6, 8], [0.1, 0.9, 3.4, 4.5], [1.7, 2.1, 2.7, 3.3], gradients=True)
    thin = as_layers(model, np.concatenate([np.linspace(0, 0.5, 2001), np.linspace(0.5, 30.5, 601)[1:]]))
    for wave in ("rayleigh", "love"):
        np.testing.assert_allclose(
            dispersion(model, [0.5, 3, 20], wave), dispersion(thin, [0.5, 3, 20], wave), rtol=2e-5
        )


def test_a_model_that_ends_in_the_mantle_gets_the_earths_gravity(prem):
    layers = as_layers(with_knots(prem, np.arange(5.0, 1000, 5), np.array([])))
    assert layers.earth == "spherical"
    np.testing.assert_allclose(dispersion(layers, PERIODS), dispersion(prem, PERIODS), rtol=3e-5)


@pytest.mark.parametrize("mode", [0, 1])
def test_the_core_that_a_model_is_given_adds_no_slow_wave(tmp_path, mode):
    crust = Model([20, 15], [5.8, 6.5, 8.04], [3.46, 3.85, 4.48], [2.72, 2.92, 3.32])
    deep = as_layers(with_knots(crust, np.empty(0), np.arange(50.0, 2500, 10)))
    expected = dispersion(deep, [30, 50, 100], mode=mode, kind="group", earth="flattened")
    write_model(tmp_path / "card", replace(crust, earth="flattened"), "card")
    for model in (crust, read_model(tmp_path / "card")):
        assert dispersion(model, [30, 50, 100], mode=mode, kind="group", earth="spherical") == pytest.approx(
            expected, rel=0.01
        )


def test_a_wave_in_soft_mud_does_not_feel_the_core():
    """The first model has a fluid core, and the second a solid one."""
    rows = ([1.5, 1.6, 6.5, 8, 13], [0, 0.05, 3.7, 4.5, 7], [1.03, 1.5, 2.9, 4, 5.5])
    found = [dispersion(Model([4, 0.3, 7, h], *rows, earth="spherical"), [10, 14, 20]) for h in (2800, 500)]
    assert found[0] == pytest.approx(found[1], rel=1e-6)


def test_a_lake_under_ice_is_not_taken_for_a_core():
    rows = ([0.5, 0, 1, 0], [3.8, 3.8, 1.45, 1.45, 6], [1.9, 1.9, 0, 0, 3.5], [0.92, 0.92, 1.03, 1.03, 2.8])
    assert dispersion(Model(*rows, gradients=True), [5]) < 1  # The plate bends, and carries no Rayleigh wave of ice.


def test_knots_that_change_nothing_and_the_order_of_periods(prem):
    finer = with_knots(prem, np.array([0.5, 33, 34, 1234]), np.array([100.0]))
    np.testing.assert_allclose(dispersion(finer, PERIODS), dispersion(prem, PERIODS), rtol=1e-6)
    assert dispersion(prem, PERIODS[[2, 0, 3, 1, 0]]).tolist() == dispersion(prem, PERIODS)[[2, 0, 3, 1, 0]].tolist()
    assert dispersion(pickle.loads(pickle.dumps(prem)), PERIODS).tolist() == dispersion(prem, PERIODS).tolist()


def test_the_search_always_ends(prem):
    assert np.isnan(dispersion(prem, 900, "love", 30)).all()
    assert dispersion(prem, 1e-3) == pytest.approx(1.45, rel=0.01)
    assert dispersion(replace(prem, reference_period=None), 0.01, "love", 200) == pytest.approx(
        (3.2**-2 - (200.5 * 0.01 / 24) ** 2) ** -0.5, rel=0.003
    )
    assert 4 < dispersion(prem, 50, earth="flattened")[0] * 1.02 < 4.1
    with pytest.raises(InputError, match="takes up to 1000 s"):
        dispersion(prem, 3000)
    with pytest.raises(InputError, match="too low for periods"):
        dispersion(replace(prem, q_mu=3), 300)


@pytest.mark.parametrize(
    ("seed", "strength", "period", "mode"),
    [(1985, 0.3, 1.2, 0), (6755, 0.15, 0.6186, 1), (3546, 0.15, 0.457, 5), (43230, 0.3, 3.4, 2)],
)
def test_waves_that_a_plain_mesh_would_miss(seed, strength, period, mode):
    """Under a concave slowness surface a wave oscillates as it decays, and under a nearly concave one it is short in
    depth. The last mode runs along a buried fluid, and is slowed by a soft layer that does not touch the fluid."""
    model = anisotropic_model(seed, strength, lossy=False)
    found = elements.solve(model, np.array([period]), "rayleigh", mode, "flat").phase
    assert found == pytest.approx(dispersion(model, period, mode=mode), rel=1e-8)


def test_guesses_and_the_other_periods_change_only_the_last_digits(prem):
    periods = np.geomspace(8, 600, 21)
    for wave, mode in (("rayleigh", 0), ("rayleigh", 2), ("love", 1)):
        found = elements.solve(prem, periods, wave, mode, "spherical").phase
        alone = [elements.solve(prem, periods[i : i + 1], wave, mode, "spherical").phase[0] for i in range(21)]
        np.testing.assert_allclose(alone, found, rtol=1e-6)
        guesses = found * np.resize([1, 1.001, 0.6, np.nan, 1.7], 21)
        np.testing.assert_allclose(
            elements.solve(prem, periods, wave, mode, "spherical", None, guesses).phase, found, rtol=1e-6
        )


def test_velocities_are_smooth_in_the_model(prem):
    """Fourth differences take out the trend. Their median ignores the rare change of an element's order."""
    models = [replace(prem, vs=prem.vs * (1 + 1e-4 * step * (prem.depth < 200))) for step in range(20)]
    found = [elements.solve(model, np.geomspace(10, 300, 12), "rayleigh", 0, "spherical") for model in models]
    for values in ([modes.phase for modes in found], [modes.group for modes in found]):
        assert np.median(np.abs(np.diff(values, 4, axis=0))) < 1e-10


def test_a_solid_at_the_edge_of_stability_is_refused_at_once():
    vpv, vph, vsv = 7.0, 4.1, 1.3
    eta = (1 - 1e-9) * vpv * vph / (vph**2 - 2 * vsv**2)
    columns = {"vph": [vph, 8], "vsh": [0.01, 4.5], "eta": [eta, 1]}
    with pytest.raises(InputError, match="edge of what is stable"):
        dispersion(Model([2, 0], [vpv, 8], [vsv, 4.5], [2.2, 3.3], earth="spherical", **columns), [3.0])
