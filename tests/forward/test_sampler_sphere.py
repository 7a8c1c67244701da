"""The corrected sphere against the exact solver. The models are synthetic."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT

from hpcdisp import InputError, Model, SamplerSphere, dispersion, read_model
from hpcdisp.earth.knots import as_knots, as_layers, row_depths, with_interfaces

PERIODS = np.array([25, 27, 30, 35, 40, 45, 50, 60, 75, 100, 125, 150, 175, 200, 250.0])
BOTH = (np.tile(PERIODS, 2), np.repeat(["rayleigh", "love"], len(PERIODS)))
OCEAN = read_model(ROOT / "inputs" / "anisotropic_ocean.txt")
RANGES = ((0, 50), (11, 100), (80, 220), (200, 410), (410, 660), (660, 9000), (0, 220), (220, 9000), (0, 9000))


def scaled(model, factor):
    return replace(model, vs=model.vs * factor, vsh=None if model.vsh is None else model.vsh * factor)


def changed(model, size, count=10):
    """Return the model with Vs changed by this share in ranges of depth, and at random from row to row."""
    at, random = row_depths(model), np.random.default_rng(3)
    changes = [sign * ((at > top) & (at < foot)) for top, foot in RANGES for sign in (-1, 1)]
    return [scaled(model, 1 + size * change) for change in [*changes, *random.uniform(-1, 1, (count, len(model)))]]


@pytest.fixture(scope="module")
def sphere():
    return SamplerSphere(OCEAN, *BOTH)


def test_changes_of_eight_per_cent_need_no_exact_solver(sphere):
    calls = sphere.exact_calls
    for model in changed(OCEAN, 0.08, 30):
        exact = [dispersion(model, PERIODS, wave) for wave in ("rayleigh", "love")]
        np.testing.assert_allclose(sphere(model), np.concatenate(exact), rtol=2e-4)
    assert sphere.exact_calls == calls
    assert sphere.check(OCEAN) < 1e-7


def test_other_layers_water_and_q_seldom_need_the_exact_solver(sphere):
    random, calls = np.random.default_rng(0), sphere.exact_calls
    for _ in range(20):
        mantle = np.linspace(0.1, 1, count := random.integers(18, 60)) + random.uniform(-0.3, 0.3, count) / count
        model = as_layers(OCEAN, np.concatenate([OCEAN.depth[:5], 10 + 1200 * mantle**2]))
        water = np.where(model.vs > 0, 1, random.uniform(0.9, 1.1))
        model = replace(model, thickness=model.thickness * water, q_mu=model.q_mu * random.uniform(0.7, 1.4))
        assert sphere.check(scaled(model, random.uniform(0.96, 1.04, len(model)))) < 2e-4
    assert sphere.check(as_knots(scaled(with_interfaces(OCEAN, [33, 1500]), 1.05))) < 2e-4
    assert sphere.exact_calls <= calls + 2


@pytest.mark.parametrize(
    ("model", "mode", "kind"),
    [
        (OCEAN, 0, "group"),
        (OCEAN, 1, "phase"),
        (read_model(ROOT / "inputs" / "smooth_mantle.txt"), 0, "phase"),
        (
            Model(
                [40, 200, 300],
                [5.5, 7.7, 7.8, 8],
                [3.2, 4.4, 4.4, 4.5],
                [2.6, 3.3, 3.35, 3.4],
                radius=1737,
                mass=7.35e22,
            ),
            0,
            "phase",
        ),
    ],
    ids=["group", "overtone", "knots", "moon"],
)
def test_other_branches_and_models(model, mode, kind):
    periods = np.array([100, 25, 50, 50, 35, 100]) * model.radius / 6371
    sphere = SamplerSphere(model, periods, ["rayleigh", "love"] * 3, mode, kind)
    assert max(map(sphere.check, changed(model, 0.03, 4))) < 2e-4
    assert sphere.exact_calls == 0
    assert max(map(sphere.check, changed(model, 0.08, 4))) < 2e-4


@pytest.mark.parametrize(
    "change",
    [
        {"vs": OCEAN.vs * 0.75, "vsh": OCEAN.vsh * 0.75},
        {"rho": OCEAN.rho * 1.2},
        {"eta": 0.7},
        {"q_mu": 5},
        {"reference_period": 1},
        {"mass": 7e24},
        {"radius": 6340},
        {"thickness": OCEAN.thickness * (OCEAN.vs > 0)},
        {name: np.where(OCEAN.vs == OCEAN.vs[2], 0, getattr(OCEAN, name)) for name in ("vs", "vsh")} | {"vph": None},
    ],
    ids=lambda change: "-".join(change),
)
def test_a_distant_model_goes_to_the_exact_solver(sphere, change):
    calls = sphere.exact_calls
    assert sphere.check(replace(OCEAN, **change)) < 2e-4
    assert sphere.exact_calls == calls + 1


def test_a_gradient_in_the_mud_under_deep_water_is_resolved():
    mud = Model([3, 0.05, 1, 6], [1.5, 1.6, 3, 6.5, 8], [0, 0.05, 1.2, 3.7, 4.5], [1.03, 1.4, 2.1, 2.9, 3.3])
    sphere, knots = SamplerSphere(mud, [3, 20], "love"), as_knots(mud)
    assert sphere.check(scaled(knots, np.where(np.arange(len(knots)) == 2, 1.01, 1))) < 2e-4
    assert sphere.exact_calls == 0


def test_what_the_layers_do_not_trap_and_other_kinds_are_exact():
    labels = {"mode": [0, 6, 0], "kind": ["phase", "phase", "compliance"]}
    model = scaled(OCEAN, 1.02)
    assert np.isnan(dispersion(model, [250], mode=6, earth="flattened"))
    found = SamplerSphere(OCEAN, [50, 250, 100], **labels)(model)
    exact = [
        dispersion(model, period, "rayleigh", *label)[0]
        for period, *label in zip([50, 250, 100], *labels.values(), strict=True)
    ]
    assert found[0] == pytest.approx(exact[0], rel=2e-4)
    assert found[1:] == pytest.approx(exact[1:], rel=1e-6, abs=0)


def test_a_refresh_moves_the_reference_and_history_changes_no_bit(sphere):
    near, far = scaled(OCEAN, 1.03), scaled(OCEAN, 0.85)
    first, other = sphere(near), pickle.loads(pickle.dumps(sphere))
    other(far)
    np.testing.assert_array_equal(other(near), first)
    other.refresh(far)
    assert other.check(scaled(far, 1.03)) < 2e-4
    assert other.exact_calls == 0


def test_wrong_arguments(sphere):
    with pytest.raises(InputError, match="tolerance"):
        SamplerSphere(OCEAN, PERIODS, tolerance=0)
    with pytest.raises(InputError, match="wave has 2 values for 15 periods"):
        SamplerSphere(OCEAN, PERIODS, ["love", "rayleigh"])
    with pytest.raises(TypeError, match=r"expected a hpcdisp\.Model"):
        sphere(OCEAN.vs)
