"""The planner's job on the made-up district, and what fairness over people costs."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import semihpc
from benchmarks.common import ROOT, SEMIHPC, instance_of, median_seconds, table
from benchmarks.processes import run

EXAMPLE = ROOT / "examples/district/exampleshire.yaml"


def whole_plan() -> str:
    with tempfile.TemporaryDirectory() as folder:
        site = partial(run, *SEMIHPC, "site", EXAMPLE, "--out", Path(folder, "plan"), SEMIHPC_CACHE_DIR=folder)
        usages = {
            "The first ever, which compiles": site(),
            "New ground": site("--ground-cache", Path(folder, "other")),
            "Ground already prepared": site(),
            "The same with `--vary none`": site("--vary", "none"),
        }
    rows = [(name, *usage, usage.seconds / usages["New ground"].seconds) for name, usage in usages.items()]
    return table("A whole `site` for Exampleshire", ("Run", "Seconds", "Peak MB", "Ratio"), rows)


def fairness() -> str:
    rows = []
    for points in (500, 5000):
        instance, sites = instance_of(points), np.random.default_rng(1).uniform(0, 10, (2_000_000 // points, 2))
        evaluate = partial(semihpc.evaluate, instance, sites)
        names = ("gini", "gini-people", "kolm-pollak")
        gini, *others = median_seconds(*(partial(evaluate, objectives=f"cost,repulsion,{name}") for name in names))
        rows.append((f"{points:,}", *(spent / gini for spent in others)))
    return table("`evaluate` with another third objective, against `gini`", ("Points", *names[1:]), rows)
