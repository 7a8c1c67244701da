"""Curves as tables and SURF96 files, and what is said about bad ones."""

import numpy as np
import pytest
from text_samples import CURVE, DATA, DINVER, LABELS, numbers, rows_of

from hpcdisp import InputError, InputWarning, read_curve


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CURVE.replace("3.81", "NaN"), "line 2: the velocity is nan"),
        (CURVE.replace("3.81", "3810"), "line 2: .* km/s, not m/s"),
        (CURVE.replace("0.035", "0"), "line 3: the error is 0"),
        (CURVE.replace("20.5", "-20.5"), "line 2: the period is -20.5"),
        (CURVE.replace("love", "lvoe"), "line 3: unknown wave 'lvoe'"),
        (CURVE.replace("love,1", "love,1.5"), "line 3: the mode is 1.5"),
        (CURVE.replace("period_s", "frequency"), "line 1: no column for period"),
        (CURVE.replace("period_s", "f_hz").replace("20.5", "0"), "line 2: the period is inf"),
        (CURVE.replace("velocity_km_s", "c").replace("error_km_s", "error_m_s"), "line 1: .* must name its unit"),
        (CURVE.replace("error_km_s", "error_%"), "line 1: no column for error"),
        ("freq,slowness\n2,0.5\n", "line 1: no column of freq, slowness"),
        ("Period Rayleigh Love\n20 3.8 4.2\n", "line 1: no column for velocity"),
        ("20 3.8 4.2\n", "line 1: the errors are as large as the velocities"),
        ("# Mode 0\n2.2 0.0016\n", "line 2: .* is it a slowness"),
        ("20 3.7 3.8 3.9 4 4.1\n", "line 1: six columns with no header"),
        (CURVE.replace("kind", "period"), "line 1: two columns give the period"),
        ("SURF96 R C X 0 20 3.8 0.02\nSURF96 R G X 0 20 1e-4 1e-5\n", "line 2: the type is 'G'"),
        ("SURF96 R C X 0 20 3.8 0.02\n\nSURF96 R C X 0 20 3.8\n", "line 3: expected SURF96"),
    ],
)
def test_bad_curves(text, message, save):
    with pytest.raises(InputError, match=rf"file\[1\], {message}"):
        read_curve(save(text))


def test_surf96(save):
    assert (
        rows_of(read_curve(save("SURF96 R C X 0 20.5 3.81 0.02 8.5\r\n\r\n surf96 l u T 1 7.5 4.1 3.5E-2\r\n"))) == DATA
    )


def test_a_bare_curve_says_what_is_assumed(save):
    with pytest.warns(InputWarning) as warnings:
        curve = read_curve(save("20 4.0\n"), wave="love")
    assert rows_of(curve) == [("love", 0, "phase", 20, 4, 0.04)]
    assert "taking mode 0, kind phase" in str(warnings[0].message)
    assert "1 % of each velocity" in str(warnings[1].message)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_a_heading_may_give_the_kind(save):
    assert rows_of(read_curve(save("T U err\n7.5 4.1 0.035\n"), wave="love", mode=1)) == DATA[1:]
    assert rows_of(read_curve(save("Period (s),Phase velocity (km/s),Error\n20.5,3.81,0.02\n"))) == DATA[:1]
    both = read_curve(save("wave,mode,period_s,phase_km_s,group_km_s\nlove,1,20,4,3\n"))
    assert rows_of(both) == [("love", 1, "phase", 20, 4, 0.04), ("love", 1, "group", 20, 3, 0.03)]
    with pytest.raises(InputError, match="wave is given as love, but the file says rayleigh"):
        read_curve(save(CURVE), wave="love")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Frequency (Hz);Velocity (m/s);Error\n4;250;12,5\n", None),
        ("f_mHz c_km_s sigma_m_s\n4000 .25 12.5\n", None),
        ("period slowness_s_km error\n.25 4 .20050125\n", None),
        ("#Frequency,Velocity,Velstd\n4,250,12.5\n", None),
        ("4 .004 .00020050125 1\n", "frequency_hz,slowness_s_m,error_s_m,-"),
        (DINVER, None),
    ],
)
def test_a_curve_in_other_units(save, text, columns):
    np.testing.assert_allclose(
        numbers(read_curve(save(text), columns=columns, **LABELS)), [[0.25, 0.25, 0.0125]], rtol=1e-7
    )


@pytest.mark.parametrize("columns", ["period,speed", "frequency,velocity", "period,period", "period,velocity,error"])
def test_columns_that_cannot_be_are_refused(save, columns):
    with pytest.raises(InputError, match=r"file\[1\].*column"):
        read_curve(save("20 4\n"), columns=columns)
