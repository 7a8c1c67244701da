"""The measuring functions give the numbers of their commands, from folders and from ObsPy objects alike."""

import os
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import obspy
import pandas as pd
import pytest
import seismograms as made
from obspy.core.event import Catalog, Event
from obspy.core.inventory import Inventory
from seismograms import write_correlations, write_days, write_events
from support import hpcdisp as command

import hpcdisp
from hpcdisp import Curve, InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("ignore::hpcdisp.InputWarning")

PERIODS = [25, 40, 60]
EARTHQUAKE_METHODS = {"array": hpcdisp.measure_array, "two-station": hpcdisp.measure_two_station}


def read_all(folder, pattern="**/*.sac"):
    """Return the traces of a folder's files, in the order of their names."""
    with warnings.catch_warnings(action="ignore"):
        return obspy.Stream(
            [trace for path in sorted(map(str, Path(folder).glob(pattern))) for trace in obspy.read(path)]
        )


def by_command(path, *words):
    command(*words, "-o", path)
    return hpcdisp.open_result(path)


def assert_same(first, *others):
    """Require the same bits in the last stages' arrays, except for those that name or index the input files."""
    expected = first.dataset(first.stages[-1])
    names = [name for name in expected.variables if not name.startswith(("record_", "skipped_", "pair_source"))]
    assert {"observed", "correlation"} & set(names)
    for other in others:
        arrays = other.dataset(other.stages[-1])
        for name in names:
            np.testing.assert_array_equal(arrays[name].values, expected[name].values, err_msg=name)


def miss(result):
    curve = result.table("curve").query("kind == 'phase'")
    return np.abs(curve["velocity_km_s"] / made.phase_velocity(curve["period_s"]) - 1).max()


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    return write_events(tmp_path_factory.mktemp("events"), events=range(2))


@pytest.fixture(scope="module")
def centre():
    return made.data_centre()


@pytest.fixture(scope="module")
def correlations(tmp_path_factory):
    return write_correlations(tmp_path_factory.mktemp("noise") / "in", names=("S0", "S1", "S2", "S3"))


@pytest.mark.parametrize("kind", EARTHQUAKE_METHODS)
def test_earthquakes_with_sac_headers(tmp_path, events, kind):
    measure, stream = EARTHQUAKE_METHODS[kind], read_all(events)
    expected = by_command(tmp_path / "out.h5", "measure", kind, events, "--periods", "25,40,60")
    assert miss(expected) < 0.004
    shuffled = [stream[int(index)] for index in np.random.default_rng(0).permutation(len(stream))]
    assert_same(
        expected,
        measure(Path(events), periods=PERIODS),
        measure(stream, periods=np.array(PERIODS)),
        measure([obspy.Stream(shuffled[:7]), *shuffled[7:]], pd.Series(PERIODS)),
    )


def test_traces_that_were_cut_and_renamed_keep_their_time(tmp_path, events):
    """ObsPy leaves `stats.sac` as it was read, and mends it only as it writes a file."""
    stream = read_all(events, "0/*.sac")
    for index, trace in enumerate(stream):
        trace.trim(trace.stats.starttime + 14 * index)
        trace.stats.station = f"N{index}"
    result = hpcdisp.measure_array(stream, PERIODS)
    assert result.dataset()["station_name"].values.tolist() == [f"XX.N{index}" for index in range(9)]
    assert miss(result) < 0.003


def test_resampled_traces_have_their_new_step(events):
    stream = read_all(events, "0/*.sac")
    stream[3].decimate(2, no_filter=True)
    result = hpcdisp.measure_array(stream, PERIODS)
    assert result.table("events")["stations"].tolist() == [9]
    assert miss(result) < 0.003


