"""The commands `convert` and `init`, and the options that name a table's columns."""

import re

import numpy as np
import pytest
from support import FLAT, hpcdisp, refusal, table
from text_samples import SI, SITE, layers

from hpcdisp import Model, dispersion, read_model
from hpcdisp.cli.input_files import STUDIES
from hpcdisp.stages.jobs.job_file import read_job


def test_convert_goes_round_the_formats(save, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    save(SI, "0")
    for step, form in enumerate(("geopsy", "model96", "model")):
        hpcdisp(
            "convert", step, "--to", form, "-o", step + 1, *["--columns", "h_m,vp_m_s,vs_m_s,rho_kg_m3"] * (not step)
        )
    np.testing.assert_allclose(layers(read_model("3")), SITE, rtol=1e-9)
    save("SURF96 L C X 1 0.25 0.25 0.0125\nSURF96 R C X 0 20 4 0.1\n", "a")
    assert "one wave" in refusal("convert", "a", "--to", "dinver")
    hpcdisp("convert", "a", "--to", "dinver", "--wave", "love", "-o", "b")
    found = hpcdisp("convert", "b", "--to", "surf96", "--wave", "love", "--mode", 1, "--kind", "phase").stdout
    assert found == "SURF96 L C X 1 0.25 0.25 0.0125\n"
    assert "--force" in refusal("convert", "a", "--to", "curve", "-o", "b")
    assert "water" in refusal("convert", FLAT / "deep_water.txt", "--to", "geopsy")


def test_a_site_in_si_units_is_inverted(save, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    true, f = Model(*np.array(SITE).T), np.geomspace(4, 50, 12)
    np.savetxt("curve.txt", np.column_stack([f, 1000 * dispersion(true, 1 / f), 2 + 0 * f]))
    save(SI.replace("900 450", "800 400"), "file.txt")
    options = [
        "--columns",
        "f_hz,c_m_s,error_m_s",
        "--model-columns",
        "h_m,vp_m_s,vs_m_s,rho_kg_m3",
        "--density",
        "fixed",
    ]
    hpcdisp("invert", "curve.txt", "--model", "file.txt", *options, "--realisations", 0, "-o", "site.h5")
    np.testing.assert_allclose(table("site.h5", "profile")["vs_km_s"], true.vs, rtol=0.01)


@pytest.mark.parametrize("study", STUDIES)
def test_init_writes_a_valid_job_whose_optional_keys_are_valid_too(save, study):
    text = hpcdisp("init", study).stdout
    plain, full = (read_job(save(job)).resolved() for job in (text, re.sub(r"(?m)^## ", "", text)))
    assert [stage["kind"] for stage in plain["stage"]] == [stage["kind"] for stage in full["stage"]]
