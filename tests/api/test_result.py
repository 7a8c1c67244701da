"""A result as tables, data sets, figures and a summary. The frozen files hold synthetic data."""

import gzip
import io
import os
import pickle
import shutil
from pathlib import Path

import h5py
import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.image import imread
from support import ROOT, columns, hpcdisp

from hpcdisp import InputError, InputWarning, Result, open_result, read_curve, read_model, run
from hpcdisp.results.export import export

FROZEN = ("format_1.h5", "format_2.h5.gz", "format_2_measured.h5.gz")


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    """The results of earlier releases, by the names of their files."""
    folder, results = tmp_path_factory.mktemp("frozen"), {}
    for name in FROZEN:
        content, path = (ROOT / "tests/data" / name).read_bytes(), folder / name.removesuffix(".gz")
        path.write_bytes(gzip.decompress(content) if name.endswith(".gz") else content)
        results[path.stem] = open_result(path)
    return results


def exported(result, name):
    """Return the columns that `export` prints, without the comments that head a model."""
    export(result.path, name, None, path := result.path.with_suffix(".csv"), 5)
    return columns("".join(line for line in path.read_text().splitlines(True) if not line.startswith("#")))


@pytest.mark.parametrize("file", ["format_1", "format_2", "format_2_measured"])
def test_every_listed_table_has_the_columns_and_the_values_of_the_export(frozen, file):
    result = frozen[file]
    assert len(result.tables) >= 10
    for name in result.tables:
        frame, printed = result.table(name), exported(result, name)
        assert list(frame) == list(printed), name
        for column, values in printed.items():
            given = frame[column].to_numpy()
            if values.dtype.kind == "U":
                assert [str(value) for value in frame[column].fillna("")] == values.tolist(), (name, column)
            else:
                np.testing.assert_array_equal(given.astype(float), values, f"{name} {column}")


def test_a_table_comes_from_the_last_stage_that_has_it_or_from_the_one_named(frozen):
    result = frozen["format_1"]
    assert result.stages == ["synthetic", "invert", "grid"]
    assert "lat" in result.table("profile")
    assert "lat" not in result.table("profile", stage="invert")
    assert result.table("model", "synthetic")["vs_km_s"].tolist() == [0, 3.5, 4.5, 4.25, 4.5]
    assert "azimuthal" not in result.tables


@pytest.mark.filterwarnings("error::hpcdisp.InputWarning")
def test_a_later_stage_without_a_table_is_passed_over_unless_it_failed(small):
    invert = '[[stage]]\nkind = "invert"\ncurves = ["curve.csv"]\nmodel = "start.txt"\n'
    Path("job.toml").write_text(f'{invert}realisations = 2\n{invert}name = "second"\nrealisations = 0\n')
    result = run("job.toml", "out.h5")
    assert "members" in result.tables
    with pytest.warns(InputWarning, match="this is that of the stage invert"):
        assert result.table("members").equals(result.table("members", "invert"))
    with pytest.raises(InputError, match="the stage second has no"):
        result.table("members", "second")

    with h5py.File("out.h5", "r+") as file:
        del file["second/vs"]
    assert "model" not in result.tables
    with pytest.raises(InputError, match="the stage second has no model"):
        result.model()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.table("profil"), "no table 'profil'; did you mean 'profile'"),
        (lambda result: result.table("profile", "invrt"), "no stage 'invrt'; did you mean 'invert'"),
        (lambda result: result.table("profile", "synthetic"), "the stage synthetic has no table 'profile'"),
        (lambda result: result.table("netcdf"), "`hpcdisp export` writes it"),
        (lambda result: result.table(3), "no table 3; choose from curve"),
        (lambda result: result.figure("kernel"), "no figure 'kernel'; did you mean 'kernels'"),
        (lambda result: result.figure("fit", "synthetic"), "the stage synthetic has no figure 'fit'"),
        (lambda result: result.figure("slices", depths=[-5]), "none of them negative"),
        (lambda result: result.figure("sections", sections=[0, 0, 10, 10]), "a list of"),
        (lambda result: result.figure("sections", sections=[[0, 0, 10, 100]]), "is not two places"),
        (lambda result: result.dataset("gird"), "did you mean 'grid'"),
        (lambda result: result.dataset(depth_step=0), "a depth step of 0 km"),
        (lambda result: result.model("grid"), "the stage grid has no table 'model'"),
    ],
)
def test_a_wrong_name_or_value_is_explained(frozen, call, message):
    with pytest.raises(InputError, match=message):
        call(frozen["format_1"])


