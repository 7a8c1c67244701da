"""What a report is made of: a section for each stage, with facts and with figures that are drawn on demand."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from hpcdisp.earth.model import Model
from hpcdisp.results.inversion.volume import GridCuts
from hpcdisp.results.stored import load_model
from hpcdisp.runtime.store import Group


@dataclass(frozen=True)
class Plate:
    """A figure with its name and its caption."""

    name: str
    caption: str
    # This reads the stored arrays, so it must be called while the result is open.
    draw: Callable[[], Figure]
    # The name of the figure's files, where that is not `name`.
    file_name: str = ""


@dataclass(frozen=True)
class Section:
    """One stage's part of the page, in plain text. The page adds the summary and the remarks of the stage's view."""

    heading: str
    facts: dict[str, str] = field(default_factory=dict)
    plates: list[Plate] = field(default_factory=list)


@dataclass(frozen=True)
class ReportedStage:
    """All that a section is made from: a stored stage, its settings, and the cuts that the reader asks for."""

    group: Group
    settings: dict[str, Any]
    cuts: GridCuts

    @property
    def synthetic(self) -> Group | None:
        """The earlier stage that made this one's data, if they are synthetic."""
        return synthetic_origin(self.group)

    @property
    def true_model(self) -> Model | None:
        """The model behind the data, if they are synthetic."""
        return true_model(self.group)


def synthetic_origin(group: Group) -> Group | None:
    """Return the earlier stage that made a stage's data, if they are synthetic."""
    while source := group.attribute("source"):
        group = group.sibling(source)
    return group if group.attribute("kind") in ("synthetic", "waveforms") else None


def true_model(group: Group) -> Model | None:
    """Return the model behind a stage's data, if they are synthetic."""
    return None if (origin := synthetic_origin(group)) is None else load_model(origin)
