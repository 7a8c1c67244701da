"""The figures of a global search: its marginals, after figure 7 of Yao et al. (2011), and its convergence."""

from collections.abc import Iterator
from functools import partial
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.report import style
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import legend_below, new_figure
from hpcdisp.runtime.store import Group

_MOST_SHOWN, _MOST_PAIRED, _MOST_DOTS, _MOST_CHAINS = 24, 10, 4000, 6
_UNITS = {"vs": " (km/s)", "vp": " (km/s)", "depth": " (km)", "rho": " (g/cm³)"}


def search_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give a plate for each thing that a search has stored: the nodes of a grid, marginals, and trial models."""
    group = stage.group
    if "parameter_low" not in group:
        return
    free = np.flatnonzero(group["parameter_high"] > group["parameter_low"])
    # The nodes of a regular grid are known from the settings, so only their costs are stored.
    if "trial_cost" in group and "trial_point" not in group:
        steps = [stage.settings["parameter"][parameter]["steps"] for parameter in free]
        caption = "The misfit at the grid's nodes, with any further parameters at their best."
        yield Plate("nodes", caption, partial(_nodes, group, free, steps))
    if "marginal" in group:
        caption = "Each parameter's marginal posterior over its range. One that is flat is the prior alone."
        yield Plate("marginals", caption, partial(_marginals, group, free[:_MOST_SHOWN]))
    if "marginal_2d" in group and len(free) > 1:
        caption = f"The joint posterior of each pair of the first {_MOST_PAIRED} parameters. A slant is a trade-off."
        yield Plate("pairs", caption, partial(_pairs, group, free[:_MOST_PAIRED]))
    if "trial_point" in group:
        caption = "The cost of each search's models, and the least so far."
        if "sample_cost" in group:
            caption += " The samples of the walks should look alike, with no trend."
        yield Plate("convergence", caption, partial(_convergence, group))


def _span(group: Group, parameter: int, count: int) -> Floats:
    """Return evenly spaced values from one end of a parameter's range to the other."""
    return np.linspace(_value(group, "low", parameter), _value(group, "high", parameter), count)


def _value(group: Group, name: str, parameter: int) -> float:
    """Return a parameter's limit, mean or best value, each of which is stored as a change from the start."""
    return float(group["parameter_start"][parameter] + group[f"parameter_{name}"][parameter])


def _label(group: Group, parameter: int) -> str:
    quantity = group["parameter_quantity"][parameter]
    relative = quantity == "vs" and not group["parameter_start"][parameter]
    return f"{group['parameter_label'][parameter]}{'' if relative else _UNITS.get(quantity, '')}"


def _nodes(group: Group, free: Integers, steps: list[int]) -> Figure:
    figure = new_figure(3.6)
    axes, label = figure.subplots(), "Fall of the log-likelihood"
    cost = group["trial_cost"].ravel()[: np.prod(steps)].reshape(steps).min(axis=tuple(range(2, len(steps))))
    rise = np.where(np.isfinite(cost), cost - cost.min(), np.nan)
    nodes = [_span(group, parameter, count) for parameter, count in zip(free[:2], steps, strict=False)]
    if len(nodes) == 1:
        axes.plot(nodes[0], rise, "o-", color=style.BLUE, markersize=2.5)
        axes.set(ylabel=label)
    else:
        mesh = axes.pcolormesh(*nodes, np.maximum(rise.T, 0.5), norm="log", cmap="viridis", rasterized=True)
        axes.plot(*(_value(group, "value", parameter) for parameter in free[:2]), "w+", markersize=9)
        axes.set(ylabel=_label(group, free[1]))
        figure.colorbar(mesh, label=label)
    axes.set(xlabel=_label(group, free[0]))
    return figure


def _marginals(group: Group, free: Integers) -> Figure:
    rows = -(-len(free) // 4)
    figure = new_figure(0.5 + 1.35 * rows)
    for number, parameter in enumerate(free):
        axes, shares = figure.add_subplot(rows, min(len(free), 4), number + 1), group["marginal"][parameter]
        mean, best = _value(group, "mean", parameter), _value(group, "value", parameter)
        axes.stairs(shares, _span(group, parameter, len(shares) + 1), fill=True, color=style.SKY)
        axes.axvline(mean, color="black", linewidth=0.9, label="Posterior mean")
        axes.axvline(best, color=style.VERMILION, linestyle="--", linewidth=0.9, label="Best model")
        axes.set(yticks=[], xlim=_span(group, parameter, 2))
        axes.set_xlabel(_label(group, parameter), size=7)
        axes.locator_params(axis="x", nbins=4)
    legend_below(figure, axes, columns=2)
    return figure


def _pairs(group: Group, free: Integers) -> Figure:
    count, pairs = len(free) - 1, group["marginal_2d"]
    figure = new_figure(min(7.1, 2.5 + 0.7 * count))
    labels = [
        text.replace(" of ", " of\n").replace(" at ", " at\n").split(" (")[0] for text in group["parameter_label"]
    ]
    for row, panels in enumerate(figure.subplots(count, count, squeeze=False, sharex="col", sharey="row")):
        for column, axes in enumerate(panels):
            if column > row:
                axes.remove()
                continue
            x, y = free[column], free[row + 1]
            edges = (_span(group, parameter, pairs.shape[-1] + 1) for parameter in (x, y))
            axes.pcolormesh(*edges, pairs[y, x], cmap="Blues", vmin=0, rasterized=True)
            axes.tick_params(labelsize=5.5)
            axes.locator_params(nbins=3)
            axes.set_xlabel(labels[x] if row == count - 1 else "", size=6)
            axes.set_ylabel(labels[y] if column == 0 else "", size=6)
    return figure


def _convergence(group: Group) -> Figure:
    figure = new_figure(3.0)
    searches, *others = figure.subplots(1, 2 if "sample_cost" in group else 1, squeeze=False)[0]
    for cost, colour in zip(group["trial_cost"][:_MOST_CHAINS], cycle(style.COLOURS)):
        shown = np.arange(0, len(cost), max(len(cost) // _MOST_DOTS, 1))
        searches.plot(shown, cost[shown], ".", color=colour, markersize=0.6, alpha=0.4, rasterized=True)
        searches.plot(shown, np.minimum.accumulate(cost)[shown], color=colour)
    searches.set(title="(a) Searches", xlabel="Model", ylabel="Negative log-likelihood", yscale="log")
    if others:
        for cost, colour in zip(group["sample_cost"][:_MOST_CHAINS], cycle(style.COLOURS)):
            others[0].plot(cost, ".", color=colour, markersize=1.2)
        others[0].set(title=f"(b) Walks: R-hat = {group['rhat']:.2f}", xlabel="Sample")
    return figure
