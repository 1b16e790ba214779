"""What the workflow needs to know of the machine that it runs on."""

import math
import os
import shutil
import sys
from pathlib import Path

from semihpc.errors import InputError


def usable_cores() -> int:
    """The cores that this process may use, within a container's quota. Waiting MPI ranks spin, so more would crawl."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):
        return cores


def find_mpiexec() -> str:
    """Beside Python first: a venv's `snakemake` does not put the venv on PATH."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise InputError("mpiexec was not found: load your site's MPI, install mpich, or set `ranks: []` in the config")
    return found
