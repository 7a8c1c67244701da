"""Every method works for a curve, a grid, regions and a calibration, on a synthetic Earth. So does a new one."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT
from synthetic_earth import write_crust

import hpcdisp
from hpcdisp.invert.methods import METHODS

PERIODS = [12, 18, 27, 40, 60, 90]
CRUST = [[4, 1.5, 0, 1.02], [0.5, 2, 0.6, 1.9], [1, 5, 2.7, 2.55], [1.5, 6.5, 3.7, 2.85], [4, 7.1, 4.05, 3.05]]
TOPS = [30, 50, 70, 100, 140, 200]
MANTLE = 'parameter = [{quantity = "vs", where = "mantle", change = 0.3}]\n'
QUICK = {
    "damped": 'density = "fixed"\n',
    "lm": 'basis = "layers"\n',
    "svd": 'basis = "layers"\niterations = 3\n',
    "tv": 'basis = "layers"\n',
    "na": f"{MANTLE}models = 100\nsearches = 1\nwalks = 1\nsamples = 50\ncorrection = 400\n",
    "anneal": f"{MANTLE}models = 100\nsearches = 1\nlongest_period = 90\n",
    "gridsearch": MANTLE,
    "markov": 'basis = "layers"\nlength = 80\n',
}


def ocean(vs):
    mantle = [[thickness, 8.1 * (vs / 4.5) ** 0.5, vs, 3.3] for thickness in [*np.diff([11, *TOPS]), 0]]
    return hpcdisp.Model(*np.array(CRUST + mantle).T, earth="flattened")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The start has a mantle of 4.5 km/s. That of the western cells is 4.35 km/s, and that of the eastern ones 4.5."""
    folder = tmp_path_factory.mktemp("one_path")
    write_crust(folder / "crust")
    (folder / "mantle.txt").write_text("0 8.1 4.5 3.3\n")
    hpcdisp.write_model(folder / "start.txt", ocean(4.5))
    hpcdisp.write_model(folder / "true.txt", ocean(4.35))
    places = [(lat, lon) for lat in (1, 3) for lon in (1, 3)]
    rows = [
        f"{lat},{lon},rayleigh,phase,{period},{velocity}\n"
        for lat, lon in places
        for period, velocity in zip(PERIODS, hpcdisp.dispersion(ocean(4.35 if lon < 2 else 4.5), PERIODS), strict=True)
    ]
    (folder / "maps.csv").write_text("lat,lon,wave,kind,period_s,velocity_km_s\n" + "".join(rows))
    (folder / "mask.txt").write_text("".join(f"{lon} {lat} {'west' if lon < 2 else 'east'}\n" for lat, lon in places))
    return folder


@pytest.fixture
def documented_method(tmp_path, monkeypatch):
    """The file and the line that docs/architecture.md gives for a new method."""
    code, line = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text(), re.DOTALL)
    (tmp_path / "markov.py").write_text(code)
    monkeypatch.setattr(hpcdisp.invert.methods, "__path__", [*hpcdisp.invert.methods.__path__, str(tmp_path)])
    monkeypatch.setitem(METHODS, *re.findall(r'"(.*?)"', line))


def job_for(method):
    settings = f'method = "{method}"\nerror_correlation = 0.3\n{QUICK[method]}'
    cells = (
        f'cell = 2\ncrust = "crust"\nmantle = "mantle.txt"\nearth = "flattened"\ninterfaces = {TOPS}\n'
        'region.box = [0, 4, 0, 2]\nmap = [{file = "maps.csv", error = 0.01}]\nrealisations = 6\n'
    )
    stages = [
        f'kind = "synthetic"\nmodel = "true.txt"\nbranch = [{{periods = {PERIODS}, error = 0.01}}]\n',
        f'kind = "invert"\nmodel = "start.txt"\nrealisations = 6\n{settings}',
        f'kind = "calibrate"\nmodel = "start.txt"\ntruths = 2\nrealisations = 39\n{settings}',
        f'kind = "grid"\n{cells}{settings}',
        f'kind = "regions"\nmask = "mask.txt"\n{cells}{settings}',
    ]
    return "".join(f"[[stage]]\n{stage}" for stage in stages)


