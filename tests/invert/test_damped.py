"""The damped inversion against its definition written plainly in NumPy, and against what it should recover."""

from dataclasses import replace

import numpy as np
import pytest

from hpcdisp import Curve, InputError, InputWarning, Model, dispersion, invert_damped


def brocher(vp):
    vp = np.clip(vp, 1.5, 8.5)
    return 1.6612 * vp - 0.4721 * vp**2 + 0.0671 * vp**3 - 0.0043 * vp**4 + 0.000106 * vp**5


def build(vs, ratio=1.8):
    return Model([3, 2, 5, 10, 15, 20, 30, 40], [1.5, *ratio * vs], [0, *vs], [1.03, *brocher(ratio * vs)])


TRUE = build(np.array([2.9, 3.8, 4.5, 4.4, 4.2, 4.15, 4.3, 4.55]))
START = build(np.array([2.8, 3.7, 4.35, 4.35, 4.35, 4.35, 4.35, 4.5]))


def predict(model, curve):
    rows = zip(curve.period, curve.wave, curve.mode, curve.kind, strict=True)
    return np.concatenate([dispersion(model, *row) for row in rows])


def synthetic(model, *branches):
    period, wave, mode, kind = zip(*[(t, *branch) for periods, *branch in branches for t in periods], strict=True)
    curve = Curve(period, np.ones(len(period)), np.linspace(0.01, 0.03, len(period)), wave=wave, mode=mode, kind=kind)
    return replace(curve, velocity=predict(model, curve))


MIXED = synthetic(
    TRUE,
    ([40, 6, 10, 15, 25, 60, 25], "rayleigh", 0, "phase"),
    ([12, 20, 40], "rayleigh", 0, "group"),
    ([3, 5], "rayleigh", 1, "phase"),
    ([8, 30], "love", 0, "phase"),
    ([10], "love", 0, "group"),
)
FEW = synthetic(TRUE, ([15, 25, 40, 60], "rayleigh", 0, "phase"))


def plain_inverse(model, curve, free, tied, weights, damping):
    """The Jacobian over the errors, by differences, and the matrix that turns residuals into a step."""
    columns = []
    for layer in free:
        step = 1e-5 * (np.arange(1, len(model)) == layer)
        up, down = (predict(replace(build(model.vs[1:] + s), earth=model.earth), curve) for s in (step, -step))
        columns.append((up - down) / 2e-5 / curve.error)
    g = np.array(columns).T
    s = np.eye(len(free)) - np.diag(tied, 1)
    rough = np.diag(1 / weights) @ s
    b = g @ np.linalg.inv(rough)
    return g, np.linalg.solve(g.T @ g + damping * (b**2).sum() / 100 * rough.T @ rough, g.T)


@pytest.mark.parametrize("earth", ["flat", "flattened"])
@pytest.mark.parametrize("curve", [MIXED, FEW], ids=["more data than layers", "fewer"])
def test_steps_and_appraisal_follow_the_definition(curve, earth, each_instruction_set):
    weights = np.array([1, 0.5, 1, 2, 1, 1, 3, 1, 0.7])
    # The Moho releases layer 2, the discontinuity layer 4, and the fixed layer 7 releases layer 6.
    free, tied = np.array([1, 2, 3, 4, 5, 6, 8]), np.array([1, 0, 1, 0, 1, 0])
    model, gain = replace(START, earth=earth), np.zeros((len(free), len(curve)))
    for _ in range(3):
        g, inverse = plain_inverse(model, curve, free, tied, weights[free], 5)
        vs = model.vs.copy()
        vs[free] += inverse @ ((curve.velocity - predict(model, curve)) / curve.error)
        gain += inverse @ (np.eye(len(curve)) - g @ gain)
        model = replace(build(vs[1:]), earth=earth)
    g, inverse = plain_inverse(model, curve, free, tied, weights[free], 5)

    result = invert_damped(
        curve, START, damping=5, iterations=3, weights=weights, fixed=[(85, 125)], discontinuities=[35], earth=earth
    )
    assert result.step.tolist() == [0, 1, 1, 1]
    for name in ("vs", "vp", "rho"):
        np.testing.assert_allclose(getattr(result.model, name), getattr(model, name), atol=1e-7)
    np.testing.assert_allclose(result.predicted, predict(result.model, curve), rtol=1e-10)
    assert result.misfit[-1] == pytest.approx(
        np.sqrt(np.mean(((curve.velocity - result.predicted) / curve.error) ** 2))
    )
    square = np.ix_(free, free)
    np.testing.assert_allclose(result.resolution[square], gain @ g, atol=1e-6)
    np.testing.assert_allclose(result.step_resolution[square], inverse @ g, atol=1e-6)
    np.testing.assert_allclose(result.vs_error[free], np.linalg.norm(gain, axis=1), rtol=1e-5)
    np.testing.assert_allclose(result.step_vs_error[free], np.linalg.norm(inverse, axis=1), rtol=1e-5)
    assert result.model.vs[7] == START.vs[7]
    assert not result.vs_error[[0, 7]].any()


