"""The figures of a 3-D model: depth slices, sections, and maps of the misfit and the uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.geography import latitude_longitude, unit_vectors, wrap
from hpcdisp.earth.model import EARTH_RADIUS
from hpcdisp.errors import InputError
from hpcdisp.invert.azimuthal import strength_and_axis
from hpcdisp.report.basemap import NO_CELL, VELOCITY_COLOURS, draw_axes, draw_map, format_degrees, limits, map_panels
from hpcdisp.report.inversion.curve_section import describe_physics
from hpcdisp.report.inversion.profile_figures import describe_method
from hpcdisp.report.style import Plate, Section, depth_axis, new_figure
from hpcdisp.results.inversion.fit_tables import deviation_name
from hpcdisp.results.inversion.grid_summary import describe_grid, remarks_on_grid
from hpcdisp.results.inversion.volume import Volume
from hpcdisp.runtime.store import Group

_DEPTHS = (50.0, 75.0, 100.0, 150.0, 200.0, 300.0)
_SECTION_BOTTOM = 300.0
_SECTION_POINTS = 600
_CRUST = ["0.35"]


@dataclass(frozen=True)
class Views:
    """What the user asks to see. Empty means the default."""

    depths: Sequence[float] = ()
    # Great circles, each as lon1, lat1, lon2, lat2.
    sections: Sequence[Sequence[float]] = ()


def grid_section(group: Group, settings: dict[str, Any], views: Views) -> Section:
    volume = Volume(group)
    if settings["method"] == "damped":
        method = f"damped least squares (damping {settings['damping']:g}, {settings['iterations']} iterations)"
    else:
        method = describe_method(settings)
    facts = {
        "Data": f"{group.shape('period')[0]} maps from {group['period'].min():g} to {group['period'].max():g} s",
        "Method": f"{method} in cells of {volume.size:g}°, {describe_physics(group)}",
        **describe_grid(group),
    }
    if np.isnan(volume.misfit).all():
        return Section(f"3-D model ({group.name})", facts)
    depths = views.depths or [depth for depth in _DEPTHS if depth < volume.bottom] or [volume.bottom / 2]
    tracks = [_great_circle(*ends) for ends in views.sections] or _middle_tracks(volume)
    plates = [_slices(volume, depths, tracks), _sections(volume, tracks, depths), _misfit(volume, depths[0])]
    plates += [_radial(volume, depths)] if "xi_error" in group else []
    plates += [_fast_axes(volume, depths)] if "gc" in group else []
    return Section(f"3-D model ({group.name})", facts, [f"I{remark[1:]}." for remark in remarks_on_grid(group)], plates)


def _slices(volume: Volume, depths: Sequence[float], tracks: list[tuple[Floats, Floats]]) -> Plate:
    figure, panels = map_panels(volume, len(depths))
    for axes, depth in zip(panels, depths, strict=True):
        vs, crust = volume.at_depth("vs", depth), volume.moho > depth
        # A few cells that are still in the crust would take up the whole scale.
        masked = crust & (crust.mean() < 0.5)
        draw_map(axes, volume, np.where(masked, np.nan, vs), f"{depth:g} km", "Vs (km/s)", VELOCITY_COLOURS)
        roots = volume.spread(np.where(masked, 1.0, np.nan))
        axes.pcolormesh(
            *map(volume.edges, (volume.lon, volume.lat)), roots, cmap=ListedColormap(_CRUST), rasterized=True
        )
    for number, (lat, lon) in enumerate(tracks):
        lon = wrap(lon, volume.lon.mean() - 180)
        lon[1:][np.abs(np.diff(lon)) > 180] = np.nan
        panels[0].plot(lon, lat, color="black", linewidth=0.7, linestyle="--")
        box = {"boxstyle": "circle,pad=0.1", "facecolor": "white", "linewidth": 0.4}
        panels[0].text(lon[30], lat[30], _letter(number), size=7, ha="center", va="center", bbox=box, clip_on=True)
    caption = (
        "Vs at depths below the sea or land surface, each on its own scale. The dashed lines are the sections, lettered"
        " near their start. Light grey has no cell, and dark grey is crust in a slice through the mantle."
        " Coastlines are from Natural Earth."
    )
    return Plate("slices", caption, figure)


def _radial(volume: Volume, depths: Sequence[float]) -> Plate:
    figure, panels = map_panels(volume, len(depths))
    reach = max(abs(limit - 1) for limit in limits(np.array([volume.at_depth("xi", depth) for depth in depths])))
    for axes, depth in zip(panels, depths, strict=True):
        draw_map(axes, volume, volume.at_depth("xi", depth), f"{depth:g} km", "ξ", "PuOr", (1 - reach, 1 + reach))
    return Plate("radial", "Radial anisotropy, ξ = (Vsh / Vsv)², on one scale.", figure)


def _fast_axes(volume: Volume, depths: Sequence[float]) -> Plate:
    figure, panels = map_panels(volume, len(depths))
    found = [strength_and_axis(*(volume.at_depth(name, depth) for name in ("gc", "gs"))) for depth in depths]
    largest = limits(np.array([strength for strength, _ in found]))[1]
    for axes, depth, (strength, axis) in zip(panels, depths, found, strict=True):
        draw_map(axes, volume, 100 * strength, f"{depth:g} km", "G / L (%)", "Wistia", (0, 100 * largest))
        draw_axes(axes, volume, strength, axis, largest)
    return Plate("fast_axes", "The strength of azimuthal anisotropy, and bars along its fast axis.", figure)


def _sections(volume: Volume, tracks: list[tuple[Floats, Floats]], slice_depths: Sequence[float]) -> Plate:
    bottom = min(max(_SECTION_BOTTOM, *slice_depths), volume.bottom)
    edges = np.linspace(0, bottom, 301)
    depths = (edges[1:] + edges[:-1]) / 2
    columns = np.array([np.append(volume.at_depth("vs", depth), np.nan) for depth in depths])
    moho = np.append(volume.moho, np.nan)
    in_mantle = depths[:, None] > moho
    low, high = limits(columns[in_mantle] if np.isfinite(columns[in_mantle]).any() else columns)

    figure = new_figure(0.3 + 2.0 * len(tracks))
    panels = figure.subplots(len(tracks), squeeze=False)[:, 0]
    for number, (axes, (lat, lon)) in enumerate(zip(panels, tracks, strict=True)):
        steps = np.linalg.norm(np.diff(unit_vectors(lat, lon), axis=0), axis=1)
        distance = EARTH_RADIUS * np.append(0, np.cumsum(steps))
        cells = volume.cells_at(lat, lon)[:-1]
        mantle = np.where(in_mantle[:, cells], columns[:, cells], np.nan)
        mesh = axes.pcolormesh(distance, edges, mantle, cmap=VELOCITY_COLOURS, vmin=low, vmax=high, rasterized=True)
        axes.fill_between(distance[:-1], 0, moho[cells], step="post", color=_CRUST[0], linewidth=0)
        ends = " to ".join(f"{format_degrees(lon[i], 'EW')}, {format_degrees(lat[i], 'NS')}" for i in (0, -1))
        axes.set(title=f"{_letter(number)}: {ends}", xlabel="Distance (km)", facecolor=NO_CELL)
        depth_axis(axes, bottom)
    figure.colorbar(mesh, ax=panels, label="Vs (km/s)", extend="both", shrink=0.8)
    return Plate("sections", "Sections through the mantle. Water and crust are dark grey.", figure)


def _misfit(volume: Volume, depth: float) -> Plate:
    figure, (left, right) = map_panels(volume, 2)
    name = deviation_name(volume.group)
    draw_map(left, volume, volume.misfit, "(a) Misfit", "RMS misfit (errors)", "viridis")
    what = {"vs_std": "Deviation", "vs_error": "Linear error", "vs_posterior": "Posterior deviation"}[name]
    # A layer that was fixed has no error, which is not the same as a small one.
    errors = np.where(volume.at_depth("vs_error", depth) > 0, volume.at_depth(name, depth), np.nan)
    draw_map(right, volume, errors, f"(b) {what} at {depth:g} km", "Error of Vs (km/s)", "viridis")
    caption = "Each cell's misfit, and the uncertainty of its Vs. Failed cells and fixed layers are grey."
    return Plate("misfit", caption, figure)


def _letter(number: int) -> str:
    return chr(ord("A") + number % 26)


def _middle_tracks(volume: Volume) -> list[tuple[Floats, Floats]]:
    """Along the parallel and the meridian that have the most cells."""
    present = np.isfinite(volume.spread(volume.misfit))
    row, column = (np.flatnonzero(counts == counts.max()) for counts in (present.sum(axis=1), present.sum(axis=0)))
    lat, lon = volume.lat[row[len(row) // 2]], volume.lon[column[len(column) // 2]]
    x, y = (np.linspace(edges[0], edges[-1], _SECTION_POINTS) for edges in map(volume.edges, (volume.lon, volume.lat)))
    return [(np.full_like(x, lat), x), (y, np.full_like(y, lon))]


def _great_circle(lon1: float, lat1: float, lon2: float, lat2: float) -> tuple[Floats, Floats]:
    a, b = unit_vectors([lat1, lat2], [lon1, lon2])
    angle = np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b)
    if not np.sin(angle) > 1e-9:
        raise InputError("the ends of a section must be neither the same place nor antipodes")
    along = np.linspace(0, angle, _SECTION_POINTS)[:, None]
    return latitude_longitude(np.sin(angle - along) * a + np.sin(along) * b)