@pytest.mark.parametrize("kind", EARTHQUAKE_METHODS)
def test_inventory_and_catalog(tmp_path, centre, kind):
    """The stream has integers, responses, horizontal channels, two rates and a channel that points down."""
    measure, (inventory, catalog, stream) = EARTHQUAKE_METHODS[kind], centre
    stream, before = stream.select(station="S[0-5]"), pickle.dumps(centre)
    given = measure(stream, stations=inventory, events=catalog, periods=PERIODS)
    assert pickle.dumps(centre) == before
    assert miss(given) < 0.004

    (folder := tmp_path / "in").mkdir()
    inventory.write(str(folder / "inventory.xml"), "STATIONXML")
    catalog.write(str(folder / "catalogue.xml"), "QUAKEML")
    stream.write(str(folder / "records"), "MSEED")
    assert_same(
        by_command(tmp_path / "out.h5", "measure", kind, folder, "--periods", "25,40,60"),
        given,
        measure(stream, PERIODS, inventory=inventory, catalog=catalog),
        measure(stream, PERIODS, stations=folder / "inventory.xml", events=str(folder / "catalogue.xml")),
        measure(folder / "records", PERIODS, stations=inventory, events=catalog),
    )


@pytest.mark.parametrize("output", ["DISP", "VEL"])
def test_a_response_that_obspy_has_removed_is_not_removed_again(centre, output):
    inventory, catalog, stream = centre
    stream = stream.select(station="S[0-5]", component="Z").copy()
    for trace in stream[::2] if output == "VEL" else stream:
        trace.remove_response(inventory, output, water_level=None, pre_filt=(0.002, 0.004, 0.1, 0.2))
    assert miss(hpcdisp.measure_array(stream, PERIODS, inventory=inventory, catalog=catalog)) < 0.004


def test_a_step_that_is_no_binary_fraction(tmp_path, centre):
    """A sample's time counts from its miniSEED record or from its trace, which round 0.4 s apart by up to 0.3 µs."""
    inventory, catalog, stream = centre
    stream.write(str(tmp_path / "records"), "MSEED")
    results = [
        hpcdisp.measure_array(source, PERIODS, stations=inventory, events=catalog) for source in (stream, tmp_path)
    ]
    assert results[0].curve().velocity == pytest.approx(results[1].curve().velocity, rel=1e-8)


def test_long_masked_traces_hold_several_events(tmp_path, centre):
    inventory, catalog, stream = centre
    merged = stream.select(channel="LHZ", station="S[0-5]").copy().merge()
    merged.select(station="S1")[0].data[600:700] = np.ma.masked
    assert len(merged) == 6
    before = pickle.dumps(merged)
    result = hpcdisp.measure_array(merged, PERIODS, stations=inventory, events=catalog)
    assert pickle.dumps(merged) == before
    assert result.table("events")["stations"].tolist() == [5, 6]
    assert result.table("rejections").query("what == 'record'")["name"].tolist() == ["XX.S1"]
    merged.copy().split().write(str(tmp_path / "records"), "MSEED")
    assert_same(result, hpcdisp.measure_array(tmp_path, PERIODS, stations=inventory, events=catalog))


def test_correlate(tmp_path):
    """One station has a gap, and another has its own rate and instants."""
    folder, settings = write_days(tmp_path / "in", [0, 1]), {"bands": [(4, 30)], "max_lag": 100}
    stream = read_all(folder, "*")
    merged = stream.copy().merge()
    assert np.ma.is_masked(merged.select(station="C")[0].data)
    expected = by_command(tmp_path / "out.h5", "correlate", folder, "--band", "4:30", "--max-lag", "100")
    assert_same(expected, *(hpcdisp.correlate(records, **settings) for records in (folder, stream[::-1])))
    merged.copy().split().write(str(tmp_path / "both_days"), "MSEED")
    assert_same(*(hpcdisp.correlate(records, **settings) for records in (merged, tmp_path / "both_days")))

    first = hpcdisp.correlate(read_all(folder, "?0"), **settings)
    first.save(tmp_path / "first.h5")
    for earlier in (first, tmp_path / "first.h5", hpcdisp.open_result(tmp_path / "first.h5")):
        added = hpcdisp.correlate(stream, add_to=earlier)
        pd.testing.assert_frame_equal(added.table("correlations"), expected.table("correlations"), check_exact=True)


