"""The figures of an inversion on a basis, after Civiero et al. (2024) and Burgos et al. (2014)."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import branch_name, branches
from hpcdisp.earth.knots import as_layers
from hpcdisp.earth.model import Model
from hpcdisp.invert.azimuthal import axis_error, strength_and_axis
from hpcdisp.invert.profile import middles
from hpcdisp.report import style
from hpcdisp.report.inversion import appraisal_figures as appraisal
from hpcdisp.report.inversion import search_figures as search
from hpcdisp.report.inversion.curve_section import curve_facts, fit_plate, kernels_plate, mark_interfaces
from hpcdisp.report.style import Plate, Section, depth_axis, new_figure, outline, plain_log_ticks
from hpcdisp.results.inversion.summary import azimuthal_misfit, describe_parameters
from hpcdisp.results.stored import load_curve, load_model, load_terms
from hpcdisp.runtime.records import count_failures
from hpcdisp.runtime.store import Group

_METHOD_NAMES = {
    "lm": "Levenberg-Marquardt",
    "svd": "truncated SVD",
    "tv": "Tarantola-Valette",
    "na": "Neighbourhood Algorithm",
    "anneal": "simulated annealing",
    "gridsearch": "grid search",
}
SPEED_NAMES = {"arithmetic": "Mean Vs", "voigt": "Voigt Vs", "vsv": "Vsv"}
_POSTERIOR: dict[str, Any] = {"color": "0.85", "linewidth": 0, "label": "Posterior deviation"}
_SCATTER: dict[str, Any] = {
    "color": style.ORANGE,
    "alpha": 0.45,
    "linewidth": 0,
    "label": "Scatter from the data's noise",
}
_START: dict[str, Any] = {"color": style.BLUE, "linestyle": "--", "linewidth": 1, "label": "Starting model"}
_TRUE: dict[str, Any] = {"color": "black", "linestyle": ":", "label": "True model"}
_FINAL: dict[str, Any] = {"color": style.VERMILION, "label": "Final model"}


def fit_section(group: Group, settings: dict[str, Any], synthetic: Group | None) -> Section:
    """`synthetic` is the stage that made the data, if one did."""
    heading = f"Inversion ({group.name})"
    if count_failures(group, "best"):
        return Section(heading, {})
    curve, model = load_curve(group), load_model(group)
    free = int(np.count_nonzero(group["parameter_prior"]))
    facts, notes = curve_facts(group, describe_method(settings))
    facts["Parameters"] = (
        f"{free} are free, down to {group.attribute('bottom_km'):g} km; the data determine {group['resolved']:.1f}"
    )
    if "fitted_moho" in group and group.attribute("moho_km"):
        facts["Moho"] = (
            f"{group['fitted_moho']:.1f} ± {group['moho_posterior']:.1f} km, from {group.attribute('moho_km'):.1f}"
        )
    plates = [fit_plate(group, curve), _profiles(group, model, synthetic)]
    if "gc" in group:
        facts["RMS misfit of the azimuthal terms"] = f"{azimuthal_misfit(group):.2f} errors"
        plates.append(_azimuthal(group, synthetic))
    if "parameter_label" in group:
        facts |= {line.partition(":")[0]: line.partition(":")[2] for line in describe_parameters(group)}
        plates += search.plates(group, settings)
    else:
        plates += [_resolution(group), *appraisal.plates(group)]
    plates.append(kernels_plate(group, curve, as_layers(model, group["depth"])))
    return Section(heading, facts, notes, plates)


def describe_method(settings: dict[str, Any]) -> str:
    return f"{_METHOD_NAMES[settings['method']]} on {settings['basis'] or 'groups of layers'}"


def _members(axes: Axes, group: Group, name: str) -> list[Floats]:
    """The bands of a posterior ensemble. Gives the ends of the inner one."""
    edges, (lowest, low, _, high, highest) = _edges(group), group[f"{name}_percentile"]
    for left, right, grey, band in ((lowest, highest, "0.9", 95), (low, high, "0.76", 68)):
        left, depth = style.staircase(left, edges)
        axes.fill_betweenx(
            depth, left, np.repeat(right, 2), color=grey, linewidth=0, label=f"{band} % of the posterior"
        )
    axes.plot(*style.staircase(group[f"{name}_mean"], edges), color="0.25", linewidth=0.8, label="Posterior mean")
    return [low, high]


def _edges(group: Group) -> Floats:
    return np.append(group["depth"], 1.15 * group["depth"][-1] or 1.0)


def _bands(axes: Axes, group: Group, centre: Floats, posterior: Floats, scatter: Floats) -> None:
    edges = _edges(group)
    for width, look in ((posterior, _POSTERIOR), (scatter, _SCATTER)):
        low, depth = style.staircase(centre - width, edges)
        axes.fill_betweenx(depth, low, np.repeat(centre + width, 2), **look)


def _profiles(group: Group, model: Model, synthetic: Group | None) -> Plate:
    frame, anisotropic = group.attribute("speed"), "xi_error" in group
    bottom = group["depth"][-1] if group.attribute("model_knots") else _edges(group)[-1]
    moho, solid = group.attribute("moho_km"), group["vs"] > 0
    has_members = "members_used" in group and group["members_used"] > 1
    sampled = has_members and group.attribute("ensemble") == "posterior"
    figure = new_figure(5.0)
    # Each panel's quantity, its place in a frame, its depth and its title.
    panels = [("vs", frame, 0, min(2 * moho, bottom), "Crust")] if moho else []
    panels += [("vs", frame, 0, 0.35 * bottom, "Upper part")] if 0.35 * bottom > 4 * (moho or 0) else []
    panels += [("vs", frame, 0, bottom, "Whole depth")] + [("xi", "vsv", 1, bottom, "Radial anisotropy")] * anisotropic
    models = [
        (load_model(group, "initial_"), _START),
        *([(load_model(synthetic), _TRUE)] if synthetic else []),
        (model, _FINAL),
    ]
    row = figure.subplots(1, len(panels), squeeze=False, width_ratios=[0.7 if p[-1] == "Crust" else 1 for p in panels])[
        0
    ]
    for axes, letter, (name, own_frame, place, foot, title) in zip(row, "abcd", panels, strict=False):
        if sampled:
            ends = _members(axes, group, name)
        else:
            scatter = group[f"{name}_std" if has_members else f"{name}_error"]
            _bands(axes, group, group[name], group[f"{name}_posterior"], scatter)
            ends = [group[name] + way * group[f"{name}_posterior"] for way in (-1, 1)]
        lines = [outline(each, own_frame, place, bottom) for each, _ in models]
        for line, (_, look) in zip(lines, models, strict=True):
            axes.plot(*line, **look)
        top = 0 if title == "Crust" or name == "xi" else moho or 0
        rows = solid & (middles(group["depth"]) >= min(top, group["depth"][-1])) & (group["depth"] <= foot)
        shown = [end[rows] for end in ends]
        shown += [values[(depth > 1.3 * top) & (depth <= foot) & (values > 0)] for values, depth in lines]
        low, high = np.concatenate(shown).min(), np.concatenate(shown).max()
        margin = 0.05 * (high - low) + 0.002 * high
        axes.set(title=f"({letter}) {title}", xlim=(low - margin, high + margin))
        axes.set_xlabel(f"{SPEED_NAMES[frame]} (km/s)" if name == "vs" else "ξ = (Vsh / Vsv)²")
        if name == "xi":
            axes.axvline(1, color="black", linewidth=0.4)
        depth_axis(axes, foot)
        mark_interfaces(axes, group)
    figure.legend(handles=row[0].get_legend_handles_labels()[0], loc="outside lower center", ncols=3)
    caption = (
        "The model, with bands of one deviation. The posterior one includes what the data cannot resolve, and is as"
        " good as the prior from which it comes. The narrower one shows only how far the data's noise moves this"
        " solution."
    )
    if sampled:
        caption = (
            "The best model, and the bands of the posterior's samples. They are as good as the prior and the errors."
        )
    return Plate("profiles", caption, figure)


def _azimuthal(group: Group, synthetic: Group | None) -> Plate:
    figure = new_figure(4.4)
    grid = figure.add_gridspec(2, 3, width_ratios=[1, 1, 1.5])
    left, middle = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[:, 1])
    depth, (strength, axis) = middles(group["depth"]), strength_and_axis(group["gc"], group["gs"])
    _bands(left, group, 100 * strength, 100 * group["g_posterior"], 100 * group["g_error"])
    left.plot(100 * strength, depth, **_FINAL)
    clear = strength > group["g_posterior"]
    middle.errorbar(
        axis[clear],
        depth[clear],
        xerr=axis_error(strength, group["g_posterior"])[clear],
        fmt="o",
        markersize=2,
        color=style.VERMILION,
        ecolor="0.8",
    )
    if synthetic is not None and "g_depth" in synthetic:
        fine = np.linspace(synthetic["g_depth"][0], synthetic["g_depth"][-1], 400)
        true = strength_and_axis(
            *(np.interp(fine, synthetic["g_depth"], synthetic[name]) for name in ("true_gc", "true_gs"))
        )
        left.plot(100 * true[0], fine, **_TRUE)
        middle.plot(np.where(np.abs(np.gradient(true[1])) > 45, np.nan, true[1]), fine, zorder=3, **_TRUE)
    left.set(title="(a) Strength", xlabel="G / L (%)", xlim=(0, None))
    middle.set(title="(b) Fast axis", xlabel="Degrees from north", xlim=(0, 180), xticks=range(0, 181, 45))
    for axes in (left, middle):
        depth_axis(axes, group["depth"][-1], label=axes is left)
        mark_interfaces(axes, group)
    terms = load_terms(group)
    assert terms is not None
    for place, name in enumerate(("(c) cos 2ψ", "(d) sin 2ψ")):
        axes = figure.add_subplot(grid[place, 2])
        for (branch, rows), colour in zip(branches(terms).items(), cycle(style.COLOURS)):
            period = terms.period[rows]
            axes.errorbar(
                period,
                terms.terms[place, rows],
                terms.error[rows],
                fmt="o",
                markersize=2.5,
                elinewidth=0.6,
                color=colour,
                label=branch_name(*branch),
            )
            axes.plot(period, group["azimuthal_predicted"][place, rows], color="black", linewidth=0.8)
        axes.set(title=name, xscale="log", xlabel="Period (s)", ylabel="Term (km/s)")
        plain_log_ticks(axes.xaxis, terms.period.min() / 1.1, terms.period.max() * 1.1)
    figure.legend(
        handles=left.get_legend_handles_labels()[0] + axes.get_legend_handles_labels()[0],
        loc="outside lower center",
        ncols=3,
    )
    caption = (
        "Azimuthal anisotropy, and the fit to its data. The axis is shown where G exceeds its posterior deviation."
    )
    return Plate("azimuthal", caption, figure)


def _resolution(group: Group) -> Plate:
    figure = new_figure(3.6)
    left, right = figure.subplots(1, 2, width_ratios=[1.25, 1])
    free, quantity, depth = group["parameter_prior"] > 0, group["parameter_quantity"], group["parameter_depth"]
    # In units of the prior, so that km and per cent can share a scale.
    scale = group["parameter_prior"][free]
    matrix = group["parameter_resolution"][np.ix_(free, free)] * scale / scale[:, None]
    limit = float(np.abs(np.diag(matrix)).max()) or 1
    image = left.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
    ticks = np.unique(np.linspace(0, len(matrix) - 1, 12).round().astype(int))
    marks = {"vs": "Vs", "anisotropy": "aniso.", "depth": "depth"}
    labels = [
        f"{marks.get(name, name)} {at:.3g}" if at < 100 else f"{marks.get(name, name)} {at:.0f}"
        for name, at in zip(quantity[free][ticks], depth[free][ticks], strict=True)
    ]
    left.set_xticks(ticks, labels, rotation=90, size=6.5)
    left.set_yticks(ticks, labels, size=6.5)
    for edge in np.flatnonzero(quantity[free][1:] != quantity[free][:-1]) + 0.5:
        left.axhline(edge, color="black", linewidth=0.4)
        left.axvline(edge, color="black", linewidth=0.4)
    left.set(title="(a) Resolution", xlabel="True change (km)", ylabel="Estimate (km)")
    figure.colorbar(image, ax=left, shrink=0.7, extend="both")
    misfit = group["misfit"][: 1 + np.count_nonzero(group["step"])]
    right.plot(misfit, "o-", color=style.BLUE, markersize=2.5)
    right.set(xlabel="Iteration", ylabel="RMS misfit (errors)", title="(b) Convergence", ylim=(0, None))
    right.locator_params(axis="x", integer=True)
    caption = (
        "The resolution matrix of the free parameters, each in units of its prior deviation and labelled by the depth"
        " of its peak. Values off the diagonal blocks are leaks between Vs and anisotropy."
    )
    return Plate("resolution", caption, figure)
