"""Calling every kernel once, which compiles it or loads it from the cache."""

from dataclasses import replace

from semihpc.model.generator import generate
from semihpc.model.region import Region
from semihpc.solvers.driver import run_solver


def warm_up() -> None:
    instance = replace(generate(5), region=Region((0, 0, 10, 10), buffers=[(5, 5, 5, 5, 3)]))
    run_solver(instance, "femoea", {"size": 20, "levels": 1})
    run_solver(instance, "moead", {"size": 20, "max_evaluations": 40})
    run_solver(instance, "certified", {"size": 3, "epsilon": 0.05})
