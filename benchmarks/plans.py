"""The planner's job on a made-up district, and what fairness over people costs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import semihpc
from benchmarks.common import SEMIHPC, instance_of, median_seconds, table
from benchmarks.district import write_district
from benchmarks.processes import Usage, run


def whole_plan() -> str:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        coarse, fine = write_district(folder)

        def site(plan: Path, cores: str, ground: str, *options: object) -> Usage:
            kept = ["--out", folder / "plan", "--ground-cache", folder / ground]
            return run("taskset", "-c", cores, *SEMIHPC, "site", plan, *kept, *options)

        for plan in (coarse, fine):  # compile
            site(plan, "0,1", "warm", "--vary", "none", "--epsilon", 0.1)
        usages = {
            "People at 1 km, two cores": site(coarse, "0,1", "a"),
            "People at 1 km, one core": site(coarse, "0", "b"),
            "People at 100 m, two cores": site(fine, "0,1", "c"),
            "People at 100 m, one core": site(fine, "0", "d"),
            "People at 1 km, two cores, again with another curve": site(coarse, "0,1", "a", "--reach", 1.1),
            "People at 1 km, two cores, again with other weights": site(coarse, "0,1", "a", "--weights", "cost=2"),
        }
    first = next(iter(usages.values())).seconds
    rows = [(name, *usage, usage.seconds / first) for name, usage in usages.items()]
    return table("A whole `site`", ("Run", "Seconds", "Peak MB of one process", "Against the first"), rows)


def fairness() -> str:
    rows = []
    for points in (500, 5000):
        instance, sites = instance_of(points), np.random.default_rng(1).uniform(0, 10, (2_000_000 // points, 2))
        evaluate = partial(semihpc.evaluate, instance, sites)
        names = ("gini", "gini-people", "kolm-pollak")
        gini, *others = median_seconds(*(partial(evaluate, objectives=f"cost,repulsion,{name}") for name in names))
        rows.append((f"{points:,}", *(spent / gini for spent in others)))
    return table("`evaluate` with another third objective, against `gini`", ("Points", *names[1:]), rows)
