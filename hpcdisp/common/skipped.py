"""The inputs that are left out before any task runs, and the warning about them."""

from collections.abc import Sequence
from typing import NamedTuple

from hpcdisp.common.words import counted
from hpcdisp.errors import warn


class Skipped(NamedTuple):
    """A file, trace, station, event or pair that was left out, with its name and the reason."""

    what: str
    name: str
    reason: str


def warn_of_skipped(skipped: Sequence[Skipped]) -> None:
    """Give one warning for each kind of input that was left out."""
    for what in dict.fromkeys(entry.what for entry in skipped):
        first, *others = (entry for entry in skipped if entry.what == what)
        more = f", and {counted(len(others), f'more {what}')} (see the table `rejections`)" if others else ""
        warn(f"left out the {what} {first.name} ({first.reason}){more}")
