"""Reading noise correlations from SAC, Huajian Yao's text format or ObsPy traces, and writing them as SAC."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.recordings import DAY, Correlation, Segment, Station
from hpcdisp.errors import InputError
from hpcdisp.formats.geography.coordinates import place_fault
from hpcdisp.formats.records.foreign import read_whole
from hpcdisp.formats.records.miniseed import is_miniseed
from hpcdisp.formats.records.obspy_traces import GivenTrace, Source
from hpcdisp.formats.records.sac import Sac, is_sac, meant_step, name_words, pack_sac, parse_sac
from hpcdisp.formats.text.decoding import TextFile, is_number, read_text

_ENDINGS = re.compile(r"(\.(sac\w*|dat|txt|csv|asc|gz))+$", re.IGNORECASE)
_WITH_NETWORKS = re.compile(r"(?<![^\W_])([A-Z0-9]{2}\.[^\W_]+)[-_]+([A-Z0-9]{2}\.[^\W_]+)")
_HYPHENATED = re.compile(r"([^\W_]+)-([^\W_]+)")
# These words in a file's name are not stations.
_LABEL = re.compile(r"x?corr?|correlation|n?ccf?|n?cf|egf|gfcn|pair|stack|sym|[zrtne]{2}|[zrt]|\d+d|", re.IGNORECASE)
_STATION = re.compile(r"(\w{1,4}[._])?\w{1,6}")
_EXPECTED = "expected SAC, or two lines of longitude and latitude and then three columns from lag 0"
# A lag may have been rounded by this share of a step.
_ROUNDING = 0.05


class NotACorrelation(InputError):
    """The file is a seismogram."""


def read_correlation(source: Source) -> Correlation:
    """Return the correlation that a file or a trace holds, with its stations."""
    if isinstance(source, GivenTrace):
        if not source.has_sac_header:
            raise InputError("the trace has no `stats.sac`, which must give its first lag and its two stations")
        return _from_sac(replace(source.sac, samples=np.ma.filled(source.sac.samples.astype(float), np.nan)))
    raw = read_whole(path := source)
    if is_sac(raw):
        return _from_sac(parse_sac(path, raw))
    if is_miniseed(raw):
        raise NotACorrelation("this is a miniSEED seismogram, not a correlation", path=path)
    if raw.isascii() and b"\0" not in raw and b"\x1a" not in raw:
        # Plain text needs none of the mending, which takes longer than reading the numbers.
        return _from_text(TextFile(path, raw.decode().splitlines()))
    try:
        file = read_text(path)
    except InputError:
        raise InputError(f"this is not a correlation; {_EXPECTED}", path=path) from None
    return _from_text(file)


def format_correlation(correlation: Correlation) -> bytes:
    """Return a correlation as SAC with no date. A name that is too long for its header is left unset."""
    first, second = correlation.first, correlation.second
    numbers = {"evla": first.lat, "evlo": first.lon, "stla": second.lat, "stlo": second.lon}
    words = {"kevnm": first.name, **name_words(second.name)}
    return pack_sac(correlation.trace, None, {**numbers, "dist": correlation.distance}, words)


def _from_sac(sac: Sac) -> Correlation:
    trace = Segment(sac.numbers["b"] - sac.number("o", 0.0), sac.numbers["delta"], sac.samples)
    distance = sac.numbers["dist"] if sac.numbers["dist"] > 0 else math.nan
    first, second = sac.position("ev"), sac.position("st")
    # Some programs write zeros for what they do not know.
    if first == (0, 0) and not sac.ours:
        if second == (0, 0):
            first = second = (math.nan, math.nan)
        elif math.isnan(distance):
            first = (math.nan, math.nan)
    if _is_seismogram(sac, trace, paired=not (math.isnan(first[0]) and math.isnan(distance))):
        raise NotACorrelation("this is a seismogram, not a correlation", path=sac.path)
    if not np.isfinite(trace.samples).all():
        raise InputError("the correlation has samples that are NaN or infinite", path=sac.path)
    names = _sac_names(sac)
    return Correlation(Station(names[0], *first), Station(names[1], *second), trace, distance, sac.words["kcmpnm"])


def _is_seismogram(sac: Sac, trace: Segment, *, paired: bool) -> bool:
    """Tell a seismogram from a correlation. `paired` says whether the header has a source's position or distance."""
    # A record of an earthquake may begin a little before the origin. ObsPy dates what has no date to 1970.
    if trace.start < -trace.end / 4 or abs(sac.reference_time()) < DAY:
        return False
    if sac.number("mag", 0.0):
        return True
    if _STATION.fullmatch(sac.words["kevnm"]) or _HYPHENATED.fullmatch(sac.words["kstnm"]):
        return sac.number("evdp", 0.0) > 0 and not math.isnan(sac.numbers["o"])
    return not paired or sac.number("evdp", 0.0) > 0 or not math.isnan(sac.numbers["o"])


