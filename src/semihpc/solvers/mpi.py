"""What the environment says about how this process was started. Nothing here loads MPI.

Loading MPI. It ends the process if it cannot speak to the launcher, so that is looked into first.

The ranks that work on one run. Each holds the whole state, does a share of a step, and exchanges arrays.
"""

import contextlib
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from semihpc.errors import InputError, OutputError
from semihpc.native import Floats, Ints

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


def load_mpi() -> Any:
    """mpi4py's `MPI`, which may not have started yet. Raises InputError if there is no library."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"MPI cannot be loaded ({reason}); load your site's MPI or install mpich") from None
    return MPI


def srun_option() -> str:
    """The one that the library is most likely to speak to."""
    return "--mpi=pmix" if load_mpi().get_vendor()[0] == "Open MPI" else "--mpi=pmi2"


def how_to_launch() -> str:
    return f"Use `srun {srun_option()}`, or the mpiexec of the MPI that mpi4py loads ({load_mpi().get_vendor()[0]})"


def world(launch: Launch) -> Any:
    """Start MPI and return all ranks. Raises InputError if it cannot speak to this launcher."""
    mpi = load_mpi()
    if not mpi.Is_initialized():
        if _is_deaf_to(launch, mpi):
            copies = f"{launch.copies} separate copies" if launch.copies else "separate copies"
            raise InputError(f"{launch.launcher} started {copies}, which this MPI cannot join. {how_to_launch()}")
        _forget_outer_launcher(launch)
        mpi.Init_thread()
    return mpi.COMM_WORLD


def _is_deaf_to(launch: Launch, mpi: Any) -> bool:
    """Only where that is known. A vendor's MPI may have ways of its own, so it gets to try."""
    vendor = mpi.get_vendor()[0]
    if vendor == "MPICH" and "CRAY" not in mpi.Get_library_version():
        return launch.speaks in (PMIX, OPEN_MPI) and "libpmix" not in _loaded_libraries()
    if vendor == "Open MPI" and launch.launcher == "srun":
        return launch.speaks in (PMI, SILENT) and not _open_mpi_speaks_pmi()
    return False


def _loaded_libraries() -> str:
    maps = Path("/proc/self/maps")
    return maps.read_text(errors="replace") if maps.exists() else ""


def _open_mpi_speaks_pmi() -> bool:
    """Up to version 4 it could be built to. Without `ompi_info` we cannot tell, and let it try."""
    if not shutil.which("ompi_info"):
        return True
    components = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True, errors="replace").stdout
    return any(f"mca:pmix:{name}:" in components for name in ("s1", "s2", "cray"))


def _forget_outer_launcher(launch: Launch) -> None:
    """MPICH would turn to the PMIx of the `srun` in which its own mpiexec was started."""
    if launch.speaks == PMI:
        for name in [name for name in os.environ if name.startswith("PMIX_")]:
            del os.environ[name]


class Communicator:
    """The ranks of an mpi4py communicator, or without one, this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    @classmethod
    def launched(cls, expected: int | None = None) -> "Communicator":
        """The ranks that a launcher started. MPI is not even loaded if there is just one.

        Raises InputError if they are not `expected` many, or are copies that know nothing of each other.
        """
        launch = this_launch()
        if launch.copies == 1 and expected in (None, 1):
            return cls()
        is_surely_alone = launch.copies == 1 and launch.launcher != UNKNOWN
        comm = cls() if is_surely_alone else cls(world(launch))
        wanted = expected or max(launch.copies or 1, comm.size)
        if comm.size != wanted:
            raise InputError(
                f"expected {wanted} MPI ranks, but this process is one of {comm.size}. "
                f"Did the launcher start separate copies? {how_to_launch()}"
            )
        return comm

    def share(self, count: int) -> Ints:
        """This rank's items, dealt like cards: neighbours cost alike, so the shares come out even."""
        return np.arange(self.rank, count, self.size)

    def part(self, rows: Floats) -> Floats:
        return rows[self.rank :: self.size].copy()

    def exchange(self, *tables: Floats) -> list[Floats]:
        """Each table with the rows of all ranks, in rank order. Two messages, however many tables."""
        if self.size == 1:
            return list(tables)
        sizes = np.empty((self.size, len(tables)), dtype=np.int64)
        self.comm.Allgather(np.array([table.size for table in tables], dtype=np.int64), sizes)
        received = np.empty(sizes.sum())
        self.comm.Allgatherv(np.concatenate([table.ravel() for table in tables]), [received, sizes.sum(axis=1)])
        ends = sizes.cumsum().tolist()
        pieces = [received[start:end] for start, end in zip([0, *ends], ends, strict=False)]
        return [
            np.concatenate(pieces[i :: len(tables)]).reshape(-1, *table.shape[1:]) for i, table in enumerate(tables)
        ]

    def undeal(self, rows: Floats) -> Floats:
        """Put exchanged rows, one for each item of `share`, back in the order of the items."""
        if self.size == 1:
            return rows
        dealt = np.argsort(np.arange(len(rows)) % self.size, kind="stable")
        return rows.take(dealt.argsort(), axis=0)

    def numbers(self, value: float) -> Floats:
        """One number from each rank."""
        return self.exchange(np.array([float(value)]))[0]

    @contextlib.contextmanager
    def rank_zero_first(self, wanted: bool) -> Iterator[None]:
        """If `wanted`, the others wait until rank 0 is through the block, and so find what it has prepared.

        What rank 0 refuses in the block is raised on all, or they would wait for it for ever.
        """
        if self.rank and wanted:
            self._share_refusal(None)
        try:
            yield
        except (InputError, OutputError) as error:
            if not (self.rank and wanted):
                self._share_refusal(error)
            raise
        if not (self.rank and wanted):
            self._share_refusal(None)

    def _share_refusal(self, error: Exception | None) -> None:
        if self.size > 1 and (refusal := self.comm.bcast(error)) and not error:
            raise refusal

    def hosts(self) -> tuple[str, ...]:
        """Where each rank runs."""
        host = os.environ.get("SLURMD_NODENAME") or socket.gethostname()
        return (host,) if self.size == 1 else tuple(self.comm.allgather(host))

    def library(self) -> dict[str, str]:
        """The versions of MPI and mpi4py, if they are in use."""
        if self.comm is None:
            return {}
        mpi4py = sys.modules["mpi4py"]
        return {
            "mpi4py": mpi4py.__version__,
            "mpi": " ".join(mpi4py.MPI.Get_library_version().split("\n")[0].split()),
        }

    def abort(self, status: int) -> None:
        """End every rank, since the others would wait for this one for ever."""
        if self.size > 1:
            self.comm.Abort(status)
