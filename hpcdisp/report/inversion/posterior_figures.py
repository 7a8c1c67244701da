"""The posterior of Markov chains against depth: the density of Vs and of ξ, with the probabilities beside them."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.water import foot_of_water
from hpcdisp.invert.chains.tables import pooled
from hpcdisp.invert.ensemble import PERCENTILES
from hpcdisp.report import style
from hpcdisp.report.inversion.profile_figures import TRUE_LINE, XI_LABEL, outline, speed_label
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, shade_layers, staircase
from hpcdisp.results.inversion.ensembles import load_ensemble
from hpcdisp.runtime.store import Group

_BINS = 70
# An empty bin is clear, so that the prior shows through it.
_SHADES = np.linspace(0, 1, 128)
_DENSITY = ListedColormap(np.column_stack([colormaps["Blues"](0.3 + 0.65 * _SHADES)[:, :3], (8 * _SHADES).clip(0, 1)]))


class _Range(NamedTuple):
    """A panel's depths in km. Its horizontal scale suits the values below `scaled_from`."""

    title: str
    top: float
    bottom: float
    scaled_from: float


def posterior_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give the plate of Vs, and that of radial anisotropy if it was free."""
    caption = (
        "The posterior density of Vs, scaled to its peak at each depth, with the prior behind it in grey. Where the two"
        " are equally wide, the data say nothing. Beside each profile is the probability that Vs has a step within each"
        " of its thin layers."
    )
    yield Plate("profile", caption, partial(_profile, stage))
    if "anisotropy_probability" in stage.group:
        caption = (
            "The posterior density of radial anisotropy where it is switched on, and the probability that it is. The"
            " median and the band count the isotropic draws too. Where the data say nothing, the probability stays near"
            " its prior value."
        )
        yield Plate("anisotropy", caption, partial(_anisotropy, stage))


def _ranges(group: Group) -> list[_Range]:
    """Return the shallow part and the whole depth. Water is left out where it would take much of a panel."""
    floor = foot_of_water(group["depth"], group["vs"], group["rho"])
    bottom = min(group.attribute("bottom_km", np.inf), layer_edges(group["depth"])[-1])
    moho = float(group["fitted_moho"]) if "fitted_moho" in group else np.inf
    if moho - floor < 0.35 * (bottom - floor):
        shallow = ("Crust", floor + 1.8 * (moho - floor), floor + 1.5 * (moho - floor))
    else:
        shallow = ("Upper part", floor + 0.3 * (bottom - floor), floor + 0.02 * (bottom - floor))
    parts = ((*shallow[:2], floor + 0.015 * (shallow[1] - floor)), ("Whole depth", bottom, shallow[2]))
    return [_Range(title, floor * (floor > 0.35 * foot), foot, scaled) for title, foot, scaled in parts]


def _profile(stage: ReportedStage) -> Figure:
    group, figure = stage.group, new_figure(5.4)
    panels = figure.subplots(1, 4, width_ratios=[1, 0.33, 1.3, 0.33])
    edges = layer_edges(group["depth"])
    for letter, part, axes, beside in zip("ab", _ranges(group), panels[::2], panels[1::2], strict=True):
        lowest, low, _, high, highest = group["prior_vs_percentile"]
        shade_layers(axes, lowest, highest, edges, color="0.93", label="95 % of the prior")
        shade_layers(axes, low, high, edges, color="0.86", label="68 % of the prior")
        _draw_density(axes, stage, "vs", part)
        axes.set(title=f"({letter}) {part.title}", xlabel=speed_label(group))
        _draw_probability(beside, group, "interface_probability", part)
        beside.set_title("Steps")
    legend_below(figure, panels[0], columns=3)
    return figure


def _anisotropy(stage: ReportedStage) -> Figure:
    figure, whole = new_figure(4.4), _ranges(stage.group)[-1]
    left, right = figure.subplots(1, 2, width_ratios=[2, 1])
    _draw_density(left, stage, "xi", whole)
    left.set(title="(a) Radial anisotropy", xlabel=XI_LABEL)
    _draw_probability(right, stage.group, "anisotropy_probability", whole)
    right.set(title="(b) Switched on", xlim=(0, 1))
    right.locator_params(axis="x", nbins=5)
    legend_below(figure, left, columns=4)
    return figure


def _draw_density(axes: Axes, stage: ReportedStage, quantity: str, part: _Range) -> None:
    """Draw the density of "vs" or "xi", its median and its 95 % band, and the truth if it is known."""
    group = stage.group
    edges, solid = layer_edges(group["depth"]), group["vs"] > 0
    draws = pooled(load_ensemble(group), quantity)
    low, median, high = np.where(solid, np.percentile(draws, PERCENTILES[::2], axis=0), np.nan)
    scaled = solid & (edges[1:] > part.scaled_from) & (edges[:-1] < part.bottom)
    shown = [low[scaled], high[scaled]]
    if (truth := stage.true_model) is not None:
        values, depth = outline(truth, quantity, group.attribute("speed", "vsv"), part.bottom)
        axes.plot(np.where(values > 0, values, np.nan), depth, zorder=4, linewidth=1.5, **TRUE_LINE)
        shown.append(values[(depth > part.scaled_from) & (depth < part.bottom) & (values > 0)])
    least, most = np.concatenate(shown).min(), np.concatenate(shown).max()
    margin = 0.12 * (most - least) + 0.003 * most
    bins = np.linspace(max(least - margin, 0), most + margin, _BINS + 1)
    # The draws that are exactly isotropic would make a spike that hides all the others.
    switched_on = np.where(draws == 1, np.nan, draws) if quantity == "xi" else draws
    density = np.where(solid[:, None], _relative_density(switched_on, bins), np.nan)
    axes.pcolormesh(bins, edges, density, cmap=_DENSITY, vmin=0, vmax=1, rasterized=True)
    axes.fill_between([], [], color=_DENSITY(0.6), label="Posterior density")
    for bound in (low, high):
        axes.plot(*staircase(bound, edges), color="0.2", linewidth=0.5, label="95 % of the posterior")
    axes.plot(*staircase(median, edges), color=style.VERMILION, label="Posterior median")
    if (floor := foot_of_water(group["depth"], group["vs"], group["rho"])) > part.top:
        axes.axhspan(edges[np.argmin(solid)], floor, color=style.SKY, alpha=0.2, linewidth=0, label="Water")
    axes.set_xlim(bins[0], bins[-1])
    depth_axis(axes, part.bottom, top=part.top)


def _relative_density(draws: Floats, bins: Floats) -> Floats:
    """Return the counts of [draw, layer] as [layer, bin], with each layer's peak at its share that is not NaN."""
    counts = np.array([np.histogram(values, bins)[0] for values in draws.T])
    # A layer that lies mostly outside the bins must not show its tail as a peak.
    counted = np.isfinite(draws).sum(axis=0)
    peak = np.maximum(counts.max(axis=1), (counted - counts.sum(axis=1)) / 10).clip(1)
    return np.asarray(counts * (counted / len(draws) / peak)[:, None])


def _draw_probability(axes: Axes, group: Group, name: str, part: _Range) -> None:
    edges, probability = layer_edges(group["depth"]), np.where(group["vs"] > 0, group[name], 0)
    shade_layers(axes, 0 * probability, probability, edges, color=style.GREEN)
    largest = probability[(edges[1:] > part.scaled_from) & (edges[:-1] < part.bottom)].max(initial=0.02)
    axes.set(xlabel="Probability", xlim=(0, min(1.1 * largest, 1)))
    axes.locator_params(axis="x", nbins=2)
    axes.xaxis.set_major_formatter("{x:g}")
    depth_axis(axes, part.bottom, top=part.top, label=False)
    axes.tick_params(labelleft=False)
