"""What a curve accepts for each kind of data."""

from dataclasses import replace
from typing import get_args

import pytest

from hpcdisp import Curve, InputError
from hpcdisp.cli import values
from hpcdisp.earth.curve import CRUSTAL_MODE, KINDS
from hpcdisp.earth.setting_types import Kind


def test_a_curve_holds_every_kind_and_the_crustal_mode():
    numbers, errors = [3.5, 3.1, 250, 2e-6, 2.5e-11], [0.02, 0.03, 80, 1e-8, 1e-13]
    curve = Curve([10] * 5, numbers, errors, kind=KINDS, mode=[1, *["crustal"] * 4])
    assert curve.value is curve.velocity and curve.value.tolist() == numbers
    assert replace(curve, error=2 * curve.error).mode.tolist() == [1, *[CRUSTAL_MODE] * 3, 0]


def test_commands_and_jobs_offer_the_same_kinds():
    assert values.KINDS == get_args(Kind) == KINDS


@pytest.mark.parametrize(
    ("value", "error", "labels", "message"),
    [
        (3.5, 0.1, {"mode": -1}, "the mode is -1"),
        (3.5, 0.1, {"mode": "crust"}, "mode must be numbers"),
        (0.8, 0.1, {"kind": "ellipticity", "wave": "love"}, "a Love wave has no ellipticity"),
        (-0.1, 0.1, {"kind": "ellipticity"}, "logarithms.*log10_hv"),
        (0.99, 1e-8, {"kind": "admittance"}, "m/Pa, not km/GPa"),
        (1e-6, 1, {"kind": "admittance"}, "the error 1 .* not km/GPa"),
        (0.025, 1e-13, {"kind": "compliance"}, "1/Pa, not 1/GPa"),
        (2.5e-20, 1e-22, {"kind": "compliance"}, "too small for any rock"),
        (2.5e-11, 0, {"kind": "compliance"}, "the error is 0"),
        (2.5e-11, 1e-13, {"kind": "compliance", "mode": 1}, "no overtones"),
    ],
)
def test_bad_data(value, error, labels, message):
    with pytest.raises(InputError, match=message):
        Curve([10], [value], error, **labels)
