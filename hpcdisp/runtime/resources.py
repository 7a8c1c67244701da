"""The job file's table `resources`: what to ask of SLURM. It has no effect on the result."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from hpcdisp.common.settings import Settings
from hpcdisp.errors import InputError
from hpcdisp.runtime.units import parse_duration


def _check_duration(text: str) -> str:
    # A bare number is minutes to SLURM and seconds to most other programs.
    if text.strip().replace(".", "").isdecimal():
        raise InputError(f"{text!r} needs a unit, such as {text}m")
    parse_duration(text)
    return text


Duration = Annotated[str, AfterValidator(_check_duration)]
# These go into #SBATCH lines, which have no safe quoting.
Word = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.,:+@/-]*$")]
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class Resources(Settings):
    """The ranks, time, memory and other options with which a job is submitted to SLURM."""

    ranks: Count = 1
    nodes: Count | None = None
    time: Duration = "1h"
    memory_per_rank: Annotated[str, Field(pattern=r"^[0-9]+[MG]$")] | None = None
    partition: Word | None = None
    account: Word | None = None
    modules: list[Word] = []
    # This is srun's --mpi. The default suits the MPI library that is installed.
    mpi: Word | None = None
    # The job is told to save and stop this long before its time limit.
    warning: Duration = "2m"
    shards: Count = 1
    # Further options of sbatch, such as "--qos=long".
    sbatch: list[Annotated[str, Field(pattern=r"^--[a-z][a-z-]*(=[A-Za-z0-9_.,:+@/%&|*\[\]-]+)?$")]] = []

    @model_validator(mode="after")
    def _leaves_time_to_work(self) -> Self:
        # SLURM may send its warning a minute early, and takes none that is further ahead than 65535 s.
        if not parse_duration(self.warning) <= min(parse_duration(self.time) - 120, 65535):
            raise InputError(f"the time, {self.time}, must be at least 2m longer than the warning, {self.warning}")
        return self
