"""What a reader gets from a stored stage `tomography`: its tables, its summary and its remarks."""

import numpy as np

from hpcdisp.results.common_tables import FAILURES
from hpcdisp.results.tomography import map_tables
from hpcdisp.results.tomography.stored_maps import load_labels
from hpcdisp.results.view import Table, View
from hpcdisp.runtime.store import Group
from hpcdisp.tomography.mapping import map_name

_TABLES = {
    "map": Table(map_tables.map_table),
    "knots": Table(map_tables.knot_table),
    "paths": Table(map_tables.path_table),
    "summary": Table(map_tables.summary_table),
    "checkerboards": Table(map_tables.checkerboard_table, needs="check_size", lacking="checkerboard test"),
    "failures": FAILURES,
}


def describe_maps(group: Group) -> dict[str, str]:
    """Return a line about each map's fit, by the map's name."""
    lines = {}
    for index, label in enumerate(load_labels(group)):
        count, (before, after) = group["path_count"][index], group.read("misfit", index)
        outliers = np.count_nonzero(group.read("slot_kept", index)[:count] == 0)
        fit = (
            f"{count} paths, {outliers} of them outliers; strength {group['strength'][index]:.2g};"
            f" normalised RMS misfit of {before:.2f} before, {after:.2f} after"
        )
        lines[map_name(label)] = fit if after >= 0 else "failed"
    return lines


def _summary(group: Group) -> list[str]:
    lines = [f"{name}: {text}" for name, text in describe_maps(group).items()]
    return lines if len(lines) <= 6 else [*lines[:3], f"and {len(lines) - 3} more maps; see the table `summary`"]


def _remarks(group: Group) -> list[str]:
    ran_out = (group["converged"] == 0).any()
    return ["the solver's steps ran out for some maps; regularise more strongly"] if ran_out else []


TOMOGRAPHY = View(lambda _: _TABLES, _summary, _remarks)
