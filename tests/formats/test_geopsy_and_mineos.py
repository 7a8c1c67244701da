"""The models and the curves of Geopsy, Dinver, MINEOS and BayHunter."""

import gzip

import numpy as np
import pytest
from text_samples import GPDC, LABELS, LISTING, Q_TABLE, XML, lookup, numbers, target

from hpcdisp import (
    InputWarning,
    dispersion,
    read_curve,
    read_model,
)
from hpcdisp.formats.curves.curve_files import choose_curve


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_geopsy_and_mineos(save):
    curve = read_curve(save(GPDC))
    assert (set(curve.wave), curve.mode.tolist(), curve.velocity.tolist()) == ({"love"}, [0, 0, 1], [0.25, 0.2, 0.5])
    curve = read_curve(save(gzip.compress(target(XML))))
    assert (curve.wave[0], curve.mode[0], curve.kind[0]) == ("love", 1, "group")
    np.testing.assert_allclose(numbers(curve), [[0.25, 0.25, 0.0125]], rtol=1e-7)
    assert read_curve(save(LISTING)).velocity == pytest.approx([0.0837758 * 6000 / 100.5, 4.1])
    model = read_model(save(LISTING))
    assert [model.radius, model.vs[0], model.vsh[0], model.vph[0], model.q_mu[0]] == [6000, 3.9, 4.1, 7.1, 80]
    with pytest.warns(InputWarning, match="1 of the modes .* left out"):
        assert read_curve(save(Q_TABLE)).velocity.tolist() == [5.9, 6.6]
    assert read_curve(save(lookup())).velocity.tolist() == [4, 3.8]


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_the_samples_of_geopsy_and_bayhunter(data):
    plain = np.loadtxt(data / "geopsy_formats/example.csv", delimiter=",")
    for name in ("example.csv", "example_dv2.txt", "example_dv3.txt"):
        found = numbers(read_curve(data / "geopsy_formats" / name))
        np.testing.assert_allclose(found, np.column_stack([1 / plain[:, 0], plain[:, 1:] / 1000]), rtol=1e-9)
    curve = read_curve(data / "geopsy_formats/from_tar_v3.target")
    assert (curve.period[0], *curve.error / curve.velocity) == pytest.approx([0.1] + [0.05] * 4)
    assert numbers(read_curve(data / "geopsy_formats/from_geopsy_dc.txt"))[0, :2] == pytest.approx([10, 2.989242])
    assert read_model(data / "geopsy_formats/from_geopsy_gm.txt").depth[-1] == pytest.approx(0.653488)
    model = read_model(data / "bayhunter_format/st3_mod.dat")
    for wave in ("rayleigh", "love"):
        for kind, tolerance in (("phase", 1e-4), ("group", 5e-3)):
            curve = read_curve(data / f"bayhunter_format/st3_{wave[0]}disp{kind[:2]}.dat", wave=wave, kind=kind)
            np.testing.assert_allclose(dispersion(model, curve.period, wave, 0, kind), curve.velocity, atol=tolerance)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize(
    ("modes", "card", "wave"),
    [
        ("prem/Prem.asc.gz", "prem/Prem.asc.gz", "love"),
        ("prem/prem.s0to66.q", "prem/prem_35.card", "rayleigh"),
        ("prem/PREM750_LoveWaves_QFile_Output.gz", "prem/PREM750_CARDS", "love"),
        ("prem/prem_spheroidal_TCUNL_Lookup.mat", "prem/prem_35.card", "rayleigh"),
        ("prem/prem_toroidal_TCUNL_Lookup.mat", "prem/prem_35.card", "love"),
        ("other/example1R_0.asc.gz", "other/example1R_0.asc.gz", "rayleigh"),
        ("other/example1L_0.asc.gz", "other/model1_simple", "love"),
        ("other/pa5_5km.s0to66.q.gz", "other/pa5_5km.card", "rayleigh"),
        ("other/Nomelt*.asc.gz", "other/Nomelt*.card", "love"),
    ],
)
def test_the_modes_of_mineos_are_those_of_their_models(data, modes, card, wave):
    modes, card = (next(data.glob(f"mineos_{name}")) for name in (modes, card))
    curve = choose_curve(modes, LABELS | {"wave": wave}, None)
    # Below that the splines of MINEOS show in example1's crust, and above it prem.s0to66.q lacks self-gravitation.
    rows = np.flatnonzero((curve.period > 60) & (curve.period < 120))[::6]
    assert len(rows) > 3
    np.testing.assert_allclose(dispersion(read_model(card), curve.period[rows], wave), curve.velocity[rows], rtol=2e-4)
