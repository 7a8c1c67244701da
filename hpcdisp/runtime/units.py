"""Reads and writes lengths of time and sizes of memory as people write them."""

import re

from hpcdisp.errors import InputError

_SECONDS = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def parse_duration(text: str) -> float:
    """Return the seconds in a text such as "90", "90s", "30m", "2h", "1d", "02:00:00" or "1-12:00:00"."""
    if match := re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(s|min|m|h|d)?", text.strip()):
        seconds = float(match[1]) * _SECONDS[match[2] or "s"]
    elif match := re.fullmatch(r"(?:(\d+)-)?(\d+):(\d\d):(\d\d)", text.strip()):
        seconds = sum(int(part or 0) * unit for part, unit in zip(match.groups(), (86400, 3600, 60, 1), strict=True))
    else:
        seconds = 0
    if not seconds > 0:
        raise InputError(f"{text!r} is not a length of time, such as 90s, 30m, 2h or 1-12:00:00")
    return seconds


def duration(seconds: float) -> str:
    """Return a length of time as text, in a unit that suits it."""
    if seconds < 0.1:
        return f"{1000 * seconds:.2g} ms"
    if seconds < 100:
        return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def size(count: float) -> str:
    """Return a number of bytes as text in MB or GB."""
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{count / 1e6:.{0 if count >= 1e7 else 1}f} MB"
