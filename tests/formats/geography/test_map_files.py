"""Velocity maps as tables and netCDF grids, and what is said about bad ones."""

import gzip

import numpy as np
import pytest
import xarray as xr
from map_samples import AT_50, LAT, LON, sample, smooth

from hpcdisp import InputError
from hpcdisp.earth.geography import cell_centres
from hpcdisp.formats.geography.map_files import MapRequest, read_maps


def table(lon, lat, values):
    return "".join(f"{x:.4f} {y:.4f} {value:.6f}\n" for x, y, value in zip(lon, lat, values, strict=True))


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


def test_the_maps_of_ma_agree_with_gdm52_and_each_other(data):
    lat, lon = cell_centres(10, [-180, 180, -90, 90])
    folder, group = data / "ma2014_rayleigh", {"wave": "rayleigh", "kind": "group", "periods": [50]}
    phase = sample(folder / "map_rayleigh_20.txt.gz", AT_50, lat, lon)
    assert np.corrcoef(phase, sample(data / "gdm52/RAYL_320_80_32000_8000.disp", AT_50, lat, lon))[0, 1] > 0.9
    regular = sample(folder / "map_rayleigh_20.txt.gz", MapRequest(**group, column=4), lat, lon)
    equal_area = sample(folder / "R.gv.20.txt.gz", MapRequest(**group), lat, lon)
    assert np.corrcoef(regular, equal_area)[0, 1] > 0.95
    assert np.isnan(sample(folder / "map_rayleigh_05.txt.gz", MapRequest(**group, column=4))).all()


def test_a_stated_unit_must_agree_with_the_job(tmp_path):
    rows = "0 0 4\n1 0 4\n0 1 4\n1 1 4\n"
    (tmp_path / "map").write_text(f"lon lat dcc(%)\n{rows}")
    with pytest.raises(InputError, match="in per cent"):
        read_maps(tmp_path / "map", AT_50)
    (tmp_path / "map").write_text(f"lon lat velocity_km_s\n{rows}")
    with pytest.raises(InputError, match="the values are velocities"):
        read_maps(tmp_path / "map", MapRequest(wave="love", periods=[50], reference=[4]))
