"""What the measuring stages' sections share: all curves with their counts, and a merge."""

from collections import Counter
from collections.abc import Mapping
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import Curve, branch_name, branches
from hpcdisp.earth.model import Model
from hpcdisp.forward.layered import dispersion
from hpcdisp.measure.merging import merge_curves
from hpcdisp.measure.reasons import Reason
from hpcdisp.report import style
from hpcdisp.report.style import Plate, Section, new_figure, plain_log_ticks
from hpcdisp.results.stored import holds_curve, load_curve
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import sample
from hpcdisp.stages.measure.merge import describe_offset, load_parts
from hpcdisp.stages.measure.names import load_skipped

_CURVES_DRAWN = 600
GREY = "0.7"


def period_axis(axes: Axes, periods: Floats, margin: float = 1.06, *, label: bool = True) -> None:
    limits = periods.min() / margin, periods.max() * margin
    axes.set(xscale="log", xlim=limits, xlabel="Period (s)" if label else "")
    plain_log_ticks(axes.xaxis, *limits)


def tally(group: Group, **variables: str) -> dict[str, str]:
    """How often each verdict was given, for each variable of reasons under its title."""
    meanings, facts = group.json("reasons"), {}
    for title, name in variables.items():
        reasons, counts = np.unique(group[name], return_counts=True)
        found = sorted(zip(counts.tolist(), reasons.tolist(), strict=True), key=lambda item: (item[1] != 0, -item[0]))
        facts[title] = "; ".join(f"{n} × {meanings[str(reason)]}" for n, reason in found if reason != Reason.ABSENT)
    if left := Counter(entry.what for entry in load_skipped(group)):
        facts["Left out beforehand"] = ", ".join(f"{n} {what}{'s' * (n > 1)}" for what, n in left.items())
    return facts


def curves_plate(group: Group, members: Mapping[tuple[int, str], Floats], noun: str, truth: Model | None) -> Plate:
    """`members` has the single curves [member, period] of each mode and kind, with NaN where they were rejected."""
    figure = new_figure(4.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3.4, 1])
    order = np.argsort(group["pick_period"])
    periods = group["pick_period"][order]
    curve = load_curve(group) if holds_curve(group) else None
    for ((mode, kind), values), colour, marker in zip(members.items(), cycle(style.COLOURS), cycle(style.MARKERS)):
        values = values[np.isfinite(values).any(axis=1)][:, order]
        values = values[sample(len(values), _CURVES_DRAWN)]
        look: dict[str, Any] = {
            "colors": GREY if len(members) == 1 else colour,
            "alpha": 0.9 if len(members) == 1 else 0.2,
        }
        top.add_collection(LineCollection([np.column_stack([periods, row]) for row in values], linewidths=0.4, **look))
        top.plot(
            np.broadcast_to(periods, values.shape).ravel(),
            values.ravel(),
            ".",
            color=look["colors"],
            ms=1,
            alpha=look["alpha"],
        )
        rows = branches(curve).get(("rayleigh", mode, kind)) if curve else None
        if curve is None or rows is None:
            continue
        name = branch_name("rayleigh", mode, kind)
        line = {"color": colour, "marker": marker, "markersize": 3, "markeredgecolor": "white", "markeredgewidth": 0.3}
        top.errorbar(
            curve.period[rows], curve.velocity[rows], curve.error[rows], elinewidth=0.8, label=name, zorder=4, **line
        )
        bottom.plot(curve.period[rows], group["count"][rows], drawstyle="steps-mid", **line)
    if curve is not None:
        if truth is not None:
            _draw_truth(top, curve, truth)
        top.legend()
    top.set_ylabel("Velocity (km/s)")
    bottom.set(ylabel=f"{noun.capitalize()}s", ylim=(0, 1.1 * bottom.get_ylim()[1]))
    bottom.yaxis.get_major_locator().set_params(integer=True, nbins=4)
    period_axis(bottom, periods)
    caption = f"The curve of each {noun}, their mean with its standard error, and the number of {noun}s in the mean."
    return Plate("curves", caption, figure)


