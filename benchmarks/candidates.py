"""The choice among candidates: time to a proof against HiGHS and spopt, and the gap on a large region."""

import contextlib
import math
import multiprocessing
import os
import queue
import signal
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import block_array, diags_array, eye_array, kron

import semihpc
from benchmarks.common import ROOT, table
from semihpc.native import Floats
from semihpc.solvers.precompile import precompile_discrete

PEERS_SECONDS = 120
COST_ALONE: dict[str, Any] = {"objectives": "cost", "tonnes": "tonnes"}


class Generated(NamedTuple):
    points: Floats
    amounts: Floats
    sites: Floats
    capacities: Floats
    fixed_costs: Floats

    @classmethod
    def of(cls, points: int, candidates: int, ratio: float, seed: int = 1) -> "Generated":
        """Follow Cornuéjols, Sridharan and Thizy (1991). `ratio` is that of all capacity to all demand."""
        rng = np.random.default_rng(seed)
        xy, sites = 10 * rng.random((points, 2)), 10 * rng.random((candidates, 2))
        amounts, sizes = rng.uniform(5, 35, points), rng.uniform(10, 160, candidates)
        fixed_costs = rng.uniform(0, 90, candidates) + rng.uniform(100, 110, candidates) * np.sqrt(sizes)
        return cls(xy, amounts, sites, sizes * ratio * amounts.sum() / sizes.sum(), fixed_costs)

    @property
    def km(self) -> Floats:
        return np.linalg.norm(self.points[:, None] - self.sites, axis=2)

    def solve(self, facilities: int | str, has_terms: bool) -> float:
        """Load it from DataFrames, as a user would, and return the proved cost."""
        points = pd.DataFrame({"x": self.points[:, 0], "y": self.points[:, 1], "tonnes": self.amounts})
        sites = pd.DataFrame({"x": self.sites[:, 0], "y": self.sites[:, 1]})
        sites = sites.assign(capacity=self.capacities, fixed_cost=self.fixed_costs) if has_terms else sites
        front = semihpc.solve(semihpc.load_instance(points, candidates=sites, facilities=facilities, **COST_ALONE))
        assert front.is_complete
        return float(front.f[0, 0])


def _timed(function: Callable[..., float], *arguments: Any) -> tuple[float, float]:
    started = time.perf_counter()
    return function(*arguments), time.perf_counter() - started


def by_highs(case: Generated) -> float:
    """Solve the usual strong formulation, to HiGHS's default gap of 1e-4. NaN if it runs out of time."""
    n, m = case.km.shape
    rows = block_array(
        [
            [kron(eye_array(n), np.ones((1, m))), None],
            [kron(case.amounts[None], eye_array(m)), -diags_array(case.capacities)],
            [eye_array(n * m), -kron(np.ones((n, 1)), eye_array(m))],
        ]
    )
    at_least, at_most = np.full(n + m + n * m, -np.inf), np.zeros(n + m + n * m)
    at_least[:n] = at_most[:n] = 1
    result = milp(
        np.append(case.km * case.amounts[:, None], case.fixed_costs),
        constraints=LinearConstraint(rows, at_least, at_most),
        integrality=np.append(np.zeros(n * m), np.ones(m)),
        bounds=Bounds(0, 1),
        options={"time_limit": PEERS_SECONDS},
    )
    return result.fun if result.status == 0 else math.nan


def _solve_by_spopt(case: Generated, facilities: int, results: Any) -> None:
    import pulp
    from spopt.locate import PMedian

    os.setpgrp()
    results.put("imported")
    model = PMedian.from_cost_matrix(case.km, case.amounts, p_facilities=facilities)
    model.problem.solve(pulp.PULP_CBC_CMD(msg=False))
    results.put(model.problem.objective.value())


def _by_spopt(case: Generated, facilities: int) -> tuple[float, float]:
    """Time spopt's p-median model with CBC. CBC overruns its own time limit, so its process group is killed."""
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    process = context.Process(target=_solve_by_spopt, args=(case, facilities, results))
    process.start()
    results.get(timeout=PEERS_SECONDS)
    try:
        return _timed(results.get, True, PEERS_SECONDS)
    except queue.Empty:
        return math.nan, PEERS_SECONDS
    finally:
        assert process.pid
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.join()


def _row(label: str, ours: tuple[float, float], theirs: tuple[float, float]) -> list[str]:
    is_solved = not math.isnan(theirs[0])
    assert not is_solved or ours[0] * (1 - 1e-9) <= theirs[0] <= ours[0] * (1 + 2e-4), (ours, theirs)
    more = "" if is_solved else "over "
    return [label, f"{ours[0]:,.2f}", f"{ours[1]:.2f}", f"{more}{theirs[1]:.1f}", f"{more}{theirs[1] / ours[1]:,.0f}×"]


