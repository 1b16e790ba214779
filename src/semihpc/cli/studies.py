"""The commands that set up a study, run its packs, and analyse its results."""

import enum
import functools
import logging
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import semihpc
from semihpc.cli import plans, solving
from semihpc.cli.console import failing_together, logging_to, print_result
from semihpc.cli.options import TABLE_FLAGS, ExpectRanks, InstancePath, Plugins, flags
from semihpc.errors import InputError
from semihpc.formats.tables.options import TableOptions

log = logging.getLogger(__name__)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to create it in.")]) -> None:
    """Lay out a folder with the workflow and the examples.

    No existing file is overwritten.
    """
    from semihpc.study.scaffold import create_study

    count = create_study(folder)
    log.info(
        f"Wrote {count} files. After `cd {shlex.quote(str(folder))}`, try\n"
        "  a plan:   semihpc site examples/district/weighted.yaml --out results/plan\n"
        "  a study:  snakemake --cores 2 --configfile config/smoke.yaml"
    )


@flags("table", TABLE_FLAGS)
def indicators(
    fronts: Annotated[list[Path], typer.Argument(help="Run files, a fronts.h5, or tables of objective values.")],
    *,
    objectives: Annotated[str | None, typer.Option(help="The columns to read from tables.")] = None,
    reference_point: Annotated[
        str | None,
        typer.Option(metavar="R[,R...]", help="For the hypervolume: one number, or one per objective.  [default: 1.1]"),
    ] = None,
    unscaled: Annotated[
        bool, typer.Option("--unscaled", help="Leave the objectives, and the reference point, in their own units.")
    ] = False,
    yardstick: Annotated[Path | None, typer.Option(help="A certified run file to use as a reference front.")] = None,
    plugin: Plugins = None,
    table: dict[str, Any],
) -> None:
    """Print the quality indicators of fronts, as CSV."""
    from semihpc.formats.output import as_csv
    from semihpc.loading.plugins import load_plugins
    from semihpc.model.objectives import checked_objectives
    from semihpc.study.comparison.indicators import indicator_table

    load_plugins(plugin)
    try:
        point = list(map(float, reference_point.split(","))) if reference_point else None
    except ValueError:
        raise InputError(f"reference point is {reference_point!r}; give numbers with commas between") from None
    columns = indicator_table(
        fronts,
        objectives=checked_objectives(objectives) if objectives else None,
        reference_point=point,
        unscaled=unscaled,
        yardstick=yardstick,
        options=TableOptions.checked(table, "flags"),
    )
    print_result(as_csv(columns))


def aggregate(
    config: Annotated[Path, typer.Argument(help="A study's config, or its results folder.")] = Path("results"),
) -> None:
    """Gather a study's runs into fronts.h5 and indicators.csv."""
    from semihpc.study.comparison.aggregate import aggregate
    from semihpc.study.comparison.study import AlgorithmStudy

    study = AlgorithmStudy.read(config / "config.yaml" if config.is_dir() else config)
    if config.is_dir():
        study.results = config
    aggregate(study)
    log.info(f"Wrote fronts.h5, indicators.csv, convergence.csv and usage.csv in {study.results}.")


def report(results: Annotated[Path, typer.Argument(help="A study's results folder.")] = Path("results")) -> None:
    """Write a study's report from its stored results."""
    from semihpc.study.comparison.report.page import write_report
    from semihpc.study.comparison.stored import Results

    log.info(f"Wrote {write_report(Results(results))}.")


class SchemaKind(enum.StrEnum):
    INSTANCE, CONFIG = "instance", "config"


def schema(kind: Annotated[SchemaKind, typer.Argument(metavar="KIND", help="instance or config.")]) -> None:
    """Print the JSON Schema of an instance file or of a study's config.

    With it, an editor can complete and check the keys.
    """
    from semihpc.study.schemas import SCHEMAS

    print_result(SCHEMAS[kind]())


def contrast(
    path: InstancePath,
    fronts: Annotated[list[Path], typer.Argument(help="Its certified runs, one for each choice of objectives.")],
    out: Annotated[Path, typer.Option(help="The folder for figure2.png, figure3.png and claims.csv.")],
) -> None:
    """Show how the Pareto set changes with the objectives.

    The figures are the counterparts of the paper's Figures 2 and 3.
    """
    from semihpc.study.comparison.contrast import load_models
    from semihpc.study.comparison.report.contrast_figures import write_contrast

    instance = semihpc.load_instance(path)
    print_result(write_contrast(instance, load_models(instance, fronts), out))


def _solve_in_process() -> Callable[[list[str]], int | None]:
    """Return a function that runs a job's command line in this process and returns its exit status.

    A run in a pack is parsed from the same arguments as a job of its own, so packing cannot change its result.
    """
    app = typer.Typer(add_completion=False)
    app.command("solve")(solving.solve)
    app.command("plans")(plans.plans)
    return functools.partial(typer.main.get_command(app).main, standalone_mode=False)


def pack(
    config: Annotated[Path, typer.Argument(help="The study's config.")],
    instance: Annotated[str, typer.Option(help="The name of one of its instances.")],
    number: Annotated[int, typer.Option(help="The number of that instance's pack, from 1.")],
    of_plans: Annotated[bool, typer.Option("--plans", help="The instance is one of the config's plans.")] = False,
    expect_ranks: ExpectRanks = None,
) -> None:
    """Run a pack of a study's runs in one process.

    The workflow calls this if the config has `pack`. Runs that are already done are skipped.
    """
    from semihpc.atomic import write_text
    from semihpc.solvers.mpi import Communicator
    from semihpc.study.comparison.study import AlgorithmStudy
    from semihpc.study.packs import Packs
    from semihpc.study.plans.study import PlanStudy

    comm = Communicator.launched(expect_ranks)
    with failing_together(comm):
        comm.require_same({"--instance": instance, "--number": number, "--plans": of_plans})
        study = (PlanStudy if of_plans else AlgorithmStudy).read(config)
        packs = Packs(study)
        chosen = packs.find(instance, number)
        run = _solve_in_process()
        for job in chosen.jobs:
            # Rank 0 decides, since it writes the run files and other nodes may not see them yet.
            if comm.numbers(comm.rank == 0 and study.is_done(job))[0]:
                continue
            log.info(f"Running {job.name}; see {study.log(job)}.")
            with logging_to(study.log(job) if comm.rank == 0 else None):
                status = run(study.arguments(job))
            if status:
                raise typer.Exit(status)
        if comm.rank == 0:
            write_text(packs.receipt(chosen), "".join(f"{study.path(job)}\n" for job in chosen.jobs))
