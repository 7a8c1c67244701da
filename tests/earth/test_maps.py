"""Regions, maps, the crust and the reference mantles."""

import gzip

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat
from synthetic_earth import write_crust

from hpcdisp import InputError
from hpcdisp.earth.crust import local_model
from hpcdisp.earth.geography import cell_centres, in_polygon, polygon_box, unit_vectors
from hpcdisp.earth.maps import point_field
from hpcdisp.earth.reference import BUILT_IN
from hpcdisp.formats.geography import crust1
from hpcdisp.formats.geography.gdm52 import parse_gdm52, prem_slowness
from hpcdisp.formats.geography.map_files import MapRequest, read_ages, read_maps
from hpcdisp.formats.text.decoding import read_text

AT_50 = MapRequest(wave="rayleigh", periods=[50])
# At the date line, at the prime meridian, and near both poles.
LAT, LON = np.array([10.3, -20, 45, 0, 89.9, -89.9]), np.array([180, -179.6, 0.2, -0.4, 30, 200])


def smooth(lat, lon):
    return 4 + unit_vectors(lat, lon) @ [0.1, 0.05, 0.02]


def table(lon, lat, values):
    return "".join(f"{x:.4f} {y:.4f} {value:.6f}\n" for x, y, value in zip(lon, lat, values, strict=True))


def sample(path, request=AT_50, lat=LAT, lon=LON):
    (found,) = read_maps(path, request)
    return found.velocity(np.asarray(lat, dtype=float), np.asarray(lon, dtype=float))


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


@pytest.mark.parametrize(
    ("lons", "lats"),
    [
        (np.arange(0.5, 360, 2), np.arange(89, -90, -2)),
        (np.arange(-180, 181, 2), np.arange(-90, 91, 2)),
        (np.arange(0, 361, 2), np.arange(-88, 89, 2)),
    ],
    ids=["cell centres", "both seams", "short of the poles"],
)
def test_global_grids_as_tables_and_netcdf(tmp_path, lons, lats):
    lat, lon = (a.ravel() for a in np.meshgrid(lats, lons))
    velocity = smooth(lat, lon)
    (tmp_path / "absolute").write_text(table(lon, lat, velocity))
    (tmp_path / "percent.gz").write_bytes(gzip.compress(table(lon, lat, 100 * (velocity / 3.9 - 1)).encode()))
    grid = xr.DataArray(velocity.reshape(len(lons), -1), {"longitude": lons, "latitude": lats}, name="c")
    grid.to_netcdf(tmp_path / "classic", format="NETCDF3_CLASSIC")
    packed = {"c": {"dtype": "i2", "scale_factor": 1e-5, "add_offset": 4.0, "_FillValue": -32768}}
    grid.T.expand_dims(period=[40, 50]).to_netcdf(tmp_path / "stack", encoding=packed)
    found = [sample(tmp_path / name) for name in ("absolute", "classic", "stack")]
    found.append(sample(tmp_path / "percent.gz", MapRequest(wave="love", periods=[50], reference=[3.9])))
    for values in found:
        np.testing.assert_allclose(values[:4], smooth(LAT, LON)[:4], atol=5e-5)
        np.testing.assert_allclose(values[4:], smooth(LAT, LON)[4:], atol=0.004)


def test_a_regional_map_across_the_date_line_ends_at_its_edges_and_holes(tmp_path):
    lat, lon = (a.ravel() for a in np.meshgrid(np.arange(10.0), np.r_[175:180, -180:-174]))
    values = np.where((lat == 5) & (lon == 177), -99, 3 + lat / 10)
    listed = ~((lat == 2) & (lon == 177))
    (tmp_path / "map").write_text(table(lon[listed], lat[listed], values[listed]))
    found = sample(tmp_path / "map", lat=[4.5, 9.4, 9.6, 4, 4, 5, 2, 4.2], lon=[179.5, 180, 180, 174, 0, 177, 177, 177])
    np.testing.assert_allclose(found, [3.45, 3.9, np.nan, np.nan, np.nan, np.nan, np.nan, 3.4])


