"""The sections of the stages `array` and `two-station`, after figures 3, 5 and 6 of Zhai et al. (2019)."""

from typing import Any

import numpy as np

from hpcdisp.earth import geodesy
from hpcdisp.earth.model import Model
from hpcdisp.earth.recordings import format_time
from hpcdisp.measure.reasons import Reason
from hpcdisp.report import style
from hpcdisp.report.measuring.curve_sections import GREY, curves_plate, period_axis, tally
from hpcdisp.report.style import Plate, Section, literal, new_figure
from hpcdisp.runtime.store import Group
from hpcdisp.stages.measure.earthquakes import describe_screening
from hpcdisp.stages.measure.names import code, load_events

_MOST_LABELS = 60


def earthquake_section(group: Group, settings: dict[str, Any], truth: Model | None) -> Section:
    array = group.attribute("kind") == "array"
    facts = {"Screening": "; ".join(describe_screening(group))}
    facts |= tally(group, Events="event_reason", Records="trace_reason", Picks="pick_reason")
    plates = [_geometry(group)]
    for example, event in enumerate(group["example_event"].tolist() if "example_event" in group else ()):
        if np.isfinite(group.read("section_time", example)).all():
            plates += [
                _records(group, example, event, settings["window"]),
                *([_slices(group, example, event)] if array else []),
            ]
    prefix = "pick" if array else "path"
    members = np.where(group[f"{prefix}_reason"] == Reason.USED, group[f"{prefix}_velocity"], np.nan)
    plates.append(curves_plate(group, {(0, "phase"): members}, "event" if array else "pair", truth))
    if array and np.isfinite(group["pick_angle"]).any():
        plates.append(_angles(group))
    title = "Earthquakes on an array" if array else "Earthquakes at pairs of stations"
    return Section(f"{title} ({group.name})", facts, [], plates)


def _geometry(group: Group) -> Plate:
    figure = new_figure(3.3)
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="polar")
    located = np.isfinite(group["station_lat"])
    lat, lon, dead, turned = (group[f"station_{name}"][located] for name in ("lat", "lon", "dead", "reversed"))
    middle = geodesy.centre(lat, lon)
    lon = middle[1] + (lon - middle[1] + 180) % 360 - 180
    kinds = {
        "Used": (dead + turned == 0, style.BLUE, "^"),
        "Dead": (dead == 1, style.VERMILION, "x"),
        "Reversed": (turned == 1, style.ORANGE, "v"),
    }
    for label, (which, colour, marker) in kinds.items():
        if which.any():
            left.plot(lon[which], lat[which], marker, color=colour, markersize=4, label=label)
    left.set_aspect(1 / max(np.cos(np.radians(middle[0])), 0.1), adjustable="datalim")
    left.set(xlabel="Longitude (°)", ylabel="Latitude (°)", title="Stations")
    left.locator_params(nbins=5)
    left.legend(frameon=True)

    distance, _, back = np.array([geodesy.inverse(e.lat, e.lon, *middle) for e in load_events(group)]).T
    used = group["event_reason"] == Reason.USED
    for which, colour, marker, label in ((used, style.BLUE, "o", "Used"), (~used, style.VERMILION, "x", "Rejected")):
        if which.any():
            right.plot(
                np.radians(back[which]),
                distance[which] / geodesy.KM_A_DEGREE,
                marker,
                color=colour,
                markersize=3.5,
                label=label,
            )
    right.set(theta_zero_location="N", theta_direction=-1, rlim=(0, 180), rticks=[60, 120], title="Events")
    right.yaxis.set_major_formatter("{x:g}°")
    right.legend(loc="upper left", bbox_to_anchor=(0.92, 1.1), handletextpad=0.1)
    return Plate(
        "geometry", "The stations, and the selected events by back-azimuth and distance from their centre.", figure
    )


