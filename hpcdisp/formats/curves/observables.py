"""Reads tables that hold ellipticity, admittance or compliance, alone or together with velocities.

Such a table either names the kind in each row, beside one column of values, or has a column for each observable.
"""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hpcdisp.earth.checks import Floats, Mask
from hpcdisp.earth.curve import KINDS, SEAFLOOR_KINDS, VELOCITY_KINDS
from hpcdisp.errors import warn
from hpcdisp.formats.curves.curve_columns import CURVE_COLUMNS, ERROR_NAMES, SUBSTITUTES, label_column, label_columns
from hpcdisp.formats.curves.stated_data import Data, reciprocal
from hpcdisp.formats.text.column_units import ADMITTANCE, COMPLIANCE, SPEED, Units
from hpcdisp.formats.text.decoding import is_number
from hpcdisp.formats.text.headers import Column, simplified
from hpcdisp.formats.text.table import Table


def _as_it_is(values: Floats) -> tuple[Floats, Floats]:
    return values, np.ones(len(values))


def _inverted(values: Floats) -> tuple[Floats, Floats]:
    return reciprocal(values), reciprocal(values**2)


def _antilogarithm(base: float, sign: int = 1) -> Callable[[Floats], tuple[Floats, Floats]]:
    def convert(logarithms: Floats) -> tuple[Floats, Floats]:
        # NumPy's power may differ in the last bit from one processor to another.
        values = np.array([math.inf if value > 300 else base**value for value in (sign * logarithms).tolist()])
        return values, math.log(base) * values

    return convert


class _Form(NamedTuple):
    """One way in which tables write a kind of data."""

    kind: str
    column: Column
    # It gives the values as a curve holds them, and the factors that convert their errors.
    convert: Callable[[Floats], tuple[Floats, Floats]] = _as_it_is


_HV = ("hv", "hoverv", "hvratio", "ellipticity", "ellip", "ell")
_ZH = ("zh", "zoverh", "zhratio", "vh", "voverh", "vhratio")
_FORMS = {
    "phase": _Form("phase", CURVE_COLUMNS["phase"]),
    "group": _Form("group", CURVE_COLUMNS["group"]),
    "hv": _Form("ellipticity", Column(_HV)),
    "zh": _Form("ellipticity", Column(_ZH), _inverted),
    "log10_hv": _Form("ellipticity", Column(tuple(f"log10{name}" for name in _HV)), _antilogarithm(10.0)),
    "ln_hv": _Form("ellipticity", Column(tuple(f"ln{name}" for name in _HV)), _antilogarithm(math.e)),
    "log10_zh": _Form("ellipticity", Column(tuple(f"log10{name}" for name in _ZH)), _antilogarithm(10.0, -1)),
    "ln_zh": _Form("ellipticity", Column(tuple(f"ln{name}" for name in _ZH)), _antilogarithm(math.e, -1)),
    "admittance": _Form("admittance", Column(("admittance",), ADMITTANCE)),
    "compliance": _Form(
        "compliance", Column(("compliance", "normalisedcompliance", "normalizedcompliance"), COMPLIANCE)
    ),
}
FORM_NAMES = tuple(_FORMS)
_RATIOS = [name for name, form in _FORMS.items() if form.kind not in VELOCITY_KINDS]
# The columns that hold values of whatever kind the row or the user says.
_UNNAMED = {"value": Column(("value",)), "velocity": CURVE_COLUMNS["velocity"]}
_ALL_UNITS: Units = {**SPEED, **ADMITTANCE, **COMPLIANCE}
_NO_UNIT = ("", "1", "none")
_MENTIONS_RATIO = re.compile(r"admittance|compliance|ellipticity|^(log\d*|ln)?(hv|zh|hoverv)")
_MENTIONS_OTHER_FORM = re.compile(r"(?<![a-z])([zv] ?/ ?h|zh|(log\d*|ln)[\s(_]*h ?/? ?v)(?![a-z])", re.IGNORECASE)


def _error_column(column: Column) -> Column:
    """Return the column of the errors that are named for their values, as hv_std and sigma_hv are."""
    names = (both for name in column.names for error in ERROR_NAMES for both in (name + error, error + name))
    return Column(tuple(names), column.units)


COLUMNS = {
    **CURVE_COLUMNS,
    **SUBSTITUTES,
    "error": Column(CURVE_COLUMNS["error"].names, _ALL_UNITS, repeats=True),
    "unit": Column(("unit", "units")),
    **_UNNAMED,
    **{name: form.column for name, form in _FORMS.items()},
    **{f"{name}_error": _error_column(form.column) for name, form in _FORMS.items()},
    **{f"{name}_error": _error_column(column) for name, column in _UNNAMED.items()},
}


