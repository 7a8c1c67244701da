"""GDM52's coefficient files against its published velocities."""

import numpy as np
import pytest
from map_samples import sample
from scipy.io import loadmat

from hpcdisp import InputError
from hpcdisp.earth.geography import unit_vectors
from hpcdisp.formats.geography.gdm52 import parse_gdm52, prem_slowness
from hpcdisp.formats.geography.map_files import MapRequest, read_maps
from hpcdisp.formats.text.decoding import read_text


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
