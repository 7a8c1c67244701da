"""Seismograms and correlations as people have them, and what is said about bad ones."""

import gzip
import io
import math
import pickle
import struct
import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import obspy
import pytest
from obspy.io.sac import SACTrace
from seismic_files import T0, refused, written

from hpcdisp import InputError, InputWarning
from hpcdisp.earth.recordings import Correlation, Event, Segment, Station
from hpcdisp.formats.records.catalogue_files import read_events, xml_kind
from hpcdisp.formats.records.correlation_files import NotACorrelation, format_correlation, read_correlation
from hpcdisp.formats.records.seismograms import Header, format_sac, is_seismogram, read_headers, read_segments
from hpcdisp.formats.records.station_files import read_stations

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

DATE = {"nzyear": 2020, "nzjday": 2, "nzhour": 3, "nzmin": 4, "nzsec": 5, "nzmsec": 0}
PAIR = {"evla": 10.1, "evlo": 20.2, "stla": 11.3, "stlo": 21.4}
ALL = (-math.inf, math.inf)
KEY = ("XX.AB", "00", "BHZ")
YAO = "102.74 25.123\n92.08 31.25\n0.0 3 3\n0.5 1.25 -2.5\n1.0 -4 3.75\n1.5 0.5 0.25\n"


def sac(byteorder="little", **header):
    trace = SACTrace(data=np.arange(100, dtype=np.float32), **{"delta": 1.0, "b": 0.0, **DATE, **header})
    return written(trace, byteorder=byteorder)


def patched(raw, offset, kind, value):
    return raw[:offset] + struct.pack(kind, value) + raw[offset + struct.calcsize(kind) :]


def mseed(start=T0, count=100, rate=10.0, channel="BHZ", samples=None, **options):
    header = {"network": "XX", "station": "AB", "location": "00", "channel": channel, "sampling_rate": rate}
    samples = np.arange(count, dtype=np.int32) if samples is None else samples
    trace = obspy.Trace(samples, {**header, "starttime": obspy.UTCDateTime(start)})
    return written(trace, format="MSEED", reclen=512, **options)


def test_importing_the_readers_leaves_obspy_alone():
    modules = ", ".join(
        f"hpcdisp.formats.records.{name}"
        for name in ("seismograms", "station_files", "catalogue_files", "correlation_files")
    )
    subprocess.run([sys.executable, "-c", f"import sys, {modules}; assert 'obspy' not in sys.modules"], check=True)


# Seismograms


@pytest.mark.parametrize("form", ["little", "big", "text", "gzip"])
def test_sac_in_each_form(save, form):
    names = {"knetwk": "XX", "kstnm": "AB", "khole": "00", "kcmpnm": "BHZ"}
    raw = sac("big" if form == "big" else "little", **names, **PAIR, delta=0.1, b=0.25, o=-2.0, evdp=33e3, mag=6.1)
    path = save(gzip.compress(raw) if form == "gzip" else raw)
    if form == "text":
        SACTrace.read(io.BytesIO(raw)).write(str(path), ascii=True)
    assert is_seismogram(path.read_bytes()[:1024]) == (form != "gzip")
    (header,) = read_headers(path)
    event = Event("20200102030403", T0 - 2, 10.1, 20.2, 33.0, 6.1)
    expected = Header(Station("XX.AB", 11.3, 21.4), "00", "BHZ", T0 + 0.25, T0 + 10.15, 0.1, 0, None, event, True)
    assert replace(pickle.loads(pickle.dumps(header)), dip=0) == expected
    assert {type(value) for value in (header.start, header.end, header.step, header.dip, header.event.lat)} == {float}
    (piece,) = read_segments(path, T0 + 1.25, T0 + 1.5)[KEY]
    assert (piece.start, piece.samples.dtype, list(piece.samples)) == (T0 + 1.25, np.float64, [10, 11, 12, 13])
    assert read_segments(path, T0 + 20, T0 + 30) == {}


