"""The layout and the summary of a stack of correlations, to which a later run can add days."""

import math
from collections.abc import Iterator

import numpy as np

from hpcdisp.common.skipped import Skipped
from hpcdisp.common.variables import Variable
from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Integers, Mask
from hpcdisp.earth.recordings import DAY, Segment
from hpcdisp.errors import InputError
from hpcdisp.formats.records.correlation_index import CorrelationIndex, Entry
from hpcdisp.measure.noise.day_stacking import mean_correlation
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.results.measuring.stored_picks import reason_variable
from hpcdisp.results.measuring.stored_stations import PAIR, STATION, load_pair_names, load_pairs, load_stations
from hpcdisp.results.result_files import stages_of
from hpcdisp.runtime.store import Group

_LAGS, _DAYS_SINCE = (*PAIR, "lag"), "days since 1970-01-01"
_MEANING = "noise correlation; first station to second is a positive lag"
_PAIRS_A_BLOCK = 256

LAG = Variable("lag", ("lag",), "s", "lag")
DAYS = Variable("day", ("day",), _DAYS_SINCE, "day, in UTC", "i4")
DAY_FIELDS = (
    reason_variable("day_reason", STATION, "the station's day"),
    Variable("day_seconds", PAIR, "s", "time that both stations recorded", "i4"),
    Variable("day_check", (), "", "sum of the sizes of the day's correlations, by which `verify` knows them", "i8"),
    Variable("added_sum", _LAGS, "", "sum of this run's days, in units of 2^-28", "i4"),
)
SYNTHETIC_FIELDS = (Variable("correlation", ("lag",), "1", f"synthetic {_MEANING}", "f4"),)


def find_stack(root: Group, name: str) -> Group:
    """Return the last stage that holds correlations, in the result of this name."""
    if not (stacks := [group for group in stages_of(root) if "correlation" in group]):
        raise InputError(f"{name} holds no correlations")
    return stacks[-1]


def store_mean(group: Group) -> None:
    """Store each pair's mean correlation over this run's days and the earlier stack's, and the time in it."""
    seconds = sum((row for _, row in _daily_seconds(group)), np.zeros(group.shape("pair_first"), dtype=np.int64))
    group.write(Variable("pair_days", PAIR, "days", "time in the stack"), seconds / DAY)
    group.create(Variable("correlation", _LAGS, "1", _MEANING, "f4"), group.shape("added_sum"))
    for rows in _pair_blocks(len(seconds)):
        group.put("correlation", rows, mean_correlation(_total(group, rows), seconds[rows]).astype("f4"))


def store_earlier_stack(group: Group, stack: Group) -> None:
    """Copy the sums and the days of an earlier stack, all of whose pairs the group has."""
    # Both have their pairs in the order of their names, so the earlier pairs keep their order among the new.
    known = {pair: index for index, pair in enumerate(load_pair_names(group))}
    indices = np.array([known[pair] for pair in load_pair_names(stack)])
    variable = Variable("earlier_sum", _LAGS, "", "sum of the earlier stack, in units of 2^-28", "i8")
    group.create(variable, (len(known), *stack.shape("lag")))
    for rows in _pair_blocks(len(known)):
        old = slice(*np.searchsorted(indices, [rows.start, rows.stop]).tolist())
        block = np.zeros((rows.stop - rows.start, *stack.shape("lag")), dtype=np.int64)
        if old.stop > old.start:
            block[indices[old] - rows.start] = _total(stack, old)
        group.put(variable.name, rows, block)
    days = sorted({day for day, _ in _daily_seconds(stack)})
    group.write(Variable("earlier_day", ("earlier_day",), _DAYS_SINCE, "day of the earlier stack", "i4"), days)
    variable = Variable("earlier_day_seconds", ("earlier_day", *PAIR), "s", "time in the earlier stack", "i4")
    group.create(variable, (len(days), len(known)))
    seen = set()
    for day, seconds in _daily_seconds(stack):
        row = group.read(variable.name, days.index(day)) if day in seen else np.zeros(len(known), dtype="i4")
        row[indices] += seconds
        group.put(variable.name, days.index(day), row)
        seen.add(day)


def stacked_earlier(group: Group, day: int) -> Mask:
    """Return which pairs the earlier stack has for a day since 1970."""
    if "earlier_day" in group and len(rows := np.flatnonzero(group["earlier_day"] == day)):
        return group.read("earlier_day_seconds", int(rows[0])) > 0
    return np.zeros(group.shape("pair_first"), dtype=bool)


def index_of_stack(stack: Group) -> CorrelationIndex:
    """Return the index of the pairs for which a stack has any day."""
    stations, entries, skipped = load_stations(stack), [], []
    filled = stack["pair_days"] > 0 if "pair_days" in stack else np.ones(stack.shape("pair_first"), dtype=bool)
    for row, (first, second) in enumerate(load_pairs(stack)):
        if filled[row]:
            entries.append(Entry(stations[first], stations[second], math.nan, row))
        else:
            skipped.append(Skipped("pair", f"{stations[first].name}-{stations[second].name}", "no day is stacked"))
    return CorrelationIndex(entries, skipped, "pair")


def stacked_trace(stack: Group, row: int) -> Segment:
    """Return the correlation of one of a stack's pairs."""
    lag = stack["lag"]
    return Segment(float(lag[0]), round(float(lag[1] - lag[0]), 9), stack.read("correlation", row).astype(float))


def describe_stack(group: Group) -> list[str]:
    """Return lines on the pairs that were stacked, and on the days of stations that were left out."""
    days = group["pair_days"]
    lines = [f"{counted(int(np.count_nonzero(days)), 'pair')} of {len(days)} stacked, with up to {days.max():.1f} days"]
    reasons, counts = np.unique(group["day_reason"], return_counts=True)
    for reason, number in zip(map(Reason, reasons.tolist()), counts, strict=True):
        if reason not in (Reason.USED, Reason.ABSENT):
            lines.append(f"{counted(number, 'station-day')} left out: {MEANINGS[reason]}")
    return lines


def remarks_on_stack(group: Group) -> list[str]:
    """Say so if the run stacked nothing."""
    if (group["day_reason"] == Reason.USED).any() and group["pair_days"].any():
        return []
    if "earlier_sum" in group:
        return ["no day was added to the stack"]
    return ["no two stations have an hour of records on the same day"]


def _pair_blocks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + _PAIRS_A_BLOCK, count)) for first in range(0, count, _PAIRS_A_BLOCK))


def _total(group: Group, rows: slice) -> Integers:
    earlier = group.read("earlier_sum", rows) if "earlier_sum" in group else 0
    return np.asarray(group.read("added_sum", rows) + earlier)


def _daily_seconds(group: Group) -> Iterator[tuple[int, Integers]]:
    """Yield each day in the stack with its seconds for each pair. A day comes twice if two runs had a part in it."""
    for prefix in ("earlier_", ""):
        for index, day in enumerate(group[f"{prefix}day"].tolist() if f"{prefix}day" in group else ()):
            yield day, np.maximum(group.read(f"{prefix}day_seconds", index), 0)
