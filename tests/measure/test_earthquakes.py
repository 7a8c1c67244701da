"""The stages `array` and `two-station`, on synthetic files with known faults."""

import gzip
import io
import shutil

import numpy as np
import obspy
import pytest
import seismograms as made
from fdsn_mock import fdsn_server
from geographiclib.geodesic import Geodesic
from obspy.core.inventory import Response
from seismograms import PERIODS, SOURCES, STATIONS, Result, event_name, record, write_events, write_sac
from support import export, hpcdisp, refusal

from hpcdisp import InputError


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return write_events(tmp_path_factory.mktemp("clean"))


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """S1 is dead, S2 reversed, S3 of low gain, S4 once has a gap, S5 is once flat, and a fourth event is noise."""

    def spoil(trace, event):
        noise = np.random.default_rng([event, int(trace.stats.station[1:]), 1]).standard_normal(len(trace))
        match trace.stats.station, event:
            case "S1", _:
                trace.data = (0.01 * noise).astype("f4")
            case "S2", _:
                trace.data *= -1
            case "S3", _:
                trace.data *= 1e-3
            case "S4", 0:
                trace.data[500:540] = np.nan
            case "S5", 1:
                trace.data[:] = 3
        return trace

    folder = tmp_path_factory.mktemp("faulty")
    write_events(folder, spoil)
    for name in STATIONS:
        trace = record(name, 0)
        trace.data = np.random.default_rng(int(name[1:])).standard_normal(len(trace)).astype("f4")
        trace.stats.starttime += 86400
        write_sac(folder / f"noise/{name}.sac", trace, 0, o=86400.0)
    (folder / "0/broken.sac").write_bytes((folder / "0/S0.sac").read_bytes()[:900])
    return str(folder)


def array(tmp_path, folder, kind="array", **settings):
    return Result(tmp_path / "out.h5", {"kind": kind, "records": str(folder), "periods": PERIODS, **settings})


def test_array_recovers_the_curve(tmp_path, clean):
    result = array(tmp_path, clean, periods=[50, 20, 80, 32])
    assert result.table("curve")["period_s"].tolist() == [50, 20, 80, 32]
    assert result.miss() < 0.002
    picks = result.table("picks")
    assert picks["group_km_s"] == pytest.approx(made.group_velocity(picks["period_s"]), rel=0.01)
    assert set(picks["verdict"]) == {"used"}
    assert result.warnings == []


def test_one_period_alone(tmp_path, clean):
    assert array(tmp_path, clean, periods=[25]).miss() < 0.002


@pytest.mark.parametrize("kind", ["array", "two-station"])
def test_faults_are_found_and_do_no_harm(tmp_path, faulty, kind):
    result = array(tmp_path, faulty, kind)
    assert result.miss() < 0.004
    assert result.rejected("station") == {"XX.S1": "dead in most events", "XX.S2": "reversed: used, but turned over"}
    records = result.rejected("record")
    assert "gap" in records["XX.S4"]
    assert "dead" in records["XX.S5"]
    assert set(records) == {"XX.S1", "XX.S4", "XX.S5"}
    assert list(result.rejected("file")) == ["0/broken.sac"]
    assert "0/broken.sac" in result.warnings[0]
    if kind == "array":
        assert result.rejected("event") == {"20100305235000": "incoherent: no one wave fits the array"}


def test_overrides(tmp_path, faulty):
    overrides = [
        {"action": "reject", "event": event_name(1)},
        {"action": "keep", "event": "20100305*"},
        {"action": "reject", "station": "s[67]", "event": event_name(0)},
        {"action": "keep", "station": "XX.S1"},
        {"action": "reverse", "station": "S2"},
        {"action": "reject", "event": event_name(2), "periods": [30, 50]},
    ]
    result = array(tmp_path, faulty, override=overrides)
    assert result.rejected("event") == {event_name(1): "rejected by an override"}
    assert set(result.rejected("record")) == {"XX.S4", "XX.S6", "XX.S7"}
    assert (result["trace_polarity"][:, 2] == -1).all()
    assert result.table("picks", verdict="rejected by an override")["period_s"].tolist() == [32, 40, 50]