def test_what_is_no_result_is_refused_at_once(tmp_path, save):
    with pytest.raises(InputError, match="No such file"):
        open_result(tmp_path / "missing.h5")
    with pytest.raises(InputError, match="not a result of hpcdisp"):
        open_result(save("1 2 3"))
    with pytest.raises(TypeError, match="path must be a path, not int"):
        open_result(3)


def test_an_ensemble_is_a_data_set_by_member_and_depth(demo):
    result = open_result(demo)
    data, profile = result.dataset(), result.table("profile")
    assert data["member_vs"].dims == ("member", "depth")
    assert (data["vs"].units, data["depth"].units) == ("km s-1", "km")
    np.testing.assert_array_equal(data["depth"], profile["depth_km"])
    np.testing.assert_array_equal(data["vs_std"], profile["vs_std_km_s"])
    np.testing.assert_allclose(data["member_vs"].std("member", ddof=1), data["vs_std"], atol=1e-12)
    np.testing.assert_array_equal(data["predicted"]["period"], result.curve().period)
    data["vs"].plot.step(y="depth", ax=(axes := Figure().subplots()))
    assert "km" in axes.get_ylabel()


def test_a_grid_is_the_data_set_of_its_netcdf_export(frozen, tmp_path):
    result = frozen["format_2"]
    hpcdisp("export", result.path, "netcdf", "-o", tmp_path / "grid.nc", "--depth-step", 20)
    data = result.dataset("grid", depth_step=20)
    assert data["vs"].dims == ("depth", "lat", "lon")
    with xr.open_dataset(tmp_path / "grid.nc", engine="h5netcdf") as file:
        xr.testing.assert_equal(data, file)
        assert {name: data[name].units for name in data.variables} == {
            name: file[name].units for name in data.variables
        }


def test_maps_are_a_data_set_with_the_values_of_their_table(frozen):
    data, rows = frozen["format_2"].dataset("tomography"), frozen["format_2"].table("map", "tomography")
    assert data["velocity"].dims == ("period", "lat", "lon")
    at = {axis: xr.DataArray(rows[column]) for axis, column in (("period", "period_s"), ("lat", "lat"), ("lon", "lon"))}
    np.testing.assert_array_equal(data["velocity"].sel(at), rows["velocity_km_s"])
    assert data["velocity"].count() == len(rows)


def test_regions_are_selected_by_name(frozen):
    data, rows = frozen["format_2"].dataset("regions"), frozen["format_2"].table("profile", "regions")
    region = data.sel(region="region 2")
    assert region["age"] == pytest.approx(80)
    assert region["vs"][-1] == rows["vs_km_s"][rows["region"] == "region 2"].iloc[-1]
    assert region["vs"]["depth"].units == "km"


@pytest.mark.parametrize("file", ["format_1", "format_2", "format_2_measured"])
def test_every_stage_has_a_data_set_that_can_be_written(frozen, file, tmp_path):
    for stage in frozen[file].stages:
        data = frozen[file].dataset(stage)
        data.to_netcdf(tmp_path / f"{stage}.nc", engine="h5netcdf")
        with xr.open_dataset(tmp_path / f"{stage}.nc", engine="h5netcdf") as written:
            assert set(written.variables) == set(data.variables) != set()


def test_curves_and_models_are_those_of_the_exports(frozen, tmp_path):
    result = frozen["format_1"]
    for name in ("curve", "model"):
        hpcdisp("export", result.path, name, "-o", tmp_path / name)
    np.testing.assert_array_equal(result.curve().velocity, read_curve(tmp_path / "curve").velocity)
    np.testing.assert_array_equal(result.model().vs, read_model(tmp_path / "model").vs)
    assert result.model("synthetic").vs.tolist() == [0, 3.5, 4.5, 4.25, 4.5]


