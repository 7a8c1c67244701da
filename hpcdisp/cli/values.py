"""Parsers of the values of options. click reports their ValueError under the option's name."""

import math
import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import click

from hpcdisp.errors import suggestion

# Whether a path can be used is for its reader to say, in the same words as for a path in a job file.
PATH = click.Path(path_type=Path, readable=False)

# These are the kinds of hpcdisp.earth.curve, which the help cannot import without waiting for NumPy.
KINDS = ("phase", "group", "ellipticity", "admittance", "compliance")

_LONGEST_RANGE = 1_000_000


class Parsed(click.ParamType):  # type: ignore[type-arg]
    def __init__(self, name: str, parse: Callable[[str], Any]) -> None:
        """The type of an option whose text goes through one of the parsers below."""
        self.name, self._parse = name, parse

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return self._parse(value) if isinstance(value, str) else value
        except ValueError as error:
            self.fail(str(error), param, ctx)


def number(text: str) -> float:
    """Return a number, which may be infinite but not NaN."""
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value):
        raise ValueError(f"{text!r} is not a number")
    return value


def numbers(text: str) -> list[float]:
    """Return the numbers of a list such as "2,5,10", in which an item may also be FROM:TO:STEP."""
    values = []
    for item in text.split(","):
        parts = [number(part) for part in item.split(":")]
        if len(parts) == 3 and 0 < parts[2] < math.inf and 0 <= (parts[1] - parts[0]) / parts[2] < _LONGEST_RANGE:
            first, last, step = parts
            values += [float(f"{first + i * step:.12g}") for i in range(int((last - first) / step + 1e-9) + 1)]
        elif len(parts) == 1:
            values += parts
        else:
            raise ValueError(f"{item!r} is neither a number nor a rising range FROM:TO:STEP")
    return values


def modes(text: str) -> list[int]:
    """Return the modes of a list such as "0,1" or "0-3"."""
    values: list[int] = []
    for item in text.split(","):
        match = re.fullmatch(r"(\d{1,5})(?:-(\d{1,5}))?", item.strip())
        if not match or int(match[2] or match[1]) < int(match[1]):
            raise ValueError(f"{item!r} is neither a whole number nor a range such as 0-3")
        values += range(int(match[1]), int(match[2] or match[1]) + 1)
    return values


def mode(text: str) -> int | str:
    """Return the number of a mode, "crustal" or "unknown"."""
    if not re.fullmatch(r"\+?\d{1,9}|crustal|unknown", word := text.strip().lower()):
        raise ValueError(f"{text!r} is neither a whole number from 0 up nor crustal or unknown")
    return word if word.isalpha() else int(word)


def named_modes(text: str) -> list[int | str]:
    """Return the modes of a list such as "0-3,crustal"."""
    return [found for word in words(text) for found in ([word] if word == "crustal" else modes(word))]


def kinds(text: str) -> list[str]:
    """Return the kinds of data of a list such as "phase,ellipticity"."""
    for name in (names := words(text)):
        if name not in KINDS:
            raise ValueError(f"unknown kind {name!r}; {suggestion(name, KINDS)}")
    return list(dict.fromkeys(names))


def waves(text: str) -> list[str]:
    """Return the waves of a list such as "rayleigh,love"."""
    names = words(text)
    for name in names:
        if name not in ("rayleigh", "love"):
            raise ValueError(f"unknown wave {name!r}; {suggestion(name, ['rayleigh', 'love'])}")
    return names


def depth_range(text: str) -> list[float]:
    """Return the depths in km of a range such as "0:10", or "400:" for all below."""
    top, colon, bottom = text.partition(":")
    if not colon:
        raise ValueError(f"{text!r} is not a range of depths TOP:BOTTOM")
    return [number(top or "0"), number(bottom or "inf")]


def setting(text: str) -> tuple[str, Any]:
    """Return the key and the value of a setting such as "nodes=[50,100]" or "speed=voigt"."""
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise ValueError(f"{text!r} is not KEY=VALUE")
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        parsed = value.strip()
    return key.strip().replace("-", "_"), parsed


def parameter(text: str) -> dict[str, Any]:
    """Return a search's parameter from "vs,crust,3.2:4.2", "vs,moho:40,4:4.8" or "depth,seafloor,2.9:3.6:15"."""
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 3 or parts[2].count(":") not in (1, 2):
        raise ValueError(f"{text!r} is not QUANTITY,WHERE,LOW:HIGH")
    ends = [end if end[:1].isalpha() and end != "inf" else number(end or "inf") for end in parts[1].lower().split(":")]
    low, high, *steps = map(number, parts[2].split(":"))
    settings = {"quantity": parts[0].lower(), "where": ends if len(ends) > 1 else ends[0], "range": [low, high]}
    return settings | ({"steps": int(steps[0]) if steps[0].is_integer() else steps[0]} if steps else {})


def span(text: str, limits: Sequence[str] = ("", "")) -> list[float]:
    """Return the ends of a range such as "2:5". A limit, where there is one, stands for an end that is left out."""
    ends = re.split("[:,]", text)
    if len(ends) != 2 or not all(ends := [end.strip() or limit for end, limit in zip(ends, limits, strict=True)]):
        raise ValueError(f"{text!r} is not a range FROM:TO")
    return [number(end) for end in ends]


def depths(text: str) -> list[float]:
    """Return the depths in km of a list such as "50,100,200"."""
    values = numbers(text)
    if len(values) > 24 or not all(0 <= depth < math.inf for depth in values):
        raise ValueError("give up to 24 depths, none of them negative")
    return values


def section(text: str) -> list[float]:
    """Return the two ends in degrees of a cross-section "LON,LAT,LON,LAT"."""
    ends = numbers(text)
    if len(ends) != 4 or max(map(abs, ends[::2])) > 360 or max(map(abs, ends[1::2])) > 90:
        raise ValueError(f"{text!r} is not two places as LON,LAT,LON,LAT")
    return ends


def shard(text: str) -> tuple[int, int]:
    """Return the number, from 0, and the count of shards in "I/N"."""
    match = re.fullmatch(r"(\d+)/(\d+)", text)
    if not match or int(match[1]) >= int(match[2]):
        raise ValueError(f"{text!r} is not I/N with I from 0 to N - 1")
    return int(match[1]), int(match[2])


def words(text: str) -> list[str]:
    """Return the words of a list with commas, in lower case."""
    return [word.strip().lower() for word in text.split(",")]


NUMBERS = Parsed("numbers", numbers)
