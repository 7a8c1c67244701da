"""Files of ellipticity, admittance and compliance, in the forms in which people keep them."""

import numpy as np
import pandas as pd
import pytest
from support import hpcdisp, refusal

from hpcdisp import Curve, InputError, InputWarning, read_curve
from hpcdisp.earth.curve import CRUSTAL_MODE, KINDS
from hpcdisp.formats.curves.curve_files import curve_of_columns, format_curve
from hpcdisp.formats.curves.path_files import read_paths

pytestmark = pytest.mark.filterwarnings("error")

HV, ADMITTANCE = ("ellipticity", 20, 0.8, 0.04), ("admittance", 20, 4.8e-6, 1e-7)
PHASE, COMPLIANCE = ("phase", 20, 3.9, 0.02), ("compliance", 100, 2.5e-11, 1e-12)
LONG = "wave,mode,kind,period_s"
MIXED = Curve([20, 20, 20, 20, 100], [3.9, 3.7, 1 / 3, 4.8e-6, 2.5e-11], [0.1, 0.1, 0.1, 1e-7, 1e-13], kind=KINDS)


def assert_data(curve, expected):
    assert curve.kind.tolist() == [row[0] for row in expected]
    found = np.column_stack([curve.period, curve.value, curve.error])
    np.testing.assert_allclose(found, [row[1:] for row in expected], rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("T H/V sd\n20 0.8 0.04\n", [HV]),
        ("Period (s);HV;Error\n20;0,8;0,04\n", [HV]),
        ("# frequency_hz h_over_v h_over_v_std\n0.05 0.8 0.04\n", [HV]),
        ("Rayleigh wave ellipticity\nperiod ellipticity sigma\n20 0.8 0.04\n", [HV]),
        ("period,Z/H,error\n20,1.25,0.0625\n", [HV]),
        ("period,sigma_zh,zh\n20,0.0625,1.25\n", [HV]),
        ("period log10(H/V) sd\n20 -0.09691 0.0217147\n", [HV]),
        ("period ln(H/V) sd\n20 -0.223144 0.05\n", [HV]),
        ("period log10(Z/H) sd\n20 0.09691 0.0217147\n", [HV]),
        ("period,admittance (km/GPa),error\n20,4.8,0.1\n", [ADMITTANCE]),
        ("period,admittance (µm/Pa),error\n20,4.8,0.1\n", [ADMITTANCE]),
        ("period,admittance (nm/Pa),error (m/GPa)\n20,4800,100\n", [ADMITTANCE]),
        ("period,admittance,error\ns,km/GPa,km/GPa\n20,4.8,0.1\n", [ADMITTANCE]),
        ("period,admittance_m_per_pa,error_m_per_pa\n20,4.8e-6,1e-7\n", [ADMITTANCE]),
        ("station,frequency_hz,compliance_per_pa,error_per_pa\nA1,0.01,2.5e-11,1e-12\n", [COMPLIANCE]),
        ("f (mHz),Compliance (1/GPa),Uncertainty\n10,0.025,0.001\n", [COMPLIANCE]),
        ("freq_hz,compliance,error\n0.01,-2.5e-11,1e-12\n", [COMPLIANCE]),
        (f"{LONG},velocity_km_s,error_km_s\nR,0,phase,20,3.9,.02\nR,0,ellipticity,20,.8,.04\n", [PHASE, HV]),
        (f"{LONG},velocity_m_s,error_m_s\nR,0,c,20,3900,20\nR,0,H/V,20,.8,.04\n", [PHASE, HV]),
        (f"{LONG},value,error\nR,0,Z/H,20,1.25,.0625\nR,0,compliance,100,2.5e-11,1e-12\n", [HV, COMPLIANCE]),
        (f"{LONG},value,error,unit\nR,0,phase,20,3900,20,m/s\nR,0,admittance,20,4.8,.1,km/GPa\n", [PHASE, ADMITTANCE]),
        ("period,hv,error,admittance_km_gpa,error\n20,.8,.04,4.8,.1\n", [HV, ADMITTANCE]),
        ("wave,mode,period,phase_m_s,hv,hv_error,error_m_s\nR,0,20,3900,.8,.04,20\n", [PHASE, HV]),
        ("period,hv,hv_err,compliance,compliance_err\n20,.8,.04,,\n100,nan,nan,2.5e-11,1e-12\n", [HV, COMPLIANCE]),
    ],
)
def test_the_forms_of_a_table(save, text, expected):
    assert_data(read_curve(save(text)), expected)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("20 0.8 0.04\n", {"kind": "ellipticity"}, [HV]),
        ("period velocity_m_s error_m_s\n20 0.8 0.04\n", {"kind": "ellipticity"}, [HV]),
        ("100 2.5e-11 1e-12\n", {"kind": "compliance", "mode": "crustal"}, [COMPLIANCE]),
        ("T H/V sd\n20 -0.09691 0.0217147\n", {"columns": "period_s,log10_hv,error"}, [HV]),
        ("period,hv,error,admittance_km_gpa,error\n20,.8,.04,4.8,.1\n", {"kind": "admittance"}, [ADMITTANCE]),
    ],
)
def test_what_a_user_says_of_a_table(save, text, options, expected):
    assert_data(read_curve(save(text), **options), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("T H/V sd\n10 0.12 0.2\n30 -0.02 0.1\n", "line 3: .* logarithms.*log10_hv"),
        ("period,zh,error\n20,0,0.1\n", "line 2: the ellipticity is inf"),
        ("period,log10_hv,error\n20,400,0.1\n", "line 2: the ellipticity is inf"),
        ("period,hv,error\n20,.8,.1\n30,,.1\n", "line 3: hv"),
        ("period,hv,zh,error\n20,.8,1.25,.1\n", "line 1: hv and zh all give the ellipticity"),
        ("period,zh,hv_error\n20,1.25,.1\n", "line 1: hv_error has no column hv"),
        ("period,hv,admittance_km_gpa,error\n20,.8,4.8,.1\n", "line 1: it is not clear to which column error belongs"),
        ("period,hv,error_m_s\n20,.8,.1\n", "line 1: it is not clear"),
        ("period,hv,spread\n20,.8,.1\n", "line 1: the column spread is not known"),
        ("period,hv,error_%\n20,.8,5\n", "line 1: the column error_% is not known"),
        ("period,admittance,error\n20,4.8,.1\n", "line 2: .* m/Pa, not km/GPa"),
        ("period,admittance,error_km_gpa\n20,4.8e-6,.1\n", "line 1: .* must name its own too"),
        ("period,compliance,error\n90,2e-11,1e-12\n100,-2e-11,1e-12\n", "line 3: the compliance is -2e-11"),
        ("period,value,error\n20,.8,.1\n", "line 1: the table does not say of which kind"),
        (f"{LONG},value,error,unit\nR,0,hv,20,.8,.1,km/s\n", "line 2: km/s is not a unit of the kind ellipticity"),
        (f"{LONG},slowness_s_km,error\nR,0,hv,20,.8,.1\n", "line 1: slownesses"),
        (f"{LONG},hv,error\nR,0,phase,20,3.9,.1\n", "line 2: the kind is phase, but the column of values is hv"),
        (f"{LONG},phase_km_s,error\nR,0,hv,20,.8,.1\n", "line 2: the kind is hv, but"),
        (f"{LONG},value,error\nR,0,hv,20,.8,.1\nR,0,tilt,20,.8,.1\n", "line 3: unknown kind 'tilt'"),
        (f"{LONG},value,error\nR,crustal,hv,20,.8,.1\nR,-1,hv,20,.8,.1\n", "line 3: the mode is -1"),
        ("3.6 T 2.8 T 0.7 T 0.9 T\n", "line 1: SEIS_FILO keeps the periods in another file"),
    ],
)
def test_bad_tables(save, text, message):
    with pytest.raises(InputError, match=rf"file\[1\], {message}"):
        read_curve(save(text))


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        ("period,hv\n20,0.8\n", "no errors of the ellipticity; taking 5 %", [HV]),
        ("f_hz;compliance;uncertainty;phase\n.01;2.5e-11;1e-12;3.1\n", "phase may be an angle", [COMPLIANCE]),
        (f"{LONG},c,error,log(H/V)\nR,0,phase,20,3.9,.02,.1\n", r"log\(H/V\) is not read", [PHASE]),
        ("period,hv,error,compliance (m/Pa)\n20,.8,.04,3e-8\n", r"compliance\(m/Pa\) is not read", [HV]),
    ],
)
def test_what_is_assumed_or_left_out_is_said(save, text, message, expected):
    with pytest.warns(InputWarning, match=message):
        assert_data(read_curve(save(text)), expected)


