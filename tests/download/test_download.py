"""`hpcdisp download` against a mock data centre on loopback."""

import io
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from fdsn_mock import Control, direct, fdsn_server
from obspy import Catalog, Inventory, Stream, Trace, UTCDateTime, read, read_events, read_inventory
from obspy.core.event import Event, Magnitude, Origin
from obspy.core.inventory import Channel, Network, Response, Station
from obspy.geodetics import gps2dist_azimuth
from support import columns, command, hpcdisp, refusal, run, wait_until

from hpcdisp.cli.download import download
from hpcdisp.download import service, waveforms
from hpcdisp.errors import InputError, InputWarning

T0, DAY, STEP = UTCDateTime(2020, 3, 1), 86400, 10
# The events that the defaults select, by their direction from the stations, which straddle the date line.
NORTH, EAST, SOUTH = "20200301010000", "20200302020000", "20200303030000"
A, B, C = "YS.PL01..LHZ", "YS.PL02.00.LHZ", "YS.XX03..LHZ"


def station(code, lat, lon, location="", start=T0 - 9 * DAY, end=None):
    response = Response.from_paz([0j], [-1 + 0j], 1500.0, input_units="M/S", output_units="COUNTS")
    channels = [
        Channel(name, location, lat, lon, 0, 0, start_date=start, end_date=end, response=response)
        for name in ("LHZ", "LHE")
    ]
    return Station(code, lat, lon, 0, channels=channels, start_date=start)


def event(hours, lat, lon, depth=10, magnitude=6.5):
    origin = Origin(time=T0 + 3600 * hours, latitude=lat, longitude=lon, depth=1000 * depth)
    return Event(origins=[origin], magnitudes=[Magnitude(mag=magnitude)])


def trace(name):
    """Each sample is its own time in seconds from T0."""
    codes = dict(zip(("network", "station", "location", "channel"), name.split("."), strict=True))
    return Trace(np.arange(-DAY, 5 * DAY, STEP, dtype=np.int32), {**codes, "starttime": T0 - DAY, "delta": STEP})


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    hosts, resolve = set(), socket.getaddrinfo

    def guarded(host, *arguments, **options):
        hosts.add(host)
        assert host == "127.0.0.1"
        return resolve(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)
    monkeypatch.setattr(service, "PAUSES", (0, 0, 0))
    monkeypatch.delenv(service.USER, raising=False)
    monkeypatch.delenv(service.PASSWORD, raising=False)
    yield
    assert hosts <= {"127.0.0.1"}


@pytest.fixture
def dead_url():
    with socket.socket() as bound, direct():
        bound.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{bound.getsockname()[1]}"


@pytest.fixture
def centre(tmp_path):
    stations = [
        station("PL01", 1, 179),
        station("PL02", 1, -179, "00", end=T0 + 2 * DAY),
        station("XX03", -2, 180, start=T0 + 1.5 * DAY),
    ]
    inventory = Inventory([Network("YS", stations), Network("ZZ", [station("PL09", 40, 10)])])
    catalog = Catalog([event(1, 50, 175), event(26, 0, -120), event(51, -40, 180)])
    # Too small, too deep, too near, too far and too late.
    catalog.extend([event(4, 50, 175, magnitude=5), event(5, 50, 175, depth=300), event(6, 5, 180), event(7, 0, 5)])
    catalog.append(event(90, 50, 175))
    stream, control, folder = Stream([trace(name) for name in (A, B, C, "YS.PL01..LHE")]), Control(), tmp_path / "study"
    with fdsn_server(inventory, catalog, stream, control) as url:
        words = [str(folder), "--service", url, "--network", "YS", "--start", "2020-03-01", "--end", "2020-03-04"]
        yield SimpleNamespace(
            inventory=inventory,
            catalog=catalog,
            stream=stream,
            control=control,
            folder=folder,
            url=url,
            words=words,
            bulks=control.requests["dataselect"],
            download=lambda *more: download.main([*words, *more], standalone_mode=False),
        )


