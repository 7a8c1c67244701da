"""Many models in one call give the bits of each on its own, with all of the physics."""

import numpy as np
import pytest

from hpcdisp import InputError, Model, dispersion, dispersion_of_many

OCEAN = ([3, 0.5, 6, 60], [1.5, 2, 6.6, 8.1, 8.2], [0, 0.6, 3.7, 4.5, 4.6], [1.03, 1.9, 2.9, 3.3, 3.4])
SHELF = ([0.3, 0.5, 1, 20], [3.87, 1.45, 3, 6, 8], [1.95, 0, 1.5, 3.5, 4.5], [0.917, 1.028, 2.2, 2.75, 3.3])
CORED = ([50, 1500, 900, 10], [5.8, 8, 5, 7, 7], [3.3, 4.4, 0, 3, 3], [2.8, 3.6, 6, 7, 7])
MARS = {"radius": 3389.5, "earth": "flattened"}


@pytest.mark.parametrize(
    ("rows", "branch", "physics"),
    [
        (OCEAN, ("rayleigh", 0, "phase"), {"earth": "flattened"}),
        (OCEAN, ("love", 1, "group"), MARS),
        (OCEAN, ("rayleigh", 0, "ellipticity"), {}),
        (OCEAN, ("rayleigh", 0, "admittance"), {}),
        (OCEAN, ("rayleigh", 0, "compliance"), MARS | {"mass": 6.4e23}),
        (SHELF, ("rayleigh", 1, "phase"), {}),
        (SHELF, ("rayleigh", "crustal", "group"), {}),
        (SHELF, ("love", "crustal", "phase"), {}),
        (CORED, ("rayleigh", 0, "phase"), MARS),
    ],
)
@pytest.mark.parametrize("extended", [False, True])
def test_each_model_has_the_bits_of_dispersion(rows, branch, physics, extended):
    h, vp, vs, rho = map(np.array, rows)
    random, periods = np.random.default_rng(0), [8, 3, 20]
    columns = {"vs": vs * random.uniform(0.97, 1.03, (4, len(vs)))}
    if extended:
        columns |= {"vsh": 1.02 * columns["vs"], "q_mu": random.uniform(50, 500, (4, len(vs)))}
        physics = physics | {
            "vph": np.where(vs > 0, 1.01 * vp, vp),
            "eta": 0.95,
            "q_kappa": 2000,
            "reference_period": 1,
        }
    labels = dict(zip(("wave", "mode", "kind"), branch, strict=True))
    found = dispersion_of_many(h, vp, rho=rho, periods=periods, **columns, **labels, **physics)
    models = [Model(h, vp, rho=rho, **{name: v[i] for name, v in columns.items()}, **physics) for i in range(4)]
    np.testing.assert_array_equal(found, [dispersion(model, periods, *branch) for model in models])
    assert np.isfinite(found[:, 1]).all()


def test_a_model_that_is_not_physical_gets_nan():
    h, vp, vs, rho = OCEAN
    vs, eta, q = np.tile(vs, (5, 1)), np.ones((5, 5)), np.full((5, 5), 100.0)
    vs[1, 2], eta[2, 3], q[3, 0], q[4, 2] = 0, 5, 1, np.nan
    found = dispersion_of_many(h, vp, vs, rho, [20], eta=eta, q_mu=q)
    assert np.isnan(found[:, 0]).tolist() == [False, True, True, True, True]
    assert np.isnan(dispersion_of_many([[30], [1800]], [6, 8], [3.5, 4.5], 3, [20], earth="flattened", radius=1737)[1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"earth": "spherical"}, "SamplerSphere"),
        ({"vsh": [1, 2]}, "rho and vsh must be numbers"),
        ({"reference_period": -1}, "the reference period is -1"),
        ({"radius": 1737, "kind": "compliance"}, "give its mass"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        dispersion_of_many(*OCEAN, [20], **arguments)