def _records(group: Group, example: int, place: int, window: list[float]) -> Plate:
    event, time, traces = (
        load_events(group)[place],
        group.read("section_time", example),
        group.read("section_trace", example),
    )
    shown = np.flatnonzero(np.isfinite(traces).all(axis=1))
    distance = np.array(
        [geodesy.inverse(event.lat, event.lon, group["station_lat"][s], group["station_lon"][s])[0] for s in shown]
    )
    order = np.argsort(distance)
    used, names = group.read("trace_reason", place) == Reason.USED, group["station_name"]
    polarity = group.read("trace_polarity", place)
    figure = new_figure(min(2 + 0.13 * len(shown), 8.5))
    axes = figure.subplots()
    for row, station in enumerate(shown[order]):
        axes.plot(
            time,
            row + 0.7 * polarity[station] * traces[station],
            color="black" if used[station] else GREY,
            linewidth=0.4,
        )
    for speed in window:
        axes.plot(distance[order] / speed, range(len(shown)), "--", color=style.VERMILION, linewidth=0.7)
    rows = range(0, len(shown), -(-len(shown) // _MOST_LABELS))
    axes.set_yticks(
        rows, [literal(f"{code(names[shown[order[row]]])}  {distance[order[row]]:.0f}") for row in rows], size=6
    )
    size = f", M {event.magnitude:g}" if np.isfinite(event.magnitude) else ""
    origin = format_time(event.time, "%Y-%m-%d %H:%M:%S")
    title = f"{literal(event.name)}: {origin}{size}, at {event.lat:.2f}°, {event.lon:.2f}°"
    axes.set(xlabel="Time after the origin (s)", ylabel="Station and distance (km)", title=title)
    axes.set(xlim=time[[0, -1]], ylim=(-1, len(shown)))
    caption = (
        "One event's records after pre-processing, in order of distance. Grey ones were rejected. The dashed lines are"
        f" the group velocities {window[1]:g} and {window[0]:g} km/s."
    )
    return Plate(f"records_{example + 1}", caption, figure)


def _slices(group: Group, example: int, place: int) -> Plate:
    periods, time = group["slice_period"], group.read("section_time", example)
    envelopes, maxima, stacks = (group.read(f"slice_{name}", example) for name in ("envelope", "maxima", "stack"))
    figure = new_figure(3.9)
    panels = figure.subplots(2, len(periods), height_ratios=[2.6, 1], sharey="row", squeeze=False)
    for column, (top, bottom) in enumerate(panels.T):
        envelope = envelopes[column] / envelopes[column].max()
        image = top.pcolormesh(group["slice_group"], group["slice_phase"], envelope, vmin=0, vmax=1, rasterized=True)
        top.plot(maxima[column, :, 1], maxima[column, :, 0], "o", markerfacecolor="none", color="white", markersize=5)
        at = (place, int(np.flatnonzero(group["pick_period"] == periods[column])[0]))
        passed = group.read("pick_reason", at) == Reason.USED
        top.plot(
            group.read("pick_group_velocity", at),
            group.read("pick_velocity", at),
            "o" if passed else "x",
            color=style.VERMILION,
            markersize=4,
        )
        top.set(title=f"{periods[column]:g} s", xlabel="Group velocity (km/s)")
        wave, outline = stacks[column].T / np.fmax(stacks[column].max(), 1e-30)
        bottom.plot(time, wave, color="black", linewidth=0.4)
        bottom.plot(time, outline, color=style.VERMILION, linewidth=0.7)
        loud = time[outline > 0.1] if (outline > 0.1).any() else time
        bottom.set(xlabel="Time (s)", yticks=[], xlim=(loud[0] - 4 * periods[column], loud[-1] + 4 * periods[column]))
    panels[0, 0].set_ylabel("Phase velocity (km/s)")
    panels[1, 0].set_ylabel("Stack")
    figure.colorbar(image, ax=panels[0], label="Envelope", aspect=30, pad=0.02)
    caption = (
        f"Slices of the volume of {group['event_name'][place]}. Rings are the largest maxima. The dot is the one"
        " traced, or a cross if it was rejected. Below are the stack at that phase velocity and its envelope."
    )
    return Plate(f"slices_{example + 1}", caption, figure)


def _angles(group: Group) -> Plate:
    figure = new_figure(2.6)
    axes, order = figure.subplots(), np.argsort(group["pick_period"])
    angles = np.where(group["pick_reason"] == Reason.USED, group["pick_angle"], np.nan)[:, order]
    axes.plot(group["pick_period"][order], angles.T, ".-", color=style.BLUE, linewidth=0.6, markersize=3, alpha=0.7)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_ylabel("Angle off the great circle (°)")
    period_axis(axes, group["pick_period"])
    return Plate("angles", "The back-azimuth from which each event arrives, less that of its great circle.", figure)
