"""The stage `waveforms`: synthetic earthquake records and noise correlations, for later stages to measure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.settings import Positive, Settings
from hpcdisp.common.variables import Variable
from hpcdisp.earth import geodesy
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.model import Model
from hpcdisp.earth.recordings import DAY, Event, Station, event_name
from hpcdisp.earth.setting_types import Sector
from hpcdisp.errors import SettingError
from hpcdisp.forward.layered import dispersion
from hpcdisp.measure.synthetic_records import NoiseField, Teleseisms
from hpcdisp.results.stored import load_model, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import names
from hpcdisp.stages.measure.correlate import CORRELATION, LAG
from hpcdisp.stages.measure.names import STATION
from hpcdisp.stages.measure.picks import NotNegative
from hpcdisp.stages.physics import PhysicsKeys

# 1 January 2008.
_FIRST_ORIGIN = 1199145600.0
_EVENT_BAND, _EVENT_STEP = (12.0, 160.0), 2.0
# km/s and s: a record holds these group velocities, and this much more at each end.
_WINDOW, _MARGIN = (2.0, 5.0), 400.0
_NOISE_BANDS, _NOISE_STEP = ((1.8, 40.0), (2.8, 7.0)), 0.25
_SLOWEST, _TRAILING = 0.7, 200.0

_RECORD_FIELDS = (
    Variable("waveform_start", STATION, "s", "time of the first sample after the origin"),
    Variable("waveform", (*STATION, "sample"), "1", "synthetic vertical record", "f4"),
)


class Subarray(Settings):
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9]{0,4}$")]
    stations: Annotated[int, Field(ge=1, le=999)]
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-360, le=360)]
    # km from west to east, and from south to north.
    size: Annotated[list[Annotated[float, Field(ge=0, le=2000)]], Field(min_length=2, max_length=2)]


class WaveformsSettings(PhysicsKeys):
    kind: Literal["waveforms"]
    model: str
    subarray: Annotated[list[Subarray], Field(min_length=1)]
    events: Annotated[int, Field(ge=0, le=100_000)] = 20
    distance: Annotated[list[Annotated[float, Field(ge=5, le=170)]], Field(min_length=2, max_length=2)] = [21.0, 149.0]
    back_azimuth: Annotated[list[Sector], Field(min_length=1)] = [[0.0, 360.0]]
    event_snr: Positive = 20.0
    correlations: bool = True
    correlation_snr: Positive = 30.0
    overtone: NotNegative = 0.7


class Waveforms(Stage[WaveformsSettings]):
    libraries = ("scipy",)

    def read(self, files: Files) -> None:
        self._model = self.settings.read_model(files.use(self.settings.model))
        if np.isnan(dispersion(self._model, [_NOISE_BANDS[0][1], _EVENT_BAND[0]])).all():
            raise SettingError("model", "the model traps no Rayleigh wave at these periods")
        if len({subarray.name for subarray in self.settings.subarray}) < len(self.settings.subarray):
            raise SettingError("subarray", "two sub-arrays have one name")

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        group.annotate(synthetic=1, waveform_step_s=_EVENT_STEP)
        store_model(group, self._model, "the true model")
        stations = [
            self._station(place, number)
            for place, part in enumerate(self.settings.subarray)
            for number in range(part.stations)
        ]
        names.store_stations(group, stations)
        middle = geodesy.centre(group["station_lat"], group["station_lon"])
        if self.settings.events:
            names.store_events(group, [self._event(number, middle) for number in range(self.settings.events)])
        if self.settings.correlations and len(stations) > 1:
            pairs = np.column_stack(np.triu_indices(len(stations), 1))
            names.store_pairs(group, pairs, names.pair_distances(stations, pairs))
            reach = round((group["pair_distance"].max() / _SLOWEST + _TRAILING) / _NOISE_STEP)
            group.write(LAG, _NOISE_STEP * np.arange(-reach, reach + 1))

    def _station(self, subarray: int, number: int) -> Station:
        part = self.settings.subarray[subarray]
        east, north = (
            random_numbers(self.seed, Stream.SYNTHETIC_STATION, subarray, number).uniform(-0.5, 0.5, 2) * part.size
        )
        place = geodesy.direct(part.lat, part.lon, np.degrees(np.arctan2(east, north)), np.hypot(east, north))
        # SAC keeps seven digits.
        return Station(f"{part.name}{number + 1:02}", *(round(angle, 4) for angle in place))

    def _event(self, number: int, middle: tuple[float, float]) -> Event:
        random = random_numbers(self.seed, Stream.SYNTHETIC_EVENT, number, 0)
        start, end = self.settings.back_azimuth[number % len(self.settings.back_azimuth)]
        azimuth = start + random.uniform() * ((end - start) % 360 or 360)
        nearest, furthest = sorted(self.settings.distance)
        lat, lon = geodesy.direct(*middle, azimuth, random.uniform(nearest, furthest) * geodesy.KM_A_DEGREE)
        time = _FIRST_ORIGIN + number * DAY + round(random.uniform(0, DAY / 2))
        return Event(event_name(time), time, round(lat, 4), round(lon, 4), depth=20.0, magnitude=6.5)

    def task_sets(self, group: Group) -> list[TaskSet]:
        model, sets = load_model(group), []
        if "event_name" in group:
            work = _Records.of(model, group, self.settings, self.seed)
            sizes = {"station": len(work.stations), "sample": work.maker.count}
            sets.append(TaskSet("events", {"event": len(work.events)}, _RECORD_FIELDS, sizes, work.event))
        if "lag" in group:
            count = group.shape("lag")[0]
            field = NoiseField.of(model, _NOISE_BANDS, (1.0, self.settings.overtone), _NOISE_STEP, count // 2)
            pairs = _Correlations(field, group["pair_distance"], self.settings.correlation_snr, self.seed)
            fields = (Variable(CORRELATION.name, ("lag",), "1", f"synthetic {CORRELATION.description}", "f4"),)
            sets.append(TaskSet("pairs", {"pair": len(pairs.distance)}, fields, {"lag": count}, pairs.pair))
        return sets


@dataclass(frozen=True, eq=False)
class _Records:
    maker: Teleseisms
    stations: list[Station]
    events: list[Event]
    snr: float
    seed: int

    @classmethod
    def of(cls, model: Model, group: Group, settings: WaveformsSettings, seed: int) -> "_Records":
        lat, lon = group["station_lat"], group["station_lon"]
        furthest = (
            max(settings.distance) * geodesy.KM_A_DEGREE + geodesy.arcs(*geodesy.centre(lat, lon), lat, lon).max()
        )
        seconds = furthest * (1 / _WINDOW[0] - 1 / _WINDOW[1]) + 2 * _MARGIN
        maker = Teleseisms.of(model, _EVENT_BAND, _EVENT_STEP, round(seconds / _EVENT_STEP))
        return cls(maker, names.load_stations(group), names.load_events(group), settings.event_snr, seed)

    def event(self, number: int) -> tuple[Any, ...]:
        event, random = self.events[number], random_numbers(self.seed, Stream.SYNTHETIC_EVENT, number, 1)
        distances = np.array([geodesy.inverse(event.lat, event.lon, s.lat, s.lon)[0] for s in self.stations])
        # No two stations sample at the same instants.
        starts = np.round(distances / _WINDOW[1] - _MARGIN + random.uniform(0, _EVENT_STEP, len(distances)), 2)
        phase = random.uniform(0, 2 * np.pi)
        return starts, [
            self.maker.record(*path, phase, self.snr, random) for path in zip(distances, starts, strict=True)
        ]


@dataclass(frozen=True, eq=False)
class _Correlations:
    field: NoiseField
    distance: Floats
    snr: float
    seed: int

    def pair(self, pair: int) -> tuple[Any, ...]:
        return (
            self.field.correlation(
                self.distance[pair], self.snr, random_numbers(self.seed, Stream.SYNTHETIC_PAIR, pair)
            ),
        )
