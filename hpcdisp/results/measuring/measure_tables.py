"""The tables of the stages that go from records to curves."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.curve import mode_label
from hpcdisp.earth.recordings import DAY, format_time
from hpcdisp.measure.merging import merge_curves
from hpcdisp.measure.reasons import Reason
from hpcdisp.results.columns import Columns, flat
from hpcdisp.results.common_tables import CURVE
from hpcdisp.results.measuring.stored_merges import load_parts
from hpcdisp.results.measuring.stored_stations import load_pair_names, load_pairs, load_skipped
from hpcdisp.runtime.store import Group

_REJECTION = ("what", "name", "event", "mode", "kind", "period_s", "reason")


def curve(group: Group) -> Iterator[Columns]:
    """Yield the curve, with the number and the standard deviation of the picks in each average."""
    for columns in CURVE.read(group):
        yield {**columns, "count": group["count"], "deviation_km_s": group["deviation"]}


def pair_names(group: Group) -> NDArray[np.str_]:
    """Return the name of each pair, such as "XX.A-XX.B"."""
    return np.array([f"{first}-{second}" for first, second in load_pair_names(group)])


def _stations(group: Group, pairs: Any = ...) -> Columns:
    first, second = group["station_name"][load_pairs(group)].T
    return {"station1": first[pairs], "station2": second[pairs]}


def _verdicts(group: Group, reasons: ArrayLike) -> NDArray[np.str_]:
    meanings = group.json("reasons")
    return np.array([meanings[str(reason)] for reason in np.ravel(reasons)], dtype=str).reshape(np.shape(reasons))


def _raw_picks(group: Group) -> Iterator[Columns]:
    """Yield the picks one period at a time, with their reasons as numbers."""
    kind = group.attribute("kind")
    where: Any = True
    if kind == "array":
        labels = {"event": group["event_name"]}
    elif kind == "two-station":
        slots = group["slot_pair"]
        labels, where = {"event": group["event_name"][:, None], **_stations(group, slots)}, slots >= 0
    else:
        labels = {
            **_stations(group, np.s_[:, None, None]),
            "mode": group["pick_mode"][:, None],
            "kind": group["pick_kind"],
        }
    values = {"velocity_km_s": "velocity", "error_km_s": "error"}
    if kind == "array":
        values |= {"group_km_s": "group_velocity", "coherence": "coherence", "snr": "snr", "angle_deg": "angle"}
    for index, period in enumerate(group["pick_period"]):
        columns = {column: group.read(f"pick_{name}", (..., index)) for column, name in values.items()}
        if kind == "noise":
            columns["snr"] = group.read("pick_snr", (..., index))[..., None]
        yield flat({**labels, "period_s": period, **columns, "verdict": group.read("pick_reason", (..., index))}, where)


def picks(group: Group) -> Iterator[Columns]:
    """Yield every pick with its verdict in words."""
    for columns in _raw_picks(group):
        yield {**columns, "verdict": _verdicts(group, columns["verdict"])}


def events(group: Group) -> Iterator[Columns]:
    """Yield the selected events with the outcome of their screening."""
    columns = {
        "event": group["event_name"],
        "origin_time": [format_time(t, "%Y-%m-%dT%H:%M:%S.%fZ") for t in group["event_time"]],
    }
    fields = {"lat": "lat", "lon": "lon", "depth_km": "depth", "magnitude": "magnitude"}
    columns |= {column: group[f"event_{name}"] for column, name in fields.items()}
    columns |= {
        "stations": (group["trace_reason"] == Reason.USED).sum(axis=1),
        "correlation": group["screen_correlation"],
    }
    yield {**columns, "verdict": _verdicts(group, group["event_reason"])}


def rejections(group: Group) -> Iterator[Columns]:
    """Yield all that was left out, from whole files to single picks, but not what follows from a larger rejection."""

    def block(what: ArrayLike, where: ArrayLike = True, **columns: Any) -> Columns:
        return flat({name: {"what": what, **columns}.get(name, "") for name in _REJECTION}, where)

    def faults(reasons: NDArray[Any]) -> NDArray[np.bool_]:
        return ~np.isin(reasons, (Reason.USED, Reason.ABSENT))

    what, name, reason = np.array(load_skipped(group), dtype=str).reshape(-1, 3).T
    yield block(what, name=name, reason=reason)
    stations = group["station_name"]
    for flag, text in (("dead", "dead in most events"), ("reversed", "reversed: used, but turned over")):
        if f"station_{flag}" in group:
            yield block("station", group[f"station_{flag}"] == 1, name=stations, reason=text)
    if "day_reason" in group:
        days, reasons = np.array([format_time(float(d) * DAY, "%Y-%m-%d") for d in group["day"]]), group["day_reason"]
        yield block("day", faults(reasons), name=stations, event=days[:, None], reason=_verdicts(group, reasons))
        return
    unused: Any = []
    if "event_reason" in group:
        names, of_events, reasons = group["event_name"], group["event_reason"], group["trace_reason"]
        unused = names[of_events != Reason.USED]
        yield block("event", of_events != Reason.USED, name=names, event=names, reason=_verdicts(group, of_events))
        yield block("record", faults(reasons), name=stations, event=names[:, None], reason=_verdicts(group, reasons))
    if "path_reason" in group:
        reasons, path = group["path_reason"], {"name": pair_names(group)[:, None], "period_s": group["pick_period"]}
        yield block("path", faults(reasons), **path, mode=0, kind="phase", reason=_verdicts(group, reasons))
    for columns in _raw_picks(group):
        where = faults(columns["verdict"]) & ~np.isin(columns.get("event", ""), unused)
        labels = {"mode": 0, "kind": "phase", **columns}
        if "station1" in columns:
            labels["name"] = columns["station1"].astype(object) + "-" + columns["station2"].astype(object)
        yield block("pick", where, **labels, reason=_verdicts(group, columns["verdict"]))


def correlations(group: Group) -> Iterator[Columns]:
    """Yield the correlations one pair at a time."""
    lags = group["lag"].round(9)
    for index, (first, second) in enumerate(load_pair_names(group)):
        yield flat(
            {"station1": first, "station2": second, "lag_s": lags, "correlation": group.read("correlation", index)}
        )


def pairs(group: Group) -> Iterator[Columns]:
    """Yield each pair's distance and the days in its stack."""
    yield {**_stations(group), "distance_km": group["pair_distance"], "days": group["pair_days"]}


def offsets(group: Group) -> Iterator[Columns]:
    """Yield the offsets between the curves that were merged."""
    names = ("first", "second", "wave", "mode", "kind", "shortest_s", "longest_s", "offset_percent")
    origins = group["origin_name"]
    rows = [
        (*origins[[offset.first, offset.second]], *offset.branch, offset.shortest, offset.longest, 100 * offset.mean)
        for offset in merge_curves(load_parts(group))[1]
    ]
    columns: Columns = {name: [row[index] for row in rows] for index, name in enumerate(names)}
    yield columns | {"mode": [mode_label(mode) for mode in columns["mode"]]}
