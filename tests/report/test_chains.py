"""The figures, the tables and the export of an ensemble that has chains. The data are synthetic."""

import warnings

import numpy as np
import pytest
from matplotlib.collections import QuadMesh
from support import hpcdisp as command
from synthetic_earth import write_crust

import hpcdisp
from hpcdisp.invert.appraisal.synthetic_earths import synthetic_earth

pytestmark = pytest.mark.long

# These chains are far too short to converge.
SHORT = {"rounds": 2, "steps": 700, "temperatures": 1, "ladders": 3, "realisations": 60}
MCMC = 'method = "mcmc"\n' + "".join(f"{key} = {value}\n" for key, value in SHORT.items())
PERIODS = [15, 20, 27, 36, 48, 65, 90]


def run(folder, *stages):
    (folder / "job.toml").write_text("".join(f"[[stage]]\n{stage}" for stage in stages))
    with warnings.catch_warnings(action="ignore", category=hpcdisp.InputWarning):
        return hpcdisp.run(folder / "job.toml", folder / "out.h5")


@pytest.fixture(scope="module")
def ocean(tmp_path_factory):
    """An anisotropic ocean, inverted by mcmc and then by the damped method."""
    folder, (true, _, start) = tmp_path_factory.mktemp("ocean"), synthetic_earth("sharp_lid", 1)
    hpcdisp.write_model(folder / "true.txt", true)
    hpcdisp.write_model(folder / "start.txt", start)
    data = ", ".join(f'{{wave = "{wave}", periods = {PERIODS}, error = 0.02}}' for wave in ("rayleigh", "love"))
    invert = 'kind = "invert"\nmodel = "start.txt"\n'
    synthetic = f'kind = "synthetic"\nmodel = "true.txt"\nnoise = true\nbranch = [{data}]\n'
    return run(folder, synthetic, f'{invert}name = "mcmc"\n{MCMC}', f'{invert}name = "damped"\nsweep = []\n')


def labelled(axes, label):
    return [artist for artist in (*axes.lines, *axes.collections) if artist.get_label() == label]


def test_the_profile_is_the_density_of_the_draws_with_the_prior_and_the_truth(ocean):
    found, figure = ocean.dataset("mcmc"), ocean.figure("profile", "mcmc")
    crust, _, whole, steps = figure.axes
    assert crust.get_ylim()[0] < 30 < 150 < whole.get_ylim()[0]
    assert {"95 % of the prior", "Posterior density", "True model"} < {t.get_text() for t in figure.legends[0].texts}

    (mesh,) = (artist for artist in whole.collections if isinstance(artist, QuadMesh))
    bins, layer = mesh.get_coordinates()[0, :, 0], found.depth.values.searchsorted(60)
    draws, density = found.chain_vs.values[..., layer].ravel(), mesh.get_array()[layer]
    inside = draws[(bins[0] < draws) & (draws < bins[-1])]
    assert len(inside) > 0.95 * len(draws)
    assert np.average((bins[1:] + bins[:-1]) / 2, weights=density) == pytest.approx(inside.mean(), abs=0.005)
    assert labelled(whole, "Posterior median")[0].get_xdata()[2 * layer] == pytest.approx(np.median(draws))
    drawn = steps.collections[0].get_paths()[0].vertices[:, 0]
    assert drawn.max() == pytest.approx(found.interface_probability.where(found.vs > 0).max())


def test_the_page_states_the_prior_and_has_every_figure(ocean, tmp_path):
    page = ocean.report(tmp_path / "page.html", page_only=True).read_text()
    assert "prior of Vs" in page and "not converged" in page
    for name in ("fit", "profile", "anisotropy", "nodes", "noise", "chains", "kernels"):
        assert f"<code>mcmc_{name}</code>" in page


def test_the_bands_side_by_side_say_how_often_each_holds_the_truth(ocean):
    sampled, damped = (axes.get_title("left") for axes in ocean.figure("bands").axes)
    assert sampled.startswith("mcmc, posterior") and damped.startswith("damped, noise")
    shares = [int(title.split()[-4]) for title in (sampled, damped)]
    assert shares[0] > 80 and shares[1] < 60


