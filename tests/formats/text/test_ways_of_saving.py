"""Every kind of table as people save it, and files that are missing or damaged."""

import numpy as np
import pytest
from text_samples import (
    CURVE,
    DATA,
    DINVER,
    GPDC,
    HEADER96,
    LABELS,
    LAYERS,
    LISTING,
    MODEL,
    Q_TABLE,
    SI,
    XML,
    layers,
    lookup,
    rows_of,
    target,
)
from ways_of_saving import VARIANTS

from hpcdisp import InputError, read_curve, read_model
from hpcdisp.formats.curves.azimuthal_files import read_azimuthal
from hpcdisp.formats.curves.path_files import read_paths
from hpcdisp.formats.geography.map_files import MapRequest, read_maps
from hpcdisp.formats.geography.masks import read_mask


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
@pytest.mark.parametrize("variant", VARIANTS)
def test_every_way_of_saving_gives_the_same(variant, save):
    assert layers(read_model(save(VARIANTS[variant](MODEL)))) == LAYERS
    assert rows_of(read_curve(save(VARIANTS[variant](CURVE)))) == DATA


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(InputError, match="absent: No such file"):
        read_model(tmp_path / "absent")
    with pytest.raises(InputError, match="Is a directory"):
        read_curve(tmp_path)


@pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")
def test_mangled_files_are_read_or_refused(save):
    random, refused = np.random.default_rng(0), 0
    samples = [(MODEL, read_model), (CURVE, read_curve), (HEADER96.format("FLAT") + "0 8 4.5 3.3\n", read_model)]
    for trial in range(1500):
        text, reader = samples[trial % 3]
        raw = bytearray(text.encode())
        for at in random.integers(len(raw) - 8, size=3):
            raw[at : at + random.integers(3)] = random.choice(
                [b'"', b",", b";", b"\n", b"#", b"-", b"e9", b"\xff", b" "]
            )
        try:
            reader(save(bytes(raw)))
        except InputError:
            refused += 1
    assert 0 < refused < 1500


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", TABLES)
def test_every_table_may_be_saved_in_every_way(save, kind):
    text, read = TABLES[kind]
    clean = read(save(text))
    for name, variant in VARIANTS.items():
        if (kind, name) != ("azimuthal", "no header"):
            np.testing.assert_equal(read(save(variant(text))), clean, err_msg=name)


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
        for at in random.integers(len(raw) - 4, size=2):
            raw[at : at + random.integers(3)] = random.choice(
                [b'"', b",", b"0", b"\n", b"#", b"-", b"e999", b"\xff", b" "]
            )
        try:
            found = save(target(raw.decode("latin-1")) if text is XML else bytes(raw))
            read_paths(found, dict.fromkeys((*LABELS, "period"))) if reader is of_paths else reader(found)
        except InputError:
            refused += 1
    assert 0 < refused < 3000
