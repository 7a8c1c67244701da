"""The settings of the array method and the two-station method. A range is [lowest, highest]."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import Range
from hpcdisp.common.words import listing
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.setting_types import Period, PeriodRange, Sector, SpeedRange
from hpcdisp.earth.station_matching import matches
from hpcdisp.errors import SettingError
from hpcdisp.measure.filters import filled_periods
from hpcdisp.measure.measure_settings import Alpha, ExampleCount, MeasureSettings, NotNegative, Periods, Share

# An event counts as one wave if the mean correlation between two stations' records reaches this.
COHERENT = 0.1
# Traced periods differ by at most this ratio, which is the widest step of Zhai et al. (2019), from 20 to 22.5 s.
_TRACING_RATIO = 1.13
_START_PERIOD = 60.0


class EarthquakeSettings(MeasureSettings):
    """Both methods select events, prepare their records and screen them by these settings."""

    least_stations: ClassVar[int]
    # An override may choose by these keys.
    selectors: ClassVar[tuple[str, ...]]

    magnitude: Range = [-10.0, 10.0]
    depth: Range = [0.0, 100.0]
    distance: Range = [20.0, 150.0]
    back_azimuth: list[Sector] = []
    periods: Periods = [20 + 2.5 * step for step in range(33)]
    band: PeriodRange | None = None
    window: SpeedRange = [2.0, 5.0]
    group_velocity: SpeedRange = [2.5, 4.5]
    phase_velocity: SpeedRange = [2.0, 5.0]
    alpha: Alpha = 50.0
    start_period: Period | None = None
    wavelengths: NotNegative = 0.5
    snr: NotNegative = 4.0
    examples: ExampleCount | list[str] = 1

    @property
    def first_period(self) -> float:
        """Return the period in s from which the tracing of a curve starts."""
        return self.start_period or min(max(_START_PERIOD, min(self.periods)), 3 * max(self.periods))

    @cached_property
    def traced_periods(self) -> Floats:
        periods = np.array(self.periods)
        if self.start_period or not periods.min() <= self.first_period <= periods.max():
            periods = np.append(periods, self.first_period)
        if periods.max() < 1.3 * periods.min():
            # A curve cannot be followed, nor a station judged, at one period.
            periods = np.append(periods, [periods.min() / 1.12, periods.max() * 1.12])
        return filled_periods(periods, _TRACING_RATIO)

    @property
    def pass_band(self) -> Sequence[float]:
        """Return the shortest and the longest period in s to which the records are filtered."""
        return self.band or (self.traced_periods[0] / 2, self.traced_periods[-1] * 1.6)

    @property
    def step(self) -> float:
        """Return the sample interval in s to which the records are resampled."""
        return float(2.0 ** math.floor(math.log2(self.pass_band[0] / 8)))

    @property
    def least_correlation(self) -> float:
        """Return the mean correlation between stations below which an event is rejected."""
        return -math.inf

    def span(self, distance: Floats) -> tuple[float, float]:
        """Return the first and the last time in s after the origin that is read for these distances in km."""
        margin = 2 * self.pass_band[1]
        return distance.min() / self.window[1] - margin, distance.max() / self.window[0] + margin

    def for_stacking(self) -> "ArrayStackSettings":
        """Return the settings of the array's stack, by which both methods screen their records."""
        return ArrayStackSettings(**{key: getattr(self, key) for key in EarthquakeSettings.model_fields})

    def check(self) -> None:
        """Raise an error if the band or the window leaves out what is to be measured."""
        shortest, longest = self.traced_periods[[0, -1]]
        if not (self.pass_band[0] <= shortest and longest <= self.pass_band[1]):
            raise SettingError("band", f"the band must hold all periods from {shortest:g} to {longest:g} s")
        if not self.window[0] <= self.group_velocity[0] < self.group_velocity[1] <= self.window[1]:
            raise SettingError("window", "the window must hold the range of group velocities")


class ArrayStackSettings(EarthquakeSettings):
    """These settings configure the array method of Zhai et al. (2019)."""

    least_stations = 3
    selectors = ("event", "station", "periods")

    subarrays: dict[str, str | list[str]] = {}
    velocity_step: Annotated[float, Field(ge=0.001, le=0.1)] = 0.01
    maxima: Annotated[int, Field(ge=1, le=20)] = 4
    coherence: Share = 0.6
    # Among the thousands of trial velocities of one period, noise alone reaches 5.
    snr: NotNegative = 6.0
    event_correlation: Share = COHERENT
    # These are the limits on d ln c / d ln T.
    slope: Range = [-0.2, 0.6]
    # The arrival angle is searched within this many degrees of the great circle.
    angle: Annotated[float, Field(ge=0, le=90)] = 0.0

    @property
    def least_correlation(self) -> float:
        return self.event_correlation or -math.inf

    def for_stacking(self) -> "ArrayStackSettings":
        return self

    def subarray_of(self, stations: Sequence[str]) -> Integers:
        """Return the index of each station's sub-array. The stations that no sub-array names form one more."""
        subarray = np.full(len(stations), len(self.subarrays))
        for index, (title, patterns) in enumerate(self.subarrays.items()):
            for pattern in [patterns] if isinstance(patterns, str) else patterns:
                if not (members := matches(pattern, stations)).any():
                    raise SettingError("subarrays", f"no station is called {pattern!r}; there are {listing(stations)}")
                if (twice := members & (subarray < index)).any():
                    cause = f"{stations[int(twice.argmax())]} is in {title} and in another sub-array"
                    raise SettingError("subarrays", cause)
                subarray[members] = index
        return subarray


class StationPairSettings(EarthquakeSettings):
    """These settings configure the two-station method of Yao et al. (2006)."""

    least_stations = 2
    selectors = ("event", "station", "pair", "periods")

    # A pair may lie this many degrees off the wave's path.
    alignment: Annotated[float, Field(gt=0, le=45)] = 7.0
    coherence: Share = 0.8
