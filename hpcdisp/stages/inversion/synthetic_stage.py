"""The stage `synthetic`: a curve computed from a model, for a later stage to invert."""

from collections.abc import Sequence
from typing import Literal

from hpcdisp.common.randomness import Stream, random_numbers
from hpcdisp.common.variables import Variable
from hpcdisp.errors import about_setting
from hpcdisp.invert import synthetic
from hpcdisp.results.stored import store_arrays, store_curve, store_model
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage
from hpcdisp.stages.curve_inputs import PhysicsSettings
from hpcdisp.stages.inputs import Files

_TRUE_G = (
    Variable("g_depth", ("g_knot",), "km", "depth"),
    Variable("true_gc", ("g_knot",), "1", "Gc / L of the true model"),
    Variable("true_gs", ("g_knot",), "1", "Gs / L of the true model"),
)


class SyntheticSettings(synthetic.SyntheticSettings, PhysicsSettings):
    kind: Literal["synthetic"]
    model: str


class Synthetic(Stage[SyntheticSettings]):
    def read(self, files: Files) -> None:
        self._model = self.settings.load_model(files, self.settings.model)
        with about_setting("branch"):
            self._data = synthetic.synthesise(
                self._model, self.settings, random_numbers(self.seed, Stream.SYNTHETIC_NOISE)
            )

    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        group.annotate(synthetic=1, coordinates="wave mode kind period depth")
        store_curve(group, self._data.curve, self._data.terms)
        store_model(group, self._model, "the true model")
        if self._data.true_g is not None:
            store_arrays(group, dict(zip(_TRUE_G, self._data.true_g, strict=True)))
