"""The commands that evaluate and solve an instance."""

import logging
import signal
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import semihpc
from semihpc.account import warn
from semihpc.cli.console import failing_together, print_result
from semihpc.cli.options import (
    INSTANCE_FLAGS,
    SOLVER_FLAGS,
    Algorithm,
    ExpectRanks,
    GroundCache,
    InstancePath,
    Plugins,
    Seed,
    flags,
)
from semihpc.errors import InputError
from semihpc.loading.schema import InstanceKeys

if TYPE_CHECKING:
    from semihpc.model.instance import Instance
    from semihpc.solvers.interface import SolverSettings

log = logging.getLogger(__name__)


@flags("keys", INSTANCE_FLAGS)
def evaluate(
    path: InstancePath,
    *,
    sites: Annotated[
        Path | None, typer.Option(help="A table of sites, x,y or lon,lat; or of layouts, x1,y1,x2,y2.")
    ] = None,
    at: Annotated[tuple[float, float] | None, typer.Option(metavar="X Y", help="Or one site.")] = None,
    layout: Annotated[str | None, typer.Option(metavar="X1,Y1,X2,Y2", help="Or one layout.")] = None,
    opened: Annotated[
        str | None, typer.Option("--open", metavar="NAME,NAME", help="Or one layout of candidates, by their names.")
    ] = None,
    plugin: Plugins = None,
    ground_cache: GroundCache = None,
    keys: dict[str, Any],
) -> None:
    """Print the objectives at given sites or layouts, as CSV."""
    from semihpc.formats.output import as_csv
    from semihpc.loading.instance import build_instance
    from semihpc.loading.plugins import load_plugins
    from semihpc.loading.sites import read_layouts, warn_of_swapped
    from semihpc.model.problem import Problem, checked_sites
    from semihpc.progress import step
    from semihpc.results.runs import site_columns

    if [sites, at, layout, opened].count(None) != 3:
        raise InputError(
            "give either --sites FILE or --at X Y, or for several facilities --layout X1,Y1,X2,Y2, "
            "or among candidates --open NAME,NAME"
        )
    load_plugins(plugin)
    instance_keys = InstanceKeys.read(path, keys)
    instance = build_instance(path, instance_keys, ground_cache)
    if instance.candidates:
        print_result(as_csv(_judge_candidates(instance, instance_keys, sites, opened, at or layout)))
        return
    if opened is not None:
        raise InputError(f"--open names candidates, and {path} has none; give --at, --layout or --sites")
    if sites:
        x, names, _ = read_layouts(sites, instance, instance_keys.for_other_table("sites"))
    elif at and instance.facilities > 1:
        raise InputError(f"--at is one site, but facilities is {instance.facilities}; give --layout or --sites")
    else:
        numbers = at or (layout or "").split(",")
        if len(numbers) != 2 * instance.facilities:
            needed = f"facilities is {instance.facilities}, so it needs {2 * instance.facilities}"
            raise InputError(f"--layout has {len(numbers)} numbers, but {needed}; see --facilities")
        x, names = checked_sites(numbers, instance.facilities), ["The site" if at else "The layout"]
    problem, plane = Problem(instance), instance.frame.to_plane(x)
    warn_of_swapped(instance, x, names)
    with step(f"Evaluating {len(x):,} sites"):
        values, feasible = problem.priced(problem.evaluate(plane)), problem.region.contains(plane)
        text = as_csv(site_columns(instance.columns, x, problem.objectives, values, feasible))
    print_result(text)


