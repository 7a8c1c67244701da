"""What every kind of stage has: its settings, and the four steps by which a job runs it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field

from hpcdisp.common.settings import Settings
from hpcdisp.errors import SettingError, suggestion
from hpcdisp.runtime.store import Group
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.inputs import Files


class StageSettings(Settings):
    # The stage's group in the result. The default is its kind.
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,39}$")] | None = None


def named_stage(key: str, name: str | None, offers: Sequence[Group], what: str) -> Group | None:
    """Return the earlier stage of this name among those that offer something, or the latest if no name is given."""
    names = {group.name: group for group in offers}
    if name is not None and name not in names:
        raise SettingError(
            key, f"no earlier stage {name!r} gives {what}{f'; {suggestion(name, names)}' if names else ''}"
        )
    return names[name] if name else next(reversed(offers), None)


AnySettings = TypeVar("AnySettings", bound=StageSettings)


class Stage(ABC, Generic[AnySettings]):
    """The adapter between a job and one kind of work.

    `task_sets` and `combine` may use only the settings, the result and the `bulk_inputs`, so that `verify` can
    repeat them from a result.
    """

    # The packages besides NumPy on which the bits of its results depend.
    libraries: tuple[str, ...] = ()
    # Whether its tasks can be repeated only by the same software, since their last bits decide their course.
    is_chaotic = False
    # The job sets these two before any step. `others` has the stages of the job by name.
    files: Files
    others: Mapping[str, "Stage[Any]"]

    # A stage that has a default method takes any method of inversion, whose settings join its own.
    default_method: ClassVar[str | None] = None

    @classmethod
    def implied(cls, table: Mapping[str, Any], earlier_kinds: Sequence[str]) -> dict[str, Any]:
        """Return the method, and any other keys whose defaults depend on the rest of the stage's table in the job."""
        return {"method": cls.default_method}

    @classmethod
    def settings_with(cls, of_stage: type[StageSettings], method: str) -> type[StageSettings]:
        """Return the class that has all the settings of the stage with a method."""
        return of_stage

    def __init__(self, settings: AnySettings, seed: int) -> None:
        self.settings, self.seed = settings, seed

    @abstractmethod
    def read(self, files: Files) -> None:
        """Read and check the input files. Every stage of a job does so before any computes."""

    @abstractmethod
    def prepare(self, group: Group, earlier: Sequence[Group]) -> None:
        """Store all that the tasks need, from the files and from the groups of the earlier stages."""

    def task_sets(self, group: Group) -> Iterable[TaskSet]:
        """Return the sets of tasks. Each is stored before the next is asked for, so a later one can build on it."""
        return []

    def combine(self, group: Group) -> None:
        """Add what follows from the stored records of the tasks."""

    def bulk_inputs(self) -> list[str]:
        """Return the inputs that are too large to be stored, and that the tasks read for themselves."""
        return []

    def needs_earlier_stage(self) -> bool:
        """Return whether the stage takes any of its input from an earlier one."""
        return False
