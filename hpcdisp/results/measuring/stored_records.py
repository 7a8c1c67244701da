"""The seismograms of a result: the index of a folder's records, or the samples of synthetic ones."""

from hpcdisp.common.variables import Variable
from hpcdisp.earth.recordings import Segment
from hpcdisp.formats.records.archive import FREQUENCIES, Archive
from hpcdisp.formats.records.folders import Folder
from hpcdisp.formats.records.record_index import RecordIndex
from hpcdisp.measure.traces import SAMPLES_A_PERIOD, Response
from hpcdisp.results.measuring.stored_stations import SECONDS_SINCE, STATION, Layout
from hpcdisp.runtime.store import Group

RECORD, _RESPONSE = ("record",), ("response", "response_frequency")
_INDEX = Layout(
    Variable("record_file", RECORD, "", "file, within the folder", "str"),
    Variable("record_channel", RECORD, "", "station, location and channel as in the file, parted by |", "str"),
    Variable("record_station", RECORD, "", "index of the station", "i4"),
    Variable("record_start", RECORD, SECONDS_SINCE, "first sample"),
    Variable("record_end", RECORD, SECONDS_SINCE, "last sample"),
    Variable("record_step", RECORD, "s", "sample interval"),
    Variable("record_polarity", RECORD, "", "-1 where the metadata say that the channel points down", "i1"),
    Variable("record_response", RECORD, "", "index of the response; -1 if none is removed, -2 if it is lacking", "i4"),
)
_RESPONSES = Layout(
    Variable("response_log_gain", _RESPONSE, "", "natural logarithm of counts a metre"),
    Variable("response_phase", _RESPONSE, "rad", "phase of the response to displacement"),
)
WAVEFORM_FIELDS = (
    Variable("waveform_start", STATION, "s", "time of the first sample after the origin"),
    Variable("waveform", (*STATION, "sample"), "1", "synthetic vertical record", "f4"),
)


def store_index(group: Group, archive: Archive) -> None:
    """Store which file holds which station's record of which time, and the sampled responses."""
    _INDEX.store_rows(group, archive.rows)
    if archive.responses:
        group.write(Variable("response_frequency", _RESPONSE[1:], "Hz", "frequency"), FREQUENCIES)
        _RESPONSES.store_rows(group, archive.responses)


def load_index(group: Group, folder: Folder, shortest: float) -> RecordIndex:
    """Return the stored index of a folder. It prefers the channels that hold the period `shortest`, in s."""
    columns = {name.removeprefix("record_"): group[name] for name in _INDEX.variables}
    return RecordIndex(folder, columns, shortest / SAMPLES_A_PERIOD * 1.001)


def load_responses(group: Group) -> list[Response]:
    if "response_phase" not in group:
        return []
    frequency, curves = group["response_frequency"], (group[name] for name in _RESPONSES.variables)
    return [Response(frequency, *curve) for curve in zip(*curves, strict=True)]


def load_waveforms(group: Group, event: int) -> list[Segment]:
    """Return each station's synthetic record of one event."""
    origin, step = float(group.read("event_time", event)), group.attribute("waveform_step_s")
    starts, traces = (group.read(field.name, event) for field in WAVEFORM_FIELDS)
    return [Segment(origin + start, step, samples.astype(float)) for start, samples in zip(starts, traces, strict=True)]
