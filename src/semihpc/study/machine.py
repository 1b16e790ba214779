"""What the workflow needs to know of the machine that it runs on."""

import shutil
import sys
from pathlib import Path

from semihpc.errors import InputError
from semihpc.machine import usable_cores

__all__ = ["find_mpiexec", "usable_cores"]


def find_mpiexec() -> str:
    """Beside Python first: a venv's `snakemake` does not put the venv on PATH."""
    found = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
    if not found:
        raise InputError("mpiexec was not found: load your site's MPI, install mpich, or set `ranks: []` in the config")
    return found
