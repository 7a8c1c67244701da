"""The stage `noise`: group and phase velocities from noise correlations, with a task for each station pair."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np

from hpcdisp.common.skipped import warn_of_skipped
from hpcdisp.earth.checks import Integers
from hpcdisp.earth.curve import VELOCITY_KINDS
from hpcdisp.errors import SettingError
from hpcdisp.formats.records.correlation_index import index_correlations, read_entry, read_trace
from hpcdisp.measure.branches import guide_at
from hpcdisp.measure.noise import noise_array
from hpcdisp.measure.noise.frequency_time import MODES
from hpcdisp.measure.noise.noise_settings import FrequencyTimeSettings
from hpcdisp.measure.noise.ridges import phase_intercept
from hpcdisp.results.measuring import stored_noise as layout
from hpcdisp.results.measuring.stored_noise import NOISE_LAYOUT
from hpcdisp.results.measuring.stored_picks import overrides_for, store_averages, store_periods
from hpcdisp.results.measuring.stored_stacks import index_of_stack, stacked_trace
from hpcdisp.results.measuring.stored_stations import load_pairs, store_skipped
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import Stage, StageSettings
from hpcdisp.stages.curve_inputs import CurveFile
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import record_inputs as inputs

_FEED_BYTES = 1 << 17


class NoiseSettings(FrequencyTimeSettings, StageSettings):
    kind: Literal["noise"]
    # This is a folder, a file or a result. With none, the stage takes the correlations of the latest earlier stage.
    correlations: str | None = None
    stations: str | None = None
    guide: list[str | CurveFile] = []


class Noise(Stage[NoiseSettings]):
    """The stage surveys a sample of the pairs, measures every pair, and keeps some for its figures."""

    libraries = ("obspy", "scipy")

    def needs_earlier_stage(self) -> bool:
        return self.settings.correlations is None

    def bulk_inputs(self) -> list[str]:
        return [] if self.settings.correlations is None else [self.settings.correlations]

    def read(self, files: Files) -> None:
        self.settings.check()
        source, self._synthetic = self.settings.correlations, 0
        self._guide = inputs.read_guides(files, self.settings.guide, self.settings.periods)
        is_stack = source is not None and inputs.is_stack(files, source)
        self._listed = inputs.read_inventory(files, None if is_stack else source, self.settings.stations).stations
        if source is not None and is_stack:
            with inputs.open_stack(files, source) as stack:
                self._index, self._synthetic = index_of_stack(stack), stack.attribute("synthetic", 0)
        elif source is not None:
            self._index = index_correlations(inputs.scan_folder(files, source, read_entry))

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        settings = self.settings
        if settings.correlations is None:
            if not (stack := next((stage for stage in reversed(earlier) if "correlation" in stage), None)):
                raise SettingError("correlations", "the stage has no correlations, and no earlier stage gives any")
            group.annotate(source=stack.name)
            self._index, self._synthetic = index_of_stack(stack), stack.attribute("synthetic", 0)
        group.annotate(synthetic=self._synthetic)
        if settings.overtone_periods:
            group.annotate(overtone_periods=settings.overtone_periods)
        layout.store_correlation_index(group, index := self._index.located(self._listed))
        warn_of_skipped(index.skipped)
        store_skipped(group, index.skipped)
        overrides_for(group, settings.override).check(("station", "pair", "periods", "mode"))
        self._named_examples(group)
        store_periods(group, settings)
        NOISE_LAYOUT.store(group, pick_mode=settings.modes, pick_kind=settings.kinds)
        for kind in VELOCITY_KINDS:
            guides = [guide_at(self._guide, settings.traced_periods, mode, kind) for mode in range(MODES)]
            NOISE_LAYOUT.store(group, **{f"guide_{kind}": guides})

    def _named_examples(self, group: Group) -> Integers:
        patterns = self.settings.examples if isinstance(self.settings.examples, list) else []
        return noise_array.named_pairs(patterns, group["station_name"].tolist(), load_pairs(group))

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        if (name := self.settings.correlations) is None:
            yield from self._task_sets(group, partial(stacked_trace, group.sibling(group.attribute("source"))))
        elif group["pair_source"].dtype.kind == "U":
            yield from self._task_sets(group, inputs.folder_of(self.files, name).source)
        else:
            with inputs.open_stack(self.files, name) as stack:
                yield from self._task_sets(group, partial(stacked_trace, stack))

    def _task_sets(self, group: Group, find: Callable[[Any], Any]) -> Iterator[TaskSet]:
        """Yield the sets of tasks. `find` gives the file or the samples that a value of `pair_source` stands for."""
        settings, pairs, distance = self.settings, load_pairs(group), group["pair_distance"]
        overrides, sources = overrides_for(group, settings.override), group["pair_source"].tolist()
        (forced,), (fixed_polarity,) = overrides.of_records()
        wanted, polarity = (forced[pairs] >= 0).all(axis=1), np.where(fixed_polarity < 0, -1, 1)

        def feed(pair: int) -> noise_array.PairTrace:
            sign = polarity[pairs[pair]].prod() * wanted[pair]
            return noise_array.PairTrace(partial(read_trace, find(sources[pair])), pairs[pair], distance[pair], sign)

        feeder = inputs.Feeder(feed, _FEED_BYTES, layout.field_sizes(settings))
        NOISE_LAYOUT.store(group, survey_pair=(surveyed := noise_array.pairs_to_survey(pairs, distance, wanted)))
        run, options = partial(noise_array.survey_pair, settings), {"summed": ("survey_image",), "preliminary": True}
        yield from feeder.tasks("survey", "survey", surveyed, layout.SURVEY_FIELDS, run, **options)

        survey, agreement, turned = noise_array.screen_stations(
            settings, group["survey_phase"], pairs[surveyed], distance[surveyed], fixed_polarity
        )
        polarity[turned] = -1
        guides = group["guide_phase"], group["guide_group"]
        ridges, reference = noise_array.average_modes(settings, survey, group["survey_image"], *guides)
        intercept = phase_intercept(survey, ridges.velocity[0])
        NOISE_LAYOUT.store(group, station_agreement=agreement, station_reversed=turned, array_intercept=intercept)
        layout.store_average_modes(group, settings, ridges, reference)
        picker = noise_array.PairPicker(settings, overrides, reference)
        yield from feeder.tasks("pairs", "pair", range(len(pairs)), layout.PICK_FIELDS, picker.picks)

        if isinstance(settings.examples, int):
            examples = surveyed[noise_array.clearest_pairs(group["survey_snr"], survey.distance, settings.examples)]
        else:
            examples = self._named_examples(group)
        if len(examples):
            NOISE_LAYOUT.store(group, example_pair=examples)
        yield from feeder.tasks("examples", "example", examples, layout.EXAMPLE_FIELDS, picker.example)

        shown, edges, lags = noise_array.plan_section(settings, reference, survey.distance)
        NOISE_LAYOUT.store(group, section_pair=surveyed[shown], section_edge=edges, section_lag=lags)
        feeder = replace(feeder, sizes={"section_band": len(edges) - 1, "section_lag": len(lags)})
        traces = partial(noise_array.section_traces, edges, lags)
        yield from feeder.tasks("section", "section", surveyed[shown], layout.SECTION_FIELDS, traces)

    def combine(self, group: Group) -> None:
        picks = (group[name] for name in ("pick_velocity", "pick_error", "traced_reason"))
        overrides = overrides_for(group, self.settings.override)
        reasons, averages = noise_array.average_pairs(self.settings, overrides, load_pairs(group), *picks)
        NOISE_LAYOUT.store(group, pick_reason=reasons)
        store_averages(group, averages, "pair")
