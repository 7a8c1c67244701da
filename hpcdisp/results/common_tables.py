"""The tables that many kinds of stage have."""

from collections.abc import Iterator

from hpcdisp.formats.curves.curve_files import curve_columns
from hpcdisp.results.columns import Columns
from hpcdisp.results.stored import load_curve
from hpcdisp.results.view import Table
from hpcdisp.runtime.records import stored_failures
from hpcdisp.runtime.store import Group

MODEL_FILES = ("model", "model96", "card")


def _curve(group: Group) -> Iterator[Columns]:
    yield curve_columns(load_curve(group))


def _failures(group: Group) -> Iterator[Columns]:
    for name in group.json("tasks"):
        failed = stored_failures(group, name)
        yield {"tasks": [name] * len(failed), "task": [f[0] for f in failed], "reason": [f[1] for f in failed]}


CURVE, FAILURES = Table(_curve), Table(_failures)
