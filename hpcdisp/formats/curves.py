"""Reading curves, whatever the format."""

from typing import Any

from numpy.typing import NDArray

from hpcdisp.earth.curve import Curve
from hpcdisp.errors import warn
from hpcdisp.formats.models import SPEED_UNITS
from hpcdisp.formats.surf96 import is_surf96, parse_surf96
from hpcdisp.formats.table import Column, Table, read_table
from hpcdisp.formats.text import PathLike, read_text

# The share of the velocity that is taken as its error where a table has none.
DEFAULT_ERROR = 0.01

CURVE_COLUMNS = {
    "wave": Column(("wave",)),
    "mode": Column(("mode",)),
    "kind": Column(("kind",)),
    "period": Column(("period", "periods", "per", "t"), ("s", "sec")),
    "velocity": Column(("velocity", "vel", "v", "c"), SPEED_UNITS),
    "error": Column(("error", "err", "sigma", "std", "stddev", "sd", "uncertainty"), SPEED_UNITS),
}
_PLAIN = {
    6: ("wave", "mode", "kind", "period", "velocity", "error"),
    3: ("period", "velocity", "error"),
    2: ("period", "velocity"),
}
_SHORT = {"r": "rayleigh", "scholte": "rayleigh", "l": "love", "c": "phase", "u": "group"}


def read_curve(path: PathLike, *, wave: str | None = None, mode: int | None = None, kind: str | None = None) -> Curve:
    """Read a SURF96 file, or a table with the columns wave, mode, kind, period_s, velocity_km_s and error_km_s.

    `wave`, `mode` and `kind` stand in for columns that a table lacks. Without them it warns and takes the phase
    velocity of the fundamental Rayleigh mode. A table with no errors gets 1 % of each velocity, with a warning.
    """
    file = read_text(path)
    if is_surf96(file):
        return parse_surf96(file)
    table = read_table(file, CURVE_COLUMNS, _PLAIN)
    wanted = "wave, mode, kind, period_s, velocity_km_s and error_km_s"
    table.require(["period", "velocity"], wanted)
    if len(table.headings) > len(table.places):
        # A column that was not recognised may be the errors, which must not give way to a default.
        table.require(["error"], wanted)

    labels: dict[str, Any] = {}
    assumed = []
    for name, given, default in (("wave", wave, "rayleigh"), ("mode", mode, 0), ("kind", kind, "phase")):
        if name not in table.places:
            labels[name] = default if given is None else given
            assumed += [f"{name} {default}"] if given is None else []
        else:
            labels[name] = label_column(table, name)
    period, velocity = table.numbers("period"), table.numbers("velocity")
    error = table.numbers("error") if "error" in table.places else DEFAULT_ERROR * velocity
    with file.rows_at(table.lines):
        curve = Curve(period, velocity, error, **labels)
    if assumed:
        warn(f"{file.path}: the table does not say what was measured; taking {', '.join(assumed)}")
    if "error" not in table.places:
        warn(f"{file.path}: the table has no errors; taking {100 * DEFAULT_ERROR:g} % of each velocity")
    return curve


def label_column(table: Table, name: str) -> list[Any]:
    """The wave, the mode, the kind or the period of each row."""
    if name in ("mode", "period"):
        return list(table.numbers(name).tolist())
    return [_SHORT.get(word, word) for word in table.words(name)]


def curve_columns(curve: Curve, velocity: str = "velocity_km_s") -> dict[str, NDArray[Any]]:
    """The table `curve`."""
    return {
        "wave": curve.wave,
        "mode": curve.mode,
        "kind": curve.kind,
        "period_s": curve.period,
        velocity: curve.velocity,
        "error_km_s": curve.error,
    }
