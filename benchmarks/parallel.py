"""Two ranks against one, FEMOEA's serial share and balance, and what they project for larger machines.

Run as a module under mpiexec, this file is also the ranks' program.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from typing import Any

import numpy as np

from benchmarks.common import ROOT, instance_of, medians, mpiexec, table
from semihpc.native import Floats, Ints
from semihpc.solvers.driver import run_solver
from semihpc.solvers.team import Team

NODE = 16


class WatchedTeam(Team):
    """FEMOEA's parallel part is the time from taking a share to exchanging what came of it."""

    def __init__(self, comm: Any = None) -> None:
        super().__init__(comm)
        self.parallel_seconds, self.began, self.bytes = 0.0, 0.0, 0
        self.steps: list[list[float]] = []  # each rank's evaluations

    def share(self, count: int) -> Ints:
        self.began = time.perf_counter()
        return super().share(count)

    def exchange(self, *tables: Floats) -> list[Floats]:
        self.parallel_seconds += time.perf_counter() - self.began
        received = super().exchange(*tables)
        self.bytes += sum(part.nbytes for part in received)
        self.steps.append(received[-1].tolist())
        return received


def _on_ranks(ranks: int, *arguments: object) -> Any:
    command = [*mpiexec(ranks), sys.executable, "-m", "benchmarks.parallel", *map(str, arguments)]
    polite = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"} if ranks > 2 else {}
    return json.loads(subprocess.check_output(command, cwd=ROOT, env=os.environ | polite))


def two_ranks() -> str:
    rows = []
    for algorithm, settings in (("femoea", {}), ("certified", {}), ("certified", {"epsilon": 0.001})):
        runs = [lambda n=n, a=algorithm, s=settings: _on_ranks(n, "time", a, json.dumps(s)) for n in (1, 2)]
        one, two = medians(*runs, repeats=3)
        rows.append((f"{algorithm} {settings.get('epsilon', '')}".strip(), one, two, one / two))
    return table("Two ranks against one, at 500 points", ("Solver", "1 rank, s", "2 ranks, s", "Ratio"), rows)


def _serial_share(points: int) -> float:
    team = WatchedTeam()
    front = run_solver(instance_of(points), "femoea", {}, team=team)
    return 1 - team.parallel_seconds / front.seconds


def toward_a_node() -> str:
    rows = []
    for points in (500, 5000):
        (serial,) = medians(lambda points=points: _serial_share(points), repeats=3 if points == 500 else 1)
        counted = _on_ranks(NODE, "count", points)
        steps = np.array(counted["steps"])
        overall, stepwise = steps.sum(axis=0).max() / steps.sum() * NODE, steps.max(axis=1).sum() / steps.sum() * NODE
        speed_up = 1 / (serial + (1 - serial) * stepwise / NODE)
        shares = [f"{share:.1%}" for share in (serial, overall - 1, stepwise - 1)]
        rows.append((f"{points:,}", *shares, 2 * len(steps), counted["bytes"] / 1e6, speed_up))
    heads = (
        "Points",
        "Serial share",
        "Busiest rank over the mean",
        "The same, step by step",
        "Collectives",
        "MB",
        "Projected speed-up",
    )
    return table(f"FEMOEA on {NODE} ranks", heads, rows)


def _work(task: str, *arguments: str) -> object:
    team = WatchedTeam(Team.launched().comm)
    if task == "count":
        run_solver(instance_of(int(arguments[0])), "femoea", {}, team=team)
        return {"steps": team.steps, "bytes": team.bytes} if team.rank == 0 else None
    team, instance = Team(team.comm), instance_of(500)
    runs = [run_solver(instance, arguments[0], json.loads(arguments[1]), team=team).seconds for _ in range(4)]
    return statistics.median(runs[1:]) if team.rank == 0 else None


if __name__ == "__main__" and (answer := _work(*sys.argv[1:])) is not None:
    print(json.dumps(answer))
