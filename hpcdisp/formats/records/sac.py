"""Reading and writing SAC, binary or alphanumeric, through ObsPy.

This uses ObsPy's header arrays, since its SACTrace makes up a missing `dist` and mangles names that are not ASCII.
"""

import io
import math
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.recordings import DAY, Segment
from hpcdisp.errors import InputError
from hpcdisp.formats.geography.coordinates import place_fault
from hpcdisp.formats.records.foreign import obspy_errors

# These are values of iztype.
AT_BEGINNING, AT_ORIGIN = 9, 11

_UNSET = -12345
_CLOCK = {"nzhour": 3600, "nzmin": 60, "nzsec": 1, "nzmsec": 0.001}
# The times have these indices among the 22 doubles that follow the samples in version 7.
_FOOTER = {"delta": 0, "b": 1, "o": 3}
_ALPHANUMERIC = re.compile(rb"(( *+[-+]?\d*+\.\d*+([eE][-+]?\d++)?){5} *\r?\n){12}")
_MARK = "hpcdisp"


@dataclass(frozen=True, eq=False)
class Sac:
    """A SAC file has the numbers and words of its header, and samples. An unset number is NaN, an unset word ""."""

    path: Path
    numbers: dict[str, float]
    words: dict[str, str]
    samples: Floats

    @property
    def ours(self) -> bool:
        """Return whether `pack_sac` wrote the file, so that a zero is meant and does not stand for "unset"."""
        return self.words["kuser0"] == _MARK

    @property
    def station_name(self) -> str:
        network, code = self.words["knetwk"], self.words["kstnm"]
        return f"{network}.{code}" if network and code and "." not in code else code

    def reference_time(self) -> float:
        """Return the reference time in seconds since 1970, or 0 for a file with no date."""
        year, day = self.numbers["nzyear"], self.numbers["nzjday"]
        if math.isnan(year + day) or year == day == 0:
            return 0.0
        clock = sum(unit * self.number(name, 0.0) for name, unit in _CLOCK.items())
        full_year = year + 1900 * (0 <= year < 100)
        if not (1000 <= full_year < 9000 and 0 <= day <= 366 and abs(clock) < 2 * DAY):
            cause = f"the reference time, {clock:g} s into day {day:g} of the year {year:g}, is not a date"
            raise InputError(cause, path=self.path)
        return ((date(int(full_year), 1, 1) - date(1970, 1, 1)).days + day - 1) * DAY + clock

    def number(self, name: str, default: float) -> float:
        return default if math.isnan(self.numbers[name]) else self.numbers[name]

    def position(self, prefix: str) -> tuple[float, float]:
        """Return the latitude and longitude in degrees of the station ("st") or the event ("ev")."""
        lat, lon = self.numbers[prefix + "la"], self.numbers[prefix + "lo"]
        if math.isnan(lat + lon):
            return math.nan, math.nan
        if fault := place_fault(lat, lon):
            raise InputError(f"in {prefix}la and {prefix}lo, {fault}", path=self.path)
        return lat, lon


def is_sac(head: bytes) -> bool:
    return bool(_byte_order(head) or _ALPHANUMERIC.match(head))