def test_scattered_points():
    random = np.random.default_rng(0)
    lat, lon = np.degrees(np.arcsin(random.uniform(0, 1, 20_000))).round(1), random.uniform(0, 360, 20_000).round(1)
    field = point_field(lat, lon, smooth(lat, lon))
    north = np.linspace(5, 90, 50), np.linspace(0, 720, 50)
    assert np.nanmax(np.abs(field(*north) - smooth(*north))) < 0.002
    assert np.isnan(field(*north)).sum() < 10
    assert np.isnan(field(np.array([-5.0]), np.array([0.0])))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 0 1.5\n1 0 -0.5\n0 1 -2\n1 1 1\n", "line 3: .* in per cent, give the `reference`"),
        ("0 0 4\n1 0 4\n0 1 3900\n1 1 4\n", "line 3: .* must be in km/s"),
        ("0 0 4\n1 0 4\n10 120 4\n", "line 3: .* are they swapped"),
        ("0 0 4\n1 0 4\n0 1 4\n1 0 4.1\n", "line 4: .* another value before"),
        ("0 0 4\n1 0 x\n", "line 2: value is 'x'"),
        ("lat,lon,wave,kind,period_s,velocity_km_s\n0,0,love,phase,50,4\n", "no such map at 50 s"),
    ],
)
def test_bad_maps(tmp_path, text, message):
    (tmp_path / "map").write_text(text)
    with pytest.raises(InputError, match=message):
        read_maps(tmp_path / "map", AT_50)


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


def test_reference_mantles():
    """PREM's values are those of its MINEOS card, and ak135-F's those of its published table."""
    depths = np.array([220, 399.9999, 400, 600, 669.9999, 670, 771])
    vp, vs, rho = BUILT_IN["prem"].sample(depths)
    np.testing.assert_allclose(vp, [8.55895, 8.90524, 9.13392, 10.15783, 10.26617, 10.75132, 11.0656], atol=2e-4)
    np.testing.assert_allclose(vs, [4.6439, 4.7699, 4.93249, 5.51593, 5.57021, 5.94513, 6.24054], atol=2e-4)
    np.testing.assert_allclose(rho, [3.43577, 3.54326, 3.72375, 3.97582, 3.99212, 4.38074, 4.4432], atol=2e-4)
    np.testing.assert_allclose(BUILT_IN["ak135f"].sample(np.array([5, 100, 435]))[1], [4.4839, 4.495, 5.1335])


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


def test_the_maps_of_ma_agree_with_gdm52_and_each_other(data):
    lat, lon = cell_centres(10, [-180, 180, -90, 90])
    folder, group = data / "ma2014_rayleigh", {"wave": "rayleigh", "kind": "group", "periods": [50]}
    phase = sample(folder / "map_rayleigh_20.txt.gz", AT_50, lat, lon)
    assert np.corrcoef(phase, sample(data / "gdm52/RAYL_320_80_32000_8000.disp", AT_50, lat, lon))[0, 1] > 0.9
    regular = sample(folder / "map_rayleigh_20.txt.gz", MapRequest(**group, column=4), lat, lon)
    equal_area = sample(folder / "R.gv.20.txt.gz", MapRequest(**group), lat, lon)
    assert np.corrcoef(regular, equal_area)[0, 1] > 0.95
    assert np.isnan(sample(folder / "map_rayleigh_05.txt.gz", MapRequest(**group, column=4))).all()


