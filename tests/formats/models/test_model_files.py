"""Models as tables and model96 files, and what is said about bad ones."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from text_samples import HEADER96, LAYERS, MODEL, SI, SITE, layers
from ways_of_saving import body

from hpcdisp import (
    InputError,
    InputWarning,
    Model,
    read_model,
    write_model,
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", r"file\[1\]: the file is empty"),
        ("# nothing\n", "no rows of numbers"),
        (b"\x89HDF\r\n\x1a\n\x00\x00\x00\x00\x00\x08\x08\x00", "not a text file"),
        (gzip.compress(MODEL.encode(), mtime=0)[:30], "gzip file is damaged"),
        (MODEL.replace("7.25", "-7.25"), "line 3: thickness is negative"),
        (MODEL.replace("6.3,3.5", "3.5,6.3"), "line 3: Vs 6.3 is above Vp 3.5"),
        (MODEL.replace("6.3", "3.6"), "line 3: .* negative bulk modulus"),
        (MODEL.replace("2.8", "nan"), "line 3: density is nan"),
        (MODEL.replace("6.3", "6.3x"), "line 3: vp is '6.3x', not a number"),
        (MODEL.replace("6.3", ""), "line 3: vp is missing"),
        (MODEL.replace(",2.8", ""), "line 3: 3 columns, where the table has 4"),
        (MODEL.replace("2.8", "2,8"), "line 3: 5 columns, where the table has 4"),
        (body(MODEL).replace("1.5,0", "1.5,O"), "line 1: vs is 'O'"),
        (MODEL + "end of model\n", "line 5"),
        ("3500 1500 0 1030\n0 8200 4500 3350\n", "line 1: .* km/s, not m/s"),
        ("3500 1.5 0 1.03\n7250 6.3 3.5 2.8\n0 8.2 4.5 3.35\n", "line 2: .* km, not m"),
        ("0 5.8 3.2 2.6\n20 5.8 3.2 2.6\n20 8 4.5 3.3\n", "like a depth"),
        ("0 5.8 3.2 2.6\n20 6.5 3.8 2.9\n35 8 4.5 3.3\n", "like a depth"),
        (MODEL.replace("thickness_km", "depth_km"), "line 2: .* must start at 0"),
        (MODEL.replace("thickness_km", "thickness_ft"), "line 1: no column for thickness"),
        ("# thickness_ft vp_ft_s vs_ft_s rho_pcf\n1 2 1 2\n", "line 1: no column .* known name and unit"),
        ("h vp_m_s vs_m_s rho_kg_m3\n5 400 200 1800\n0 900 400 1900\n", "line 1: .* thickness must name its unit"),
        ("depth vp vs rho\n0 5 3 2.6\n20 6 3.5 2.7\n20 8 4.5 3.3\n", "line 4: a depth comes twice"),
        ("3\n5 400 200 1800\n0 900 400 1900\n", "line 1: the model should have 3 layers"),
        ("1 1.5 0 1\n", "line 1: the half-space.* must be solid"),
        ("1 6 3.5 2.8 600 300\n", "line 1: 6 columns and no header"),
        ("# h vpv vsv rho vph vsh eta\n0 8 4.5 3.3 8 4600 1\n", "line 2: .* not m/s"),
        (HEADER96.format("FLAT").replace("ISO", "TRANSVERSE ISO") + "0 8 4.5 3.3\n", "line 13: .* has two lines"),
        (HEADER96.format("FLAT") + "1 6 3.5 2.8\n\n0 4 4.5 3.3\n", "line 15: Vs 4.5 is above"),
        (
            HEADER96.format("FLAT").replace("LINE09\n", "") + "1 6 3.5 2.8\n0 8 4.5 3.3\n",
            "line 12: expected the column",
        ),
        ("MODEL.01\ntitle\n", "ends within"),
    ],
)
def test_bad_models(text, message, save):
    with pytest.raises(InputError, match=message) as raised:
        read_model(save(text))
    assert "file[1]" in str(raised.value)


def test_model96_declares_its_earth_and_its_q_is_not_dropped_silently(save):
    rows = "3.5 1.5 0 1.03 0 0\n7.25 6.3 3.5 2.8 0.1E-02 0.2E-02 0 0 1 1\n10 8.2 4.5 3.35\n"
    with pytest.warns(InputWarning, match="Q columns are not used"):
        model = read_model(save(HEADER96.format("SPHERICAL") + rows))
    assert (layers(model), model.earth) == (LAYERS, "flattened")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("earth", ["flat", "flattened"])
@pytest.mark.parametrize(("form", "tolerance"), [("table", 0), ("model96", 1e-8)])
def test_written_models_read_back(form, tolerance, earth, tmp_path):
    model = replace(Model(*(np.array(LAYERS) / 3).T), earth=earth)
    write_model(tmp_path / "model", model, form)
    back = read_model(tmp_path / "model")
    np.testing.assert_allclose(layers(back), layers(model), rtol=tolerance)
    assert back.earth == earth


@pytest.mark.parametrize("line", ["# earth: flattened (as in CPS)", "% Earth = Flattened", '"# earth: flattened",,,'])
def test_a_table_declares_its_earth_and_may_leave_the_half_space_blank(line, save):
    model = read_model(save(f"{line}\n{MODEL}".replace("\n0,8.2", "\n,8.2")))
    assert (layers(model), model.earth) == (LAYERS, "flattened")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (f"Thickness (m),Vp (m/s),Vs (m/s),Density (kg/m³)\n{SI.replace(' ', ',')}", None),
        (SI, "h_m,vp_m_s,vs_m_s,rho_kg_m3"),
        ("a b c d e\n0 7 .4 .2 1.8\n5 7 .9 .45 1.9\n25 7 2 1 2.1\n", "top_m,-,vp_km_s,vs_km_s,rho_g_cm3"),
        ("z vp vs rho\n0 .4 .2 1.8\n.005 .4 .2 1.8\n.005 .9 .45 1.9\n.025 .9 .45 1.9\n.025 2 1 2.1\n", None),
        (f"# Layered model 1: value=0.7\n3\n{SI}", None),
    ],
)
def test_a_model_in_other_units_or_by_depth(save, text, columns):
    found = np.array(layers(read_model(save(text), columns=columns)))
    np.testing.assert_allclose(found[np.append(found[:-1, 0] > 0, True)], SITE, rtol=1e-14)


@pytest.mark.parametrize(
    "text", ["5 .4 .2 1.8\n20 .9 .45 1.9\n0 2 1 2.1\n", "300 1.5 0 1\n0 6 3.5 2.7\n", "900 6 3.5 2.7\n0 8 4.5 3.3\n"]
)
def test_metres_beside_km_per_second_do_not_pass_silently(save, text):
    with pytest.warns(InputWarning, match="are the depths in metres"):
        read_model(save(text))
