"""Which kind of stage offers which table, and in what form."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

from hpcdisp.errors import InputError, suggestion
from hpcdisp.formats.model96 import format_model96
from hpcdisp.formats.models import format_model
from hpcdisp.formats.surf96 import format_surf96
from hpcdisp.formats.table import write_csv
from hpcdisp.report import tables
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.stages.stored import load_curve, load_model

Writer = Callable[[Group, TextIO], object]


def _csv(blocks: Callable[[Group], Iterator[tables.Columns]]) -> Writer:
    def write(group: Group, stream: TextIO) -> None:
        for number, columns in enumerate(blocks(group)):
            write_csv(stream, columns, header=number == 0)

    return write


_ONE_CURVE: dict[str, Writer] = {
    "curve": _csv(tables.curve),
    "surf96": lambda group, stream: stream.write(format_surf96(load_curve(group))),
    "model": lambda group, stream: stream.write(format_model(load_model(group))),
    "model96": lambda group, stream: stream.write(format_model96(load_model(group), f"hpcdisp, stage {group.name}")),
}
_TABLES: dict[str, dict[str, Writer]] = {
    "synthetic": _ONE_CURVE,
    "invert": {
        **_ONE_CURVE,
        "profile": _csv(tables.profile),
        "fit": _csv(tables.fit),
        "members": _csv(tables.members),
        "iterations": _csv(tables.iterations),
        "tradeoff": _csv(tables.tradeoff),
        "resolution": _csv(tables.resolution),
        "failures": _csv(tables.failures),
    },
}


def stages_of(root: Group, name: str | None = None) -> list[Group]:
    """All stages in order, or the one with this name."""
    names = root.json("stages")
    if name is not None and name not in names:
        raise InputError(f"the result has no stage {name!r}; {suggestion(name, names)}")
    return [root.group(stage) for stage in names if name in (None, stage)]


def export_table(result: Path, table: str, stage: str | None, stream: TextIO) -> None:
    with open_result(result) as root:
        offers = {
            name: (writer, group)
            for group in stages_of(root, stage)
            for name, writer in _TABLES.get(group.attribute("kind"), {}).items()
        }
        if table not in offers:
            raise InputError(f"{result} has no table {table!r}; {suggestion(table, offers)}")
        writer, group = offers[table]
        writer(group, stream)