def mantle_vs(profile):
    return profile["vs_km_s"][profile["depth_km"].between(20, 130)].mean()


@pytest.mark.parametrize(
    "method", [pytest.param(name, marks=() if name in ("damped", "markov") else pytest.mark.long) for name in QUICK]
)
@pytest.mark.usefixtures("documented_method")
def test_a_method_works_in_every_stage(folder, method):
    (folder / f"{method}.toml").write_text(job_for(method))
    result = hpcdisp.run(folder / f"{method}.toml", folder / f"{method}.h5")
    assert result.failed_tasks == 0
    curve, grid, regions = (result.table("profile", stage) for stage in ("invert", "grid", "regions"))
    for slow in (curve, grid[grid["lon"] == 1], regions[regions["region"] == "west"]):
        assert mantle_vs(slow) == pytest.approx(4.35, abs=0.03)
        assert 0 < slow["vs_std_km_s"][slow["depth_km"].between(20, 130)].min() < 0.3
    # Where the start is right, it stays.
    for unchanged in (grid[grid["lon"] == 3], regions[regions["region"] == "east"]):
        assert mantle_vs(unchanged) == pytest.approx(4.5, abs=0.01)

    # A grid and regions have the tables of one curve, with the place in front.
    for name in ("profile", "fit", "members", "iterations"):
        columns = result.table(name, "invert").columns.tolist()
        assert result.table(name, "grid").columns.tolist() == ["lat", "lon", *columns]
        assert result.table(name, "regions").columns.tolist() == ["region", *columns]
    members = result.table("members", "grid").groupby(["lon", "depth_km"])["vs_km_s"]
    np.testing.assert_allclose(members.std(), grid["vs_std_km_s"], atol=1e-12)
    assert result.table("members").columns[0] == "member"

    coverage = result.table("coverage")
    assert set(coverage["band_percent"]) == {68, 95}
    assert (coverage["mean_width"] > 0).any()
    assert [len(result.table("lab", stage)) for stage in ("invert", "grid", "regions")] == [1, 2, 2]
    assert all(result.figure("profile", stage).axes for stage in ("invert", "regions"))
    if method == "markov":
        assert result.table("change")["vs_km_s"].min() < -0.1
        assert "exponential prior" in result.report(folder / "markov.html", page_only=True).read_text()


@pytest.mark.long
@pytest.mark.parametrize("method", ["na", "gridsearch"])
def test_the_posterior_of_a_search_is_calibrated(folder, method):
    """Of 150 truths, 68 ± 3.8 and 95 ± 1.8 % should lie in the bands. The limits are 2.5 times that."""
    stages = job_for(method).replace("truths = 2\nrealisations = 39", "truths = 150\nrealisations = 50").split("[[")
    (folder / "calibration.toml").write_text("[[".join(["", stages[1], stages[3]]))
    coverage = hpcdisp.run(folder / "calibration.toml", folder / f"{method}_calibration.h5").table("coverage")
    inner, outer = coverage.groupby("band_percent")["coverage_percent"].mean()
    assert inner == pytest.approx(68, abs=9.5)
    assert outer == pytest.approx(95, abs=4.5)


def test_a_calibration_refuses_a_kind_of_ensemble_that_the_method_lacks(folder):
    job = job_for("damped").replace("truths = 2", 'truths = 2\nensembles = ["posterior"]')
    (folder / "refused.toml").write_text(job)
    with pytest.raises(hpcdisp.InputError, match="damped has no posterior ensemble") as refusal:
        hpcdisp.run(folder / "refused.toml", folder / "refused.h5")
    assert (refusal.value.key, job.splitlines()[refusal.value.line - 1]) == ("ensembles", 'ensembles = ["posterior"]')


def correlation_matrix(octaves, share):
    distance = np.abs(np.subtract.outer(np.log2(PERIODS), np.log2(PERIODS)))
    return share * np.exp(-distance / octaves) + (1 - share) * np.eye(len(PERIODS))


