"""Reads and writes dispersion curves, whatever the format."""

import io
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcdisp.earth.checks import MOST_DATA, Floats
from hpcdisp.earth.curve import UNITS, VELOCITY_KINDS, Curve, is_velocity, mode_labels
from hpcdisp.errors import warn
from hpcdisp.formats.curves import geopsy_curves, matlab, mineos_modes, observables, seis_filo
from hpcdisp.formats.curves.curve_columns import (
    CURVE_COLUMNS,
    SUBSTITUTES,
    errors_between_bounds,
    label_columns,
    periods_of,
    velocities_of,
)
from hpcdisp.formats.curves.stated_data import Data, as_curve
from hpcdisp.formats.curves.surf96 import format_surf96, is_surf96, parse_surf96
from hpcdisp.formats.text.csv_tables import write_csv
from hpcdisp.formats.text.decoding import PathLike, as_text, is_number, read_bytes
from hpcdisp.formats.text.given_columns import table_of_columns
from hpcdisp.formats.text.headers import Header
from hpcdisp.formats.text.table import Table, read_table

_WITHOUT_HEADER = {
    6: ("wave", "mode", "kind", "period", "velocity", "error"),
    3: ("period", "velocity", "error"),
    2: ("period", "velocity"),
}
_WANTED = (
    "wave, mode, kind, period_s or frequency_hz or wavelength_m, velocity_km_s or _m_s or slowness_s_m, and error_km_s;"
    " or in place of the velocity hv, zh, log10_hv, admittance_m_per_pa or _km_per_gpa,"
    " or compliance_per_pa or _per_gpa"
)
# This is the header of swprepost's files, whose units are SI.
_SWPREPOST = re.compile(r"#\s*frequency\W+velocity\W+velstd\W*$", re.IGNORECASE)


def read_curve(
    path: PathLike,
    *,
    wave: str | None = None,
    mode: int | str | None = None,
    kind: str | None = None,
    columns: str | None = None,
) -> Curve:
    """Read a curve from a table, a SURF96 file, a file of Geopsy, Dinver or SEIS_FILO, or the modes of MINEOS.

    The format is told from the content. A table has the columns wave, mode, kind, period_s, velocity_km_s and
    error_km_s, or its header says which others it has. A file with no errors gets 1 % of each velocity, with a warning.
    Phase velocities may be given against wavelength_m or wavelength_km, as for `Curve.from_wavelengths`, and a lower
    and an upper bound may stand for the error.

    A table may also hold ellipticity (headed hv, zh or log10_hv), admittance and compliance, as rows of those kinds or
    as columns of their own. Their errors are 5 % if the file has none.

    `wave`, `mode` and `kind` stand in for what a file does not say, and must agree with what it does say. If neither
    says, the data are taken as phase velocities of the fundamental Rayleigh mode, with a warning.

    Args:
        path: The file, which may be compressed with gzip.
        wave: "rayleigh" or "love".
        mode: The number of the mode. 0 is the fundamental, and "crustal" the wave of the crust under floating ice.
            "unknown" leaves the modes of the velocities for the inversion to find, even if the file has numbers.
        kind: "phase", "group", "ellipticity", "admittance" or "compliance".
        columns: The names and units of a table's columns in place of its header, such as
            "frequency_hz,velocity_m_s,error_m_s" or "period_s,log10_hv,error". A "-" stands for a column that is not
            read.

    Returns:
        The curve, in s, km/s, m/Pa and 1/Pa whatever the units of the file.

    Raises:
        InputError: If the file cannot be read as a curve. Its `path` and `line` say where.

    Examples:
        >>> from pathlib import Path
        >>> import hpcdisp
        >>> _ = Path("curve.csv").write_text("frequency_hz,velocity_m_s,error_m_s\\n2,850,20\\n5,420,10\\n")
        >>> curve = hpcdisp.read_curve("curve.csv", wave="rayleigh", mode=0, kind="phase")
        >>> curve.period, curve.velocity
        (array([0.5, 0.2]), array([0.85, 0.42]))
        >>> _ = Path("zh.csv").write_text("period_s,Z/H,error\\n20,1.25,0.05\\n")
        >>> curve = hpcdisp.read_curve("zh.csv")
        >>> curve.kind.tolist(), curve.value, curve.error
        (['ellipticity'], array([0.8]), array([0.032]))
    """
    return as_curve(Path(path), _read_data(Path(path), columns, kind), {"wave": wave, "mode": mode, "kind": kind})