def test_a_pick_starts_the_tracing_and_a_kept_one_counts(tmp_path, clean):
    side_lobe = {"action": "pick", "event": event_name(0), "period": 20, "velocity": 2.0}
    keep = {"action": "keep", "event": event_name(0), "periods": [20, 20]}
    result = array(tmp_path, clean, override=[side_lobe, keep])
    assert result["pick_velocity"][0, 0] < 3.3
    assert result["traced_reason"][0, 0] != 0
    assert result["observed"][0] == pytest.approx(result["pick_velocity"][:, 0].mean())


@pytest.mark.parametrize(
    ("settings", "left_out"),
    [
        ({"magnitude": [6.2, 9]}, {"a": "magnitude"}),
        ({"depth": [0, 50]}, {"b": "depth"}),
        ({"distance": [20, 49.5]}, {"b": "distance"}),
        ({"back_azimuth": [[300, 40]]}, {"b": "back-azimuth"}),
    ],
)
def test_selection(tmp_path, clean, settings, left_out):
    rows = zip("abc", SOURCES, (10, 80, ""), (6, 7, 6.5), strict=True)
    lines = [f"{name},{made.origin(n)},{lat},{lon},{z},{m}" for n, (name, (lat, lon), z, m) in enumerate(rows)]
    (tmp_path / "list.csv").write_text("\n".join(["id,time,lat,lon,depth,mag", *lines]))
    rejected = array(tmp_path, clean, events=str(tmp_path / "list.csv"), **settings).rejected("event")
    assert rejected.keys() == left_out.keys()
    assert all(f"the {word} is outside" in rejected[name] for name, word in left_out.items())


def test_half_wavelength_rule(tmp_path, clean):
    picks = array(tmp_path, clean, wavelengths=2.0).table("picks", event=float(event_name(0)))
    extent = np.ptp([made.km(SOURCES[0], position) for position in STATIONS.values()])
    short = extent < 2 * made.phase_velocity(PERIODS) * PERIODS
    assert 0 < short.sum() < len(short)
    assert (picks["verdict"] == "the distance is too few wavelengths").tolist() == short.tolist()


def test_angle_search_finds_a_wave_from_further_clockwise(tmp_path):
    line = Geodesic.WGS84.Inverse(-20, 179.5, *SOURCES[0])
    turned = Geodesic.WGS84.Direct(-20, 179.5, line["azi1"] + 12, line["s12"])
    for name in STATIONS:
        write_sac(tmp_path / f"in/{name}.sac", record(name, 0, source=(turned["lat2"], turned["lon2"])), 0)
    searched = array(tmp_path, tmp_path / "in", angle=25, periods=[32, 50])
    assert searched["pick_angle"] == pytest.approx(12, abs=0.3)
    assert searched.miss() < 0.003
    assert array(tmp_path, tmp_path / "in", periods=[50]).miss() > 0.01


def test_two_station_paths(tmp_path, clean):
    result = array(tmp_path, clean, "two-station")
    assert result.miss("paths") < 0.01
    assert result.miss() < 0.003
    paths = result.table("paths")
    assert (paths["distance_km"] >= 0.495 * paths["velocity_km_s"] * paths["period_s"]).all()
    assert (paths["lat1"][0], paths["lon1"][0]) == STATIONS[paths["station1"][0][3:]]
    picks = result.table("picks", period_s=20)
    for event, *pair in zip(picks["event"], picks["station1"], picks["station2"], strict=True):
        source = SOURCES[[event_name(n) for n in range(3)].index(f"{event:.0f}")]
        near, far = sorted((STATIONS[name[3:]] for name in pair), key=lambda at: made.km(source, at))
        off = Geodesic.WGS84.Inverse(*source, *near)["azi2"] - Geodesic.WGS84.Inverse(*near, *far)["azi1"]
        assert abs((off + 180) % 360 - 180) < 7.3

    # The longest pair alone has no array to settle its branch.
    longest = paths["distance_km"].argmax()
    alone = write_events(tmp_path / "two", stations=[paths[end][longest][3:] for end in ("station1", "station2")])
    result = array(tmp_path, alone, "two-station")
    assert len(result["observed"]) == len(PERIODS)
    assert result.miss() < 0.005


@pytest.fixture(scope="module")
def centre():
    return made.data_centre()