def test_alphanumeric_sac_with_short_lines(save):
    path = save(b"")
    SACTrace(data=np.arange(7, dtype=np.float32), kstnm="AB").write(str(path), ascii=True)
    path = save(b"\n".join(line.rstrip() for line in path.read_bytes().splitlines()))
    assert list(read_segments(path, *ALL)["AB", "", ""][0].samples) == [*range(7)]


def test_what_sac_leaves_unset(save):
    (bare,) = read_headers(save(sac(knetwk="XX", evla=0.0, evlo=0.0)))
    assert (bare.station.name, bare.station.located, bare.channel, bare.event) == ("", False, "", None)
    (header,) = read_headers(save(sac(**PAIR, kstnm="AB", cmpinc=180.0, idep="ivel", evdp=600.0)))
    assert (header.station.name, header.dip, header.derivative, header.origin_known) == ("AB", 90, 1, False)
    assert (header.event.time, header.event.depth) == (T0, 600)


@pytest.mark.parametrize(("stored", "meant"), [(0.49999997, 0.5), (1 / 3, 1 / 3), (0.025, 0.025), (1.00001, 1.00001)])
def test_the_step_that_was_meant(save, stored, meant):
    assert read_headers(save(sac(delta=stored)))[0].step == meant


def test_sac_7_has_times_in_double_precision(save):
    footer = struct.pack("<22d", 1.0, 80000.123456, *[-12345.0] * 20)
    (header,) = read_headers(save(patched(sac(b=80000.123456), 304, "<i", 7) + footer))
    assert header.start == T0 + 80000.123456


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"a README\n" * 200, "neither SAC nor miniSEED"),
        (bytes(2000), "neither SAC nor miniSEED"),
        (pickle.dumps(obspy.Stream()), "neither SAC nor miniSEED"),
        (b"MS\x03" + bytes(100), "miniSEED 3"),
        (sac()[:-4], "cut short"),
        (sac()[:500], "cut short"),
        (gzip.compress(sac())[:-20], "gzip"),
        (patched(sac(), 420, "<i", 0), "unevenly"),
        (patched(sac(), 340, "<i", 2), "spectrum"),
        (patched(sac(), 0, "<f", 0), "delta"),
        (patched(sac(), 284, "<i", 400), "not a date"),
        (patched(sac(), 288, "<i", 2**30), "not a date"),
        (sac(stla=120.0, stlo=20.0), "swapped"),
        (mseed()[:300], "no whole data record"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_seismograms(save, content, cause):
    refused(read_headers, save(content), cause)
    refused(lambda path: read_segments(path, *ALL), save(content), cause)


@pytest.mark.parametrize("read", [read_headers, read_stations, read_events, read_correlation, xml_kind])
def test_no_such_file(tmp_path, read):
    refused(read, tmp_path / "absent", "No such file")
    refused(read, tmp_path, "directory")


@pytest.mark.parametrize("event", [None, Event("20200102030405", T0 + 0.123456, -4.5, 170.25, 10.0, 6.5)])
def test_sac_reads_back(save, event):
    trace, station = Segment(T0 + 60.0004, 0.2, np.array([1.5, -2.0, 3.0])), Station("XX.AB", 0.0, 0.0)
    raw = format_sac(trace, station, "LHZ", event)
    (header,) = read_headers(save(raw))
    assert (header.station, header.channel, header.step, header.event) == (station, "LHZ", 0.2, event)
    assert header.start == pytest.approx(trace.start, abs=1e-5, rel=0)
    (theirs,) = obspy.read(io.BytesIO(raw), format="SAC")
    assert (theirs.id, list(theirs.data)) == ("XX.AB..LHZ", [1.5, -2, 3])
    assert theirs.stats.starttime.timestamp == pytest.approx(trace.start, abs=1e-5, rel=0)
    with pytest.raises(InputError, match="room for 8"):
        format_sac(trace, Station("a_long_name"), "LHZ")


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(("kind", "encoding"), [("i4", "STEIM1"), ("i4", "STEIM2"), ("i2", "INT16"), ("f8", "FLOAT64")])
def test_miniseed_in_each_form(save, byteorder, kind, encoding):
    samples = np.random.default_rng(0).integers(-9000, 9000, 3000).astype(kind)
    path = save(mseed(T0 + 0.123456, samples=samples, byteorder=byteorder, encoding=encoding))
    (header,) = read_headers(path)
    assert (header.station.name, header.location, header.channel, header.step) == (*KEY, 0.1)
    assert (header.start, header.end) == pytest.approx((T0 + 0.123456, T0 + 300.023456), abs=1e-6, rel=0)
    (piece,) = read_segments(path, T0 + 100, T0 + 200)[KEY]
    assert piece.start == pytest.approx(T0 + 99.923456, abs=1e-6, rel=0)
    assert list(piece.samples) == list(samples[998:2000])
    assert {type(value) for value in (header.start, header.end, header.step, piece.start, piece.step)} == {float}


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize("day", ["2020-001", "2020-256", "2020-257", "2048-001", "2049-001"])
def test_days_that_are_days_in_either_byte_order(save, byteorder, day):
    start = obspy.UTCDateTime(day).timestamp
    (piece,) = read_segments(save(mseed(start, byteorder=byteorder)), *ALL)[KEY]
    assert (piece.start, list(piece.samples)) == (start, [*range(100)])


def test_miniseed_channels_rates_and_gaps(save):
    log = mseed(channel="LOG", samples=np.frombuffer(b"a log", "S1"), encoding="ASCII")
    still = patched(mseed(channel="ACE"), 32, ">h", 0)
    path = save(log + mseed(T0 + 50) + mseed(channel="BHE") + still + mseed() + mseed(T0 + 70, rate=0.1))
    spans = [(header.channel, header.step, header.start - T0, header.end - T0) for header in read_headers(path)]
    assert [(name, step, start, round(end, 3)) for name, step, start, end in spans] == [
        ("BHE", 0.1, 0, 9.9),
        ("BHZ", 0.1, 0, 59.9),
        ("BHZ", 10, 70, 1060),
    ]
    assert [piece.start - T0 for piece in read_segments(path, *ALL)[KEY]] == [0, 50, 70]
    assert read_segments(path, T0 + 20, T0 + 30) == {}
    assert read_headers(save(log)) == []


def test_records_off_by_part_of_a_sample_keep_their_times(save):
    pieces = read_segments(save(mseed() + mseed(T0 + 10) + mseed(T0 + 20.03)), *ALL)[KEY]
    assert [(piece.start, len(piece.samples)) for piece in pieces] == [(T0, 200), (T0 + 20.03, 100)]


def test_a_drifting_clock_is_followed(save):
    pieces = read_segments(save(b"".join(mseed(T0 + 10.0004 * count) for count in range(6))), *ALL)[KEY]
    assert [round(piece.start - T0, 4) for piece in pieces] == [0, 30.0012]


def test_a_time_correction_counts_once(save):
    pending = patched(mseed(), 40, ">i", 2500)
    assert read_headers(save(pending))[0].start == T0 + 0.25
    assert read_headers(save(patched(pending, 36, "B", 2)))[0].start == T0


def test_damaged_miniseed_gives_what_is_readable(save, capfd):
    first, second, third = (mseed(T0 + 10 * count) for count in range(3))
    for tail in (second[:200], b"\xff" * 700):
        assert read_headers(save(first + tail))[0].end == T0 + 9.9
        assert [piece.start - T0 for piece in read_segments(save(first + tail + third), *ALL)[KEY]] == [0, 20]
    with pytest.warns(InputWarning, match="1 of the miniSEED records"):
        pieces = read_segments(save(first + patched(second, 80, ">i", 0x12345678) + third), *ALL)[KEY]
    assert [(piece.start - T0, list(piece.samples)) for piece in pieces] == [(0, [*range(100)]), (20, [*range(100)])]
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("raw", "span"), [(sac(**PAIR, o=0.0), 440), (mseed() + mseed(T0 + 10), 80)], ids=["sac", "ms"]
)
def test_a_damaged_header_raises_nothing_else(save, capfd, raw, span):
    random = np.random.default_rng(1)
    for _ in range(100):
        damaged = np.frombuffer(raw, np.uint8).copy()
        damaged[random.integers(span, size=4)] = random.integers(256, size=4)
        path = save(damaged.tobytes())
        for read in (read_headers, read_correlation, lambda path: read_segments(path, *ALL)):
            try:
                with warnings.catch_warnings(action="ignore", category=InputWarning):
                    read(path)
            except InputError as error:
                assert str(error).startswith(str(path))
    assert capfd.readouterr() == ("", "")