def _judge_candidates(
    instance: "Instance", keys: InstanceKeys, sites: Path | None, opened: str | None, coordinates: Any
) -> dict[str, list]:
    """Return the columns for layouts of candidates, and warn of why any is infeasible."""
    from semihpc.loading.named_layouts import read_named_layouts
    from semihpc.model.discrete.causes import why_not_allowed
    from semihpc.model.discrete.of_instance import CandidateProblem
    from semihpc.model.instance import numbered
    from semihpc.model.problem import checked_sites
    from semihpc.results.runs import layout_columns, site_columns

    problem = CandidateProblem(instance)
    if sites:
        given: Any = [
            row.opened for row in read_named_layouts(sites, problem.candidates, keys.for_other_table("sites"))
        ]
    elif opened is None:
        numbers = coordinates.split(",") if isinstance(coordinates, str) else coordinates
        given = checked_sites(numbers, max(1, len(numbers) // 2))
    else:
        given = opened
    layouts = problem.layouts_from(given)
    names, causes = list(map(problem.names_of, layouts)), [why_not_allowed(problem, layout) for layout in layouts]
    for layout, cause in zip(names, causes, strict=True):
        if cause:
            warn(f"{'; '.join(layout)} is not feasible: {cause}.")
    x, feasible = problem.coordinates(layouts), [not cause for cause in causes]
    axes = numbered(instance.frame.columns, x.shape[1] // 2)
    return site_columns(axes, x, problem.objectives, problem.evaluate(layouts), feasible) | layout_columns(names)


@flags("keys", INSTANCE_FLAGS)
@flags("settings", SOLVER_FLAGS)
def solve(
    path: InstancePath,
    *,
    algorithm: Algorithm = None,
    out: Annotated[Path | None, typer.Option(help="A .h5, .csv or .geojson file. Without it, CSV is printed.")] = None,
    seed: Seed = 1,
    checkpoint: Annotated[
        Path | None, typer.Option(help="Save here periodically and on SIGTERM; resume from here if it exists.")
    ] = None,
    checkpoint_seconds: Annotated[float, typer.Option(help="The time between checkpoints.")] = 60,
    budget_from: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Take the mean evaluations of these runs as the budget. Repeatable."),
    ] = None,
    expect_ranks: ExpectRanks = None,
    job: Annotated[str, typer.Option(metavar="ID", help="Store this in the run file, as a study does.")] = "",
    plugin: Plugins = None,
    ground_cache: GroundCache = None,
    settings: dict[str, Any],
    keys: dict[str, Any],
) -> None:
    """Find Pareto-optimal sites, or layouts of several facilities.

    To use several cores or nodes, put `mpiexec -n 4` before the same command. The result is the same.
    """
    from semihpc.atomic import check_writable
    from semihpc.loading.fingerprint import fingerprint
    from semihpc.loading.instance import build_instance
    from semihpc.loading.plugins import load_plugins
    from semihpc.model.objectives import checked_objectives
    from semihpc.results.runs import check_suffix, mean_budget, stored_evaluations
    from semihpc.solvers.mpi import Communicator
    from semihpc.solvers.registry import checked_settings, chosen_algorithm, find_solver

    comm = Communicator.launched(expect_ranks)
    with failing_together(comm):
        load_plugins(plugin)
        instance_keys = InstanceKeys.read(path, keys)
        is_discrete = instance_keys.is_among_candidates
        objectives = checked_objectives(instance_keys.objectives, is_discrete) if instance_keys.objectives else ()
        algorithm = chosen_algorithm(algorithm, instance_keys.facility_counts[-1], objectives, is_discrete)
        comm.require_same({"algorithm": algorithm, "seed": seed, "settings": settings, "--out": out})
        if comm.size > 1 and not find_solver(algorithm).parallel:
            comm.require_same(
                {"inputs": fingerprint(instance_keys), "objectives": objectives}
            )  # the others load nothing
            warn(f"{algorithm} is serial, so only rank 0 works.")
            if comm.rank:
                return
            comm = Communicator()
        if budget_from:
            spent, cap = list(map(stored_evaluations, budget_from)), settings.get("max_evaluations")
            settings["max_evaluations"] = mean_budget(spent, cap) if isinstance(cap, int | float | None) else cap
        checked = checked_settings(algorithm, settings)
        with comm.rank_zero_first(instance_keys.has_spatial_data):
            instance = build_instance(path, instance_keys, ground_cache)
        if out and comm.rank == 0:
            check_suffix(out)
            check_writable(out, [*instance.sources, *(budget_from or []), *filter(None, [checkpoint])])
        solve_and_write(instance, algorithm, checked, out, job, checkpoint, checkpoint_seconds, seed=seed, comm=comm)


def solve_and_write(
    instance: "Instance",
    algorithm: str,
    settings: "SolverSettings",
    out: Path | None,
    job: str,
    checkpoint: Path | None,
    checkpoint_seconds: float,
    **options: Any,
) -> None:
    """Solve with checkpoints, and let rank 0 write the front. `options` are passed to `run_solver`."""
    from semihpc.api import solve_checked
    from semihpc.formats.output import as_csv
    from semihpc.results.checkpoints import CheckpointFile
    from semihpc.results.runs import front_columns
    from semihpc.solvers.registry import find_solver

    store = CheckpointFile(checkpoint, checkpoint_seconds) if checkpoint else None
    try:
        front = solve_checked(instance, algorithm, settings, store, **options)
    except semihpc.Stopped:
        warn(f"Stopped. The same command resumes from {checkpoint}.")
        raise typer.Exit(128 + signal.SIGTERM) from None
    log.info(front.describe())
    if options["comm"].rank == 0:
        if out:
            semihpc.save_front(replace(front, job=job), out)
        else:
            print_result(as_csv(front_columns(front)))
        if checkpoint and find_solver(algorithm).resumable:
            checkpoint.unlink(missing_ok=True)
