"""The layered solver against the spectral elements, which share no numerics with it, on synthetic random models."""

import numpy as np
import pytest
from random_layers import anisotropic_model, compare_solvers

from hpcdisp.forward import elements, layered


def check_velocities(seeds):
    phase, group, disputed = compare_solvers(seeds)
    assert len(phase) > 3 * len(seeds)
    assert not disputed
    assert phase.max() < 1e-7
    assert group.max() < 1e-5


def test_velocities(each_instruction_set):
    check_velocities(range(1000))


@pytest.mark.long
def test_velocities_of_a_hundred_thousand_models():
    check_velocities(range(100_000))


@pytest.mark.parametrize("kind", ["phase", "group", "ellipticity"])
def test_kernels(kind):
    periods, compared = np.geomspace(2, 60, 4), 0
    for seed in range(300):
        model, earth = anisotropic_model(seed), "flattened" if seed % 4 == 3 else "flat"
        wave, mode = "love" if seed % 3 == 1 and kind != "ellipticity" else "rayleigh", seed // 7 % 2
        values, _, kernels = layered.solve(model, periods, wave, mode, kind, earth, kernels=True)
        if kind == "ellipticity":
            expected = elements.surface_ratio(model, periods, mode, kind, earth, True)[2]
        else:
            expected = elements.solve(model, periods, wave, mode, earth, kind).kernels
        # The surface cannot move, so the elements' kernel for its depth means nothing.
        expected[0, :, 0] = 0
        for period in np.flatnonzero(np.isfinite(values)):
            found, other = layered.by_depth(kernels)[:, period], expected[:, period]
            np.testing.assert_allclose(found, other, rtol=0, atol=1e-4 * np.abs(other).max(), err_msg=seed)
            compared += 1
    assert compared > 600
