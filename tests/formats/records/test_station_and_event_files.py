"""Station lists and catalogues as people have them, and what is said about bad ones."""

import gzip
import math
import pickle
from dataclasses import astuple

import numpy as np
import obspy
import pytest
from obspy.core import event as quake
from obspy.core import inventory as fdsn
from seismic_files import T0, refused, written

from hpcdisp import InputError, InputWarning
from hpcdisp.earth.recordings import Event, Station
from hpcdisp.formats.records.catalogue_files import read_events, xml_kind
from hpcdisp.formats.records.station_files import displacement_response, read_stations

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


# Stations


@pytest.mark.parametrize(
    "text",
    [
        "network,station,latitude,longitude,site\nXX,1E3,1.5,2.5,Hill 3 4\nXX,007,-3,4,\nXX,NAN,5,6,a\nXX,ab,7,8,b\n",
        "Lon;Lat;Net;Code;Name\n2,5;1,5;XX;1E3;Hill\n4;-3;XX;007;\n6;5;XX;NAN;a\n8;7;XX;ab;b\n8;7;XX;ab;b\n",
        "#Network | Station | Latitude | Longitude | Elevation | SiteName | StartTime | EndTime\n"
        + "".join(
            f"XX|{row}|12.0|Pit #2, Utah, USA|2002-11-19T21:07:00|\n"
            for row in ("1E3|1.5|2.5", "007|-3|4", "NAN|5|6", "ab|7|8")
        ),
        "1E3   \tXX  1.5 2.5\n007 \tXX -3 4\nNAN \tXX 5 6\nab \tXX 7 8\n",
        "XX.1E3 1.5 2.5 100\nXX.007 -3 4 0\nXX.NAN 5 6 0\nXX.ab 7 8 0\n",
        "name\tlat\tlon\nXX.1E3\t\t1.5\t2.5\nXX.007\t-3\t4\nXX.NAN\t5\t6\nXX.ab\t7\t8\n",
    ],
    ids=["csv", "semicolons", "fdsn", "network", "elevation", "tabs"],
)
def test_station_tables(save, text):
    inventory = read_stations(save(text))
    expected = [("XX.1E3", 1.5, 2.5), ("XX.007", -3, 4), ("XX.NAN", 5, 6), ("XX.ab", 7, 8)]
    assert ([astuple(station) for station in inventory.stations], inventory.channels) == (expected, [])


def test_stations_that_are_numbers(save):
    assert read_stations(save("001 10 20\n002 11 21\n")).stations == [Station("001", 10, 20), Station("002", 11, 21)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("A 10 20\nB 102.7 25\n", "line 2: .*swapped"),
        ("A 10 20\nB 11 21\nA 10 22\n", "line 3: A is at another place on line 1"),
        ("A 1O.5 20.5\nB 11 21\n", "line 1: .*not a number"),
        ("A 10 20\nB nan 21\n", "line 2: the latitude is nan"),
        ("station,lat,lon\nA,1,2\n,3,4\n", "line 3: the station has no name"),
        ("station,lat,x\nA,1,2\n", "no column for longitude"),
        ("XX ABC 10 20\nXX ABD 11 21\n", "name them in a header"),
        ("<html><body/></html>", "not StationXML"),
        ('<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"><Source>', "cannot be read"),
        ('<FDSNStationXML xmlns="http://www.fdsn.org/xml/station/1"/>', "lacks a required element"),
    ],
)
def test_bad_stations(save, text, cause):
    refused(read_stations, save(text), cause)


def station_xml():
    stage = fdsn.PolesZerosResponseStage(
        1, 1000.0, 1.0, "M/S", "COUNTS", "LAPLACE (RADIANS/SECOND)", 1.0, [0j], [-0.1 + 0j], abs(1 + 0.1 / (2j * np.pi))
    )
    response = fdsn.Response(
        instrument_sensitivity=fdsn.InstrumentSensitivity(1000.0, 1.0, "M/S", "COUNTS"), response_stages=[stage]
    )
    start = obspy.UTCDateTime(T0)
    vertical = fdsn.Channel("BHZ", "00", 1.5, 2.5, 0, 0, dip=-90, start_date=start, response=response)
    old = fdsn.Channel("BHE", "", 1.0, 2.0, 0, 0, end_date=start, response=fdsn.Response())
    sites = [fdsn.Station("AB", 1.5, 2.5, 0, [vertical], start_date=start), fdsn.Station("AB", 1, 2, 0, [old])]
    return written(fdsn.Inventory([fdsn.Network("XX", sites)]), format="STATIONXML")


def test_station_xml(save):
    path = save(gzip.compress(station_xml()))
    inventory = pickle.loads(pickle.dumps(read_stations(path)))
    assert (xml_kind(path), inventory.stations) == ("stations", [Station("XX.AB", 1.5, 2.5)])
    old, new = inventory.channels
    assert (old.station.lat, old.start, old.end, old.response, math.isnan(old.dip)) == (1, -math.inf, T0, None, True)
    assert (new.location, new.channel, new.start, new.end, new.dip) == ("00", "BHZ", T0, math.inf, -90)
    assert type(new.dip) is type(new.station.lat) is float
    refused(read_events, path, "not QuakeML")


@pytest.mark.parametrize(
    ("unit", "scale", "derivative"), [("M/S", 1, 1), ("m", 1, 0), ("nm/s", 1e9, 1), ("NM/SEC**2", 1e9, 2)]
)
def test_the_response_to_displacement(save, unit, scale, derivative):
    channel = read_stations(save(station_xml().replace(b">M/S<", f">{unit}<".encode()))).channels[1]
    frequencies = np.array([0, 0.01, 0.1, 1])
    s = 2j * np.pi * frequencies
    expected = 1000 * scale * abs(1 + 0.1 / s[-1]) * s / (s + 0.1) * s**derivative
    assert displacement_response(channel, frequencies) == pytest.approx(expected, rel=1e-6)
    assert channel.response.response_stages[0].input_units == unit