def against_highs() -> str:
    precompile_discrete()
    Generated.of(40, 10, 3).solve("any", has_terms=True)
    rows = []
    for points, candidates, ratio in ((400, 80, 1.5), (400, 80, 3), (400, 80, 5), (400, 80, 10), (700, 100, 5)):
        case = Generated.of(points, candidates, ratio)
        rows.append(
            _row(f"{points} × {candidates}, {ratio:g}", _timed(case.solve, "any", True), _timed(by_highs, case))
        )
    return table(
        "Time to a proof with capacities",
        ["Points × candidates, capacity over demand", "Cost", "semihpc, s", "HiGHS, s", "Ratio"],
        rows,
    )


def against_spopt() -> str:
    precompile_discrete()
    Generated.of(40, 10, 3).solve(2, has_terms=False)
    case = Generated.of(1000, 500, 1)
    row = _row("1,000 × 500, 5", _timed(case.solve, 5, False), _by_spopt(case, 5))
    return table(
        "Time to a proof of the p-median",
        ["Points × candidates, facilities", "Cost", "semihpc, s", "spopt, s", "Ratio"],
        [row],
    )


def against_the_plane() -> str:
    """Time whole plans for 1 to 5 facilities in the example district, each with nothing cached but compiled code."""
    district = ROOT / "examples/district"
    keys: dict[str, Any] = {"region": district / "border.geojson", "roads": district / "roads.geojson", "vary": []}
    keys |= {"objection_km": (0.2, 1.5), "tonnes_per_person": 0.35, "facilities": "1..5"}
    priced = {"candidate_spacing_km": 1.75, "capacity": 15_000, "fixed_cost": 100_000}
    with tempfile.TemporaryDirectory() as folder:

        def plan(name: str, **more: Any) -> tuple[semihpc.Plan, float]:
            started = time.perf_counter()
            made = semihpc.site(
                district / "people.tif", Path(folder, name), ground_cache=Path(folder, name, "cache"), **keys | more
            )
            return made, time.perf_counter() - started

        plan("compiling", **priced, facilities=2)
        plan("compiling too", facilities="1..2", size=10, max_evaluations=1000)
        (choice, ours), (_, theirs) = plan("choice", **priced), plan("plane")
    assert choice.instance.candidates
    row = [
        len(choice.instance.candidates.names),
        f"{choice.gap:.0e}",
        f"{ours:.1f}",
        f"{theirs:.1f}",
        f"{theirs / ours:.0f}×",
    ]
    heads = ["Candidates", "Gap", "Among candidates, s", "In the plane, s", "Ratio"]
    return table("A plan for 1 to 5 facilities, with objectors", heads, [row])


def _region() -> pd.DataFrame:
    """Return the inhabited cells of 1 km in 100 × 100 km, with towns of Zipf's sizes and scattered homes."""
    rng = np.random.default_rng(1)
    towns, sizes = 100 * rng.random((60, 2)), 350_000 / np.arange(1, 61)
    homes = [rng.normal(town, 1 + size**0.5 / 150, (int(size / 5), 2)) for town, size in zip(towns, sizes, strict=True)]
    xy = np.vstack([*homes, 100 * rng.random((5000, 2))])
    cells, households = np.unique(np.floor(xy[((xy > 0) & (xy < 100)).all(axis=1)]), axis=0, return_counts=True)
    return pd.DataFrame({"x": cells[:, 0] + 0.5, "y": cells[:, 1] + 0.5, "tonnes": 2.25 * households})


def large_region() -> str:
    precompile_discrete()
    points, rows = _region(), []
    for capacity in (40_000, 100_000):
        keys: dict[str, Any] = {"facilities": "any", "capacity": capacity, "fixed_cost": 10 * capacity, **COST_ALONE}
        instance = semihpc.load_instance(points, bounds=(0, 0, 100, 100), candidate_spacing_km=3.15, **keys)
        front = semihpc.solve(instance)
        assert instance.candidates and front.lower_bound
        size, gap = f"{len(points):,} × {len(instance.candidates.names):,}", 1 - front.lower_bound / front.f[0, 0]
        rows.append([size, f"{capacity:,}", str(front.facilities), f"{gap:.2%}", f"{front.seconds:.0f}"])
    heads = ["Points × candidates", "Capacity", "Facilities", "Gap", "Seconds"]
    return table("A large region, with any number of facilities", heads, rows)
