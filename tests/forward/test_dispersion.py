"""Velocities against tables, closed forms, a many-digit oracle and peers."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import oracle
import pytest
from scipy.optimize import brentq
from support import FLAT, columns, random_model

from hpcdisp import InputError, Model, dispersion, dispersion_of_many, read_model
from hpcdisp.forward import core


def check_table(path):
    model, table = read_model(path), columns(path.with_suffix(".csv").read_text())
    for wave, mode in set(zip(table["wave"], table["mode"], strict=True)):
        rows = (table["wave"] == wave) & (table["mode"] == mode)
        for kind, tolerance in (("phase", 1e-7), ("group", 1e-4)):
            found = dispersion(model, table["period_s"][rows], wave, int(mode), kind)
            np.testing.assert_allclose(found, table[f"{kind}_km_s"][rows], rtol=tolerance, equal_nan=True)


@pytest.mark.parametrize("path", sorted(FLAT.glob("*.txt")), ids=lambda path: path.stem)
def test_reference_tables(path, each_instruction_set):
    check_table(path)


@pytest.mark.parametrize("name", ["touching_modes", "stiff_top", "crustal_lvz_44"])
def test_models_that_defeat_stepping_searches(name, data, each_instruction_set):
    check_table(data / "hard_layered_models" / f"{name}.txt")


def test_poisson_half_space_has_one_rayleigh_wave_and_no_love_wave(each_instruction_set):
    periods = [1e-3, 1, 1e4]
    for model in (Model([], [3**0.5 * 3], [3], [2.7]), Model([1, 70], [3**0.5 * 3] * 3, [3] * 3, [2.7] * 3)):
        for kind in ("phase", "group"):
            np.testing.assert_allclose(dispersion(model, periods, kind=kind), 3 * (2 - 2 / 3**0.5) ** 0.5, rtol=1e-12)
        assert np.isnan(dispersion(model, periods, mode=1)).all()
        assert np.isnan(dispersion(model, periods, "love")).all()


@pytest.mark.parametrize("mode", [0, 1, 7, 300])
def test_love_wave_of_one_layer(mode, each_instruction_set):
    def phase_condition(c, period):
        up, down = np.sqrt(1 / 3.0**2 - 1 / c**2), np.sqrt(1 / c**2 - 1 / 4.5**2)
        return 2 * np.pi / period * 30 * up - np.arctan2(3.3 * 4.5**2 * down, 2.7 * 3.0**2 * up) - mode * np.pi

    periods = np.geomspace(0.01, 1000, 30)
    expected = [
        brentq(phase_condition, 3, 4.5, (period,), xtol=1e-15) if phase_condition(4.5, period) > 0 else np.nan
        for period in periods
    ]
    found = dispersion(Model([30], [5.5, 8], [3, 4.5], [2.7, 3.3]), periods, "love", mode)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_deep_water_gives_the_scholte_wave(each_instruction_set):
    def scholte(c):
        p, s, w = (np.sqrt(1 - c**2 / v**2) for v in (1.8, 0.4, 1.5))
        return (2 - c**2 / 0.4**2) ** 2 - 4 * p * s + 1.03 / 1.9 * (c / 0.4) ** 4 * p / w

    found = dispersion(Model([5], [1.5, 1.8], [0, 0.4], [1.03, 1.9]), [0.001, 0.1])
    np.testing.assert_allclose(found, brentq(scholte, 0.1, 0.4, xtol=1e-15), rtol=1e-12)


@pytest.mark.parametrize("seed", [1, 2, 3, 4, 5, 6, 8, 9, 10, 11, 12, 13])
def test_roots_are_those_of_the_equations_of_motion(seed):
    model = random_model(seed)
    period = 0.5 * (model.thickness / np.where(model.vs > 0, model.vs, model.vp)).sum()
    roots = [(wave, dispersion(model, period, wave, mode)[0]) for wave in ("rayleigh", "love") for mode in (0, 2)]
    roots = [(wave, c) for wave, c in roots if not np.isnan(c)]
    assert roots
    assert all(oracle.is_root(model, period, c, wave) for wave, c in roots)


@pytest.mark.parametrize(
    "model",
    [
        Model([0.002, 0.02], [3.8, 1.5, 2], [1.9, 0.15, 0.5], [0.92, 1.7, 2]),
        Model([0.0002, 0.01], [4.0, 1.5, 5.0], [2.4, 0.05, 2.9], [2.4, 1.5, 2.6]),
        Model([0.003, 0.0002, 0.01], [1.5, 4.0, 1.5, 5.0], [0, 2.4, 0.05, 2.9], [1, 2.4, 1.5, 2.6]),
    ],
    ids=["ice on soil", "pavement on mud", "flooded pavement"],
)
def test_a_stiff_plate_on_soft_ground_costs_no_digits(model, each_instruction_set):
    for period in (0.05, 0.1, 0.2, 0.3, 0.5, 3):
        assert oracle.is_root(model, period, dispersion(model, period)[0])


def test_modes_keep_their_order_across_a_backward_wave(each_instruction_set):
    model, period = Model([0.01], [0.2, 5.0], [0.1, 3.0], [1.8, 2.6]), 0.2035
    phase, group = (
        np.concatenate([dispersion(model, period, mode=n, kind=k) for n in range(5)]) for k in ("phase", "group")
    )
    grid = np.geomspace(0.08, 2.9999, 120)
    crossings = np.flatnonzero(np.diff([oracle.secular(model, period, c) > 0 for c in grid]))
    assert len(crossings) == 4
    assert (np.searchsorted(grid, phase[:4]) == crossings + 1).all()
    assert all(oracle.is_root(model, period, c) for c in phase[:4])
    assert np.isnan(phase[4])
    assert (group[:4] < 0).tolist() == [False, False, True, False]


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
@pytest.mark.filterwarnings("ignore:overflow encountered in cast")
def test_flattening_is_that_of_surf96(wave):
    from pysurf96 import surf96

    model = Model(
        [20, 15, 100, 200, 300],
        [5.8, 6.5, 8, 8.3, 9.5, 11],
        [3.4, 3.8, 4.5, 4.6, 5.2, 6],
        [2.7, 2.9, 3.3, 3.4, 3.9, 4.4],
    )
    periods = np.array([10.0, 30, 60, 100, 200])
    arrays = (np.array(column) for column in (model.thickness, model.vp, model.vs, model.rho))
    flat = surf96(*arrays, periods, wave=wave, mode=1, velocity="phase", flat_earth=False)
    # That routine flattens the model, and leaves the correction of the velocity to the next program of CPS.
    expected = flat / np.hypot(1, (3 if wave == "love" else 1) * flat * periods / (4 * np.pi * 6370))
    np.testing.assert_allclose(dispersion(model, periods, wave, earth="flattened"), expected, rtol=5e-6)
    assert dispersion(model, 200, wave, earth="flattened") > 1.01 * dispersion(model, 200, wave)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_flattened_group_velocity_is_the_slope_of_the_branch(ridge, wave):
    model, periods = replace(ridge, earth="flattened"), np.geomspace(3, 300, 12)
    low, high = (f / dispersion(model, 1 / f, wave) for f in (0.99999 / periods, 1.00001 / periods))
    np.testing.assert_allclose(dispersion(model, periods, wave, kind="group"), 2e-5 / periods / (high - low), rtol=1e-6)


def test_no_limit_on_layers_or_periods(ridge):
    parts = np.append(np.full(len(ridge) - 1, 200), 1)
    fine = Model(*(np.repeat(column, parts) for column in (ridge.thickness / 200, ridge.vp, ridge.vs, ridge.rho)))
    periods = np.geomspace(1, 500, 100_000)
    np.testing.assert_allclose(dispersion(fine, periods[::5000]), dispersion(ridge, periods)[::5000], rtol=1e-10)


def test_the_fastest_instruction_set_is_the_default(monkeypatch):
    monkeypatch.setattr(core, "_chosen", None)
    monkeypatch.delenv("HPCDISP_ISA", raising=False)
    assert core.build_info()["instruction_set"] == core.supported()[-1]
    monkeypatch.setattr(core, "_chosen", None)
    monkeypatch.setenv("HPCDISP_ISA", "baseline")
    assert core.build_info()["instruction_set"] == "baseline"


def test_threads_do_not_disturb_each_other():
    def curve(seed):
        return dispersion(random_model(seed), np.geomspace(1, 100, 500), kind="group")

    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(curve, range(24))), [curve(seed) for seed in range(24)])


def test_a_model_cannot_be_changed_behind_the_core(ridge):
    for model in (ridge, pickle.loads(pickle.dumps(ridge))):
        with pytest.raises(ValueError, match="read-only"):
            model.vs[3] = 1
        assert dispersion(model, 20) == dispersion(ridge, 20)


def test_no_periods_give_no_values(ridge):
    assert dispersion(ridge, []).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"periods": [1, 0]}, "a period is 0"),
        ({"periods": [np.nan]}, "a period is nan"),
        ({"periods": [[1, 2]]}, "one-dimensional"),
        ({"periods": "short"}, "must be numbers"),
        ({"wave": "raleigh"}, "did you mean 'rayleigh'"),
        ({"mode": -1}, "whole number"),
        ({"mode": 0.5}, "whole number"),
        ({"kind": "energy"}, "unknown kind"),
        ({"earth": "sphere"}, "did you mean .spherical"),
    ],
)
def test_bad_arguments(ridge, arguments, message):
    with pytest.raises(InputError, match=message):
        dispersion(ridge, **{"periods": [10], **arguments})


@pytest.mark.parametrize("earth", ["flat", "flattened"])
def test_many_models_at_once_have_the_bits_of_each_and_nan_if_unphysical(ridge, earth):
    vs, periods = ridge.vs * np.random.default_rng(0).uniform(0.97, 1.03, (20, len(ridge))), [50, 3, 20]
    vs[7, 5] = 9
    for branch in (("rayleigh", 0, "phase"), ("love", 1, "group")):
        found = dispersion_of_many(ridge.thickness[:-1], ridge.vp, vs, ridge.rho, periods, *branch, earth)
        each = [
            dispersion(Model(ridge.thickness, ridge.vp, one_vs, ridge.rho), periods, *branch, earth)
            for one_vs in np.delete(vs, 7, 0)
        ]
        np.testing.assert_array_equal(found, np.insert(each, 7, np.nan, axis=0))
    assert dispersion_of_many(ridge.thickness, ridge.vp, vs[:0], ridge.rho, periods).shape == (0, 3)
    with pytest.raises(InputError, match=r"\[model, layer\]"):
        dispersion_of_many(ridge.thickness[:5], ridge.vp, vs, ridge.rho, periods)
    with pytest.raises(InputError, match="not m/s"):
        dispersion_of_many(ridge.thickness, 1000 * ridge.vp, 1000 * vs, ridge.rho, periods)
