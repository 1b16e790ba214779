"""Detect the launcher, start MPI, and exchange arrays between the ranks of a run.

The launcher is identified from the environment before MPI is loaded, because MPI ends the process if it does not
support the launcher's protocol. Each rank holds the whole state of a run, and does a share of each step.
"""

import contextlib
import functools
import heapq
import os
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from semihpc.errors import InputError, OutputError
from semihpc.native import Floats, Ints, Mask

# The process-management protocols of launchers. Open MPI's own works only with Open MPI.
PMI, PMIX, OPEN_MPI, NO_PROTOCOL = "PMI", "PMIx", "Open MPI", ""
UNKNOWN = "the launcher"  # if there is one at all
Item = TypeVar("Item")
Result = TypeVar("Result")


class Launch(NamedTuple):
    launcher: str
    copies: int | None  # a lower bound on the number of processes; None if the launcher does not say
    protocol: str


def this_launch() -> Launch:
    """Identify the innermost launcher: `mpiexec` may run within `srun`, and then inherits its variables."""
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        return Launch("Open MPI's mpiexec", _number("OMPI_COMM_WORLD_SIZE"), OPEN_MPI)
    if "MPI_LOCALNRANKS" in os.environ:
        if "PMI_PORT" in os.environ:  # then only the copies on this node are counted
            here = _number("MPI_LOCALNRANKS")
            return Launch("MPICH's mpiexec", here if here > 1 else None, PMI)
        return Launch("MPICH's mpiexec", max(_number("PMI_SIZE"), _number("MPI_LOCALNRANKS")), PMI)
    if _is_in_srun_shell():
        return Launch("a shell", 1, NO_PROTOCOL)
    protocol = PMI if {"PMI_FD", "PMI_PORT"} & os.environ.keys() else PMIX if "PMIX_RANK" in os.environ else NO_PROTOCOL
    if "SLURM_STEP_NUM_TASKS" in os.environ:
        return Launch("srun", max(_number("SLURM_STEP_NUM_TASKS"), _number("PMI_SIZE")), protocol)
    if "PMI_SIZE" in os.environ:
        return Launch(UNKNOWN, _number("PMI_SIZE"), protocol)
    return Launch(UNKNOWN, None if protocol else 1, protocol)


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else 1


def _is_in_srun_shell() -> bool:
    """Test for a command typed into `srun --pty bash`, which inherits the step's size but runs alone.

    Such a shell gives each command its own process group, which a task of the step does not have.
    """
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    with contextlib.suppress(KeyError, ValueError, OSError):
        return os.getpgid(int(os.environ["SLURM_TASK_PID"])) != os.getpgrp()
    return True


def load_mpi() -> Any:
    """Import mpi4py's `MPI` without initialising it. Raises InputError if there is no MPI library."""
    import mpi4py

    mpi4py.rc.initialize, mpi4py.rc.finalize = False, True
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"MPI cannot be loaded ({reason}); load your site's MPI or install mpich") from None
    return MPI


def srun_option() -> str:
    """Return the `--mpi` option of srun that the MPI library most likely supports."""
    return "--mpi=pmix" if load_mpi().get_vendor()[0] == "Open MPI" else "--mpi=pmi2"


def how_to_launch() -> str:
    return f"Use `srun {srun_option()}`, or the mpiexec of the MPI that mpi4py loads ({load_mpi().get_vendor()[0]})"


def world(launch: Launch) -> Any:
    """Initialise MPI and return COMM_WORLD. Raises InputError if the library does not support this launcher."""
    mpi = load_mpi()
    if not mpi.Is_initialized():
        if _is_incompatible(launch, mpi):
            copies = f"{launch.copies} separate copies" if launch.copies else "separate copies"
            raise InputError(f"{launch.launcher} started {copies}, which this MPI cannot join. {how_to_launch()}")
        if launch.protocol == PMI:  # or MPICH would use the PMIx of the `srun` in which its own mpiexec was started
            for name in [name for name in os.environ if name.startswith("PMIX_")]:
                del os.environ[name]
        mpi.Init_thread()
    return mpi.COMM_WORLD


def _is_incompatible(launch: Launch, mpi: Any) -> bool:
    """Test whether the library is known not to support the launcher. A vendor's MPI may, so it is allowed to try."""
    vendor = mpi.get_vendor()[0]
    if vendor == "MPICH" and "CRAY" not in mpi.Get_library_version():
        return launch.protocol in (PMIX, OPEN_MPI) and "libpmix" not in _loaded_libraries()
    if vendor == "Open MPI" and launch.launcher == "srun":
        return launch.protocol in (PMI, NO_PROTOCOL) and not _open_mpi_has_pmi()
    return False


def _loaded_libraries() -> str:
    maps = Path("/proc/self/maps")
    return maps.read_text(errors="replace") if maps.exists() else ""


def _open_mpi_has_pmi() -> bool:
    """Test whether Open MPI was built with PMI, as was possible up to version 4. Without `ompi_info`, assume so."""
    if not shutil.which("ompi_info"):
        return True
    components = subprocess.run(["ompi_info", "--parsable"], capture_output=True, text=True, errors="replace").stdout
    return any(f"mca:pmix:{name}:" in components for name in ("s1", "s2", "cray"))


