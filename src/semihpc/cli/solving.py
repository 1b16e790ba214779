"""The commands that take an instance: site, solve and evaluate."""

import logging
import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import semihpc
from semihpc.cli.console import failing_together
from semihpc.cli.options import (
    INSTANCE_FLAGS,
    PAPER,
    SOLVER_FLAGS,
    Algorithm,
    InstancePath,
    Objectives,
    Seed,
    flags,
)
from semihpc.errors import InputError

log = logging.getLogger(__name__)


@flags("keys", INSTANCE_FLAGS)
def evaluate(
    path: InstancePath,
    *,
    sites: Annotated[Path | None, typer.Option(help="A table of sites: x,y or lon,lat.")] = None,
    at: Annotated[tuple[float, float] | None, typer.Option(metavar="X Y", help="Or one site.")] = None,
    objectives: Objectives = PAPER,
    keys: dict[str, Any],
) -> None:
    """Print the objectives at given sites, as CSV."""
    from semihpc.io.instance_keys import InstanceKeys
    from semihpc.io.sites import as_csv, read_sites, site_columns
    from semihpc.model.objectives import checked_objectives
    from semihpc.model.problem import checked_sites

    if (sites is None) == (at is None):
        raise InputError("give either --sites FILE or --at X Y")
    names, instance = checked_objectives(objectives), semihpc.load_instance(path, **keys)
    frame = instance.frame
    x = (
        read_sites(sites, frame, InstanceKeys.read(path, keys).for_other_table("sites"))[0]
        if sites
        else checked_sites(at or ())
    )
    values = semihpc.evaluate(instance, x, objectives=names)
    print(
        as_csv(site_columns(frame.columns, x, names, values, instance.region.contains(frame.to_plane(x)))),
        end="",
    )


@flags("keys", INSTANCE_FLAGS)
@flags("settings", SOLVER_FLAGS)
def solve(
    path: InstancePath,
    *,
    algorithm: Algorithm = "certified",
    out: Annotated[Path | None, typer.Option(help="A .h5, .csv or .geojson file. Without it, CSV is printed.")] = None,
    seed: Seed = 1,
    objectives: Objectives = PAPER,
    checkpoint: Annotated[
        Path | None,
        typer.Option(help="Save here now and then and on SIGTERM, and go on from here if it exists."),
    ] = None,
    checkpoint_seconds: Annotated[float, typer.Option(help="Between checkpoints.")] = 60,
    budget_from: Annotated[
        list[Path] | None,
        typer.Option(help="Use the mean evaluations of these run files, up to --max-evaluations. Repeatable."),
    ] = None,
    expect_ranks: Annotated[int | None, typer.Option(min=1, help="Refuse to run on any other number of ranks.")] = None,
    plugin: Annotated[list[Path] | None, typer.Option(help="A Python file that registers a solver.")] = None,
    settings: dict[str, Any],
    keys: dict[str, Any],
) -> None:
    """Find efficient sites.

    To use several cores or nodes, put `mpiexec -n 4` before the same command. The result is the same.
    """
    from semihpc.io.atomic import check_writable
    from semihpc.io.plugins import load_plugin
    from semihpc.io.runs import check_suffix, front_columns, mean_budget, stored_evaluations
    from semihpc.io.sites import as_csv
    from semihpc.solvers.registry import find_solver
    from semihpc.solvers.team import Team

    team = Team.launched(expect_ranks)
    with failing_together(team):
        for file in plugin or []:
            load_plugin(file)
        if team.size > 1 and not find_solver(algorithm).parallel:
            log.warning(f"{algorithm} is serial, so only rank 0 works.")
            if team.rank:
                return
        instance = semihpc.load_instance(path, **keys)
        if budget_from:
            cap = find_solver(algorithm).settings.checked(settings, f"settings of {algorithm}").max_evaluations
            settings["max_evaluations"] = mean_budget(
                list(map(stored_evaluations, budget_from)), cap if "max_evaluations" in settings else None
            )
        if out and team.rank == 0:
            check_suffix(out)
            check_writable(out, [*instance.sources, *(budget_from or []), *filter(None, [checkpoint])])
        options = {"comm": team.comm, "checkpoint": checkpoint, "checkpoint_seconds": checkpoint_seconds}
        front = _solve(instance, algorithm, settings, seed=seed, objectives=objectives, **options)
        if team.rank == 0:
            if out:
                semihpc.save_front(front, out, instance=instance)
            else:
                print(as_csv(front_columns(front)), end="")
            if checkpoint and find_solver(algorithm).resumable:
                checkpoint.unlink(missing_ok=True)


@flags("keys", INSTANCE_FLAGS)
@flags("settings", SOLVER_FLAGS)
def site(
    path: InstancePath,
    *,
    out: Annotated[Path, typer.Option(help="The folder for sites.csv, sites.geojson and report.html.")],
    compare: Annotated[Path | None, typer.Option(help="A table of sites already proposed, to judge.")] = None,
    objectives: Objectives = PAPER,
    algorithm: Algorithm = "certified",
    seed: Seed = 1,
    settings: dict[str, Any],
    keys: dict[str, Any],
) -> None:
    """From a table of towns to a map and a short list.

    Example: semihpc site towns.xlsx --objection-km 2 10 --buffer-km 1 --forbidden parks.gpkg --out plan
    """
    import numpy as np

    from semihpc.io.atomic import check_writable
    from semihpc.io.demand import MissingAttitudes
    from semihpc.io.instance_keys import InstanceKeys
    from semihpc.io.sites import read_sites
    from semihpc.siting.files import FILES, write_siting
    from semihpc.siting.shortlist import Siting

    try:
        instance = semihpc.load_instance(path, **keys)
    except MissingAttitudes:
        if not sys.stdin.isatty():
            raise
        instance = semihpc.load_instance(path, **keys | _ask_for_attitudes())
    options = InstanceKeys.read(path, keys).for_other_table("sites")
    proposals, names = read_sites(compare, instance.frame, options) if compare else (np.empty((0, 2)), [])
    for name in FILES:
        check_writable(out / name, [*instance.sources, *filter(None, [compare])])
    front = _solve(instance, algorithm, settings, seed=seed, objectives=objectives)
    print(write_siting(Siting(instance, front, proposals, names), out))
    log.info(f"Open {out / 'report.html'} for the map.")


def _solve(instance: "semihpc.Instance", algorithm: str, settings: dict[str, Any], **options: Any) -> "semihpc.Front":
    from semihpc.solvers.registry import find_solver

    find_solver(algorithm).settings.checked(settings, f"settings of {algorithm}")  # before they meet our keywords
    try:
        front = semihpc.solve(instance, algorithm, **options, **settings)
    except semihpc.Stopped:
        log.warning(f"Stopped. The same command goes on from {options['checkpoint']}.")
        raise typer.Exit(128 + signal.SIGTERM) from None
    proved = f", proved to ε = {front.certificate.epsilon:.3g}" if front.certificate else ""
    log.info(
        f"{algorithm}: {len(front.x)} sites from {front.evaluations:,} evaluations in {front.seconds:.2f} s"
        f"{proved} (stop reason: {front.stop_reason})."
    )
    return front


def _ask_for_attitudes() -> dict[str, Any]:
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
