"""What the stages that invert have in common: they take any method, and spread the parts of its work over ranks."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import create_model

from hpcdisp.invert.method import Method, MethodSettings, Part
from hpcdisp.invert.methods import method_class
from hpcdisp.runtime.tasks import TaskSet
from hpcdisp.stages.base import AnySettings, Stage, StageSettings


class MethodStage(Stage[AnySettings]):
    """Its settings are those of its own kind together with those of the method that the job names."""

    default_method = "damped"

    def __init__(self, settings: AnySettings, seed: int) -> None:
        super().__init__(settings, seed)
        self.method_class = method_class(dict(settings)["method"])
        # The ranks are sent only the method's part of the settings.
        self.method_settings = self.settings_of_method(self.method_class).model_construct(**dict(settings))
        self.libraries += self.method_class.libraries
        self.is_chaotic = self.method_class.is_chaotic

    @classmethod
    def settings_of_method(cls, method: type[Method[Any]]) -> type[MethodSettings]:
        return method.settings_class

    @classmethod
    def defaults(cls, method: type[Method[Any]]) -> dict[str, Any]:
        """Return the stage's settings whose default depends on the method."""
        return {}

    @classmethod
    def settings_with(cls, of_stage: type[StageSettings], method: str) -> type[StageSettings]:
        chosen = method_class(method)
        fields: dict[str, Any] = {
            key: (of_stage.model_fields[key].rebuild_annotation(), value) for key, value in cls.defaults(chosen).items()
        }
        bases: Any = (of_stage, cls.settings_of_method(chosen))
        joined: type[StageSettings] = create_model(of_stage.__name__, __base__=bases, **fields)
        return joined


def task_sets(parts: Iterable[Part], sizes: Mapping[str, int], *, preliminary: bool = False) -> Iterator[TaskSet]:
    """Yield a set of tasks for each part of a method's work that is not empty."""
    for part in parts:
        if tasks := TaskSet(part.name, part.grid, part.variables, sizes, _InOrder(part), preliminary=preliminary):
            yield tasks


@dataclass(frozen=True)
class _InOrder:
    """Runs a part, and gives its record in the order of its variables."""

    part: Part

    def __call__(self, *point: int) -> tuple[Any, ...]:
        record = self.part.run(*point)
        return tuple(record[variable.name] for variable in self.part.variables)