def test_a_written_curve_reads_back_to_the_bit(save):
    curve = Curve(MIXED.period, MIXED.value, MIXED.error, kind=KINDS, mode=["crustal", 1, "crustal", 0, 0])
    table = pd.read_csv(path := save(format_curve(curve, "curve")), dtype=str)
    assert table["mode"].tolist() == ["crustal", "1", "crustal", "0", "0"]
    assert table.velocity_km_s.notna().tolist() == [True, True, False, False, False]
    for again in (read_curve(path), curve_of_columns("curve", table, {})):
        assert {name: list(column) for name, column in vars(again).items()} == {
            name: list(column) for name, column in vars(curve).items()
        }


def test_the_crustal_mode_in_a_dispersion_curve(save):
    path = save(f"{LONG},velocity_km_s,error_km_s\nrayleigh,Crustal,phase,20,3.9,.02\n")
    assert read_curve(path, mode="crustal").mode.tolist() == [CRUSTAL_MODE]
    with pytest.raises(InputError, match="the mode is given as 0, but the file says crustal"):
        read_curve(path, mode=0)
    assert "only numbered modes" in refusal("convert", path, "--to", "surf96")


def test_formats_of_velocities_refuse_other_kinds(save):
    path = save(format_curve(MIXED, "curve"))
    assert "only phase and group velocities, not ellipticity" in refusal("convert", path, "--to", "surf96")
    assert "only velocities" in refusal("convert", path, "--to", "dinver", "--kind", "compliance")
    assert hpcdisp("convert", path, "--to", "surf96", "--kind", "group").stdout == "SURF96 R U X 0 20 3.7 0.1\n"
    with pytest.raises(InputError, match="the kind is given as ellipticity, but the file holds velocities"):
        read_curve(save("# | Frequency (Hz) | Slowness (s/m) | Stddev |\n4 0.004 1.05\n"), kind="ellipticity")
    with pytest.raises(InputError, match="line 1: a table of paths can hold only phase and group"):
        read_paths(
            save("0 0 10 10 rayleigh ellipticity 20 0.8 0.1\n"), dict.fromkeys(("wave", "mode", "kind", "period"))
        )


