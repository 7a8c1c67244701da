"""CRUST1.0, its averages over cells, and the local models made from them."""

import numpy as np
import pytest
from synthetic_earth import write_crust

from hpcdisp import InputError
from hpcdisp.earth.crust import local_model
from hpcdisp.earth.geography import cell_centres
from hpcdisp.earth.reference import BUILT_IN
from hpcdisp.formats.geography import crust1
from hpcdisp.formats.geography.map_files import read_ages


def read_crust(folder):
    return crust1.read_crust1({name: folder / f"{name}.gz" for name in crust1.FILES})


def test_a_cell_on_a_coast_keeps_thickness_and_travel_time(tmp_path):
    crust = read_crust(write_crust(tmp_path / "crust"))
    coast, ocean, pole = crust.average(np.array([0.0, 2, -88]), np.array([180.0, -178, 2]), 4)
    np.testing.assert_allclose(ocean[0], [4, 0, 0.5, 0, 0, 1, 1.5, 4])
    np.testing.assert_allclose(pole[0], [0, 1, 0, 0, 0, 15, 14, 15])
    np.testing.assert_allclose(coast[0], (ocean[0] + pole[0]) / 2)
    assert coast[2, 5] == pytest.approx(16 / (1 / 2.7 + 15 / 3.55))

    tops = np.array([0.0, 20, 45, 100])
    model = local_model(pole, tops, BUILT_IN["ak135f"].sample(tops + 1), "flat")
    np.testing.assert_allclose(model.thickness, [0, 1, 0, 0, 0, 15, 14, 15, 0, 0, 55, 0], atol=1e-12)
    assert model.vs.min() == pytest.approx(1.94)


def test_crust1_and_seafloor_age_at_known_places(data):
    cell = read_crust(data / "crust1").average(np.array([9.5]), np.array([-145.5]), 1)[0]
    assert (cell[0, 0], cell[0].sum()) == pytest.approx((5.15, 12.2))
    ages = read_ages(data / "seafloor_age/age.3.6.nc", None, 0.01)
    found = ages(np.array([9.0, -5, 20, 45]), np.array([-146.0, 254, 155, 90]))
    np.testing.assert_allclose(found, [71.4, 0.5, 164.6, np.nan], atol=0.06)
    with pytest.raises(InputError, match="age_scale"):
        read_ages(data / "seafloor_age/age.3.6.nc", None, 1)


@pytest.mark.long
def test_every_tile_of_crust1_makes_a_valid_model(data):
    crust, tops = read_crust(data / "crust1"), np.arange(0.0, 101, 10)
    mantle = BUILT_IN["prem"].sample(tops)
    for size in (1, 5):
        cells = crust.average(*cell_centres(size, [-180, 180, -90, 90]), size)
        assert {round(local_model(cell, tops, mantle, "flat").depth[-1], 9) for cell in cells} == {100}
