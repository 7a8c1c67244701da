"""A finished inversion of one curve in words, for the log and the report."""

from typing import Any

import numpy as np

from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Mask
from hpcdisp.errors import warn
from hpcdisp.invert.problem import describe_missing
from hpcdisp.results.inversion.statistics import summarise_members
from hpcdisp.results.stored import load_curve
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group
from hpcdisp.stages.ensemble import POOR_FIT, POOR_RHAT


def summarise_inversion(group: Group) -> list[str]:
    """Also adds the statistics of the realisations."""
    for remark in remarks_on_fit(group):
        warn(remark)
    lines = [] if count_failures(group, "best") else [f"RMS misfit: {describe_misfit(group)}"]
    if lines and "gc" in group:
        lines.append(f"RMS misfit of the azimuthal terms: {azimuthal_misfit(group):.2f} errors")
    if lines and "parameter_label" in group:
        lines += describe_parameters(group)
    if "member_vs" in group:
        summarise_members(group)
        lines.append(f"{group['members_used']} realisations in the statistics, {group['members_lacking']} lacking")
        if group["members_used"] > 1:
            lines[-1] += f"; Vs deviates by up to {group['vs_std'].max():.3f} km/s"
    return lines


def describe_misfit(group: Group) -> str:
    count = group["fitted"].sum() if "fitted" in group else group.shape("period")[0]
    misfit, used, effort = (
        group["misfit"],
        count - group["missing"],
        counted(int(np.count_nonzero(group["step"])), "iteration"),
    )
    if "trial_cost" in group:
        effort = f"a search of {np.count_nonzero(~np.isnan(group['trial_cost']))} models"
    return f"{misfit[0]:.2f} errors for {used[0]} data at the start, {misfit[-1]:.2f} for {used[-1]} after {effort}"


def describe_parameters(group: Group) -> list[str]:
    """Each one's range, its best value, and its posterior mean and deviation if it has them."""
    start, low, high, value = (group[f"parameter_{name}"] for name in ("start", "low", "high", "value"))
    lines = []
    for place in np.flatnonzero(high > low):
        own = [f"{start[place] + change[place]:.4g}" for change in (low, high, value)]
        lines.append(f"{group['parameter_label'][place]}, from {own[0]} to {own[1]}: best {own[2]}")
        if "parameter_mean" in group:
            mean, deviation = start[place] + group["parameter_mean"][place], group["parameter_posterior"][place]
            lines[-1] += f", posterior {mean:.4g} ± {deviation:.2g}"
    return lines


def at_a_limit(group: Group, where: Any = ...) -> Mask:
    """The parameters that the data push against a limit. One that they hardly feel may lie there by chance."""
    low, high, value = (group.read(f"parameter_{name}", where) for name in ("low", "high", "value"))
    pressed = np.minimum(value - low, high - value) < 0.01 * (high - low)
    if "parameter_posterior" in group:
        return np.asarray(pressed & (group.read("parameter_posterior", where) < 0.15 * (high - low)))
    if "parameter_covariance" in group:
        variance = np.diagonal(group.read("parameter_covariance", where), axis1=-2, axis2=-1)
        return np.asarray(pressed & (variance < (0.15 * (high - low)) ** 2))
    return np.asarray(pressed)


def azimuthal_misfit(group: Group) -> float:
    residual = (group["azimuthal_observed"] - group["azimuthal_predicted"]) / group["azimuthal_error"]
    return float(np.sqrt(np.mean(residual[np.isfinite(residual)] ** 2)))


def remarks_on_fit(group: Group) -> list[str]:
    """What a reader of the result must know."""
    if count_failures(group, "best"):
        return []
    remarks = [describe_missing(load_curve(group), group["predicted"])]
    if group["misfit"][-1] > POOR_FIT:
        remarks.append(
            "the model misses the data by far more than their errors, so the errors of Vs, which come from those,"
            f" mean little{'; ' if group.attribute('advice') else ''}{group.attribute('advice', '')}"
        )
    if "rhat" in group and group["rhat"] > POOR_RHAT:
        remarks.append(
            f"the walks disagree (R = {group['rhat']:.2f}), so the posterior is not to be trusted; raise `correction`"
        )
    if "parameter_low" in group and (pressed := list(group["parameter_label"][at_a_limit(group)])):
        remarks.append(f"the best model lies at the end of the range of {', '.join(pressed)}")
    if "converged" in group and not group["converged"]:
        remarks.append("the search had not ended when its iterations ran out; raise `iterations`")
    if "gc" in group and (lost := int(np.isnan(group["azimuthal_predicted"][0]).sum())):
        remarks.append(f"{lost} of the azimuthal data have no trapped mode in the model and are not fitted")
    return [remark for remark in remarks if remark]
