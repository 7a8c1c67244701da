"""Figures about ensembles: those of several inversions side by side, and how often their bands hold the truth."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.invert.appraisal.calibration import coverage_std
from hpcdisp.report import style
from hpcdisp.report.inversion.curve_section import method_facts
from hpcdisp.report.plates import Plate, ReportedStage, Section
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, shade_layers, staircase
from hpcdisp.results.inversion.ensembles import method_of
from hpcdisp.runtime.store import Group

_NAMES = {"vs": "Vs", "xi": "ξ"}


def comparison_section(groups: Sequence[Group]) -> Section | None:
    """Return the section that compares the ensembles of one curve, or None if a job has fewer than two."""
    inversions = [group for group in groups if group.attribute("kind") == "invert"]
    ensembles = [group for group in inversions if "vs_std" in group and group["members_used"] > 1]
    compared = [
        group
        for group in ensembles
        if np.array_equal(group["observed"], ensembles[-1]["observed"]) and np.isfinite(group["vs"]).all()
    ]
    if len(compared) < 2:
        return None
    caption = (
        "The ensembles of the same data. A posterior ensemble includes what the data cannot resolve, and a noise"
        " ensemble does not."
    )
    return Section("The inversions side by side", {}, [Plate("ensembles", caption, partial(_comparison, compared))])


def _comparison(groups: Sequence[Group]) -> Figure:
    figure = new_figure(4.8)
    profile, spread = figure.subplots(1, 2, sharey=True, width_ratios=[1.6, 1])
    shown, widest = [], 1e-3
    for group, colour in zip(groups, cycle(style.COLOURS)):
        edges, (_, low, median, high, _) = layer_edges(group["depth"]), group["vs_percentile"]
        label = f"{group.name}: {method_of(group).title}, {group.attribute('ensemble', 'noise')} ensemble"
        shade_layers(profile, low, high, edges, color=colour, alpha=0.25)
        profile.plot(*staircase(median, edges), color=colour, label=label)
        spread.plot(*staircase(group["vs_std"], edges), color=colour)
        mantle = (edges[:-1] >= 1.3 * group.attribute("moho_km", 0)) & (median > 0)
        shown += [*low[mantle], *high[mantle], median[-1]]
        widest = group["vs_std"][mantle].max(initial=widest)
    profile.set(title="(a) Medians and 68 % bands", xlabel="Vs (km/s)", xlim=(0.98 * min(shown), 1.02 * max(shown)))
    spread.set(title="(b) Spread", xlabel="Standard deviation of Vs (km/s)", xlim=(0, 1.3 * widest))
    depth_axis(profile, min(layer_edges(group["depth"])[-1] for group in groups))
    legend_below(figure, profile, columns=2)
    return figure


def calibration_section(stage: ReportedStage) -> Section:
    """Return the section of a stage `calibrate`."""
    group = stage.group
    facts = {
        "True models": f"{group.shape('inside')[0]}, drawn from the prior; their data are synthetic",
        **method_facts(stage),
    }
    caption = (
        "How often each band of the ensemble holds the truth. A calibrated band stays within the grey, which is two"
        " standard deviations of chance."
    )
    plates = [Plate("coverage", caption, partial(_coverage, group))] if "coverage" in group else []
    return Section("Calibration", facts, plates)


def _coverage(group: Group) -> Figure:
    names, edges = [_NAMES[quantity] for quantity in group["quantity"]], layer_edges(group["depth"])
    figure = new_figure(0.8 + 3.4 * len(names))
    for quantity, (*panels, widths) in enumerate(figure.subplots(len(names), 3, sharey=True, squeeze=False)):
        name = names[quantity]
        for number, (ensemble, colour) in enumerate(zip(group["ensemble"], style.COLOURS, strict=False)):
            coverage = group["coverage"][number, quantity]
            for axes, shares in zip(panels, coverage, strict=True):
                axes.plot(*staircase(shares, edges), color=colour, label=f"{ensemble} ensemble")
            half_width = np.where(np.isnan(coverage[0]), np.nan, group["mean_width"][number, quantity, 0] / 2)
            widths.plot(*staircase(half_width, edges), color=colour)
        for axes, band in zip(panels, group["band"], strict=True):
            chance = 2 * coverage_std(band, group.shape("inside")[0])
            axes.axvspan(band - chance, band + chance, color="0.85", linewidth=0)
            axes.set(title=f"{name}: the {band:g} % band", xlabel="Holds the truth (%)", xlim=(0, 100))
        unit = "km/s" if name == "Vs" else "Change of ξ"
        widths.set(title=f"{name}: half the 68 % band", xlabel=unit, xlim=(0, None))
        depth_axis(panels[0], edges[-1])
    legend_below(figure, panels[0], columns=3)
    return figure
