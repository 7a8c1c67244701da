"""A model's checks, its core, and what a program can do with one."""

import copy
import pickle
from dataclasses import FrozenInstanceError, asdict, fields, replace

import numpy as np
import pytest

from hpcdisp import InputError, Model, dispersion
from hpcdisp.earth import model_rules
from hpcdisp.earth.knots import as_knots, as_layers
from hpcdisp.earth.model import (
    OPTIONAL,
    buried_fluids,
    layer_table,
    outer_layers,
    outer_rows,
    seafloor,
    solid_top,
    velocities,
)
from hpcdisp.earth.scaling import find_moho

CRUST = {"thickness": [4.0, 6, 0], "vp": [1.5, 6.6, 8.1], "vs": [0, 3.7, 4.5], "rho": [1.03, 2.9, 3.3]}
EXTRAS = {"vph": [1.5, 6.7, 8.2], "vsh": [0, 3.8, 4.7], "eta": [1, 1, 0.9], "q_mu": [0, 600, 80], "q_kappa": [5e4] * 3}
LIMITS = np.array([0, 0.001, 0.5, 1, 2, 5, 20, 25, 1e5])
ODD = [*LIMITS, *np.nextafter(LIMITS, -1), *np.nextafter(LIMITS, np.inf), -0.0, -1, -3, np.nan, np.inf, -np.inf, 1e150]


def random_columns(random):
    """Return a physical model's columns, of which up to two values are then put on or beyond a limit."""
    rows = random.integers(1, 7)
    vs = random.uniform(1, 4, rows) * (random.random(rows) > 0.2)
    vp = np.where(vs > 0, vs * random.uniform(1.5, 2, rows), random.uniform(1.4, 5.5, rows))
    h = random.choice([0, 1, 40, 800], rows)
    columns = {"thickness": 1.0 * h, "vp": vp, "vs": vs, "rho": random.choice([1, 2.7, 3.3, 10], rows)}
    extras = (np.where(vs > 0, 1.02 * vp, vp), 1.03 * vs, random.uniform(0.8, 1.6, rows), 80 + 0 * vs, 900 + 0 * vs)
    columns |= {name: values for name, values in zip(OPTIONAL, extras, strict=True) if random.random() < 0.4}
    for name in random.choice(list(columns), random.integers(0, 3)):
        row = random.integers(rows)
        near = [vp[row] / (4 / 3) ** 0.5, (4 / 3) ** 0.5 * vs[row], vs[row], vp[row], 1.001 * vp[row]]
        columns[name][row] = random.choice(ODD if random.random() < 0.7 else near)
    return columns


def test_the_compiled_check_and_the_worded_rules_agree():
    random, accepted = np.random.default_rng(1), 0
    for trial in range(4000):
        columns, gradients = random_columns(random), trial % 3 == 0
        try:
            model = Model(**columns, gradients=gradients, earth="spherical")
        except InputError as error:
            assert "very edge" not in str(error), columns
            continue
        model_rules.check_layers(
            np.array([model.thickness, model.vp, model.vs, model.rho]), gradients, outer_rows(model)
        )
        model_rules.check_extras(velocities(model), model.q_mu, model.q_kappa, gradients)
        if not gradients and outer_rows(model) == len(model):
            assert outer_layers(layer_table(model).T[..., None], "spherical") == len(model)
        accepted += 1
    assert 800 < accepted < 3200


@pytest.mark.parametrize(
    "form",
    [
        list,
        tuple,
        np.array,
        lambda values: np.repeat(values, 2)[::2],
        lambda values: np.array(values[::-1])[::-1],
        lambda values: np.array(values, dtype=">f8"),
        lambda values: np.array(values, dtype=object),
        lambda values: np.ma.array(values),
        lambda values: [str(value) for value in values],
        lambda values: [np.float64(value) for value in values],
    ],
)
def test_a_column_may_be_any_sequence_of_numbers(form):
    model = Model(**{name: form(values) for name, values in (CRUST | EXTRAS).items()})
    assert {name: getattr(model, name).tolist() for name in CRUST | EXTRAS} == CRUST | EXTRAS


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vs": [[0, 3.7, 4.5]]}, "vs must be one-dimensional"),
        ({"vs": ["a", 1, 2]}, "vs must be numbers"),
        ({"vp": [], "vs": []}, "needs at least its half-space"),
        ({"thickness": [4]}, "need one value a layer, but have 1, 3, 3 and 3"),
        ({"rho": [1, 2, 3, 4]}, "but have 3, 3, 3 and 4"),
        ({"rho": None}, "but have 3, 3, 3 and 1"),
        ({"eta": [1, 1]}, "eta has 2 values"),
        ({"q_mu": -np.inf}, "layer 1: Qmu is -inf"),
        ({"vs": [1, 0, 4.5]}, "layer 2: a fluid .* under a solid, but its Vp 6.6 is that of rock"),
        ({"vs": [0, 3.7, 0]}, "layer 3: the half-space, the last layer, must be solid"),
    ],
)
def test_what_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        Model(**CRUST | change)


