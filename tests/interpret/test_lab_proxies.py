"""The proxies for the depth of the LAB, on synthetic profiles."""

import numpy as np
import pytest
from support import INPUTS

from hpcdisp import read_model
from hpcdisp.interpret import lab
from hpcdisp.interpret.lab import Column, Criteria
from hpcdisp.results.lab.profiles import lab_record, model_profiles

TOPS = np.arange(10.0, 400, 2)
Z = TOPS + 1


def proxies(motion=np.nan, criteria=None, **profiles):
    criteria = criteria or Criteria()
    values = {name: own[None] for name, own in ({"vs": 4.5 + 0 * Z} | profiles).items()}
    return dict(zip(lab.PROXIES, lab.proxies(Column.of(TOPS, 10, criteria), values, motion, criteria)[0], strict=True))


def test_the_table_of_zhai_has_its_lab_at_15_km():
    depth, deviation, *_ = lab_record(
        model_profiles(read_model(INPUTS / "east_pacific_rise_true.txt")), np.nan, Criteria()
    )
    assert (depth[0], deviation[0]) == pytest.approx((15, 2.5), abs=0.02)


def test_the_steepest_point_and_the_middle_of_a_fall():
    found = proxies(
        vs=np.interp(Z, [10, 41, 59, 69, 141, 400], [4.5, 4.7, 4.65, 4.4, 4.2, 4.8]),
        xi=1 + 0.05 * np.tanh((Z - 70) / 20),
    )
    assert [found[name] for name in ("vs", "mid", "xi")] == pytest.approx([64, 91, 70], abs=0.5)


def test_the_largest_fall_counts_and_not_a_sharp_small_one():
    vs = np.interp(Z, [10, 29, 31, 81, 121, 400], [4.5, 4.6, 4.5, 4.7, 4.3, 4.8])
    assert proxies(vs=vs)["vs"] == pytest.approx(101)


@pytest.mark.parametrize(
    "vs",
    [4.5 + 0 * Z, 4.4 + Z / 1000, 4.7 - Z / 1000, 4.7 - (Z / 600) ** 2, 4.5 - 0.01 * np.tanh((Z - 80) / 10)],
    ids=["uniform", "rising", "falling throughout", "steepest at the bottom", "too weak"],
)
def test_a_profile_without_the_feature_is_undefined(vs):
    assert np.isnan(list(proxies(vs=vs, xi=5.5 - vs if np.ptp(vs) > 0.1 else 1 + 0 * vs).values())).all()


def test_a_range_that_cuts_the_fall_gives_no_edge():
    vs = 4.5 - 0.2 * np.tanh((Z - 80) / 20)
    for criteria in (Criteria(top=90), Criteria(bottom=70)):
        assert np.isnan(list(proxies(criteria=criteria, vs=vs).values())).all()


@pytest.mark.parametrize(
    ("motion", "size", "depth"),
    [(110, 0.02, 90), (290, 0.02, 90), (110, 0.004, np.nan), (20, 0.02, np.nan), (65, 0.02, np.nan)],
)
def test_the_fast_axis_turns_into_line_with_the_plate(motion, size, depth):
    g = size * np.exp(2j * np.radians(np.where(Z < 90, 20, 110)))
    assert proxies(motion, gc=g.real, gs=g.imag)["fast"] == pytest.approx(depth, nan_ok=True)


def test_an_ensemble_needs_half_of_its_members_to_have_the_feature():
    depths = np.array([[60, 60], [70, np.nan], [80, np.nan], [np.nan, np.nan]])
    found = lab.summarise(Column.of(TOPS, 10, Criteria()), depths)
    np.testing.assert_allclose(found, [[70, np.nan], [np.hypot(10, 1), np.nan], [0.75, 0.25]])


def test_neither_the_moho_nor_one_stray_layer_makes_a_boundary():
    assert np.isnan(proxies(vs=4.2 + 0.4 * np.exp(-Z / 60))["vs"])
    g = 0.02 * np.exp(2j * np.radians(np.where(Z < 14, 20, 110)))
    assert np.isnan(proxies(110, gc=g.real, gs=g.imag)["fast"])
