"""The figures of the LAB, after Burgos et al. (2014)."""

from typing import Any

import numpy as np
from matplotlib import colormaps

from hpcdisp.earth.plane import Plane
from hpcdisp.interpret.cooling import Cooling
from hpcdisp.report import style
from hpcdisp.report.basemap import draw_map, map_panels
from hpcdisp.report.style import (
    Plate,
    Section,
    depth_axis,
    layer_edges,
    new_figure,
    staircase,
)
from hpcdisp.runtime.store import Group
from hpcdisp.stages.age_trends import describe_isotherms
from hpcdisp.stages.lab import PROXY_NAMES, describe_lab, profiles_of, source_of

_TITLES = [f"{name[0].upper()}{name[1:]}".replace("of xi", "of ξ") for name in PROXY_NAMES.values()]
_BOTTOM = 300.0


def lab_section(group: Group, settings: dict[str, Any]) -> Section:
    facts = describe_lab(group) | (describe_isotherms(group) if "isotherm" in group else {})
    facts = {f"{name[0].upper()}{name[1:]}": text for name, text in facts.items()}
    found = np.flatnonzero(np.isfinite(group["lab"]).any(axis=0)).tolist()
    plates = [_one_profile(group, settings["depths"][1])] if group.shape("lat") == (1,) else []
    if found and group.attribute("cell_degrees") and not plates:
        plates.append(_maps(group, found))
    if found and "bin_lab" in group:
        plates.append(_against_age(group, found, settings["potential_temperature"]))
    if "bin_vs" in group:
        plates.append(_by_age(group))
    return Section(f"The base of the lithosphere ({group.name})", facts, [], plates)


def _one_profile(group: Group, bottom: float) -> Plate:
    figure = new_figure(4.2)
    left, right = figure.subplots(1, 2, sharey=True, width_ratios=[1.5, 1])
    tops, moho, values, _ = profiles_of(group, 0)
    edges, vs = layer_edges(tops), values["vs"]
    for member in vs[1:101]:
        left.plot(*staircase(member, edges), color="0.8", linewidth=0.4)
    left.plot(*staircase(vs[0], edges), color="black")
    shown = vs[:, (tops >= moho - 1e-4) & (tops <= bottom) | (tops == tops[-1]) & (tops[-1] <= bottom)]
    if np.isfinite(shown).any():
        left.set_xlim(0.98 * np.nanmin(shown), 1.02 * np.nanmax(shown))
    for place, (title, colour) in enumerate(zip(_TITLES, style.COLOURS, strict=False)):
        if np.isfinite(depth := group["lab"][0, place]):
            left.axhline(depth, color=colour, linestyle="--", label=title)
            own = group["member_lab"][0, :, place] if "member_lab" in group else np.array([depth])
            right.hist(
                own[np.isfinite(own)],
                np.linspace(0, min(bottom, edges[-1]), 61),
                orientation="horizontal",
                histtype="step",
                color=colour,
            )
    left.set(xlabel="Vs (km/s)", title="(a) Profile")
    right.set(xlabel="Members", title="(b) Depths of the proxies")
    depth_axis(left, min(bottom, edges[-1]))
    if left.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", ncols=2)
    return Plate("profile", "The proxies of one profile, and their distribution over its ensemble.", figure)


def _maps(group: Group, found: list[int]) -> Plate:
    plane = Plane(group["lat"], group["lon"], group.attribute("cell_degrees"))
    each = 1 + bool(np.isfinite(group["lab_std"]).any())
    figure, panels = map_panels(plane, each * len(found))
    for number, place in enumerate(found):
        draw_map(panels[each * number], plane, group["lab"][:, place], _TITLES[place], "Depth (km)", "viridis_r")
        if each == 2:
            draw_map(panels[2 * number + 1], plane, group["lab_std"][:, place], "Its deviation", "km", "magma_r")
    return Plate(
        "maps", "Medians over each cell's ensemble. Grey has no cell, or no such feature in most members.", figure
    )


