"""The `site` command, which makes a plan."""

import logging
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from semihpc.cli.console import failing_together, print_result
from semihpc.cli.options import (
    INSTANCE_FLAGS,
    PLAN_FLAGS,
    SOLVER_FLAGS,
    Algorithm,
    ExpectRanks,
    GroundCache,
    InstancePath,
    Plugins,
    flags,
)

log = logging.getLogger(__name__)


@flags("keys", [*PLAN_FLAGS, *INSTANCE_FLAGS])
@flags("settings", SOLVER_FLAGS)
def site(
    path: InstancePath,
    *,
    out: Annotated[Path, typer.Option(help="The folder for report.html, the tables and plan.gpkg.")] = Path("plan"),
    algorithm: Algorithm = None,
    seed: Annotated[int | None, typer.Option(help="The seed of a heuristic.  [default: 1]")] = None,
    plugin: Plugins = None,
    ground_cache: GroundCache = None,
    expect_ranks: ExpectRanks = None,
    settings: dict[str, Any],
    keys: dict[str, Any],
) -> None:
    """Make a plan that proposes a site.

    The plan has a map, alternative areas and a sensitivity analysis. For example:
    `semihpc site towns.xlsx --objection-km 2 10 --forbidden parks.gpkg --out plan`
    """
    from semihpc.loading.plugins import load_plugins
    from semihpc.loading.survey import MissingObjectionCurve
    from semihpc.parallel import on_all_cores
    from semihpc.siting.job import make_plan
    from semihpc.siting.request import PlanRequest
    from semihpc.solvers.mpi import Communicator

    comm = Communicator.launched(expect_ranks)
    with failing_together(comm), on_all_cores(comm.size == 1):
        comm.require_same({"--out": str(out), "--weights": keys.get("weights"), "--swings": keys.get("swings")})
        load_plugins(plugin)
        try:
            plan = make_plan(PlanRequest.of(path, keys, settings, algorithm, seed), out, ground_cache, comm)
        except MissingObjectionCurve:
            if comm.size > 1 or not sys.stdin or not sys.stdin.isatty():
                raise
            request = PlanRequest.of(path, keys | _ask_for_curve(), settings, algorithm, seed)
            plan = make_plan(request, out, ground_cache, comm)
        if comm.rank == 0:
            print_result(plan.summary + "\n")
            log.info(f"Open {out / 'report.html'} for the map.")


def _ask_for_curve() -> dict[str, Any]:
    log.info("How far do objections reach? Give two distances, or `landfill` for the values of a survey in Murcia.")
    while True:
        try:
            near = typer.prompt("Nearly everyone objects within (km)", err=True).strip().lower()
            if near == "landfill":
                return {"preset": near}
            far = typer.prompt("Nearly no one objects beyond (km)", err=True)
            distances = [float(answer.replace(",", ".")) for answer in (near, far)]
            if 0 <= distances[0] < distances[1]:
                return {"objection_km": distances}
        except ValueError:
            pass
        log.info("Please give two numbers, the second greater than the first.")
