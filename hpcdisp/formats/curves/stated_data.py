"""Dispersion data as a file states them, and the curve that they make once the rest is filled in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.earth.checks import Floats, check_rows
from hpcdisp.earth.curve import (
    CRUSTAL_MODE,
    KINDS,
    NAMED_MODES,
    UNKNOWN_MODE,
    VELOCITY_KINDS,
    Curve,
    is_velocity,
    join_curves,
    mode_label,
    take_data,
)
from hpcdisp.errors import InputError, RowError, warn
from hpcdisp.formats.text.decoding import in_file

# The fraction of the velocity that is taken as its error where a file has none.
DEFAULT_ERROR = 0.01
# The same for the ratios of amplitudes, which are measured less well.
_DEFAULT_RATIO_ERROR = 0.05
# This many km/s is slower than any ground, but is what a slowness in s/m looks like.
_SLOWEST_WAVE = 0.015
_USUAL = {"wave": "rayleigh", "mode": 0, "kind": "phase"}


@dataclass(frozen=True, eq=False)
class Data:
    """Data in the units of a `Curve` as a file states them, before the defaults are filled in."""

    # The line of each datum, if the file has lines.
    lines: Sequence[int]
    period: Floats
    velocity: Floats
    error: Floats | None = None
    # Those of wave, mode and kind that the file states.
    labels: Mapping[str, Any] = field(default_factory=dict)
    # Whether they come from a plain table, whose columns may not be what they are taken for.
    guessed: bool = False
    # Whether `period` holds wavelengths in km, at which the errors are given.
    by_wavelength: bool = False


def as_curve(path: Path, parts: Sequence[Data], given: Mapping[str, Any], *, choose: bool = False) -> Curve:
    """Return the curve of a file's data, with the wave, mode, kind and errors that the file lacks filled in.

    A label that is `given` stands in where the file has none. Where the file has one the two must agree, unless
    `choose` is set, which keeps only the data that agree. The mode "unknown" otherwise replaces that of every
    velocity.
    """
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(mode := given.get("mode"), str):
        given["mode"] = NAMED_MODES.get(mode, mode)
    if mode == "unknown" and not choose:
        del given["mode"]
        parts = [_of_unknown_mode(part, given) for part in parts]
    curves = [_part_as_curve(path, part, given) for part in parts]
    curve = join_curves(curves)
    for name, value in given.items():
        other = getattr(curve, name) != value
        if name == "mode" and value == CRUSTAL_MODE:
            other &= curve.kind != "compliance"
        if other.all() or (other.any() and not choose):
            said = getattr(curve, name)[other][0]
            value, said = (mode_label(value), mode_label(said)) if name == "mode" else (value, said)
            raise InputError(f"the {name} is given as {value}, but the file says {said}", path=path)
        curve = take_data(curve, ~other)
    # A ratio is that of the fundamental Rayleigh mode unless more is said, so only velocities need their labels.
    velocities = [part for part, found in zip(parts, curves, strict=True) if is_velocity(found.kind).any()]
    known = {**given, **velocities[0].labels} if velocities else _USUAL
    if assumed := [f"{name} {usual}" for name, usual in _USUAL.items() if name not in known]:
        warn(f"{path}: the table does not say what was measured; taking {', '.join(assumed)}")
    if any(part.error is None for part in velocities):
        warn_of_no_errors(path)
    lacking = [found.kind for part, found in zip(parts, curves, strict=True) if part.error is None]
    for kind in dict.fromkeys(kind for kinds in lacking for kind in kinds[~is_velocity(kinds)]):
        warn(f"{path}: the table has no errors of the {kind}; taking {100 * _DEFAULT_RATIO_ERROR:g} % of each value")
    return curve


def _of_unknown_mode(part: Data, given: Mapping[str, Any]) -> Data:
    labels = {**_USUAL, **given, **part.labels}
    return replace(
        part, labels={**part.labels, "mode": np.where(is_velocity(labels["kind"]), UNKNOWN_MODE, labels["mode"])}
    )


def _part_as_curve(path: Path, part: Data, given: Mapping[str, Any]) -> Curve:
    labels = {**_USUAL, **given, **part.labels}
    velocities = bool(is_velocity(labels["kind"]).all())
    if "kind" not in part.labels and labels["kind"] in set(KINDS) - set(VELOCITY_KINDS):
        raise InputError(f"the kind is given as {labels['kind']}, but the file holds velocities", path=path)
    error = (
        (DEFAULT_ERROR if velocities else _DEFAULT_RATIO_ERROR) * part.velocity if part.error is None else part.error
    )
    with in_file(path, part.lines):
        curve = (
            _by_wavelength(part, error, labels)
            if part.by_wavelength
            else Curve(part.period, part.velocity, error, **labels)
        )
        if part.guessed and velocities:
            check_velocities(curve)
    return curve


def _by_wavelength(part: Data, error: Floats, labels: Mapping[str, Any]) -> Curve:
    kind = np.broadcast_to(labels["kind"], len(error))
    cause = "only a phase velocity turns a wavelength into a period, so data of the kind {kind} need their periods"
    check_rows("datum", [(kind != "phase", cause)], kind=kind)
    curve = Curve.from_wavelengths(part.period, part.velocity, error, wave=labels["wave"], mode=labels["mode"])
    return replace(curve, error=error) if part.error is None else curve


def warn_of_no_errors(path: Path, unread: Sequence[str] = ()) -> None:
    """Warn that a table gets the default errors, and name any of its columns that were not read."""
    others = f" ({', '.join(unread)} not being known names)" if unread else ""
    warn(f"{path}: the table has no errors{others}; taking {100 * DEFAULT_ERROR:g} % of each velocity")


def check_velocities(curve: Curve) -> None:
    """Raise a RowError if the velocities look like slownesses, or the errors like velocities."""
    if (least := curve.velocity.min()) < _SLOWEST_WAVE:
        cause = (
            f"the velocity is {least:g} km/s; is it a slowness? Name the `columns`, such as frequency_hz,slowness_s_m"
        )
        raise RowError("datum", int(curve.velocity.argmin()), cause)
    if (curve.error > curve.velocity / 2).all():
        raise RowError("datum", 0, "the errors are as large as the velocities; they must be in km/s, after them")


def reciprocal(values: Floats) -> Floats:
    """Return 1 / values without a warning. That of 0 is infinite, which a curve then refuses."""
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / values


def velocity_error(slowness: Floats, error: Floats) -> Floats:
    """Return the error e of the velocity v for which half of 1/(v - e) - 1/(v + e) is the error of the slowness."""
    with np.errstate(all="ignore"):
        return np.asarray(2 * error / slowness / (slowness + np.hypot(slowness, 2 * error)))
