"""The kinds of stage and their methods. A job loads only those that it has, which halves a command's start."""

from importlib import import_module
from typing import Any

from hpcdisp.stages.base import Stage, StageSettings

Kind = tuple[type[StageSettings], type[Stage[Any]]]

# The module of each kind, and its class there. Its keys are the class of that name plus "Settings".
_PLAIN = {
    "synthetic": "synthetic.Synthetic",
    "invert": "invert.Invert",
    "grid": "grid.Grid",
    "average": "average.Average",
    "tomography": "tomography.Tomography",
    "lab": "lab.Lab",
    "waveforms": "measure.waveforms.Waveforms",
    "array": "measure.array.Array",
    "two-station": "measure.two_station.TwoStation",
    "correlate": "measure.correlate.Correlate",
    "noise": "measure.noise.Noise",
    "merge": "measure.merge.Merge",
}
# Their modules have the keys of each method in METHODS. A kind that is also plain has the method "damped" first.
WITH_METHODS = {
    "invert": "fit.curve.FitCurve",
    "grid": "fit.grid.FitGrid",
    "regions": "regions.Regions",
    "calibrate": "fit.calibrate.Calibrate",
}
KINDS = tuple(_PLAIN | WITH_METHODS)


def _load(place: str) -> Any:
    module, _, name = place.rpartition(".")
    return getattr(import_module(f"hpcdisp.stages.{module}"), name)


def plain_kind(kind: str) -> Kind | None:
    return (_load(f"{_PLAIN[kind]}Settings"), _load(_PLAIN[kind])) if kind in _PLAIN else None


def methods_of(kind: str) -> dict[str, Kind]:
    """The first is the default."""
    place, plain = WITH_METHODS[kind], plain_kind(kind)
    own = {name: (keys, _load(place)) for name, keys in _load(f"{place.rpartition('.')[0]}.METHODS").items()}
    return ({"damped": plain} if plain else {}) | own
