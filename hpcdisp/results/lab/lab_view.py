"""The view of the stage `lab`."""

from hpcdisp.results.common_tables import FAILURES
from hpcdisp.results.lab import lab_tables as tables
from hpcdisp.results.view import Table, View

_TABLES = {
    "lab": Table(tables.lab),
    "lab_members": Table(tables.lab_members, needs="member_lab", lacking="ensemble"),
    "ages": Table(tables.ages, needs="bin_lab", lacking="cells with ages"),
    "isotherms": Table(tables.isotherms, needs="isotherm", lacking="cooling models; they need a grid with ages"),
    "age_profiles": Table(tables.age_profiles, needs="bin_vs", lacking="cells with ages"),
    "failures": FAILURES,
}

LAB = View(lambda _: _TABLES)
