"""Other units and other programs' files, `convert`, `init`, limits, and text that must stay text."""

import gzip
import io
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support import FLAT, hpcdisp, refusal, table
from ways_of_saving import VARIANTS

from hpcdisp import Curve, InputError, InputWarning, Model, dispersion, invert_damped, kernels, read_curve, read_model
from hpcdisp.cli.input_files import STUDIES
from hpcdisp.formats.curves.azimuthal_files import read_azimuthal
from hpcdisp.formats.curves.curve_files import choose_curve
from hpcdisp.formats.curves.path_files import read_paths
from hpcdisp.formats.geography.map_files import MapRequest, read_maps
from hpcdisp.formats.geography.masks import read_mask
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.stages.jobs.job_file import read_job

LABELS = {"wave": "rayleigh", "mode": 0, "kind": "phase"}
LAYERS = [[0.005, 0.4, 0.2, 1.8], [0.02, 0.9, 0.45, 1.9], [0, 2, 1, 2.1]]
SI = "5 400 200 1800\n20 900 450 1900\n0 2000 1000 2100\n"
DINVER = "# | Frequency (Hz) | Slowness (s/m) | Stddev | Weight |\n4 0.004 1.0513157894736842 1 1\n5 0.005 2 1 0\n"
GPDC = "# 2 Love dispersion mode(s)\n# Mode 0\n4 0.004\n5 0.005\n# Mode 1\n5 0.002\n"
LISTING = (
    " title  ref per = 1.0 secs\n\n level radius rho vpv vph vsv vsh eta qmu qkap\n\n"
    " 1 0.0 3000 8000 8000 4000 4000 1 100 900\n 2 6000000.0 3000 7000 7100 3900 4100 0.9 80 900\n\n"
    " mode w(rad/s) w(mhz) t(secs) grp vel q raylquo\n\n 0 T  100 0.0837758 13.33333 75.0 4.1 90.0 0.1E-08\n"
)
Q_TABLE = "  1\n 0. 85. 1328.\n 0 2 0.002 500. 0. 5.9 6.6\n 3 1 0.006 500. 0. 25.1 6.6\n"
XML = (
    '<Dinver><DispersionTarget type="dispersion"><ModalCurve><name>a</name><Mode><slowness>Group</slowness>'
    "<polarisation>Love</polarisation><index>1</index></Mode><StatPoint><x>4</x><mean>0.004</mean>"
    "<stddev>0.00020050125</stddev><weight>1</weight></StatPoint></ModalCurve></DispersionTarget></Dinver>"
)


def target(xml):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        (member := tarfile.TarInfo("contents.xml")).size = len(raw := xml.encode("utf-16"))
        archive.addfile(member, io.BytesIO(raw))
    return stream.getvalue()


def lookup():
    savemat(stream := io.BytesIO(), {"Lookuptable": [[50.0], [4], [3.8], [1], [200]]})
    return stream.getvalue()


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def save(content, name="file.txt"):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return Path(name)

    return save


def layers(model):
    return np.column_stack([model.thickness, model.vp, model.vs, model.rho])


def numbers(curve):
    return np.column_stack([curve.period, curve.velocity, curve.error])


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
    found = layers(read_model(save(text), columns=columns))
    np.testing.assert_allclose(found[np.append(found[:-1, 0] > 0, True)], LAYERS, rtol=1e-14)


@pytest.mark.parametrize(
    "text", ["5 .4 .2 1.8\n20 .9 .45 1.9\n0 2 1 2.1\n", "300 1.5 0 1\n0 6 3.5 2.7\n", "900 6 3.5 2.7\n0 8 4.5 3.3\n"]
)
def test_metres_beside_km_per_second_do_not_pass_silently(save, text):
    with pytest.warns(InputWarning, match="are the depths in metres"):
        read_model(save(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Frequency (Hz);Velocity (m/s);Error\n4;250;12,5\n", None),
        ("f_mHz c_km_s sigma_m_s\n4000 .25 12.5\n", None),
        ("period slowness_s_km error\n.25 4 .20050125\n", None),
        ("#Frequency,Velocity,Velstd\n4,250,12.5\n", None),
        ("4 .004 .00020050125 1\n", "frequency_hz,slowness_s_m,error_s_m,-"),
        (DINVER, None),
    ],
)
def test_a_curve_in_other_units(save, text, columns):
    np.testing.assert_allclose(
        numbers(read_curve(save(text), columns=columns, **LABELS)), [[0.25, 0.25, 0.0125]], rtol=1e-7
    )


