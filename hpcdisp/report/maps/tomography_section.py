"""The figures of a tomography, after figures 1 to 3 of Burgos et al. (2014)."""

from typing import Any

import numpy as np

from hpcdisp.earth.geography import unit_vectors
from hpcdisp.invert.azimuthal import strength_and_axis
from hpcdisp.report import style
from hpcdisp.report.basemap import VELOCITY_COLOURS, draw_axes, draw_map, limits, map_panels
from hpcdisp.report.style import Plate, Section, new_figure
from hpcdisp.results.stored import LABELS
from hpcdisp.results.tomography.map_tables import Raster
from hpcdisp.results.tomography.map_view import describe_maps
from hpcdisp.runtime.store import Group
from hpcdisp.tomography.map_appraisal import checkerboard

_MOST_MAPS, _MOST_DETAILED = 8, 3


def tomography_section(group: Group, settings: dict[str, Any]) -> Section:
    heading, raster = f"Tomography ({group.name})", Raster(group, 0)
    facts = {"Knots": f"{group.shape('knot_lat')[0]}, {settings['cell']:g}° apart", **describe_maps(group)}
    if not len(done := np.flatnonzero(np.isfinite(group["strength"]))):
        return Section(heading, facts)
    shown, detailed = (
        done[np.unique(np.linspace(0, len(done) - 1, most).round().astype(int))]
        for most in (_MOST_MAPS, _MOST_DETAILED)
    )
    plates = [_velocities(raster, shown), *(_coverage(raster, place) for place in detailed)]
    plates += [_checks(raster, place) for place in detailed if "check_size" in group]
    plates += [_strengths(group, shown)] if np.isfinite(group["held_out_misfit"]).any() else []
    return Section(heading, facts, [], plates)


def _name(group: Group, place: int) -> str:
    wave, mode, kind, period = (group[name][place] for name in LABELS)
    return f"{wave.capitalize()} {kind}{f', mode {mode}' if mode else ''}, {period:.4g} s"


def _velocities(raster: Raster, shown: Any) -> Plate:
    group, (figure, panels) = raster.group, map_panels(raster.plane, len(shown))
    for axes, place in zip(panels, shown, strict=True):
        terms, title = group.read("velocity", place), _name(group, place)
        velocity = raster.of(place, terms[0])
        if len(terms) > 1:
            strength, axis = strength_and_axis(*raster.of(place, terms[1:3], 2) / velocity)
            draw_axes(axes, raster.plane, strength, axis, largest := limits(strength)[1])
            title += f"; bars to {100 * largest:.1f} %"
        draw_map(axes, raster.plane, velocity, title, "Velocity (km/s)", VELOCITY_COLOURS)
    caption = f"Up to {_MOST_MAPS} of the maps, each on its own scale. Bars lie along the fast axis. Grey has no paths."
    return Plate("maps", caption, figure)


def _coverage(raster: Raster, place: int) -> Plate:
    group = raster.group
    fields = [("Paths", "log₁₀ of the number at a knot", np.log10(np.maximum(group.read("paths", place), 1)))]
    fields.append(("Azimuthal coverage", "0 is one direction, 1 is all", group.read("evenness", place)))
    if "velocity_error" in group:
        fields.append(("Error from resampling", "km/s", group.read("velocity_error", (place, 0))))
    figure, panels = map_panels(raster.plane, len(fields))
    for axes, (title, label, values) in zip(panels, fields, strict=True):
        draw_map(axes, raster.plane, raster.of(place, values), title, label, "viridis")
    caption = (
        f"{_name(group, place)}. The error is that of the paths' noise. Where paths are few it is small, since"
        " smoothing holds the map there."
    )
    return Plate(f"coverage_{place + 1}", caption, figure)


def _checks(raster: Raster, place: int) -> Plate:
    group, sizes = raster.group, raster.group["check_size"][:4]
    figure, panels = map_panels(raster.plane, 2 * len(sizes))
    for number, size in enumerate(sizes):
        true = checkerboard(unit_vectors(*raster.places), size)
        found = raster.of(place, group.read("check_recovered", (place, number, 0)))
        titles = f"Checks of {size:g}°", f"Recovered: correlation {group['check_correlation'][place, number]:.2f}"
        for axes, values, title in zip(panels[2 * number :], (true, found), titles, strict=False):
            draw_map(axes, raster.plane, values, title, "Share of the amplitude", VELOCITY_COLOURS, (-1, 1))
    return Plate(
        f"checkerboard_{place + 1}",
        f"{_name(group, place)}: synthetic data along its paths, with its own noise.",
        figure,
    )


def _strengths(group: Group, shown: Any) -> Plate:
    figure = new_figure(3.0)
    axes = figure.subplots()
    for number, place in enumerate(shown):
        misfit, colour = group["held_out_misfit"][place], style.COLOURS[number % len(style.COLOURS)]
        axes.plot(
            group["trial_strength"],
            misfit / np.nanmin(misfit),
            marker=style.MARKERS[number % 7],
            markersize=3,
            color=colour,
            label=_name(group, place),
        )
        axes.axvline(group["strength"][place], color=colour, linewidth=0.6, linestyle="--")
    axes.set(xscale="log", xlabel="Strength of the regularisation", ylabel="Misfit of held-out paths over its least")
    axes.set_ylim(0.98, min(axes.get_ylim()[1], 3))
    figure.legend(loc="outside right center")
    return Plate("strength", "The dashed lines are the strengths that were chosen.", figure)