def test_responses_that_cannot_serve(save, capfd):
    old, dead = read_stations(save(station_xml())).channels
    dead.response.response_stages[0].stage_gain = 0.0
    pressure = read_stations(save(station_xml().replace(b">M/S<", b">PA<"))).channels[1]
    for channel, cause in ((old, "no response"), (pressure, "not ground motion"), (dead, "cannot be evaluated")):
        with pytest.raises(InputError, match=rf"^XX\.AB\..*{cause}"):
            displacement_response(channel, np.array([0.1]))
    assert capfd.readouterr() == ("", "")


# Catalogues


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("id,origin_time,latitude,longitude,depth_km,mag\n007,2020-01-02T03:04:05.5Z,1.5,-2.5,10,6.1\n", "007"),
        ("Name;Date;Time;Lat;Lon;Depth (m);Mw\nAb c;2020/01/02;3:04:05,5;1,5;-2,5;10000;6,1\n", "Ab c"),
        ("time lat lon depth mag\n2020-01-02 03:04:05.5 1.5 -2.5 10 6.1\n", "20200102030405"),
        ("date time lat lon depth mag\n2020-01-02 03:04:05.5 1.5 -2.5 10 6.1\n", "20200102030405"),
        ("2020-01-02 03:04:05.5 1.5 -2.5 10 6.1\n", "20200102030405"),
        ("time,lat,lon,depth,mag\n2020-01-01 23:34:05.5-03:30,1.5,-2.5,10,6.1\n", "20200102030405"),
        (
            "time,latitude,longitude,depth,mag,magType,nst,gap,dmin,rms,net,id,updated,place,type,depthError,magError\n"
            '2020-01-02T03:04:05.500Z,1.5,-2.5,10,6.1,mww,,,,,us,us70Ab,2021-01-01T00:00:00Z,"5 km N, B",quake,,\n',
            "us70Ab",
        ),
        (
            "#EventID | Time | Latitude | Longitude | Depth/km | Author | Catalog | Contributor | ContributorID "
            "| MagType | Magnitude | MagAuthor | EventLocationName\n"
            "1234|2020-01-02T03:04:05.5|1.5|-2.5|10.0|us,pt|NEIC PDE|us|us1,pt2|Mww|6.1|us|OFF HONSHU, JAPAN\n",
            "1234",
        ),
    ],
    ids=["csv", "semicolons", "spaces", "date", "bare", "offset", "usgs", "fdsn"],
)
def test_event_tables(save, text, name):
    path = save(text)
    assert (xml_kind(path), read_events(path)) == (None, [Event(name, T0 + 0.5, 1.5, -2.5, 10, 6.1)])


def test_events_are_sorted_and_named_apart(save):
    rows = (("a", 9), ("a", 7), ("a_2", 8), ("", 5), ("", 5))
    text = "id,time,lat,lon,depth,mag\n" + "".join(f"{name},2020-01-02T03:04:0{at},1,2,,\n" for name, at in rows)
    events = read_events(save(text))
    assert [event.name for event in events] == ["20200102030405", "20200102030405_2", "a", "a_2", "a_3"]
    assert all(math.isnan(event.depth) and math.isnan(event.magnitude) for event in events)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("01/02/2024 03:04:05,1,2,3", "ambiguous"),
        ("2024-02-01,1,2,3", "not a date and time of day"),
        ("2024-02-30T00:00:00,1,2,3", "does not exist"),
        ("2024-02-01T00:00:00,100,2,3", "swapped"),
        ("2024-02-01T00:00:00,,2,3", "latitude is missing"),
        ("2024-02-01T00:00:00,1,2,33000", "metres"),
    ],
)
def test_bad_events(save, row, cause):
    refused(read_events, save(f"time,lat,lon,depth\n{row}\n"), f"line 2: .*{cause}")


def test_quakeml(save):
    origins = [quake.Origin(time=obspy.UTCDateTime(T0 + n), latitude=n, longitude=2, depth=1500) for n in range(3)]
    sizes = [quake.Magnitude(mag=mag) for mag in (5, 6, 7)]
    preferred = {"preferred_origin_id": origins[2].resource_id, "preferred_magnitude_id": sizes[2].resource_id}
    events = [
        quake.Event(origins=origins[1:], magnitudes=sizes[1:], **preferred),
        quake.Event(),
        quake.Event(origins=origins[:2], magnitudes=sizes[:2]),
    ]
    raw = written(quake.Catalog(events), format="QUAKEML")
    with pytest.warns(InputWarning, match="left out"):
        located = read_events(save(raw))
    assert located == [Event("20200102030405", T0, 0, 2, 1.5, 5), Event("20200102030407", T0 + 2, 2, 2, 1.5, 7)]
    assert xml_kind(save(raw[:-50])) == "events"
    refused(read_events, save(raw[:-50]), "damaged")
    assert xml_kind(save(bytes(range(256)))) is xml_kind(save("<html/>")) is xml_kind(save("")) is None


def test_quakeml_keeps_events_of_any_type(save):
    origin = quake.Origin(time=obspy.UTCDateTime(T0), latitude=1, longitude=2)
    raw = written(quake.Catalog([quake.Event(origins=[origin], event_type="earthquake")]), format="QUAKEML")
    (event,) = read_events(save(raw.replace(b">earthquake<", b">tremor<")))
    assert (event.time, math.isnan(event.depth), math.isnan(event.magnitude)) == (T0, True, True)
