"""Figures about ensembles: those of several inversions side by side, and how often their bands hold the truth."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np

from hpcdisp.report import style
from hpcdisp.report.style import Plate, Section, depth_axis, layer_edges, new_figure, staircase
from hpcdisp.runtime.store import Group
from hpcdisp.stages.fit.calibrate import describe_coverage

_NAMES = {"vs": "Vs", "xi": "ξ"}


def comparison_section(groups: Sequence[Group]) -> Section | None:
    """If a job has two ensembles of one curve, or more."""
    own = [g for g in groups if g.attribute("kind") == "invert" and "vs_std" in g and g["members_used"] > 1]
    own = [g for g in own if np.array_equal(g["observed"], own[-1]["observed"]) and np.isfinite(g["vs"]).all()]
    if len(own) < 2:
        return None
    figure = new_figure(4.8)
    profile, spread = figure.subplots(1, 2, sharey=True, width_ratios=[1.6, 1])
    shown, widest = [], 1e-3
    for group, colour in zip(own, cycle(style.COLOURS)):
        edges, (_, low, middle, high, _) = layer_edges(group["depth"]), group["vs_percentile"]
        label = f"{group.name}: {group.attribute('method', 'damped')}, {group.attribute('ensemble', 'noise')} ensemble"
        (left, depth), right = staircase(low, edges), np.repeat(high, 2)
        profile.fill_betweenx(depth, left, right, color=colour, alpha=0.25, linewidth=0)
        profile.plot(*staircase(middle, edges), color=colour, label=label)
        spread.plot(*staircase(group["vs_std"], edges), color=colour)
        deep = (edges[:-1] >= 1.3 * group.attribute("moho_km", 0)) & (middle > 0)
        shown += [*low[deep], *high[deep], middle[-1]]
        widest = group["vs_std"][deep].max(initial=widest)
    profile.set(title="(a) Medians and 68 % bands", xlabel="Vs (km/s)", xlim=(0.98 * min(shown), 1.02 * max(shown)))
    spread.set(title="(b) Deviations", xlabel="Deviation of Vs (km/s)", xlim=(0, 1.3 * widest))
    depth_axis(profile, min(layer_edges(group["depth"])[-1] for group in own))
    figure.legend(loc="outside lower center", ncols=2)
    caption = (
        "The ensembles of the same data. A posterior one includes what the data cannot resolve, and a noise one does"
        " not."
    )
    return Section("The inversions side by side", {}, [], [Plate("ensembles", caption, figure)])


def calibration_section(group: Group) -> Section:
    heading, notes = (
        f"Calibration ({group.name})",
        ["The true models are drawn from the prior, and their data are synthetic."],
    )
    if "coverage" not in group:
        return Section(heading, {}, notes)
    quantities, edges = group["quantity"], layer_edges(group["depth"])
    figure = new_figure(0.8 + 3.4 * len(quantities))
    for place, row in enumerate(figure.subplots(len(quantities), 3, sharey=True, squeeze=False)):
        name = _NAMES[quantities[place]]
        for number, (ensemble, colour) in enumerate(zip(group["ensemble"], style.COLOURS, strict=False)):
            coverage = group["coverage"][number, place]
            for axes, shares in zip(row, coverage, strict=False):
                axes.plot(*staircase(shares, edges), color=colour, label=f"{ensemble} ensemble")
            row[2].plot(
                *staircase(np.where(np.isnan(coverage[0]), np.nan, group["mean_width"][number, place, 0] / 2), edges),
                color=colour,
            )
        for axes, band in zip(row, group["band"], strict=False):
            chance = 2 * np.sqrt(band * (100 - band) / group.shape("inside")[0])
            axes.axvspan(band - chance, band + chance, color="0.85", linewidth=0)
            axes.set(title=f"{name}: the {band:g} % band", xlabel="Holds the truth (%)", xlim=(0, 100))
        row[2].set(
            title=f"{name}: half the 68 % band", xlabel="km/s" if name == "Vs" else "Change of ξ", xlim=(0, None)
        )
        depth_axis(row[0], edges[-1])
    figure.legend(handles=row[0].get_legend_handles_labels()[0], loc="outside lower center", ncols=3)
    caption = (
        "How often each band holds the truth. A calibrated one stays within the grey, which is two deviations of"
        " chance."
    )
    facts = {
        "True models": str(group.shape("inside")[0]),
        **{key.capitalize(): text for key, text in describe_coverage(group).items()},
    }
    return Section(heading, facts, notes, [Plate("coverage", caption, figure)])
