"""One figure of the profile serves every method, and draws what is stored. The data are synthetic."""

import warnings

import numpy as np
import pytest
from small_jobs import write_job

from hpcdisp import InputWarning, run

NOISE = {"Realisations", "2.5th and 97.5th percentiles"}
POSTERIOR = {"95 % of the posterior", "68 % of the posterior", "Posterior mean"}


@pytest.mark.parametrize(
    ("method", "spread", "extras"),
    [
        ("damped", NOISE, ["resolution", "tradeoff"]),
        ("lm", NOISE, ["resolution"]),
        ("svd", POSTERIOR, ["resolution"]),
        ("tv", POSTERIOR, ["resolution"]),
        ("na", POSTERIOR, ["marginals", "pairs", "convergence"]),
        ("anneal", NOISE, ["convergence"]),
        ("gridsearch", POSTERIOR, ["nodes", "marginals"]),
    ],
)
def test_every_method_has_the_same_profile_and_its_extras(method, spread, extras, tmp_path):
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        result = run(write_job(f"curve_{method}", tmp_path), tmp_path / "out.h5")
    assert result.figures == ["fit", "profile", *extras, "kernels", "lab"]
    figure = result.figure("profile")
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert len(labels) == len(set(labels))
    assert set(labels) & (NOISE | POSTERIOR) == spread
    assert {"Starting model", "True model", "Final model", "Standard deviation of the ensemble"} < set(labels)

    lines = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    profile = result.table("profile")
    np.testing.assert_array_equal(lines["Standard deviation of the ensemble"].get_xdata()[::2], profile["vs_std_km_s"])
    (whole,) = (axes for axes in figure.axes if "Whole depth" in axes.get_title("left"))
    vs, depth = next(line for line in whole.lines if line.get_label() == "Final model").get_data()
    mantle = profile[profile["depth_km"].between(60, 180)]
    drawn = np.interp(mantle["depth_km"] + mantle["thickness_km"] / 2, depth, vs)
    np.testing.assert_allclose(drawn, mantle["vs_km_s"], atol=1e-3)
    assert whole.get_xlim()[0] < drawn.min() < drawn.max() < whole.get_xlim()[1]
