"""What the measuring stages share: their periods, guide curves, and the average that becomes their curve."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np
from pydantic import AfterValidator, Field

from hpcdisp.common.variables import SPEED, Variable
from hpcdisp.earth.checks import Floats, Integers
from hpcdisp.earth.curve import Curve, branch_name, branches, join_curves
from hpcdisp.earth.setting_types import Period
from hpcdisp.errors import SettingError, warn
from hpcdisp.measure.averaging import Average, average
from hpcdisp.measure.branches import interpolate_curve
from hpcdisp.measure.reasons import MEANINGS, Reason
from hpcdisp.results.stored import DATUM, store_curve
from hpcdisp.runtime.store import Group
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.measure.names import listing
from hpcdisp.stages.sources import CurveFile

PERIOD = ("pick_period",)
Periods = Annotated[
    list[Period], Field(min_length=1, max_length=1000), AfterValidator(lambda v: list(dict.fromkeys(v)))
]
Share = Annotated[float, Field(ge=0, le=1)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Alpha = Annotated[float, Field(ge=5, le=1000)]


def reason_variable(name: str, dims: tuple[str, ...], what: str) -> Variable:
    return Variable(name, dims, "", f"{what}: 0 if used, else a key of the attribute `reasons`", "i1")


def store_reasons(group: Group) -> None:
    group.annotate(reasons={int(reason): meaning for reason, meaning in MEANINGS.items()})


def store_periods(group: Group, periods: Sequence[float], traced: Floats) -> None:
    store_reasons(group)
    group.write(Variable("pick_period", PERIOD, "s", "period asked for"), periods)
    group.write(Variable("traced_period", ("traced_period",), "s", "period at which curves are followed"), traced)


def read_guides(files: Files, guides: Sequence[str | CurveFile], periods: Floats) -> Curve | None:
    curves = []
    for guide in (CurveFile(file=entry) if isinstance(entry, str) else entry for entry in guides):
        # A guide needs neither errors nor labels.
        with warnings.catch_warnings(action="ignore"):
            curve = guide.read(files.use(guide.file))
        shortest, longest = curve.period.min(), curve.period.max()
        if longest < periods.min() or shortest > periods.max():
            cause = (
                f"covers {shortest:g} to {longest:g} s, and none of the periods. Its first column must be the period"
            )
            raise SettingError("guide", f"{guide.file} {cause}")
        if not ((curve.wave == "rayleigh") & (curve.mode <= 1)).any():
            raise SettingError("guide", f"{guide.file} has no Rayleigh wave of mode 0 or 1")
        curves.append(curve)
    return join_curves(curves) if curves else None


def guide_at(guide: Curve | None, periods: Floats, mode: int, kind: str) -> Floats:
    rows = branches(guide).get(("rayleigh", mode, kind)) if guide else None
    if guide is None or rows is None:
        return np.full(len(periods), np.nan)
    return interpolate_curve(periods, guide.period[rows], guide.velocity[rows])


def average_picks(velocity: Floats, error: Floats, reasons: Integers, wishes: Integers, limit: float) -> Average:
    """Of one period. Marks the outliers in `reasons`."""
    used = reasons == Reason.USED
    found = average(velocity[used].astype(float), error[used].astype(float), limit, wishes[used] > 0)
    reasons[np.flatnonzero(used)[found.outliers]] = Reason.OUTLIER
    return found


def store_averages(group: Group, averages: Mapping[tuple[int, str], Sequence[Average | None]], noun: str) -> list[str]:
    """The curve, from each mode's and kind's average at each period that is wanted. Returns a line on each branch."""
    periods, curves, kept, lines = group["pick_period"], [], [], []
    for (mode, kind), values in averages.items():
        name, found = branch_name("rayleigh", mode, kind), np.array([bool(value and value.count) for value in values])
        lost = [f"{period:g}" for period, value in zip(periods, values, strict=True) if value and not value.count]
        if lost or not found.any():
            where = f"at {listing(lost)} s" if found.any() else "at all"
            warn(f"{name}: nothing passed {where}; the table `rejections` says why")
        if passed := [value for value in values if value and value.count]:
            means, errors, counts = zip(*((value.mean, value.error, value.count) for value in passed), strict=True)
            curves.append(Curve(periods[found], means, errors, mode=mode, kind=kind))
            kept += passed
            lines.append(
                f"{name}: {_span(periods[found].tolist())} s, from {_span(counts)} {noun}{'s' * (max(counts) > 1)}"
            )
    if curves:
        store_curve(group, join_curves(curves))
        group.write(Variable("count", DATUM, "", f"{noun}s in the average", "i4"), [value.count for value in kept])
        group.write(Variable("deviation", DATUM, SPEED, "their standard deviation"), [v.deviation for v in kept])
    return lines


def _span(values: Sequence[float]) -> str:
    return " to ".join(f"{end:g}" for end in sorted({min(values), max(values)}))
