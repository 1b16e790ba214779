"""How the workflow starts MPI ranks, on the local machine or under SLURM."""

import functools
import os
import shlex
import shutil
import sys
from pathlib import Path

from semihpc.errors import InputError
from semihpc.machine import usable_cores
from semihpc.solvers.mpi import srun_option

# Released workflows import `usable_cores` from here.
__all__ = ["BESIDE_OTHER_RUNS", "find_mpiexec", "keep_slurm_conf", "launcher", "usable_cores"]

# The environment for concurrent runs, among which the workflow divides the cores itself. By default mpiexec would ask
# SLURM for tasks that a one-task job does not have, and Open MPI would bind every run to the first cores.
BESIDE_OTHER_RUNS = {
    "HYDRA_LAUNCHER": "fork",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    # The same for Open MPI 5:
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
}
AUTO = "auto"


def find_mpiexec() -> str:
    """Find mpiexec, looking beside Python first, since running a venv's `snakemake` does not put the venv on PATH."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise InputError("mpiexec was not found: load your site's MPI, install mpich, or set `ranks: []` in the config")
    return found


@functools.cache
def launcher(resource: str | int | None) -> str:
    """Return the shell command that precedes `-n RANKS` for a job with this `mpi` resource.

    Without the resource, the ranks run on the local machine.
    """
    if resource == AUTO:
        return f"srun {srun_option()}"
    if resource:
        return str(resource)
    unset = [f"{name}={value}" for name, value in BESIDE_OTHER_RUNS.items() if name not in os.environ]
    return shlex.join(["env", *unset, find_mpiexec()])


def keep_slurm_conf() -> None:
    """Preserve SLURM_CONF in jobs. Snakemake's SLURM plugin unsets it, and then `srun` may not find the cluster."""
    if conf := os.environ.get("SLURM_CONF") or os.environ.get("SEMIHPC_SLURM_CONF"):
        os.environ.update(SLURM_CONF=conf, SEMIHPC_SLURM_CONF=conf)
