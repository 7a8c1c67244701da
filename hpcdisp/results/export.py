"""Finds the stage of a result that has a table, and writes the table as CSV or as another program's file."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import TextIO

from hpcdisp.errors import InputError, suggestion, warn
from hpcdisp.formats.curves.surf96 import format_surf96
from hpcdisp.formats.models.model_files import format_model_as
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.results.common_tables import MODEL_FILES
from hpcdisp.results.inversion.volume import write_netcdf
from hpcdisp.results.measuring.sac_export import write_sac
from hpcdisp.results.result_files import provenance_of, stages_of
from hpcdisp.results.stored import load_curve, load_model
from hpcdisp.results.view import view_of
from hpcdisp.runtime.files import atomic_path
from hpcdisp.runtime.status import OutputError
from hpcdisp.runtime.store import Group, open_result

NETCDF, SAC, CHAINS = "netcdf", "sac", "chains"
# A stage that offers one of these lacks it only if its work failed.
_OUTCOMES: dict[str, Callable[[Group], object]] = {"curve": load_curve, "model": load_model}


def tables_in(group: Group) -> list[str]:
    """Return the names of the CSV tables that a stored stage can give, with "model" if it has a model."""
    view = view_of(group)
    names = [name for name, table in view.tables(group).items() if table.is_in(group)]
    if "model" in view.files:
        names.append("model")
    for name in _OUTCOMES.keys() & names:
        try:
            _OUTCOMES[name](group)
        except InputError:
            names.remove(name)
    return names


def table_names(root: Group) -> list[str]:
    """Return the names of the CSV tables that a result can give when no stage is named."""
    names = dict.fromkeys(name for group in stages_of(root) for name in tables_in(group))
    return [name for name in names if name not in _OUTCOMES or name in tables_in(stage_with_table(root, name, None))]


def _exports_of(group: Group) -> list[str]:
    """Return the names of all that a stage of this kind exports, whether or not this one has the data for it."""
    view = view_of(group)
    return [*view.tables(group), *view.files]


def stage_with_table(root: Group, table: str, stage: str | None, path: Path | None = None) -> Group:
    """Return the named stage, or else the last one that has the table.

    The stage may still lack the table, and reading it then says why. That is so if no stage has the data for it, and
    if the last stage failed to give its curve or model, for which an earlier stage's must not be mistaken. `path` is
    the result's file, for the message about an unknown table.
    """
    groups = stages_of(root, stage)
    offering = [group for group in groups if table in _exports_of(group)]
    if not offering:
        known = dict.fromkeys(name for group in groups for name in _exports_of(group))
        subject = f"the stage {stage}" if stage else path or "the result"
        raise InputError(f"{subject} has no table {table!r}; {suggestion(str(table), known)}")
    if table in _OUTCOMES or not (having := [group for group in offering if table in tables_in(group)]):
        return offering[-1]
    chosen = ([group for group in having if not _gives_way(group, table)] or having)[-1]
    if offering[-1] not in having and not _gives_way(offering[-1], table):
        warn(f"the stage {offering[-1].name} has no table {table!r}, so this is that of the stage {chosen.name}")
    return chosen


def _gives_way(group: Group, name: str) -> bool:
    return view_of(group).tables(group)[name].gives_way


def export(result: Path, table: str, stage: str | None, output: Path | None, depth_step: float) -> None:
    """Write a table to standard output, or to a file that appears whole or not at all."""
    with open_result(result) as root:
        group = stage_with_table(root, table, stage, result)
        if output is None:
            if table in (NETCDF, CHAINS):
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
                    write_netcdf(group, path, depth_step, provenance_of(root))
                elif table == CHAINS:
                    from hpcdisp.results.inversion.chains import chain_tree, stage_with_chains

                    chain_tree(stage_with_chains(root, stage), provenance_of(root)).to_netcdf(path, engine="netcdf4")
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