def _sac_names(sac: Sac) -> tuple[str, str]:
    first, second = sac.words["kevnm"], sac.words["kstnm"]
    if not sac.ours and (pair := _HYPHENATED.fullmatch(second)) and first in ("", second, pair[1]):
        return pair[1], pair[2]
    # A station must have the same name at either end of a path, so both have a network or neither.
    if "." in first or sac.ours:
        second = sac.station_name
    named = _names_in(sac.path)
    if bool(first) == bool(second):
        return (first, second) if first else named
    # The file's name gives the other station, if it agrees with the header about this one.
    for names in (named, named[::-1]):
        if names[bool(second)].rpartition(".")[2] == (first or second).rpartition(".")[2]:
            return (first, names[1]) if first else (names[0], max(second, names[1], key=len))
    return first, second


def _names_in(path: Path) -> tuple[str, str]:
    """Return the two stations in a file's name, such as Z.KMI-MC22.dat, COR_TA.M14A_TA.M17A.SAC or dun_ert_zz.sac."""
    stem = _ENDINGS.sub("", path.name)
    if pair := _WITH_NETWORKS.search(stem):
        return pair[1], pair[2]
    words = [word for word in re.split(r"[-_.]", stem) if not _LABEL.fullmatch(word)]
    if len(words) == 2:
        return words[0], words[1]
    if stem.count("-") == 1 and (pair := _HYPHENATED.search(stem)) and len(words) > 1:
        return pair[1], pair[2]
    return "", ""


def _fields(line: str) -> list[str]:
    """Split a line into fields. Commas part them only where nothing else does, for they may be decimal commas."""
    text = line.partition("#")[0].replace('"', "").strip(" \t,;")
    fields = re.split(r"\s*;\s*|,?\s+", text) if text else []
    return text.split(",") if len(fields) == 1 else fields


def _from_text(file: TextFile) -> Correlation:
    rows = ((number, fields) for number, line in enumerate(file.lines, 1) if (fields := _fields(line)))
    top = list(islice(rows, 3))
    shaped = [len(fields) for _, fields in top] in ([2, 2, 3], [3, 3, 3], [2, 3, 3], [3, 2, 3])
    numeric = shaped and all(is_number(field) for _, fields in top for field in fields)
    if not numeric or file.number(top[2][0], "lag", top[2][1][0]) != 0:
        raise InputError(f"this is not a correlation; {_EXPECTED}", path=file.path)
    stations = []
    for name, (line, fields) in zip(_names_in(file.path), top, strict=False):
        lon, lat = file.number(line, "longitude", fields[0]), file.number(line, "latitude", fields[1])
        if fault := place_fault(lat, lon):
            raise file.error(line, f"{fault} (the longitude comes first)")
        stations.append(Station(name, lat, lon))

    def error(row: int, cause: str) -> InputError:
        return file.error([top[2], *rows][row][0], cause)

    values = _columns(file, top[2][0])
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise error(int(finite.argmin()), "a value is NaN or infinite")
    lags, forward, backward = values.T
    if len(lags) < 2 or not 1e-9 < (usual := np.median(np.diff(lags))) < 1e6:
        raise error(0, "the lags do not rise from 0")
    step = lags[-1] / (len(lags) - 1)
    # A missing row shows at its own line only in the differences, and a slow drift only in the lags themselves.
    for slip in ((np.diff(lags, prepend=-usual) - usual) / 2, lags - step * np.arange(len(lags))):
        if (uneven := abs(slip) > _ROUNDING * usual).any():
            row = int(uneven.argmax())
            raise error(row, f"the lags are uneven: {lags[row]:g} s follows {lags[row - 1]:g} s")
    step = meant_step(float(step))
    samples = np.concatenate([backward[:0:-1], [(forward[0] + backward[0]) / 2], forward[1:]])
    return Correlation(stations[0], stations[1], Segment(-step * (len(lags) - 1), step, samples))


def _columns(file: TextFile, first: int) -> Floats:
    """Return the rows of the lag and the correlation's two sides, from the line `first` on."""
    with suppress(ValueError):
        return np.loadtxt(file.lines[first - 1 :], ndmin=2)
    rows = []
    for line, text in enumerate(file.lines[first - 1 :], first):
        if len(fields := _fields(text)) not in (0, 3):
            raise file.error(line, f"{len(fields)} columns; expected the lag and the two sides of the correlation")
        rows += [file.number(line, "a value", field) for field in fields]
    return np.array(rows).reshape(-1, 3)