# Correlations


@pytest.mark.parametrize(
    ("words", "file", "names"),
    [
        ({"kevnm": "A", "kstnm": "B", "knetwk": "XX"}, "C-D.sac", ("A", "B")),
        ({"kevnm": "XX.A", "kstnm": "B", "knetwk": "YY"}, "C-D.sac", ("XX.A", "YY.B")),
        ({"kstnm": "ert-mas"}, "C-D.sac", ("ert", "mas")),
        ({}, "COR_TA.M14A_TA.M17A.SAC", ("TA.M14A", "TA.M17A")),
        ({}, "dun_ert_zz.sac", ("dun", "ert")),
        ({"kstnm": "B"}, "B_A.sac", ("A", "B")),
        ({"kstnm": "B"}, "some_file.sac", ("", "B")),
        ({}, "stack.sac", ("", "")),
    ],
)
def test_sac_correlations(save, words, file, names):
    correlation = read_correlation(save(sac(**PAIR, **words, b=-45.0, o=5.0, dist=123.4), file))
    assert (correlation.first, correlation.second) == (Station(names[0], 10.1, 20.2), Station(names[1], 11.3, 21.4))
    assert (correlation.trace.start, correlation.trace.end, correlation.distance) == (-50, 49, 123.4)


@pytest.mark.parametrize("header", [PAIR, {**PAIR, "kevnm": "A", "o": 0.0}, {"dist": 50.0}])
def test_one_sided_correlations_stay_so(save, header):
    trace = read_correlation(save(sac(**header))).trace
    assert (trace.start, trace.end) == (0, 99)