def parse_sac(path: Path, raw: bytes) -> Sac:
    """Parse the bytes of a SAC file."""
    from obspy.io.sac import arrayio, header

    order = _byte_order(raw)
    with obspy_errors(path, "the SAC file is cut short or damaged"):
        if order:
            floats, integers, text, data = arrayio.read_sac(io.BytesIO(raw))
        else:
            # ObsPy takes only full lines of words, and lines of samples that are all of one length.
            lines = [line.ljust(24) for line in raw.splitlines()]
            even = b"\n".join([*lines[:30], b" ".join(lines[30:])])
            floats, integers, text, data = arrayio.read_sac_ascii(io.BytesIO(even))
        values = dict(zip(header.FLOATHDRS + header.INTHDRS, floats.tolist() + integers.tolist(), strict=True))
        samples = data.astype(np.float64)
    numbers = {name: _meant(value) for name, value in values.items()}
    words = {name: _word(text[at : at + _room(name) // 8].tobytes()) for at, name in enumerate(header.STRHDRS)}
    sac = checked_sac(path, numbers, words, samples)
    # ObsPy ignores the footer, without which a time late in the day is off by milliseconds.
    if order and numbers["nvhdr"] == 7 and len(tail := raw[632 + data.nbytes :]) >= 22 * 8:
        footer = struct.unpack_from(order + "22d", tail)
        for name, index in _FOOTER.items():
            # Programs that know only version 6 change the header and leave the footer.
            if math.isclose(footer[index], sac.numbers[name], rel_tol=4e-7) and footer[index] != values[name]:
                sac.numbers[name] = footer[index]
    return sac


def header_values(given: Mapping[str, Any]) -> tuple[dict[str, float], dict[str, str]]:
    """Return the numbers and the words of a header that ObsPy holds, as they would be read from a file."""
    from obspy.io.sac import header

    numbers = dict.fromkeys(header.FLOATHDRS + header.INTHDRS, math.nan)
    for name in numbers.keys() & given.keys():
        value = header.ENUM_VALS.get(given[name], given[name]) if isinstance(given[name], str) else given[name]
        try:
            numbers[name] = math.nan if value is None else _meant(float(value))
        except (TypeError, ValueError):
            raise InputError(f"{name} in the SAC header is {value!r}, not a number") from None
    return numbers, {name: _word(str(given.get(name) or "").encode(errors="replace")) for name in header.STRHDRS}


def checked_sac(path: Path, numbers: dict[str, float], words: dict[str, str], samples: Floats) -> Sac:
    """Return the parts as one `Sac`, unless they are no evenly sampled time series."""
    if numbers["iftype"] in (2, 3, 51):
        raise InputError("the SAC file holds a spectrum or a grid, not a time series", path=path)
    if numbers["leven"] == 0:
        raise InputError("the SAC file is unevenly sampled (leven is false)", path=path)
    if not len(samples):
        raise InputError("the SAC file has no samples", path=path)
    if not 1e-9 < numbers["delta"] < 1e6:
        raise InputError(f"the sampling interval (delta) is unset or impossible: {numbers['delta']:g} s", path=path)
    if math.isnan(numbers["b"]):
        raise InputError("the time of the first sample (b) is unset", path=path)
    if any(abs(time) > 1e10 for time in (numbers["b"], numbers["o"], len(samples) * numbers["delta"])):
        raise InputError("the times in the SAC header (b, o, delta) span centuries", path=path)
    return Sac(path, numbers | {"delta": meant_step(numbers["delta"])}, words, samples)


def meant_step(step: float) -> float:
    """Return the round interval, or that of the round rate, which a step in single precision stands for."""
    for digits in range(1, 5):
        for meant in (float(f"{step:.{digits}g}"), 1 / float(f"{1 / step:.{digits}g}")):
            if math.isclose(meant, step, rel_tol=2.5e-7):
                return meant
    return step


def name_words(name: str) -> dict[str, str]:
    """Return the header's words for a station's name, or none if the name is too long."""
    network, _, code = name.rpartition(".")
    return {"knetwk": network, "kstnm": code} if _fits("knetwk", network) and _fits("kstnm", code) else {}


def pack_sac(trace: Segment, reference: float | None, numbers: Mapping[str, float], words: Mapping[str, str]) -> bytes:
    """Return the bytes of a binary SAC file.

    `reference` is a time in whole milliseconds, or None for no date. A word that is too long stays unset.
    """
    from obspy import UTCDateTime
    from obspy.io.sac import arrayio, header, util

    begin = trace.start - (reference or 0.0)
    given = {"delta": trace.step, "b": begin, "e": begin + trace.end - trace.start, "npts": len(trace.samples)}
    given |= {"nvhdr": 6, "iftype": 1, "leven": 1, "lpspol": 1, "lovrok": 1, "lcalda": 0, **numbers}
    if len(trace.samples):
        given |= {"depmin": trace.samples.min(), "depmax": trace.samples.max()}
    if reference is not None:
        given |= util.utcdatetime_to_sac_nztimes(UTCDateTime(ns=round(1000 * reference) * 10**6))[0]
    known = {name: value for name, value in given.items() if not math.isnan(value)}
    floats, integers, text = arrayio.dict_to_header_arrays(known)
    for name, word in {**words, "kuser0": _MARK}.items():
        if word and _fits(name, word):
            at, room = header.STRHDRS.index(name), _room(name)
            text[at : at + room // 8] = np.frombuffer(word.encode(errors="replace").ljust(room), "S8")
    stream = io.BytesIO()
    arrayio.write_sac(stream, floats, integers, text, trace.samples, byteorder="little")
    return stream.getvalue()


def _room(name: str) -> int:
    return 16 if name == "kevnm" else 8


def _fits(name: str, word: str) -> bool:
    return len(word.encode(errors="replace")) <= _room(name)


def _byte_order(head: bytes) -> str:
    """Return the byte order of a binary SAC file, or "" for any other file. ObsPy has no public test for SAC."""
    for order in "<>" if len(head) >= 424 else "":
        version, count, kind, even = struct.unpack_from(order + "i8xi20xi76xi", head, 304)
        if version in (6, 7) and count >= _UNSET and kind in (_UNSET, 0, 1, 2, 3, 4, 51) and even in (_UNSET, 0, 1):
            return order
    return ""


def _meant(value: float) -> float:
    """Return the shortest decimal that a number in single precision stands for, or NaN if it is unset."""
    if value == _UNSET or not abs(value) < 3e38:
        return math.nan
    return float(value) if value == int(value) else float(str(np.float32(value)))


def _word(raw: bytes) -> str:
    return raw.partition(b"\0")[0].partition(b"-12345")[0].decode(errors="replace").strip()
