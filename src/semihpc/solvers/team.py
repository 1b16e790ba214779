"""The ranks that work on one run. Each holds the whole state, does a share of a step, and exchanges arrays."""

import contextlib
import os
import socket
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from semihpc.errors import InputError, OutputError
from semihpc.native import Floats, Ints
from semihpc.solvers.launchers import UNKNOWN, this_launch
from semihpc.solvers.mpi import how_to_launch, world


class Team:
    """The ranks of an mpi4py communicator, or without one, this process alone."""

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    @classmethod
    def launched(cls, expected: int | None = None) -> "Team":
        """The ranks that a launcher started. MPI is not even loaded if there is just one.

        Raises InputError if they are not `expected` many, or are copies that know nothing of each other.
        """
        launch = this_launch()
        if launch.copies == 1 and expected in (None, 1):
            return cls()
        is_surely_alone = launch.copies == 1 and launch.launcher != UNKNOWN
        team = cls() if is_surely_alone else cls(world(launch))
        wanted = expected or max(launch.copies or 1, team.size)
        if team.size != wanted:
            raise InputError(
                f"expected {wanted} MPI ranks, but this process is one of {team.size}. "
                f"Did the launcher start separate copies? {how_to_launch()}"
            )
        return team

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
