"""Two ranks against one, FEMOEA's serial share and balance, and what they project for larger machines.

Run as a module under mpiexec, this file is also the ranks' program.
"""

import json
import os
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.common import ROOT, instance_of, medians, mpiexec, table
from semihpc.native import Floats, Ints
from semihpc.solvers.driver import run_solver
from semihpc.solvers.mpi import Communicator

NODE = 16


class WatchedTeam(Communicator):
    """FEMOEA's serial part is the CPU time from an exchange until the next share is taken."""

    def __init__(self, comm: Any = None) -> None:
        super().__init__(comm)
        self.serial_seconds, self.since, self.bytes = 0.0, time.thread_time(), 0
        self.steps: list[list[float]] = []  # each rank's evaluations

    def share(self, count: int) -> Ints:
        self.serial_seconds += time.thread_time() - self.since
        return super().share(count)

    def exchange(self, *tables: Floats) -> list[Floats]:
        received = super().exchange(*tables)
        self.since = time.thread_time()
        self.bytes += sum(part.nbytes for part in received)
        self.steps.append(received[-1].tolist())
        return received


def _on_ranks(ranks: int, *arguments: object) -> Any:
    command = [*mpiexec(ranks), sys.executable, "-m", "benchmarks.parallel", *map(str, arguments)]
    polite = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} if ranks > 2 else {}
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | polite))


def two_ranks() -> str:
    rows = []
    cases = {
        "femoea": ("femoea", {}, 1),
        "certified": ("certified", {}, 1),
        "certified 0.001": ("certified", {"epsilon": 0.001}, 1),
        "femoea, 2 facilities": ("femoea", {}, 2),
        "femoea, 5 facilities": ("femoea", {}, 5),
    }
    for name, (algorithm, settings, facilities) in cases.items():
        one, two, apart = _on_ranks(2, "time", algorithm, json.dumps(settings), facilities)
        rows.append((name, one, two, one / two, 2 * one / apart))
    heads = ("Solver", "1 rank, s", "2 ranks, s", "Ratio", "Two separate runs at once")
    return table("Two ranks against one, at 500 points", heads, rows)


def toward_a_node() -> str:
    rows = []
    for points, repeats in ((500, 5), (5000, 1)):
        instance, runs = instance_of(points), []
        run_solver(instance, "femoea", {"levels": 1})
        for _ in range(repeats):
            comm = WatchedTeam()
            runs.append((run_solver(instance, "femoea", {}, comm=comm).seconds, comm.serial_seconds))
        whole, serial = np.median(runs, axis=0).tolist()
        counted = _on_ranks(NODE, "count", points)
        steps = np.array(counted["steps"]) / np.sum(counted["steps"]) * NODE
        overall, stepwise = steps.sum(axis=0).max(), steps.max(axis=1).sum()
        speed_up = whole / (max(serial, counted["serial"]) + (whole - serial) * stepwise / NODE)
        shares = [f"{share:.1%}" for share in (serial / whole, counted["serial"] / whole, overall - 1, stepwise - 1)]
        rows.append((f"{points:,}", *shares, 2 * len(steps), counted["bytes"] / 1e6, speed_up))
    serial_heads = ("Serial share", f"The same, timed among {NODE} ranks")
    balance_heads = ("Busiest rank over the mean", "The same, step by step")
    heads = ("Points", *serial_heads, *balance_heads, "Collectives", "MB", "Projected speed-up")
    return table(f"FEMOEA on {NODE} ranks", heads, rows)


def _work(task: str, *arguments: str) -> object:
    comm = Communicator.launched()
    if task == "count":
        instance = instance_of(int(arguments[0]))
        run_solver(instance, "femoea", {"levels": 1}, comm=comm)
        watched = WatchedTeam(comm.comm)
        run_solver(instance, "femoea", {}, comm=watched)
        return (
            {"steps": watched.steps, "bytes": watched.bytes, "serial": watched.serial_seconds}
            if comm.rank == 0
            else None
        )
    instance, settings = replace(instance_of(500), facilities=int(arguments[2])), json.loads(arguments[1])

    def timed(working: int, together: bool) -> float:
        solve = partial(run_solver, instance, arguments[0], settings, comm=comm if together else None)
        spent = solve().seconds if comm.rank < working else 0.0
        request = comm.comm.Ibarrier()
        while not request.Test():  # an idle rank must not spin, or one rank would look slower than it is
            time.sleep(0.01)
        return comm.numbers(spent).max()

    repeats = 5 if instance.is_single_facility else 3  # a run over layouts is longer
    times = medians(partial(timed, 1, False), partial(timed, 2, True), partial(timed, 2, False), repeats=repeats)
    return times if comm.rank == 0 else None


if __name__ == "__main__" and (answer := _work(*sys.argv[1:])) is not None:
    print(json.dumps(answer))
