"""The view of the stage `tomography`."""

from hpcdisp.results.common_tables import FAILURES
from hpcdisp.results.tomography import map_tables as tables
from hpcdisp.results.view import Table, View

_TABLES = {
    "map": Table(tables.map_table),
    "knots": Table(tables.knot_table),
    "paths": Table(tables.path_table),
    "summary": Table(tables.summary_table),
    "checkerboards": Table(tables.check_table),
    "failures": FAILURES,
}

TOMOGRAPHY = View(lambda _: _TABLES)