class TestGdm52:
    """Against the output of its author's program, which has three decimals."""

    PERIODS = 1000 / np.linspace(4, 40, 100)

    @pytest.fixture
    def model(self, data):
        return parse_gdm52(read_text(data / "gdm52/RAYL_320_80_32000_8000.disp"))

    def check(self, path, phase, group):
        _, prem_c, c, dc, prem_u, u, _ = np.loadtxt(path, skiprows=5).T
        np.testing.assert_allclose(phase, c, atol=0.001)
        np.testing.assert_allclose(100 * (phase * prem_slowness("rayleigh", self.PERIODS, "phase") - 1), dc, atol=0.002)
        # That program's U of PREM is not the slope of its own c, so the perturbations are compared.
        ours = prem_slowness("rayleigh", self.PERIODS, "group")
        np.testing.assert_allclose(1 / (1 / group - ours + 1 / prem_u), u, atol=0.0015)
        frequency = 1 / self.PERIODS
        whole = frequency[-1] / prem_c[-1] - frequency[0] / prem_c[0]
        assert np.trapezoid(ours, frequency) == pytest.approx(whole, rel=2e-4)
        assert np.trapezoid(1 / prem_u, frequency) > 1.001 * whole

    def test_a_point(self, model, data):
        velocities = (
            model.velocity(np.array([47.0]), np.array([-109.75]), self.PERIODS, k)[0] for k in ("phase", "group")
        )
        self.check(data / "gdm52/GDM52_dispersion_point.out", *velocities)

    def test_a_path_with_anisotropy(self, model, data):
        a, b = unit_vectors(np.degrees(np.arctan(0.993277 * np.tan(np.radians([26.25, 16.989])))), [-110.69, -149.001])
        along = np.arccos(a @ b) * (np.arange(400) + 0.5)[:, None] / 400
        toward = (b - (a @ b) * a) / np.linalg.norm(b - (a @ b) * a)
        point, heading = a * np.cos(along) + toward * np.sin(along), toward * np.cos(along) - a * np.sin(along)
        lat = np.degrees(np.arctan(np.tan(np.arcsin(point[:, 2])) / 0.993277))
        lon = np.degrees(np.arctan2(point[:, 1], point[:, 0]))
        azimuth = np.degrees(np.arctan2(np.cross(point, heading)[:, 2], heading[:, 2]))
        slowness = (1 / model.velocity(lat, lon, self.PERIODS, kind, azimuth) for kind in ("phase", "group"))
        self.check(data / "gdm52/GDM52_dispersion_path.out", *(1 / s.mean(axis=0) for s in slowness))

    def test_the_whole_globe(self, model, data):
        published = loadmat(data / "gdm52/GDM52.mat")["c_all"]
        lat, lon = (a.ravel() for a in np.meshgrid(np.arange(-88.0, 89, 2), np.arange(0.0, 359, 2), indexing="ij"))
        np.testing.assert_allclose(
            model.velocity(lat, lon, self.PERIODS, "phase"), published.reshape(-1, 100), atol=0.001
        )

    def test_love_waves_and_periods_outside(self, data):
        derived, path = np.load(data / "gdm52/derived_gdm52_isotropic_1deg.npz"), data / "gdm52/LOVE_400_100.disp"
        found = sample(path, MapRequest(periods=[50]), derived["lat"], derived["lon"][::2])
        np.testing.assert_allclose(found, derived["c_love"][5, :, ::2].diagonal(), atol=0.001)
        with pytest.raises(InputError, match="no map at 20 s, only from 25 to 250 s"):
            read_maps(path, MapRequest(periods=[20]))


def mesh(lats, lons):
    return np.array([a.ravel() for a in np.meshgrid(lats, lons)])


UNEVEN = np.r_[-40:-10:2, -10:10, 10:41:2]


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


def test_a_stated_unit_must_agree_with_the_job(tmp_path):
    rows = "0 0 4\n1 0 4\n0 1 4\n1 1 4\n"
    (tmp_path / "map").write_text(f"lon lat dcc(%)\n{rows}")
    with pytest.raises(InputError, match="in per cent"):
        read_maps(tmp_path / "map", AT_50)
    (tmp_path / "map").write_text(f"lon lat velocity_km_s\n{rows}")
    with pytest.raises(InputError, match="the values are velocities"):
        read_maps(tmp_path / "map", MapRequest(wave="love", periods=[50], reference=[4]))


def test_a_side_that_may_run_either_way_is_refused():
    with pytest.raises(InputError, match="add a corner"):
        polygon_box([[100, -60], [290, -60], [290, 60], [100, 60]])
