"""The stage `correlate`: continuous records to stacked noise correlations, with a task for each day."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Positive
from hpcdisp.common.variables import Variable
from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Integers, Mask
from hpcdisp.earth.recordings import DAY, Station
from hpcdisp.earth.setting_types import PeriodRange
from hpcdisp.errors import InputError, SettingError, warn
from hpcdisp.measure.noise.day_correlation import QUANTUM, Correlator, Transformed
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.measure.traces import SAMPLES_A_PERIOD
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import names
from hpcdisp.stages.measure.archive import RecordSettings, read_archive
from hpcdisp.stages.measure.index import Index, OnDisk, load, store_index
from hpcdisp.stages.measure.names import PAIR, STATION
from hpcdisp.stages.measure.overrides import Override, Overrides
from hpcdisp.stages.measure.picks import reason_variable, store_reasons

LAGS = (*PAIR, "lag")
CORRELATION = Variable("correlation", LAGS, "1", "noise correlation; first station to second is a positive lag", "f4")
LAG = Variable("lag", ("lag",), "s", "lag")

# The four bands of Yao et al. (2011), and one more for wide arrays.
_BANDS = ((1.0, 5.5), (4.5, 10.5), (9.5, 20.5), (19.5, 30.5), (29.5, 60.0))
_STEPS = [digit * 10.0**power for power in range(-3, 3) for digit in (1, 2, 2.5, 5)]
# km/s and s: the default largest lag is the slowest wave's time on the longest path, and this much of noise.
_SLOWEST, _TRAILING = 0.7, 300.0
_LARGEST_RECORD = 1 << 30
_PAIRS_A_BLOCK = 256
# What new days must share with an earlier stack.
_FIXED = ("bands", "step", "max_lag", "one_bit", "whiten")
_SINCE = "days since 1970-01-01"

_FIELDS = (
    reason_variable("day_reason", STATION, "the station's day"),
    Variable("day_seconds", PAIR, "s", "time that both stations recorded", "i4"),
    Variable("day_check", (), "", "sum of the sizes of the day's correlations, by which `verify` knows them", "i8"),
    Variable("added_sum", LAGS, "", "sum of this run's days, in units of 2^-28", "i4"),
)


class CorrelateSettings(RecordSettings):
    kind: Literal["correlate"]
    records: str
    # Those that are not given come from `add_to`, or else suit the records.
    bands: Annotated[list[PeriodRange], Field(min_length=1, max_length=20)] | None = None
    step: Annotated[float, Field(ge=0.001, le=500)] | None = None
    max_lag: Annotated[float, Field(gt=0, le=20_000)] | None = None
    one_bit: bool | None = None
    whiten: bool | None = None
    max_distance: Positive | None = None
    add_to: str | None = None
    override: list[Override] = []


def find_stack(root: Group, name: str) -> Group:
    found = [group for group in map(root.group, root.json("stages")) if CORRELATION.name in group]
    if not found:
        raise InputError(f"{name} holds no correlations")
    return found[-1]


def pair_blocks(count: int) -> Iterator[slice]:
    return (slice(first, min(first + _PAIRS_A_BLOCK, count)) for first in range(0, count, _PAIRS_A_BLOCK))


class Correlate(Stage[CorrelateSettings]):
    libraries = ("obspy", "scipy")

    def bulk_inputs(self) -> list[str]:
        return [self.settings.records]

    def read(self, files: Files) -> None:
        settings = self.settings
        self._recipe = settings.model_dump(include={*_FIXED, "channels", "max_distance", "override"})
        self._earlier_stations: list[Station] = []
        if settings.add_to is not None:
            with open_result(files.use(settings.add_to)) as root:
                self._inherit(find_stack(root, settings.add_to))
        removed = self._recipe.get("responses_removed")
        choice = "keep" if removed is False and settings.response == "auto" else settings.response
        wanted = RecordSettings(stations=settings.stations, channels=self._recipe["channels"], response=choice)
        self._archive = read_archive(files, settings.records, wanted)
        names.warn_of_skipped(self._archive.skipped)
        if self._recipe.setdefault("responses_removed", bool(self._archive.responses)) != bool(self._archive.responses):
            cause = f"{settings.add_to} has its responses {'removed' if removed else 'kept'}, and the new days must too"
            raise SettingError("response", cause)

    def _inherit(self, stack: Group) -> None:
        if stack.attribute("kind") != "correlate":
            raise SettingError("add_to", f"{self.settings.add_to} is no stack of days")
        for key, value in stack.json("recipe").items():
            if self._recipe.get(key) in (None, []):
                self._recipe[key] = value
            elif key in _FIXED and self._recipe[key] != value:
                raise SettingError(
                    key, f"{key} is {self._recipe[key]}, but {self.settings.add_to} was made with {value}"
                )
            elif key == "override" and value and self._recipe[key] != value:
                warn(f"the new days have their own overrides, and not those of {self.settings.add_to}")
        self._earlier_stations = names.load_stations(stack)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        archive = self._archive
        known = {s.name: s for s in self._earlier_stations}
        known |= {s.name: s for s in archive.stations if s.located or s.name not in known}
        stations = sorted(known.values(), key=lambda station: station.name)
        titles = [station.name for station in stations]
        if len(stations) < 2:
            raise SettingError("records", f"the records are all of one station, {titles[0]}")
        Overrides(_overrides(self._recipe), titles).check(["station"])
        if unplaced := [station.name for station in stations if not station.located]:
            warn(f"there are no coordinates for {names.listing(unplaced)}; velocities will need a list of stations")
        places = [titles.index(station.name) for station in archive.stations]
        archive.rows, archive.stations = [row._replace(station=places[row.station]) for row in archive.rows], stations

        pairs = np.column_stack(np.triu_indices(len(stations), 1))
        distance = names.pair_distances(stations, pairs)
        wanted = ~(distance > (self._recipe["max_distance"] or math.inf)) | self._stacked_pairs(titles, pairs)
        if not wanted.any():
            raise SettingError("max_distance", f"the nearest stations are {distance.min():.4g} km apart")
        pairs, distance = pairs[wanted], distance[wanted]
        recipe = self._complete_recipe(np.nan_to_num(distance).max())
        correlator = _correlator(recipe)
        if 4 * len(pairs) * (2 * correlator.reach + 1) > _LARGEST_RECORD:
            cause = f"one day of {len(pairs)} pairs with {2 * correlator.reach + 1} lags is over 1 GiB"
            raise SettingError("max_lag", f"{cause}; lower max_lag or max_distance, or raise the shortest period")

        group.annotate(recipe=recipe)
        store_reasons(group)
        names.store_stations(group, stations)
        names.store_pairs(group, pairs, distance)
        names.store_skipped(group, archive.skipped)
        store_index(group, archive.rows, archive.responses)
        days = {day for row in archive.rows for day in range(int(row.start // DAY), int((row.end - 1e-3) // DAY) + 1)}
        group.write(Variable("day", ("day",), _SINCE, "day, in UTC", "i4"), sorted(days))
        group.write(LAG, correlator.step * np.arange(-correlator.reach, correlator.reach + 1))
        if self.settings.add_to is not None:
            with open_result(self.files.locate(self.settings.add_to)) as root:
                _copy_stack(find_stack(root, self.settings.add_to), group)

    def _stacked_pairs(self, titles: list[str], pairs: Integers) -> Mask:
        """The earlier stack loses none of its pairs."""
        if self.settings.add_to is None:
            return np.zeros(len(pairs), dtype=bool)
        with open_result(self.files.locate(self.settings.add_to)) as root:
            stacked = set(_pair_names(find_stack(root, self.settings.add_to)))
        return np.array([(titles[first], titles[second]) in stacked for first, second in pairs])

    def _complete_recipe(self, longest_path: float) -> dict[str, Any]:
        """By default the bands begin at the shortest period that most stations can give."""
        recipe = dict(self._recipe)
        steps: dict[int, float] = {}
        for row, header in zip(self._archive.rows, self._archive.headers, strict=True):
            steps[row.station] = min(header.step, steps.get(row.station, math.inf))
        usual = sorted(steps.values())[len(steps) // 2]
        least = SAMPLES_A_PERIOD * max(usual, recipe["step"] or 0)
        recipe["bands"] = recipe["bands"] or [[max(low, least), high] for low, high in _BANDS if high > 1.5 * least]
        if not recipe["bands"]:
            raise SettingError("bands", f"the default bands are too short for a step of {least / SAMPLES_A_PERIOD:g} s")
        shortest, longest = min(band[0] for band in recipe["bands"]), max(band[1] for band in recipe["bands"])
        coarsest = shortest / SAMPLES_A_PERIOD * 1.0001
        if min(steps.values()) > coarsest or (recipe["step"] or 0) > coarsest:
            step = max(min(steps.values()), recipe["step"] or 0)
            raise SettingError("bands", f"samples {step:g} s apart hold no period below {SAMPLES_A_PERIOD * step:g} s")
        if longest > 1000 or shortest < 0.01:
            raise SettingError("bands", "the bands must lie between 0.01 and 1000 s")
        # The records' own step needs no resampling.
        own = usual if usual in _STEPS and coarsest / 2.5 < usual <= coarsest else None
        recipe["step"] = recipe["step"] or own or max(step for step in _STEPS if step <= coarsest)
        lag = longest_path / _SLOWEST + max(_TRAILING, 10 * longest) * min(longest / 30, 1)
        recipe["max_lag"] = recipe["max_lag"] or float(min(math.ceil(lag / 50) * 50, 20_000))
        return recipe | {"one_bit": recipe["one_bit"] is not False, "whiten": bool(recipe["whiten"])}

    def task_sets(self, group: Group) -> list[TaskSet]:
        recipe, days, pairs = group.json("recipe"), group["day"], names.load_pairs(group)
        index = Index(group, self.files.locate(self.settings.records), min(band[0] for band in recipe["bands"]))
        (wishes,), (polarity,) = Overrides(_overrides(recipe), group["station_name"].tolist()).of_records()
        work = _Work(_correlator(recipe), pairs, np.where(polarity < 0, -1, 1))
        earlier = {day: place for place, day in enumerate(group["earlier_day"])} if "earlier_day" in group else {}

        def feed(place: int) -> _Day:
            midnight = float(days[place]) * DAY
            sources = index.sources(midnight, midnight + DAY)
            done = (
                group.read("earlier_day_seconds", earlier[days[place]])
                if days[place] in earlier
                else np.zeros(len(pairs))
            )
            return _Day(
                midnight, [Reason.USER if wish < 0 else s for s, wish in zip(sources, wishes, strict=True)], done > 0
            )

        sizes = {"station": len(wishes), "pair": len(pairs), "lag": group.shape("lag")[0]}
        return [TaskSet("days", {"day": len(days)}, _FIELDS, sizes, work.day, feed, summed=("added_sum",))]

    def combine(self, group: Group) -> list[str]:
        count, added = group.shape("pair_first")[0], "earlier_sum" in group
        seconds = sum((row for _, row in _daily_seconds(group)), np.zeros(count, dtype=np.int64))
        group.write(Variable("pair_days", PAIR, "days", "time in the stack"), seconds / DAY)
        group.create(CORRELATION, group.shape("added_sum"))
        for rows in pair_blocks(count):
            mean = _total(group, rows) * QUANTUM * DAY / np.maximum(seconds[rows], 1)[:, None]
            group.put(CORRELATION.name, rows, mean.astype("f4"))
        days = seconds / DAY
        lines = [f"{counted(int(np.count_nonzero(days)), 'pair')} of {count} stacked, with up to {days.max():.1f} days"]
        reasons, counts = np.unique(group["day_reason"], return_counts=True)
        for reason, number in zip(map(Reason, reasons.tolist()), counts, strict=True):
            if reason not in (Reason.USED, Reason.ABSENT):
                lines.append(f"{counted(number, 'station-day')} left out: {MEANINGS[reason]}")
        if not (group["day_reason"] == Reason.USED).any() or not days.any():
            warn(
                "no day was added to the stack" if added else "no two stations have an hour of records on the same day"
            )
        return lines


def _overrides(recipe: dict[str, Any]) -> list[Override]:
    return [Override(**entry) for entry in recipe["override"]]


def _correlator(recipe: dict[str, Any]) -> Correlator:
    reach = max(1, round(recipe["max_lag"] / recipe["step"]))
    return Correlator(recipe["bands"], recipe["step"], reach, recipe["one_bit"], recipe["whiten"])


def _pair_names(group: Group) -> list[tuple[str, str]]:
    return [(first, second) for first, second in group["station_name"][names.load_pairs(group)].tolist()]


def _total(group: Group, rows: slice) -> Integers:
    earlier = group.read("earlier_sum", rows) if "earlier_sum" in group else 0
    return np.asarray(group.read("added_sum", rows) + earlier)


def _daily_seconds(group: Group) -> Iterator[tuple[int, Integers]]:
    """Each day in the stack, and its seconds for each pair. A day comes twice if two runs have had a part in it."""
    for prefix in ("earlier_", ""):
        for place, day in enumerate(group[f"{prefix}day"].tolist() if f"{prefix}day" in group else ()):
            yield day, np.maximum(group.read(f"{prefix}day_seconds", place), 0)


def _copy_stack(stack: Group, group: Group) -> None:
    """Both have their pairs in the order of their names, so the earlier pairs keep their order among the new."""
    known = {pair: place for place, pair in enumerate(_pair_names(group))}
    places = np.array([known[pair] for pair in _pair_names(stack)])
    group.create(
        Variable("earlier_sum", LAGS, "", "sum of the earlier stack, in units of 2^-28", "i8"),
        (len(known), *stack.shape("lag")),
    )
    for rows in pair_blocks(len(known)):
        old = slice(*np.searchsorted(places, [rows.start, rows.stop]).tolist())
        block = np.zeros((rows.stop - rows.start, *stack.shape("lag")), dtype=np.int64)
        if old.stop > old.start:
            block[places[old] - rows.start] = _total(stack, old)
        group.put("earlier_sum", rows, block)
    days = sorted({day for day, _ in _daily_seconds(stack)})
    group.write(Variable("earlier_day", ("earlier_day",), _SINCE, "day of the earlier stack", "i4"), days)
    variable = Variable("earlier_day_seconds", ("earlier_day", *PAIR), "s", "time in the earlier stack", "i4")
    group.create(variable, (len(days), len(known)))
    seen = set()
    for day, seconds in _daily_seconds(stack):
        row = group.read(variable.name, days.index(day)) if day in seen else np.zeros(len(known), dtype="i4")
        row[places] += seconds
        group.put(variable.name, days.index(day), row)
        seen.add(day)


@dataclass(frozen=True, eq=False)
class _Day:
    midnight: float
    sources: list[OnDisk | Reason]
    # The pairs that the earlier stack has for this day.
    done: Mask


@dataclass(frozen=True, eq=False)
class _Work:
    correlator: Correlator
    pairs: Integers
    polarity: Integers

    def day(self, _: int, day: _Day) -> tuple[Any, ...]:
        present = np.array([isinstance(source, OnDisk) for source in day.sources])
        stacked = np.isin(np.arange(len(present)), self.pairs[day.done])
        needed = np.isin(np.arange(len(present)), self.pairs[~day.done & present[self.pairs].all(axis=1)])
        sources = [
            Reason.ALREADY_STACKED if done else source
            for source, done in zip(day.sources, present & stacked & ~needed, strict=True)
        ]
        spectra = [r if isinstance(r, Reason) else self.correlator.transform(r, day.midnight) for r in load(sources)]
        sums = np.zeros((len(self.pairs), 2 * self.correlator.reach + 1), dtype=np.int32)
        seconds = np.zeros(len(self.pairs), dtype=np.int32)
        for place in np.flatnonzero(~day.done):
            first, second = (spectra[station] for station in self.pairs[place])
            if isinstance(first, Transformed) and isinstance(second, Transformed):
                lags, seconds[place] = self.correlator.correlate(first, second)
                sums[place] = lags * self.polarity[self.pairs[place]].prod() * (seconds[place] > 0)
        reasons = [found if isinstance(found, Reason) else Reason.USED for found in spectra]
        return reasons, seconds, sum(int(np.abs(row).sum(dtype=np.int64)) for row in sums), sums
