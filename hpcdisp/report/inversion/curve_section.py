"""The figures of one inversion, after figures 7 and 8 of Zhai et al. (2019)."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from hpcdisp.earth.curve import Curve, branch_name, branches
from hpcdisp.earth.model import Model
from hpcdisp.forward.layered import kernels
from hpcdisp.report import style
from hpcdisp.report.style import (
    Plate,
    Section,
    depth_axis,
    layer_edges,
    new_figure,
    outline,
    plain_log_ticks,
    staircase,
)
from hpcdisp.results.inversion.summary import describe_misfit, remarks_on_fit
from hpcdisp.results.stored import load_curve, load_model
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group

_MEMBERS_DRAWN = 100
_KERNEL_PERIODS, _KERNEL_BRANCHES = 5, 6
_MEMBER_GREY = "0.72"


def inversion_section(group: Group, settings: dict[str, Any], truth: Model | None) -> Section:
    """`truth` is the model behind synthetic data."""
    if count_failures(group, "best"):
        return Section(f"Inversion ({group.name})", {})
    curve, model = load_curve(group), load_model(group)
    facts, notes = curve_facts(group, f"damped least squares, damping {settings['damping']:g}")
    plates = [fit_plate(group, curve), _ensemble(group, truth), kernels_plate(group, curve, model), _resolution(group)]
    return Section(f"Inversion ({group.name})", facts, notes, [*plates, _tradeoff(group, settings["damping"])])


def curve_facts(group: Group, method: str) -> tuple[dict[str, str], list[str]]:
    """The facts and the notes that every method has."""
    counts = (f"{branch_name(*branch)}: {len(rows)}" for branch, rows in branches(load_curve(group)).items())
    facts = {
        "Data": "; ".join(counts),
        "Method": f"{method}, {describe_physics(group)}",
        "RMS misfit": describe_misfit(group),
    }
    notes = [f"{remark[0].upper()}{remark[1:]}." for remark in remarks_on_fit(group)]
    if "member_vs" in group:
        facts["Realisations"] = f"{group['members_used']}, and {group['members_lacking']} that failed"
    return facts, notes


def describe_physics(group: Group) -> str:
    period = group.attribute("reference_period_s")
    return f"{group.attribute('earth')} Earth" + (f", velocities at {period:g} s" if period else "")


def fit_plate(group: Group, curve: Curve) -> Plate:
    figure = new_figure(4.4)
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    predicted = group["predicted"]
    members = list(group.read("member_predicted", slice(_MEMBERS_DRAWN))) if "member_vs" in group else []
    for (branch, rows), colour, marker in zip(branches(curve).items(), cycle(style.COLOURS), cycle(style.MARKERS)):
        period, error = curve.period[rows], curve.error[rows]
        look = {"marker": marker, "markersize": 3 if len(rows) < 100 else 1.5, "color": colour, "linestyle": ""}
        lines = [np.column_stack([period, member[rows]]) for member in members]
        top.add_collection(LineCollection(lines, colors=_MEMBER_GREY, linewidths=0.4, zorder=1))
        top.errorbar(period, curve.velocity[rows], error, elinewidth=0.6, label=branch_name(*branch), zorder=2, **look)
        (line,) = top.plot(period, predicted[rows], color="black", linewidth=0.8, zorder=3)
        if period[0] == period[-1]:
            top.plot(period, predicted[rows], "_", color="black", markersize=9, zorder=3)
        bottom.plot(period, (curve.velocity[rows] - predicted[rows]) / error, **look)
    line.set_label("Final model")
    if len(members):
        top.plot([], [], color=_MEMBER_GREY, label="Realisations")
    if (lost := np.isnan(predicted)).any():
        top.plot(curve.period[lost], curve.velocity[lost], "x", color="black", label="Mode not trapped")
    # A few huge error bars must not flatten the curves.
    low, high = np.nanmin([curve.velocity, predicted]), np.nanmax([curve.velocity, predicted])
    margin = 0.06 * (high - low) + 1.2 * np.median(curve.error)
    periods = curve.period.min() / 1.15, curve.period.max() * 1.15
    top.set(ylabel="Velocity (km/s)", xscale="log", xlim=periods, ylim=(low - margin, high + margin))
    top.legend(frameon=True, edgecolor="none", framealpha=0.9)
    bottom.axhspan(-1, 1, color="0.92", zorder=0)
    bottom.axhline(0, color="black", linewidth=0.5)
    bottom.set(xlabel="Period (s)", ylabel="Residual / error")
    plain_log_ticks(bottom.xaxis, *periods)
    data = "Synthetic" if group.attribute("synthetic") else "Observed"
    return Plate("fit", f"{data} velocities with their errors, and the prediction of the final model.", figure)


def _ensemble(group: Group, truth: Model | None) -> Plate:
    figure = new_figure(4.8)
    # A second panel leaves out the water and the crust, which would squeeze all the rest.
    zoom = "Mantle" if group.attribute("moho_km") else "Solid layers" if group["vs"][0] == 0 else None
    titles = ["Whole range", zoom, "Uncertainty"] if zoom else ["Shear velocity", "Uncertainty"]
    *profiles, spread = figure.subplots(1, len(titles), sharey=True, width_ratios=[1.1, 1.6, 1][-len(titles) :])
    whole, deep = profiles[0], profiles[-1]
    edges = layer_edges(group["depth"])
    vs, start = group["vs"], group["start_vs"]
    drawn = [vs, start]
    for axes in profiles:
        if "member_vs" in group:
            members = group.read("member_vs", slice(_MEMBERS_DRAWN))
            lines = [np.column_stack(staircase(member, edges)) for member in members]
            axes.add_collection(LineCollection(lines, colors=_MEMBER_GREY, linewidths=0.4, label="Realisations"))
            low, high = group["vs_percentile"][[0, -1]]
            axes.plot(*staircase(low, edges), color="0.25", linewidth=0.6, label="2.5th and 97.5th percentiles")
            axes.plot(*staircase(high, edges), color="0.25", linewidth=0.6)
            drawn += [*members]
        axes.plot(*staircase(start, edges), color=style.BLUE, linestyle="--", linewidth=1, label="Starting model")
        if truth is not None:
            axes.plot(*outline(truth, "velocities", 2, edges[-1]), color="black", linestyle=":", label="True model")
        axes.plot(*staircase(vs, edges), color=style.VERMILION, label="Final model")
        axes.set_xlabel("Vs (km/s)")
    below = (edges[:-1] >= group.attribute("moho_km", 0)) & (vs > 0)
    shown = np.array(drawn)[:, below]
    margin = 0.08 * (np.nanmax(shown) - np.nanmin(shown)) + 0.005 * np.nanmax(shown)
    deep.set_xlim(np.nanmin(shown) - margin, np.nanmax(shown) + margin)

    if "vs_std" in group:
        spread.plot(*staircase(group["vs_std"], edges), color=style.PURPLE, label="Deviation of the realisations")
    spread.plot(*staircase(group["vs_error"], edges), color=style.GREEN, linestyle="-.", label="Linear error")
    spread.set(xlabel="Error of Vs (km/s)", xlim=(0, None))
    spread.locator_params(axis="x", nbins=4)
    depth_axis(whole, edges[-1])
    for axes, letter, title in zip((*profiles, spread), "abc", titles, strict=False):
        axes.set_title(f"({letter}) {title}")
        mark_interfaces(axes, group)
    handles = [*deep.get_legend_handles_labels()[0], *spread.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside lower center", ncols=4)
    caption = (
        f"Shear velocity, with up to {_MEMBERS_DRAWN} realisations. Their spread shows how far the data's noise moves"
        " this damped solution. It leaves out the pull of the starting model and what the data cannot resolve, so"
        " the truth may lie further off."
    )
    return Plate("ensemble", caption, figure)


def kernels_plate(group: Group, curve: Curve, model: Model) -> Plate:
    trapped = ~np.isnan(group["predicted"])
    shown = [(branch, rows[trapped[rows]]) for branch, rows in branches(curve).items() if trapped[rows].any()]
    omitted = "" if len(shown) <= _KERNEL_BRANCHES else f" Only the first {_KERNEL_BRANCHES} branches are shown."
    shown = shown[:_KERNEL_BRANCHES]
    figure = new_figure(0.4 + 3.0 * len(shown))
    edges = layer_edges(model.depth)
    thickness = np.where(model.thickness > 0, model.thickness, np.nan)
    for row, (branch, rows) in zip(figure.subplots(len(shown), 2, sharey="row", squeeze=False), shown, strict=True):
        periods = np.unique(curve.period[rows])
        wanted = np.geomspace(periods[0], periods[-1], _KERNEL_PERIODS)
        periods = np.unique(periods[np.abs(periods[:, None] - wanted).argmin(axis=0)])
        result = kernels(model, periods, *branch)
        colours = colormaps["viridis"](np.linspace(0, 0.9, len(periods)))
        symbol = "c" if branch[2] == "phase" else "U"
        other = ("ρ", result.rho, "km/s per g/cm³ per km") if branch[0] == "love" else ("Vp", result.vp, "1/km")
        shear = ("Vs", result.vs, "1/km")
        if result.vsh is not None:
            vertical, horizontal = ("Vsv", result.vs, "1/km"), ("Vsh", result.vsh, "1/km")
            other, shear = (vertical, horizontal) if branch[0] == "love" else (("Vpv", *other[1:]), vertical)
        for axes, (name, values, unit) in zip(row, (other, shear), strict=True):
            per_km = values / thickness
            for kernel, period, colour in zip(per_km, periods, colours, strict=True):
                axes.plot(*staircase(kernel, edges), color=colour, label=f"{period:.3g} s")
            _scale_kernel_axis(axes, per_km)
            axes.set(xlabel=f"∂{symbol}/∂{name} ({unit})", title=f"{branch_name(*branch)}: {name}")
            axes.axvline(0, color="black", linewidth=0.4)
            mark_interfaces(axes, group)
        felt = np.cumsum(np.abs(shear[1]) + np.abs(result.vp), axis=1)
        depth_axis(row[0], edges[1 + (felt >= 0.99 * felt[:, -1:]).argmax(axis=1).max()])
        row[1].legend(loc="lower right", title="Period")
    caption = (
        "Sensitivity of the final model for each km of depth. Where short periods dwarf the rest, the axis is linear"
        f" near zero and logarithmic beyond. Dashed lines mark the seafloor and the Moho.{omitted}"
    )
    return Plate("kernels", caption, figure)


def _scale_kernel_axis(axes: Axes, per_km: Any) -> None:
    peaks = np.abs(np.nan_to_num(per_km)).max(axis=1)
    if peaks.max() > 20 * peaks.min() > 0:
        axes.set_xscale("symlog", linthresh=10 ** np.round(np.log10(max(peaks.min(), 1e-4 * peaks.max()))))
    else:
        axes.locator_params(axis="x", nbins=5)


def _resolution(group: Group) -> Plate:
    figure = new_figure(3.4)
    left, right = figure.subplots(1, 2, sharey=True)
    edges = layer_edges(group["depth"])
    for axes, name, title in ((left, "resolution", "(a) All iterations"), (right, "step_resolution", "(b) One step")):
        matrix = group[name]
        # For a km of depth, so that a change in the layering draws no false band. The half-space has no thickness.
        density = matrix / np.where(group["thickness"] > 0, group["thickness"], np.nan)
        # Thin layers take large values, which would leave the rest white. So the scale goes by the figure's area.
        layers = np.searchsorted(edges, np.linspace(0, edges[-2], 300), side="right") - 1
        limit = float(np.percentile(np.nan_to_num(np.abs(density))[np.ix_(layers, layers)], 99.5)) or 1.0
        mesh = axes.pcolormesh(edges, edges, density, cmap="RdBu_r", vmin=-limit, vmax=limit, rasterized=True)
        axes.set_facecolor("0.88")
        axes.set(xlabel="Depth of the true change (km)", title=f"{title}: trace {np.trace(matrix):.1f}", aspect=1)
        figure.colorbar(mesh, ax=axes, label="Resolution (1/km)", shrink=0.75, extend="both")
    depth_axis(left, edges[-1])
    left.set_ylabel("Depth of the estimate (km)")
    caption = (
        "Resolution matrices of Vs. A row shows from which depths an estimate is averaged, and the trace is the number"
        " of parameters that the data determine. (a) is linearised through all the iterations; (b) is for a single"
        " step at the final model, as surf96 gives it. The half-space, which has no thickness, is grey."
    )
    return Plate("resolution", caption, figure)


def _tradeoff(group: Group, damping: float) -> Plate:
    figure = new_figure(2.9)
    panels = figure.subplots(1, 2 if "sweep_damping" in group else 1, squeeze=False)[0]
    misfit = group["misfit"]
    panels[0].plot(misfit, "o-", color=style.BLUE, markersize=2.5)
    panels[0].set(xlabel="Iteration", ylabel="RMS misfit (errors)", title="(a) Convergence", ylim=(0, None))
    panels[0].locator_params(axis="x", integer=True)
    if misfit.max() > 10 * misfit.min() > 0:
        panels[0].set(ylim=(0.7 * misfit.min(), 1.3 * misfit.max()), yscale="log")
        plain_log_ticks(panels[0].yaxis, misfit.min(), misfit.max())
    if len(panels) > 1:
        dampings, roughness, misfits = group["sweep_damping"], group["sweep_roughness"], group["sweep_misfit"]
        panels[1].plot(roughness, misfits, "o-", color=style.BLUE, markersize=3)
        used = dampings == damping
        panels[1].plot(roughness[used], misfits[used], "o", color=style.VERMILION)
        points = np.column_stack([roughness, misfits])
        extent = np.ptp(points, axis=0) + 1e-12
        labelled: list[Any] = []
        # The damping in use is labelled first, and a label that would touch another is left out.
        for place in np.argsort(~used, kind="stable"):
            if all((np.abs(points[place] - other) > (0.09, 0.06) * extent).any() for other in labelled):
                panels[1].annotate(f"{dampings[place]:.3g}", points[place], (4, 4), textcoords="offset points", size=7)
                labelled.append(points[place])
        panels[1].margins(0.12)
        panels[1].set(xlabel="Roughness of the change (km/s)", ylabel="RMS misfit (errors)", title="(b) Trade-off")
    caption = (
        "Misfit at each iteration, and against roughness for a sweep of the damping, whose values label the points."
    )
    return Plate("tradeoff", caption, figure)


def mark_interfaces(axes: Axes, group: Group) -> None:
    seafloor = group["depth"][np.argmax(group["start_vs"] > 0)]
    for depth in (seafloor, group.attribute("moho_km")):
        if depth:
            axes.axhline(depth, color="0.4", linewidth=0.5, linestyle=(0, (4, 3)))