def _draw_truth(axes: Axes, curve: Curve, truth: Model) -> None:
    for (wave, mode, kind), rows in branches(curve).items():
        periods = np.geomspace(curve.period[rows[0]], curve.period[rows[-1]], 200)
        (line,) = axes.plot(periods, dispersion(truth, periods, wave, mode, kind), "k--", linewidth=0.7, zorder=5)
    line.set_label("True model")


def merge_section(group: Group, truth: Model | None) -> Section:
    parts, merged, origins = load_parts(group), load_curve(group), group["origin_name"]
    figure = new_figure(4.6)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
    for (wave, mode, kind), rows in branches(merged).items():
        period, velocity = merged.period[rows], merged.velocity[rows]
        (line,) = top.plot(period, velocity, color="black", linewidth=0.8, zorder=1)
        top.annotate(
            branch_name(wave, mode, kind), (period[0], velocity[0]), (5, -9), textcoords="offset points", size=7
        )
        base = (
            (lambda t, b=(wave, mode, kind): dispersion(truth, t, *b))
            if truth
            else (lambda t, p=period, v=velocity: np.interp(t, p, v))
        )
        bottom.plot(period, 100 * (velocity / base(period) - 1), color="black", linewidth=0.8)
        for part, colour, marker in zip(parts, cycle(style.COLOURS), cycle(style.MARKERS)):
            if (own := branches(part).get((wave, mode, kind))) is not None:
                look = {"color": colour, "marker": marker, "markersize": 3, "linestyle": "", "elinewidth": 0.6}
                top.errorbar(part.period[own], part.velocity[own], part.error[own], **look)
                level = base(part.period[own]) / 100
                bottom.errorbar(part.period[own], part.velocity[own] / level - 100, part.error[own] / level, **look)
    line.set_label("Merged")
    for name, colour, marker in zip(origins, cycle(style.COLOURS), cycle(style.MARKERS)):
        top.plot([], [], color=colour, marker=marker, markersize=3, linestyle="", label=style.literal(name))
    top.legend()
    top.set_ylabel("Velocity (km/s)")
    top.margins(y=0.08)
    against = "the true model" if truth else "the merged curve"
    bottom.set_ylabel("Difference (%)")
    bottom.axhline(0, color=GREY, linewidth=0.5, zorder=0)
    period_axis(bottom, merged.period)
    offsets = [describe_offset(group, offset) for offset in merge_curves(parts)[1]]
    facts = {"Curves": ", ".join(origins), "Offsets": "; ".join(offsets) or "the curves do not overlap"}
    plate = Plate("merged", f"The curves and their merge, and how each differs from {against}.", figure)
    return Section(f"Merged curve ({group.name})", facts, [], [plate])


def average_section(group: Group) -> Section:
    curve, figure = load_curve(group), new_figure(3.2)
    axes = figure.subplots()
    for (branch, rows), colour in zip(branches(curve).items(), cycle(style.COLOURS)):
        period, velocity, spread = curve.period[rows], curve.velocity[rows], group["deviation"][rows]
        axes.fill_between(period, velocity - spread, velocity + spread, color=colour, alpha=0.2, linewidth=0)
        axes.plot(period, velocity, "o-", color=colour, markersize=2.5, label=branch_name(*branch))
    axes.set(xscale="log", xlabel="Period (s)", ylabel="Velocity (km/s)")
    plain_log_ticks(axes.xaxis, curve.period.min() / 1.1, curve.period.max() * 1.1)
    axes.legend()
    plate = Plate("means", "Means weighted by area. The bands are the maps' deviations within the region.", figure)
    return Section(
        f"Mean curves ({group.name})", {"Data": f"{len(curve)} maps in {group.attribute('cells')} cells"}, [], [plate]
    )