def test_the_sample_of_seis_filo(data):
    names = ("disper_obs.txt", "curve.csv", "ellipticity_admittance.csv")
    with pytest.warns(InputWarning, match="taken as its period|no errors|does not say"):
        whole, velocities, ratios = (read_curve(data / "seis_filo_obs" / name) for name in names)
    assert whole.kind.tolist() == [*velocities.kind, *ratios.kind] == np.repeat(KINDS[:4], 11).tolist()
    assert whole.period.tolist() == [*velocities.period, *ratios.period]
    assert whole.value.tolist() == [*velocities.value, *ratios.value]
    assert ratios.value[[0, 11]].tolist() == pytest.approx([0.7668, 0.9933e-6])


def test_the_logarithms_of_concordia(data):
    path = data / "concordia_ellipticity/CCD_complete.ell"
    with pytest.raises(InputError, match="log10_hv"):
        read_curve(path)
    curve = read_curve(path, columns="period_s,log10_hv,error")
    found = np.interp([2, 6, 15, 30], curve.period, curve.value)
    assert found == pytest.approx([1.32, 1.50, 1.11, 0.96], abs=0.006)


@pytest.mark.parametrize("title", ["Z/H ratios at one station", "ZH of Rayleigh waves", "the values are log10(H/V)"])
def test_a_title_that_speaks_of_another_form_is_warned_of(save, title):
    with pytest.warns(InputWarning, match="but the values are read as H/V"):
        assert_data(read_curve(save(f"# {title}\n20 0.8 0.04\n"), kind="ellipticity"), [HV])
    assert_data(read_curve(save(f"# {title}\n20 1.25 0.0625\n"), columns="period_s,zh,error"), [HV])
