# snakemake --profile cluster/slurm
# Each run is a job. Its tasks, memory and time follow from the instance, and grow on each retry.

# ---- Your site: all that you should need to change ----
cores: 16 # per node
default-resources:
  # slurm_partition: short
  # slurm_account: my-project
  runtime: 10
set-resources:
  solve_in_parallel:
    mpi: "'srun --mpi=pmi2'" # the launcher; Open MPI usually wants 'srun --mpi=pmix'
# -------------------------------------------------------

executor: slurm
jobs: 100
retries: 3
latency-wait: 30
local-cores: 2
# squeue needs no accounting database. Keep the site's MinJobAge above three times the wait.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 30
