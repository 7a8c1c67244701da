"""The profile of one inversion with its uncertainty, after Zhai et al. (2019) and Civiero et al. (2024)."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from hpcdisp.earth.anisotropy import describe
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import as_knots
from hpcdisp.earth.model import Model, velocities
from hpcdisp.earth.water import foot_of_water
from hpcdisp.invert.profile import middles
from hpcdisp.report import style
from hpcdisp.report.plates import Plate, ReportedStage
from hpcdisp.report.style import depth_axis, layer_edges, legend_below, new_figure, shade_layers, staircase
from hpcdisp.results.stored import load_model
from hpcdisp.runtime.store import Group

MEMBERS_DRAWN = 100
XI_LABEL = "ξ = (Vsh / Vsv)²"
POSTERIOR_BAND: dict[str, Any] = {"color": "0.87", "label": "Posterior standard deviation"}
LINEAR_BAND: dict[str, Any] = {"color": style.ORANGE, "alpha": 0.45, "label": "Linear error from the data's noise"}
TRUE_LINE: dict[str, Any] = {"color": "black", "linestyle": ":", "label": "True model"}
FINAL_LINE: dict[str, Any] = {"color": style.VERMILION, "label": "Final model"}
_START_LINE: dict[str, Any] = {"color": style.BLUE, "linestyle": "--", "linewidth": 1, "label": "Starting model"}
_UNCERTAINTY_LINES: dict[str, dict[str, Any]] = {
    "vs_std": {"color": style.PURPLE, "label": "Standard deviation of the ensemble"},
    "vs_error": {"color": style.GREEN, "linestyle": "-.", "label": "Linear error"},
}
_SPEED_NAMES = {"arithmetic": "Mean Vs", "voigt": "Voigt Vs", "vsv": "Vsv"}


@dataclass(frozen=True)
class _Panel:
    title: str
    # This is "vs" or "xi".
    quantity: str
    # The horizontal scale suits the values between these depths in km. The panel itself starts at the surface.
    top: float
    bottom: float
    width: float


def speed_label(group: Group) -> str:
    """Return the axis label of the stored `vs`, which in an anisotropic model is some average of Vsv and Vsh."""
    anisotropic = "member_xi" in group or ("xi" in group and (np.abs(group["xi"] - 1) > 0).any())
    return f"{_SPEED_NAMES[group.attribute('speed', 'vsv')] if anisotropic else 'Vs'} (km/s)"


def mark_interfaces(axes: Axes, group: Group) -> None:
    """Draw dashed lines at the seafloor and the Moho."""
    seafloor = foot_of_water(group["depth"], group["start_vs"], group["rho"])
    for depth in (seafloor, group.attribute("moho_km")):
        if depth:
            axes.axhline(depth, color="0.4", linewidth=0.5, linestyle=(0, (4, 3)))


def profile_plate(stage: ReportedStage) -> Plate:
    """Return the plate of Vs against depth, and of radial anisotropy if it was inverted for."""
    group = stage.group
    if _samples_posterior(group):
        caption = (
            "The best model, and the bands that hold 68 and 95 % of the posterior's samples. The bands are only as"
            " good as the prior and the data's errors."
        )
    else:
        spread = f"Up to {MEMBERS_DRAWN} realisations show" if _has_ensemble(group) else "The linear error shows"
        caption = (
            f"The final model. {spread} how far the data's noise moves this solution. That leaves out the pull of the"
            " starting model and what the data cannot resolve, so the truth may lie further off."
        )
        if "vs_posterior" in group:
            caption += " The posterior standard deviation includes both, and is only as good as the prior."
    # The files keep the names that they have had in every release.
    return Plate("profile", caption, partial(_profile, stage), "ensemble" if "resolution" in group else "profiles")


def _has_ensemble(group: Group) -> bool:
    return "members_used" in group and bool(group["members_used"] > 1)


def _samples_posterior(group: Group) -> bool:
    return _has_ensemble(group) and group.attribute("ensemble") == "posterior"


def _panels(group: Group, bottom: float) -> list[_Panel]:
    """Return the panels of profiles. The crust has its own, since its low speeds would squeeze all the rest."""
    moho = group.attribute("moho_km") or 0
    panels = []
    # A model that is mostly crust needs only one.
    top = moho if 2 * moho < bottom else 0
    if top:
        panels.append(_Panel("Crust", "vs", 0, 2 * moho, 0.6))
    if 0.35 * bottom > 4 * moho:
        panels.append(_Panel("Upper part", "vs", moho, 0.35 * bottom, 1))
    panels.append(_Panel("Whole depth", "vs", top, bottom, 1.2))
    if "xi_error" in group:
        panels.append(_Panel("Anisotropy", "xi", 0, bottom, 0.8))
    return panels


def _profile(stage: ReportedStage) -> Figure:
    group, figure = stage.group, new_figure(5.0)
    bottom = group["depth"][-1] if group.attribute("model_knots") else layer_edges(group["depth"])[-1]
    panels = _panels(group, bottom)
    row = figure.subplots(1, len(panels) + 1, width_ratios=[*(panel.width for panel in panels), 0.8])
    for axes, panel in zip(row, panels, strict=False):
        _draw_panel(axes, stage, panel, bottom)
    _draw_uncertainty(row[-1], group)

    titles = [*(panel.title for panel in panels), "Uncertainty"]
    bottoms = [*(panel.bottom for panel in panels), bottom]
    for number, axes in enumerate(row):
        axes.set_title(f"({'abcde'[number]}) {titles[number]}")
        depth_axis(axes, bottoms[number], label=number == 0)
        axes.tick_params(labelleft=number == 0 or bottoms[number] != bottoms[number - 1])
        mark_interfaces(axes, group)
    legend_below(figure, row[0], row[-1], columns=3)
    return figure


def _draw_panel(axes: Axes, stage: ReportedStage, panel: _Panel, bottom: float) -> None:
    group, tops = stage.group, stage.group["depth"]
    bounds = _draw_spread(axes, group, panel.quantity)
    line_of = partial(outline, quantity=panel.quantity, speed=group.attribute("speed", "vsv"), bottom=bottom)
    start = (
        line_of(load_model(group, "initial_"))
        if "initial_vs" in group
        else staircase(group[f"start_{panel.quantity}"], layer_edges(tops))
    )
    lines = [(start, _START_LINE)]
    if (truth := stage.true_model) is not None:
        lines.append((line_of(truth), TRUE_LINE))
    lines.append((line_of(load_model(group)), FINAL_LINE))

    layers = (group["vs"] > 0) & (middles(tops) >= min(panel.top, tops[-1])) & (tops <= panel.bottom)
    shown = [bound[layers] for bound in bounds]
    for (values, depth), look in lines:
        axes.plot(values, depth, **look)
        # The true or the fitted Moho may lie somewhat deeper than that of the starting model.
        shown.append(values[(depth > 1.3 * panel.top) & (depth <= panel.bottom) & (values > 0)])
    if np.isfinite(values := np.concatenate(shown)).any():
        low, high = np.nanmin(values), np.nanmax(values)
        margin = 0.05 * (high - low) + 0.002 * high
        axes.set_xlim(low - margin, high + margin)
    axes.set_xlabel(speed_label(group) if panel.quantity == "vs" else XI_LABEL)
    if panel.quantity == "xi":
        axes.axvline(1, color="black", linewidth=0.4)


def outline(model: Model, quantity: str, speed: str, bottom: float) -> tuple[Floats, Floats]:
    """Return a model's Vs or ξ and the depths, as a line that reaches `bottom`. `speed` names the average for Vs."""
    knots = as_knots(model)
    values = describe(velocities(knots), speed)[0] if quantity == "vs" else describe(velocities(knots), "vsv")[1]
    return np.append(values, values[-1]), np.append(knots.depth, max(bottom, knots.depth[-1]))