def test_the_tables_sum_up_the_draws(ocean):
    found = ocean.dataset("mcmc")
    assert not [name for name in (*found.variables, *found.dims) if name.startswith("round_")]
    nodes, noise, convergence, interfaces = (ocean.table(n) for n in ("nodes", "noise", "convergence", "interfaces"))
    assert [nodes.prior.sum(), nodes.posterior.sum()] == pytest.approx([1, 1])
    assert nodes.nodes @ nodes.posterior == pytest.approx(found.chain_nodes.mean())
    assert noise.data_set.tolist() == ["Rayleigh phase, mode 0", "Love phase, mode 0"]
    assert ((noise["scale_p2.5"] < noise.scale) & (noise.scale < noise["scale_p97.5"])).all()
    np.testing.assert_allclose(ocean.table("fit", "mcmc").noise_scale, noise.scale.repeat(len(PERIODS)), rtol=1e-6)
    assert [convergence.rhat.max(), convergence.ess.min()] == [found.rhat, found.ess]
    assert interfaces.depth_km.equals(ocean.table("prior").depth_km)
    assert interfaces.anisotropy_probability.between(0, 1).all()


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_opens_the_exported_chains_and_finds_our_rhat(ocean, tmp_path):
    import arviz

    command("export", ocean.path, "chains", "-o", tmp_path / "chains.nc")
    opened = arviz.from_netcdf(tmp_path / "chains.nc")
    assert set(opened.groups()) == {"posterior", "sample_stats", "observed_data", "constant_data"}
    assert opened.posterior.vs.dims == ("chain", "draw", "depth")
    assert opened.posterior.vs.units == "km s-1" and opened.posterior.vs.min() > 0
    assert opened.posterior.noise_scale.sel(data_set="Love phase, mode 0").shape == opened.sample_stats.misfit.shape
    np.testing.assert_array_equal(opened.observed_data.observed, ocean.curve().value)
    ours = ocean.table("convergence").set_index("quantity").rhat["number of nodes"]
    assert arviz.rhat(opened, var_names="nodes").nodes.item() == pytest.approx(ours)
    assert np.isfinite(arviz.summary(opened, var_names=["vs", "moho", "noise_scale"]).r_hat).all()
    assert arviz.from_datatree(ocean.chains()).posterior.equals(opened.posterior)


def test_a_stage_without_chains_says_so(ocean, tmp_path):
    with pytest.raises(hpcdisp.InputError, match="the stage damped has no chains"):
        ocean.chains("damped")
    assert "name a file with -o" in command("export", ocean.path, "chains", status=2).stderr


def test_a_soil_profile_is_drawn_in_metres_and_needs_no_members():
    curve = hpcdisp.Curve([0.02, 0.03, 0.05, 0.08, 0.12], [0.12, 0.13, 0.15, 0.18, 0.21], 0.004)
    with warnings.catch_warnings(action="ignore", category=hpcdisp.InputWarning):
        result = hpcdisp.invert_curve(curve, **SHORT | {"realisations": 0})
    assert "anisotropy" not in result.figures
    whole = result.figure("profile").axes[2]
    assert (whole.get_ylabel(), whole.get_xlabel()) == ("Depth (m)", "Vs (km/s)")
    assert whole.yaxis.get_major_formatter()(0.004) == "4"
    assert all(result.figure(name).axes for name in ("fit", "nodes", "noise", "chains"))


def test_a_grid_maps_its_convergence_and_regions_list_theirs(tmp_path):
    write_crust(tmp_path / "crust")
    velocities = hpcdisp.dispersion(synthetic_earth("channel", 0).start, PERIODS)
    # The eastern cell's errors are understated about five times.
    rows = [
        f"{lat},{lon},rayleigh,phase,{period},{velocity + noise * (-1) ** number}\n"
        for lat in (1, 3)
        for lon, noise in ((1, 0), (3, 0.05))
        for number, (period, velocity) in enumerate(zip(PERIODS, velocities, strict=True))
    ]
    (tmp_path / "maps.csv").write_text("lat,lon,wave,kind,period_s,velocity_km_s\n" + "".join(rows))
    (tmp_path / "mask.txt").write_text("1 1 west\n3 1 east\n")
    cells = 'cell = 2\ncrust = "crust"\nearth = "flattened"\nregion.box = [0, 4, 0, 2]\n'
    cells += f'map = [{{file = "maps.csv", error = 0.01}}]\n{MCMC}'
    result = run(tmp_path, f'kind = "grid"\n{cells}', f'kind = "regions"\nmask = "mask.txt"\n{cells}')
    table = result.table("cells")
    assert table.noise_scale[0] < 2.5 < 3 < table.noise_scale[1]
    maps = [axes.collections[0].get_array().ravel() for axes in result.figure("convergence").axes]
    np.testing.assert_allclose(maps, table[["rhat", "ess", "noise_scale"]].T)
    assert result.table("interfaces", "grid").columns.tolist()[:3] == ["lat", "lon", "depth_km"]
    assert "east: R-hat" in result.report(tmp_path / "page.html", page_only=True).read_text()
