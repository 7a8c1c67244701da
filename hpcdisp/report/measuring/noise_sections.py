"""The sections of the stages `correlate` and `noise`, after figures 2 to 4 of Yao et al. (2011)."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import KINDS
from hpcdisp.earth.model import Model
from hpcdisp.measure.noise.green import band_passed
from hpcdisp.measure.reasons import Reason
from hpcdisp.report import style
from hpcdisp.report.measuring.curve_sections import curves_plate, period_axis, tally
from hpcdisp.report.style import Plate, Section, literal, new_figure
from hpcdisp.results.measuring.measure_tables import pair_names
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import sample
from hpcdisp.stages.measure.correlations import stacked_trace
from hpcdisp.stages.measure.noise import describe_pairs, remarks_on_noise

_PAIRS_DRAWN = 60
_LINES = ("-", "--")


def correlate_section(group: Group) -> Section:
    recipe, days, distance = group.json("recipe"), group["pair_days"], group["pair_distance"]
    steps = ["one-bit"] * recipe["one_bit"] + ["whitened"] * recipe["whiten"]
    facts = {
        "Stack": f"{np.count_nonzero(days)} of {len(days)} pairs, with up to {days.max():.1f} days",
        "Bands": ", ".join([*(f"{low:g}-{high:g} s" for low, high in recipe["bands"]), *steps]),
        "Lags": f"±{recipe['max_lag']:g} s, every {recipe['step']:g} s",
        **tally(group, **{"Station-days": "day_reason"}),
    }
    filled = np.flatnonzero(days)[np.argsort(distance[days > 0])]
    if not len(filled):
        return Section(f"Noise correlations ({group.name})", facts)
    shown = filled[sample(len(filled), _PAIRS_DRAWN)]
    lags = np.linspace(-1, 1, 2400) * group["lag"][-1]
    traces = [[band_passed(stacked_trace(group, pair), band, lags) for band in recipe["bands"]] for pair in shown]
    return Section(
        f"Noise correlations ({group.name})",
        facts,
        [],
        [_sections(np.array(traces), distance[shown], lags, recipe["bands"])],
    )


def noise_section(group: Group, truth: Model | None) -> Section:
    facts = {"Pairs": "; ".join(describe_pairs(group)), **tally(group, Picks="pick_reason")}
    notes = [f"{remark[0].upper()}{remark[1:]}." for remark in remarks_on_noise(group)]
    bands, distance = list(pairwise(group["section_edge"])), group["pair_distance"][group["section_pair"]]
    plates = [_sections(group["section_trace"], distance, group["section_lag"], bands)]
    if group.shape("survey_pair")[0] > 1:
        plates.append(_average(group))
    plates += [
        _example(group, example) for example in range(group.shape("example_pair")[0] if "example_pair" in group else 0)
    ]
    velocity = np.where(group["pick_reason"] == Reason.USED, group["pick_velocity"], np.nan)
    members = {
        (mode, kind): velocity[:, m, k]
        for k, kind in enumerate(group["pick_kind"].tolist())
        for m, mode in enumerate(group["pick_mode"].tolist())
    }
    return Section(
        f"Ambient noise ({group.name})", facts, notes, [*plates, curves_plate(group, members, "pair", truth)]
    )


def _sections(traces: Floats, distance: Floats, lags: Floats, bands: list[tuple[float, float]]) -> Plate:
    """`traces` is [pair, band, lag]. Pairs of no known length are drawn one above the other."""
    to_scale = np.isfinite(distance).all() and np.ptp(distance) > 0
    levels = distance if to_scale else np.arange(len(distance), dtype=float)
    height = max(np.ptp(levels) / min(len(levels), 40), 0 if to_scale else 0.45)
    columns = 2 if len(bands) > 1 and len(levels) > 3 else 1
    rows = -(-len(bands) // columns)
    figure = new_figure(0.5 + rows * (2.7 if len(levels) > 3 else 1.0))
    panels = figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False)
    for band, axes in enumerate(panels.flat):
        if band >= len(bands):
            axes.set_visible(False)
            continue
        axes.plot(
            lags,
            (levels[:, None] + height * traces[:, band]).T,
            color="black",
            linewidth=0.3 if len(levels) > 3 else 0.6,
            rasterized=True,
        )
        axes.set(title=f"{bands[band][0]:.3g}-{bands[band][1]:.3g} s", xlim=lags[[0, -1]])
        if band + columns >= len(bands):
            axes.set_xlabel("Lag (s)")
            axes.tick_params(labelbottom=True)
        if not to_scale:
            axes.set_yticks([])
        elif band % columns == 0:
            axes.set_ylabel("Distance (km)")
    caption = "Correlations in period bands, each scaled to its largest value. From first to second is a positive lag."
    return Plate("correlations", caption, figure)


def _image(axes: Axes, group: Group, kind: str, values: Floats, title: str) -> None:
    """A frequency-time image of group velocity, or crests and troughs against phase velocity."""
    periods, asked = group["traced_period"], group["pick_period"]
    look: dict[str, Any] = (
        {"cmap": "viridis", "vmin": 0, "vmax": 1} if kind == "group" else {"cmap": "RdBu_r", "vmin": -1.3, "vmax": 1.3}
    )
    axes.pcolormesh(periods, group[f"image_{kind}"], values.T, rasterized=True, **look)
    axes.set(ylabel=f"{kind.capitalize()} velocity (km/s)", title=title, ylim=group[f"image_{kind}"][[0, -1]])
    period_axis(axes, asked, 1.2)


def _average(group: Group) -> Plate:
    figure = new_figure(3.2)
    left, right = figure.subplots(1, 2)
    periods, energy = group["traced_period"], group["survey_image"]
    _image(
        left, group, "group", energy / np.maximum(energy.max(axis=1, keepdims=True), 1e-30), "Mean frequency-time image"
    )
    _image(right, group, "phase", group["array_image"], "Stack of the phases")
    for mode, line in enumerate(_LINES):
        left.plot(periods, group["reference_group"][mode], line, color=style.VERMILION)
        for bound in ("slowest", "fastest"):
            left.plot(periods, group[f"reference_{bound}"][mode], line, color="white", linewidth=0.5)
        right.plot(periods, group["reference_phase"][mode], line, color="black", linewidth=0.8)
    caption = (
        "The array's average. Left: the group velocity, and in white the bounds of the time-variable filter. Right: the"
        " curve that settles the 2π branch, where red is in phase. A higher mode is dashed."
    )
    return Plate("average", caption, figure)


def _example(group: Group, example: int) -> Plate:
    pair, periods, modes = group["example_pair"][example], group["traced_period"], group["pick_mode"].tolist()
    distance, velocity = group["pair_distance"][pair], group.read("example_velocity", example)
    figure = new_figure(3.2)
    left, *others = figure.subplots(1, 1 + len(modes))
    _image(
        left,
        group,
        "group",
        group.read("example_image", example),
        f"{literal(pair_names(group)[pair])}, {distance:.0f} km",
    )
    for m, (axes, delay) in enumerate(zip(others, group.read("example_delay", example), strict=True)):
        misfit = delay[:, None] - 2 * np.pi * distance / np.outer(periods, group["image_phase"])
        # Crests that are too close to be drawn fade out.
        crowding = np.hypot(np.gradient(misfit, axis=1), 0.01 * (delay[:, None] - misfit))
        _image(axes, group, "phase", np.cos(misfit) * np.exp(-((crowding / 1.5) ** 2)), f"Mode {modes[m]}, filtered")
        for k, kind in enumerate(KINDS):
            dots = {"marker": style.MARKERS[m], "linestyle": "", "markersize": 2}
            (left if kind == "group" else axes).plot(
                periods, velocity[m, k], color=style.VERMILION if kind == "group" else "black", **dots
            )
    caption = (
        "One pair, with its picks. Left: the frequency-time image, scaled to each period's largest value. Right: the"
        " Green's function after the time-variable filter, on which each red crest is one 2π branch."
    )
    return Plate(f"pair_{example + 1}", caption, figure)
