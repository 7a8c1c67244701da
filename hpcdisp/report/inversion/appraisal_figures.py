"""The model-space projection and the test of depth, after figures 2, 14, 15 and 18 of Civiero et al. (2024)."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
from matplotlib import colormaps

from hpcdisp.invert.appraisal.depth_test import RESOLVED, SENSED
from hpcdisp.invert.profile import middles
from hpcdisp.report import style
from hpcdisp.report.style import Plate, depth_axis, new_figure
from hpcdisp.runtime.store import Group


def plates(group: Group) -> Iterator[Plate]:
    if "window_depth" in group and np.isfinite(group["window_high"] - group["window_low"]).any():
        yield _projection(group)
    if "test_depth" in group:
        yield _depth_test(group)


def _projection(group: Group) -> Plate:
    figure = new_figure(4.2)
    valley, profile, spread = figure.subplots(1, 3)
    depth, vs, low, high, counts = (group[f"window_{name}"] for name in ("depth", "vs", "low", "high", "functions"))
    bounded, half = np.isfinite(high - low), (high - low) / 2
    finest = np.flatnonzero(bounded & (counts == counts[bounded].min()))
    shown = finest[len(finest) // 2]
    threshold = group["window_threshold"][shown]
    valley.plot(group["trial_vs"][shown], group["trial_misfit"][shown], "o-", color=style.BLUE, markersize=2.5)
    valley.axhline(threshold, color=style.VERMILION, label="Threshold")
    valley.axhline(group["roughness_misfit"], color="0.4", linestyle="--", linewidth=0.8, label="Roughness")
    reach = 2.5 * half[shown] + 1e-3
    valley.set(xlim=(vs[shown] - reach, vs[shown] + reach), ylim=(0, 2.5 * threshold + 1e-9), xlabel="Vs (km/s)")
    valley.set(ylabel="RMS misfit (errors)", title=f"(a) The valley at {depth[shown]:.0f} km")
    valley.legend(loc="upper center")

    mantle = (
        (group["depth"] >= group.attribute("moho_km", 0)) & (group["depth"] < 1.15 * depth.max()) & (group["vs"] > 0)
    )
    profile.plot(group["vs"][mantle], middles(group["depth"])[mantle], color=style.VERMILION)
    finest, tried = np.flatnonzero(counts == counts.min()), group["trial_vs"]
    ends = np.fmax(low, np.fmin.reduce(tried, axis=1)), np.fmin(high, np.fmax.reduce(tried, axis=1))
    for end, limit, marker in zip(ends, (low, high), "<>", strict=True):
        profile.plot(
            end[finest][np.isinf(limit[finest])],
            depth[finest][np.isinf(limit[finest])],
            marker,
            color="black",
            markersize=3,
        )
    bars = [(vs - ends[0])[finest], (ends[1] - vs)[finest]]
    profile.errorbar(vs[finest], depth[finest], xerr=bars, linestyle="", color="black", elinewidth=0.8, capsize=2)
    profile.set(xlabel="Vs (km/s)", title="(b) Vs that fits")
    for count, colour, marker in zip(np.unique(counts), cycle(style.COLOURS), cycle(style.MARKERS)):
        rows = (counts == count) & bounded
        if rows.any():
            thickness = group["window_thickness"][rows]
            label = f"{count}: {thickness.min():.0f} to {thickness.max():.0f} km"
            spread.errorbar(
                half[rows],
                depth[rows],
                thickness / 2,
                color=colour,
                marker=marker,
                markersize=3,
                elinewidth=0.4,
                label=label,
            )
    spread.set(xlabel="Uncertainty (km/s)", xlim=(0, None), title="(c) By thickness")
    figure.legend(
        handles=spread.get_legend_handles_labels()[0],
        title="Functions held, and their thickness",
        loc="outside lower right",
        ncols=3,
    )
    for axes in (profile, spread):
        depth_axis(axes, 1.15 * depth.max())
    caption = (
        "Model-space projection. Vs is held over a window and all else is fitted again. Half the width of the valley at"
        " the threshold is the uncertainty of the window's mean. Arrows mark a valley"
        " that is open, and vertical bars are the windows' thicknesses."
    )
    return Plate("projection", caption, figure)


def _depth_test(group: Group) -> Plate:
    figure = new_figure(4.2)
    *sides, limits = figure.subplots(1, 3, sharey=True)
    depth, periods, deviation = group["test_depth"], group["test_period"], group["test_deviation"]
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(periods)))
    for place, (axes, name, colour) in enumerate(zip(sides, ("Vsv", "Vsh"), style.COLOURS, strict=False)):
        for limit, grey in ((SENSED, "0.93"), (RESOLVED, "0.82")):
            axes.axvspan(-limit, limit, color=grey, linewidth=0)
        for period, pulls, shade in zip(periods, deviation[:, :, place], colours, strict=True):
            axes.plot(pulls.T, depth, color=shade, linewidth=0.9)[0].set_label(f"{period:g} s")
        axes.set(xlabel="Deviation (km/s)", title=f"({'ab'[place]}) {name}")
        for kind, dashes in (("resolution", "o-"), ("sensitivity", "s--")):
            limits.plot(
                periods, group[f"{kind}_depth"][:, place], dashes, color=colour, markersize=3, label=f"{name}, {kind}"
            )
    limits.set(xlabel="Longest period (s)", title="(c) Limits")
    handles = sides[0].get_legend_handles_labels()[0][:8] + limits.get_legend_handles_labels()[0]
    figure.legend(handles=handles, loc="outside lower center", ncols=5)
    depth_axis(sides[0], depth[-1])
    caption = (
        "How deep the data resolve. The starting model's own velocities, up to each longest period, are inverted while"
        " the mantle is pulled up and down. The limits are where the deviation first exceeds"
        f" {RESOLVED:g} and {SENSED:g} km/s."
    )
    return Plate("depth_test", caption, figure)
