"""Seeded models from the ends of the valid ranges give an answer or an InputError. CI adds bounds checks."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from hpcdisp import Curve, InputError, Model, dispersion, eigenfunctions, invert_damped, kernels

pytestmark = [pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning"), pytest.mark.timeout(200)]


def extreme_model(random, slowest, thickest):
    n = random.integers(1, 9)
    vs = np.exp(random.uniform(np.log(slowest), np.log(6), n))
    h = np.exp(random.uniform(np.log(1e-9), np.log(thickest), n)) * (random.random(n) < 0.9)
    rows = np.column_stack([h, vs * random.choice([1.156, 1.7, 3.3], n), vs, 10 ** random.uniform(-2, 1.39, n)])
    return Model(*np.vstack([*[[10 ** random.uniform(-6, 1), 1.5, 0, 1]] * random.integers(3), rows]).T)


def branch(random):
    return random.choice(["rayleigh", "love"]), int(random.choice([0, 0, 1, 7])), random.choice(["phase", "group"])


@pytest.mark.long
def test_layers():
    found = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        model, periods = extreme_model(random, 0.001, 1e5), 10 ** random.uniform(-5, 6, random.integers(1, 12))
        wave, mode, kind = branch(random)
        c = dispersion(model, periods, wave, mode)
        assert not ((c <= 0) | (c > model.vs[-1])).any(), seed
        with suppress(InputError):
            assert kernels(model, periods, wave, mode, kind, "flattened").vs.shape == (len(periods), len(model))
        with suppress(InputError):
            assert len(eigenfunctions(model, periods.max(), wave, mode, depths=[0, 1e-3, 1, 1e4]).depth) == 4
        found += np.isfinite(c).sum()
    assert found > 300


def test_anisotropic_and_floating_layers_that_are_millions_of_wavelengths_thick():
    found = 0
    for seed in range(300):
        random = np.random.default_rng(seed)
        model, periods = extreme_model(random, 0.001, 1e5), 10 ** random.uniform(-5, 6, random.integers(1, 12))
        share, melts = random.uniform(0.8, 1.2, (3, len(model))), np.arange(len(model)) == random.integers(1, 4)
        with suppress(InputError):
            if seed % 2:
                share = np.where(model.vs > 0, share, 1)
                model = replace(model, vph=model.vp * share[0], vsh=model.vs * share[1], eta=share[2])
            else:
                model = replace(model, vp=np.where(melts, 1.5, model.vp), vs=np.where(melts, 0, model.vs))
            result = kernels(model, periods, *branch(random))
            assert np.isfinite(result.vs[np.isfinite(result.velocity)]).all(), seed
            found += np.isfinite(result.velocity).sum()
    assert found > 300


def test_the_modes_of_a_very_thick_layer_lie_at_its_s_speed():
    model = Model([1e-6, 5e4], [0.8, 0.0081, 0.07], [0.25, 0.007, 0.06], [8, 4, 3.2])
    for layers in (model, replace(model, q_mu=50, reference_period=0.01), replace(model, vph=[0.8, 0.0105, 0.07])):
        assert dispersion(layers, [0.01, 0.01, 3e5], mode=3)[0] == pytest.approx(0.007, rel=1e-12)


def test_anisotropy_knots_and_spheres():
    found = 0
    for seed in range(120):
        random = np.random.default_rng(seed)
        model, periods = extreme_model(random, 0.1, 3000), 10 ** random.uniform(0, 3, random.integers(1, 4))
        share = np.where(model.vs > 0, random.uniform(0.8, 1.2, (3, len(model))), 1)
        extras = {
            "vph": model.vp * share[0],
            "vsh": model.vs * share[1],
            "eta": share[2],
            "q_mu": 10 ** random.uniform(1, 5),
        }
        with suppress(InputError):
            earth = ("flat", "flattened", "spherical")[seed % 3]
            model = replace(
                model, **extras, reference_period=10, earth=earth, gradients=bool(seed % 2 and model.vs.all())
            )
            result = kernels(model, periods, *branch(random))
            assert not np.isinf(result.velocity).any(), seed
            found += np.isfinite(result.velocity).sum()
    assert found > 30


def test_inversions_of_data_that_no_model_fits():
    found = 0
    for seed in range(100):
        random = np.random.default_rng(seed)
        model, n = extreme_model(random, 0.05, 300), random.integers(1, 12)
        wave, mode, kind = zip(*(branch(random) for _ in range(n)), strict=True)
        values = (10 ** random.uniform(*span, n) for span in ((-1, 3), (-2, 1.3), (-9, 1)))
        with suppress(InputError):
            curve = Curve(*values, wave=wave, mode=mode, kind=kind)
            result = invert_damped(curve, model, damping=10 ** random.uniform(-8, 8), iterations=3, density="fixed")
            assert np.isfinite(result.model.vs).all(), seed
            found += 1
    assert found > 30
