"""The fit of one inversion to its data, after Zhai et al. (2019), and to the azimuthal terms (Burgos et al. 2014)."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpcdisp.earth.curve import AzimuthalTerms, branch_name, branches
from hpcdisp.invert.azimuthal import axis_error, strength_and_axis
from hpcdisp.invert.profile import middles
from hpcdisp.report import style
from hpcdisp.report.inversion.profile_figures import (
    FINAL_LINE,
    LINEAR_BAND,
    MEMBERS_DRAWN,
    POSTERIOR_BAND,
    TRUE_LINE,
    mark_interfaces,
)
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, period_axis, shade_layers
from hpcdisp.results.stored import load_curve, load_terms
from hpcdisp.runtime.store import Group


def fit_plate(group: Group) -> Plate:
    """Return the plate of the observed and the predicted velocities, with the residuals."""
    data = "Synthetic" if group.attribute("synthetic") else "Observed"
    caption = f"{data} velocities with their errors, and the prediction of the final model."
    return Plate("fit", caption, partial(_fit, group))


def _fit(group: Group) -> Figure:
    figure = new_figure(4.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    curve, predicted = load_curve(group), group["predicted"]
    members = list(group.read("member_predicted", slice(MEMBERS_DRAWN))) if "member_predicted" in group else []
    for (branch, rows), colour, marker in zip(branches(curve).items(), cycle(style.COLOURS), cycle(style.MARKERS)):
        period, error = curve.period[rows], curve.error[rows]
        look = {"marker": marker, "markersize": 3 if len(rows) < 100 else 1.5, "color": colour, "linestyle": ""}
        lines = [np.column_stack([period, member[rows]]) for member in members]
        top.add_collection(LineCollection(lines, colors=style.GREY, linewidths=0.4, zorder=1))
        top.errorbar(period, curve.velocity[rows], error, elinewidth=0.6, label=branch_name(*branch), zorder=2, **look)
        (line,) = top.plot(period, predicted[rows], color="black", linewidth=0.8, zorder=3)
        if period[0] == period[-1]:
            top.plot(period, predicted[rows], "_", color="black", markersize=9, zorder=3)
        bottom.plot(period, (curve.velocity[rows] - predicted[rows]) / error, **look)
    line.set_label("Final model")
    if members:
        top.plot([], [], color=style.GREY, label="Realisations")
    if (untrapped := np.isnan(predicted)).any():
        top.plot(curve.period[untrapped], curve.velocity[untrapped], "x", color="black", label="Mode not trapped")
    # A few huge error bars must not flatten the curves.
    low, high = np.nanmin([curve.velocity, predicted]), np.nanmax([curve.velocity, predicted])
    margin = 0.06 * (high - low) + 1.2 * np.median(curve.error)
    top.set(ylabel="Velocity (km/s)", ylim=(low - margin, high + margin))
    top.legend(frameon=True, edgecolor="none", framealpha=0.9)
    bottom.axhspan(-1, 1, color="0.92", zorder=0)
    bottom.axhline(0, color="black", linewidth=0.5)
    bottom.set_ylabel("Residual / error")
    period_axis(bottom, curve.period, 1.15)
    return figure


def azimuthal_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give the plate of azimuthal anisotropy, if it was inverted for."""
    if "gc" in stage.group and (terms := load_terms(stage.group)) is not None:
        caption = (
            "Azimuthal anisotropy, and the fit to its data. The fast axis is shown where G exceeds its posterior"
            " standard deviation."
        )
        yield Plate("azimuthal", caption, partial(_azimuthal, stage, terms))


def _azimuthal(stage: ReportedStage, terms: AzimuthalTerms) -> Figure:
    figure, predicted = new_figure(4.4), stage.group["azimuthal_predicted"]
    grid = figure.add_gridspec(2, 3, width_ratios=[1, 1, 1.5])
    left, middle = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[:, 1])
    _draw_strength_and_axis(left, middle, stage)
    dots: dict[str, Any] = {"fmt": "o", "markersize": 2.5, "elinewidth": 0.6}
    for term, title in enumerate(("(c) cos 2ψ", "(d) sin 2ψ")):
        axes = figure.add_subplot(grid[term, 2])
        for (branch, rows), colour in zip(branches(terms).items(), cycle(style.COLOURS)):
            period, label = terms.period[rows], branch_name(*branch)
            axes.errorbar(period, terms.terms[term, rows], terms.error[rows], color=colour, label=label, **dots)
            axes.plot(period, predicted[term, rows], color="black", linewidth=0.8)
        axes.set(title=title, ylabel="Term (km/s)")
        period_axis(axes, terms.period)
    legend_below(figure, left, axes, columns=3)
    return figure


def _draw_strength_and_axis(left: Axes, right: Axes, stage: ReportedStage) -> None:
    group, synthetic = stage.group, stage.synthetic
    depth, (strength, axis) = middles(group["depth"]), strength_and_axis(group["gc"], group["gs"])
    for width, look in ((group["g_posterior"], POSTERIOR_BAND), (group["g_error"], LINEAR_BAND)):
        shade_layers(left, 100 * (strength - width), 100 * (strength + width), layer_edges(group["depth"]), **look)
    left.plot(100 * strength, depth, **FINAL_LINE)
    clear, error = strength > group["g_posterior"], axis_error(strength, group["g_posterior"])
    right.errorbar(axis[clear], depth[clear], xerr=error[clear], fmt="o", ms=2, color=style.VERMILION, ecolor="0.8")
    if synthetic is not None and "g_depth" in synthetic:
        fine = np.linspace(synthetic["g_depth"][0], synthetic["g_depth"][-1], 400)
        gc, gs = (np.interp(fine, synthetic["g_depth"], synthetic[name]) for name in ("true_gc", "true_gs"))
        true_strength, true_axis = strength_and_axis(gc, gs)
        left.plot(100 * true_strength, fine, **TRUE_LINE)
        # The line is broken where the axis passes from 180 degrees to 0.
        right.plot(np.where(np.abs(np.gradient(true_axis)) > 45, np.nan, true_axis), fine, zorder=3, **TRUE_LINE)
    left.set(title="(a) Strength", xlabel="G / L (%)", xlim=(0, None))
    right.set(title="(b) Fast axis", xlabel="Degrees from north", xlim=(0, 180), xticks=range(0, 181, 45))
    for axes in (left, right):
        depth_axis(axes, group["depth"][-1], label=axes is left)
        mark_interfaces(axes, group)
