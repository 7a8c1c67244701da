"""Observed curves. docs/methods/validation.md discusses the figures."""

import numpy as np
import pytest
from support import export, hpcdisp

from hpcdisp import invert_damped, read_curve, read_model


def rms(fit):
    return np.sqrt(np.mean(((fit["observed_km_s"] - fit["predicted_km_s"]) / fit["error_km_s"]) ** 2))


def test_nomelt_has_a_fast_lid_over_a_low_velocity_zone(data, tmp_path):
    folder, result = data / "nomelt", tmp_path / "nomelt.h5"
    hpcdisp(
        "invert",
        folder / "rayleigh.csv",
        "--model",
        folder / "start.txt",
        "--realisations",
        100,
        "--seed",
        1,
        "-o",
        result,
        ranks=2,
    )
    assert rms(export(result, "fit")) <= 1.8
    profile = export(result, "profile")
    depth, vs = profile["depth_km"], profile["vs_km_s"]
    lid, zone = vs[(depth > 11) & (depth < 50)], vs[(depth > 80) & (depth < 160)]
    assert lid.min() > zone.max() + 5 * profile["vs_std_km_s"].max()
    assert vs[depth > 200].min() > zone.max()


@pytest.mark.filterwarnings("ignore:.*Q columns")
def test_korea_inverts_from_the_files_of_cps(data, tmp_path):
    folder, result = data / "cps_snu_korea", tmp_path / "snu.h5"
    hpcdisp(
        "invert",
        folder / "nnall.dsp",
        "--model",
        folder / "start.mod",
        "--iterations",
        30,
        "--realisations",
        0,
        "--sweep",
        2,
        "-o",
        result,
    )
    fit, profile, published = export(result, "fit"), export(result, "profile"), read_model(folder / "end.mod")
    assert [(fit["kind"] == kind).sum() for kind in ("phase", "group")] == [371, 65]
    assert (
        rms(fit) < invert_damped(read_curve(folder / "nnall.dsp"), published, iterations=0, density="fixed").misfit[0]
    )

    # The start has no crust. Both results find one, and reach 4 km/s at the same depth to within two layers.
    depth, vs = profile["depth_km"], profile["vs_km_s"]
    assert vs[depth < 30].mean() == pytest.approx(published.vs[depth < 30].mean(), rel=0.03)
    assert depth[np.argmax(vs > 4)] == pytest.approx(depth[np.argmax(published.vs > 4)], abs=4)
