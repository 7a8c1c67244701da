"""What the environment tells about the launcher (mpirun, mpiexec, srun) that started this process."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path

# The variables that hold the rank and the number of ranks: Open MPI, MPICH and Intel MPI, MVAPICH, srun, Cray
# and PMIx. A batch script has SLURM_PROCID too, but only srun sets SLURM_STEP_NUM_TASKS.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE"),
    ("PMI_RANK", "PMI_SIZE"),
    ("MV2_COMM_WORLD_RANK", "MV2_COMM_WORLD_SIZE"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS"),
    ("PALS_RANKID", None),
    ("PMIX_RANK", None),
)
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")


@dataclass(frozen=True)
class Launch:
    """This process's rank and the number of ranks, as the launcher states them."""

    rank: int
    # The size is None where the launcher does not state it.
    size: int | None
    # The variable that gave the rank, which tells the kind of launcher.
    variable: str


def detect() -> Launch | None:
    """Return how this process was launched, or None if it was started by itself."""
    for rank_variable, size_variable in _VARIABLES:
        rank, size = os.environ.get(rank_variable, ""), os.environ.get(size_variable or "", "")
        if rank.isdecimal() and (size_variable is None or size.isdecimal()):
            return Launch(int(rank), int(size) if size else None, rank_variable)
    return None


def uses_embedded_mpi() -> bool:
    """Return whether mpi4py will load the MPICH of hpcdisp[mpich], which speaks PMI-1 and PMI-2 but not PMIx."""
    from importlib import metadata

    return not os.environ.get("MPI4PY_LIBMPI") and any(True for _ in metadata.distributions(name="mpich"))


def user_sees_terminal() -> bool:
    """Return whether standard error ends on a terminal. For a rank, that is the launcher's standard error."""
    if sys.stderr.isatty():
        return True
    if detect() is None:
        return False
    try:
        if not str(Path("/proc/self/fd/2").readlink()).startswith("pipe:"):
            return False
        pid = os.getppid()
        while pid > 1:
            name, _, rest = Path(f"/proc/{pid}/stat").read_text().partition("(")[2].rpartition(")")
            if name.startswith(_LAUNCHERS):
                return str(Path(f"/proc/{pid}/fd/2").readlink()).startswith(("/dev/pts/", "/dev/tty"))
            pid = int(rest.split()[1])
    except OSError:
        pass
    return False