@pytest.mark.parametrize("columns", ["period,speed", "frequency,velocity", "period,period", "period,velocity,error"])
def test_columns_that_cannot_be_are_refused(save, columns):
    with pytest.raises(InputError, match=r"file.txt.*column"):
        read_curve(save("20 4\n"), columns=columns)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_geopsy_and_mineos(save):
    curve = read_curve(save(GPDC))
    assert (set(curve.wave), curve.mode.tolist(), curve.velocity.tolist()) == ({"love"}, [0, 0, 1], [0.25, 0.2, 0.5])
    curve = read_curve(save(gzip.compress(target(XML))))
    assert (curve.wave[0], curve.mode[0], curve.kind[0]) == ("love", 1, "group")
    np.testing.assert_allclose(numbers(curve), [[0.25, 0.25, 0.0125]], rtol=1e-7)
    assert read_curve(save(LISTING)).velocity == pytest.approx([0.0837758 * 6000 / 100.5, 4.1])
    model = read_model(save(LISTING))
    assert [model.radius, model.vs[0], model.vsh[0], model.vph[0], model.q_mu[0]] == [6000, 3.9, 4.1, 7.1, 80]
    with pytest.warns(InputWarning, match="1 of the modes .* left out"):
        assert read_curve(save(Q_TABLE)).velocity.tolist() == [5.9, 6.6]
    assert read_curve(save(lookup())).velocity.tolist() == [4, 3.8]


def of_paths(path):
    (paths,) = read_paths(path, dict.fromkeys((*LABELS, "period"))).values()
    return [paths.ends % 360, paths.velocity, paths.error]


