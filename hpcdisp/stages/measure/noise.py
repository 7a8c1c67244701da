"""The stage `noise`: group and phase velocities from noise correlations, with a task for each station pair."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from hpcdisp.common.settings import Outliers
from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import KINDS
from hpcdisp.earth.recordings import Segment
from hpcdisp.earth.setting_types import PeriodRange, SpeedRange
from hpcdisp.errors import SettingError, warn
from hpcdisp.measure.averaging import Average
from hpcdisp.measure.noise.frequency_time import MODES, Plan, Reference, dense_periods, make_reference
from hpcdisp.measure.noise.ridges import Survey, find_ridges, phase_intercept, station_agreement
from hpcdisp.measure.reasons import Reason
from hpcdisp.results.result_files import is_result
from hpcdisp.runtime.store import Group, open_result
from hpcdisp.runtime.tasks import TaskSet, sample
from hpcdisp.stages.base import Stage, StageSettings
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure import correlations, names
from hpcdisp.stages.measure.archive import read_inventory
from hpcdisp.stages.measure.correlate import CORRELATION, find_stack
from hpcdisp.stages.measure.names import PAIR, STATION
from hpcdisp.stages.measure.noise_tasks import PICKS, NoiseWork
from hpcdisp.stages.measure.overrides import Override, Overrides, overruled
from hpcdisp.stages.measure.picks import (
    Alpha,
    NotNegative,
    Periods,
    average_picks,
    guide_at,
    read_guides,
    reason_variable,
    store_averages,
    store_periods,
)
from hpcdisp.stages.sources import CurveFile

# The array's average needs no more pairs than these, and each station has at least so many among them.
_SURVEYED, _SURVEYED_A_STATION = 600, 8
_IN_SECTION, _IMAGE_VELOCITIES = 60, 400
# The mean cosine of a station's pairs against the average, below which it is taken as reversed.
_OPPOSED = -0.5
_BY_MODE = ("any_mode", "traced_period")
_FEED_BYTES = 1 << 17

_distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))


class NoiseSettings(StageSettings):
    kind: Literal["noise"]
    # A folder, a file or a result. With none, those of the latest earlier stage.
    correlations: str | None = None
    stations: str | None = None
    holds: Literal["correlations", "green"] = "correlations"
    periods: Periods
    modes: Annotated[list[Literal[0, 1]], Field(min_length=1), _distinct] = [0]
    # The range of `periods` in which mode 1 is wanted. The default is where the array or a guide places it.
    overtone_periods: PeriodRange | None = None
    kinds: Annotated[list[Literal["phase", "group"]], Field(min_length=1), _distinct] = ["phase", "group"]
    guide: list[str | CurveFile] = []
    phase_velocity: SpeedRange = [1.0, 5.0]
    group_velocity: SpeedRange = [0.7, 5.0]
    alpha: Alpha | None = None
    wavelengths: NotNegative = 1.5
    snr: NotNegative = 5.0
    outliers: Outliers = 3.0
    examples: Annotated[int, Field(ge=0, le=100)] | list[Annotated[list[str], Field(min_length=2, max_length=2)]] = 1
    override: list[Override] = []

    def plan(self) -> Plan:
        limits = self.phase_velocity, self.group_velocity
        return Plan(
            dense_periods(np.array(self.periods)),
            *limits,
            self.alpha,
            self.wavelengths,
            self.snr,
            self.holds == "green",
        )


class Noise(Stage[NoiseSettings]):
    libraries = ("obspy", "scipy")

    def needs_earlier_stage(self) -> bool:
        return self.settings.correlations is None

    def bulk_inputs(self) -> list[str]:
        return [] if self.settings.correlations is None else [self.settings.correlations]

    def read(self, files: Files) -> None:
        source, periods = self.settings.correlations, self.settings.periods
        if max(periods) > 1000 * min(periods):
            raise SettingError("periods", "the longest period may be at most 1000 times the shortest")
        self._guide = read_guides(files, self.settings.guide, np.array(periods))
        self._listed = read_inventory(files, source, self.settings.stations).stations
        self._synthetic = 0
        if source is not None and is_result(files.locate(source)):
            with open_result(files.use(source)) as root:
                stack = find_stack(root, source)
                self._entries, self._synthetic = correlations.entries_of_stack(stack), stack.attribute("synthetic", 0)
        elif source is not None:
            self._entries = correlations.entries_of_folder(files, source)

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        if self.settings.correlations is None:
            source = next((g for g in reversed(earlier) if CORRELATION.name in g), None)
            if source is None:
                raise SettingError("correlations", "the stage has no correlations, and no earlier stage gives any")
            group.annotate(source=source.name)
            self._entries, self._synthetic = correlations.entries_of_stack(source), source.attribute("synthetic", 0)
        group.annotate(synthetic=self._synthetic)
        entries, skipped = self._entries
        correlations.store_entries(group, entries, self._listed, skipped)
        names.warn_of_skipped(skipped)
        names.store_skipped(group, skipped)
        self._overrides(group).check(("station", "pair", "periods", "mode"))
        self._named_examples(group)

        periods = self.settings.plan().periods
        store_periods(group, self.settings.periods, periods)
        group.write(Variable("pick_mode", PICKS[:1], "", "mode number", "i4"), self.settings.modes)
        group.write(Variable("pick_kind", PICKS[1:2], "", "phase or group", "str"), self.settings.kinds)
        for kind in KINDS:
            guides = [guide_at(self._guide, periods, mode, kind) for mode in range(MODES)]
            group.write(Variable(f"guide_{kind}", _BY_MODE, SPEED, "guide curve, NaN where there is none"), guides)

    def _overrides(self, group: Group) -> Overrides:
        return Overrides(self.settings.override, group["station_name"].tolist())

    def _named_examples(self, group: Group) -> list[int]:
        found = []
        for ends in self.settings.examples if isinstance(self.settings.examples, list) else []:
            pairs = np.flatnonzero(names.matching_pairs(ends, group["station_name"].tolist(), names.load_pairs(group)))
            if not len(pairs):
                raise SettingError("examples", f"there is no pair of {ends[0]} and {ends[1]}")
            found.append(int(pairs[0]))
        return found

    def task_sets(self, group: Group) -> Iterator[TaskSet]:
        with ExitStack() as files:
            if (source := self.settings.correlations) is None:
                feed = correlations.feed_from_stack(group, group.sibling(group.attribute("source")))
            elif group["pair_source"].dtype.kind == "U":
                feed = correlations.feed_from_folder(group, self.files.locate(source))
            else:
                stack = find_stack(files.enter_context(open_result(self.files.locate(source))), source)
                feed = correlations.feed_from_stack(group, stack)
            yield from (tasks for tasks in self._task_sets(group, feed) if len(tasks))

    def _task_sets(self, group: Group, traces: Callable[[int], Path | Segment]) -> Iterator[TaskSet]:
        settings, pairs, distance = self.settings, names.load_pairs(group), group["pair_distance"]
        overrides, plan = self._overrides(group), settings.plan()
        (wishes,), (wished_polarity,) = overrides.of_records()
        wanted, polarity = (wishes[pairs] >= 0).all(axis=1), np.where(wished_polarity < 0, -1, 1)
        if not wanted.any():
            raise SettingError("override", "the overrides reject every pair")
        work = NoiseWork(plan, settings.periods, settings.modes, settings.kinds, overrides)

        def feed(chosen: Sequence[int]) -> Callable[[int], tuple[object, ...]]:
            return lambda k: (traces(p := chosen[k]), pairs[p], distance[p], polarity[pairs[p]].prod() * wanted[p])

        surveyed = _spread_sample(pairs, distance, np.flatnonzero(wanted))
        group.write(Variable("survey_pair", ("survey",), "", "place of the pair", "i4"), surveyed)
        yield work.surveys(len(surveyed), feed(surveyed), _FEED_BYTES)

        phasors = np.nan_to_num(np.exp(1j * group["survey_phase"].astype(float))).T
        survey = Survey(plan.periods, distance[surveyed], phasors)
        agreement = station_agreement(survey, pairs[surveyed], len(wishes), plan.phase_velocity)
        turned = (agreement < _OPPOSED) & (wished_polarity == 0)
        group.write(
            Variable("station_agreement", STATION, "1", "mean cosine of its pairs' phases against the average"),
            agreement,
        )
        group.write(Variable("station_reversed", STATION, "", "1 if it was found reversed", "i1"), turned)
        polarity = np.where(turned, -1, polarity)
        survey = Survey(plan.periods, survey.distance, phasors * np.where(turned, -1, 1)[pairs[surveyed]].prod(axis=1))
        work = work.against(self._store_reference(group, survey, plan))
        yield work.pairs(len(pairs), feed(range(len(pairs))), _FEED_BYTES)

        # Long paths show the modes apart, and clear ones show them at all.
        merit = np.log1p(np.nan_to_num(group["survey_snr"])).sum(axis=1) * np.sqrt(distance[surveyed])
        best = np.array(surveyed)[np.argsort(-merit, kind="stable")].tolist()
        examples = best[: settings.examples] if isinstance(settings.examples, int) else self._named_examples(group)
        shown = sorted(surveyed, key=distance.__getitem__)
        shown = [shown[place] for place in sample(len(shown), _IN_SECTION)]
        for name, chosen in (("example", examples), ("section", shown)):
            if chosen:
                group.write(Variable(f"{name}_pair", (name,), "", "place of the pair", "i4"), chosen)
        yield work.examples(len(examples), feed(examples), _FEED_BYTES)
        yield work.section(group, distance[shown].max(), len(shown), feed(shown), _FEED_BYTES)

    def _store_reference(self, group: Group, survey: Survey, plan: Plan) -> Reference:
        ridges = find_ridges(survey, plan.phase_velocity)
        # A guide overrules the array, for the whole of its mode.
        guided = np.isfinite(group["guide_phase"]).any(axis=1, keepdims=True)
        phase = np.where(guided, group["guide_phase"], ridges.velocity)
        image = group["survey_image"] / np.maximum(group["survey_image"].max(axis=1, keepdims=True), 1e-30)
        stronger = np.argmax([survey.height(curve) + np.isfinite(curve) for curve in phase], axis=0)
        reference = make_reference(plan, phase, image, group["guide_group"], stronger)
        velocities = np.linspace(plan.phase_velocity[0], plan.phase_velocity[1], _IMAGE_VELOCITIES)
        stack = [np.interp(1 / velocities, ridges.slowness, row) for row in ridges.image]
        group.write(Variable("image_phase", ("image_phase",), SPEED, "phase velocity"), velocities)
        group.write(Variable("image_group", ("image_group",), SPEED, "group velocity"), plan.trial_velocities)
        group.write(Variable("array_image", ("traced_period", "image_phase"), "1", "stack of the pairs' phases"), stack)
        group.write(Variable("array_phase", _BY_MODE, SPEED, "ridge of that stack"), ridges.velocity)
        intercept = phase_intercept(survey, ridges.velocity[0])
        group.write(
            Variable("array_intercept", (), "degrees", "phase at no distance, less what is expected"), intercept
        )
        descriptions = {
            "phase": "curve that settles the 2π branch",
            "group": "average group velocity",
            "slowest": "group velocity at the end of the window",
            "fastest": "group velocity at the start of the window",
        }
        for name, description in descriptions.items():
            group.write(Variable(f"reference_{name}", _BY_MODE, SPEED, description), getattr(reference, name))
        return reference

    def combine(self, group: Group) -> list[str]:
        settings, pairs, overrides = self.settings, names.load_pairs(group), self._overrides(group)
        velocity, error, reasons = (group[name] for name in ("pick_velocity", "pick_error", "traced_reason"))
        averages: dict[tuple[int, str], list[Average | None]] = {
            (mode, kind): [] for kind in settings.kinds for mode in settings.modes
        }
        for m, k, p in np.ndindex(velocity.shape[1:]):
            mode, at = settings.modes[m], (slice(None), m, k, p)
            low, high = settings.overtone_periods or (0, np.inf)
            unplaced = not settings.overtone_periods and (reasons[at] == Reason.NO_MODE).any()
            if mode and (unplaced or not low <= settings.periods[p] <= high):
                averages[mode, settings.kinds[k]].append(None)
                reasons[at] = Reason.NO_MODE if unplaced else Reason.ABSENT
                continue
            wishes = overrides.of_picks(np.array(0), pairs, settings.periods[p], mode)
            own = overruled(reasons[at], velocity[at], wishes)
            averages[mode, settings.kinds[k]].append(
                average_picks(velocity[at], error[at], own, wishes, settings.outliers)
            )
            reasons[at] = own
        group.write(reason_variable("pick_reason", PAIR + PICKS, "the pick"), reasons)
        for remark in remarks_on_noise(group):
            warn(remark)
        return describe_pairs(group) + store_averages(group, averages, "pair")


def _spread_sample(pairs: Integers, distance: Floats, wanted: Integers) -> list[int]:
    """Pairs of all lengths, and some of every station."""
    ordered = wanted[np.argsort(distance[wanted], kind="stable")]
    chosen = set(ordered[sample(len(ordered), _SURVEYED)].tolist())
    for station in range(pairs.max() + 1):
        own = ordered[(pairs[ordered] == station).any(axis=1)]
        if len(chosen.intersection(own.tolist())) < _SURVEYED_A_STATION:
            chosen.update(own[sample(len(own), _SURVEYED_A_STATION)].tolist())
    return sorted(chosen)


def describe_pairs(group: Group) -> list[str]:
    reasons, pairs, stations = group["pick_reason"], names.load_pairs(group), group["station_name"]
    measured = np.isin(reasons, (Reason.USED, Reason.OUTLIER)).any(axis=(1, 2, 3))
    noisy = (reasons == Reason.NOISY).any(axis=(1, 2, 3))
    silent = np.setdiff1d(pairs[noisy], pairs[measured] if measured.any() else pairs)
    lines = [f"{np.count_nonzero(measured)} of {counted(len(pairs), 'pair')} measured"]
    findings = {
        "stations with only noise": stations[silent],
        "reversed stations, turned over": stations[group["station_reversed"] == 1],
    }
    lines += [f"{title}: {names.listing(found.tolist())}" for title, found in findings.items() if len(found)]
    periods = group["traced_period"]
    overtone = periods[np.isfinite(group["array_phase"][1])]
    if len(overtone) and 1 not in group["pick_mode"]:
        lines.append(
            f"a higher mode is seen at {overtone[0]:.3g} to {overtone[-1]:.3g} s; add 1 to the modes to measure it"
        )
    return lines


def remarks_on_noise(group: Group) -> list[str]:
    """What a reader of the result must know."""
    remarks = []
    if "phase" in group["pick_kind"] and np.isnan(group["reference_phase"]).all():
        remarks.append(
            "no curve stands out that all pairs share, and there is no guide. They may be too few, or their waves"
            " outside the limits on velocity. The strongest wave is taken as the fundamental, on the one 2π branch"
            " that is plausible"
        )
    if abs(intercept := float(group["array_intercept"])) > 45:
        remarks.append(
            f"the phases extrapolate to {intercept:.0f}° at no distance, not to 0, so the phase velocities are biased."
            " About ±90° means that the setting `holds` is wrong, and 180° that the sign of the traces is"
        )
    return remarks
