"""The depth of the LAB under the Pacific, from GDM52, against the base of the lid of LITHO1.0 (Pasyanos et al. 2014).

LITHO1.0 has a uniform lid with a sharp base, and comes from other data. So the test asks for the same pattern and for
depths of the same size, and not for the same depths.
"""

import shutil

import numpy as np
import pytest
from scipy.spatial import KDTree
from support import INPUTS, export, hpcdisp


def unit_vectors(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def litho1_depth(data, lat, lon):
    model = np.load(data / "litho1/litho_data.npz")
    _, node_lat, node_lon = model["litho1_mesh_coords"].T
    nearest = KDTree(unit_vectors(node_lat, node_lon)).query(unit_vectors(lat, lon))[1]
    return model["litho1_all_data"][1, 0, nearest] / 1000


@pytest.mark.long
def test_the_pacific_lab_follows_the_lid_of_litho1(data, tmp_path):
    # The notes of the data set give this depth, which shows that the file is read rightly.
    assert litho1_depth(data, [9], [-146]) == pytest.approx(63.6, abs=0.05)

    job = (INPUTS / "pacific_lab.toml").read_text().replace("cell = 5", "cell = 10")
    (tmp_path / "job.toml").write_text(job.replace("realisations = 100", "realisations = 20") + "cooling = []\n")
    shutil.copy(INPUTS / "smooth_mantle.txt", tmp_path)
    hpcdisp("run", "job.toml", "--data", data, "-o", "lab.h5", cwd=tmp_path)
    cells = export(tmp_path / "lab.h5", "lab")
    defined = np.isfinite(cells["lab_mid_km"])
    assert defined.sum() > 0.9 * len(defined) > 100

    ours, std, age = (cells[name][defined] for name in ("lab_mid_km", "lab_mid_std_km", "age_myr"))
    theirs = litho1_depth(data, cells["lat"][defined], cells["lon"][defined])
    assert np.corrcoef(ours, theirs)[0, 1] > 0.5
    assert abs(np.mean(ours - theirs)) < std.mean()
    for depth in (ours, theirs):
        by_age = [
            depth[(age >= youngest) & (age < oldest)].mean() for youngest, oldest in ((0, 20), (35, 90), (115, 200))
        ]
        assert (np.diff(by_age) > 10).all()
