"""The stage `two-station`: phase velocities between stations that line up with an earthquake."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import MAD_TO_STD, Floats, Integers
from hpcdisp.errors import SettingError
from hpcdisp.measure.averaging import average_sets
from hpcdisp.measure.branches import interpolate_curve
from hpcdisp.measure.earthquakes.array_tracing import Rules
from hpcdisp.measure.earthquakes.screening import COHERENT, LEAST_STATIONS
from hpcdisp.measure.earthquakes.station_pairs import Limits, measure_pairs
from hpcdisp.measure.reasons import Reason
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import names
from hpcdisp.stages.measure.array import ArraySettings, stack_rules
from hpcdisp.stages.measure.earthquakes import (
    SECTION_FIELDS,
    SECTION_SAMPLES,
    EarthquakeSettings,
    EarthquakeStage,
    Screened,
    Work,
    describe_screening,
)
from hpcdisp.stages.measure.names import EVENT, PAIR
from hpcdisp.stages.measure.overrides import overruled
from hpcdisp.stages.measure.picks import (
    PERIOD,
    Share,
    average_picks,
    guide_at,
    read_guides,
    reason_variable,
    store_averages,
)
from hpcdisp.stages.sources import CurveFile

# The pairs that line up with an event, of which each event has its own number.
_SLOT = ("slot",)
_FIELDS = (
    Variable("pick_velocity", _SLOT + PERIOD, SPEED, "phase velocity between the pair's stations", "f4"),
    Variable("pick_error", _SLOT + PERIOD, SPEED, "its error from noise", "f4"),
    reason_variable("traced_reason", _SLOT + PERIOD, "the pick as traced"),
)
_PATH_FIELDS = (
    Variable("path_velocity", PAIR + PERIOD, SPEED, "mean over the events"),
    Variable("path_error", PAIR + PERIOD, SPEED, "its standard error"),
    Variable("path_count", PAIR + PERIOD, "", "events in the mean", "i4"),
    reason_variable("path_reason", PAIR + PERIOD, "the path in the curve"),
)


class TwoStationSettings(EarthquakeSettings):
    kind: Literal["two-station"]
    alignment: Annotated[float, Field(gt=0, le=45)] = 7.0
    coherence: Share = 0.8
    guide: list[str | CurveFile] = []


class TwoStation(EarthquakeStage[TwoStationSettings]):
    least_stations = 2
    selectors = ("event", "station", "pair", "periods")

    def rules(self) -> Rules:
        shared = {key: getattr(self.settings, key) for key in EarthquakeSettings.model_fields}
        return stack_rules(ArraySettings(kind="array", **shared))

    def read(self, files: Files) -> None:
        super().read(files)
        self._guide = read_guides(files, self.settings.guide, self.settings.recipe().periods)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        super().prepare(group, earlier)
        guide = guide_at(self._guide, group["traced_period"], 0, "phase")
        group.write(Variable("guide", ("traced_period",), SPEED, "guide curve, NaN where there is none"), guide)
        lat, lon = group["station_lat"], group["station_lon"]
        pairs = np.column_stack(np.triu_indices(len(lat), 1))
        lined_up = [
            np.flatnonzero(geodesy.off_line(event.lat, event.lon, lat[pairs], lon[pairs]) <= self.settings.alignment)
            for event in names.load_events(group)
        ]
        kept = np.unique(np.concatenate(lined_up))
        if not len(kept):
            raise SettingError(
                "alignment", f"no two stations are within {self.settings.alignment:g}° of a line with an event"
            )
        names.store_pairs(group, pairs[kept], names.pair_distances(names.load_stations(group), pairs[kept]))
        slots = np.full((len(lined_up), max(map(len, lined_up))), -1)
        for row, found in zip(slots, lined_up, strict=True):
            row[: len(found)] = np.searchsorted(kept, found)
        group.write(Variable("slot_pair", EVENT + _SLOT, "", "place of the pair, -1 if none", "i4"), slots)

    def measurements(
        self, group: Group, work: Work, feed: Callable[[int], Screened], feed_bytes: int
    ) -> Iterator[TaskSet]:
        reference = _array_curve(group) if np.isnan(group["guide"]).all() else group["guide"]
        group.write(Variable("reference", ("traced_period",), SPEED, "curve that settles the 2π branch"), reference)
        limits = Limits(self.settings.wavelengths, self.settings.coherence, self.settings.snr)
        asked, examples = np.searchsorted(work.recipe.periods, self.settings.periods), self.store_examples(group)
        ours = _PairWork(work, group["event_reason"], names.load_pairs(group), asked, limits, reference, examples)
        sizes = {"slot": group.shape("slot_pair")[1], "pick_period": len(asked)}
        sizes |= {"station": len(work.lat), "section_sample": SECTION_SAMPLES}

        def with_slots(event: int) -> tuple[Screened, Integers]:
            return feed(event), group.read("slot_pair", event)

        yield TaskSet("events", {"event": len(work.events)}, _FIELDS, sizes, ours.event, with_slots, feed_bytes)
        yield TaskSet(
            "examples",
            {"example": len(examples)},
            SECTION_FIELDS,
            sizes,
            ours.example,
            lambda k: feed(examples[k]),
            feed_bytes,
        )

    def combine(self, group: Group) -> list[str]:
        slots, pairs, length = group["slot_pair"], names.load_pairs(group), group["pair_distance"]
        overrides, events = self.overrides(group), np.arange(len(slots))[:, None]
        group.create(reason_variable("pick_reason", EVENT + _SLOT + PERIOD, "the pick"), group.shape("pick_velocity"))
        paths, averages = [], []
        for place, period in enumerate(self.settings.periods):
            velocity, error, traced = (group.read(field.name, (..., place)) for field in _FIELDS)
            wishes = overrides.of_picks(events, pairs[slots], period)
            reasons = overruled(traced, velocity, wishes)
            used = reasons == Reason.USED
            pair, velocity, kept = slots[used], velocity[used].astype(float), wishes[used] > 0
            error = np.fmax(error[used], velocity**2 * _time_scatter(pair, velocity, length[pair]) / length[pair])
            mean, error, _, count, outliers = average_sets(
                pair, len(pairs), velocity, error, self.settings.outliers, kept
            )
            reasons[used] = np.where(outliers, Reason.OUTLIER, Reason.USED)
            group.put("pick_reason", (..., place), reasons.astype("i1"))
            verdicts, protected = np.where(count, Reason.USED, Reason.ABSENT), np.bincount(pair, kept, len(pairs))
            averages.append(average_picks(mean, error, verdicts, protected.astype(np.int64), self.settings.outliers))
            paths.append((mean, error, count, verdicts))
        for variable, columns in zip(_PATH_FIELDS, zip(*paths, strict=True), strict=True):
            group.write(variable, np.transpose(columns))
        return describe_screening(group) + store_averages(group, {(0, "phase"): averages}, "pair")


def _array_curve(group: Group) -> Floats:
    """The median of the events that a large enough array found coherent."""
    enough = (group["screen_reason"] == Reason.USED).sum(axis=1) >= LEAST_STATIONS
    trusted = (enough & (group["screen_correlation"] >= COHERENT))[:, None]
    with warnings.catch_warnings(action="ignore"):
        median = np.nanmedian(np.where(trusted, group["screen_velocity"], np.nan), axis=0)
    return interpolate_curve(group["traced_period"], group["traced_period"], median)


def _time_scatter(pair: Integers, velocity: Floats, length: Floats) -> float:
    """The seconds by which events disagree on one pair. Noise alone would make a path with few events far too sure."""
    time, count = length / velocity, np.bincount(pair)[pair]
    if (repeated := count > 1).any():
        residuals = (time - np.bincount(pair, time)[pair] / count)[repeated] * np.sqrt(1 + 1 / (count[repeated] - 1))
    elif len(pair) > 2:
        residuals = time - length / np.median(velocity)
    else:
        return 0.0
    return MAD_TO_STD * float(np.median(np.abs(residuals)))


@dataclass(frozen=True, eq=False)
class _PairWork:
    work: Work
    event_reasons: Integers
    pairs: Integers
    # Places among the periods that are traced.
    asked: Integers
    limits: Limits
    reference: Floats
    examples: list[int]

    def event(self, event: int, fed: tuple[Screened, Integers]) -> tuple[Any, ...]:
        screened, slots = fed
        velocity, error = np.full((2, len(slots), len(self.asked)), np.nan)
        reasons = np.full(velocity.shape, Reason.ABSENT)
        ready = (slots >= 0) & (screened.reasons[self.pairs[slots]] == Reason.USED).all(axis=1)
        if self.event_reasons[event] == Reason.USED and ready.any():
            gather, pairs = self.work.screened(event, screened)[1], self.pairs[slots[ready]]
            anchors = [self.work.overrides.anchors(event, pair) for pair in pairs]
            rows = np.searchsorted(gather.stations, pairs)
            found = measure_pairs(gather, rows, self.work.recipe, self.limits, self.reference, anchors)
            velocity[ready], error[ready], reasons[ready] = (values[:, self.asked] for values in found)
        return velocity, error, reasons

    def example(self, example: int, fed: Screened) -> tuple[Any, ...]:
        return self.work.section(self.work.screened(self.examples[example], fed)[0])
