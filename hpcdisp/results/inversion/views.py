"""The views of the stages that invert, and of those that give them a curve."""

from hpcdisp.results import common_tables
from hpcdisp.results.common_tables import FAILURES, MODEL_FILES
from hpcdisp.results.inversion import fit_tables, grid_tables, search_tables, tables
from hpcdisp.results.lab import lab_tables
from hpcdisp.results.view import Table, View
from hpcdisp.runtime.store import Group

_FILES = ("surf96", *MODEL_FILES)
_LAB = {"lab": Table(lab_tables.lab_of_profiles), "failures": FAILURES}


def _of(module: object, names: str) -> dict[str, Table]:
    return {name: Table(getattr(module, name)) for name in names.split()}


def _curve_tables(group: Group) -> dict[str, Table]:
    found = {"curve": common_tables.CURVE} | _of(tables, "profile fit members iterations") | _LAB
    if "parameter_depth" not in group:
        return found | _of(tables, "tradeoff resolution")
    found |= _of(fit_tables, "parameters resolution azimuthal projection depth_limits")
    return found | _of(search_tables, "parameters marginals covariance samples" * ("parameter_label" in group))


SYNTHETIC = View(lambda _: {"curve": common_tables.CURVE} | _of(fit_tables, "azimuthal"), files=_FILES)
AVERAGE = View(lambda _: {"curve": common_tables.CURVE}, files=_FILES)
CURVE = View(_curve_tables, files=_FILES)
GRID = View(
    lambda _: _of(grid_tables, "profile fit azimuthal parameters cells") | {"map": Table(grid_tables.maps)} | _LAB,
    files=("netcdf",),
)
REGIONS = View(lambda _: _of(lab_tables, "regions mask") | _of(grid_tables, "profile fit") | _LAB)
CALIBRATION = View(lambda _: _of(search_tables, "coverage") | {"failures": FAILURES})
