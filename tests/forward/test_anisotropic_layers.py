"""Synthetic layers that are anisotropic, lossy or very unequal, against a propagator and finite differences."""

from dataclasses import replace

import numpy as np
import propagator
import pytest
from random_layers import anisotropic_model
from support import random_model

from hpcdisp import Curve, InputError, Model, dispersion, invert_damped, kernels
from hpcdisp.earth.model import layer_table
from hpcdisp.forward import core, elements, layered
from hpcdisp.invert.solvers import herrmann

OCEAN = Model(
    [3, 1, 6, 30],
    [1.5, 2, 6, 8, 8.2],
    [0, 0.6, 3.5, 4.4, 4.6],
    [1.03, 1.9, 2.8, 3.3, 3.4],
    vph=[1.5, 2.1, 6.1, 8.3, 8.3],
    vsh=[0, 0.7, 3.6, 4.6, 4.7],
    eta=[1, 0.9, 1.05, 0.9, 0.95],
    q_mu=[0, 40, 300, 80, 150],
    q_kappa=[0, 500, 2000, 1000, 5000],
    reference_period=1,
)
FLOATING = replace(OCEAN, vp=[3.8, 1.5, 6, 8, 8.2], vph=[3.9, 1.5, 6.1, 8.3, 8.3], rho=[0.92, 1.03, 2.8, 3.3, 3.4],
                   vs=[1.9, 0, 3.5, 4.4, 4.6], vsh=[2, 0, 3.6, 4.6, 4.7], q_mu=[60, 0, 300, 80, 150],
                   q_kappa=[500, 0, 2000, 1000, 5000])  # fmt: skip
VELOCITIES = [(wave, kind) for wave in ("rayleigh", "love") for kind in ("phase", "group")]
RATIOS = [("rayleigh", kind) for kind in ("ellipticity", "admittance", "compliance")]


@pytest.mark.parametrize("seed", [0, 3, 5, 10, 6755])
def test_roots_are_those_of_the_equations_of_motion(seed):
    model = anisotropic_model(seed, 0.3, lossy=False)
    period = 0.3 * (model.thickness / np.where(model.vs > 0, model.vs, model.vp)).sum()
    c = dispersion(model, period, mode=seed % 2)[0]
    assert propagator.secular(model, period, c * (1 - 1e-11)) * propagator.secular(model, period, c * (1 + 1e-11)) < 0


@pytest.mark.parametrize("earth", ["flat", "flattened"])
@pytest.mark.parametrize(
    ("model", "mode", "wave", "kind"),
    [(OCEAN, 0, *branch) for branch in VELOCITIES + RATIOS]
    + [(OCEAN, 1, *branch) for branch in VELOCITIES + RATIOS[:2]]
    + [(FLOATING, mode, *branch) for branch in VELOCITIES + RATIOS[:1] for mode in (0, "crustal")],
    ids=lambda value: ("ocean" if value is OCEAN else "floating") if isinstance(value, Model) else None,
)
def test_kernels_are_the_differences(model, mode, wave, kind, earth):
    model, periods = replace(model, earth=earth), np.array([3.0, 5, 40]) * (10 if kind == "compliance" else 1)
    found = kernels(model, periods, wave, mode, kind)
    np.testing.assert_array_equal(found.velocity, dispersion(model, periods, wave, mode, kind))
    assert np.isfinite(found.velocity[:2]).all()
    for name in ("thickness", "vp", "vs", "rho", "vph", "vsh", "eta"):
        values = getattr(model, name)
        for row in np.flatnonzero(values):
            step = 1e-5 * values * (np.arange(len(model)) == row)
            up, down = (
                dispersion(replace(model, **{name: values + s}), periods, wave, mode, kind) for s in (step, -step)
            )
            by_log = getattr(found, name)[:, row] * values[row] / found.velocity
            np.testing.assert_allclose(by_log, (up - down) / 2e-5 / found.velocity, rtol=1e-5, atol=1e-7, err_msg=name)


def test_a_mode_that_hardly_moves_the_surface_still_has_its_ellipticity():
    model, periods = Model([30, 5], [6.5, 3.6, 8], [3.7, 2.0, 4.5], [2.9, 2.5, 3.3]), np.array([1.0, 2, 30])
    lost = np.isnan(layered.solve(model, periods, "rayleigh", 0, "ellipticity", "flat")[0])
    assert lost.tolist() == [True, True, False]
    expected = [
        abs(propagator.ellipticity(model, *root)) for root in zip(periods, dispersion(model, periods), strict=True)
    ]
    np.testing.assert_allclose(dispersion(model, periods, kind="ellipticity"), expected, rtol=1e-6)
    np.testing.assert_allclose(kernels(model, periods, kind="ellipticity").velocity, expected, rtol=1e-6)


def test_thin_rock_between_layers_of_mud_costs_no_digits():
    """P and S potentials cancel in such rock, which is a hundred times as fast as the wave."""
    rows = [[1e-3, 8, 4.5, 3], [2e-4, 1.2, 0.04, 1.3], [3e-3, 7, 4, 3.5], [60, 0.9, 0.035, 1.1], [0, 8, 4.6, 3.3]]
    model = Model(*np.transpose(rows))
    for period in (100, 1000):
        c = dispersion(model, period)[0]
        assert c == pytest.approx(propagator.root(model, period, c), rel=1e-10)


