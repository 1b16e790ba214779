"""The commands that lay out studies and read their results."""

import logging
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import semihpc
from semihpc.cli.console import print_result
from semihpc.cli.options import TABLE_FLAGS, InstancePath, flags
from semihpc.errors import InputError
from semihpc.io.tables.options import TableOptions

log = logging.getLogger(__name__)


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to lay it out.")]) -> None:
    """Lay out a working study: workflow, cluster profile, config and instances. Overwrites nothing."""
    from semihpc.study.scaffold import lay_out

    count = lay_out(folder)
    log.info(f"Wrote {count} files. Try: cd {shlex.quote(str(folder))} && snakemake -c2 --configfile config/smoke.yaml")


@flags("table", TABLE_FLAGS)
def indicators(
    fronts: Annotated[list[Path], typer.Argument(help="Run files, a fronts.h5, or tables of objective values.")],
    *,
    objectives: Annotated[str | None, typer.Option(help="The columns to read from tables.")] = None,
    reference_point: Annotated[
        str | None,
        typer.Option(
            metavar="R[,R...]", help="Of the hypervolume: one number, or one for each objective.  [default: 1.1]"
        ),
    ] = None,
    unscaled: Annotated[
        bool, typer.Option("--unscaled", help="Leave the objectives, and the reference point, in their own units.")
    ] = False,
    yardstick: Annotated[Path | None, typer.Option(help="A certified run file to measure against, too.")] = None,
    table: dict[str, Any],
) -> None:
    """Print the hypervolume, epsilon and spread of fronts, as CSV with a row for each run."""
    from semihpc.io.sites import as_csv
    from semihpc.model.objectives import checked_objectives
    from semihpc.study.judging import judge_files

    try:
        point = list(map(float, reference_point.split(","))) if reference_point else None
    except ValueError:
        raise InputError(f"reference point is {reference_point!r}; give numbers with commas between") from None
    columns = judge_files(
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
    from semihpc.study.aggregate import aggregate
    from semihpc.study.plan import Study

    study = Study.read(config / "config.yaml" if config.is_dir() else config)
    if config.is_dir():
        study.results = config
    aggregate(study)
    log.info(f"Wrote fronts.h5, indicators.csv and convergence.csv in {study.results}.")


def report(
    results: Annotated[Path, typer.Argument(help="A study's results folder.")] = Path("results"),
) -> None:
    """Write a study's tables, figures and report.html from its stored results."""
    from semihpc.study.report.page import write_report
    from semihpc.study.results import Results

    log.info(f"Wrote {write_report(Results(results))}.")


def contrast(
    path: InstancePath,
    fronts: Annotated[list[Path], typer.Argument(help="Its certified runs, one for each choice of objectives.")],
    out: Annotated[Path, typer.Option(help="The folder for figure2.png, figure3.png and claims.csv.")],
) -> None:
    """Show how the efficient set changes with the objectives, as the paper's Figures 2 and 3 do."""
    from semihpc.study.contrast import load_models
    from semihpc.study.report.contrast_figures import write_contrast

    instance = semihpc.load_instance(path)
    print_result(write_contrast(instance, load_models(instance, fronts), out))
