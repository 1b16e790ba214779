#!/bin/bash
# Run this first on a new cluster. It prints the ranks, their hosts and the MPI library.
#   sbatch [-A account] [-p partition] cluster/check.sbatch [launcher, if not srun --mpi=pmi2]
#SBATCH --job-name=semihpc-check
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=2
#SBATCH --mem-per-cpu=800M
#SBATCH --time=00:05:00
set -euo pipefail

PATH="$PWD/.venv/bin:$PATH"
[ $# -gt 0 ] || set -- srun --mpi=pmi2
"$@" -n "$SLURM_NTASKS" semihpc check --expect-ranks "$SLURM_NTASKS"