def is_needed(table: Table, kind: str | None) -> bool:
    """Return whether a table holds more than the velocities and the one column of errors of a dispersion curve."""
    if any(name in table for name in _RATIOS):
        return True
    has_velocities = any(name in table for name in ("velocity", "slowness", *VELOCITY_KINDS))
    if "value" in table and ("value_error" in table or not has_velocities):
        return True
    if "error" not in table and any(f"{name}_error" in table for name in ("velocity", *VELOCITY_KINDS)):
        return True
    return any(_form_named(word) in _RATIOS for word in {*(table.words("kind") if "kind" in table else [kind or ""])})


def parse(table: Table, period: Floats, kind: str | None, *, named: bool) -> list[Data]:
    """Return the data of a table, with a part for each observable.

    `kind` is that of values whose kind the table does not say. Among several columns of values it chooses one. `named`
    says that the user has named the columns, so that those which are not read are left out on purpose.
    """
    if "slowness" in table and not any(name in table for name in (*_UNNAMED, *VELOCITY_KINDS)):
        raise table.file.error(table.header_line, "slownesses need a file of their own, and a kind of velocity")
    sources = _value_columns(table)
    errors = _error_columns(table, sources)
    warn_of_unread(table)
    if not named and kind == "ellipticity" and all(name in _UNNAMED for name in sources):
        _doubt_form(table)
    if not named and len(errors) < len(sources):
        _refuse_unknown_numbers(table, errors)
    chosen = [name for name in sources if name in _FORMS and _FORMS[name].kind == kind] or sources
    parts = []
    for name in chosen:
        # With a column for each observable, not every one need be measured at every period.
        blank = np.nan if len(sources) > 1 else None
        present = ~np.isnan(table.numbers(name, blank)) | (blank is None)
        for form, rows in _rows_by_form(table, name, kind):
            if (rows := rows & present).any():
                parts.append(_Reading(table, rows, form).data(period, name, errors.get(name)))
    if not parts:
        raise table.file.error(table.header_line, "the columns of values are empty")
    return parts


def warn_of_unread(table: Table) -> None:
    """Warn of each column that seems to hold a ratio, but has a name or a unit that is not known."""
    for index, heading in enumerate(table.headings):
        if index not in table.positions.values() and _MENTIONS_RATIO.search(simplified(heading)):
            known = "hv, zh, log10_hv, ln_hv, admittance_m_per_pa or _km_per_gpa, compliance_per_pa or _per_gpa"
            warn(f"{table.file.path}: the column {heading} is not read; the names that are known are {known}")


def _doubt_form(table: Table) -> None:
    """Warn if the text above unnamed values of H/V speaks of Z/H or of a logarithm."""
    if found := _MENTIONS_OTHER_FORM.search("\n".join(table.file.lines[: table.lines[0] - 1])):
        advice = "name the `columns`, such as period_s,zh,error or period_s,log10_hv,error"
        warn(f"{table.file.path}: the text speaks of {found[0]}, but the values are read as H/V; {advice}")


def _form_named(word: str) -> str | None:
    """Return the form that a word of the column `kind` stands for."""
    return next((name for name, form in _FORMS.items() if simplified(word) in form.column.names), None)


def _value_columns(table: Table) -> list[str]:
    """Return the names of the columns that hold values, from left to right."""
    names = [name for name in table.positions if name in _FORMS or name in _UNNAMED]
    if "value" in table and "velocity" in table:
        # An exported curve has its velocities in both.
        names.remove("velocity" if "kind" in table else "value")
    if "phase" in table and not table.divisor("phase") and any(name in table for name in SEAFLOOR_KINDS):
        warn(f"{table.file.path}: the column phase may be an angle, and is not read; a velocity is phase_km_s")
        names.remove("phase")
    if not names:
        table.require(["value"], "value, hv, zh, log10_hv, admittance_m_per_pa or compliance_per_pa")
    if len(same := [name for name in names if name in _FORMS and _FORMS[name].kind == "ellipticity"]) > 1:
        headings = " and ".join(table.heading(name) for name in same)
        raise table.file.error(table.header_line, f"{headings} all give the ellipticity; name the `columns`")
    return names


def _error_columns(table: Table, sources: list[str]) -> dict[str, int]:
    """Return the index of the errors of each column of values that has any.

    An error that is not named for its values belongs to those that its unit suits, or else to the column on its left.
    """
    errors = {name: table.positions[f"{name}_error"] for name in sources if f"{name}_error" in table}
    for name in _FORMS:
        if f"{name}_error" in table and name not in table:
            raise table.file.error(
                table.header_line, f"{table.heading(f'{name}_error')} has no column {name} beside it"
            )
    at = {table.positions[name]: name for name in sources}
    if not table.headings:
        return {sources[0]: table.positions["error"]} if "error" in table else {}
    for index, heading in enumerate(table.headings):
        if (unit := COLUMNS["error"].unit(simplified(heading))) is None:
            continue
        owners = [name for name in sources if not unit or name in _UNNAMED or unit in COLUMNS[name].units]
        lacking = [name for name in owners if name not in errors]
        if len(owners) > 1 and at.get(index - 1) in lacking and at.get(index - 2) not in lacking:
            lacking = [at[index - 1]]
        if not owners or (len(lacking) > 1 and not unit):
            cause = f"it is not clear to which column {heading} belongs; name it as in hv_error or phase_error_km_s"
            raise table.file.error(table.header_line, cause)
        errors |= dict.fromkeys(lacking, index)
    return errors


