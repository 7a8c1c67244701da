"""What must hold for any model, on seeded random ones with slow layers and water."""

import numpy as np
import pytest
from support import random_model

from hpcdisp import Model, dispersion, kernels
from hpcdisp.earth.model import core_table
from hpcdisp.forward import core

PERIODS = np.geomspace(0.3, 300, 21)
SEEDS = range(120)

pytestmark = [pytest.mark.usefixtures("each_instruction_set"), pytest.mark.parametrize("wave", ["rayleigh", "love"])]


def modes(model, wave, periods=PERIODS, count=5):
    return np.array([dispersion(model, periods, wave, mode) for mode in range(count)])


def test_modes_are_ordered_and_trapped(wave):
    for seed in SEEDS:
        model = random_model(seed)
        c = modes(model, wave)
        assert not (np.diff(c, axis=0) <= 0).any(), seed
        assert not (c > model.vs[-1]).any(), seed
        assert (np.diff(np.isnan(c).astype(int), axis=0) >= 0).all(), seed


def test_splitting_a_layer_changes_nothing(wave):
    for seed in SEEDS:
        model, random = random_model(seed), np.random.default_rng(seed)
        rows = np.column_stack([model.thickness, model.vp, model.vs, model.rho])
        layer = random.integers(len(rows))
        rows = np.insert(rows, layer, rows[layer], axis=0)
        share = random.choice([0, 1e-7, random.random()])
        rows[layer : layer + 2, 0] = np.array([share, 1 - share]) * (model.thickness[layer] or 50)
        np.testing.assert_allclose(modes(Model(*rows.T), wave), modes(model, wave), rtol=1e-10, err_msg=seed)


def test_the_order_of_periods_changes_no_bit(wave):
    for seed in SEEDS:
        model, random = random_model(seed), np.random.default_rng(seed)
        order = random.permutation(np.r_[np.arange(len(PERIODS)), 0, 5, 5])
        for kind in ("phase", "group"):
            shuffled = dispersion(model, PERIODS[order], wave, seed % 3, kind)
            np.testing.assert_array_equal(shuffled, dispersion(model, PERIODS, wave, seed % 3, kind)[order])


def test_a_period_alone_gives_the_same_root(wave):
    for seed in SEEDS:
        model = random_model(seed)
        alone = np.hstack([modes(model, wave, [period], 3) for period in PERIODS])
        np.testing.assert_allclose(alone, modes(model, wave, count=3), rtol=1e-10, err_msg=seed)


def test_no_mode_is_skipped(wave):
    """A fine scan of the count meets the modes one by one, whichever way it steps."""
    for seed in SEEDS[::3]:
        model = random_model(seed, slowest=0.1)
        grid = np.geomspace(0.03, model.vs[-1], 1500)
        for period, found in zip(PERIODS[8:], modes(model, wave, PERIODS[8:]).T, strict=True):
            counts = core.routines().count_modes(core_table(model), period, wave == "love", grid)
            cells = np.repeat(np.arange(1, len(grid)), np.abs(np.diff(counts)))[:5]
            assert np.searchsorted(grid, found[~np.isnan(found)]).tolist() == cells.tolist(), (seed, period)


def test_scaling_speeds_and_lengths_scales_the_velocity(wave):
    for seed in SEEDS[::3]:
        model = random_model(seed)
        scaled = Model(model.thickness * 0.03, model.vp * 0.3, model.vs * 0.3, model.rho * 1.7)
        np.testing.assert_allclose(modes(scaled, wave, PERIODS / 10), 0.3 * modes(model, wave), rtol=1e-10)


def test_extreme_models_end_with_finite_kernels(wave):
    for seed in range(150):
        random = np.random.default_rng(seed)
        n = random.integers(1, 30)
        vs = 10 ** random.uniform(-1.5, 0.8, n)
        rows = np.column_stack(
            [10 ** random.uniform(-6, 3, n), vs * random.uniform(1.16, 3, n), vs, random.uniform(0.5, 9, n)]
        )
        model = Model(*np.vstack([*[[10 ** random.uniform(-3, 2), 1.5, 0, 1]] * (seed % 2), rows]).T)
        result = kernels(model, np.geomspace(1e-3, 1e5, 9), wave, seed % 4)
        trapped = ~np.isnan(result.velocity)
        assert ((result.velocity[trapped] > 0) & (result.velocity[trapped] <= vs[-1])).all(), seed
        assert np.isfinite(result.vs[trapped]).all(), seed


@pytest.mark.long
def test_a_flat_branch_does_not_lead_the_guess_onto_the_mode_below(wave):
    """Under a thick top layer a mode is all but constant, so that a guess can land on it to the last bit."""
    periods, random = np.arange(1, 51) / 10, np.random.default_rng(0)
    crusts = [Model([19, 29, 9], [5.6, 6.6, 5.1, 7.9], [3.2, 3.8, 2.9, 4.5], [2.6, 2.9, 2.5, 3.2])]
    for n in random.integers(2, 5, 300):
        vs = np.append(random.uniform(2.8, 4, n).round(1), 4.5)
        crusts.append(Model(random.integers(5, 30, n), (1.75 * vs).round(1), vs, (0.56 * vs + 0.77).round(1)))
    for model in crusts:
        found = modes(model, wave, periods, 4)
        for period, roots in zip(periods, found.T, strict=True):
            check_by_count(model, wave, period, roots)


def test_modes_stay_apart_where_a_buried_one_crosses_another(wave):
    vs = np.array([3.2, 4.0, 2.9, 4.5])
    model, periods = Model([25, 40, 9], 1.75 * vs, vs, [2.6, 2.9, 2.5, 3.2]), np.geomspace(0.3, 3, 2001)
    # Close in on the nearest approach of each pair of neighbours.
    for mode in range(3):
        near = periods
        for _ in range(4):
            best = np.nanargmin(np.diff(modes(model, wave, near, mode + 2)[mode:], axis=0)[0][1:-1]) + 1
            near = np.linspace(near[best - 1], near[best + 1], 41)
            for period, roots in zip(near, modes(model, wave, near, 4).T, strict=True):
                check_by_count(model, wave, period, roots)
                check_by_count(model, wave, period, modes(model, wave, [period], 4)[:, 0])


def check_by_count(model, wave, period, roots):
    roots = roots[~np.isnan(roots)]
    sides = np.concatenate([roots * (1 - 1e-7), roots * (1 + 1e-7), model.vs[-1:]])
    *counts, total = core.routines().count_modes(core_table(model), period, wave == "love", sides)
    below, above = np.reshape(counts, (2, -1))
    assert ((below <= np.arange(len(roots))) & (above > np.arange(len(roots)))).all(), (model, period)
    assert len(roots) == min(total, 4), (model, period)
