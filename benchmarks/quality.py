"""How good the fronts are, over all 30 instances."""

import moocore
import numpy as np

import semihpc
from benchmarks.common import SIZES, instance_of, table
from semihpc.pareto.indicators import ReferenceFront

GRID = np.stack(np.meshgrid(*[np.linspace(0, 10, 1001)] * 2), axis=-1).reshape(-1, 2)


def front_quality() -> str:
    shares = []
    for instance in (instance_of(points, number) for points in SIZES for number in range(1, 11)):
        on_grid = moocore.filter_dominated(semihpc.evaluate(instance, GRID))
        subset = semihpc.solve(instance, "certified")
        assert subset.certificate is not None and subset.stop_reason == "certified"
        grid = ReferenceFront(on_grid, np.ptp(on_grid, axis=0))
        dense = ReferenceFront(subset.certificate.dense_f, subset.certificate.scale)
        femoea = [semihpc.solve(instance, "femoea", seed=seed).f for seed in range(1, 6)]
        subset_share, theirs = dense.share(subset.f), np.mean(list(map(dense.share, femoea)))
        shares.append((np.mean(list(map(grid.share, femoea))), subset_share, subset_share - theirs))
    names = (
        "FEMOEA (mean of 5 runs), of a 1001 × 1001 grid's front",
        "The certified 300 sites, of the dense front",
        "Their lead over FEMOEA's mean",
    )
    columns = zip(names, np.mean(shares, axis=0), np.min(shares, axis=0), strict=True)
    return table(
        "Shares of hypervolume", ("What", "Mean", "Least"), [(n, f"{a:.2%}", f"{b:.2%}") for n, a, b in columns]
    )
