"""LAB proxies, cooling models, plates and k-means."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import erfinv
from support import INPUTS

from hpcdisp import InputError, read_model
from hpcdisp.formats.geography.masks import read_mask
from hpcdisp.formats.geography.plate_files import read_plates
from hpcdisp.interpret import lab
from hpcdisp.interpret.anelastic import shear_speed
from hpcdisp.interpret.cooling import MODELS, Cooling, conductivity
from hpcdisp.interpret.k_means import k_means
from hpcdisp.interpret.lab import Column, Criteria
from hpcdisp.interpret.plates import motion_azimuth, ocean_of, within_outline
from hpcdisp.results.lab.profiles import lab_record, model_profiles

TOPS = np.arange(10.0, 400, 2)
Z = TOPS + 1


def proxies(motion=np.nan, criteria=None, **profiles):
    criteria = criteria or Criteria()
    values = {name: own[None] for name, own in ({"vs": 4.5 + 0 * Z} | profiles).items()}
    return dict(zip(lab.PROXIES, lab.proxies(Column.of(TOPS, 10, criteria), values, motion, criteria)[0], strict=True))


def test_the_table_of_zhai_has_its_lab_at_15_km():
    depth, deviation, *_ = lab_record(
        model_profiles(read_model(INPUTS / "east_pacific_rise_true.txt")), np.nan, Criteria()
    )
    assert (depth[0], deviation[0]) == pytest.approx((15, 2.5), abs=0.02)


def test_the_steepest_point_and_the_middle_of_a_fall():
    found = proxies(
        vs=np.interp(Z, [10, 41, 59, 69, 141, 400], [4.5, 4.7, 4.65, 4.4, 4.2, 4.8]),
        xi=1 + 0.05 * np.tanh((Z - 70) / 20),
    )
    assert [found[name] for name in ("vs", "mid", "xi")] == pytest.approx([64, 91, 70], abs=0.5)


def test_the_largest_fall_counts_and_not_a_sharp_small_one():
    vs = np.interp(Z, [10, 29, 31, 81, 121, 400], [4.5, 4.6, 4.5, 4.7, 4.3, 4.8])
    assert proxies(vs=vs)["vs"] == pytest.approx(101)


@pytest.mark.parametrize(
    "vs",
    [4.5 + 0 * Z, 4.4 + Z / 1000, 4.7 - Z / 1000, 4.7 - (Z / 600) ** 2, 4.5 - 0.01 * np.tanh((Z - 80) / 10)],
    ids=["uniform", "rising", "falling throughout", "steepest at the bottom", "too weak"],
)
def test_a_profile_without_the_feature_is_undefined(vs):
    assert np.isnan(list(proxies(vs=vs, xi=5.5 - vs if np.ptp(vs) > 0.1 else 1 + 0 * vs).values())).all()


def test_a_range_that_cuts_the_fall_gives_no_edge():
    vs = 4.5 - 0.2 * np.tanh((Z - 80) / 20)
    for criteria in (Criteria(top=90), Criteria(bottom=70)):
        assert np.isnan(list(proxies(criteria=criteria, vs=vs).values())).all()


@pytest.mark.parametrize(
    ("motion", "size", "depth"),
    [(110, 0.02, 90), (290, 0.02, 90), (110, 0.004, np.nan), (20, 0.02, np.nan), (65, 0.02, np.nan)],
)
def test_the_fast_axis_turns_into_line_with_the_plate(motion, size, depth):
    g = size * np.exp(2j * np.radians(np.where(Z < 90, 20, 110)))
    assert proxies(motion, gc=g.real, gs=g.imag)["fast"] == pytest.approx(depth, nan_ok=True)


def test_an_ensemble_needs_half_of_its_members_to_have_the_feature():
    depths = np.array([[60, 60], [70, np.nan], [80, np.nan], [np.nan, np.nan]])
    found = lab.summarise(Column.of(TOPS, 10, Criteria()), depths)
    np.testing.assert_allclose(found, [[70, np.nan], [np.hypot(10, 1), np.nan], [0.75, 0.25]])


def test_isotherms_of_the_half_space_deepen_with_the_root_of_age():
    ages = np.array([4.0, 25, 100])
    exact = 2e-3 * np.sqrt(1e-6 * ages * 3.156e13) * erfinv(1100 / 1315)
    np.testing.assert_allclose(Cooling("half-space").isotherms(ages, [1100])[:, 0], exact, rtol=1e-4)


def test_the_plate_agrees_with_its_fourier_series():
    ages, z, n = np.array([5.0, 60, 180]), np.linspace(0, 125, 26), np.arange(1, 200)[:, None, None]
    waves = 2 / (np.pi * n) * np.exp(-((n * np.pi / 125) ** 2) * 31.56 * ages[:, None]) * np.sin(n * np.pi * z / 125)
    np.testing.assert_allclose(Cooling("plate").temperature(ages, z), 1315 * (z / 125 + waves.sum(axis=0)), atol=1e-6)


def test_an_old_plate_of_mckenzie_carries_the_same_heat_at_every_depth():
    z = np.linspace(0, 106, 9)
    carried = np.array([quad(conductivity, 0, t)[0] for t in Cooling("mckenzie").temperature(np.array([400.0]), z)[0]])
    np.testing.assert_allclose(carried / carried[-1], z / 106, atol=0.002)


@pytest.mark.parametrize("name", MODELS)
def test_the_best_isotherm_of_an_isotherm_is_itself(name):
    ages, model = np.linspace(3, 170, 30), Cooling(name)
    found = model.best_isotherm(ages, model.isotherms(ages, [950])[:, 0], np.ones(30))
    assert found == pytest.approx((950, 0), abs=0.05)
    assert np.isnan(model.best_isotherm(ages, 0 * ages, np.ones(30))).all()


def test_vs_against_temperature_is_that_of_yamauchi_and_takei():
    """Their figure 20 at 75 km, as F. Richards read it for a benchmark of ASPECT, which takes a period of 100 s."""
    found = shear_speed(np.array([822.0, 1100, 1301, 1351]), np.full(4, 75.0), 100)
    np.testing.assert_allclose(found, [4.531, 4.453, 4.358, 4.238], atol=0.01)


def test_motion_about_a_pole():
    lat, lon = np.array([0.0, 0, 90]), np.array([90.0, -90, 0])
    np.testing.assert_allclose(motion_azimuth(lat, lon, [90, 0, 1]), [90, 90, np.nan])
    np.testing.assert_allclose((motion_azimuth(lat[:2], lon[:2], [0, 0, -1]) + 1) % 360, [181, 1])


@pytest.mark.parametrize("way", [1, -1])
def test_outlines_hold_a_pole_and_cross_the_date_line(way):
    ring = np.column_stack([np.arange(0, 360, 30), np.full(12, -60)])[::way]
    box = np.array([[170, -10], [-170, -10], [-170, 10], [170, 10]])[::way]
    lat, lon = np.array([-90.0, -70, 0, 0, 80]), np.array([0.0, 100, 180, 0, 0])
    assert within_outline(lat, lon, ring).tolist() == [True, True, False, False, False]
    assert within_outline(lat, lon, box).tolist() == [False, False, True, False, False]


def test_oceans():
    lat, lon = np.array([[20, -157], [-30, 190], [38, -28], [-20, 70], [87, 0], [35, 18]], dtype=float).T
    assert ocean_of(lat, lon).tolist() == ["pacific", "pacific", "atlantic", "indian", "other", "other"]


def test_morvel_covers_the_earth_once_and_moves_hawaii_to_the_northwest(data):
    folder = data / "plates_nnr_morvel56"
    plates = read_plates(folder / "NNR-MORVEL56_poles.dat", folder / "MORVEL56_plates.dig")
    lat, lon = np.random.default_rng(0).uniform([-90, -180], [90, 180], (500, 2)).T
    lat[0], lon[0] = 19.8, -155.5
    inside = np.array([within_outline(lat, lon, plate.outline) for plate in plates])
    assert (inside.sum(axis=0) == 1).all()
    # The GPS station on Mauna Kea moves 62 mm west and 35 mm north a year.
    assert motion_azimuth(lat, lon, plates[inside[:, 0].argmax()].pole)[0] == pytest.approx(299.4, abs=2)


def test_a_plate_without_a_pole_is_named(tmp_path):
    (tmp_path / "poles").write_text("PA -63.6 114.7 0.65\n")
    (tmp_path / "outlines").write_text("PA\n0 0\n1 0\n1 1\n*** end\nNZ\n0 0\n1 0\n1 1\n")
    with pytest.raises(InputError, match=r"outlines.*6.*NZ has no pole"):
        read_plates(tmp_path / "poles", tmp_path / "outlines")


def test_k_means_finds_groups_and_numbers_them_from_the_slowest():
    random = np.random.default_rng(0)
    true = random.integers(0, 4, 300)
    profiles = 4.2 + 0.1 * true[:, None] + random.normal(0, 0.03, (300, 20))
    np.testing.assert_array_equal(k_means(profiles, random.uniform(0.1, 1, 300), 4, random), true)
    assert not k_means(np.ones((5, 3)), np.ones(5), 3, random).any()


def test_a_mask_names_only_the_cells_near_its_places(tmp_path):
    (path := tmp_path / "mask.csv").write_text("Lat;Lon;Name\n1;359;old craton\n1;1;rift\n")
    assert read_mask(path, np.array([1.0, 1, 9]), np.array([-1.0, 1, 1]), 2).tolist() == ["old craton", "rift", ""]


def test_a_fine_grid_lies_within_a_coarse_mask_far_north(tmp_path):
    rows = (f"{lon} {lat} shield\n" for lon in np.arange(2.5, 40, 5) for lat in np.arange(62.5, 80, 5))
    (path := tmp_path / "mask.txt").write_text("".join(rows))
    lat, lon = np.meshgrid(np.arange(60.5, 80), np.arange(0.5, 40))
    assert (read_mask(path, lat.ravel(), lon.ravel(), 1) == "shield").all()


def test_neither_the_moho_nor_one_stray_layer_makes_a_boundary():
    assert np.isnan(proxies(vs=4.2 + 0.4 * np.exp(-Z / 60))["vs"])
    g = 0.02 * np.exp(2j * np.radians(np.where(Z < 14, 20, 110)))
    assert np.isnan(proxies(110, gc=g.real, gs=g.imag)["fast"])
