"""A finished grid in words, for the log and the report."""

import numpy as np
from numpy.typing import NDArray

from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.crust import CRUST_LAYERS
from hpcdisp.earth.geography import western_edge, wrap
from hpcdisp.results.inversion.summary import at_a_limit
from hpcdisp.results.stored import cell_blocks
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group
from hpcdisp.stages.ensemble import POOR_FIT, POOR_RHAT

# Vs outside this range, in the mantle above that depth, is no rock's.
_PLAUSIBLE_VS, _PLAUSIBLE_DEPTH = (3.6, 5.1), 200.0


def remarks_on_grid(group: Group) -> list[str]:
    """What a reader of the result must know."""
    lacking = lost = poor = odd = unfinished = unmixed = pressed = 0
    for cells in cell_blocks(group):
        lacking += np.isnan(group.read("observed", cells)).any(axis=1).sum()
        lost += (group.read("missing", cells)[:, -1] > 0).sum()
        poor += (group.read("misfit", cells)[:, -1] > POOR_FIT).sum()
        unfinished += (group.read("converged", cells) == 0).sum() if "converged" in group else 0
        unmixed += (group.read("rhat", cells) > POOR_RHAT).sum() if "rhat" in group else 0
        pressed += at_a_limit(group, cells).any(axis=1).sum() if "parameter_low" in group else 0
        depth, vs = (group.read(name, cells)[:, len(CRUST_LAYERS) :] for name in ("depth", "vs"))
        odd += ((depth < _PLAUSIBLE_DEPTH) & ((vs < _PLAUSIBLE_VS[0]) | (vs > _PLAUSIBLE_VS[1]))).any(axis=1).sum()
    remarks = {
        "some maps have no value": lacking,
        "some data have no trapped mode, and are not fitted": lost,
        f"the model misses the data by over {POOR_FIT:g} errors": poor,
        "the search had not ended when its iterations ran out": unfinished,
        "the walks disagree, so the posterior is not to be trusted (`correction`)": unmixed,
        "the best model lies at the end of a parameter's range": pressed,
        f"Vs in the upper mantle is outside {_PLAUSIBLE_VS[0]} to {_PLAUSIBLE_VS[1]} km/s, as happens where the crust"
        " is wrong or fixed (`free_crust`)": odd,
    }
    return [
        f"in {counted(count, 'region' if 'region_name' in group else 'cell')} {text}"
        for text, count in remarks.items()
        if count
    ]


def _extent(group: Group) -> str:
    lat, lon = group["lat"], group["lon"]
    west = western_edge(lon)
    east = lon[wrap(lon - west + 1e-9, 0).argmax()]
    return f"centres from longitude {west:g} eastward to {east:g}, and from latitude {lat.min():g} to {lat.max():g}"


def describe_grid(group: Group) -> dict[str, str]:
    if "region_name" in group:
        return _describe_regions(group)
    misfit = np.concatenate([group.read("misfit", cells)[:, -1].copy() for cells in cell_blocks(group)])
    skipped = group.shape("skipped_lat")[0] if "skipped_lat" in group else 0
    facts = {
        "Cells": f"{len(misfit)}, of which {count_failures(group, 'best')} failed; {skipped} more have too few data"
    }
    facts["Extent"] = _extent(group)
    if (fitted := ~np.isnan(misfit)).any():
        relative = np.concatenate([_relative_misfit(group, cells, fitted[cells]) for cells in cell_blocks(group)])
        facts["Median RMS misfit"] = f"{np.median(misfit[fitted]):.2f} errors, {100 * np.median(relative):.2f} %"
    if "members_used" in group:
        facts["Realisations"] = (
            f"{group['members_used'].sum()} in the statistics, {group['members_lacking'].sum()} lacking"
        )
    return facts


def _describe_regions(group: Group) -> dict[str, str]:
    worst = np.fmax.reduce(np.abs(group["predicted"] / group["observed"] - 1), axis=1)
    ages = group["age"] if "age" in group else np.nan * worst
    old = [f", {age:.0f} Myr old" if age >= 0 else "" for age in ages]
    return {
        name: f"{100 * area:.0f} % of the area{age}; fitted within {100 * miss:.2f} %"
        for name, area, age, miss in zip(group["region_name"], group["region_area"], old, worst, strict=True)
    }


def _relative_misfit(group: Group, cells: slice, fitted: NDArray[np.bool_]) -> Floats:
    ratio = (group.read("predicted", cells) / group.read("observed", cells))[fitted]
    return np.asarray(np.nanmean((ratio - 1) ** 2, axis=1) ** 0.5)
