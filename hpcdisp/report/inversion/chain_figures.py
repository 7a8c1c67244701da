"""What Markov chains say besides the profile: the number of nodes, the noise, and whether they have converged."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hpcdisp.earth.model import seafloor
from hpcdisp.earth.scaling import find_moho
from hpcdisp.invert.chains.convergence import bulk_ess
from hpcdisp.invert.chains.tables import node_count_posterior, pooled
from hpcdisp.invert.profile import middles
from hpcdisp.report import style
from hpcdisp.report.inversion.profile_figures import TRUE_LINE
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import legend_below, new_figure, plain_log_ticks
from hpcdisp.results.inversion.ensembles import load_ensemble
from hpcdisp.runtime.store import Group

_LADDERS_DRAWN, _QUANTITIES_DRAWN = 6, 40
# The interfaces whose depth may be unknown, each with its title and the function that finds it in a model.
_INTERFACES = {"water": ("Seafloor", seafloor), "moho": ("Moho", find_moho)}


def chain_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give the plates of the number of nodes, of the noise and of the chains themselves."""
    caption = (
        "The number of nodes of Vs against its prior, and the depths of those interfaces that were unknown. If the"
        " posterior lies well above the prior, raise `expected_nodes`."
    )
    yield Plate("nodes", caption, partial(_nodes, stage))
    caption = (
        "The factor by which each data set's stated errors must grow to explain its scatter, and the distance in period"
        " over which those errors are correlated. A large factor may also mean that no model of the prior fits."
    )
    yield Plate("noise", caption, partial(_noise, stage.group))
    caption = (
        f"The draws of up to {_LADDERS_DRAWN} independent ladders after the warm-up, which should look alike and should"
        " not drift. On the right are the rank-normalised R-hat and the effective sample size of each quantity that is"
        " monitored, and the dashed lines are their targets."
    )
    yield Plate("chains", caption, partial(_chains, stage))


def _nodes(stage: ReportedStage) -> Figure:
    ensemble, figure = load_ensemble(stage.group), new_figure(2.7)
    unknown = [name for name in _INTERFACES if f"chain_{name}" in ensemble and np.ptp(pooled(ensemble, name)) > 0]
    counts, *panels = figure.subplots(1, 1 + len(unknown), squeeze=False)[0]
    prior = ensemble["node_count_prior"]
    counts.stairs(prior, np.arange(len(prior) + 1) - 0.5, color=style.VERMILION, zorder=3, label="Prior")
    counts.bar(np.arange(len(prior)), node_count_posterior(ensemble), 0.7, color=style.BLUE, label="Posterior")
    counts.set(title="(a) Nodes of Vs", xlabel="Number", ylabel="Probability")
    counts.xaxis.set_major_locator(MaxNLocator(integer=True))
    for letter, axes, name in zip("bc", panels, unknown, strict=False):
        title, find = _INTERFACES[name]
        axes.hist(pooled(ensemble, name), 40, color=style.BLUE)
        if stage.true_model is not None and (depth := find(stage.true_model)):
            axes.axvline(depth, **TRUE_LINE)
        axes.set(title=f"({letter}) {title}", xlabel="Depth (km)", yticks=[])
    legend_below(figure, counts, *panels, columns=3)
    return figure


def _noise(group: Group) -> Figure:
    ensemble, labels = load_ensemble(group), group["data_set"]
    scales, octaves = pooled(ensemble, "noise_scale"), pooled(ensemble, "noise_correlation")
    figure, rows = new_figure(1.1 + 0.38 * len(labels)), np.arange(len(labels))
    left, right = figure.subplots(1, 2, sharey=True)
    lowest, low, median, high, highest = np.percentile(scales, (2.5, 16, 50, 84, 97.5), axis=0)
    left.hlines(rows, lowest, highest, color=style.BLUE, linewidth=1, label="95 % of the posterior")
    left.hlines(rows, low, high, color=style.BLUE, linewidth=4, label="68 % of the posterior")
    left.plot(median, rows, "o", color=style.VERMILION, markersize=4, label="Median")
    left.axvline(1, color="0.4", linewidth=0.6)
    limits = min(lowest.min(), 1) / 1.1, max(1.1 * highest.max(), 2)
    left.set(title="(a) Scale of the errors", xlabel="Factor on the stated errors", xscale="log", xlim=limits)
    plain_log_ticks(left.xaxis, *limits)
    left.set(yticks=rows, yticklabels=labels, ylim=(len(labels) - 0.5, -0.5))

    lengths = np.unique(octaves)
    shares = (octaves[..., None] == lengths).mean(axis=0)
    right.imshow(shares, cmap="Blues", vmin=0, vmax=1.6, aspect="auto")
    for (row, column), share in np.ndenumerate(shares):
        right.text(column, row, f"{100 * share:.0f} %", ha="center", va="center")
    right.set_xticks(range(len(lengths)), [f"{length:g}" if length else "none" for length in lengths])
    right.set(title="(b) Probability of each correlation", xlabel="Length of correlation (octaves)")
    legend_below(figure, left, columns=3)
    return figure


def _chains(stage: ReportedStage) -> Figure:
    group, figure = stage.group, new_figure(5.6)
    halves = figure.add_gridspec(1, 2, width_ratios=[1, 1.15])
    left, right = figure.add_subfigure(halves[0]), figure.add_subfigure(halves[1])
    vs = group["chain_vs"]
    layer = int(np.argmin(bulk_ess(vs)))
    traces = {
        "(a) Log-likelihood": group["chain_log_likelihood"],
        "(b) Nodes of Vs": group["chain_nodes"],
        f"(c) Vs (km/s) at {middles(group['depth'])[layer]:.4g} km, where it mixes worst": vs[..., layer],
    }
    for axes, (title, draws) in zip(left.subplots(len(traces), sharex=True), traces.items(), strict=True):
        for chain, colour in zip(draws[:_LADDERS_DRAWN], cycle(style.COLOURS)):
            axes.plot(chain, color=colour, linewidth=0.35, alpha=0.75, rasterized=True)
        axes.set(title=title, xlim=(0, draws.shape[1]))
    axes.set_xlabel("Draw")
    of_rhat, of_ess = right.subplots(1, 2, sharey=True)
    _draw_diagnostics(of_rhat, of_ess, stage)
    return figure


def _draw_diagnostics(left: Axes, right: Axes, stage: ReportedStage) -> None:
    """Draw R-hat and the effective sample size of the monitored quantities, or of the worst if there are many."""
    labels, rhat, ess = (stage.group[name] for name in ("monitored", "monitored_rhat", "monitored_ess"))
    shown = np.sort(np.argsort(-rhat, kind="stable")[:_QUANTITIES_DRAWN])
    rows = np.arange(len(shown))
    # Chains that are stuck have an infinite R-hat.
    for axes, values, key in ((left, np.minimum(rhat, 5), "target_rhat"), (right, ess, "target_ess")):
        target = stage.settings.get(key, np.nan)
        misses = values[shown] > target if axes is left else values[shown] < target
        axes.scatter(values[shown], rows, 9, np.where(misses, style.VERMILION, style.BLUE))
        axes.axvline(target, color="0.4", linestyle="--", linewidth=0.7)
        axes.grid(axis="y", color="0.92")
        axes.set_axisbelow(True)
        axes.locator_params(axis="x", nbins=2)
    left.set_yticks(rows, labels[shown], fontsize=6.5)
    left.set(title="(d) R-hat", ylim=(len(shown) - 0.5, -0.5))
    right.set(title="(e) ESS", xlim=(0, None))