def test_the_way_through_isotropic_layers_agrees_with_the_general_one(each_instruction_set):
    """An anisotropic layer of no thickness sends a model the general way."""
    periods = np.geomspace(0.01, 1000, 12)
    for seed in range(1000):
        random = np.random.default_rng(seed)
        vs = np.sort(10 ** random.uniform(random.uniform(-1.3, 0.4), 0.6, 8)) * random.uniform(0.7, 1.4, 8)
        h, vp = 10 ** random.uniform(-3, 1.5, 8) * (np.arange(8) != 6), vs * random.uniform(1.3, 3, 8)
        model = Model(h, vp, vs * (np.arange(8) >= seed % 2), random.uniform(1, 3.5, 8))
        general = replace(model, eta=np.where(h == 0, 0.99, 1))
        found, expected = (dispersion(each, periods, mode=seed % 3) for each in (model, general))
        np.testing.assert_allclose(found, expected, rtol=1e-11, err_msg=seed)


def test_group_kernels_in_a_layer_that_is_a_hundred_thousand_wavelengths_thick():
    """The first overtone is there an S wave that grazes the layer, so its speed is the layer's Vs."""
    model = Model([200], [0.5, 6], [0.2, 3.5], [1.8, 2.7])
    found = kernels(model, 0.01, mode=1, kind="group")
    np.testing.assert_allclose(found.vs, [[1, 0]], atol=1e-6)
    np.testing.assert_allclose([found.vp, found.rho, found.thickness * 200], 0, atol=1e-6)


@pytest.mark.parametrize("wave", [0, 1])
def test_no_guess_changes_the_root(wave, each_instruction_set):
    """The guesses are other modes' roots and slopes, which is the worst that an earlier model can leave."""
    periods, solve, compared = np.geomspace(0.05, 100, 24), core.routines().solve_layers, 0
    for seed in range(150):
        table = layer_table(random_model(seed) if seed % 2 else anisotropic_model(seed, lossy=False))
        cold = [solve(table, 0, 0, periods, wave, mode, 0, np.full((24, 2), np.nan), 0) for mode in range(4)]
        for mode in range(3):
            for other, shift in ((mode, 1e-3), (mode + 1, 0), (mode + 1, -1e-6), (abs(mode - 1), 1e-6), (3, 1e-9)):
                warm = solve(table, 0, 0, periods, wave, mode, 0, cold[other][1] * [1 + shift, 1], 0)[0]
                np.testing.assert_allclose(warm, cold[mode][0], rtol=2e-12, err_msg=seed)
                compared += np.isfinite(warm).sum()
    assert compared > 30_000


def test_a_q_that_is_too_low_for_the_periods_is_refused():
    model = replace(OCEAN, q_mu=3)
    for call in (dispersion, kernels):
        with pytest.raises(InputError, match="a Q of 3 is too low"):
            call(model, [2, 300])
    with pytest.raises(InputError, match="a Q of 3 is too low"):
        invert_damped(Curve([2, 300], [1, 4], 0.1), model)


def test_a_core_is_cut_off():
    mantle = Model([30, 2800], [6.3, 8.1, 13], [3.6, 4.5, 7], [2.8, 3.3, 5.5])
    whole = Model([30, 2800, 60, 2200], [6.3, 8.1, 13, 8, 11], [3.6, 4.5, 7, 0, 3.5], [2.8, 3.3, 5.5, 10, 13])
    found, expected = (kernels(model, [20, 300]) for model in (whole, mantle))
    np.testing.assert_array_equal(found.velocity, expected.velocity)
    np.testing.assert_array_equal(found.vs, np.pad(expected.vs, ((0, 0), (0, 2))))


@pytest.mark.parametrize("earth", ["flat", "flattened"])
def test_a_scaled_body_has_the_same_velocities(earth):
    moon = Model(
        [40, 200, 300], [5.5, 7.7, 7.8, 8], [3.2, 4.4, 4.4, 4.5], [2.6, 3.3, 3.35, 3.4], radius=1737, earth=earth
    )
    scale = 6371 / 1737
    large = replace(moon, thickness=scale * moon.thickness, radius=6371)
    for wave, kind in VELOCITIES:
        expected = dispersion(large, scale * np.array([30, 200]), wave, 0, kind)
        np.testing.assert_allclose(dispersion(moon, [30, 200], wave, 0, kind), expected, rtol=1e-11)
    assert dispersion(moon, 200, earth="flattened") == pytest.approx(4.479, abs=5e-4)
    assert elements.solve(moon, np.array([200.0]), "rayleigh", 0, "flattened").phase == pytest.approx(4.479, abs=5e-4)


@pytest.mark.filterwarnings("ignore:the model has a fluid under a solid")
@pytest.mark.parametrize("model", [replace(OCEAN, earth="flattened"), FLOATING], ids=["ocean", "floating"])
def test_the_damped_inversion_takes_the_same_steps_in_fortran_and_in_python(model, monkeypatch):
    periods, true = np.geomspace(4, 60, 8), replace(model, vs=model.vs * 1.02, vsh=model.vsh * 1.02)
    values = [dispersion(true, periods, wave, 0, kind) for wave, kind in VELOCITIES]
    wave, kind = np.repeat(VELOCITIES, 8, axis=0).T
    curve = Curve(np.tile(periods, 4), np.ravel(values), 0.02, wave=wave, kind=kind)
    compiled = invert_damped(curve, model, iterations=4, density="fixed")
    monkeypatch.setattr(herrmann, "is_layered", lambda model: False)
    general = invert_damped(curve, model, iterations=4, density="fixed")
    assert compiled.misfit[-1] < 0.7 * compiled.misfit[0]
    np.testing.assert_allclose(compiled.model.vsh, general.model.vsh, rtol=1e-8)
    np.testing.assert_allclose(compiled.vs_error, general.vs_error, rtol=1e-6)