def _draw_spread(axes: Axes, group: Group, quantity: str) -> list[Floats]:
    """Draw every measure of a quantity's spread that is stored, and return the profiles that must be in view."""
    edges = layer_edges(group["depth"])
    if _samples_posterior(group):
        lowest, low, _, high, highest = group[f"{quantity}_percentile"]
        shade_layers(axes, lowest, highest, edges, color="0.9", label="95 % of the posterior")
        shade_layers(axes, low, high, edges, color="0.76", label="68 % of the posterior")
        axes.plot(*staircase(group[f"{quantity}_mean"], edges), color="0.25", linewidth=0.8, label="Posterior mean")
        return [low, high]

    bounds = []
    bands = {"posterior": POSTERIOR_BAND} | ({} if _has_ensemble(group) else {"error": LINEAR_BAND})
    for kind, look in bands.items():
        if (name := f"{quantity}_{kind}") in group:
            low, high = group[quantity] - group[name], group[quantity] + group[name]
            shade_layers(axes, low, high, edges, **look)
            bounds += [low, high]
    if _has_ensemble(group):
        members = group.read(f"member_{quantity}", slice(MEMBERS_DRAWN))
        lines = [np.column_stack(staircase(member, edges)) for member in members]
        axes.add_collection(LineCollection(lines, colors="0.65", linewidths=0.4, label="Realisations"))
        for percentile in group[f"{quantity}_percentile"][[0, -1]]:
            axes.plot(*staircase(percentile, edges), color="0.25", linewidth=0.6, label="2.5th and 97.5th percentiles")
        bounds += list(members)
    return bounds


def _draw_uncertainty(axes: Axes, group: Group) -> None:
    for name, look in _UNCERTAINTY_LINES.items():
        if name in group and np.isfinite(group[name]).any():
            axes.plot(*staircase(group[name], layer_edges(group["depth"])), **look)
    axes.set(xlabel="Error of Vs (km/s)", xlim=(0, None))
    axes.locator_params(axis="x", nbins=3)
