"""Which kind of stage offers which table, and in what form."""

import sys
from pathlib import Path
from typing import TextIO

from hpcdisp.errors import InputError, suggestion
from hpcdisp.formats.curves.surf96 import format_surf96
from hpcdisp.formats.models.model_files import format_model_as
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.results.common_tables import MODEL_FILES
from hpcdisp.results.inversion.volume import write_netcdf
from hpcdisp.results.measuring.sac_export import write_sac
from hpcdisp.results.stored import load_curve, load_model
from hpcdisp.results.view import view_of
from hpcdisp.runtime.files import atomic_path
from hpcdisp.runtime.status import OutputError
from hpcdisp.runtime.store import Group, open_result

NETCDF, SAC = "netcdf", "sac"
# What an exported model carries over from the result.
_PROVENANCE = ("title", "job", "seed", "input_sha256", "fingerprint", "hpcdisp_version", "instruction_set")


def stages_of(root: Group, name: str | None = None) -> list[Group]:
    """All stages in order, or the one with this name."""
    names = root.json("stages")
    if name is not None and name not in names:
        raise InputError(f"the result has no stage {name!r}; {suggestion(name, names)}")
    return [root.group(stage) for stage in names if name in (None, stage)]


def export(result: Path, table: str, stage: str | None, output: Path | None, depth_step: float) -> None:
    """To standard output, or to a file that appears whole or not at all."""
    with open_result(result) as root:
        offers = {name: group for group in stages_of(root, stage) for name in _offered_by(group)}
        if table not in offers:
            raise InputError(f"{result} has no table {table!r}; {suggestion(table, offers)}")
        group = offers[table]
        if output is None:
            if table == NETCDF:
                raise InputError("netCDF cannot be printed; name a file with -o")
            if table == SAC:
                raise InputError("SAC cannot be printed; name a folder with -o")
            _print(group, table, sys.stdout)
            return
        try:
            if table == SAC:
                write_sac(group, output)
                return
            with atomic_path(output) as path:
                if table == NETCDF:
                    write_netcdf(group, path, depth_step, {name: str(root.attribute(name)) for name in _PROVENANCE})
                else:
                    with path.open("w", encoding="utf-8") as stream:
                        _print(group, table, stream)
        except (OSError, RuntimeError) as error:
            # netCDF4 reports a full disk as a RuntimeError.
            raise OutputError(f"cannot write {output}: {getattr(error, 'strerror', None) or error}") from None


def _print(group: Group, table: str, stream: TextIO) -> None:
    if table == "surf96":
        stream.write(format_surf96(load_curve(group)))
    elif table in MODEL_FILES:
        form = "table" if table == "model" else table
        stream.write(format_model_as(load_model(group), form, f"hpcdisp, stage {group.name}"))
    else:
        for number, columns in enumerate(view_of(group).tables(group)[table].read(group)):
            write_csv(stream, columns, header=number == 0)


def _offered_by(group: Group) -> list[str]:
    view = view_of(group)
    return [*view.tables(group), *view.files]