def test_exact_data_give_back_the_true_model(each_instruction_set):
    result = invert_damped(MIXED, START, damping=1e-6, iterations=30)
    np.testing.assert_allclose(result.model.vs, TRUE.vs, atol=1e-6)


def test_linear_errors_match_the_scatter_of_noisy_inversions():
    random = np.random.default_rng(1)
    noisy = (replace(MIXED, velocity=random.normal(MIXED.velocity, MIXED.error)) for _ in range(400))
    scatter = np.std([invert_damped(curve, START).model.vs for curve in noisy], axis=0)
    # 400 samples fix a deviation to 3.5 %.
    np.testing.assert_allclose(invert_damped(MIXED, START).vs_error, scatter, rtol=0.15)


def test_a_step_that_would_raise_the_misfit_is_shortened():
    result = invert_damped(FEW, build(np.full(8, 2.0)), damping=1e-6, density="fixed")
    assert 0 < result.step[1:][result.step[1:] > 0].min() < 1
    assert (np.diff(result.misfit) <= 0).all()
    assert result.misfit[-1] < 0.01


def test_a_step_to_a_negative_speed_is_shortened():
    start = Model([0.05], [2, 4], [1.0, 2.2], [2, 2.4])
    result = invert_damped(Curve([0.2, 0.25], [0.1, 0.1], 0.01), start, damping=1e-4, fixed=[(0.05, 9)], iterations=1)
    assert 0 < result.step[1] < 1
    assert 0 < result.model.vs[0] < 1


def test_a_datum_without_its_mode_is_reported_and_changes_nothing():
    extra = Curve([*FEW.period, 90], [*FEW.velocity, 4.4], [*FEW.error, 0.02], mode=[0, 0, 0, 0, 3])
    with pytest.warns(InputWarning, match="1 of 5 data .* Rayleigh phase, mode 3, at 90 s"):
        result = invert_damped(extra, START)
    assert np.isnan(result.predicted).tolist() == [False] * 4 + [True]
    assert (result.missing == 1).all()
    np.testing.assert_allclose(result.model.vs, invert_damped(FEW, START).model.vs, rtol=1e-10)
    with pytest.raises(InputError, match="traps none"):
        invert_damped(Curve([90], [4.4], 0.02, mode=3), START)


def test_vp_and_density_follow_their_rules():
    ratio = np.array([0, 1.7, 1.7, 1.88, 1.88, 1.88, 1.88, 1.88, 1.88])
    model = invert_damped(MIXED, START, vp_vs=ratio).model
    np.testing.assert_allclose(model.vp[1:], (ratio * model.vs)[1:])
    np.testing.assert_allclose(model.rho[1:], brocher(model.vp[1:]))
    assert (model.vp[0], model.rho[0]) == (1.5, 1.03)
    np.testing.assert_array_equal(invert_damped(MIXED, START, density="fixed").model.rho, START.rho)
    beyond_brocher = invert_damped(MIXED, START, vp_vs=1.92).model
    assert beyond_brocher.rho[-1] == START.rho[-1]


def test_a_weight_of_zero_moves_a_layer_with_the_next():
    change = invert_damped(MIXED, START, weights=[1, 1, 1, 0, 0, 1, 1, 1, 1]).model.vs - START.vs
    assert change[3] == pytest.approx(change[4]) == pytest.approx(change[5])
    assert abs(change[3]) > 0.01


def test_an_absent_layer_changes_nothing():
    rows = np.column_stack([START.thickness, START.vp, START.vs, START.rho])
    padded = Model(*np.insert(rows, [3, 5], [0, 3.8, 1.9, 0.92], axis=0).T)
    np.testing.assert_allclose(
        np.delete(invert_damped(MIXED, padded).model.vs, [3, 6]), invert_damped(MIXED, START).model.vs
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"damping": 0}, "damping is 0"),
        ({"iterations": -1}, "iterations"),
        ({"weights": [1, 2]}, "one for each of the 9 layers"),
        ({"weights": np.nan}, "weights must lie"),
        ({"fixed": [(0, np.inf)]}, "nothing to invert"),
        ({"fixed": [(20, 21)]}, "no layer has its middle"),
        ({"fixed": (0, 10)}, "ranges of depth"),
        ({"moho": 12}, "the nearest is at 10 km"),
        ({"vp_vs": 1.1}, "bulk modulus"),
        ({"density": "gardner"}, "unknown density rule"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(InputError, match=message):
        invert_damped(FEW, START, **options)


def test_ice_keeps_its_density_and_a_large_change_is_announced():
    model = Model([2, 30], [3.87, 6.1, 8], [1.95, 3.5, 4.5], [0.917, 2.0, 3.3])
    with pytest.warns(InputWarning, match="1 of the layers .* layer 2 from 2.00 to 2.74"):
        assert invert_damped(FEW, model).model.rho[0] == 0.917


def test_density_stays_within_the_law_however_wild_the_model():
    rough = replace(FEW, velocity=FEW.velocity * [1, 1.1, 1, 1.3])
    model = invert_damped(rough, START, damping=1e-6).model
    assert model.vp.max() > 10
    assert model.rho.max() == pytest.approx(brocher(8.5))
