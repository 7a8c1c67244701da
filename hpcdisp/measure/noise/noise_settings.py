"""The settings for correlating noise, and for measuring dispersion on the correlations."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from hpcdisp.common.settings import TWO, Positive, Settings
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.setting_types import PeriodRange, SpeedRange
from hpcdisp.errors import SettingError, warn
from hpcdisp.measure.filters import filled_periods
from hpcdisp.measure.measure_settings import DISTINCT, Alpha, ExampleCount, MeasureSettings, NotNegative
from hpcdisp.measure.noise.day_correlation import Correlator
from hpcdisp.measure.overrides import Override
from hpcdisp.measure.traces import SAMPLES_A_PERIOD

# These are the four bands of Yao et al. (2011) in s, and one more for wide arrays.
_BANDS = ((1.0, 5.5), (4.5, 10.5), (9.5, 20.5), (19.5, 30.5), (29.5, 60.0))
_ROUND_STEPS = [digit * 10.0**power for power in range(-3, 3) for digit in (1, 2, 2.5, 5)]
# By default the lags reach a wave of this speed in km/s on the longest path, and then so many seconds of noise.
_SLOWEST, _TRAILING = 0.7, 300.0
# New days must share these settings with an earlier stack.
_FIXED = ("bands", "step", "max_lag", "one_bit", "whiten")
_GRID_RATIO = 1.025


class CorrelationSettings(Settings):
    """These settings configure the correlation. Those that are None come from an earlier stack, or suit the records."""

    bands: Annotated[list[PeriodRange], Field(min_length=1, max_length=20)] | None = None
    step: Annotated[float, Field(ge=0.001, le=500)] | None = None
    max_lag: Annotated[float, Field(gt=0, le=20_000)] | None = None
    one_bit: bool | None = None
    whiten: bool | None = None
    max_distance: Positive | None = None
    override: list[Override] = []

    @classmethod
    def of(cls, recipe: Mapping[str, Any]) -> Self:
        """Return the settings that a stack's recipe holds, among its other entries."""
        return cls.model_validate({key: recipe[key] for key in cls.model_fields})

    def completed(self, steps: Sequence[float], longest_path: float) -> Self:
        """Fill in the defaults, given each station's finest sample interval in s and the longest path in km.

        The default bands begin at the shortest period that most stations can give.
        """
        usual = sorted(steps)[len(steps) // 2]
        least = SAMPLES_A_PERIOD * max(usual, self.step or 0)
        bands = self.bands or [[max(low, least), high] for low, high in _BANDS if high > 1.5 * least]
        if not bands:
            raise SettingError("bands", f"the default bands are too short for a step of {least / SAMPLES_A_PERIOD:g} s")
        shortest, longest = min(band[0] for band in bands), max(band[1] for band in bands)
        coarsest = shortest / SAMPLES_A_PERIOD * 1.0001
        if (step := max(min(steps), self.step or 0)) > coarsest:
            raise SettingError("bands", f"samples {step:g} s apart hold no period below {SAMPLES_A_PERIOD * step:g} s")
        if longest > 1000 or shortest < 0.01:
            raise SettingError("bands", "the bands must lie between 0.01 and 1000 s")
        # The step that the records have already needs no resampling.
        suits = usual in _ROUND_STEPS and coarsest / 2.5 < usual <= coarsest
        lag = longest_path / _SLOWEST + max(_TRAILING, 10 * longest) * min(longest / 30, 1)
        values = {
            "bands": bands,
            "step": self.step or (usual if suits else max(step for step in _ROUND_STEPS if step <= coarsest)),
            "max_lag": self.max_lag or float(min(math.ceil(lag / 50) * 50, 20_000)),
            "one_bit": self.one_bit is not False,
            "whiten": bool(self.whiten),
        }
        return self.model_copy(update=values)

    def correlator(self) -> Correlator:
        """Return the correlator of settings that are complete."""
        if self.bands is None or self.step is None or self.max_lag is None:
            raise RuntimeError("the settings have not been completed")
        reach = max(1, round(self.max_lag / self.step))
        return Correlator(self.bands, self.step, reach, bool(self.one_bit), bool(self.whiten))


def inherit_recipe(recipe: Mapping[str, Any], earlier: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the recipe for new days, with what it leaves open taken from that of the earlier stack of this name."""
    inherited = dict(recipe)
    for key, value in earlier.items():
        if recipe.get(key) in (None, []):
            inherited[key] = value
        elif key in _FIXED and recipe[key] != value:
            raise SettingError(key, f"{key} is {recipe[key]}, but {name} was made with {value}")
        elif key == "override" and value and recipe[key] != value:
            warn(f"the new days have their own overrides, and not those of {name}")
    return inherited


class FrequencyTimeSettings(MeasureSettings):
    """These settings configure the frequency-time analysis of correlations. A range is [lowest, highest]."""

    holds: Literal["correlations", "green"] = "correlations"
    modes: Annotated[list[Literal[0, 1]], Field(min_length=1), DISTINCT] = [0]
    # Mode 1 is wanted in this range of `periods`. The default is where the array or a guide places it.
    overtone_periods: PeriodRange | None = None
    kinds: Annotated[list[Literal["phase", "group"]], Field(min_length=1), DISTINCT] = ["phase", "group"]
    phase_velocity: SpeedRange = [1.0, 5.0]
    group_velocity: SpeedRange = [0.7, 5.0]
    alpha: Alpha | None = None
    wavelengths: NotNegative = 1.5
    snr: NotNegative = 5.0
    examples: ExampleCount | list[Annotated[list[str], TWO]] = 1

    @cached_property
    def traced_periods(self) -> Floats:
        # They reach far beyond those asked for, since long periods settle the branch and have the fundamental alone.
        return filled_periods(np.array([*self.periods, min(self.periods) / 1.25, max(self.periods) * 2.5]), _GRID_RATIO)

    @property
    def trial_velocities(self) -> Floats:
        """Return the group velocities in km/s of a frequency-time image, which are 1 % apart."""
        slowest, fastest = self.group_velocity
        return np.geomspace(slowest, fastest, max(3, round(100 * math.log(fastest / slowest))))

    def check(self) -> None:
        """Raise an error if the periods span too wide a range to be traced."""
        if max(self.periods) > 1000 * min(self.periods):
            raise SettingError("periods", "the longest period may be at most 1000 times the shortest")