def held(folder):
    """The channels in each folder of records."""
    return {
        path.name: sorted(file.name.removesuffix(".mseed") for file in path.iterdir())
        for path in folder.iterdir()
        if path.is_dir()
    }


def samples(folder, batch, name):
    (found,) = read(folder / batch / f"{name}.mseed")
    assert found.id == name and found.stats.starttime == T0 + int(found.data[0])
    return found.data


def channels(folder):
    return sorted(read_inventory(folder / "stations.xml").get_contents()["channels"])


def hours(folder):
    return sorted((found.origins[0].time - T0) / 3600 for found in read_events(folder / "events.xml"))


ALL = {NORTH: [A, B], EAST: [A, B], SOUTH: [A, C]}


def test_the_command_fetches_events_whatever_the_proxy(centre, dead_url):
    done = hpcdisp("download", *centre.words, env={"http_proxy": dead_url, "HTTP_PROXY": dead_url})
    assert done.stdout == "" and "3/3" in done.stderr and "6 written" in done.stderr
    assert held(centre.folder) == ALL
    assert [[row[0] for row in bulk] for bulk in centre.bulks] == list(ALL.values())
    assert channels(centre.folder) == [A, B, C] and hours(centre.folder) == [1, 26, 51]
    response = read_inventory(centre.folder / "stations.xml").get_response(A, T0)
    assert response.response_stages[0].stage_gain == 1500
    for name, lon in ((A, 179), (B, -179)):
        end = 26 * 3600 + gps2dist_azimuth(1, lon, 0, -120)[0] / 2000 + 600
        assert np.array_equal(samples(centre.folder, EAST, name), np.arange(26 * 3600, end, STEP))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--back-azimuth 330:30", {NORTH: 2}),
        ("--back-azimuth 80:100 --back-azimuth 170:190", {EAST: 2, SOUTH: 2}),
        ("--distance :10", {"20200301060000": 2}),
        ("--magnitude 4:5.5", {"20200301040000": 2}),
        ("--depth 200:", {"20200301050000": 2}),
        ("--box 179.5,-178,-5,5", {NORTH: 1, EAST: 1, SOUTH: 1}),
        ("--box 178,179.5,0,5 --channel LH?", {NORTH: 2, EAST: 2, SOUTH: 2}),
        ("--location 00", {NORTH: 1, EAST: 1}),
        ("--station XX*", {SOUTH: 1}),
    ],
)
def test_options_select(centre, capsys, options, expected):
    assert centre.download("--dry-run", *options.split()) == 0
    table = columns(capsys.readouterr().out)
    assert {f"{name:.0f}": count for name, count in zip(table["event"], table["channels"], strict=True)} == expected
    assert not centre.folder.exists() and not centre.bulks


def test_dry_run_counts_from_the_centre(centre, capsys):
    centre.download("--dry-run")
    table = columns(capsys.readouterr().out)
    assert table["distance_deg"] == pytest.approx([50.2, 60, 40], abs=0.3)
    assert table["back_azimuth_deg"] == pytest.approx([355.8, 90, 180], abs=0.1)
    centre.download("--dry-run", "--continuous")
    assert capsys.readouterr().out == "day,channels\n2020-03-01,2\n2020-03-02,3\n2020-03-03,2\n"


def test_again_fetches_only_what_is_missing(centre):
    centre.download()
    (centre.folder / EAST / f"{B}.mseed").unlink()
    centre.catalog[0].origins[0].time += 2
    assert centre.download() == centre.download() == 0
    assert [[row[0] for row in bulk] for bulk in centre.bulks[3:]] == [[B]]
    assert held(centre.folder) == ALL and hours(centre.folder) == [1, 26, 51]


