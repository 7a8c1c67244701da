"""Curves against wavelength, and bounds in place of errors."""

import numpy as np
import pandas as pd
import pytest

import hpcdisp
from hpcdisp import Curve, InputError, InputWarning, read_curve

LABELS = {"wave": "rayleigh", "mode": 0, "kind": "phase"}
SOIL = hpcdisp.Model([0.003, 0.008, 0], [0.3, 0.5, 0.9], [0.12, 0.2, 0.35], [1.7, 1.8, 1.9])
PERIODS = np.geomspace(0.015, 0.2, 40)
PHASE, GROUP = (hpcdisp.dispersion(SOIL, PERIODS, kind=kind) for kind in ("phase", "group"))
ROWS = [(2, 100, 98, 102), (4, 125, 123, 127), (8, 160, 158, 162)]


def table(header, separator="\t", rows=ROWS):
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in rows)


def test_errors_grow_by_phase_over_group_velocity():
    curve = Curve.from_wavelengths(PERIODS * PHASE, PHASE, 0.002 * PHASE)
    np.testing.assert_allclose(curve.period, PERIODS)
    assert (PHASE / GROUP).max() > 1.8
    np.testing.assert_allclose(curve.error / (0.002 * PHASE), PHASE / GROUP, rtol=0.05)


def test_noise_at_a_fixed_wavelength_leaves_a_misfit_of_one():
    lengths, exact = np.tile(PERIODS * PHASE, 50), np.tile(PHASE, 50)
    curve = Curve.from_wavelengths(lengths, np.random.default_rng(1).normal(exact, 0.01 * exact), 0.01 * exact)
    residual = curve.value - hpcdisp.dispersion(SOIL, curve.period)
    assert np.std(residual / curve.error) == pytest.approx(1, abs=0.05)
    assert np.std(residual / (0.01 * exact)) > 1.4


@pytest.mark.parametrize("lengths", [[0.01], [0.01, 0.01], [0.002, 0.004, 0.02]])
def test_errors_stay_as_they_are_with_no_dispersion(lengths):
    np.testing.assert_allclose(Curve.from_wavelengths(lengths, [0.2] * len(lengths), 0.004).error, 0.004)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (table("wavelength [m]\tc_mean [m/s]\tc_low [m/s]\tc_up [m/s]"), None),
        (table("Wavelength (m);Phase velocity (m/s);Lower bound (m/s);Upper bound (m/s)", ";"), None),
        (table("# λ(m) Vr_mean(m/s) Vr_min Vr_max", " "), None),
        (table("lambda,c,low,high\nm,m/s,m/s,m/s", ","), None),
        (table(""), "wavelength_m,velocity_m_s,low,high"),
    ],
)
def test_files_with_bounds(save, text, columns):
    with pytest.warns(InputWarning, match="the bounds are taken to lie one standard deviation"):
        curve = read_curve(save(text), columns=columns, **LABELS)
    np.testing.assert_allclose(curve.period, [0.02, 0.032, 0.05])
    np.testing.assert_allclose(curve.error, Curve.from_wavelengths([0.002, 0.004, 0.008], curve.value, 0.002).error)


@pytest.mark.parametrize("error", ["error_m_s", "c_std_m_s"])
def test_a_column_of_errors_is_at_a_fixed_wavelength_unless_the_table_has_periods(save, error):
    rows = [(length, c, 2, length / c) for length, c, *_ in ROWS]
    assert read_curve(save(table(f"wavelength_m,c_m_s,{error},period_s", ",", rows)), **LABELS).error[1] == 0.002
    curve = read_curve(save(table(f"wavelength_m,c_m_s,{error}", ",", [row[:3] for row in rows])), **LABELS)
    assert curve.error[1] == pytest.approx(0.003, rel=0.02)


@pytest.mark.parametrize(
    ("text", "kind", "cause"),
    [
        ("wavelength_m,velocity_m_s,error_m_s\n2,100,2\n", "group", "line 2: only a phase velocity turns a wavelength"),
        ("wavelength_m,velocity_m_s,error_m_s\n2,100,2\n-4,110,2\n", "phase", "line 3: the wavelength is -0.004"),
        ("wavelength,velocity_m_s,error_m_s\n2,100,2\n", "phase", "line 1: no column for period .* wavelength_m"),
        ("wavelength_m,velocity,error\n2,100,2\n", "phase", "line 2: the velocity 100 is above 20"),
        ("wavelength_m,c_m_s,low,high\n2,100,2,3\n", "phase", "line 2: the velocity does not lie between low and high"),
        ("wavelength_m,c_m_s,low\n2,100,98\n", "phase", "no column for error"),
    ],
)
def test_refusals(save, text, kind, cause):
    with pytest.raises(InputError, match=cause):
        read_curve(save(text), **LABELS | {"kind": kind})


def test_the_fit_to_a_data_frame_is_shown_against_wavelength():
    frame = pd.DataFrame({"wavelength_m": 1000 * PERIODS * PHASE, "velocity_m_s": 1000 * PHASE, "error_m_s": 2})
    result = hpcdisp.invert_curve(frame, SOIL, realisations=2, sweep=[], **LABELS)
    np.testing.assert_allclose(result.table("fit")["wavelength_km"], PERIODS * PHASE)
    np.testing.assert_allclose(result.model().vs, SOIL.vs, rtol=1e-4)
    assert result.figure("fit").axes[1].get_xlabel() == "Wavelength (m)"


def test_oysand_as_its_authors_saved_it(data):
    with pytest.warns(InputWarning, match="bounds"):
        curve = read_curve(data / "oysand_masw/Oysand_dc.txt", **LABELS)
    converted = read_curve(data / "oysand_masw/curve.csv")
    np.testing.assert_allclose([curve.period, curve.value], [converted.period, converted.value], rtol=1e-5)
    assert (np.abs(curve.error / converted.error - 1.2) < 0.2).all()
