"""Turns the call of a Python function into a job of one stage, so that it does what the command does."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcdisp.api.result import Result
from hpcdisp.errors import InputError, warn
from hpcdisp.stages.jobs.job_file import Source, build_job, stored_job
from hpcdisp.stages.jobs.runner import run_in_memory


@dataclass
class Call:
    """Collects the inputs of one call, and then runs its stage."""

    objects: dict[str, Any] = field(default_factory=dict)
    # Whether the objects hold synthetic data, as the result must then say.
    is_synthetic: bool = False

    def input(self, value: Any, noun: str) -> str:
        """Return the name by which the settings refer to a file, or to an object that stands in for a file."""
        if isinstance(value, str | os.PathLike):
            return str(os.fspath(value))
        name = f"<{noun} {len(self.objects) + 1}, given in Python>"
        self.objects[name] = value
        return name

    def run(self, kind: str, settings: Mapping[str, Any], after: Result | None = None) -> Result:
        """Run the stage in this process. The settings may include the job's `seed` and `title`.

        With `after`, the stage is added to a copy of that result and can use its stages, as in a job file.
        """
        if "kind" in settings:
            raise InputError("unknown argument 'kind'; `measure_noise` takes `kinds`, as a list", key="kind")
        stage = {key: _plain(value) for key, value in settings.items() if value is not None} | {"kind": kind}
        job: dict[str, Any] = {"stage": []}
        if after is not None:
            with after._open() as root:
                job = stored_job(root)
            taken = [earlier["name"] for earlier in job["stage"]]
            names = [
                kind.replace("-", "_") + (f"_{number}" if number > 1 else "") for number in range(1, len(taken) + 2)
            ]
            stage.setdefault("name", next(name for name in names if name not in taken))
        job |= {key: stage.pop(key) for key in ("seed", "title") if key in stage}
        job["stage"].append(stage)
        earlier = None if after is None else after._bytes()
        stored = run_in_memory(build_job(job, Source()), data_folder(None), self.objects, earlier, self.is_synthetic)
        return with_failures_told(Result(stored))


def with_failures_told(result: Result) -> Result:
    """Return a result that has just been computed, with a warning if any of its tasks failed."""
    if failed := result.failed_tasks:
        warn(f"{failed} of the tasks failed; the table 'failures' gives the reasons")
    return result


def data_folder(data: str | os.PathLike[str] | None) -> Path | None:
    """Return the folder that {data} stands for in the name of an input. The default is $HPCDISP_DATA."""
    folder = data or os.environ.get("HPCDISP_DATA")
    return Path(folder) if folder else None


def _plain(value: Any) -> Any:
    """Return a value as a job file would give it: lists for tuples, arrays and columns, and text for paths."""
    if hasattr(value, "__array__"):
        return np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [_plain(entry) for entry in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