def test_a_damped_step_with_correlated_errors_is_that_of_the_whitened_problem():
    start, curve = ocean(4.5), hpcdisp.Curve(PERIODS, hpcdisp.dispersion(ocean(4.45), PERIODS), 0.01)
    settings = {"iterations": 1, "density": "fixed", "fixed": [(0, 11)], "realisations": 0, "sweep": []}
    result = hpcdisp.invert_curve(curve, start, error_correlation=1.5, error_correlated_share=0.8, **settings)

    def velocity(change):
        factor = 1 + np.append(np.zeros(5), change) / np.maximum(start.vs, 1)
        return hpcdisp.dispersion(replace(start, vs=start.vs * factor, vp=start.vp * factor), PERIODS)

    whiten = np.linalg.inv(np.linalg.cholesky(correlation_matrix(1.5, 0.8))) / 0.01
    g = whiten @ np.transpose([(velocity(step) - velocity(-step)) / 2e-4 for step in 1e-4 * np.eye(7)])
    smoothing = np.eye(7) - np.eye(7, k=1)
    weight = 2 * ((g @ np.linalg.inv(smoothing)) ** 2).sum() / 100
    gain = np.linalg.solve(g.T @ g + weight * smoothing.T @ smoothing, g.T)
    profile = result.table("profile")[5:]
    np.testing.assert_allclose(
        profile["vs_km_s"], 4.5 + gain @ whiten @ (curve.velocity - velocity([0] * 7)), atol=1e-6
    )
    np.testing.assert_allclose(profile["vs_linear_error_km_s"], np.linalg.norm(gain, axis=1), rtol=1e-4)


def test_damped_members_have_the_correlated_noise_and_scatter_as_the_linear_error_says():
    curve = hpcdisp.Curve(PERIODS, hpcdisp.dispersion(ocean(4.45), PERIODS), 0.01)
    settings = {"iterations": 4, "density": "fixed", "realisations": 400, "sweep": []}
    ensemble = hpcdisp.invert_curve(curve, ocean(4.5), error_correlation=2, **settings).dataset()
    np.testing.assert_allclose(np.cov(ensemble["member_observed"].T) / 0.01**2, correlation_matrix(2, 0.9), atol=0.2)
    np.testing.assert_allclose(ensemble["vs_std"], ensemble["vs_error"], rtol=0.15)


@pytest.mark.parametrize("setting", ["weights = [1, 2]", 'method = "tv"\nmoho = 17.0'])
def test_a_setting_that_does_not_suit_the_model_is_refused_before_any_stage_computes(folder, setting, capsys):
    first = job_for("tv").split("[[stage]]")[1]
    (folder / "early.toml").write_text(f'[[stage]]{first}[[stage]]\nkind = "invert"\nmodel = "start.txt"\n{setting}')
    with pytest.raises(hpcdisp.InputError, match=r"weights has 2 values|no interface at 17"):
        hpcdisp.run(folder / "early.toml", folder / "early.h5", progress=True)
    assert "synthetic" not in capsys.readouterr().err


def test_a_calibration_of_nothing_is_refused(folder):
    stages = job_for("gridsearch").replace('"vs", where = "mantle"', '"depth", where = "seafloor"').split("[[stage]]")
    (folder / "nothing.toml").write_text("[[stage]]".join(["", stages[1], stages[3]]))
    with pytest.raises(hpcdisp.InputError, match="neither is free anywhere"):
        hpcdisp.run(folder / "nothing.toml", folder / "nothing.h5")


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize("method", ["damped", "lm", "tv", "anneal"])
def test_vs_can_be_kept_increasing_in_every_stage(folder, method):
    job = folder / f"increasing_{method}.toml"
    job.write_text(job_for(method).replace("error_correlation = 0.3", "increasing = true"))
    result = hpcdisp.run(job, folder / f"increasing_{method}.h5")
    assert not result.failed_tasks
    places = {("profile", "grid"): ["lat", "lon"], ("members", "grid"): ["lat", "lon", "member"]}
    for table, keys in (places | {("profile", "regions"): ["region"]}).items():
        assert result.table(*table).groupby(keys)["vs_km_s"].diff().min() > -1e-12
