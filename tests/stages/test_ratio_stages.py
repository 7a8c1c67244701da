"""Ellipticity, admittance and compliance through jobs, results and reports."""

import h5py
import numpy as np
import pytest
from support import figures, hpcdisp, refusal

from hpcdisp import dispersion, invert_curve, open_result, read_curve, read_model

TRUE = "3 1.5 0 1.03\n0.5 1.8 0.45 1.9\n6 6.5 3.6 2.8\n0 8.1 4.5 3.3\n"
START = "3 1.5 0 1.03\n0.5 2 0.5 1.9\n6 6.32 3.5 2.8\n0 8.1 4.5 3.3\n"
SYNTHETIC = """
[[stage]]
kind = "synthetic"
model = "true.txt"
noise = true
branch = [
    {periods = [12, 20, 30], error = 0.02, mode = "crustal"},
    {periods = [7, 10, 14, 20], error = 0.03, kind = "ellipticity"},
    {periods = [7, 10, 20], relative_error = 0.03, kind = "admittance"},
    {periods = [50, 80, 120, 200], relative_error = 0.03, kind = "compliance"},
]
"""
PRIOR = 'model = "start.txt"\nmethod = "svd"\niterations = 4\nbasis = "layers"\nfree_crust = true\nvp_scaling = 1\n'
JOB = f'{SYNTHETIC}\n[[stage]]\nkind = "invert"\nrealisations = 8\nerror_correlation = 0.3\n{PRIOR}'


def write_job(folder, text):
    for name, content in (("true.txt", TRUE), ("start.txt", START), ("job.toml", text)):
        (folder / name).write_text(content)
    return folder / "job.toml"


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ratios")
    hpcdisp("run", write_job(folder, JOB), "-o", folder / "out.h5")
    return folder / "out.h5"


def test_the_tables_keep_velocities_in_their_columns_and_give_each_datum_its_unit(result):
    fit, model = open_result(result).table("fit"), open_result(result).model()
    assert fit.groupby("kind", sort=False).unit.first().tolist() == ["km/s", "1", "m/Pa", "1/Pa"]
    for name in ("observed", "error", "predicted"):
        np.testing.assert_array_equal(fit[f"{name}_km_s"], fit[name].where(fit.kind == "phase"))
    for kind, rows in fit.groupby("kind"):
        np.testing.assert_allclose(rows.predicted, dispersion(model, rows.period_s, kind=kind), rtol=1e-9)
    with h5py.File(result) as file:
        assert not any("units" in file["invert"][name].attrs for name in ("observed", "predicted", "member_observed"))


def test_the_exported_curve_is_the_noisy_one_of_the_true_model(result, save):
    curve = read_curve(save(hpcdisp("export", result, "curve").stdout))
    assert curve.value.tolist() == open_result(result).curve().value.tolist()
    rows = curve.kind == "compliance"
    exact = dispersion(read_model(result.with_name("true.txt")), curve.period[rows], kind="compliance")
    np.testing.assert_allclose(curve.error[rows], 0.03 * exact)
    assert 0.1 < np.abs((curve.value[rows] - exact) / curve.error[rows]).max() < 4
    assert "SURF96 can hold only" in refusal("export", result, "surf96")


def test_each_kind_has_its_panel_and_its_misfit(result):
    labels = [axes.get_ylabel() for axes in open_result(result).figure("fit").axes[::2]]
    assert labels == ["Velocity (km/s)", "Ellipticity H/V", "Admittance (m/Pa)", "Compliance (1/Pa)"]
    assert "by kind of data: phase" in str(open_result(result))


@pytest.mark.long
def test_two_ranks_give_the_same_file_which_verifies_and_has_a_report(result):
    hpcdisp("run", result.with_name("job.toml"), "-o", other := result.with_name("other.h5"), ranks=2)
    assert other.read_bytes() == result.read_bytes()
    assert "is verified" in hpcdisp("verify", other).stdout
    assert {"invert_fit", "invert_kernels"} < figures(other)


@pytest.mark.long
def test_the_bands_hold_the_truth_as_often_as_they_claim(tmp_path):
    job = f'{SYNTHETIC}\n[[stage]]\nkind = "calibrate"\ntruths = 60\nrealisations = 39\nensembles = ["posterior"]\n'
    job += PRIOR.replace('"svd"\niterations = 4', '"tv"\ncorrelation = [0.01, 0.01]')
    hpcdisp("run", write_job(tmp_path, job), "-o", tmp_path / "out.h5")
    coverage = open_result(tmp_path / "out.h5").table("coverage").groupby("band_percent").coverage_percent.mean()
    # Three layers of 60 truths have standard deviations of 3.5 and 1.6.
    assert coverage[68] == pytest.approx(68, abs=10) and coverage[95] == pytest.approx(95, abs=5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("error = 0.03, ", "", "either the key 'error' or the key 'relative_error'"),
        ('mode = "crustal"', "mode = -1", "mode is '-1'"),
        ('kind = "ellipticity"', 'kind = "ellipticity", azimuthal_error = 0.1', "only the velocities"),
        ('kind = "ellipticity"', 'kind = "ellipticity", wave = "love"', "a Love wave has no ellipticity"),
    ],
)
def test_bad_branches(tmp_path, old, new, message):
    assert message in refusal("run", write_job(tmp_path, SYNTHETIC.replace(old, new, 1)), "-o", tmp_path / "out.h5")


def test_the_basis_reaches_as_deep_as_the_waves_do(result):
    curve, start = open_result(result).table("curve"), read_model(result.with_name("start.txt"))
    for kind, wavelength in (
        ("ellipticity", 20 * dispersion(start, 20)[0]),
        ("compliance", 200 * (0.00981 * 3) ** 0.5),
    ):
        found = invert_curve(curve[curve.kind == kind], start, "lm", realisations=0).dataset()
        assert found.attrs["bottom_km"] == round(3 + wavelength)