def test_day_files_with_responses_and_mixed_rates(tmp_path, centre):
    inventory, catalog, stream = centre
    (folder := tmp_path / "in").mkdir()
    inventory.write(str(folder / "inventory.xml"), "STATIONXML")
    catalog.write(str(folder / "catalogue.xml"), "QUAKEML")
    # The cut falls in the first event's wave train.
    cut = made.ORIGIN + 1500
    stream.slice(endtime=cut, nearest_sample=False).write(str(folder / "before"), "MSEED")
    stream.slice(starttime=cut, nearest_sample=False).write(str(folder / "after"), "MSEED")
    result = array(tmp_path, folder)
    assert result.miss() < 0.003
    assert len(result.table("rejections")["what"]) == 0
    assert not result["station_reversed"].any()
    assert array(tmp_path, folder, response="keep", event_correlation=0, coherence=0, outliers=9).miss() > 0.01

    inventory = inventory.copy()
    inventory[0][0][0].response = None
    inventory.write(str(folder / "inventory.xml"), "STATIONXML")
    assert array(tmp_path, folder).rejected("record") == {"XX.S0": "no usable instrument response"}


def test_what_is_downloaded_can_be_measured(tmp_path, centre):
    with fdsn_server(*centre) as url:
        days = ["--start", "2010-03-01", "--end", "2010-04-01"]
        hpcdisp("download", tmp_path / "in", "--service", url, "--network", "XX", *days)
    result = array(tmp_path, tmp_path / "in")
    assert result["count"].tolist() == [2] * len(PERIODS)
    assert result.miss() < 0.003


def test_missing_headers_come_from_lists(tmp_path):
    for name in STATIONS:
        unset = dict.fromkeys(("stla", "stlo", "evla", "evlo", "o", "kcmpnm", "knetwk"))
        write_sac(tmp_path / f"in/{name}", record(name, 0), 0, **unset)
    with pytest.raises(InputError, match="name no earthquake"):
        array(tmp_path, tmp_path / "in")
    (tmp_path / "in/events.csv").write_text(f"time,lat,lon\n{made.ORIGIN},{SOURCES[0][0]},{SOURCES[0][1]}\n")
    with pytest.raises(InputError, match="give a list of stations"):
        array(tmp_path, tmp_path / "in")
    rows = [f"XX,{name},{lat},{lon}\n" for name, (lat, lon) in STATIONS.items() if name != "S8"]
    (tmp_path / "in/stations.csv").write_text("".join(["network,station,lat,lon\n", *rows]))
    result = array(tmp_path, tmp_path / "in")
    assert result.rejected("station") == {"S8": "no coordinates"}
    assert result.miss() < 0.004


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"override": [{"action": "reject", "station": "S99"}]}, "no station is called 'S99'"),
        ({"override": [{"action": "reject", "pair": ["S1", "S2"]}]}, "has no pair to override"),
        ({"override": [{"action": "pick", "event": "*"}]}, "takes a period and a velocity"),
        ({"subarrays": {"a": "S[0-4]", "b": ["S4", "S5"]}}, "XX.S4 is in b and in another"),
        ({"distance": [100, 120]}, "none of 3 events is selected"),
        ({"window": [5, 2]}, "must rise"),
        ({"band": [30, 100]}, "must hold all periods"),
        ({"channels": "BH?"}, "only of LHZ"),
        ({"response": "remove"}, "no response can be removed"),
    ],
)
def test_bad_settings(tmp_path, clean, settings, message):
    with pytest.raises(InputError, match=message):
        array(tmp_path, clean, **settings)


def test_nothing_measured_is_said_and_not_inverted(tmp_path, clean, small):
    stage = {"kind": "array", "records": clean, "periods": [30], "snr": 1e9}
    result = Result(tmp_path / "out.h5", stage)
    assert "nothing passed at all" in result.warnings[0]
    assert "measured nothing" in refusal("export", result.path, "curve")
    with pytest.raises(InputError, match="array measured nothing"):
        Result(tmp_path / "other.h5", stage, {"kind": "invert", "model": "start.txt"})


def test_command_on_two_ranks_in_shards_and_verified(tmp_path, faulty):
    shutil.copytree(faulty, folder := tmp_path / "in")
    words = ["measure", "array", folder, "--periods", "20,40,60", "--subarray", "S0,S3", "--reject-station", "S8", "-o"]
    done = hpcdisp(*words, folder / "one.h5")
    assert "dead stations: XX.S1" in done.stderr
    hpcdisp(*words, folder / "two.h5", "--shard", "1/2", ranks=2)
    hpcdisp(*words, folder / "two.h5", ranks=2)
    assert (folder / "one.h5").read_bytes() == (folder / "two.h5").read_bytes()
    assert list(export(folder / "one.h5", "curve"))[:6] == [
        "wave",
        "mode",
        "kind",
        "period_s",
        "velocity_km_s",
        "error_km_s",
    ]

    assert "array events, 4 of 4 tasks: identical" in hpcdisp("verify", folder / "one.h5").stdout
    (folder / "0/S0.sac").unlink()
    assert "CHANGED" in hpcdisp("verify", folder / "one.h5", status=1).stdout
    folder.rename(tmp_path / "moved")
    assert "tasks are not repeated" in hpcdisp("verify", tmp_path / "moved/one.h5").stdout