TABLES = {
    "paths": (
        "lat1,lon1,lat2,lon2,wave,kind,period_s,velocity_km_s,error_km_s\n"
        "1.5,-10.5,8.5,30.5,love,group,20.5,3.5,0.02\n2.5,349.5,9.5,31.5,love,group,20.5,3.6,0.03\n",
        of_paths,
    ),
    "map": (
        "lon,lat,velocity_km_s\n0.5,0.5,3.5\n1.5,0.5,3.6\n0.5,1.5,3.7\n1.5,1.5,3.8\n",
        lambda path: read_maps(path, MapRequest("love", periods=[20]))[0].velocity(np.array([0.75]), np.array([1.0])),
    ),
    "azimuthal": (
        "wave,period_s,cos2_km_s,sin2_km_s,error_km_s\nrayleigh,20.5,0.01,-0.02,0.002\nlove,30.5,0.03,0.01,0.004\n",
        lambda path: read_azimuthal(path).terms,
    ),
    "mask": (
        "lon,lat,region\n0.5,0.5,rift\n1.5,0.5,craton\n",
        lambda path: np.char.lower(read_mask(path, np.array([0.5, 0.5]), np.array([0.5, 1.5]), 1)),
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", TABLES)
def test_every_table_may_be_saved_in_every_way(save, kind):
    text, read = TABLES[kind]
    clean = read(save(text))
    for name, variant in VARIANTS.items():
        if (kind, name) != ("azimuthal", "no header"):
            np.testing.assert_equal(read(save(variant(text))), clean, err_msg=name)


@pytest.mark.parametrize("way", ["byte-order mark", "utf-16", "legacy code page", "gzip", "crlf", "cr"])
def test_a_job_may_be_saved_in_any_encoding(save, way):
    job = 'title = "A"\n[[stage]]\nkind = "invert"\ncurves = ["a.csv"]\nmodel = "a.txt"\n'
    assert read_job(save(VARIANTS[way](job), "other.toml")).resolved() == read_job(save(job)).resolved()


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_mangled_files_of_every_format_are_read_or_refused(save):
    random, refused = np.random.default_rng(0), 0
    samples = [
        (text, read_curve) for text in (DINVER, GPDC, LISTING, Q_TABLE, XML, lookup(), "f_hz p_s_m sd\n4 .004 .0002\n")
    ]
    samples += [
        (text, read_model) for text in (LISTING, f"3\n{SI}", "z_m vp_m_s vs_m_s rho_kg_m3 qs\n0 400 200 1800 20\n")
    ]
    samples += TABLES.values()
    for trial in range(3000):
        text, reader = samples[trial % len(samples)]
        raw = bytearray(text if isinstance(text, bytes) else text.encode())
        for place in random.integers(len(raw) - 4, size=2):
            raw[place : place + random.integers(3)] = random.choice(
                [b'"', b",", b"0", b"\n", b"#", b"-", b"e999", b"\xff", b" "]
            )
        try:
            found = save(target(raw.decode("latin-1")) if text is XML else bytes(raw))
            read_paths(found, dict.fromkeys((*LABELS, "period"))) if reader is of_paths else reader(found)
        except InputError:
            refused += 1
    assert 0 < refused < 3000


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_the_samples_of_geopsy_and_bayhunter(data):
    plain = np.loadtxt(data / "geopsy_formats/example.csv", delimiter=",")
    for name in ("example.csv", "example_dv2.txt", "example_dv3.txt"):
        found = numbers(read_curve(data / "geopsy_formats" / name))
        np.testing.assert_allclose(found, np.column_stack([1 / plain[:, 0], plain[:, 1:] / 1000]), rtol=1e-9)
    curve = read_curve(data / "geopsy_formats/from_tar_v3.target")
    assert (curve.period[0], *curve.error / curve.velocity) == pytest.approx([0.1] + [0.05] * 4)
    assert numbers(read_curve(data / "geopsy_formats/from_geopsy_dc.txt"))[0, :2] == pytest.approx([10, 2.989242])
    assert read_model(data / "geopsy_formats/from_geopsy_gm.txt").depth[-1] == pytest.approx(0.653488)
    model = read_model(data / "bayhunter_format/st3_mod.dat")
    for wave in ("rayleigh", "love"):
        for kind, tolerance in (("phase", 1e-4), ("group", 5e-3)):
            curve = read_curve(data / f"bayhunter_format/st3_{wave[0]}disp{kind[:2]}.dat", wave=wave, kind=kind)
            np.testing.assert_allclose(dispersion(model, curve.period, wave, 0, kind), curve.velocity, atol=tolerance)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
@pytest.mark.parametrize(
    ("modes", "card", "wave"),
    [
        ("prem/Prem.asc.gz", "prem/Prem.asc.gz", "love"),
        ("prem/prem.s0to66.q", "prem/prem_35.card", "rayleigh"),
        ("prem/PREM750_LoveWaves_QFile_Output.gz", "prem/PREM750_CARDS", "love"),
        ("prem/prem_spheroidal_TCUNL_Lookup.mat", "prem/prem_35.card", "rayleigh"),
        ("prem/prem_toroidal_TCUNL_Lookup.mat", "prem/prem_35.card", "love"),
        ("other/example1R_0.asc.gz", "other/example1R_0.asc.gz", "rayleigh"),
        ("other/example1L_0.asc.gz", "other/model1_simple", "love"),
        ("other/pa5_5km.s0to66.q.gz", "other/pa5_5km.card", "rayleigh"),
        ("other/Nomelt*.asc.gz", "other/Nomelt*.card", "love"),
    ],
)
def test_the_modes_of_mineos_are_those_of_their_models(data, modes, card, wave):
    modes, card = (next(data.glob(f"mineos_{name}")) for name in (modes, card))
    curve = choose_curve(modes, LABELS | {"wave": wave}, None)
    # Below that the splines of MINEOS show in example1's crust, and above it prem.s0to66.q lacks self-gravitation.
    rows = np.flatnonzero((curve.period > 60) & (curve.period < 120))[::6]
    assert len(rows) > 3
    np.testing.assert_allclose(dispersion(read_model(card), curve.period[rows], wave), curve.velocity[rows], rtol=2e-4)


def test_convert_goes_round_the_formats(save):
    save(SI, "0")
    for step, form in enumerate(("geopsy", "model96", "model")):
        hpcdisp(
            "convert", step, "--to", form, "-o", step + 1, *["--columns", "h_m,vp_m_s,vs_m_s,rho_kg_m3"] * (not step)
        )
    np.testing.assert_allclose(layers(read_model("3")), LAYERS, rtol=1e-9)
    save("SURF96 L C X 1 0.25 0.25 0.0125\nSURF96 R C X 0 20 4 0.1\n", "a")
    assert "one wave" in refusal("convert", "a", "--to", "dinver")
    hpcdisp("convert", "a", "--to", "dinver", "--wave", "love", "-o", "b")
    found = hpcdisp("convert", "b", "--to", "surf96", "--wave", "love", "--mode", 1, "--kind", "phase").stdout
    assert found == "SURF96 L C X 1 0.25 0.25 0.0125\n"
    assert "--force" in refusal("convert", "a", "--to", "curve", "-o", "b")
    assert "water" in refusal("convert", FLAT / "deep_water.txt", "--to", "geopsy")


def test_a_site_in_si_units_is_inverted(save):
    true, f = Model(*np.array(LAYERS).T), np.geomspace(4, 50, 12)
    np.savetxt("curve.txt", np.column_stack([f, 1000 * dispersion(true, 1 / f), 2 + 0 * f]))
    save(SI.replace("900 450", "800 400"))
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
    plain, full = (read_job(save(own)).resolved() for own in (text, re.sub(r"(?m)^## ", "", text)))
    assert [stage["kind"] for stage in plain["stage"]] == [stage["kind"] for stage in full["stage"]]


def test_limits(save):
    with pytest.raises(InputError, match="over the limit of 100,000"):
        Model(*np.ones((4, 100_001)))
    thick = Model(*np.tile([[0.01], [6], [3.5], [2.7]], 5001))
    with pytest.raises(InputError, match="limit for kernels"):
        kernels(thick, np.ones(20_000))
    with pytest.raises(InputError, match="takes 5,000"):
        invert_damped(Curve(10, 3, 0.1), thick)
    with pytest.raises(InputError, match="more lines than the limit"):
        read_curve(save(gzip.compress(b"20 4\n" * 2_000_001, 1)))


def test_a_name_is_never_a_formula():
    write_csv(text := io.StringIO(), {"name": ["=1+1", "@A", "-2+3", "-2", "a,b"], "x": [-1.0] * 5})
    assert text.getvalue().split()[1:] == ["'=1+1,-1.0", "'@A,-1.0", "'-2+3,-1.0", "-2,-1.0", '"a,b",-1.0']
