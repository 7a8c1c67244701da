"""Boxes and polygons that choose cells on the sphere."""

import numpy as np
import pytest

from hpcdisp import InputError
from hpcdisp.earth.geography import cell_centres, in_polygon, polygon_box


def test_a_box_may_cross_the_date_line():
    for box in ([176, -176, -2, 0], [176, 184, -2, 0], [-184, -176, -2, 0]):
        lat, lon = cell_centres(2, box)
        assert (set(lat), sorted(lon)) == ({-1}, [-179, -177, 177, 179])
    assert len(cell_centres(2, [-180, 180, -90, 90])[0]) == len(cell_centres(2, [0, 360, -90, 90])[0]) == 90 * 180


@pytest.mark.parametrize(
    ("corners", "rule"),
    [
        ([[170, -10], [-170, -10], [-170, 10], [170, 10]], lambda lat, lon: (abs(lat) < 10) & (abs(lon) > 170)),
        ([[350, 0], [11, 0], [350, 21]], lambda lat, lon: (lat > 0) & (lon > -10) & (lat + lon < 11)),
        ([[0, 70], [120, 70], [-120, 70]], lambda lat, lon: lat > 70),
        ([[50, -60], [-70, -60], [170, -60]], lambda lat, lon: lat < -60),
    ],
    ids=["date line", "prime meridian", "north pole", "south pole"],
)
def test_polygons(corners, rule):
    lat, lon = cell_centres(2, [-180, 180, -90, 90])
    np.testing.assert_array_equal(in_polygon(lat, lon, corners), rule(lat, lon))
    assert in_polygon(*cell_centres(2, polygon_box(corners)), corners).sum() == rule(lat, lon).sum()


def test_a_side_that_may_run_either_way_is_refused():
    with pytest.raises(InputError, match="add a corner"):
        polygon_box([[100, -60], [290, -60], [290, 60], [100, 60]])
