"""Ellipticity, admittance and compliance as a user gets them, against closed forms, other programs and real data."""

import numpy as np
import pandas as pd
import pytest
from disba import Ellipticity
from support import columns, hpcdisp, refusal

from hpcdisp import Model, dispersion, kernels, read_curve, read_model

SEAFLOOR = "3 1.5 0 1\n0.5 1.8 0.4 1.9\n2 5 2.7 2.5\n4.5 6.8 3.8 2.9\n0 8.1 4.5 3.3\n"
ICE_SHELF = "0.3 3.87 1.95 0.917\n0.5 1.45 0 1.028\n1 3 1.5 2.2\n20 6 3.5 2.75\n0 8 4.5 3.3\n"


def test_the_ellipticity_of_a_poisson_half_space():
    assert dispersion(Model([0], [3**0.5], [1], [2]), [0.1, 100], kind="ellipticity") == pytest.approx(
        0.68125, abs=1e-6
    )


def test_the_compliance_of_a_half_space_under_a_slow_wave_is_the_static_one():
    # In 1 m of water the wave travels at a thousandth of Vs, so inertia adds less than 1e-6.
    found = dispersion(Model([0.001, 0], [1.5, 6], [0, 3.5], [1, 2.5]), [10, 100], kind="compliance")
    assert found * 1e9 == pytest.approx(6**2 / (2 * 2.5 * 3.5**2 * (6**2 - 3.5**2)), rel=1e-6)


@pytest.mark.long
def test_the_ellipticity_of_disba_through_a_pole_and_a_zero():
    model, periods = Model([0.1, 0.9, 0], [1.2, 3.6, 5.2], [0.3, 2, 3], [1.8, 2.4, 2.6]), np.geomspace(0.3, 6, 40)
    expected = Ellipticity(model.thickness, model.vp, model.vs, model.rho, dc=0.0005)(periods).ellipticity
    assert np.count_nonzero(np.diff(np.sign(expected))) == 2
    found = dispersion(model, periods, kind="ellipticity")
    np.testing.assert_allclose(np.arctan(found), np.arctan(np.abs(expected)), atol=1e-3)


@pytest.mark.parametrize("name", ["halfspace", "crust", "sediment"])
def test_the_seafloor_tables(data, name):
    folder = data / "seafloor_response"
    model = read_model(folder / f"{name}.txt")
    table = pd.read_csv(folder / "compliance.csv").query("model == @name")
    np.testing.assert_allclose(dispersion(model, 1 / table.frequency_hz, kind="compliance"), table.iloc[:, -1], 5e-5)
    table = pd.read_csv(folder / "admittance.csv").query("model == @name")
    np.testing.assert_allclose(dispersion(model, table.period_s, kind="admittance"), table.iloc[:, -1], 3e-4)


def test_the_ellipticity_of_the_model_of_concordia(data):
    model = read_model(data / "concordia_ellipticity/CCD_crust_litho1.0.d")
    found = dispersion(model, [2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 60], kind="ellipticity", earth="flat")
    assert found == pytest.approx([0.631, 0.577, 0.495, 0.917, 1.200, 1.346, 1.313, 1.153, 1.043, 1, 1.017], abs=6e-4)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_forward_prints_a_table_that_reads_back_as_a_curve(save):
    kinds, model = ["phase", "ellipticity", "admittance", "compliance"], save(SEAFLOOR, "model")
    done = hpcdisp("forward", model, "--periods", "20,50", "--kind", ",".join(kinds), "--modes", "crustal")
    assert done.stdout.startswith("wave,mode,period_s,phase_km_s,ellipticity,admittance_m_per_pa,compliance_per_pa\n")
    expected = np.concatenate([dispersion(read_model(model), [20, 50], kind=kind) for kind in kinds])
    np.testing.assert_allclose(read_curve(save(done.stdout)).value, expected, rtol=1e-12)


def test_forward_prints_kernels(save):
    table = columns(
        hpcdisp("forward", save(SEAFLOOR), "--periods", "50,99", "--kind", "compliance", "--kernels").stdout
    )
    expected = kernels(read_model(save(SEAFLOOR)), [50, 99], kind="compliance")
    assert table["layer"].tolist() == [1, 2, 3, 4, 5] * 2 and set(table["unit"]) == {"1/Pa"}
    assert table["value"][::5].tolist() == expected.velocity.tolist()
    assert table["d_vs"].tolist() == expected.vs.ravel().tolist()


def test_forward_explains_floating_ice_and_missing_values(save):
    assert "flexural wave" in hpcdisp("forward", save(ICE_SHELF), "--periods", "10").stderr
    done = hpcdisp("forward", save(ICE_SHELF), "--periods", "10", "--modes", "crustal,9")
    assert columns(done.stdout)["mode"].tolist() == ["crustal", "9"]
    assert columns(done.stdout)["phase_km_s"][0] == pytest.approx(3.18184, abs=1e-5)
    assert done.stderr.startswith("hpcdisp: note: Rayleigh mode 9 is nan at 10 s: the mode is not trapped")
    done = hpcdisp("forward", save("3 1.5 0 1.03\n0 1.6 0.05 1.6\n"), "--periods", "20,200", "--kind", "compliance")
    assert done.stderr.startswith("hpcdisp: note: the compliance is nan at 200 s: the infragravity wave is faster")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--kind", "admittance"), "water"),
        (("--kind", "compliance"), "water"),
        (("--kind", "ellipticity", "--wave", "love"), "a Love wave has no ellipticity"),
    ],
)
def test_forward_refuses_what_a_model_or_a_wave_lacks(save, options, message):
    assert message in refusal("forward", save("30 6.3 3.6 2.8\n0 8.1 4.5 3.3\n"), "--periods", "10", *options)
