"""Tectonic regions: k-means, masks, and means by area. The profiles are synthetic."""

import numpy as np
import pytest

from hpcdisp import InputError, InputWarning
from hpcdisp.formats.geography.masks import read_mask
from hpcdisp.interpret.k_means import k_means
from hpcdisp.interpret.regions import ClusterSettings, Regions, cluster_cells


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


def crusts(water, rock):
    """Return crusts [cell, (thickness, vp, vs, rho), layer] of water on one layer of rock."""
    return np.array([[[w, r], [1.5, 6.5], [0, 3.7], [1.0, 2.8]] for w, r in zip(water, rock, strict=True)])


def test_oceans_and_continents_are_clustered_apart_and_a_cell_without_a_profile_has_no_region():
    vs = np.array([4.5, 4.2, 4.7, 4.3, 4.31, np.nan])[:, None] * np.ones(30)
    cells = vs, np.zeros(6), crusts([4, 3, 0, 0, 2, 4], [7, 7, 40, 35, 30, 7])
    apart = cluster_cells(*cells, ClusterSettings(clusters=[2, 2]), seed=0)
    assert apart.tolist() == ["ocean 2", "ocean 1", "continent 2", "continent 1", "continent 1", ""]
    assert cluster_cells(*cells, ClusterSettings(clusters=1), seed=0).tolist() == ["region 1"] * 5 + [""]


def test_means_over_a_region_are_weighted_by_area():
    lat, lon = np.array([0.0, 60, 0, 0, 0]), np.array([0.0, 0, 179, -179, 90])
    with pytest.warns(InputWarning, match="1 of the 5 cells lie in no region"):
        regions = Regions.of(np.array(["a", "a", "b", "b", ""]), lat, lon)
    assert regions.region_of_cells().tolist() == [0, 0, 1, 1, -1]
    np.testing.assert_allclose(regions.area_shares(), [1.5 / 4.5, 2 / 4.5])
    np.testing.assert_allclose(regions.mean_ages(np.array([10, 40, 50, np.nan, 1])), [20, np.nan])
    np.testing.assert_allclose(regions.mean_crusts(crusts([3, 6, 1, 3, 9], [7] * 5))[:, 0, 0], [4, 2])
    assert abs(regions.centres()[1][1]) == pytest.approx(180)
    with pytest.raises(InputError, match="lie in 0 regions"):
        Regions.of(np.full(5, ""), lat, lon)
