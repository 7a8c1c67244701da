"""The figures of tectonic regions, after Civiero et al. (2024)."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hpcdisp.earth.plane import Plane
from hpcdisp.report import style
from hpcdisp.report.basemap import draw_map, map_panels
from hpcdisp.report.inversion.curve_section import describe_physics
from hpcdisp.report.inversion.profile_figures import SPEED_NAMES, describe_method
from hpcdisp.report.style import (
    Plate,
    Section,
    depth_axis,
    literal,
    new_figure,
    plain_log_ticks,
    staircase,
)
from hpcdisp.results.inversion.grid_summary import describe_grid, remarks_on_grid
from hpcdisp.runtime.store import Group


def regions_section(group: Group, settings: dict[str, Any]) -> Section:
    names = group["region_name"]
    facts = {"Method": f"{describe_method(settings)}, {describe_physics(group)}", **describe_grid(group)}
    colours = (
        [*style.COLOURS, "0.2", "#F0E442"]
        if len(names) <= 8
        else list(colormaps["cividis"](np.linspace(0, 1, len(names))))
    )
    plates = [_region_map(group, colours)] + [_region_profiles(group, colours)] * bool(np.isfinite(group["vs"]).any())
    return Section(
        f"Tectonic regions ({group.name})", facts, [f"I{remark[1:]}." for remark in remarks_on_grid(group)], plates
    )


def _region_map(group: Group, colours: list[Any]) -> Plate:
    plane, names = Plane(group["place_lat"], group["place_lon"], group.attribute("cell_degrees")), group["region_name"]
    figure, (axes,) = map_panels(plane, 1)
    labels = np.where(group["place_region"] < 0, np.nan, group["place_region"])
    draw_map(axes, plane, labels, "", None, ListedColormap(colours[: len(names)]), (-0.5, len(names) - 0.5))
    patches = [Patch(color=colour, label=literal(name)) for name, colour in zip(names[:24], colours, strict=False)]
    figure.legend(handles=patches, loc="outside lower center", ncols=4)
    return Plate("map", "The regions. Clusters are numbered from the slowest.", figure)


def _region_profiles(group: Group, colours: list[Any]) -> Plate:
    figure, anisotropic = new_figure(5.2), "xi_error" in group
    grid = figure.add_gridspec(2, 2 + anisotropic, height_ratios=[2, 1], width_ratios=[1.4, 1, 1][: 2 + anisotropic])
    curves, misses = figure.add_subplot(grid[0, 0]), figure.add_subplot(grid[1, 0])
    panels = [figure.add_subplot(grid[:, 1 + place]) for place in range(1 + anisotropic)]
    period, bottom = group["period"], min(400, group.attribute("bottom_km"))
    labels = [
        f"{wave} {mode} {kind}" for wave, mode, kind in zip(group["wave"], group["mode"], group["kind"], strict=True)
    ]
    for place, (name, colour) in enumerate(zip(group["region_name"], colours, strict=False)):
        observed, predicted = group["observed"][place], group["predicted"][place]
        for branch, dashes in zip(sorted(set(labels), reverse=True), cycle(style.DASHES)):
            rows = sorted(np.flatnonzero(np.array(labels) == branch), key=period.__getitem__)
            curves.plot(period[rows], observed[rows], dashes, color=colour, linewidth=0.9)
            misses.plot(period[rows], 100 * (predicted / observed - 1)[rows], dashes, color=colour, linewidth=0.7)
        edges = np.append(group["depth"][place], group["depth"][place, -1])
        for axes, quantity in zip(panels, ("vs", "xi"), strict=False):
            values, depth = staircase(
                np.where(edges[:-1] >= group["moho"][place] - 1e-4, group[quantity][place], np.nan), edges
            )
            axes.plot(
                np.where(depth <= bottom, values, np.nan),
                depth,
                color=colour,
                linewidth=1,
                label=literal(name) if quantity == "vs" and place < 24 else "",
            )
    curves.set(title="(a) Mean curves", ylabel="Velocity (km/s)", xscale="log")
    misses.set(xlabel="Period (s)", ylabel="Misfit (%)", xscale="log")
    for axes in (curves, misses):
        plain_log_ticks(axes.xaxis, period.min() / 1.1, period.max() * 1.1)
    for axes, title, label in zip(
        panels, ("(b) Mantle", "(c) Anisotropy"), (f"{SPEED_NAMES[group.attribute('speed')]} (km/s)", "ξ"), strict=False
    ):
        axes.set(title=title, xlabel=label)
        depth_axis(axes, bottom)
    figure.legend(loc="outside lower center", ncols=4)
    return Plate("profiles", "Each region's mean curves, with Rayleigh waves solid, their fit, and its mantle.", figure)
