"""The model-space projection and the test of depth as tasks, and what follows from their records."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.common.words import counted
from hpcdisp.earth.checks import Floats
from hpcdisp.earth.knots import row_depths
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import SettingError, warn
from hpcdisp.invert.appraisal import depth_test, projection
from hpcdisp.invert.appraisal.projection import OFFSETS, Window
from hpcdisp.invert.profile import middles
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import StageSettings
from hpcdisp.stages.fit.keys import Depth, Norm
from hpcdisp.stages.fit.records import Inverter

WINDOW, TESTED = ("window",), ("test_period", "polarisation")
_ROUGHNESS = (Variable("roughness_misfit", (), "1", "RMS misfit of a weakly regularised fit"),)
_TRIAL = (
    Variable("trial_vs", (), SPEED, "mean Vs at which the window is held"),
    Variable("trial_misfit", (), "1", "RMS misfit with all else fitted again"),
)
_PULLED = (Variable("test_deviation", ("polarisation", "test_layer"), SPEED, "Vsv and Vsh less the true ones"),)
_WINDOW = (
    Variable("window_depth", WINDOW, "km", "mean depth of the functions that are held"),
    Variable("window_thickness", WINDOW, "km", "their integral over depth"),
    Variable("window_functions", WINDOW, "", "their number", "i4"),
    Variable("window_vs", WINDOW, SPEED, "mean Vs of the least misfit"),
    Variable("window_threshold", WINDOW, "1", "RMS misfit up to which a trial fits"),
    Variable("window_low", WINDOW, SPEED, "least mean Vs that fits, -inf if all that were tried do"),
    Variable("window_high", WINDOW, SPEED, "greatest mean Vs that fits, inf if all that were tried do"),
)


class AppraisalKeys(StageSettings):
    # The numbers of neighbouring functions that are held together.
    projection: list[Annotated[int, Field(ge=1, le=100)]] = []
    projection_bottom: Depth = 410.0
    # Longest periods.
    depth_test: Annotated[list[Period], Field(max_length=100)] = []
    depth_test_damping: Norm = 1.0


def check(keys: AppraisalKeys, inverter: Inverter) -> None:
    if keys.projection and not _windows(keys, inverter):
        raise SettingError(
            "projection",
            f"projection: the mantle has no run of that many free functions above {keys.projection_bottom:g} km",
        )
    if keys.depth_test and min(keys.depth_test) < (shortest := inverter.problem.curve.period.min()):
        raise SettingError(
            "depth_test", f"depth_test: the data begin at {shortest:g} s, above {min(keys.depth_test):g} s"
        )


def task_sets(keys: AppraisalKeys, inverter: Inverter) -> Iterator[TaskSet]:
    work = _Work(keys, inverter, _windows(keys, inverter))
    if keys.projection:
        yield TaskSet("roughness", {}, _ROUGHNESS, {}, work.roughness)
        yield TaskSet("projection", {"window": len(work.windows), "trial": len(OFFSETS)}, _TRIAL, {}, work.trial)
    if keys.depth_test:
        grid = {"test_period": len(_periods(keys)), "pull": len(depth_test.PULLS)}
        sizes = {"polarisation": 2, "test_layer": len(_test_depths(inverter))}
        yield TaskSet("depth_test", grid, _PULLED, sizes, work.pulled)


def combine(keys: AppraisalKeys, inverter: Inverter, group: Group) -> list[str]:
    lines = [_combine_projection(keys, inverter, group)] if keys.projection else []
    return lines + ([_combine_depth_test(keys, inverter, group)] if keys.depth_test else [])


def _combine_projection(keys: AppraisalKeys, inverter: Inverter, group: Group) -> str:
    basis, rows, least = inverter.problem.parameters.basis, [], float(group["roughness_misfit"])
    for window, vs, misfit in zip(_windows(keys, inverter), group["trial_vs"], group["trial_misfit"], strict=True):
        weights = window.weights(basis)
        depth = (weights * row_depths(basis.model)).sum() / weights.sum()
        rows.append((depth, weights.sum(), window.count, *projection.valley(vs, misfit, least)))
    for variable, values in zip(_WINDOW, zip(*rows, strict=True), strict=True):
        group.write(variable, values)
    *_, low, high = np.array(rows).T
    if unbounded := int(np.isinf(high - low).sum()):
        warn(f"in {counted(unbounded, 'window')} of the projection a change of {100 * OFFSETS[-1]:g} % still fits")
    halves = ((high - low) / 2)[np.isfinite(high - low)]
    span = f"Vs is uncertain by {halves.min():.3f} to {halves.max():.3f} km/s" if len(halves) else "none is bounded"
    return f"projection of {counted(len(rows), 'window')}: {span}"


def _combine_depth_test(keys: AppraisalKeys, inverter: Inverter, group: Group) -> str:
    depths, periods = _test_depths(inverter), _periods(keys)
    group.write(Variable("test_period", TESTED[:1], "s", "longest period of the data"), periods)
    group.write(Variable("pull", ("pull",), SPEED, "change toward which the mantle is pulled"), depth_test.PULLS)
    group.write(Variable("polarisation", TESTED[1:], "", "the S speed", "str"), ["vsv", "vsh"])
    group.write(Variable("test_depth", ("test_layer",), "km", "depth"), depths)
    worst = np.abs(group["test_deviation"]).max(axis=1)
    for name, limit in (("sensitivity", depth_test.SENSED), ("resolution", depth_test.RESOLVED)):
        found = np.array([[depth_test.depth_limit(depths, side, limit) for side in sides] for sides in worst])
        group.write(Variable(f"{name}_depth", TESTED, "km", f"where the deviation first exceeds {limit:g} km/s"), found)
    names = ("Vsv", "Vsh") if inverter.problem.parameters.anisotropic else ("Vs",)
    reaches = (f"{name} {_reach(depth)}" for name, depth in zip(names, found[-1], strict=False))
    return f"periods up to {periods[-1]:g} s resolve {' and '.join(reaches)}"


def _reach(depth: float) -> str:
    return "nowhere" if np.isnan(depth) else "to the bottom" if np.isinf(depth) else f"to {depth:.3g} km"


def _windows(keys: AppraisalKeys, inverter: Inverter) -> list[Window]:
    counts = sorted(set(keys.projection))
    return projection.windows(inverter.problem.parameters.basis, inverter.prior, counts, keys.projection_bottom)


def _periods(keys: AppraisalKeys) -> list[float]:
    return sorted(set(keys.depth_test))


def _test_depths(inverter: Inverter) -> Floats:
    return middles(inverter.tops)[inverter.tops >= inverter.problem.parameters.basis.top - 1e-6]


@dataclass(frozen=True)
class _Work:
    keys: AppraisalKeys
    inverter: Inverter
    windows: list[Window]

    def roughness(self) -> tuple[float]:
        own = self.inverter
        return (projection.roughness(own.problem, own.prior, own.keys.solver(), own.best),)

    def trial(self, window: int, trial: int) -> tuple[float, float]:
        own = self.inverter
        return projection.project(
            own.problem, own.prior, own.keys.solver(), own.best, self.windows[window], OFFSETS[trial]
        )

    def pulled(self, period: int, pull: int) -> tuple[Floats]:
        longest, damping = _periods(self.keys)[period], self.keys.depth_test_damping
        return (
            depth_test.pulled(
                self.inverter.problem, longest, depth_test.PULLS[pull], damping, _test_depths(self.inverter)
            ),
        )
