"""The interpolation of maps whose points are scattered or unevenly spaced."""

import numpy as np
import pytest
from map_samples import smooth

from hpcdisp.earth.geography import cell_centres
from hpcdisp.earth.maps import point_field


def mesh(lats, lons):
    return np.array([a.ravel() for a in np.meshgrid(lats, lons)])


UNEVEN = np.r_[-40:-10:2, -10:10, 10:41:2]


def test_scattered_points():
    random = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(random.uniform(0, 1, 20_000))).round(1), random.uniform(0, 360, 20_000).round(1)
    field = point_field(lat, lon, smooth(lat, lon))
    north = np.linspace(5, 90, 50), np.linspace(0, 720, 50)
    assert np.nanmax(np.abs(field(*north) - smooth(*north))) < 0.002
    assert np.isnan(field(*north)).sum() < 10
    assert np.isnan(field(np.array([-5.0]), np.array([0.0])))


@pytest.mark.parametrize(
    "points",
    [
        np.hstack(
            [mesh(np.arange(-8, 8, 0.25), np.arange(-8, 8, 0.25)), mesh(np.arange(-40, 41, 2), np.arange(-40, 41, 2))]
        ),
        mesh(UNEVEN, UNEVEN),
        mesh(np.degrees(np.arcsin(np.linspace(-0.99, 0.99, 60))), np.arange(0, 360, 3)),
        np.random.default_rng(0).uniform(-40, 40, (2, 1000)),
    ],
    ids=["fine cells among coarse", "uneven grid", "even in sine of latitude", "random"],
)
def test_irregular_maps_cover_their_interior(points):
    lat, lon = cell_centres(1, [-35, 35, -35, 35])
    found = point_field(*points, smooth(*points))(lat, lon)
    assert np.isnan(found).mean() < 0.005
    assert np.nanmax(np.abs(found - smooth(lat, lon))) < 0.005
