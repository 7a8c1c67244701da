"""The true models that no prior made, and the counting of how often a band holds them."""

from dataclasses import replace

import numpy as np
import pytest
from support import FLAT, ROOT

import hpcdisp
from hpcdisp.earth.curve import branches
from hpcdisp.earth.knots import sample
from hpcdisp.earth.model import seafloor
from hpcdisp.earth.scaling import find_moho
from hpcdisp.forward.prediction import predict
from hpcdisp.invert.appraisal.coverage import counted_depths, score_bands
from hpcdisp.invert.appraisal.perturbed_truths import FAMILIES as PERTURBED
from hpcdisp.invert.appraisal.perturbed_truths import Perturbation
from hpcdisp.invert.appraisal.synthetic_earths import FAMILIES, OCEANS, synthetic_earth


def residuals(model, curve):
    return (curve.value - predict(model, curve.period, branches(curve)).velocity) / curve.error


@pytest.mark.parametrize("family", FAMILIES)
def test_a_familys_data_are_those_of_its_truths_and_not_of_its_starts(family):
    earths = [synthetic_earth(family, seed) for seed in range(12)]
    noise = np.concatenate([residuals(true, curve) for true, curve, _ in earths])
    assert noise.std() == pytest.approx(2.5 if family == "understated" else 1, rel=0.12)
    assert np.median([np.sqrt(np.mean(residuals(start, curve) ** 2)) for _, curve, start in earths]) > 4
    for true, curve, start in earths:
        assert find_moho(true) != find_moho(start)
        assert seafloor(true) == pytest.approx(seafloor(start), rel=0.06)
        assert family == "understated" or (seafloor(true) > 0) == (family in OCEANS)
        assert true.vsh is None or "love" in curve.wave
    assert 0 < sum(true.vsh is not None for true, _, _ in earths) < len(earths)
    assert np.array_equal(synthetic_earth(family, 3).curve.value, earths[3].curve.value)


def largest_fall(model, top, bottom, within):
    """Return the largest share by which Vs falls over `within` km, between two depths."""
    depths = np.linspace(top, bottom, 500)
    return np.max(1 - sample(model, model.vs, depths + within) / sample(model, model.vs, depths))


def test_each_family_has_the_feature_of_its_name():
    def truths(family):
        return [synthetic_earth(family, seed).true for seed in range(0, 16, 2)]

    assert min(largest_fall(true, 20, 130, 8) for true in truths("sharp_lid")) > 0.035
    assert max(largest_fall(true, 20, 130, 8) for true in truths("gradual_lid")) < 0.035
    assert min(largest_fall(true, 20, 100, 100) for true in truths("gradual_lid")) > 0.04
    assert min(largest_fall(true, 60, 200, -15) for true in truths("channel")) > 0.035
    assert min(largest_fall(true, 2, 25, 6) for true in truths("slow_zone")) > 0.05
    assert max(sample(true, true.vs, np.array([0.9]))[0] for true in truths("basin")) < 2.1


def test_a_band_is_scored_below_each_models_own_seafloor():
    true = hpcdisp.Model([4, 10], [1.5, 6, 8], [0, 3, 4], [1, 2.7, 3.3])
    curve = hpcdisp.Curve([5, 30], [2, 3], 0.01)
    depths = counted_depths(curve, replace(true, thickness=[3, 10]))
    assert [depths[0], depths[-1]] == pytest.approx([0.15, 29.85])
    # The 68 % band misses the crust, and both bands put the Moho 5 km too deep.
    percentiles = np.array([[0, 2.7, 3.6], [0, 3.1, 3.8], [0, 3.2, 4], [0, 3.25, 4.2], [0, 3.3, 4.4]])
    inside, width = score_bands(np.array([-3, 0, 15]), percentiles, true, depths, "vsv")
    assert np.array_equal(inside, [depths > 15, (depths < 10) | (depths > 15)])
    assert width[:, [0, -1]].ravel() == pytest.approx([0.05, 0.1, 0.2, 0.2])


STARTS = {
    "soil": (FLAT / "shallow_site_500hz.txt", 0.01),
    "ocean": (FLAT / "ocean_anisotropic.txt", 150),
    "whole Earth": (ROOT / "tests/data/spherical/prem_ocean.card", 1200),
}


@pytest.mark.parametrize("name", STARTS)
@pytest.mark.parametrize("family", PERTURBED)
def test_truths_are_built_about_any_start_at_its_own_scale(name, family):
    start, reach = hpcdisp.read_model(STARTS[name][0]), STARTS[name][1]
    depths = seafloor(start) + reach * np.linspace(0.01, 1, 100)
    for seed in range(3):
        true = Perturbation(start, reach, anisotropic=True).draw(family, np.random.default_rng(seed))
        change = np.abs(np.log(sample(true, true.vs, depths) / sample(start, start.vs, depths)))
        assert change.max() > 0.02
        assert np.median(change) < 0.25
        assert seafloor(true) == pytest.approx(seafloor(start), rel=0.06)
        assert (true.vs[-1], true.earth, true.gradients) == (start.vs[-1], start.earth, start.gradients)


def test_truths_keep_what_the_user_says_is_known():
    start, depths = synthetic_earth("channel", 0).start, np.linspace(0.01, 400, 4000)
    fixed = (depths < 25) | ((depths > 350) & (depths < 380))
    for seed, family in enumerate(PERTURBED):
        random = np.random.default_rng(seed)
        true = Perturbation(start, 300, fixed=[[0, 25], [350, 380]]).draw(family, random)
        assert np.array_equal(sample(true, true.vs, depths) == sample(start, start.vs, depths), fixed)
        assert (np.diff(Perturbation(start, 290, increasing=True).draw(family, random).vs) > -1e-12).all()
