"""The views of the stages that measure dispersion."""

from hpcdisp.results.common_tables import CURVE, FAILURES, MODEL_FILES
from hpcdisp.results.measuring import measure_tables as tables
from hpcdisp.results.measuring.pair_paths import path_columns
from hpcdisp.results.view import Table, View

_REASONS = {"rejections": Table(tables.rejections), "failures": FAILURES}
_MEASURED = {"curve": Table(tables.curve), "picks": Table(tables.picks), **_REASONS}
_CORRELATIONS, _EVENTS, _PATHS = Table(tables.correlations), Table(tables.events), Table(path_columns)

WAVEFORMS = View(lambda _: {"correlations": _CORRELATIONS}, files=(*MODEL_FILES, "sac"))
CORRELATE = View(lambda _: {"correlations": _CORRELATIONS, "pairs": Table(tables.pairs), **_REASONS}, files=("sac",))
ARRAY = View(lambda _: {**_MEASURED, "events": _EVENTS}, files=("surf96",))
TWO_STATION = View(lambda _: {**_MEASURED, "events": _EVENTS, "paths": _PATHS}, files=("surf96",))
NOISE = View(lambda _: {**_MEASURED, "paths": _PATHS}, files=("surf96",))
MERGE = View(lambda _: {"curve": CURVE, "offsets": Table(tables.offsets)}, files=("surf96",))
