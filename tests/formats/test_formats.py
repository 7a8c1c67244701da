"""Models and curves as people save them, and what is said about bad ones."""

import gzip
from dataclasses import replace

import numpy as np
import pytest
from ways_of_saving import VARIANTS, body

from hpcdisp import InputError, InputWarning, Model, read_curve, read_model, write_model

MODEL = "thickness_km,vp_km_s,vs_km_s,rho_g_cm3\n3.5,1.5,0,1.03\n7.25,6.3,3.5,2.8\n0,8.2,4.5,3.35\n"
LAYERS = [[3.5, 1.5, 0, 1.03], [7.25, 6.3, 3.5, 2.8], [0, 8.2, 4.5, 3.35]]
CURVE = (
    "wave,mode,kind,period_s,velocity_km_s,error_km_s\nrayleigh,0,phase,20.5,3.81,0.02\nlove,1,group,7.5,4.1,0.035\n"
)
DATA = [("rayleigh", 0, "phase", 20.5, 3.81, 0.02), ("love", 1, "group", 7.5, 4.1, 0.035)]
HEADER96 = "MODEL.01\ntitle\nISOTROPIC\nKGS\n{} EARTH\n1-D\nCONSTANT VELOCITY\n"
HEADER96 += "LINE08\nLINE09\nLINE10\nLINE11\nH(KM) VP VS RHO\n"


@pytest.fixture
def save(tmp_path):
    def save(content):
        path = tmp_path / "file.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


def layers(model):
    return np.column_stack([model.thickness, model.vp, model.vs, model.rho]).tolist()


def data(curve):
    return list(zip(curve.wave, curve.mode, curve.kind, curve.period, curve.velocity, curve.error, strict=True))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same(variant, save):
    assert layers(read_model(save(VARIANTS[variant](MODEL)))) == LAYERS
    assert data(read_curve(save(VARIANTS[variant](CURVE)))) == DATA


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "file.txt: the file is empty"),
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
        ("1 3.8 1.9 0.9\n1 1.5 0 1\n0 8 4.5 3.3\n", "line 2: a fluid .* under a solid"),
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
    assert "file.txt" in str(raised.value)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CURVE.replace("3.81", "NaN"), "line 2: the velocity is nan"),
        (CURVE.replace("3.81", "3810"), "line 2: .* km/s, not m/s"),
        (CURVE.replace("0.035", "0"), "line 3: the error is 0"),
        (CURVE.replace("20.5", "-20.5"), "line 2: the period is -20.5"),
        (CURVE.replace("love", "lvoe"), "line 3: unknown wave 'lvoe'"),
        (CURVE.replace("love,1", "love,1.5"), "line 3: the mode is 1.5"),
        (CURVE.replace("period_s", "frequency"), "line 1: no column for period"),
        (CURVE.replace("period_s", "f_hz").replace("20.5", "0"), "line 2: the period is inf"),
        (CURVE.replace("velocity_km_s", "c").replace("error_km_s", "error_m_s"), "line 1: .* must name its unit"),
        (CURVE.replace("error_km_s", "error_%"), "line 1: no column for error"),
        ("freq,slowness\n2,0.5\n", "line 1: no column of freq, slowness"),
        ("Period Rayleigh Love\n20 3.8 4.2\n", "line 1: no column for velocity"),
        ("20 3.8 4.2\n", "line 1: the errors are as large as the velocities"),
        ("# Mode 0\n2.2 0.0016\n", "line 2: .* is it a slowness"),
        ("20 3.7 3.8 3.9 4 4.1\n", "line 1: six columns with no header"),
        (CURVE.replace("kind", "period"), "line 1: two columns give the period"),
        ("SURF96 R C X 0 20 3.8 0.02\nSURF96 R G X 0 20 1e-4 1e-5\n", "line 2: the type is 'G'"),
        ("SURF96 R C X 0 20 3.8 0.02\n\nSURF96 R C X 0 20 3.8\n", "line 3: expected SURF96"),
    ],
)
def test_bad_curves(text, message, save):
    with pytest.raises(InputError, match=f"file.txt, {message}"):
        read_curve(save(text))


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_model(tmp_path / "absent")
    with pytest.raises(InputError, match="Is a directory"):
        read_curve(tmp_path)


def test_surf96(save):
    assert data(read_curve(save("SURF96 R C X 0 20.5 3.81 0.02 8.5\r\n\r\n surf96 l u T 1 7.5 4.1 3.5E-2\r\n"))) == DATA


def test_a_bare_curve_says_what_is_assumed(save):
    with pytest.warns(InputWarning) as warnings:
        curve = read_curve(save("20 4.0\n"), wave="love")
    assert data(curve) == [("love", 0, "phase", 20, 4, 0.04)]
    assert "taking mode 0, kind phase" in str(warnings[0].message)
    assert "1 % of each velocity" in str(warnings[1].message)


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


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_mangled_files_are_read_or_refused(save):
    random, refused = np.random.default_rng(0), 0
    samples = [(MODEL, read_model), (CURVE, read_curve), (HEADER96.format("FLAT") + "0 8 4.5 3.3\n", read_model)]
    for trial in range(1500):
        text, reader = samples[trial % 3]
        raw = bytearray(text.encode())
        for place in random.integers(len(raw) - 8, size=3):
            raw[place : place + random.integers(3)] = random.choice(
                [b'"', b",", b";", b"\n", b"#", b"-", b"e9", b"\xff", b" "]
            )
        try:
            reader(save(bytes(raw)))
        except InputError:
            refused += 1
    assert 0 < refused < 1500


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_a_heading_may_give_the_kind(save):
    assert data(read_curve(save("T U err\n7.5 4.1 0.035\n"), wave="love", mode=1)) == DATA[1:]
    assert data(read_curve(save("Period (s),Phase velocity (km/s),Error\n20.5,3.81,0.02\n"))) == DATA[:1]
    both = read_curve(save("wave,mode,period_s,phase_km_s,group_km_s\nlove,1,20,4,3\n"))
    assert data(both) == [("love", 1, "phase", 20, 4, 0.04), ("love", 1, "group", 20, 3, 0.03)]
    with pytest.raises(InputError, match="wave is given as love, but the file says rayleigh"):
        read_curve(save(CURVE), wave="love")


@pytest.mark.parametrize("line", ["# earth: flattened (as in CPS)", "% Earth = Flattened", '"# earth: flattened",,,'])
def test_a_table_declares_its_earth_and_may_leave_the_half_space_blank(line, save):
    model = read_model(save(f"{line}\n{MODEL}".replace("\n0,8.2", "\n,8.2")))
    assert (layers(model), model.earth) == (LAYERS, "flattened")
