"""The command `forward` as a user runs it."""

import numpy as np
import pytest
from support import FLAT, SPHERICAL, columns, hpcdisp, refusal

from hpcdisp import dispersion, read_model


def test_forward_prints_the_reference_table():
    expected = (FLAT / "east_pacific_rise.csv").read_text()
    periods = ",".join(map(str, columns(expected)["period_s"][:16]))
    arguments = ("--wave", "rayleigh,love", "--modes", "0,1", "--periods", periods)
    found = hpcdisp("forward", FLAT / "east_pacific_rise.txt", *arguments, ranks=2).stdout
    assert found.splitlines()[0] == "wave,mode,period_s,phase_km_s,group_km_s"
    assert columns(found)["wave"].tolist() == columns(expected)["wave"].tolist()
    for name, tolerance in (("mode", 0), ("period_s", 0), ("phase_km_s", 1e-7), ("group_km_s", 1e-4)):
        np.testing.assert_allclose(columns(found)[name], columns(expected)[name], rtol=tolerance)


def test_forward_takes_ranges_and_an_earth(ridge):
    table = columns(
        hpcdisp("forward", FLAT / "east_pacific_rise.txt", "--periods", "50,0.1:0.3:0.1", "--earth", "flattened").stdout
    )
    assert table["period_s"].tolist() == [50, 0.1, 0.2, 0.3]
    assert table["phase_km_s"][0] == pytest.approx(dispersion(ridge, 50, earth="flattened")[0], rel=1e-12)


def test_forward_takes_a_card_and_a_reference_period():
    card = SPHERICAL / "prem_ocean.card"
    table = columns(hpcdisp("forward", card, "--periods", "100").stdout)
    assert [table[name][0] for name in ("phase_km_s", "group_km_s", "q")] == pytest.approx(
        [4.08812, 3.7624, 118.1], rel=5e-4
    )
    elastic = columns(hpcdisp("forward", card, "--periods", "100", "--reference-period", "0").stdout)
    assert elastic["phase_km_s"] == pytest.approx(dispersion(read_model(SPHERICAL / "prem_ocean_elastic.card"), 100))
    assert "needs a model with Q" in refusal(
        "forward", FLAT / "deep_water.txt", "--periods", "9", "--reference-period", "1"
    )
