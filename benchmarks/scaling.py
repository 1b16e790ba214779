"""A prediction of the speed-up on up to 16 ranks, made on one core.

The ranks first run as threads, and every message is recorded. Then each rank runs alone, and receives
the recorded messages. Between two exchanges, all ranks would wait for the slowest one. Start-up, and contention for
memory and caches, are left out.
"""

import math
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import instance_of, table
from semihpc.native import Floats
from semihpc.solvers.driver import run_solver
from semihpc.solvers.mpi import Communicator

RANKS = (2, 4, 8, 16)
SECONDS_PER_HOP, BYTES_PER_SECOND = 5e-6, 5e9  # of an all-gather within a node
# The algorithm, the facilities, and the replays, of which each interval's least time counts.
CASES = {"FEMOEA": ("femoea", 1, 5), "FEMOEA, 5 facilities": ("femoea", 5, 3), "Certified": ("certified", 1, 5)}
Solve = Callable[..., Any]


class SimulatedRank(Communicator):
    """A rank that is its own MPI communicator. It times its work between the calls of `all_gather`."""

    def __init__(self, rank: int, size: int, all_gather: Callable[[Floats], Floats]) -> None:
        self.comm, self.rank, self.size, self._all_gather = self, rank, size, all_gather
        self._marks: list[float] = []

    def time(self, solve: Solve) -> Floats:
        """Solve, and return the CPU seconds of each interval between exchanges."""
        self._marks = [time.thread_time()]
        self.front = solve(comm=self)
        return np.diff([*self._marks, time.thread_time()])[::2]

    def Allgather(self, sent: Floats, received: Any) -> None:
        self._marks.append(time.thread_time())
        np.copyto(received.reshape(-1), self._all_gather(sent))
        self._marks.append(time.thread_time())

    def Allgatherv(self, sent: Floats, received: Any) -> None:
        self.Allgather(sent, received[0])

    def exchange_with(self, count: int, *tables: Floats) -> list[Any]:
        if self.size == 1:  # it sends nothing, but its intervals must be as short, to be as free of noise
            self._marks += [time.thread_time()] * 2
        return super().exchange_with(count, *tables)

    def require_same(self, task: Any) -> None:
        """All ranks are given the same task."""

    def hosts(self) -> tuple[str, ...]:
        return ()

    def library(self) -> dict[str, str]:
        return {}


def record(solve: Solve, size: int) -> list[Floats]:
    """Return the result of each all-gather."""
    messages: list[Floats] = []
    sent: dict[int, Floats] = {}
    barrier = threading.Barrier(size, lambda: messages.append(np.concatenate([sent[rank] for rank in range(size)])))

    def all_gather(rank: int, values: Floats) -> Floats:
        sent[rank] = values
        barrier.wait()
        return messages[-1]

    with ThreadPoolExecutor(size) as pool:
        list(pool.map(lambda rank: SimulatedRank(rank, size, partial(all_gather, rank)).time(solve), range(size)))
    return messages


def replay(solve: Solve, size: int, messages: list[Floats]) -> tuple[Floats, Floats]:
    """Return the seconds of each rank in each interval, and the front's values."""
    ranks = [SimulatedRank(rank, size, partial(_next_message, iter(messages))) for rank in range(size)]
    return np.array([rank.time(solve) for rank in ranks]), ranks[-1].front.f


def _next_message(messages: Any, sent: Floats) -> Floats:
    return next(messages)


def predicted_speed_up() -> str:
    rows = []
    for name, (algorithm, facilities, repeats) in CASES.items():
        solve = partial(run_solver, replace(instance_of(500), facilities=facilities), algorithm, {})
        expected, messages = solve().f, {size: record(solve, size) for size in (1, *RANKS)}
        seconds: dict[int, Floats] = {}
        for size in list(messages) * repeats:
            measured, values = replay(solve, size, messages[size])
            assert np.array_equal(values, expected)
            seconds[size] = np.minimum(seconds.get(size, measured), measured)
        alone, most = seconds[1].sum(), RANKS[-1]
        speed_ups = [alone / (seconds[size].max(axis=0).sum() + _sending(messages[size], size)) for size in RANKS]
        rows.append((name, alone, *speed_ups, f"{(seconds[most].sum() / alone - 1) / (most - 1):.1%}"))
    heads = ("Solver", "1 rank, s", *(f"{size} ranks" for size in RANKS), "Work that every rank repeats")
    return table("Predicted speed-up at 500 points", heads, rows)


def _sending(messages: list[Floats], size: int) -> float:
    return sum(SECONDS_PER_HOP * math.log2(size) + message.nbytes / BYTES_PER_SECOND for message in messages)
