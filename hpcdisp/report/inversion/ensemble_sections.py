"""The ensembles of several inversions of the same data, side by side."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.report import style
from hpcdisp.report.plates import Plate, Section
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, shade_layers, staircase
from hpcdisp.results.inversion.ensembles import method_of
from hpcdisp.runtime.store import Group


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
