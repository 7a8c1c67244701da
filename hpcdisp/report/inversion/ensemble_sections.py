"""The ensembles of several inversions of the same data, side by side."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import seafloor
from hpcdisp.invert.appraisal.coverage import compared_speed, counted_depths, score_bands, tops_below_seafloor
from hpcdisp.report import style
from hpcdisp.report.inversion.profile_figures import outline, speed_label
from hpcdisp.report.plates import Plate, Section, true_model
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, shade_layers, staircase
from hpcdisp.results.inversion.ensembles import load_ensemble, method_of
from hpcdisp.results.stored import load_curve, load_start
from hpcdisp.runtime.store import Group

_MOST_PANELS = 3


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
    plates = [Plate("ensembles", caption, partial(_comparison, compared))]
    caption = "The bands of each ensemble on one scale, down to half the longest wavelength."
    plates.append(Plate("bands", caption, partial(_bands, compared[-_MOST_PANELS:])))
    return Section("The inversions side by side", {}, plates)


def _bands(groups: Sequence[Group]) -> Figure:
    figure, start, truth = new_figure(4.6), load_start(groups[-1]), true_model(groups[-1])
    panels = figure.subplots(1, len(groups), sharex=True, sharey=True)
    depths, floor = counted_depths(curve := load_curve(groups[-1]), start, reach=0.5), seafloor(start)
    bottom, moho = floor + depths[0] + depths[-1], max(group.attribute("moho_km", 0) for group in groups)
    # The low speeds of a thin crust would squeeze all the rest.
    scaled_from, shown = 1.5 * moho if 5 * moho < bottom else floor, list[Floats]()
    for axes, group in zip(panels, groups, strict=True):
        edges, speed = layer_edges(group["depth"]), compared_speed(group.attribute("speed"), curve, load_start(group))
        edges[-1] = max(edges[-1], bottom)
        lowest, low, median, high, highest = np.where(group["vs"] > 0, group["vs_percentile"], np.nan)
        shade_layers(axes, lowest, highest, edges, color=style.SKY, alpha=0.4, label="95 % band")
        shade_layers(axes, low, high, edges, color=style.SKY, label="68 % band")
        axes.plot(*staircase(median, edges), color=style.BLUE, linewidth=0.8, label="Median")
        shown += [bound[(edges[1:] > scaled_from) & (edges[:-1] < bottom)] for bound in (lowest, highest)]
        title = f"{group.attribute('method', 'damped')}, {group.attribute('ensemble', 'noise')} ensemble"
        title += "" if group.name in ("invert", group.attribute("method")) else f" ({group.name})"
        if truth is not None:
            vs, depth = outline(truth, "vs", speed, bottom)
            axes.plot(np.where(vs > 0, vs, np.nan), depth, color="black", linewidth=1, label="True model")
            shown.append(vs[(depth > scaled_from) & (depth < bottom) & (vs > 0)])
            score = score_bands(tops_below_seafloor(load_ensemble(group)), group["vs_percentile"], truth, depths, speed)
            title += f"\ntruth in the 95 % band at {100 * score.inside[-1].mean():.0f} % of depths"
        axes.set_title(title, fontsize=8.5 if len(groups) < 3 else 7)
        axes.set_xlabel(speed_label(group))
    least, most = np.nanmin(values := np.concatenate(shown)), np.nanmax(values)
    panels[0].set_xlim(least - 0.08 * (most - least), most + 0.08 * (most - least))
    depth_axis(panels[0], bottom, top=floor * (floor > 0.35 * bottom))
    legend_below(figure, panels[0], columns=4)
    return figure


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