def test_seismograms_are_not_correlations(save):
    quakes = (sac(**PAIR, o=0.0, b=-0.7), sac(**PAIR, mag=6.0, b=-10.0), sac(**PAIR, evdp=10.0))
    for raw in (*quakes, sac(stla=1.0, stlo=2.0), sac(evla=0.0, evlo=0.0, dist=0.0), mseed()):
        assert type(refused(read_correlation, save(raw), "not a correlation")) is NotACorrelation


@pytest.mark.parametrize(
    "names",
    [("XX.ABCDE", "YY.FGHIJ"), ("A", "YY.B"), ("XX.A", "B"), ("", "B-1"), ("", ""), ("Station Zürich", "Genève")],
)
@pytest.mark.parametrize("start", [0.0, -0.2])
def test_correlations_read_back(save, names, start):
    first, second = Station(names[0], 0.0, 0.0), Station(names[1], -11.3, 221.4)
    raw = format_correlation(Correlation(first, second, Segment(start, 0.2, np.array([1.0, 2.0, 3.0]))))
    correlation = read_correlation(save(raw))
    assert (correlation.first, correlation.second, correlation.trace.start, correlation.trace.step) == (
        first,
        second,
        start,
        0.2,
    )
    assert (list(correlation.trace.samples), math.isnan(correlation.distance)) == ([1, 2, 3], True)