def test_a_model_is_a_frozen_dataclass_with_arrays_of_its_own():
    vs = np.array(CRUST["vs"])
    model = Model(**CRUST | {"vs": vs}, vsh=vs, q_mu=80, reference_period=50, mass=6e24)
    vs[1] = 1
    for other in (model, replace(model), copy.copy(model), copy.deepcopy(model), pickle.loads(pickle.dumps(model))):
        assert repr(other) == repr(Model(**asdict(model)))
        assert (other.vs[1], other.vsh[1], other.q_mu[2], other.vph, other.mass) == (3.7, 3.7, 80, None, 6e24)
        for column in (other.vs, other.vsh, other.q_mu):
            with pytest.raises(ValueError, match="WRITEABLE"):
                column.flags.writeable = True
        with pytest.raises(FrozenInstanceError):
            other.rho = vs
    assert [field.name for field in fields(Model)][:10] == [*CRUST, "earth", *OPTIONAL]
    assert all(field.default is None for field in fields(Model)[5:11])


@pytest.mark.parametrize(
    ("radius", "depth", "vp", "rho", "is_core"),
    [
        (6371, 0.3, 1.45, 1.03, False),  # An ice shelf.
        (6371, 400, 5.5, 3.5, False),  # Melt on the transition zone.
        (6371, 2891, 8.1, 9.9, True),
        (3389, 1560, 4.9, 5.8, True),  # Mars.
        (2440, 420, 4.5, 7.0, True),  # Mercury.
        (252, 25, 1.45, 1.02, False),  # Enceladus.
        (1188, 330, 1.8, 1.15, False),  # Pluto.
    ],
)
def test_a_core_is_told_from_an_ocean_and_a_melt(radius, depth, vp, rho, is_core):
    model = Model([depth, radius / 20], [7, vp, 10], [4, 0, 3.5], [0.92 * rho, rho, 12], radius=radius)
    assert len(layer_table(model)) == len(as_layers(model)) == (1 if is_core else 3)
    assert outer_rows(as_knots(model)) == (2 if is_core else 5)


def test_a_flat_calculation_leaves_out_the_core_of_layers():
    mantle = ([30, 2861], [6.3, 8.1, 8], [3.6, 4.5, 0], [2.8, 3.3, 10])
    expected = dispersion(Model([30], *(column[:2] for column in mantle[1:])), [20, 100])
    assert dispersion(Model(*mantle), [20, 100]) == pytest.approx(expected, rel=1e-6)


def test_knots_that_end_in_an_ocean_need_a_sphere():
    knots = ([10, 0, 30], [3.9, 3.9, 1.5, 1.5], [1.9, 1.9, 0, 0], [0.92, 0.92, 1, 1])
    assert outer_rows(Model(*knots, gradients=True, radius=250, earth="spherical")) == 2
    with pytest.raises(InputError, match="knot 3: a flat Earth must end in a solid"):
        Model(*knots, gradients=True, radius=250)


@pytest.mark.parametrize("form", [as_layers, as_knots])
def test_the_seafloor_lies_under_floating_ice_and_above_a_melt(form):
    shelf = form(Model([0.3, 0.5, 20], [3.87, 1.45, 6, 8], [1.95, 0, 3.5, 4.5], [0.92, 1.03, 2.75, 3.3]))
    assert (solid_top(shelf), seafloor(shelf), buried_fluids(shelf), find_moho(shelf)) == (0, 0.8, [(0.3, 0.8)], 20.8)
    ridge = form(Model([2, 1.5, 0.25, 4], [1.5, 5, 3, 6.8, 8], [0, 2.7, 0, 3.7, 4.4], [1.03, 2.6, 2.7, 2.9, 3.3]))
    assert (solid_top(ridge), seafloor(ridge), buried_fluids(ridge), find_moho(ridge)) == (2, 2, [(3.5, 3.75)], 7.75)
    assert find_moho(form(Model([10, 90], [3.9, 1.5, 8], [1.9, 0, 4.5], [0.92, 1, 3.3]))) is None
