"""The planner's commands: `draft` writes an instance file, and `site` makes a plan."""

import logging
import shlex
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


def draft(
    extract: Annotated[Path, typer.Argument(metavar="EXTRACT", help="An OpenStreetMap extract, such as a .osm.pbf.")],
    *,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The new .yaml file. An existing one is not overwritten.")],
    region: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="An administrative boundary. Repeatable.  [default: the one that holds all others]"
        ),
    ] = None,
    admin_level: Annotated[int | None, typer.Option(help="Its admin_level, if several have that name.")] = None,
    bounds: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="WEST SOUTH EAST NORTH", help="A rectangle to search, in degrees."),
    ] = None,
    points: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The people.  [default: the extract's settlements]")
    ] = None,
    elevation: Annotated[Path | None, typer.Option(metavar="FILE", help="Elevations, to rule out steep land.")] = None,
    rules: Annotated[str, typer.Option(metavar="usual|india-2016", help="Whose distances to start with.")] = "usual",
    ground_cache: GroundCache = None,
) -> None:
    """Write a commented instance file from an OpenStreetMap extract.

    It has the region, people, roads, and a rule for each kind of thing that the extract has there. For example:
    `semihpc draft andorra.osm.pbf --region Andorra --out andorra.yaml`
    """
    from semihpc.errors import requires_gis
    from semihpc.parallel import on_all_cores

    with requires_gis("drafting"):
        from semihpc.loading.draft import write_draft
    with on_all_cores():
        write_draft(
            extract,
            out,
            regions=region or (),
            admin_level=admin_level,
            bounds=bounds,
            points=points,
            elevation=elevation,
            rules=rules,
            cache_dir=ground_cache,
        )
    log.info(f"Wrote {out}. Read and edit it, and then run: semihpc site {shlex.quote(str(out))}")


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
