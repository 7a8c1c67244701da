"""The view of the stage `lab`."""

from hpcdisp.results.common_tables import FAILURES
from hpcdisp.results.lab import lab_tables as tables
from hpcdisp.results.view import Table, View

_TABLES = {name: Table(getattr(tables, name)) for name in ("lab", "lab_members", "ages", "isotherms", "age_profiles")}

LAB = View(lambda _: {**_TABLES, "failures": FAILURES})