def test_from_continuous_records_to_a_curve(tmp_path):
    stream, settings = read_all(write_days(tmp_path / "in", [0], "AB"), "*"), {"periods": [6, 8], "kinds": ["group"]}
    # A wave of 3 km/s takes the 21.4 s by which B lags.
    sites = [obspy.core.inventory.Station(name, 0, lon, 0) for name, lon in (("A", 0), ("B", 0.57672))]
    stack = hpcdisp.correlate(stream, stations=Inventory([obspy.core.inventory.Network("", sites)]))
    result = hpcdisp.measure_noise(stack, **settings)
    assert (stack.stages, result.stages) == (["correlate"], ["correlate", "noise"])
    assert result.table("curve")["velocity_km_s"].tolist() == pytest.approx([3, 3], rel=0.01)
    stack.save(path := tmp_path / "stack.h5")
    expected = by_command(tmp_path / "out.h5", "measure", "noise", path, "--periods", "6,8", "--kinds", "group")
    assert_same(expected, result, *(hpcdisp.measure_noise(s, **settings) for s in (path, hpcdisp.open_result(path))))

    # Picks that are made again stand alone, so that a tomography does not count their paths twice.
    again = hpcdisp.measure_noise(result, **settings)
    assert again.stages == ["noise"]
    assert_same(result, again)

    result.save(tmp_path / "both.h5")
    findings = command("verify", tmp_path / "both.h5").stdout
    assert "correlate: its tasks are not repeated" in findings
    assert "noise pairs, 1 of 1 tasks: identical" in findings


def test_noise(tmp_path, correlations):
    expected = by_command(tmp_path / "out.h5", "measure", "noise", correlations, "--periods", "8,15")
    assert miss(expected) < 0.004
    stream = read_all(correlations)
    before = pickle.dumps(stream)
    assert_same(expected, *(hpcdisp.measure_noise(source, periods=[8, 15]) for source in (correlations, stream)))
    assert pickle.dumps(stream) == before
    # The traces now start at lag 0, though their headers still say -500 s.
    assert miss(hpcdisp.measure_noise(stream.trim(obspy.UTCDateTime(0)), periods=[8, 15])) < 0.004


def test_a_guide_may_be_a_curve(tmp_path, correlations):
    file, periods = f"{correlations}/S0_S2.sac", np.array([5.0, 8, 15, 25])
    distance = made.km(made.STATIONS["S0"], made.STATIONS["S2"])
    next_branch = distance / (distance / made.phase_velocity(periods) + periods)
    np.savetxt(tmp_path / "guide.txt", np.column_stack([periods, next_branch]))
    guides = Curve(periods, next_branch, 0.1), tmp_path / "guide.txt", [{"file": tmp_path / "guide.txt"}]
    results = [hpcdisp.measure_noise(file, [8, 15], guide=guide, kinds=["phase"]) for guide in guides]
    assert results[0].curve().velocity == pytest.approx(next_branch[1:3], rel=0.003)
    assert_same(*results)


def test_traces_that_cannot_be_used_are_named(events):
    stream = read_all(events, "0/*.sac")
    stream[0].data = np.ma.masked_all(100)
    stream[1].stats.sac.stla = 123.0
    stream[2].stats.sac.evdp = "deep"
    stream += obspy.Trace(np.frombuffer(b"a log", "S1"), {"station": "S3", "channel": "LOG"})
    with pytest.warns(InputWarning, match="left out the trace XX.S0..LHZ #0 .* and 3 more traces"):
        result = hpcdisp.measure_array(stream, PERIODS)
    reasons = result.table("rejections").query("what == 'trace'")["reason"].tolist()
    assert [word in reason for word, reason in zip(("samples", "stla", "evdp", "samples"), reasons, strict=True)] == [
        True
    ] * 4
    assert result.table("events")["stations"].tolist() == [6]