def test_another_request_loses_nothing(centre):
    centre.download("--station", "PL01", "--channel", "LHE", "--end", "2020-03-02")
    centre.download("--start", "2020-03-03")
    assert channels(centre.folder) == ["YS.PL01..LHE", A, B, C] and hours(centre.folder) == [1, 51]
    assert len(read_inventory(centre.folder / "stations.xml")[0]) == 3
    (centre.folder / "events.xml").write_text("notes")
    with pytest.raises(InputError, match=r"events\.xml cannot be read"):
        centre.download()
    assert (centre.folder / "events.xml").read_text() == "notes"


def test_days_are_whole(centre):
    assert centre.download("--continuous", "--start", "2020-03-01T18:00", "--end", "2020-03-03T06:00") == 0
    assert held(centre.folder) == {"2020-03-01": [A, B], "2020-03-02": [A, B, C], "2020-03-03": [A, C]}
    for day in range(3):
        assert np.array_equal(samples(centre.folder, f"2020-03-0{day + 1}", A), day * DAY + np.arange(0, DAY, STEP))
    assert not (centre.folder / "events.xml").exists() and not centre.control.requests["event"]


def test_a_day_that_was_not_over_is_fetched_again(centre, monkeypatch):
    noon = T0 + 1.5 * DAY
    with monkeypatch.context() as patch:
        patch.setattr(waveforms, "time", SimpleNamespace(time=lambda: noon.timestamp))
        centre.stream[0].trim(endtime=noon)
        centre.download("--continuous", "--station", "PL01")
    assert samples(centre.folder, "2020-03-02", A)[-1] == 1.5 * DAY
    centre.stream[0] = trace(A)
    centre.download("--continuous", "--station", "PL01")
    assert samples(centre.folder, "2020-03-02", A)[-1] == 2 * DAY - STEP
    assert [(bulk[0][1] - T0) / DAY for bulk in centre.bulks] == [0, 1, 1, 2]
    assert held(centre.folder)["2020-03-02"] == [A]


def test_no_data_is_no_failure_and_gaps_are_kept(centre, capsys):
    centre.stream.traces = [trace(B).slice(T0, T0 + 4000), trace(B).slice(T0 + 5000, T0 + DAY)]
    assert centre.download() == 0
    assert held(centre.folder) == {NORTH: [B]}
    assert [piece.data[0] for piece in read(centre.folder / NORTH / f"{B}.mseed")] == [3600, 5000]
    assert f"{SOUTH}: no data for {A}, {C}" in capsys.readouterr().err


def test_codes_cannot_name_other_files(centre, tmp_path):
    centre.inventory[0].stations += [station("/../../x", 0, 180), station("PL04", 0, 180, "/")]
    stray, answer = Stream([trace(A), trace(A)]).slice(T0, T0 + 9000), io.BytesIO()
    stray[1].stats.network, stray[1].stats.station = "..", "/../x"
    stray.write(answer, format="MSEED")
    centre.control.faults["dataselect"] = [answer.getvalue()]
    with pytest.warns(InputWarning, match="cannot name a file"):
        assert centre.download() == 0
    assert held(centre.folder) == {**ALL, NORTH: [A]} and channels(centre.folder) == [A, B, C]
    assert len(list(tmp_path.rglob("*"))) == 1 + 2 + 3 + 5


def test_events_of_one_second_share_no_folder(centre):
    centre.catalog.append(event(1.0001, -50, 170, magnitude=7))
    with pytest.warns(InputWarning, match=NORTH):
        centre.download("--end", "2020-03-02")
    assert [found.magnitudes[0].mag for found in read_events(centre.folder / "events.xml")] == [7]


def test_passing_errors_are_retried(centre):
    centre.control.faults.update(station=[503], event=[500, b"<html>"], dataselect=[429, "stall", "cut"])
    assert centre.download("--timeout", "1") == 0
    assert held(centre.folder) == ALL and len(centre.bulks) == 6


def test_lasting_errors_are_listed(centre, capsys):
    centre.control.faults["dataselect"] = [503] * 4 + [413]
    assert centre.download() == 3
    failures = [line for line in capsys.readouterr().err.splitlines() if ": failed: " in line]
    assert [line[:14] for line in failures] == [NORTH, EAST] and "503" in failures[0] and "fewer" in failures[1]
    assert held(centre.folder) == {SOUTH: [A, C]}
    assert centre.download() == 0 and held(centre.folder) == ALL