@pytest.mark.parametrize("turned", ["S1 S4", "S0 S2 S5 S7"])
def test_several_reversed_stations(tmp_path, turned):
    def spoil(trace, _):
        trace.data *= -1 if trace.stats.station in turned else 1
        return trace

    # The user knows of one record, which changes nothing.
    known = {"action": "reverse", "station": turned[:2], "event": event_name(0)}
    result = array(tmp_path, write_events(tmp_path / "in", spoil), override=[known])
    assert list(result.rejected("station")) == [f"XX.{name}" for name in turned.split()]
    assert not result["trace_reason"].any()
    assert result.miss() < 0.002


def test_a_reversed_station_that_is_mostly_dead(tmp_path):
    def spoil(trace, event):
        trace.data *= 1 if trace.stats.station != "S3" else -(event == 2)
        return trace

    result = array(tmp_path, write_events(tmp_path / "in", spoil))
    assert (result["trace_reason"][2, 3], result["trace_polarity"][2, 3]) == (0, -1)
    assert result.miss() < 0.002


def test_periods_outside_the_records_band_do_not_pass(tmp_path):
    def low_pass(trace, _):
        spectrum = np.fft.rfft(trace.data * np.hanning(len(trace)) ** 0.2)
        trace.data = np.fft.irfft(spectrum * (np.fft.rfftfreq(len(trace), 2) < 1 / 25)).astype("f4")
        return trace

    assert array(tmp_path, write_events(tmp_path / "in", low_pass), periods=[8, 12, 18, 40])["period"].tolist() == [40]


def test_metadata_as_archives_have_it(tmp_path, centre):
    """The StationXML is gzipped behind a link, with a hidden copy, a new epoch in a wave train, and a later move."""
    inventory, catalog, stream = centre[0].copy(), *centre[1:]
    site = inventory[0][0]
    first, second, moved = site[0], site[0].copy(), site.copy()
    first.end_date = second.start_date = made.ORIGIN + 1500
    site.channels.append(second)
    site.end_date = second.end_date = moved.start_date = obspy.UTCDateTime(2015, 1, 1)
    moved.latitude, moved.channels = site.latitude + 0.5, []
    inventory[0].stations.append(moved)
    for name in ("in/.old", "elsewhere"):
        (tmp_path / name).mkdir(parents=True)
    inventory.write(text := io.BytesIO(), "STATIONXML")
    (tmp_path / "elsewhere/inventory.xml.gz").write_bytes(gzip.compress(text.getvalue()))
    (tmp_path / "in/.old/inventory.xml").write_bytes(text.getvalue()[:900])
    (tmp_path / "in/link").symlink_to(tmp_path / "elsewhere")
    catalog.write(str(tmp_path / "in/catalogue.xml"), "QUAKEML")
    # An accelerometer and a channel that is too coarse lie beside each seismometer.
    others = [
        obspy.Trace(
            trace.data[::-20].copy(),
            {**trace.stats, "channel": code, "delta": 20 * trace.stats.delta, "npts": len(trace.data[::-20])},
        )
        for trace in stream.select(channel="LHZ")
        for code in ("LNZ", "VHZ")
    ]
    (stream + obspy.Stream(others)).write(str(tmp_path / "in/all"), "MSEED")
    result = array(tmp_path, tmp_path / "in")
    assert not result["trace_reason"].any()
    assert result["station_lat"][0] == STATIONS["S0"][0]
    assert result.miss() < 0.003

    for channel in (channel for site in inventory[0] for channel in site):
        channel.response = Response(instrument_sensitivity=channel.response.instrument_sensitivity)
    (tmp_path / "elsewhere/inventory.xml.gz").unlink()
    inventory.write(str(tmp_path / "in/inventory.xml"), "STATIONXML")
    assert "no response stages" in array(tmp_path, tmp_path / "in").warnings[0]