def test_one_figure_is_drawn_alone_in_the_style_of_the_report(demo, monkeypatch):
    monkeypatch.setattr("hpcdisp.report.inversion.resolution_figures.kernels", None)
    result = open_result(demo)
    assert result.figures == ["fit", "profile", "resolution", "tradeoff", "kernels"]
    with matplotlib.rc_context({"font.size": 30, "pdf.fonttype": 3}):
        figure = result.figure("profile")
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert matplotlib.rcParams["font.size"] == 30
    assert b"/Type3" not in pdf.getvalue()
    assert {label.get_fontsize() for axes in figure.axes for label in axes.get_xticklabels()} == {8}
    shown_in_a_notebook, _ = figure._repr_png_()
    assert imread(io.BytesIO(shown_in_a_notebook)).std() > 0.02
    assert len(result.figure("ensemble").axes) == len(figure.axes)


def test_the_profile_of_regions_and_chosen_slices_of_a_grid(frozen):
    regions = frozen["format_2"].figure("profile")
    assert [text.get_text() for text in regions.legends[0].get_texts()] == ["region 1", "region 2"]
    slices = frozen["format_2"].figure("slices", depths=np.array([60, 90]))
    assert [axes.get_title("left") for axes in slices.axes] == ["60 km", "90 km"]


def test_the_summary_has_the_stages_their_misfit_their_failures_and_their_tables(frozen):
    text = str(frozen["format_1"])
    for part in ("format_1.h5", "Stage invert", "RMS misfit", "The data are synthetic.", "failed", "Tables: curve"):
        assert part in text
    assert repr(frozen["format_1"]) == text
    assert frozen["format_1"].failed_tasks == 4
    for result in frozen.values():
        assert all(f"<b>Stage {stage}" in result._repr_html_() for stage in result.stages)


def test_a_title_is_not_taken_for_html(small):
    hpcdisp(*small, "--realisations", 0, "--title", "<i>mine</i>", "-o", "a.h5")
    assert "<i>mine</i>" in str(open_result("a.h5"))
    assert "&lt;i&gt;mine" in open_result("a.h5")._repr_html_()


def test_a_result_holds_no_file_open_and_survives_a_change_of_folder(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    copy = Path(shutil.copy(demo, "copy.h5")).resolve()
    with open_result("copy.h5") as result:
        monkeypatch.chdir(ROOT)
        data = result.dataset()
        assert result.figure("fit").axes
    assert len(pickle.loads(pickle.dumps(result)).table("fit")) == data.sizes["datum"]
    assert str(copy) not in [os.path.realpath(link) for link in Path("/dev/fd").iterdir()]
    copy.unlink()
    assert np.isfinite(data["member_vs"]).all()


def test_a_result_in_memory_is_saved_for_the_commands_and_reported(demo, tmp_path):
    result, path = Result(demo.read_bytes()), tmp_path / "saved.h5"
    assert result.path is None
    assert result.dataset().identical(open_result(demo).dataset())
    result.save(path)
    assert path.read_bytes() == demo.read_bytes()
    assert "is verified" in hpcdisp("verify", path).stdout
    page = result.report(tmp_path / "page.html", page_only=True)
    assert page.read_text().count("<figure>") == 5
    assert sorted(file.name for file in tmp_path.iterdir()) == ["page.html", "saved.h5"]


def test_saving_replaces_a_file_only_by_force(demo, tmp_path, save):
    result, mine = open_result(demo), save("my notes")
    for path, message in ((mine, "force=True"), (tmp_path, "name a file"), (tmp_path / "no/a.h5", "does not exist")):
        with pytest.raises(InputError, match=message):
            result.save(path)
    assert mine.read_text() == "my notes"
    result.save(mine, force=True)
    open_result(mine).save(mine, force=True)
    assert mine.read_bytes() == demo.read_bytes()
