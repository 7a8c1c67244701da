"""The plates' outlines and motion, and the oceans."""

import numpy as np
import pytest

from hpcdisp import InputError
from hpcdisp.formats.geography.plate_files import read_plates
from hpcdisp.interpret.plates_and_oceans import MotionSettings, motion_azimuth, ocean_of, plate_motion, within_outline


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


def test_a_point_moves_with_its_plate_or_as_the_settings_say():
    box = np.array([[-10, -10], [10, -10], [10, 10], [-10, 10]])
    lat, lon, plates = np.zeros(3), np.array([0.0, 40, 90]), [([90, 0, 1], box), ([90, 0, -1], np.add(box, [40, 0]))]
    np.testing.assert_allclose(plate_motion(lat, lon, MotionSettings(), plates), [90, 270, np.nan])
    np.testing.assert_allclose(plate_motion(lat, lon, MotionSettings(pole=[90, 0, 1])), 90)
    np.testing.assert_allclose(plate_motion(lat, lon, MotionSettings(motion=0)), 0)
