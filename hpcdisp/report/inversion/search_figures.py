"""The figures of a global search: its marginals, after figure 7 of Yao et al. (2011), and its convergence."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats
from hpcdisp.report import style
from hpcdisp.report.style import Plate, new_figure
from hpcdisp.runtime.store import Group

_MOST_SHOWN, _MOST_PAIRED, _MOST_DOTS = 24, 10, 4000


def plates(group: Group, settings: dict[str, Any]) -> Iterator[Plate]:
    free = np.flatnonzero(group["parameter_high"] > group["parameter_low"])
    if "trial_point" not in group:
        yield _nodes(group, free, [settings["parameter"][place]["steps"] for place in free])
    if "marginal" in group:
        yield _marginals(group, free[:_MOST_SHOWN])
        if len(free) > 1:
            yield _pairs(group, free[:_MOST_PAIRED])
    if "trial_point" in group:
        yield _convergence(group)


def _axis(group: Group, place: int, count: int) -> Floats:
    """Values from one end of a parameter's range to the other."""
    return np.asarray(
        group["parameter_start"][place]
        + np.linspace(group["parameter_low"][place], group["parameter_high"][place], count)
    )


def _value(group: Group, name: str, place: int) -> float:
    return float(group["parameter_start"][place] + group[f"parameter_{name}"][place])


def _label(group: Group, place: int) -> str:
    quantity = group["parameter_quantity"][place]
    unit = {"vs": " (km/s)", "vp": " (km/s)", "depth": " (km)", "rho": " (g/cm³)"}.get(quantity, "")
    relative = quantity == "vs" and not group["parameter_start"][place]
    return f"{group['parameter_label'][place]}{'' if relative else unit}"


def _nodes(group: Group, free: Any, steps: list[int]) -> Plate:
    figure = new_figure(3.6)
    axes = figure.subplots()
    cost = group["trial_cost"].ravel()[: np.prod(steps)].reshape(steps).min(axis=tuple(range(2, len(steps))))
    rise, own = (
        np.where(np.isfinite(cost), cost - cost.min(), np.nan),
        [_axis(group, *pair) for pair in zip(free[:2], steps, strict=False)],
    )
    label = "Fall of the log-likelihood"
    if len(own) == 1:
        axes.plot(own[0], rise, "o-", color=style.BLUE, markersize=2.5)
        axes.set(ylabel=label)
    else:
        mesh = axes.pcolormesh(*own, np.maximum(rise.T, 0.5), norm="log", cmap="viridis", rasterized=True)
        axes.plot(*(_value(group, "value", place) for place in free[:2]), "w+", markersize=9)
        axes.set(ylabel=_label(group, free[1]))
        figure.colorbar(mesh, label=label)
    axes.set(xlabel=_label(group, free[0]))
    return Plate("nodes", "The misfit at the grid's nodes, with any further parameters at their best.", figure)


def _marginals(group: Group, free: Any) -> Plate:
    rows = -(-len(free) // 4)
    figure = new_figure(0.5 + 1.35 * rows)
    for number, place in enumerate(free):
        axes, shares = figure.add_subplot(rows, min(len(free), 4), number + 1), group["marginal"][place]
        axes.stairs(shares, _axis(group, place, len(shares) + 1), fill=True, color=style.SKY)
        axes.axvline(_value(group, "mean", place), color="black", linewidth=0.9, label="Posterior mean")
        axes.axvline(
            _value(group, "value", place), color=style.VERMILION, linestyle="--", linewidth=0.9, label="Best model"
        )
        axes.set(yticks=[], xlim=_axis(group, place, 2))
        axes.set_xlabel(_label(group, place), size=7)
        axes.locator_params(axis="x", nbins=4)
    figure.legend(handles=axes.get_legend_handles_labels()[0], loc="outside lower center", ncols=2)
    return Plate("marginals", "Each parameter's posterior over its range. One that is flat is the prior alone.", figure)


def _pairs(group: Group, free: Any) -> Plate:
    count, pairs = len(free) - 1, group["marginal_2d"]
    figure = new_figure(min(7.1, 2.5 + 0.7 * count))
    for row, panels in enumerate(figure.subplots(count, count, squeeze=False, sharex="col", sharey="row")):
        for column, axes in enumerate(panels):
            if column > row:
                axes.remove()
                continue
            x, y = free[column], free[row + 1]
            edges = (_axis(group, place, pairs.shape[-1] + 1) for place in (x, y))
            axes.pcolormesh(*edges, pairs[y, x], cmap="Blues", vmin=0, rasterized=True)
            axes.tick_params(labelsize=5.5)
            axes.locator_params(nbins=3)
            for name, place, shown in (("x", x, row == count - 1), ("y", y, column == 0)):
                text = _label(group, place).replace(" of ", " of\n").replace(" at ", " at\n").split(" (")[0]
                getattr(axes, f"set_{name}label")(text if shown else "", size=6)
    return Plate(
        "pairs", f"The posterior of each pair of the first {_MOST_PAIRED} parameters. A slant is a trade-off.", figure
    )


def _convergence(group: Group) -> Plate:
    figure = new_figure(3.0)
    panels = figure.subplots(1, 2 if "sample_cost" in group else 1, squeeze=False)[0]
    for cost, colour in zip(group["trial_cost"][:6], cycle(style.COLOURS)):
        shown = np.arange(0, len(cost), max(len(cost) // _MOST_DOTS, 1))
        panels[0].plot(shown, cost[shown], ".", color=colour, markersize=0.6, alpha=0.4, rasterized=True)
        panels[0].plot(shown, np.minimum.accumulate(cost)[shown], color=colour)
    panels[0].set(title="(a) Searches", xlabel="Model", ylabel="Minus the log-likelihood", yscale="log")
    for cost, colour in zip(group["sample_cost"][:6] if len(panels) > 1 else (), cycle(style.COLOURS)):
        panels[1].plot(cost, ".", color=colour, markersize=1.2)
        panels[1].set(title=f"(b) Walks: R = {group['rhat']:.2f}", xlabel="Sample")
    caption = (
        "The cost of each search's models, and its least so far. The walks' samples should be alike, with no trend."
    )
    return Plate("convergence", caption, figure)
