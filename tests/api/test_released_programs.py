"""Objects and arguments that programs written for release 0.2.0 may bring."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from hpcdisp import Model, dispersion, eigenfunctions, invert_damped, kernels


def test_pickles_of_release_0_2_0():
    model, old, shape, curve = pickle.loads((Path(__file__).parents[1] / "data/objects_0.2.0.pickle").read_bytes())
    new = kernels(model, curve.period, "love", kind="group")
    np.testing.assert_allclose(old.vs, new.vs, rtol=1e-6)
    np.testing.assert_allclose(old.of("voigt")["xi"], new.of("voigt")["xi"], rtol=1e-6)
    np.testing.assert_allclose(shape.horizontal, eigenfunctions(replace(model, earth="flat"), 20).horizontal, rtol=1e-6)


def test_a_pickled_inversion_of_release_0_2_0():
    curve, start, old = pickle.loads((Path(__file__).parents[1] / "data/inversion_0.2.0.pickle").read_bytes())
    new = invert_damped(curve, start)
    np.testing.assert_allclose([old.model.vs, old.vs_error], [new.model.vs, new.vs_error], rtol=1e-6)


def test_the_kernels_of_layers_lie_in_memory_period_by_period():
    found = kernels(Model([30], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3]), [10, 20, 40])
    assert all(kernel.flags.c_contiguous for kernel in (found.vs, found.vp, found.rho, found.thickness))


@pytest.mark.parametrize("earth", ["flat", "flattened", "spherical"])
@pytest.mark.parametrize("as_given", [np.str_, np.array])
def test_names_may_be_numpy_strings(earth, as_given):
    model = Model([30], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
    given = (model, [20], as_given("love"), np.int8(0), as_given("group"), as_given(earth))
    expected = dispersion(model, [20], "love", 0, "group", earth)
    assert dispersion(*given) == expected
    assert kernels(*given).velocity == pytest.approx(expected, rel=1e-7)