def test_restricted_data(centre, monkeypatch, capsys):
    centre.control.account = ("someone", "sesame")
    assert centre.download() == 3
    monkeypatch.setenv(service.USER, "someone")
    with pytest.raises(InputError, match="set both"):
        centre.download()
    monkeypatch.setenv(service.PASSWORD, "sesamoid")
    assert centre.download("--end", "2020-03-05") == 3
    monkeypatch.setenv(service.PASSWORD, "sesame")
    centre.control.faults["dataselect"] = [503] * 8
    assert centre.download() == 3 and held(centre.folder) == {SOUTH: [A, C]}
    said = capsys.readouterr().err
    assert all(words in said for words in ("403", "401", service.PASSWORD, "not tried"))
    stored = b"".join(path.read_bytes() for path in centre.folder.rglob("*") if path.is_file())
    assert not any(secret in said or secret.encode() in stored for secret in ("someone", "sesam"))


def test_events_from_another_centre(centre):
    with fdsn_server(centre.inventory, None, centre.stream) as url:
        with pytest.raises(InputError, match=r"no event service.*--event-service"):
            centre.download("--service", url)
        assert centre.download("--service", url, "--event-service", centre.url) == 0
    assert held(centre.folder) == ALL and not centre.bulks


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--service no/url", "neither a URL"),
        ("--service {secret}", "^a service's URL cannot hold credentials; set [A-Z_ and]+$"),
        ("--start March", "not a date"),
        ("--end 2020-03-01", "later than"),
        ("--magnitude 7:6", "rising range"),
        ("--distance nan:20", "rising range"),
        ("--back-azimuth 30", "two directions"),
        ("--box 1,2,3", "not a box"),
        ("--station a/b", "list of codes"),
        ("--timeout 0", "above 0"),
        ("--continuous --back-azimuth 0:90", "drop --back-azimuth$"),
        ("--network QQ", r"no channel QQ\.\*\.\*\.LHZ"),
        ("--magnitude 9:", "no event matches"),
        ("--back-azimuth 260:280", "none of the 5 found"),
        ("--station XX03 --back-azimuth 330:30", "no channel was running"),
        ("--continuous --start 2900-01-01 --end 2900-01-03", "no channel was running"),
    ],
)
def test_refusals(centre, options, message):
    with pytest.raises(InputError, match=message):
        centre.download(*options.format(secret=centre.url.replace("//", "//me:sesame@")).split())
    assert not centre.folder.exists()


def test_there_is_no_default_service(centre):
    assert "--service" in refusal("download", centre.folder, *centre.words[3:])


def test_unreachable_service(centre, dead_url):
    (line,) = hpcdisp("download", *centre.words, "--service", dead_url, status=1).stderr.splitlines()
    assert line.startswith(f"hpcdisp: error: cannot reach the station service of {dead_url}") and "refused" in line
    assert not centre.folder.exists()


def test_interrupt_while_waiting(centre):
    centre.control.faults["dataselect"] = [None, "stall"]
    with subprocess.Popen(command("download", *centre.words), stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: len(centre.bulks) == 2, 60)
        finally:
            process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == -signal.SIGINT and held(centre.folder) == {NORTH: [A, B]}


def test_interrupt_while_writing(tmp_path):
    script = """
import os, pathlib, signal
from hpcdisp.download.study_folder import write
signal.signal(signal.SIGINT, signal.SIG_DFL)
os.fsync = lambda _: signal.raise_signal(signal.SIGINT)
write(pathlib.Path("record"), b"whole")
"""
    run([sys.executable, "-c", script], status=-signal.SIGINT, cwd=tmp_path)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"record": b"whole"}


def test_help_needs_no_obspy():
    run([sys.executable, "-c", "import sys, hpcdisp.cli.commands; assert 'obspy' not in sys.modules"])
