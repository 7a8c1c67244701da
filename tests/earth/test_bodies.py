"""The radius and the mass of other planets and moons. The models are synthetic."""

import pickle
import warnings
from dataclasses import replace

import numpy as np
import pytest

from hpcdisp import InputError, InputWarning, Model, dispersion, read_model, write_model
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import body_mass, surface_gravity

pytestmark = pytest.mark.filterwarnings("error::hpcdisp.InputWarning")

MARS = ([50, 450, 500], [5.8, 7.7, 8, 8.9], [3.3, 4.4, 4.4, 4.8], [2.8, 3.45, 3.6, 3.85])
RADIUS, MASS = 3389.5, 6.417e23
TABLE = "# earth: spherical\n# radius_km: 3389.5\n{}\n50 5.8 3.3 2.8\n450 7.7 4.4 3.45\n500 8 4.4 3.6\n0 8.9 4.8 3.85\n"


@pytest.fixture
def mars():
    return Model(*MARS, radius=RADIUS, mass=MASS, earth="spherical")


def test_mass_and_gravity_in_closed_form(mars):
    assert surface_gravity(mars) == pytest.approx(3.728, abs=1e-3)
    earth = Model(*MARS)
    assert (surface_gravity(earth), body_mass(earth)) == (9.81, pytest.approx(5.972e24, rel=1e-4))
    # A density that rises linearly from 2 to 6 has a mean of 3.
    ball = Model([1000], [6, 8], [3.5, 4.5], [2, 6], gradients=True, radius=1000, earth="spherical")
    assert body_mass(ball) == pytest.approx(4 / 3 * np.pi * 1e18 * 3000)


def test_a_mantle_that_ends_a_little_too_deep_still_gets_the_core():
    masses = [body_mass(Model([depth], [8, 13.7], [4.5, 7.3], [3.3, 5.5], gradients=True)) for depth in (2891, 2898)]
    assert masses[0] == masses[1]


def test_a_missing_mass_is_that_of_the_rows_with_one_warning():
    with warnings.catch_warnings(record=True, action="always") as caught:
        model = Model(*MARS, radius=RADIUS, earth="spherical")
        dispersion(pickle.loads(pickle.dumps(replace(model, rho=model.rho))), [100])
    assert len(caught) == 1
    assert "mass_kg" in str(caught[0].message)
    radii = RADIUS - np.array([0, 50, 500, 1000, RADIUS])
    assert body_mass(model) == pytest.approx(4e12 / 3 * np.pi * (-np.diff(radii**3) * MARS[3]).sum())


def test_a_flat_model_needs_no_mass_until_it_is_taken_as_a_sphere():
    model = Model(*MARS, radius=RADIUS)
    dispersion(model, [100], earth="flattened")
    with pytest.warns(InputWarning, match="ends above the core of a body of radius 3389.5 km"):
        dispersion(model, [100], earth="spherical")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass": 3e23}, "the rows above 1695 km come to 5.09"),
        ({"mass": 6e24}, "a mean density of 36.8"),
        ({"mass": -1}, "must be a positive number"),
        ({"mass": np.nan}, "must be a positive number"),
        ({"mass": "heavy"}, "must be a positive number"),
        ({"radius": 6371}, "in a body of radius 6371 km the rows above"),
        ({"thickness": [50, 450, 2500]}, "the rows reach the core .* come to 5.73"),
        (
            {"thickness": [50, 450, 2889], "earth": "flattened", "mass": None},
            "flattened body of radius 3389.5 km cannot",
        ),
    ],
)
def test_what_does_not_fit_the_body_is_refused(mars, change, message):
    with pytest.raises(InputError, match=message):
        replace(mars, **change)


@pytest.mark.parametrize("form", ["table", "model96", "card"])
def test_a_file_keeps_the_body(mars, form, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        write_model(tmp_path / "mars", mars, form)
    read = read_model(tmp_path / "mars")
    assert (read.radius, body_mass(read)) == (RADIUS, pytest.approx(MASS, rel=1e-3))
    assert dispersion(read, [100, 400]) == pytest.approx(dispersion(mars, [100, 400]), rel=2e-5)


def test_a_table_declares_the_mass(tmp_path):
    (path := tmp_path / "mars.txt").write_text(TABLE.format("# mass_kg: 6.417E+23"))
    assert read_model(path).mass == MASS
    path.write_text(TABLE.format("# mass_kg: 6.417"))
    with pytest.raises(InputError, match=r"mars\.txt, line 3: the mass is 6\.417 kg"):
        read_model(path)


def test_layers_that_leave_out_the_core_keep_the_mass():
    whole = Model([50, 1500], [5.8, 8, 5], [3.3, 4.4, 0], [2.8, 3.6, 6], radius=RADIUS, earth="spherical")
    assert len(as_layers(whole)) == 2
    assert body_mass(as_layers(whole)) == body_mass(whole)


@pytest.mark.parametrize("comment", ["# radius: 1737.1", "# Radius (km) = 1737", "#radius_km 1737", "# mass: 7.3e22"])
def test_a_radius_or_a_mass_that_is_not_declared_is_warned_of(tmp_path, comment):
    (path := tmp_path / "moon.txt").write_text(f"{comment}\n40 5.5 3.2 2.6\n0 7.7 4.4 3.3\n")
    with pytest.warns(InputWarning, match="line 1: this is only a comment; `# (radius_km|mass_kg): "):
        assert read_model(path).radius == 6371


def test_model96_says_that_it_leaves_out_the_core_of_another_body(tmp_path):
    model = Model([400, 2000], [7.8, 5.5, 6], [4.3, 0, 3], [3.2, 7, 7.5], radius=2440, earth="spherical")
    with pytest.warns(InputWarning) as caught:
        write_model(tmp_path / "mercury.mod", model, "model96")
    assert any("the core is left out" in str(warning.message) for warning in caught)