def _against_age(group: Group, found: list[int], potential_temperature: float) -> Plate:
    rows = (len(found) + 1) // 2
    figure, source = new_figure(0.7 + 2.7 * rows), source_of(group)
    assert source is not None
    ages, dated = np.linspace(0, np.sqrt(np.nanmax(group["age"])), 60) ** 2, np.isfinite(group["age"])
    water = float(source["crust_thickness"][dated, 0].mean())
    models = [Cooling(name, potential_temperature) for name in group["cooling"]] if "cooling" in group else []
    handles: dict[str, Any] = {}
    for number, place in enumerate(found):
        axes = figure.add_subplot(rows, min(len(found), 2), number + 1)
        axes.plot(group["age"], group["lab"][:, place], ".", color="0.75", markersize=2, rasterized=True, label="Cells")
        basins = group["basin"]
        for basin in range(len(basins)) if len(basins) > 2 else [0]:
            mean, scatter = (group[name][basin, :, place] for name in ("bin_lab", "bin_lab_scatter"))
            colour = ("black", style.PURPLE, style.ORANGE, style.SKY)[basin]
            axes.errorbar(
                group["bin_age"],
                mean,
                scatter,
                fmt="o",
                markersize=3.5 - bool(basin),
                elinewidth=0.6,
                color=colour,
                label=f"Mean of {basins[basin]}",
                zorder=4,
            )
        for which, (model, colour, dashes) in enumerate(zip(models, style.COLOURS, style.DASHES, strict=False)):
            if np.isfinite(best := group["isotherm"][which, 0, place]):
                depths = water + model.isotherms(ages, [best])[:, 0]
                axes.plot(ages, depths, dashes, color=colour, label=f"{model.name}: best isotherm")
                axes.text(0.02, 0.03 + 0.07 * which, f"{best:.0f} °C", color=colour, size=7, transform=axes.transAxes)
            if np.isfinite(recovered := group["recovered_lab"][which, :, place]).any():
                axes.plot(
                    group["bin_age"],
                    recovered,
                    "x",
                    color=colour,
                    markersize=4,
                    label=f"{model.name}: inverted",
                    zorder=5,
                )
        axes.set(title=_TITLES[place], xlabel="Age (Myr)")
        depth_axis(axes, 1.15 * np.nanmax(group["lab"]))
        handles |= dict(zip(*axes.get_legend_handles_labels()[::-1], strict=True))
    figure.legend(list(handles.values()), list(handles), loc="outside lower center", ncols=4)
    caption = (
        "The proxies against the seafloor's age, with the scatter of the cells in each bin. Crosses are the same"
        " proxy of a cooling model's synthetic data, after the same inversion."
    )
    return Plate("ages", caption, figure)


def _by_age(group: Group) -> Plate:
    panels = [("Vs", group["bin_vs"], None)] + (
        [("ξ", group["bin_xi"], None)] if "bin_xi" in group and np.nanstd(group["bin_xi"]) > 1e-6 else []
    )
    if "cooling" in group:
        panels += zip(group["cooling"], group["recovered_vs"], group["thermal_vs"], strict=True)
    figure, ages, levels = new_figure(4.4), group["bin_age"], group["level"]
    row = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    rows, colours = (levels > 20) & (levels < _BOTTOM), colormaps["viridis"](np.linspace(0, 0.9, len(ages)))
    speeds = np.array([values[:, rows] for title, values, _ in panels if title != "ξ"])
    for axes, (title, values, true) in zip(row, panels, strict=True):
        for place in np.flatnonzero(np.isfinite(ages)):
            axes.plot(
                values[place, rows],
                levels[rows],
                color=colours[place],
                linewidth=0.9,
                label=f"{ages[place]:.0f} Myr" if axes is row[0] else "",
            )
            if true is not None:
                axes.plot(true[place, rows], levels[rows], ":", color=colours[place], linewidth=0.6)
        axes.set(title=f"Observed {title}" if true is None else title, xlabel="ξ" if title == "ξ" else "Vs (km/s)")
        if title != "ξ" and np.isfinite(speeds).any():
            axes.set_xlim(np.nanmin(speeds) - 0.03, np.nanmax(speeds) + 0.03)
        axes.locator_params(axis="x", nbins=3)
    depth_axis(row[0], _BOTTOM)
    figure.legend(loc="outside lower center", ncols=5)
    caption = (
        "Mean profiles by age. The cooling models are synthetic: dotted as they are, and solid after the same"
        " inversion."
    )
    return Plate("profiles", caption, figure)
