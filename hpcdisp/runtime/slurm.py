"""Batch scripts for SLURM, and their submission."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hpcdisp.errors import InputError

_SBATCH_SECONDS = 120

_BODY = """\
# One thread a rank.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# A task of a job array computes one shard. The same script without --array then merges them.
shard=()
job=$SLURM_JOB_ID
if [ -n "${{SLURM_ARRAY_TASK_ID:-}}" ]; then
    shard=(--shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT")
    job=${{SLURM_ARRAY_JOB_ID}}_$SLURM_ARRAY_TASK_ID
fi

# --wait ends the step when a rank has died. --kill-on-bad-exit would also kill ranks that are stopping cleanly.
srun --cpu-bind=cores --kill-on-bad-exit=0 --wait=30 {mpi}\\
    {command} --skip-done "${{shard[@]}}"
status=$?

# 75: the warning came before the time limit, and the work is saved. Queue again, to resume.
if [ "$status" -eq 75 ] && [ "${{SLURM_RESTART_COUNT:-0}}" -lt 100 ]; then
    scontrol requeue "$job"
fi
exit "$status"
"""


def batch_script(remarks: Sequence[str], options: Sequence[str], setup: Sequence[str], mpi: str, command: str) -> str:
    """Return the text of a batch script that queues itself again until the job is done.

    `options` are those of sbatch. `setup`, `mpi` and `command` are shell text, which the caller has quoted.
    """
    lines = ["#!/bin/bash", *(f"# {remark}".rstrip() for remark in remarks)]
    lines += [f"#SBATCH {option}" for option in (*options, "--cpus-per-task=1", "--requeue", "--open-mode=append")]
    lines += ["", *setup, *([""] if setup else [])]
    return "\n".join(lines) + "\n" + _BODY.format(mpi=f"{mpi} " if mpi else "", command=command)


def sbatch(script: Path, options: Sequence[str]) -> str:
    """Submit a script from its folder, where its log then goes, and return the job's number."""
    if shutil.which("sbatch") is None:
        raise InputError(f"sbatch was not found, so {script} is written but not submitted; is this a SLURM login node?")
    command = ["sbatch", "--parsable", *options, str(script.absolute())]
    try:
        done = subprocess.run(
            command, cwd=script.parent, capture_output=True, text=True, errors="replace", timeout=_SBATCH_SECONDS
        )
    except subprocess.TimeoutExpired:
        raise TimeoutError(
            f"sbatch did not answer in {_SBATCH_SECONDS} s; look at squeue before you try again"
        ) from None
    number = re.search(r"^\d+", done.stdout, re.MULTILINE)
    if done.returncode or not number:
        raise InputError(f"sbatch refused {script}: {' '.join(done.stderr.split())}")
    return number[0]
