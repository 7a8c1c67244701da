"""Reads and writes dispersion curves, whatever the format."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from hpcdisp.earth.checks import MOST_DATA, Floats
from hpcdisp.earth.curve import VELOCITY_KINDS, Curve
from hpcdisp.errors import warn
from hpcdisp.formats.curves import geopsy_curves, matlab, mineos_modes
from hpcdisp.formats.curves.stated_data import Data, as_curve, reciprocal, velocity_error
from hpcdisp.formats.curves.surf96 import format_surf96, is_surf96, parse_surf96
from hpcdisp.formats.text.column_units import FREQUENCY, SLOWNESS, SPEED, TIME
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.formats.text.decoding import PathLike, as_text, is_number, read_bytes
from hpcdisp.formats.text.given_columns import table_of_columns
from hpcdisp.formats.text.headers import Column
from hpcdisp.formats.text.table import Table, read_table

_ERRORS = ("error", "err", "sigma", "std", "stddev", "sd", "uncertainty")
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
    "error": Column((*_ERRORS, "velstd"), SPEED),
    "slowness_error": Column(_ERRORS, SLOWNESS, needs_unit=True, repeats=True),
}
_WITHOUT_HEADER = {
    6: ("wave", "mode", "kind", "period", "velocity", "error"),
    3: ("period", "velocity", "error"),
    2: ("period", "velocity"),
}
_WANTED = "wave, mode, kind, period_s or frequency_hz, velocity_km_s or _m_s or slowness_s_m, and error_km_s"
_ABBREVIATIONS = {"r": "rayleigh", "scholte": "rayleigh", "l": "love", "c": "phase", "u": "group"}
# This is the header of swprepost's files, whose units are SI.
_SWPREPOST = re.compile(r"#\s*frequency\W+velocity\W+velstd\W*$", re.IGNORECASE)


def read_curve(
    path: PathLike,
    *,
    wave: str | None = None,
    mode: int | None = None,
    kind: str | None = None,
    columns: str | None = None,
) -> Curve:
    """Read a dispersion curve from a table, a SURF96 file, a curve of Geopsy or Dinver, or the modes of MINEOS.

    The format is told from the content. A table has the columns wave, mode, kind, period_s, velocity_km_s and
    error_km_s, or its header says which others it has. A file with no errors gets 1 % of each velocity, with a warning.

    `wave`, `mode` and `kind` stand in for what a file does not say, and must agree with what it does say. If neither
    says, the data are taken as phase velocities of the fundamental Rayleigh mode, with a warning.

    Args:
        path: The file, which may be compressed with gzip.
        wave: "rayleigh" or "love".
        mode: The number of the mode. 0 is the fundamental.
        kind: "phase" or "group".
        columns: The names and units of a table's columns in place of its header, such as
            "frequency_hz,velocity_m_s,error_m_s". A "-" stands for a column that is not read.

    Returns:
        The curve, in s and km/s whatever the units of the file.

    Raises:
        InputError: If the file cannot be read as a curve. Its `path` and `line` say where.

    Examples:
        >>> from pathlib import Path
        >>> import hpcdisp
        >>> _ = Path("curve.csv").write_text("frequency_hz,velocity_m_s,error_m_s\\n2,850,20\\n5,420,10\\n")
        >>> curve = hpcdisp.read_curve("curve.csv", wave="rayleigh", mode=0, kind="phase")
        >>> curve.period, curve.velocity
        (array([0.5, 0.2]), array([0.85, 0.42]))
    """
    return as_curve(Path(path), _read_data(Path(path), columns, kind), {"wave": wave, "mode": mode, "kind": kind})


def curve_of_columns(name: str, columns: Mapping[Any, Any], labels: dict[str, Any]) -> Curve:
    """Return the curve of columns in memory, which are read as those of a file are. Errors call them by `name`."""
    data = _parse_table(table_of_columns(name, columns, CURVE_COLUMNS), None, labels.get("kind"))
    return as_curve(Path(name), data, {key: labels.get(key) for key in ("wave", "mode", "kind")})


def choose_curve(path: Path, labels: dict[str, Any], columns: str | None) -> Curve:
    """Read only the data that have the wave, mode and kind in `labels`. None stands for any."""
    return as_curve(path, _read_data(path, columns, labels.get("kind")), labels, choose=True)


def format_curve(curve: Curve, form: str) -> str:
    """Return the text of a curve's file in the format "curve" (a CSV table), "surf96" or "dinver"."""
    if form != "curve":
        return format_surf96(curve) if form == "surf96" else geopsy_curves.format_dinver(curve)
    write_csv(text := io.StringIO(), curve_columns(curve))
    return text.getvalue()


