"""An FDSN data centre on loopback: station and event queries by GET, and bulk dataselect by POST."""

import copy
import hashlib
import io
import os
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from unittest.mock import patch
from urllib.parse import parse_qsl, urlsplit
from urllib.request import parse_http_list, parse_keqv_list

from obspy import Catalog, Stream, UTCDateTime

_REALM, _NONCE = "FDSN", "0123456789abcdef"


@dataclass
class Control:
    """What the centre was asked, and how it is to misbehave. Services are "station", "event" and "dataselect"."""

    # By service: a dict of parameters for each query, or for dataselect a list of (NET.STA.LOC.CHA, start, end).
    requests: dict = field(default_factory=lambda: defaultdict(list))
    # By service, one for each coming request: a status of HTTP, bytes to send instead, "cut", "stall" or None.
    faults: dict = field(default_factory=lambda: defaultdict(list))
    # (user, password), if the records are restricted.
    account: tuple | None = None


def direct():
    """Return a context in which no proxy variable diverts loopback, for this process and its children."""
    return patch.dict(os.environ, no_proxy="127.0.0.1", NO_PROXY="127.0.0.1")


@contextmanager
def fdsn_server(inventory, catalog, stream, control=None):
    """Serve a data centre and yield its URL. None for any of the three makes a centre without that service."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server, direct():
        server.holdings = {"station": inventory, "event": catalog, "dataselect": stream}
        server.control, server.closing = control or Control(), threading.Event()
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.closing.set()
            server.shutdown()
            thread.join()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self._serve(dict(parse_qsl(urlsplit(self.path).query)), ("station", "event"))

    def do_POST(self):
        rows = [line.split() for line in self.rfile.read(int(self.headers["Content-Length"])).decode().splitlines()]
        bulk = [(".".join(row[:4]).replace(".--.", ".."), *map(UTCDateTime, row[4:])) for row in rows if len(row) == 6]
        self._serve(bulk, ("dataselect",))

    def log_message(self, *_):
        pass

    def _serve(self, query, services):
        routes = {f"/fdsnws/{name}/1/{end}": name for name in services for end in ("query", "queryauth")}
        service, control = routes.get(urlsplit(self.path).path), self.server.control
        if (holding := self.server.holdings.get(service)) is None:
            return self._send(404)
        if service == "dataselect" and control.account:
            if not self.path.endswith("queryauth"):
                return self._send(403)
            if not self._authorised(*control.account):
                return self._send(401)
        control.requests[service].append(query)
        fault = control.faults[service].pop(0) if control.faults[service] else None
        if fault == "stall":
            return self.server.closing.wait()
        if isinstance(fault, int):
            return self._send(fault, f"Error {fault}\n{self.headers['Authorization'] or ''}".encode())
        if isinstance(fault, bytes):
            return self._send(200, fault)
        body = {"station": _stations, "event": _events, "dataselect": _records}[service](holding, query)
        return self._send(200 if body else 204, body[:-200] if fault == "cut" else body)

    def _authorised(self, user, password):
        def md5(*words):
            return hashlib.md5(":".join(words).encode()).hexdigest()

        given = parse_keqv_list(parse_http_list(self.headers.get("Authorization", "").removeprefix("Digest ")))
        return given.get("response") == md5(md5(user, _REALM, password), _NONCE, md5(self.command, self.path))

    def _send(self, code, body=b""):
        self.send_response(code)
        if code == 401:
            self.send_header("WWW-Authenticate", f'Digest realm="{_REALM}", nonce="{_NONCE}"')
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


def _matches(query, key, code):
    return any(fnmatchcase(code, "" if word == "--" else word) for word in query.get(key, "*").split(","))


def _within(query, **values):
    return all(
        float(query.get(f"min{key}", "-inf")) <= value <= float(query.get(f"max{key}", "inf"))
        for key, value in values.items()
    )


def _overlaps(query, start, end):
    return (start is None or "endtime" not in query or start <= UTCDateTime(query["endtime"])) and (
        end is None or "starttime" not in query or end >= UTCDateTime(query["starttime"])
    )


def _encode(content, form, **options):
    buffer = io.BytesIO()
    if len(content):
        content.write(buffer, format=form, **options)
    return buffer.getvalue()


def _stations(inventory, query):
    inventory = copy.deepcopy(inventory)
    for network in inventory:
        for station in network:
            station.channels = [
                channel
                for channel in station
                if _matches(query, "location", channel.location_code)
                and _matches(query, "channel", channel.code)
                and _overlaps(query, channel.start_date, channel.end_date)
            ]
        network.stations = [
            station
            for station in network
            if station.channels
            and _matches(query, "station", station.code)
            and _within(query, latitude=station.latitude, longitude=station.longitude)
        ]
    inventory.networks = [net for net in inventory if net.stations and _matches(query, "network", net.code)]
    return _encode(inventory, "STATIONXML", level=query.get("level", "station"))


def _events(catalog, query):
    found = []
    for event in catalog:
        origin = event.preferred_origin() or event.origins[0]
        values = {"latitude": origin.latitude, "longitude": origin.longitude, "depth": (origin.depth or 0) / 1000}
        if event.magnitudes:
            values["magnitude"] = (event.preferred_magnitude() or event.magnitudes[0]).mag
        if _overlaps(query, origin.time, origin.time) and _within(query, **values):
            found.append(event)
    return _encode(Catalog(found), "QUAKEML")


def _records(stream, bulk):
    # A sample beyond each end, as a real centre sends whole blocks.
    pieces = [
        trace.slice(start - trace.stats.delta, end + trace.stats.delta).copy()
        for name, start, end in bulk
        for trace in stream
        if fnmatchcase(trace.id, name) and trace.stats.starttime <= end and start <= trace.stats.endtime
    ]
    return _encode(Stream(pieces), "MSEED", reclen=512)
