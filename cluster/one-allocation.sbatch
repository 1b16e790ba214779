#!/bin/bash
# The whole study inside one job, for sites that dislike many short ones. From the study's folder:
#   sbatch [-A account] [-p partition] cluster/one-allocation.sbatch [arguments of snakemake]
#SBATCH --job-name=semihpc
#SBATCH --nodes=1
#SBATCH --ntasks=1
#SBATCH --cpus-per-task=16
#SBATCH --mem=24G
#SBATCH --time=01:00:00
set -euo pipefail

PATH="$PWD/.venv/bin:$PATH"
# SLURM sets one of these, unless it does not count memory. Snakemake itself needs some of it.
megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_PER_TASK))}
limit=()
[ "$megabytes" -eq 0 ] || limit=(--resources "mem_mb=$((megabytes > 1000 ? megabytes - 500 : megabytes / 2))")
exec snakemake "${limit[@]}" --cores "$SLURM_CPUS_PER_TASK" "$@"
