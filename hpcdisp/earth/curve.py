"""Dispersion data: any mix of waves, modes, and phase and group velocities."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hpcdisp.earth.checks import (
    FASTEST,
    HIGHEST_MODE,
    LONGEST_PERIOD,
    PERIOD_RANGE,
    SHORTEST_PERIOD,
    Floats,
    as_floats,
    check_rows,
)
from hpcdisp.errors import InputError

# The position of a name here is its code in the Fortran core.
WAVES = ("rayleigh", "love")
KINDS = ("phase", "group")
# The columns that say which datum a row is.
LABELS = ("wave", "mode", "kind", "period")
LEAST_ERROR = 1e-12

Branches = dict[tuple[str, int, str], NDArray[np.intp]]


@dataclass(frozen=True, eq=False, init=False)
class Curve:
    """Dispersion data of any mix of waves, modes, and phase and group velocities.

    The data may come in any order, and a period may occur more than once. The error, wave, mode and kind may each be
    one value for all the data. Each argument becomes an attribute of the same name: a read-only array with one value
    for each datum.

    Args:
        period: The periods in s.
        velocity: The velocities in km/s.
        error: The standard deviations of the velocities in km/s.
        wave: "rayleigh" or "love".
        mode: The number of the mode. 0 is the fundamental.
        kind: "phase" or "group".

    Raises:
        InputError: If a value is out of range or the lengths differ.

    Examples:
        >>> import hpcdisp
        >>> curve = hpcdisp.Curve([20, 40, 20], [3.60, 3.91, 3.95], 0.02, wave=["rayleigh", "rayleigh", "love"])
        >>> len(curve)
        3
        >>> curve.velocity[curve.wave == "love"]
        array([3.95])
    """

    period: Floats
    velocity: Floats
    error: Floats
    wave: NDArray[np.str_]
    mode: NDArray[np.int64]
    kind: NDArray[np.str_]

    def __init__(
        self,
        period: ArrayLike,
        velocity: ArrayLike,
        error: ArrayLike,
        *,
        wave: ArrayLike = "rayleigh",
        mode: ArrayLike = 0,
        kind: ArrayLike = "phase",
    ) -> None:
        columns: dict[str, NDArray[Any]] = {
            "period": as_floats("period", period),
            "velocity": as_floats("velocity", velocity),
            "error": as_floats("error", error),
            "wave": np.atleast_1d(np.asarray(wave, dtype=str)),
            "mode": as_floats("mode", mode),
            "kind": np.atleast_1d(np.asarray(kind, dtype=str)),
        }
        size = len(columns["period"])
        if not size:
            raise InputError("a curve needs at least one datum")
        for name, column in columns.items():
            if column.shape != (size,) and (column.shape != (1,) or name == "velocity"):
                raise InputError(f"{name} has {column.size} values for {size} periods")
            columns[name] = np.broadcast_to(column, size).copy()
        _check_data(columns)
        columns["mode"] = columns["mode"].astype(np.int64)
        for column in columns.values():
            column.flags.writeable = False
        vars(self).update(columns)

    def __len__(self) -> int:
        return len(self.period)


@dataclass(frozen=True, eq=False)
class AzimuthalTerms:
    """A velocity's terms in cos 2ψ and sin 2ψ, where ψ is the direction of travel, clockwise from north."""

    period: Floats
    # The terms are [(cos, sin), datum] in km/s. A datum's two terms have the same standard deviation, `error`.
    terms: Floats
    error: Floats
    wave: NDArray[np.str_]
    mode: NDArray[np.int64]
    kind: NDArray[np.str_]

    def __len__(self) -> int:
        return len(self.period)


def join_terms(parts: Sequence[AzimuthalTerms]) -> AzimuthalTerms:
    """Return the data of several sets of azimuthal terms as one set."""
    names = [field.name for field in fields(AzimuthalTerms)]
    return AzimuthalTerms(*(np.concatenate([getattr(part, name) for part in parts], axis=-1) for name in names))


def take_data(curve: Curve, rows: ArrayLike) -> Curve:
    """Return the curve of the data that these indices, or this mask, choose."""
    return Curve(**{f.name: getattr(curve, f.name)[rows] for f in fields(Curve)})


def join_curves(curves: Sequence[Curve]) -> Curve:
    """Return the data of several curves as one curve."""
    return Curve(**{f.name: np.concatenate([getattr(curve, f.name) for curve in curves]) for f in fields(Curve)})


def branches(curve: Curve | AzimuthalTerms) -> Branches:
    """Return the rows of the data of each (wave, mode, kind), in order of rising period."""
    labels = dict.fromkeys(zip(curve.wave.tolist(), curve.mode.tolist(), curve.kind.tolist(), strict=True))
    order = np.argsort(curve.period, kind="stable")
    return {
        (wave, mode, kind): order[((curve.wave == wave) & (curve.mode == mode) & (curve.kind == kind))[order]]
        for wave, mode, kind in labels
    }


def branch_name(wave: str, mode: int, kind: str) -> str:
    """Return the name of a branch in tables and figures, such as "Love phase, mode 0"."""
    return f"{wave.capitalize()} {kind}, mode {mode}"


def _check_data(columns: dict[str, NDArray[Any]]) -> None:
    period, velocity, error, mode = (columns[name] for name in ("period", "velocity", "error", "mode"))
    rules = [
        (~np.isfinite(columns[name]), f"the {name} is {{{name}}}, not a finite number")
        for name in ("period", "velocity", "error", "mode")
    ]
    rules += [
        (~np.isin(columns["wave"], WAVES), "unknown wave {wave!r}; choose from rayleigh, love"),
        (~np.isin(columns["kind"], KINDS), "unknown kind {kind!r}; choose from phase, group"),
        (
            (mode < 0) | (mode > HIGHEST_MODE) | (mode != np.floor(mode)),
            f"the mode is {{mode:g}}, but must be a whole number from 0 to {HIGHEST_MODE}",
        ),
        ((period < SHORTEST_PERIOD) | (period > LONGEST_PERIOD), f"the period is {{period:g}}, but {PERIOD_RANGE}"),
        (velocity <= 0, "the velocity is {velocity:g}, but must be positive"),
        (velocity > FASTEST, f"the velocity {{velocity:g}} is above {FASTEST:g}: it must be in km/s, not m/s"),
        (error < LEAST_ERROR, "the error is {error:g}, but must be positive: it weights the datum"),
        (error > FASTEST, f"the error {{error:g}} is above {FASTEST:g}: it must be in km/s, not m/s"),
    ]
    check_rows("datum", rules, **columns)
