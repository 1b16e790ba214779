"""The command that does a pack of a study's runs."""

import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from semihpc.cli import solving
from semihpc.cli.console import failing_together, logging_to
from semihpc.cli.options import ExpectRanks

log = logging.getLogger(__name__)


def _runner() -> Callable[[list[str]], int | None]:
    """Runs a job's own command line, so that packing cannot change what it means. Returns its exit status."""
    app = typer.Typer(callback=lambda: None, add_completion=False)  # with a callback, a sole command keeps its name
    app.command("solve")(solving.solve)
    return functools.partial(typer.main.get_command(app).main, standalone_mode=False)


def pack(
    config: Annotated[Path, typer.Argument(help="The study's config.")],
    instance: Annotated[str, typer.Option(help="The name of one of its instances.")],
    number: Annotated[int, typer.Option(help="Of that instance's pack, from 1.")],
    expect_ranks: ExpectRanks = None,
) -> None:
    """Do several runs of a study in one process. Those that are done are left as they are."""
    from semihpc.io.atomic import write_text
    from semihpc.solvers.team import Team
    from semihpc.study.packs import Packs
    from semihpc.study.plan import Study

    team = Team.launched(expect_ranks)
    with failing_together(team):
        study = Study.read(config)
        packs = Packs(study)
        own = packs.find(instance, number)
        run = _runner()
        for job in own.jobs:
            # Rank 0 writes, and so rank 0 knows: another node may not see a new file yet.
            if team.numbers(team.rank == 0 and packs.is_done(job))[0]:
                continue
            log.info(f"Running {job.name}; see {study.log(job)}.")
            with logging_to(study.log(job) if team.rank == 0 else None):
                status = run(study.arguments(job))
            if status:
                raise typer.Exit(status)
        if team.rank == 0:
            write_text(packs.receipt(own), "".join(f"{study.path(job)}\n" for job in own.jobs))
