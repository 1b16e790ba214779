# snakemake --profile cluster/slurm
# Each run is a job, or each pack of runs. Its tasks, memory and time follow from its work, and grow on each retry.
# `semihpc check --profile cluster/slurm` tries this file on your cluster, and prints the lines to change.

# ---- Your site: all that you should need to change ----
cores: 16 # per node
default-resources:
  # slurm_partition: short
  # slurm_account: my-project
  runtime: 10
set-resources:
  solve_in_parallel: &launcher
    mpi: auto # srun --mpi=pmix for Open MPI, else srun --mpi=pmi2. Write another as "'srun --mpi=cray_shasta'"
  solve_pack_in_parallel: *launcher
# squeue needs no accounting database, but a MinJobAge of 200 s or more. With less, use sacct.
slurm-status-command: squeue
# -------------------------------------------------------

executor: slurm
jobs: 100 # at a time; fewer if the site allows fewer
retries: 3 # also after a preemption that cancels the job
latency-wait: 30
local-cores: 2
slurm-init-seconds-before-status-checks: 30
