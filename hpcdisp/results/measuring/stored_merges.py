"""The layout and the summary of the stage `merge`, which keeps the curves that it joined."""

from collections.abc import Mapping

import numpy as np

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.curve import Curve, branch_name, join_curves
from hpcdisp.measure.merging import Offset, merge_curves
from hpcdisp.runtime.store import Group

_PART = ("part",)
PART_VARIABLES = {
    "wave": Variable("part_wave", _PART, "", "rayleigh or love", "str"),
    "mode": Variable("part_mode", _PART, "", "mode number", "i4"),
    "kind": Variable("part_kind", _PART, "", "phase or group", "str"),
    "period": Variable("part_period", _PART, "s", "period"),
    "velocity": Variable("part_velocity", _PART, SPEED, "velocity before merging"),
    "error": Variable("part_error", _PART, SPEED, "its standard error"),
}


def store_parts(group: Group, curves: Mapping[str, Curve]) -> None:
    """Store the curves that are to be merged, each with the name of its stage or file."""
    group.write(Variable("origin_name", ("origin",), "", "stage or file", "str"), list(curves))
    origins = np.repeat(range(len(curves)), [len(curve) for curve in curves.values()])
    group.write(Variable("part_origin", _PART, "", "index of its stage or file", "i4"), origins)
    for key, variable in PART_VARIABLES.items():
        group.write(variable, getattr(join_curves(list(curves.values())), key))


def load_parts(group: Group) -> list[Curve]:
    columns, origin = {key: group[variable.name] for key, variable in PART_VARIABLES.items()}, group["part_origin"]
    return [Curve(**{key: column[origin == index] for key, column in columns.items()}) for index in np.unique(origin)]


def describe_offset(group: Group, offset: Offset) -> str:
    """Return a line on how much faster one of the merged curves is than another."""
    first, second = group["origin_name"][[offset.first, offset.second]]
    return (
        f"{branch_name(*offset.branch)}: {second} is {100 * offset.mean:+.2f} % against {first},"
        f" from {offset.shortest:g} to {offset.longest:g} s"
    )


def describe_merge(group: Group) -> list[str]:
    """Return a line on each offset between the merged curves."""
    lines = [describe_offset(group, offset) for offset in merge_curves(load_parts(group))[1]]
    return lines or ["the curves do not overlap, so no offset is known"]