def curve_of_columns(name: str, columns: Mapping[Any, Any], labels: dict[str, Any]) -> Curve:
    """Return the curve of columns in memory, which are read as those of a file are. Errors call them by `name`."""
    data = _parse_table(table_of_columns(name, columns, observables.COLUMNS), None, labels.get("kind"))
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
    return _parse_table(read_table(file, observables.COLUMNS, _WITHOUT_HEADER, named=columns), columns, kind)


_TEXT_FORMATS = (
    (is_surf96, parse_surf96),
    (seis_filo.is_observation, seis_filo.parse_observation),
    (geopsy_curves.is_geopsy_curve, geopsy_curves.parse_geopsy_curve),
    (mineos_modes.is_listing, mineos_modes.parse_listed_modes),
    (mineos_modes.is_q_table, mineos_modes.parse_q_table),
)


def _parse_table(table: Table, columns: str | None, kind: str | None) -> list[Data]:
    file = table.file
    if not table.headings and "wave" in table and is_number(table.rows[0][0]):
        raise file.error(table.lines[0], f"six columns with no header are taken as {_WANTED}; name the `columns`")
    by_wavelength = "wavelength" in table and not ("period" in table or "frequency" in table)
    axis = table.numbers("wavelength") if by_wavelength else periods_of(table, _WANTED)
    table = _with_mean_as_velocity(table)
    if observables.is_needed(table, kind):
        parts = observables.parse(table, axis, kind, named=bool(columns))
    else:
        parts = _parse_velocities(table, axis, kind, named=bool(columns))
    return [replace(part, by_wavelength=by_wavelength) for part in parts]


def _with_mean_as_velocity(table: Table) -> Table:
    """Return the table with a column such as c_mean as its velocity, if it has no other values."""
    others = ("velocity", "slowness", "value", *observables.FORM_NAMES)
    if "mean" not in table or any(name in table for name in others):
        return table
    return replace(
        table, positions={"velocity" if name == "mean" else name: at for name, at in table.positions.items()}
    )


def _parse_velocities(table: Table, period: Floats, kind: str | None, *, named: bool) -> list[Data]:
    file = table.file
    observables.warn_of_unread(table)
    if table.headings:
        # The rest is a dispersion curve, which has fewer known columns and only one of errors.
        header = Header.of(table.header_line, table.headings, CURVE_COLUMNS | SUBSTITUTES)
        if header.twice:
            raise file.error(table.header_line, f"two columns give the {header.twice}")
        table = _with_mean_as_velocity(replace(table, positions=header.positions, divisors=header.divisors))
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
    if parts[0].error is None and len(parts) == 1 and "low" in table and "high" in table:
        source = next(name for name in (*kinds, "velocity", "low") if name in table)
        return [replace(parts[0], error=errors_between_bounds(table, parts[0].velocity, source))]
    read = table.positions.keys() - {"mean", "low", "high"}
    if parts[0].error is None and len(table.headings) > len(read) and not named:
        # A column that was not recognised may be the errors, which must not give way to a default.
        table.require(["error"], _WANTED)
    return parts


def curve_columns(curve: Curve) -> dict[str, NDArray[Any]]:
    """Return the columns of the exported table `curve`."""
    labels = {"wave": curve.wave, "mode": mode_labels(curve.mode), "kind": curve.kind, "period_s": curve.period}
    values = {("velocity_km_s", "value"): curve.value, ("error_km_s", "value_error"): curve.error}
    return labels | value_columns(curve.kind, values)


def value_columns(kind: NDArray[np.str_], values: Mapping[tuple[str, str], NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """Return columns of data, which are given under two headings: one for velocities in km/s, and one for any kind.

    The first is NaN for a datum that is no velocity. The second, and a column `unit`, come only if there is one.
    """
    columns = {heading: np.where(is_velocity(kind), column, np.nan) for (heading, _), column in values.items()}
    if is_velocity(kind).all():
        return columns
    columns |= {heading: column for (_, heading), column in values.items()}
    return columns | {"unit": np.array([UNITS[name] for name in kind])}
