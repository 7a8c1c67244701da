"""The columns that tables of curves, of paths and of maps share: labels, periods and velocities."""

from typing import Any

from hpcdisp.earth.checks import Floats
from hpcdisp.earth.curve import NAMED_MODES
from hpcdisp.errors import warn
from hpcdisp.formats.curves.stated_data import reciprocal, velocity_error
from hpcdisp.formats.text.column_units import FREQUENCY, LENGTH, SLOWNESS, SPEED, TIME
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table

ERROR_NAMES = ("error", "err", "sigma", "std", "stddev", "sd", "uncertainty")
CURVE_COLUMNS = {
    "wave": Column(("wave",)),
    "mode": Column(("mode",)),
    "kind": Column(("kind",)),
    "period": Column(("period", "periods", "per", "t"), TIME),
    "frequency": Column(("frequency", "freq", "f"), FREQUENCY, needs_unit=True, repeats=True),
    "velocity": Column(("velocity", "vel", "v", "c"), SPEED),
    "phase": Column(("phase", "phasevelocity", "phasevel", "phv"), SPEED),
    "group": Column(("group", "groupvelocity", "groupvel", "grv", "u"), SPEED),
    "slowness": Column(("slowness", "slow", "p"), SLOWNESS, needs_unit=True, repeats=True),
    "error": Column((*ERROR_NAMES, "velstd"), SPEED),
    "slowness_error": Column(ERROR_NAMES, SLOWNESS, needs_unit=True, repeats=True),
}
_SPEEDS = ("", "c", "v", "vr", "cr", "vel", "velocity", "phasevelocity")


def _of_speed(*words: str) -> Column:
    """Return the column that is headed by one of these words, alone or on either side of a velocity's name."""
    names = (name for word in words for speed in _SPEEDS for name in (speed + word, word + speed))
    return Column(tuple(dict.fromkeys(names)), SPEED, repeats=True)


# These are read from the table of a curve, each only if it lacks the periods, the velocities or their errors.
SUBSTITUTES = {
    "wavelength": Column(("wavelength", "wavelengths", "lambda", "wl"), LENGTH, needs_unit=True, repeats=True),
    "mean": _of_speed("mean", "avg", "average"),
    "low": _of_speed("low", "lo", "lower", "lowerbound", "min"),
    "high": _of_speed("up", "hi", "high", "upper", "upperbound", "max"),
}
_ABBREVIATIONS = {"r": "rayleigh", "scholte": "rayleigh", "l": "love", "c": "phase", "u": "group"}


def periods_of(table: Table, wanted: str) -> Floats:
    """Return a table's periods in s, from its frequencies if need be. An error lists the `wanted` columns."""
    if "period" not in table and "frequency" in table:
        return reciprocal(table.numbers("frequency"))
    table.require(["period"], wanted)
    return table.numbers("period")


def velocities_of(table: Table, wanted: str, name: str = "velocity") -> tuple[Floats, Floats | None]:
    """Return a table's velocities in km/s, from its slownesses if need be, and their errors or None.

    An error whose heading names no unit is in that of its value.
    """
    source = "slowness" if name not in table and "slowness" in table else name
    table.require([source], wanted)
    values = table.numbers(source)
    velocity = reciprocal(values) if source == "slowness" else values
    if "error" in table and (source == name or table.divisor("error")):
        if table.divisor("error") not in (None, 1) and not table.divisor(source):
            raise table.file.error(table.header_line, f"the error is in m/s, so the {source} must name its unit too")
        return velocity, table.numbers("error", like=source)
    for error in ("slowness_error", "error"):
        if error in table:
            return velocity, velocity_error(reciprocal(velocity), table.numbers(error, like=source))
    return velocity, None


def errors_between_bounds(table: Table, velocity: Floats, like: str) -> Floats:
    """Return half the distance between the lower and the upper bound of each velocity, whose column is `like`."""
    low, high = table.numbers("low", like=like), table.numbers("high", like=like)
    if (outside := ~((low <= velocity) & (velocity <= high))).any():
        cause = f"the velocity does not lie between {table.heading('low')} and {table.heading('high')}"
        raise table.file.error(table.lines[int(outside.argmax())], cause)
    warn(f"{table.file.path}: the bounds are taken to lie one standard deviation below and above the velocity")
    return (high - low) / 2


def label_column(table: Table, name: str) -> list[Any]:
    """Return the wave, the mode, the kind or the period of each row."""
    if name == "mode" and NAMED_MODES.keys() & (words := table.words(name)):
        rows = zip(table.lines, words, strict=True)
        return [NAMED_MODES.get(word) or table.file.number(line, name, word) for line, word in rows]
    if name in ("mode", "period"):
        return list(table.numbers(name).tolist())
    return [_ABBREVIATIONS.get(word, word) for word in table.words(name)]


def label_columns(table: Table) -> dict[str, Any]:
    """Return those of the columns wave, mode and kind that the table has."""
    return {name: label_column(table, name) for name in ("wave", "mode", "kind") if name in table}
