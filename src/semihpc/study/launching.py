"""What the workflow needs to know of the machine that it runs on: its cores, and how ranks are started there."""

import functools
import os
import shlex
import shutil
import sys
from pathlib import Path

from semihpc.errors import InputError
from semihpc.machine import usable_cores
from semihpc.solvers.mpi import srun_option

__all__ = ["BESIDE_OTHER_RUNS", "find_mpiexec", "keep_slurm_conf", "launcher", "usable_cores"]

# The workflow shares out the cores itself. Left alone, mpiexec would ask SLURM for tasks that a one-task job does not
# have, and Open MPI would bind each run to the first cores.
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
    """Beside Python first: a venv's `snakemake` does not put the venv on PATH."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise InputError("mpiexec was not found: load your site's MPI, install mpich, or set `ranks: []` in the config")
    return found


@functools.cache
def launcher(resource: str | int | None) -> str:
    """The shell's words before `-n RANKS`, for a job with this `mpi` resource. Without one it stays on this machine."""
    if resource == AUTO:
        return f"srun {srun_option()}"
    if resource:
        return str(resource)
    unset = [f"{name}={value}" for name, value in BESIDE_OTHER_RUNS.items() if name not in os.environ]
    return shlex.join(["env", *unset, find_mpiexec()])


def keep_slurm_conf() -> None:
    """Inside a job, SLURM's plugin drops SLURM_CONF, without which `srun` may not find the cluster."""
    if conf := os.environ.get("SLURM_CONF") or os.environ.get("SEMIHPC_SLURM_CONF"):
        os.environ.update(SLURM_CONF=conf, SEMIHPC_SLURM_CONF=conf)
