"""The views of the stages that measure dispersion."""

from hpcdisp.results.common_tables import CURVE, FAILURES, MODEL_FILES
from hpcdisp.results.measuring import measure_tables as tables
from hpcdisp.results.measuring.pair_paths import path_columns
from hpcdisp.results.measuring.stored_earthquakes import describe_screening
from hpcdisp.results.measuring.stored_merges import describe_merge
from hpcdisp.results.measuring.stored_noise import describe_pairs, remarks_on_noise
from hpcdisp.results.measuring.stored_picks import describe_averages, remarks_on_gaps
from hpcdisp.results.measuring.stored_stacks import describe_stack, remarks_on_stack
from hpcdisp.results.view import Table, View

_REASONS = {"rejections": Table(tables.rejections), "failures": FAILURES}
_MEASURED = {"curve": Table(tables.curve), "picks": Table(tables.picks), **_REASONS}
_CORRELATIONS = Table(tables.correlations, needs="lag", lacking="correlations")
_EVENTS, _PATHS = Table(tables.events), Table(path_columns)

WAVEFORMS = View(lambda _: {"correlations": _CORRELATIONS}, files=(*MODEL_FILES, "sac"))
CORRELATE = View(
    lambda _: {"correlations": _CORRELATIONS, "pairs": Table(tables.pairs), **_REASONS},
    describe_stack,
    remarks_on_stack,
    files=("sac",),
)
ARRAY = View(
    lambda _: {**_MEASURED, "events": _EVENTS},
    lambda group: describe_screening(group) + describe_averages(group, "event"),
    remarks_on_gaps,
    files=("surf96",),
)
TWO_STATION = View(
    lambda _: {**_MEASURED, "events": _EVENTS, "paths": _PATHS},
    lambda group: describe_screening(group) + describe_averages(group, "pair"),
    remarks_on_gaps,
    files=("surf96",),
)
NOISE = View(
    lambda _: {**_MEASURED, "paths": _PATHS},
    lambda group: describe_pairs(group) + describe_averages(group, "pair"),
    remarks_on_noise,
    files=("surf96",),
)
MERGE = View(lambda _: {"curve": CURVE, "offsets": Table(tables.offsets)}, describe_merge, files=("surf96",))
