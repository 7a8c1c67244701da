"""The modes that an inversion has found for its data of unknown mode, as they are stored and told."""

from dataclasses import replace

import numpy as np

from hpcdisp.common.variables import DATUM, Variable
from hpcdisp.earth.curve import UNKNOWN_MODE, UNKNOWN_MODES, Curve
from hpcdisp.invert.mode_assignment import assign_modes
from hpcdisp.results.stored import load_curve, load_model, load_start
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group

_MODE = Variable("assigned_mode", DATUM, "", "the mode that was given, or else the final model's nearest", "i4")
_DOUBT = Variable("mode_is_doubtful", DATUM, "", "1 where the assigned mode is in doubt", "i1")
_MEMBERS_ASKED, _MOST_NAMED = 200, 6


def store_modes(group: Group) -> None:
    """Store the mode of each datum in the best model, if any was unknown."""
    if UNKNOWN_MODE in group["mode"] and not count_failures(group, "best"):
        members = group.read("member_predicted", slice(_MEMBERS_ASKED)) if "member_predicted" in group else None
        assignment = assign_modes(load_model(group), load_curve(group), members, load_start(group))
        group.write(_MODE, assignment.mode)
        group.write(_DOUBT, assignment.is_doubtful)


def load_assigned_curve(group: Group) -> Curve:
    """Return a stage's curve with the modes that were assigned in place of the unknown ones."""
    return replace(load_curve(group), mode=group[_MODE.name]) if _MODE.name in group else load_curve(group)


def summary(group: Group) -> list[str]:
    """Return the line that counts the data which went to each mode."""
    if _MODE.name not in group:
        return []
    modes, counts = np.unique(group[_MODE.name][group["mode"] == UNKNOWN_MODE], return_counts=True)
    parts = [f"{count} to {f'mode {mode}' if mode >= 0 else 'none'}" for mode, count in zip(modes, counts, strict=True)]
    return [f"data of unknown mode were assigned: {', '.join(parts)}"]


def remarks(group: Group) -> list[str]:
    """Return the warnings about single data whose mode is in doubt, and about the numbering as a whole."""
    if _MODE.name not in group:
        return []
    found, unknown, mode = [], group["mode"] == UNKNOWN_MODE, group[_MODE.name]
    if len(periods := np.sort(group["period"][group[_DOUBT.name] == 1])):
        where = f"at {', '.join(f'{period:.3g}' for period in periods)} s"
        if len(periods) > _MOST_NAMED:
            where = f"from {periods[0]:.3g} to {periods[-1]:.3g} s"
        found.append(
            f"the mode of {len(periods)} of the {unknown.sum()} data of unknown mode is in doubt ({where}), since"
            " another mode fits about as well, none fits, or the starting model gave another;"
            " the table `fit` marks them"
        )
    for wave in np.unique(group["wave"][unknown]).tolist():
        used = np.unique(mode[(group["wave"] == wave) & (mode >= 0)])
        if len(skipped := np.setdiff1d(np.arange(used.max(initial=0)), used)):
            found.append(
                f"no {wave.capitalize()} datum belongs to mode {skipped[0]}, though some belong to mode {used.max()},"
                " so the numbering may be wrong; a model that is too slow has more modes, and fits any data with them"
            )
    if (mode[unknown] == UNKNOWN_MODES - 1).any():
        found.append(
            f"data of unknown mode are compared only with the modes 0 to {UNKNOWN_MODES - 1}, and some may be higher"
        )
    return found
