"""A misfit far above the errors is always told, and one within them never is. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

from hpcdisp import Curve, InputWarning, Model, dispersion, invert_curve, invert_damped
from hpcdisp.earth.curve import branches
from hpcdisp.invert.data_errors import Correlation
from hpcdisp.invert.poor_fit import CHANCE, Misfits, rms_limit

MODEL = Model([30, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])


def labels(rayleigh, love=0):
    periods = np.concatenate([np.geomspace(5, 80, rayleigh), np.geomspace(8, 40, love)])
    return Curve(periods, np.full(len(periods), 3.0), 0.01, wave=["rayleigh"] * rayleigh + ["love"] * love)


def finding(curve, residuals):
    return Misfits.of(curve, curve.value - curve.error * np.asarray(residuals)).describe()


@pytest.mark.parametrize("count", [3, 10, 30])
def test_the_limit_is_the_tail_of_chi_squared(count):
    exact = np.sqrt(chi2.isf(CHANCE, count) / count)
    assert exact <= rms_limit(count) < 1.03 * exact


def test_the_number_of_data_decides_what_is_far_above_the_errors():
    assert "misfit of 2.00 for 40 data" in finding(labels(40), [2, -2] * 20)
    assert finding(labels(4), [2, -2] * 2) is None
    assert finding(labels(5000), [1.3, -1.3] * 2500) is None


def test_one_branch_or_a_few_data_are_named_where_the_whole_looks_fine():
    assert "Love phase, mode 0 has a normalised RMS misfit of 2.80" in finding(labels(60, 8), [0.8] * 60 + [2.8] * 8)
    assert "Rayleigh phase, mode 0 at 80 s is off by 6.0 errors" in finding(labels(60), [0.8] * 59 + [6])
    assert finding(labels(60), [0.8] * 57 + [3.8] * 3).count("is off by 3.8") == 3
    assert finding(labels(60), [0.8] * 59 + [3.8]) is None


@pytest.mark.parametrize(("rayleigh", "love", "octaves"), [(5, 0, 0), (30, 10, 0), (300, 30, 0), (30, 10, 1.0)])
def test_errors_of_the_stated_size_raise_no_alarm(rayleigh, love, octaves):
    """Even the true model, which fits worse than an inverted one, fails in about one draw of a thousand at most."""
    curve, correlation = labels(rayleigh, love), Correlation(octaves, 0.9)
    distance = np.abs(np.subtract.outer(*[np.log2(curve.period)] * 2)) / (octaves or 1e-9)
    matrix = 0.9 * np.exp(-distance) * np.equal.outer(curve.wave, curve.wave) + 0.1 * np.eye(len(curve))
    noise = np.random.default_rng(1).standard_normal((20_000, len(curve))) @ np.linalg.cholesky(matrix).T
    misfits = Misfits(noise, curve.period, branches(curve), correlation)
    assert (misfits.as_a_whole | misfits.in_part).mean() < (2e-3 if octaves else 6e-4)


def test_the_warning_the_summary_and_the_report_all_tell(tmp_path):
    curve = labels(40)
    curve = replace(curve, velocity=dispersion(MODEL, curve.period) + 0.02 * np.array([1, -1] * 20))
    with pytest.warns(InputWarning, match="misses the data by far more than their errors"):
        result = invert_curve(curve, MODEL, density="fixed", realisations=0, sweep=[])
    assert "by far more than their errors" in str(result)
    assert "by far more than their errors" in result.report(tmp_path / "a.html", page_only=True).read_text()
    with pytest.warns(InputWarning, match="misses the data by far more than their errors"):
        invert_damped(curve, MODEL, density="fixed")
