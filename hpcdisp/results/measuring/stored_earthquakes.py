"""The layout and the summary of the stages `array` and `two-station`. The fields are those of their tasks."""

import numpy as np

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.common.words import counted
from hpcdisp.measure.earthquakes.screening import LEAST_STATIONS, Verdicts
from hpcdisp.measure.reasons import Reason
from hpcdisp.results.measuring.stored_picks import PERIOD, TRACED, describe_findings, reason_variable
from hpcdisp.results.measuring.stored_records import RECORD
from hpcdisp.results.measuring.stored_stations import EVENT, PAIR, STATION, Layout, load_skipped
from hpcdisp.runtime.store import Group

_SLOT, _SLICE, _SAMPLE = ("slot",), ("slice",), ("section_sample",)

EARTHQUAKES = Layout(
    Variable("station_subarray", STATION, "", "index of its sub-array", "i4"),
    Variable("event_source", EVENT, "", "its index in the source stage", "i4"),
    Variable("record_event", RECORD, "", "index of the event that it was cut for; -1 any, -2 none", "i4"),
    Variable("example_event", ("example",), "", "index of the event", "i4"),
)
SCREEN_FIELDS = (
    reason_variable("screen_reason", STATION, "the record as read"),
    Variable("screen_amplitude", STATION, "1", "amplitude against the array's median", "f4"),
    Variable("screen_agreement", STATION, "1", "mean cosine of the phase against the other stations", "f4"),
    Variable("screen_correlation", (), "1", "mean correlation between two stations' shifted records"),
    Variable("screen_velocity", TRACED, SPEED, "phase velocity with all records, where it passed"),
)
SECTION_FIELDS = (
    Variable("section_time", _SAMPLE, "s", "time after the origin", "f4"),
    Variable("section_trace", STATION + _SAMPLE, "1", "record after pre-processing", "f4"),
)

ARRAY_LAYOUT = Layout(
    Variable("slice_period", _SLICE, "s", "period"),
    Variable("slice_phase", ("slice_phase",), SPEED, "phase velocity"),
    Variable("slice_group", ("slice_group",), SPEED, "group velocity"),
    reason_variable("pick_reason", EVENT + PERIOD, "the pick"),
)
ARRAY_PICK_FIELDS = (
    Variable("pick_velocity", PERIOD, SPEED, "phase velocity across the array"),
    Variable("pick_error", PERIOD, SPEED, "its error, from the scatter of the stations' phases"),
    Variable("pick_group_velocity", PERIOD, SPEED, "group velocity from the source to the array"),
    Variable("pick_coherence", PERIOD, "1", "the stack over the sum of its terms' sizes"),
    Variable("pick_snr", PERIOD, "1", "the stack over the RMS of its noise"),
    reason_variable("traced_reason", PERIOD, "the pick as traced"),
    Variable("pick_angle", PERIOD, "degrees", "back-azimuth of arrival less the great circle's; NaN if not searched"),
)
SLICE_FIELDS = (
    *SECTION_FIELDS,
    Variable("slice_envelope", (*_SLICE, "slice_phase", "slice_group"), "1", "envelope of the stack", "f4"),
    Variable("slice_maxima", (*_SLICE, "maximum", "maximum_axis"), "", "phase and group velocity, and height", "f4"),
    Variable("slice_stack", (*_SLICE, *_SAMPLE, "stack_part"), "1", "stack at the pick, and its envelope", "f4"),
)

TWO_STATION_LAYOUT = Layout(
    Variable("guide", TRACED, SPEED, "guide curve, NaN where there is none"),
    Variable("slot_pair", EVENT + _SLOT, "", "index of a pair that lines up with the event, -1 if none", "i4"),
    Variable("reference", TRACED, SPEED, "curve that settles the 2π branch"),
    Variable("path_velocity", PAIR + PERIOD, SPEED, "mean over the events"),
    Variable("path_error", PAIR + PERIOD, SPEED, "its standard error"),
    Variable("path_count", PAIR + PERIOD, "", "events in the mean", "i4"),
    reason_variable("path_reason", PAIR + PERIOD, "the path in the curve"),
)
PAIR_PICK_FIELDS = (
    Variable("pick_velocity", _SLOT + PERIOD, SPEED, "phase velocity between the pair's stations", "f4"),
    Variable("pick_error", _SLOT + PERIOD, SPEED, "its error from noise", "f4"),
    reason_variable("traced_reason", _SLOT + PERIOD, "the pick as traced"),
)
PAIR_PICK_REASON = reason_variable("pick_reason", EVENT + _SLOT + PERIOD, "the pick")


def store_verdicts(group: Group, verdicts: Verdicts) -> None:
    for variable, values in (
        (reason_variable("event_reason", EVENT, "the event"), verdicts.events),
        (reason_variable("trace_reason", EVENT + STATION, "the record"), verdicts.reasons),
        (Variable("trace_polarity", EVENT + STATION, "", "-1 where it was turned over", "i1"), verdicts.polarity),
        (Variable("station_dead", STATION, "", "1 if most of its records are dead", "i1"), verdicts.dead),
        (Variable("station_reversed", STATION, "", "1 if it was found reversed", "i1"), verdicts.reversed),
    ):
        group.write(variable, values)


def describe_screening(group: Group) -> list[str]:
    """Return lines on the events that were used, and on what the screening found."""
    events, stations, reasons = group["event_name"], group["station_name"], group["event_reason"]
    others = sum(entry.what == "event" for entry in load_skipped(group))
    lines = [f"{np.count_nonzero(reasons == Reason.USED)} of {counted(len(events) + others, 'event')} used"]
    if np.isnan(group["screen_agreement"]).all():
        lines.append(f"polarities are not checked, for want of a coherent event at {LEAST_STATIONS} stations")
    if "record_response" in group:
        lines.append(f"responses are {'removed' if 'response_phase' in group else 'not removed'}")
    findings = {
        "dead stations": stations[group["station_dead"] == 1],
        "reversed stations, turned over": stations[group["station_reversed"] == 1],
        "incoherent events": events[reasons == Reason.INCOHERENT_EVENT],
    }
    return lines + describe_findings(findings)
