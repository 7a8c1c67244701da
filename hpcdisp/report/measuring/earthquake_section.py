"""The sections of the stages `array` and `two-station`, after figures 3, 5 and 6 of Zhai et al. (2019)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from hpcdisp.earth import geodesy
from hpcdisp.earth.geography import wrap
from hpcdisp.earth.recordings import format_time
from hpcdisp.earth.station_matching import code
from hpcdisp.measure.reasons import Reason
from hpcdisp.report import style
from hpcdisp.report.measuring.curve_sections import Members, curves_plate
from hpcdisp.report.plates import Plate, ReportedStage, Section
from hpcdisp.report.style import GREY, literal, new_figure, period_axis
from hpcdisp.results.measuring.stored_stations import load_events
from hpcdisp.results.measuring.verdicts import verdict_counts
from hpcdisp.runtime.store import Group

_MOST_LABELS = 60


def earthquake_section(stage: ReportedStage) -> Section:
    """Return the section of a stage `array` or `two-station`."""
    group, is_array = stage.group, stage.group.attribute("kind") == "array"
    facts = verdict_counts(group, {"Events": "event_reason", "Records": "trace_reason", "Picks": "pick_reason"})
    caption = "The stations, and the selected events by back-azimuth and distance from the stations' centre."
    plates = [Plate("geometry", caption, partial(_geometry, group)), *_example_plates(stage)]
    prefix, noun = ("pick", "event") if is_array else ("path", "pair")
    plates.append(curves_plate(stage, partial(_used_curves, group, prefix), noun))
    if is_array and np.isfinite(group["pick_angle"]).any():
        caption = "The back-azimuth from which each event arrives, less that of its great circle."
        plates.append(Plate("angles", caption, partial(_angles, group)))
    return Section("Earthquakes on an array" if is_array else "Earthquakes at pairs of stations", facts, plates)


def _used_curves(group: Group, prefix: str) -> Members:
    return {(0, "phase"): np.where(group[f"{prefix}_reason"] == Reason.USED, group[f"{prefix}_velocity"], np.nan)}


def _example_plates(stage: ReportedStage) -> Iterator[Plate]:
    """Give the plates of the events whose records are stored as examples."""
    group, window = stage.group, stage.settings["window"]
    for example, event in enumerate(group["example_event"].tolist() if "example_event" in group else ()):
        if not np.isfinite(group.read("section_time", example)).all():
            continue
        caption = (
            "One event's records after pre-processing, in order of distance. Grey ones were rejected. The dashed lines"
            f" are the group velocities {window[1]:g} and {window[0]:g} km/s."
        )
        yield Plate(f"records_{example + 1}", caption, partial(_records, group, example, event, window))
        if "slice_envelope" in group:
            caption = (
                f"The envelope of the stack of {group['event_name'][event]} against group and phase velocity, at a few"
                " periods. Rings are the largest maxima. The dot is the one that was traced, or a cross if it was"
                " rejected. Below are the stack at that phase velocity and its envelope."
            )
            yield Plate(f"slices_{example + 1}", caption, partial(_slices, group, example, event))


def _geometry(group: Group) -> Figure:
    figure = new_figure(3.3)
    left, right = figure.add_subplot(1, 2, 1), figure.add_subplot(1, 2, 2, projection="polar")
    located = np.isfinite(group["station_lat"])
    lat, lon, dead, reversed_ = (group[f"station_{name}"][located] for name in ("lat", "lon", "dead", "reversed"))
    centre = geodesy.centre(lat, lon)
    lon = wrap(lon, centre[1] - 180)
    kinds = {
        "Used": (dead + reversed_ == 0, style.BLUE, "^"),
        "Dead": (dead == 1, style.VERMILION, "x"),
        "Reversed": (reversed_ == 1, style.ORANGE, "v"),
    }
    for label, (which, colour, marker) in kinds.items():
        if which.any():
            left.plot(lon[which], lat[which], marker, color=colour, markersize=4, label=label)
    left.set_aspect(1 / max(np.cos(np.radians(centre[0])), 0.1), adjustable="datalim")
    left.set(xlabel="Longitude (°)", ylabel="Latitude (°)", title="Stations")
    left.locator_params(nbins=5)
    left.legend(frameon=True)

    events = load_events(group)
    distance, _, back_azimuth = np.array([geodesy.inverse(event.lat, event.lon, *centre) for event in events]).T
    used = group["event_reason"] == Reason.USED
    for which, colour, marker, label in ((used, style.BLUE, "o", "Used"), (~used, style.VERMILION, "x", "Rejected")):
        if which.any():
            azimuth, degrees = np.radians(back_azimuth[which]), distance[which] / geodesy.KM_A_DEGREE
            right.plot(azimuth, degrees, marker, color=colour, markersize=3.5, label=label)
    right.set(theta_zero_location="N", theta_direction=-1, rlim=(0, 180), rticks=[60, 120], title="Events")
    right.yaxis.set_major_formatter("{x:g}°")
    right.legend(loc="upper left", bbox_to_anchor=(0.92, 1.1), handletextpad=0.1)
    return figure


def _records(group: Group, example: int, index: int, window: list[float]) -> Figure:
    event, lat, lon = load_events(group)[index], group["station_lat"], group["station_lon"]
    time, traces = group.read("section_time", example), group.read("section_trace", example)
    shown = np.flatnonzero(np.isfinite(traces).all(axis=1))
    distance = np.array([geodesy.inverse(event.lat, event.lon, lat[station], lon[station])[0] for station in shown])
    shown, distance = shown[np.argsort(distance)], np.sort(distance)
    used, polarity = group.read("trace_reason", index) == Reason.USED, group.read("trace_polarity", index)
    figure = new_figure(min(2 + 0.13 * len(shown), 8.5))
    axes = figure.subplots()
    for row, station in enumerate(shown):
        colour = "black" if used[station] else GREY
        axes.plot(time, row + 0.7 * polarity[station] * traces[station], color=colour, linewidth=0.4)
    for speed in window:
        axes.plot(distance / speed, range(len(shown)), "--", color=style.VERMILION, linewidth=0.7)
    rows, names = range(0, len(shown), -(-len(shown) // _MOST_LABELS)), group["station_name"][shown]
    axes.set_yticks(rows, [literal(f"{code(names[row])}  {distance[row]:.0f}") for row in rows], size=6)
    size = f", M {event.magnitude:g}" if np.isfinite(event.magnitude) else ""
    origin = format_time(event.time, "%Y-%m-%d %H:%M:%S")
    title = f"{literal(event.name)}: {origin}{size}, at {event.lat:.2f}°, {event.lon:.2f}°"
    axes.set(xlabel="Time after the origin (s)", ylabel="Station and distance (km)", title=title)
    axes.set(xlim=time[[0, -1]], ylim=(-1, len(shown)))
    return figure


def _slices(group: Group, example: int, event: int) -> Figure:
    periods, time = group["slice_period"], group.read("section_time", example)
    envelopes, maxima, stacks = (group.read(f"slice_{name}", example) for name in ("envelope", "maxima", "stack"))
    figure = new_figure(3.9)
    panels = figure.subplots(2, len(periods), height_ratios=[2.6, 1], sharey="row", squeeze=False)
    for column, (top, bottom) in enumerate(panels.T):
        envelope = envelopes[column] / envelopes[column].max()
        image = top.pcolormesh(group["slice_group"], group["slice_phase"], envelope, vmin=0, vmax=1, rasterized=True)
        top.plot(maxima[column, :, 1], maxima[column, :, 0], "o", markerfacecolor="none", color="white", markersize=5)
        pick = (event, int(np.flatnonzero(group["pick_period"] == periods[column])[0]))
        marker = "o" if group.read("pick_reason", pick) == Reason.USED else "x"
        velocities = group.read("pick_group_velocity", pick), group.read("pick_velocity", pick)
        top.plot(*velocities, marker, color=style.VERMILION, markersize=4)
        top.set(title=f"{periods[column]:g} s", xlabel="Group velocity (km/s)")
        wave, outline = stacks[column].T / np.fmax(stacks[column].max(), 1e-30)
        bottom.plot(time, wave, color="black", linewidth=0.4)
        bottom.plot(time, outline, color=style.VERMILION, linewidth=0.7)
        loud = time[outline > 0.1] if (outline > 0.1).any() else time
        bottom.set(xlabel="Time (s)", yticks=[], xlim=(loud[0] - 4 * periods[column], loud[-1] + 4 * periods[column]))
    panels[0, 0].set_ylabel("Phase velocity (km/s)")
    panels[1, 0].set_ylabel("Stack")
    figure.colorbar(image, ax=panels[0], label="Envelope", aspect=30, pad=0.02)
    return figure


def _angles(group: Group) -> Figure:
    figure = new_figure(2.6)
    axes, order = figure.subplots(), np.argsort(group["pick_period"])
    angles = np.where(group["pick_reason"] == Reason.USED, group["pick_angle"], np.nan)[:, order]
    axes.plot(group["pick_period"][order], angles.T, ".-", color=style.BLUE, linewidth=0.6, markersize=3, alpha=0.7)
    axes.axhline(0, color="black", linewidth=0.5)
    axes.set_ylabel("Angle off the great circle (°)")
    period_axis(axes, group["pick_period"], 1.06)
    return figure
