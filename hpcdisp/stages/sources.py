"""Where the stage `invert` gets its data and its starting model: from files, or from earlier stages."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from hpcdisp.common.settings import Finite, Settings
from hpcdisp.earth.curve import Curve, join_curves
from hpcdisp.earth.model import Model
from hpcdisp.errors import SettingError
from hpcdisp.formats.curves.curve_files import read_curve
from hpcdisp.results.stored import holds_curve, load_curve, load_model
from hpcdisp.runtime.store import Group
from hpcdisp.stages.base import Stage, named_stage
from hpcdisp.stages.inputs import Files
from hpcdisp.stages.physics import PhysicsKeys


class CurveFile(Settings):
    """A curve's file, and what stands in for the columns that it lacks."""

    file: str
    wave: Literal["rayleigh", "love"] | None = None
    mode: Annotated[int, Field(ge=0)] | None = None
    kind: Literal["phase", "group"] | None = None
    columns: str | None = None

    def read(self, path: Path) -> Curve:
        return read_curve(path, wave=self.wave, mode=self.mode, kind=self.kind, columns=self.columns)


class CurveKeys(PhysicsKeys):
    kind: Literal["invert"]
    # Files, or the name of an earlier stage. With neither, the latest that has a curve.
    curves: list[str | CurveFile] = []
    curve_from: str | None = None
    # The starting model: a file, or that of an earlier stage. With neither, that of the latest stage `average`.
    model: str | None = None
    start_from: str | None = None
    moho: Finite | Literal["auto", "none"] = "auto"


Keys = TypeVar("Keys", bound=CurveKeys)


class CurveStage(Stage[Keys]):
    def needs_earlier_stage(self) -> bool:
        return not (self.settings.curves and self.settings.model)

    def read(self, files: Files) -> None:
        if self.settings.model and self.settings.start_from:
            raise SettingError("start_from", "the stage has both `model` and `start_from`")
        if self.settings.curves and self.settings.curve_from:
            raise SettingError("curve_from", "the stage has both `curves` and `curve_from`")
        sources = [CurveFile(file=entry) if isinstance(entry, str) else entry for entry in self.settings.curves]
        self._curves = [source.read(files.use(source.file)) for source in sources]
        self._model = self.settings.read_model(files.use(self.settings.model)) if self.settings.model else None

    def curve(self, group: Group, earlier: Sequence[Group]) -> Curve:
        if self._curves:
            return join_curves(self._curves)
        source = named_stage(
            "curve_from",
            self.settings.curve_from,
            [g for g in earlier if holds_curve(g) or "pick_period" in g],
            "a curve",
        )
        if source is None:
            raise SettingError("curves", "the stage has no curves, and no earlier stage gives one")
        if not holds_curve(source):
            cause = f"the stage {source.name} measured nothing; run the job without this one to see why"
            raise SettingError("curves", cause)
        group.annotate(source=source.name, synthetic=source.attribute("synthetic", 0))
        return load_curve(source)

    def start(self, group: Group, earlier: Sequence[Group]) -> Model:
        if self._model is not None:
            return self._model
        name = self.settings.start_from
        offers = [
            g for g in earlier if "vs" in g and len(g.shape("vs")) == 1 and (name or g.attribute("kind") == "average")
        ]
        source = named_stage("start_from", name, offers, "a model")
        if source is None:
            raise SettingError("model", "the key 'model' is missing")
        group.annotate(model_source=source.name)
        return self.settings.physics(load_model(source))
