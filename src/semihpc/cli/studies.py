"""The commands that lay out studies and read their results."""

import logging
import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import semihpc
from semihpc.cli.options import TABLE_FLAGS, InstancePath, flags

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
    reference_point: Annotated[float, typer.Option(help="Of the hypervolume, after normalising.")] = 1.1,
    yardstick: Annotated[Path | None, typer.Option(help="A certified run file to measure against, too.")] = None,
    table: dict[str, Any],
) -> None:
    """Print the hypervolume, epsilon and spread of fronts, as CSV."""
    from semihpc.io.sites import as_csv
    from semihpc.io.tables.table import TableOptions
    from semihpc.model.objectives import checked_objectives
    from semihpc.study.judging import judge_files

    columns = judge_files(
        fronts,
        objectives=checked_objectives(objectives) if objectives else None,
        reference_point=reference_point,
        yardstick=yardstick,
        options=TableOptions.checked(table, "flags"),
    )
    print(as_csv(columns), end="")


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
    print(write_contrast(instance, load_models(instance, fronts), out), end="")