def _read_data(path: Path, columns: str | None, kind: str | None) -> list[Data]:
    raw = read_bytes(path)
    for is_format, unpack in (
        (geopsy_curves.is_target, geopsy_curves.parse_target),
        (matlab.is_matlab, mineos_modes.parse_lookup),
    ):
        if is_format(raw):
            return unpack(path, raw)
    file = as_text(path, raw, 2 * MOST_DATA)
    for is_text_format, parse in () if columns else _TEXT_FORMATS:
        if is_text_format(file):
            return parse(file)
    if not columns and any(_SWPREPOST.match(line.strip()) for line in file.lines[:20]):
        columns = "frequency_hz,velocity_m_s,error_m_s"
    return _parse_table(read_table(file, CURVE_COLUMNS, _WITHOUT_HEADER, named=columns), columns, kind)


_TEXT_FORMATS = (
    (is_surf96, parse_surf96),
    (geopsy_curves.is_geopsy_curve, geopsy_curves.parse_geopsy_curve),
    (mineos_modes.is_listing, mineos_modes.parse_listed_modes),
    (mineos_modes.is_q_table, mineos_modes.parse_q_table),
)


def _parse_table(table: Table, columns: str | None, kind: str | None) -> list[Data]:
    file = table.file
    if not table.headings and "wave" in table and is_number(table.rows[0][0]):
        raise file.error(table.lines[0], f"six columns with no header are taken as {_WANTED}; name the `columns`")
    period = periods_of(table, _WANTED)
    # Columns named for their kind, as `hpcdisp forward` prints them, may stand for the velocity.
    kinds = [] if "velocity" in table else [name for name in VELOCITY_KINDS if name in table]
    if "velocity" in table and "group" in table and "kind" not in table:
        kinds = ["group"] if kind == "group" else []
        if kind is None:
            warn(f"{file.path}: the column {table.heading('group')} is read only with the kind `group`")
    labels = label_columns(table)
    parts = [
        Data(
            table.lines,
            period,
            *velocities_of(table, _WANTED, name),
            ({"kind": name} if kinds else {}) | labels,
            guessed=True,
        )
        for name in kinds or ["velocity"]
    ]
    if parts[0].error is None and len(table.headings) > len(table.positions) and not columns:
        # A column that was not recognised may be the errors, which must not give way to a default.
        table.require(["error"], _WANTED)
    return parts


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


def label_column(table: Table, name: str) -> list[Any]:
    """Return the wave, the mode, the kind or the period of each row."""
    if name in ("mode", "period"):
        return list(table.numbers(name).tolist())
    return [_ABBREVIATIONS.get(word, word) for word in table.words(name)]


def label_columns(table: Table) -> dict[str, Any]:
    """Return those of the columns wave, mode and kind that the table has."""
    return {name: label_column(table, name) for name in ("wave", "mode", "kind") if name in table}


def curve_columns(curve: Curve, velocity: str = "velocity_km_s") -> dict[str, NDArray[Any]]:
    """Return the columns of the exported table `curve`, with the velocity under the heading given."""
    return {
        "wave": curve.wave,
        "mode": curve.mode,
        "kind": curve.kind,
        "period_s": curve.period,
        velocity: curve.velocity,
        "error_km_s": curve.error,
    }
