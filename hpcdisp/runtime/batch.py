"""Builds the SLURM batch script of a job from its table `resources`."""

import math
import re
import shlex
import sys
from pathlib import Path

from hpcdisp.runtime.launcher import uses_embedded_mpi
from hpcdisp.runtime.resources import Resources
from hpcdisp.runtime.slurm import batch_script
from hpcdisp.runtime.units import parse_duration

SIGNATURE = "Written by hpcdisp submit."


def script_for(resources: Resources, job: Path, data: Path | None, output: Path, force: bool) -> str:
    """Return the text of the batch script that runs a job.

    File names reach the script only as quoted arguments, or reduced to plain letters.
    """
    name = re.sub(r"[^A-Za-z0-9_.-]", "_", output.stem).lstrip(".-") or "hpcdisp"
    limit, warning = parse_duration(resources.time), parse_duration(resources.warning)
    values = {
        "job-name": name,
        "output": f"{name}.%j.log",
        "ntasks": resources.ranks,
        "nodes": resources.nodes,
        "time": math.ceil(limit / 60),
        "signal": f"USR1@{math.ceil(warning)}",
        "mem-per-cpu": resources.memory_per_rank,
        "partition": resources.partition,
        "account": resources.account,
    }
    options = [f"--{key}={value}" for key, value in values.items() if value is not None]
    # -P keeps the folder that the job starts in off Python's path. --max-time stands in if the signal is lost.
    command = [sys.executable, "-P", "-m", "hpcdisp", "run", str(job.absolute()), "-o", str(output.absolute())]
    command += ["--data", str(data.absolute())] if data else []
    command += ["--max-time", f"{math.ceil(limit - warning)}s", *(["--force"] if force else [])]
    setup = [f"module load {' '.join(resources.modules)} || exit 1"] if resources.modules else []
    # The embedded MPICH needs PMI-2. A cluster's MPI is assumed to suit srun's default.
    mpi = resources.mpi or ("pmi2" if uses_embedded_mpi() else None)
    return batch_script(
        [SIGNATURE], [*options, *resources.sbatch], setup, f"--mpi={mpi}" if mpi else "", shlex.join(command)
    )
