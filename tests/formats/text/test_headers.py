"""Headers, titles and comments that could make a table be read as what it is not."""

import numpy as np
import pytest

from hpcdisp import InputError, InputWarning, read_curve, read_model
from hpcdisp.formats.curves.path_files import read_paths
from hpcdisp.formats.records.station_files import read_stations

LABELS = {"wave": "rayleigh", "mode": 0, "kind": "phase"}
ROWS = "2 4 2.3 2.4\n0 8 4.5 3.3\n"
DATA = "10 3.2 0.1\n20 3.5 0.1\n"


def curve(path):
    return read_curve(path, **LABELS)


def paths(path):
    return read_paths(path, LABELS | {"period": 20})


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "thickness"),
    [
        (f"# Layer thickness (m)  P velocity (km/s)  S velocity (km/s)  Density (g/cm3)\n{ROWS}", 0.002),
        (f"thickness,vp,vs,rho\n(m),(km/s),(km/s),(g/cm3)\n{ROWS.replace(' ', ',')}", 0.002),
        (f"# h vp vs rho\n# m km/s km/s g/cc\n# ----\n{ROWS}", 0.002),
        (f"h vp vs rho\nkm km/s km/s Mg/m3\n{ROWS}", 2),
        (f"h vp vs rho\n# top layer is sediment\n{ROWS}", 2),
        (f"Model vs depth\n{ROWS}", 2),
        (f"Station 12 2019\n{ROWS}", 2),
        ("depth_km top_km thickness vp vs rho\n2 0 2 4 2.3 2.4\n9 2 0 8 4.5 3.3\n", 2),
        ("2 4 2.3 2.4 % sediment\n0 8 4.5 3.3# mantle\n", 2),
        ("# h vp vs rho\n2 4 2.3 2.4\n# h vp vs rho\n0 8 4.5 3.3\n", 2),
    ],
)
def test_a_model_is_found_under_any_preface(save, text, thickness):
    model = read_model(save(text))
    assert (model.thickness.tolist(), model.vs.tolist()) == ([thickness, 0], [2.3, 4.5])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        f"Period (s)\tPhase velocity (km/s)\tError (km/s)\n{DATA.replace(' ', chr(9))}",
        f"Period (s) Phase velocity (km/s) Error (km/s)\n{DATA}",
        f"period velocity error\n# fundamental mode only\n{DATA}",
        "f,c,error\nHz,m/s,\n0.1,3200,100\n0.05,3500,100\n",
        "Cruise of 2011\n% picked twice\nSURF96 R C X 0 10 3.2 0.1\nSURF96 R C X 0 20 3.5 0.1\n",
    ],
)
def test_a_curve_is_found_under_any_preface(save, text):
    found = curve(save(text))
    np.testing.assert_allclose([found.period, found.velocity, found.error], [[10, 20], [3.2, 3.5], [0.1, 0.1]])


@pytest.mark.parametrize("title", ["Love wave dispersion", "Rayleigh phase velocity", "Profile P east"])
def test_a_title_with_a_word_for_each_column_is_said_to_be_one(save, title):
    with pytest.warns(InputWarning, match="line 1: this is taken as a title, and the columns as period, velocity"):
        assert curve(save(f"# {title}\n{DATA}")).period.tolist() == [10, 20]


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (curve, "Frequency(Hz) Vr(km/s)\n------ -----\n10 0.3\n", "line 1: no column for velocity"),
        (curve, "Fréquence(Hz);Vitesse(km/s)\n10;0,3\n", "line 1: no column of"),
        (curve, "[Hz] [km/s]\n10 0.3\n", "line 1: no column of"),
        (curve, "period,velocity,error\ns,km/s,%\n10,3.3,1\n", "line 1: no column for error"),
        (curve, "mode period velocity\n(s) (m/s)\n0 10 3.3\n", "line 2: these units cannot be matched"),
        (curve, f"# period velocity error\n{DATA}# frequency_hz velocity error\n{DATA}", "line 4: .* other columns"),
        (curve, f"period phase error\n{DATA}# period group error\n{DATA}", "line 4: .* other columns"),
        (curve, "SURF69 R C X 0 10 3.2 0.1\nSURF96 R C X 0 20 3.5 0.1\n", "line 1: expected SURF96"),
        (read_model, f"H(m) P(km/s) S(km/s) D(g/cc)\n-----\n{ROWS}", "line 1: no column for vp"),
        (read_model, "h,vp,vs,rho\n2,4,2.3,2.4\n#REF!,6,3.5,2.7\n0,8,4.5,3.3\n", "line 3: thickness is '#REF!'"),
        (read_model, f"h vp vs rho\n{ROWS}" * 2, "line 5: another model"),
        (
            read_model,
            "h_m\tvp_m_s\tvs_m_s\trho_kg_m3\n1,500\t4000\t2300\t2400\n0\t8000\t4500\t3300\n",
            "line 2: .* thousands",
        ),
        (read_stations, "Sensor East(m) North(m)\nA 0 0\nB 10 0\n", "line 1: no column of"),
        (paths, "# slon slat rlon rlat cph\n10 0 20 5 3.5\n", "line 1: no column for velocity"),
    ],
)
def test_ambiguous_tables_are_refused(save, read, text, message):
    with pytest.raises(InputError, match=rf"file\[1\], {message}"):
        read(save(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("2\n5 400 200 1.8\n0 800 400 2.0\n", "a density comes to 0.0018"),
        ("5 1.5 0.6 1.8\n15 2.5 1.2 1.9\n0 3.6 2.0 2.0\n", "are the depths in metres"),
        (f"# The thickness is in metres, as the driller gave it.\n{ROWS}", "speaks of metres"),
        (f"# reference period: 50 seconds long\n{ROWS}", "only a comment"),
    ],
)
def test_doubtful_tables_give_a_warning(save, text, message):
    with pytest.warns(InputWarning, match=message):
        read_model(save(text))


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_c_beside_u(save):
    path = save("period c U\n10 3.2 3.0\n")
    assert [read_curve(path, kind=kind).velocity[0] for kind in ("phase", "group")] == [3.2, 3]


@pytest.mark.parametrize(("text", "value"), [("5.0D+01", 50), ("1,5", 1.5), ("50,,,", 50), ("50. s", 50)])
def test_a_declared_number_is_read_whole(save, text, value):
    model = read_model(save(f"# reference_period: {text}\nh vp vs rho q_mu\n0 8 4.5 3.3 100\n"))
    assert model.reference_period == value


def test_a_mark_within_a_name_loses_no_station(save):
    stations = read_stations(save("desc,station,lat,lon\nWell #3,A,10,20\nx,B,11,21\n")).stations
    assert [(station.name, station.lat) for station in stations] == [("A", 10), ("B", 11)]


def test_another_script_in_a_legacy_code_page_is_not_garbled_silently(save):
    with pytest.warns(InputWarning, match="not UTF-8"):
        read_stations(save("station,lat,lon\n서울,37.6,127.0\n".encode("cp949")))


@pytest.mark.timeout(60)
@pytest.mark.parametrize(
    "text", ["some words of prose\n" * 30_000, f"a{' ' * 100_000}b\n", "1 " + "1" * 100_000 + "x\n"], ids=range(3)
)
def test_text_that_is_no_table_is_refused_and_does_not_hang(save, text):
    with pytest.raises(InputError):
        read_model(save(text))