@pytest.mark.parametrize(
    "content",
    [
        YAO,
        YAO.replace("25.123", "25.123 1900").replace("31.25", "31.25 0"),
        "# a pair\n\n" + YAO.replace(" ", ",").replace("\n", "\r\n"),
        YAO.replace(" ", ";").replace(".", ",").encode("utf-16"),
        gzip.compress(YAO.encode(), mtime=0),
    ],
    ids=["plain", "elevations", "commas", "spreadsheet", "gzip"],
)
def test_text_correlations(save, content):
    correlation = read_correlation(save(content, "Z.KMI-MC22.dat"))
    assert (correlation.first, correlation.second) == (Station("KMI", 25.123, 102.74), Station("MC22", 31.25, 92.08))
    assert (correlation.trace.start, correlation.trace.step) == (-1.5, 0.5)
    assert list(correlation.trace.samples) == [0.25, 3.75, -2.5, 3, 1.25, -4, 0.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (YAO + "2.5 1 1\n", "line 7: the lags are uneven"),
        (YAO.replace("1.0 -4", "\n1.0 nan"), "line 6: .*NaN"),
        (YAO.replace("-4", "x"), "line 5: .*not a number"),
        (YAO + "2.0 1", "line 7: 2 columns"),
        (YAO.replace("92.08 31.25", "31.25 92.08"), "line 2: the latitude is 92.08"),
        ("4 3.1\n5 3.2\n6 3.3\n7 3.4\n", "not a correlation"),
        ("4 3.1 0.1\n5 3.2 0.1\n6 3.3 0.1\n7 3.4 0.1\n", "not a correlation"),
        ("# Read me\nSome words.\n", "not a correlation"),
        ("", "not a correlation"),
        (bytes(range(256)), "not a correlation"),
    ],
)
def test_bad_text_correlations(save, content, cause):
    assert type(refused(read_correlation, save(content), cause)) is InputError


# Public data


def test_real_earthquakes(data):
    folder = data / "plume_obs_events"
    stations = {station.name: station for station in read_stations(folder / "stations.csv").stations}
    events = read_events(folder / "events.csv")
    assert (len(stations), len(events)) == (23, 27)
    for event in events:
        for path in (folder / event.name).iterdir():
            (header,) = read_headers(path)
            assert header.event.time == pytest.approx(event.time, abs=1e-3, rel=0)
            assert header.station.lat == pytest.approx(stations[header.station.name].lat, abs=1e-4)
            assert type(refused(read_correlation, path, "seismogram")) is NotACorrelation
    (header,) = read_headers(data / "ta_arizona_events/08174235631/08174235631_113A.LHZ")
    assert header.event == Event("20080622235631", 1214178991, 67.7013, 141.1807, 22.2, 6.1)


def test_real_continuous_records(data):
    path = data / "swiss_continuous/SULZ.LHZ.CH.2013.219.processed.SAC"
    (header,) = read_headers(path)
    assert (header.station, header.event, header.dip) == (Station("CH.SULZ", 47.52748, 8.11153), None, -90)
    assert type(refused(read_correlation, path, "seismogram")) is NotACorrelation
    path = data / "gofar_zd_continuous/ZD.G06..MHZ.2008.032.mseed"
    pieces = read_segments(path, *ALL)["ZD.G06", "", "MHZ"]
    assert len(pieces) == 2
    for piece, trace in zip(pieces, obspy.read(path), strict=True):
        assert piece.start == trace.stats.starttime.timestamp
        assert np.array_equal(piece.samples, trace.data)


def test_real_correlations(data):
    for path in (data / "snsn_north_ccf/ZZ").iterdir():
        correlation = read_correlation(path)
        assert (f"{correlation.first.name}_{correlation.second.name}_zz", correlation.trace.step) == (path.stem, 0.5)
    correlation = read_correlation(data / "aftan_ta_pair/COR_TA.M14A_TA.M17A.SAC")
    assert (correlation.first, correlation.second.name, correlation.trace.start) == (
        Station("M14A", 41.503, -113.3471),
        "M17A",
        -3600,
    )
    assert Station("CDSN.KMI", 25.123, 102.74) in read_stations(data / "setibet_ccf/SETibetArraySta.txt").stations
    for path in (data / "setibet_ccf/CFs").iterdir():
        correlation = read_correlation(path)
        assert (f"Z.{correlation.first.name}-{correlation.second.name}", correlation.trace.end) == (path.stem, 2000)
