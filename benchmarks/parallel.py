"""Two ranks against one.

Run as a module under mpiexec, this file is also the ranks' program.
"""

import json
import subprocess
import sys
import time
from dataclasses import replace
from functools import partial
from typing import Any

from benchmarks.common import ROOT, instance_of, medians, mpiexec, table
from semihpc.solvers.driver import run_solver
from semihpc.solvers.mpi import Communicator


def _on_two_ranks(*arguments: object) -> Any:
    command = [*mpiexec(2), sys.executable, "-m", "benchmarks.parallel", *map(str, arguments)]
    return json.loads(subprocess.check_output(command, cwd=ROOT))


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
        one, two, apart = _on_two_ranks(algorithm, json.dumps(settings), facilities)
        rows.append((name, one, two, one / two, 2 * one / apart))
    heads = ("Solver", "1 rank, s", "2 ranks, s", "Ratio", "Two separate runs at once")
    return table("Two ranks against one, at 500 points", heads, rows)


def _work(*arguments: str) -> object:
    comm = Communicator.launched()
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
