"""The section of a calibration: how often the bands of each ensemble hold the truth."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.earth.checks import Floats
from hpcdisp.invert.appraisal.calibration import coverage_std
from hpcdisp.invert.appraisal.perturbed_truths import UNDERSTATEMENT
from hpcdisp.report import style
from hpcdisp.report.inversion.curve_section import method_facts
from hpcdisp.report.plates import Plate, ReportedStage, Section
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, staircase
from hpcdisp.runtime.store import Group

_NAMES = {"vs": "Vs", "xi": "ξ"}
_TRUTHS_DRAWN = 8
# A family has few truths, so its coverage is drawn as means over this many depths.
_POOLED = 5


def calibration_section(stage: ReportedStage) -> Section:
    """Return the section of a stage `calibrate`."""
    group = stage.group
    origin = "built about the start from shapes that no prior made" if "family" in group else "drawn from the prior"
    facts = {"True models": f"{group.shape('inside')[0]}, {origin}; their data are synthetic", **method_facts(stage)}
    if "family" in group:
        top, bottom = _edges(group)[[0, -1]]
        facts["Depths"] = f"{top:.4g} to {bottom:.4g} km: from the top of the solid, a third of the longest wavelength"
    caption = (
        "How often each band of the ensemble holds the truth. A calibrated band stays within the grey, which is two"
        " standard deviations of chance."
    )
    plates = [Plate("coverage", caption, partial(_coverage, group))] if "coverage" in group else []
    if "family_coverage" in group:
        caption = (
            f"Each family of true models. Above are up to {_TRUTHS_DRAWN} of its truths, and below is how often the"
            " 95 % band holds them at each depth. The noise of the family 'understated' is"
            f" {UNDERSTATEMENT:g} times the stated errors."
        )
        plates.append(Plate("families", caption, partial(_families, group)))
    return Section("Calibration", facts, plates)


def _edges(group: Group) -> Floats:
    """Return the edges in km of the layers in which the bands were tested. Those of outside truths are all alike."""
    tops = group["depth"]
    return np.append(tops, 2 * tops[-1] - tops[-2]) if "family" in group else layer_edges(tops)


def _families(group: Group) -> Figure:
    edges, figure = _edges(group), new_figure(5.6)
    families = [name for name, count in zip(group["family"][:-1], group["family_truths"], strict=False) if count]
    panels = figure.subplots(2, len(families), sharex="row", sharey=True, squeeze=False)
    inside, true_vs, counted = group["inside"][:, :, 0, 1], group["true_vs"], np.isfinite(group["coverage"][0, 0, 0])
    for family, (above, below) in zip(families, panels.T, strict=True):
        rows = (group["truth_family"] == family) & (inside[:, 0, 0] >= 0)
        for vs in true_vs[rows][:_TRUTHS_DRAWN]:
            above.plot(*staircase(vs, edges), color="0.55", linewidth=0.5, label="True models")
        above.plot(*staircase(group["start_vs"], edges), "k--", linewidth=0.9, label="Starting model")
        above.set(title=style.capitalised(family.replace("_", " ")), xlabel="Vs (km/s)")
        for ensemble, shares, colour in zip(group["ensemble"], inside[rows].mean(axis=0), style.COLOURS, strict=False):
            pooled = np.where(counted, 100 * shares, np.nan).reshape(-1, _POOLED).mean(axis=1)
            line = staircase(pooled, edges[::_POOLED])
            below.plot(*line, color=colour, linewidth=0.9, label=f"{ensemble} ensemble")
        below.axvline(95, color="black", linewidth=0.5)
        below.set(xlabel="Holds the truth (%)", xlim=(-3, 103))
    # A thin, slow cover would squeeze all the rest.
    low, high = np.nanpercentile(true_vs[:, counted], [2, 100])
    panels[0, 0].set_xlim(low - 0.1 * (high - low), high + 0.05 * (high - low))
    for axes in panels[:, 0]:
        depth_axis(axes, edges[-1], top=edges[0])
    legend_below(figure, *panels[:, 0], columns=5)
    return figure


def _coverage(group: Group) -> Figure:
    names, edges = [_NAMES[quantity] for quantity in group["quantity"]], _edges(group)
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
        depth_axis(panels[0], edges[-1], top=edges[0])
    legend_below(figure, panels[0], columns=3)
    return figure
