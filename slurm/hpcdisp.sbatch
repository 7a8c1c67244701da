#!/bin/bash
# Runs `hpcdisp run` or `hpcdisp invert`, saves before the time limit, queues itself again and resumes:
#
#     sbatch --ntasks=64 --time=12:00:00 slurm/hpcdisp.sbatch run job.toml -o result.h5
#
# `hpcdisp submit` writes such a script from the job file.
#SBATCH --job-name=hpcdisp
#SBATCH --output=hpcdisp.%j.log
#SBATCH --ntasks=2
#SBATCH --time=60
#SBATCH --signal=USR1@120
#SBATCH --cpus-per-task=1
#SBATCH --requeue
#SBATCH --open-mode=append

# Load your modules and activate the environment here, unless the shell that you submit from has done so.
# The embedded MPICH needs srun --mpi=pmi2, which you get by: export SLURM_MPI_TYPE=pmi2

# One thread a rank.
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1

# A task of a job array computes one shard. The same script without --array then merges them.
shard=()
job=$SLURM_JOB_ID
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    shard=(--shard "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT")
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
fi

# --wait ends the step when a rank has died. --kill-on-bad-exit would also kill ranks that are stopping cleanly.
srun --cpu-bind=cores --kill-on-bad-exit=0 --wait=30 \
    hpcdisp "$@" --skip-done "${shard[@]}"
status=$?

# 75: the warning came before the time limit, and the work is saved. Queue again, to resume.
if [ "$status" -eq 75 ] && [ "${SLURM_RESTART_COUNT:-0}" -lt 100 ]; then
    scontrol requeue "$job"
fi
exit "$status"