def test_no_file_is_written_and_mpi_is_not_loaded(tmp_path, events, correlations):
    script = f"""
import os, sys, obspy, hpcdisp
streams = [obspy.read(folder + "/*") for folder in {(f"{events}/0", correlations, write_days(tmp_path, [0], "AB"))}]
written = set()
sys.addaudithook(lambda event, args: event == "open" and args[2] & (os.O_WRONLY | os.O_RDWR) and written.add(args[0]))
hpcdisp.measure_array(streams[0], [40]), hpcdisp.measure_two_station({events!r}, [40])
hpcdisp.measure_noise(streams[1], [10]), hpcdisp.correlate(streams[2])
print(list(written - {{os.devnull}}), "mpi4py.MPI" in sys.modules)
"""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == "[] False\n"


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"records": np.zeros(9)}, TypeError, "records must be a folder, an ObsPy Stream, .* not ndarray"),
        ({"records": ["a.sac", "b.sac"]}, TypeError, "not a list with str in it"),
        ({"records": obspy.Stream()}, InputError, "records holds no traces"),
        ({"records": "no/such/folder"}, InputError, "no/such/folder: No such file"),
        ({"stations": Catalog()}, TypeError, "stations must be an ObsPy Inventory or a file, not Catalog"),
        ({"stations": None, "inventory": {"S0": (1, 2)}}, TypeError, "inventory must be an ObsPy Inventory"),
        ({"inventory": "stations.xml"}, TypeError, "give either stations or inventory, not both"),
        ({"catalog": "events.xml"}, TypeError, "give either events or catalog, not both"),
        ({"events": [1]}, TypeError, "events must be an ObsPy Catalog or a file, not list"),
        ({"stations": Inventory()}, InputError, "the Inventory has no stations"),
        ({"events": Catalog([Event()])}, InputError, "the Catalog has no event with an origin"),
        ({"events": None}, InputError, "the records name no earthquake"),
        ({"stations": None}, InputError, "0 of the 9 stations have coordinates"),
        ({"channels": "BH?"}, InputError, r"there are no records of BH\?, only of LHN, LHZ"),
        ({"periods": [-1]}, InputError, "periods is '-1'"),
        ({"period": [20]}, InputError, "did you mean 'periods'"),
        ({"guide": 3.5}, TypeError, "guide must be a Curve, .* or a file, not float"),
        ({"guide": Curve([1, 2], [3, 3], 0.1)}, InputError, "covers 1 to 2 s, and none of the periods$"),
    ],
)
def test_wrong_arguments(centre, arguments, error, message):
    inventory, catalog, stream = centre
    with pytest.raises(error, match=message):
        hpcdisp.measure_two_station(**{"records": stream, "stations": inventory, "events": catalog} | arguments)


def test_the_wrong_kind_of_data(events, correlations, centre):
    with pytest.raises(InputError, match="this is a seismogram"):
        hpcdisp.measure_noise(read_all(events), [10])
    with pytest.raises(InputError, match=r"has no `stats\.sac`"):
        hpcdisp.measure_noise(centre[2], [10])
    with pytest.raises(InputError, match="the result holds no correlations"):
        hpcdisp.measure_noise(hpcdisp.measure_array(events, 40), [10])
    with pytest.raises(InputError, match="this is a correlation, not a seismogram"):
        hpcdisp.correlate(read_all(correlations))
    with pytest.raises(TypeError, match="add_to must be a result of correlate or its file"):
        hpcdisp.correlate(events, add_to=centre[2])


@pytest.mark.parametrize(
    ("words", "function", "name", "pattern"),
    [
        ("measure array", hpcdisp.measure_array, "ta_arizona_events", "*/*"),
        ("measure two-station", hpcdisp.measure_two_station, "plume_obs_events", "*/*.sac"),
        ("measure noise", hpcdisp.measure_noise, "snsn_north_ccf", "ZZ/*"),
        ("measure noise", hpcdisp.measure_noise, "aftan_ta_pair", "*.SAC"),
        ("correlate", hpcdisp.correlate, "swiss_continuous", "*.SAC"),
        ("correlate", hpcdisp.correlate, "gofar_zd_continuous", "*.mseed"),
    ],
)
@pytest.mark.long
def test_public_data(tmp_path, data, words, function, name, pattern):
    folder = data / name
    periods = {"correlate": [], "measure noise": [10, 15]}.get(words, [40, 50])
    options, settings = (["--periods", ",".join(map(str, periods))], {"periods": periods}) if periods else ([], {})
    lists = {key: path for key in ("stations", "events") if (path := folder / f"{key}.csv").exists()}
    assert_same(
        by_command(tmp_path / "out.h5", *words.split(), folder, *options),
        function(folder, **settings),
        function(read_all(folder, pattern), **settings, **lists),
    )