@functools.lru_cache(maxsize=16)
def _places_when_gathered(count: int, ranks: int) -> Ints:
    return np.argsort(np.arange(count) % ranks, kind="stable").argsort()


class Communicator:
    """A wrapper of an mpi4py communicator. Without one, it stands for this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    @classmethod
    def launched(cls, expected: int | None = None) -> "Communicator":
        """Return the communicator of the ranks that a launcher started. For a single process, MPI is not loaded.

        If one rank is `expected`, each process that the launcher started works alone. Raises InputError if their
        number is another than `expected`, or if they are independent copies.
        """
        launch = this_launch()
        if expected == 1 or (launch.copies == 1 and expected is None):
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
        """Return this rank's indices, round-robin. Neighbouring items cost about the same, so the load is even."""
        return np.arange(self.rank, count, self.size)

    def assign(self, work: Ints) -> Ints:
        """Return a rank for each of these tasks: the longest first, each to the rank that has the least work so far."""
        owners, loads = np.zeros(len(work), dtype=np.int64), [(0, rank) for rank in range(self.size)]
        for task, amount in sorted(enumerate(work.tolist()), key=lambda pair: -pair[1]):
            load, rank = loads[0]
            heapq.heapreplace(loads, (load + amount, rank))
            owners[task] = rank
        return owners

    def part(self, rows: Floats) -> Floats:
        """Return a copy of this rank's rows, as `share` assigns them."""
        return rows[self.rank :: self.size].copy()

    def exchange(self, *tables: Floats) -> list[Floats]:
        """All-gather each table's rows, in rank order."""
        return self.exchange_with(0, *tables)[1:]

    def exchange_with(self, count: int, *tables: Floats) -> list[Any]:
        """Like `exchange`, but each rank's `count` comes first. It is sent with the tables' sizes."""
        if self.size == 1:
            return [np.array([count]), *tables]
        header = np.empty((self.size, 1 + len(tables)), dtype=np.int64)
        self.comm.Allgather(np.array([count, *(table.size for table in tables)], dtype=np.int64), header)
        gathered = [header[:, 0]]
        for table, sizes in zip(tables, header.T[1:].tolist(), strict=True):
            received = np.empty(sum(sizes))
            if len(received):
                self.comm.Allgatherv(np.ascontiguousarray(table, dtype=float).ravel(), [received, sizes])
            gathered.append(received.reshape(-1, *table.shape[1:]))
        return gathered

    def restore_order(self, rows: Floats) -> Floats:
        """Restore the original order of rows that were distributed by `share` and gathered by `exchange`."""
        return rows if self.size == 1 else rows.take(_places_when_gathered(len(rows), self.size), axis=0)

    def mask(self, test: Callable[[Floats], Mask], rows: Floats) -> Mask:
        """Return `test(rows)` on every rank. Each tests one slice of the rows."""
        if self.size == 1:
            return test(rows)
        each = -(-len(rows) // self.size)
        mine, sent = rows[self.rank * each :][:each], np.zeros(each, dtype=np.uint8)
        sent[: len(mine)] = test(mine)
        received = np.empty(each * self.size, dtype=np.uint8)
        self.comm.Allgather(sent, received)
        return received[: len(rows)].view(bool)

    def map(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply a function to each item on one of the ranks, and return all results on every rank, in order."""
        if self.size == 1:
            return list(map(function, items))
        by_rank = self.comm.allgather(list(map(function, items[self.rank :: self.size])))
        return [by_rank[position % self.size][position // self.size] for position in range(len(items))]

    def numbers(self, value: float) -> Floats:
        """All-gather one number from each rank."""
        return self.exchange(np.array([float(value)]))[0]

    def require_same(self, task: Mapping[str, Any]) -> None:
        """Raise InputError on every rank unless all have the same `task`. Its keys name its values in the message."""
        if self.size == 1:
            return
        first, *others = self.comm.allgather(dict(task))
        for rank, other in enumerate(others, start=1):
            for name in first | other:
                if first.get(name) != other.get(name):
                    raise InputError(
                        f"the ranks differ in their {name}: rank 0 has {first.get(name)!s:.100}, and rank {rank} has "
                        f"{other.get(name)!s:.100}. Ranks share one run, so they must agree on it. To let each run "
                        "alone, give --expect-ranks 1, or in Python no `comm`"
                    )

    @contextlib.contextmanager
    def rank_zero_first(self, wanted: bool) -> Iterator[None]:
        """If `wanted`, make the other ranks wait until rank 0 has run the block, so they find what it has prepared.

        An InputError or OutputError of rank 0 in the block is raised on all ranks, or they would wait for ever.
        """
        if self.rank and wanted:
            self._broadcast_error(None)
        try:
            yield
        except (InputError, OutputError) as error:
            if not (self.rank and wanted):
                self._broadcast_error(error)
            raise
        if not (self.rank and wanted):
            self._broadcast_error(None)

    def _broadcast_error(self, error: Exception | None) -> None:
        if self.size > 1 and (raised := self.comm.bcast(error)) and not error:
            raise raised

    def hosts(self) -> tuple[str, ...]:
        """Return the host name of each rank."""
        host = os.environ.get("SLURMD_NODENAME") or socket.gethostname()
        return (host,) if self.size == 1 else tuple(self.comm.allgather(host))

    def library(self) -> dict[str, str]:
        """Return the versions of MPI and mpi4py, if they are in use."""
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