def _refuse_unknown_numbers(table: Table, errors: dict[str, int]) -> None:
    """Refuse a column of numbers that was not recognised, since it may be errors that would give way to a default."""
    read = [index for name, index in table.positions.items() if name == "wavelength" or name not in SUBSTITUTES]
    for index, (heading, field) in enumerate(zip(table.headings, table.rows[0], strict=False)):
        if index not in (*read, *errors.values()) and (is_number(field) or not field):
            cause = f"the column {heading} is not known, and may be the errors that are lacking; name the `columns`"
            raise table.file.error(table.header_line, cause)


def _rows_by_form(table: Table, name: str, kind: str | None) -> Iterator[tuple[str | None, Mask]]:
    """Yield each form that a column of values holds, with its rows. None stands for velocities of no stated kind."""
    everywhere = np.ones(len(table.rows), dtype=bool)
    if "kind" not in table:
        beside_ratios = any(other in table for other in _RATIOS)
        if name == "value" and kind is None:
            raise table.file.error(table.header_line, "the table does not say of which kind its values are; give it")
        if name in _UNNAMED:
            stated = None if beside_ratios and kind not in VELOCITY_KINDS else _form_named(kind or "")
        yield (name if name in _FORMS else stated), everywhere
        return
    words = np.array(label_column(table, "kind"))
    for word in dict.fromkeys(words.tolist()):
        rows, form = words == word, _form_named(word)
        line = table.lines[int(rows.argmax())]
        if form is None:
            raise table.file.error(line, f"unknown kind {word!r}; choose from {', '.join(KINDS)}")
        if name in _UNNAMED:
            yield form, rows
        elif _FORMS[form].kind == _FORMS[name].kind or any(other in table for other in _UNNAMED):
            yield name, rows
        elif not any(_FORMS[other].kind == _FORMS[form].kind for other in _FORMS if other in table):
            raise table.file.error(line, f"the kind is {word}, but the column of values is {table.heading(name)}")


@dataclass(frozen=True, eq=False)
class _Reading:
    """The rows of a table that hold one form of data in one column."""

    table: Table
    rows: Mask
    form: str | None

    def data(self, period: Floats, name: str, error_index: int | None) -> Data:
        form, index = _FORMS[self.form or "phase"], self.table.positions[name]
        divisor = self._divisor(index)
        written = self._numbers(name, index, 1 if divisor is None else divisor)
        # tiskitpy's compliance is negative, since pressure pushes the seafloor down.
        values, factor = form.convert(-written if form.kind in SEAFLOOR_KINDS and (written < 0).all() else written)
        error = None
        if error_index is not None:
            if (own := self._divisor(error_index)) is not None and divisor is None and np.any(own != 1):
                cause = f"{self.table.headings[error_index]} names its unit, so the {form.kind} must name its own too"
                raise self.table.file.error(self.table.header_line, cause)
            error = factor * self._numbers("error", error_index, next(d for d in (own, divisor, 1) if d is not None))
        labels: dict[str, Any] = {key: np.array(found)[self.rows] for key, found in label_columns(self.table).items()}
        labels |= {"kind": form.kind} if self.form else {}
        return Data(self._part.lines, period[self.rows], values, error, labels, guessed=True)

    @property
    def _part(self) -> Table:
        kept = np.flatnonzero(self.rows)
        table = self.table
        return replace(table, lines=[table.lines[row] for row in kept], rows=[table.rows[row] for row in kept])

    def _numbers(self, name: str, index: int, divisor: Floats | float) -> Floats:
        part = self._part
        rows = [row + [""] * (index + 1 - len(row)) for row in part.rows]
        by_heading = {index: float(np.max(divisor))}
        numbers = replace(part, rows=rows, positions={name: index}, divisors=by_heading).numbers(name)
        return np.asarray(numbers * (np.max(divisor) / divisor))

    def _divisor(self, index: int) -> Floats | float | None:
        """Return what converts a column to the curve's unit, or None if no unit of this kind of data is named.

        A heading's unit holds only for the kinds that it suits, so m/s leaves an ellipticity in that column as it is.
        """
        form, table = _FORMS[self.form or "phase"], self.table
        heading = simplified(table.headings[index]) if table.headings else ""
        unit = next((unit for column in COLUMNS.values() if (unit := column.unit(heading))), "")
        if unit in form.column.units:
            return form.column.units[unit]
        if "unit" not in table or sum(name in table for name in (*_FORMS, "value")) > 1:
            return None
        part, divisors = self._part, []
        for line, word in zip(part.lines, part.fields("unit"), strict=True):
            if (plain := simplified(word)) not in form.column.units and plain not in _NO_UNIT:
                raise table.file.error(line, f"{word} is not a unit of the kind {form.kind}")
            divisors.append(form.column.units.get(plain, 1))
        return np.array(divisors, dtype=float)
