"""What the environment says about how this process was started. Nothing here loads MPI."""

import contextlib
import os
from typing import NamedTuple

# How a launcher introduces its copies to each other. Open MPI's own speaks to nothing but Open MPI.
PMI, PMIX, OPEN_MPI, SILENT = "PMI", "PMIx", "Open MPI", ""
UNKNOWN = "the launcher"  # if there is one at all


class Launch(NamedTuple):
    launcher: str
    copies: int | None  # at least; None if it does not say
    speaks: str


def this_launch() -> Launch:
    """Launchers nest, as `mpiexec` does in a shell of `srun`, and the inner one inherits the outer's variables."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return Launch("Open MPI's mpiexec", _number("OMPI_COMM_WORLD_SIZE"), OPEN_MPI)
    if "MPI_LOCALNRANKS" in os.environ:
        if "PMI_PORT" in os.environ:  # then only the copies on this node are counted
            here = _number("MPI_LOCALNRANKS")
            return Launch("MPICH's mpiexec", here if here > 1 else None, PMI)
        return Launch("MPICH's mpiexec", max(_number("PMI_SIZE"), _number("MPI_LOCALNRANKS")), PMI)
    if _is_typed_into_srun():
        return Launch("a shell", 1, SILENT)
    speaks = PMI if {"PMI_FD", "PMI_PORT"} & os.environ.keys() else PMIX if "PMIX_RANK" in os.environ else SILENT
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        return Launch("srun", max(_number("SLURM_STEP_NUM_TASKS"), _number("PMI_SIZE")), speaks)
    if "PMI_SIZE" in os.environ:
        return Launch(UNKNOWN, _number("PMI_SIZE"), speaks)
    return Launch(UNKNOWN, None if speaks else 1, speaks)


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 1


def _is_typed_into_srun() -> bool:
    """A command in `srun --pty bash` inherits the step's size, but is no copy of anything.

    Such a shell gives each command a process group of its own, which a task of the step does not have.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    with contextlib.suppress(KeyError, ValueError, OSError):
        return os.getpgid(int(os.environ["SLURM_TASK_PID"])) != os.getpgrp()
    return True
