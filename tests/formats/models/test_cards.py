"""The card decks of MINEOS, and anisotropic and anelastic models in the other formats."""

from dataclasses import replace

import numpy as np
import pytest
from support import FLAT, SPHERICAL

from hpcdisp import InputError, InputWarning, dispersion, read_model, write_model
from hpcdisp.earth.model import velocities

PERIODS = np.array([15.0, 40, 120, 300])


def test_q_columns_and_comments_that_mean_nothing_to_the_velocities(tmp_path):
    head = "# earth: flattened-earth\n# reference_period: none\nh,vp,vs,rho,qmu\n"
    (path := tmp_path / "model.csv").write_text(head + "3,1.5,0,1,-1\n9,6,3.5,2.8,\n0,8,4.5,3.3,80\n")
    assert (read_model(path).q_mu.tolist(), read_model(path).earth) == ([0, 0, 80], "flattened")
    path.write_text(head + "0,8,4.5,3.3,0.01\n")
    with pytest.warns(InputWarning, match="line 4: Qmu is 0.01.* not used"):
        assert read_model(path).q_mu is None


@pytest.mark.parametrize("form", ["table", "card"])
def test_a_card_is_written_and_read_back(tmp_path, prem, form):
    write_model(tmp_path / "model", prem, form)
    back = read_model(tmp_path / "model")
    assert (back.earth, back.reference_period, back.gradients) == ("spherical", 1, True)
    np.testing.assert_allclose(
        [back.depth, back.q_mu, *velocities(back)], [prem.depth, prem.q_mu, *velocities(prem)], atol=1e-9
    )
    if form == "card":
        assert (tmp_path / "model").read_text().splitlines()[2].split() == ["186", "14", "38"]


def test_layers_are_written_as_a_card_and_as_model96(tmp_path):
    model = replace(
        read_model(FLAT / "ocean_anisotropic.txt"), earth="spherical", q_mu=100, q_kappa=900, reference_period=2.0
    )
    for form, tolerance in (("card", 1e-6), ("model96", 1e-7), ("table", 0)):
        write_model(tmp_path / "model", model, form)
        for kind in ("phase", "q"):
            expected = dispersion(model, PERIODS, kind=kind)
            np.testing.assert_allclose(
                dispersion(read_model(tmp_path / "model"), PERIODS, kind=kind), expected, rtol=tolerance
            )


def test_anisotropic_model96_as_cps_writes_it(tmp_path):
    header = (
        "MODEL.01\nTI\nTRANSVERSE ISOTROPIC\nKGS\nFLAT EARTH\n1-D\nCONSTANT VELOCITY\nLINE08\nLINE09\nLINE10\nLINE11\n"
    )
    header += "H(KM) VPV(KM/S) VSV(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS\nVPH(KM/S) VSH(KM/S) VPF(KM/S)\n"
    (tmp_path / "m").write_text(
        header + "30 6 3.5 2.7 0 0.01 0 0 1 1\n6.2 3.6 3.5\n0 8 4.5 3.3 0 200 0 0 1 1\n8 4.5 4.8\n"
    )
    with pytest.warns(InputWarning, match="unless a reference period"):
        model = read_model(tmp_path / "m")
    assert model.eta == pytest.approx([3.5**2 / (6.2**2 - 2 * 3.5**2), 4.8**2 / (64 - 2 * 4.5**2)])
    assert (model.vsh.tolist(), model.q_mu.tolist(), model.reference_period) == ([3.6, 4.5], [100, 200], None)


def test_every_public_card_is_read(data):
    names = ["mineos_prem/PREM750_CARDS", "mineos_prem/prem_noocean.txt", "mineos_other/model1_simple"]
    for path in [*(data / name for name in names), *data.glob("*/*.card")]:
        assert dispersion(read_model(path), 100) == pytest.approx(4.1, abs=0.15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (" 186 14", " 187 14", "line 3: the deck should have 187 knots, but has 186"),
        ("  1 1.0 1", "  1 1.0 0", "line 2: ifdeck is 0"),
        ("   93962", " 6300000", "line 6: the radius falls"),
        ("13086.58", "13O86.58", "line 5: density is '13O86.58'"),
        ("3666.83  1.00000", "3666.83  9.00000", "line 5: with eta 9 the material is not stable"),
    ],
)
def test_bad_cards(tmp_path, old, new, message):
    (tmp_path / "card").write_text((SPHERICAL / "prem_ocean.card").read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        read_model(tmp_path / "card")


def test_a_card_whose_fields_run_together(tmp_path, prem):
    write_model(tmp_path / "card", replace(prem, q_kappa=999999.9, q_mu=999999.9), "card")
    (tmp_path / "card").write_text((tmp_path / "card").read_text().replace(" 999999.9", "9999999.9"))
    assert read_model(tmp_path / "card").q_mu[-1] == 9999999.9
