"""What commands say besides their results: progress, and failures among MPI ranks."""

import contextlib
import logging
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, Any

import typer

import semihpc
from semihpc.errors import InputError, OutputError

if TYPE_CHECKING:
    from semihpc.solvers.team import Team

QUIET_SECONDS, SECONDS_BETWEEN_LINES = 2, 10
log = logging.getLogger(__name__)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1


def _show_version(wanted: bool) -> None:
    if wanted:
        print(semihpc.__version__)
        raise typer.Exit


def version_option(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


@contextlib.contextmanager
def showing_progress(label: str) -> Iterator[Callable[[float, int], None]]:
    """Nothing for a short run. Then a bar on a terminal, or a line now and then in a log."""
    due = time.monotonic() + QUIET_SECONDS
    bar: Any = None

    def show(done: float, evaluations: int) -> None:
        nonlocal due, bar
        if time.monotonic() < due:
            return
        if not sys.stderr.isatty():
            log.info(f"{label}: {done:.0%}, {evaluations:,} evaluations")
            due = time.monotonic() + SECONDS_BETWEEN_LINES
            return
        if bar is None:
            from rich.console import Console
            from rich.progress import Progress

            bar = stack.enter_context(Progress(console=Console(stderr=True), transient=True))
            bar.add_task(label, total=1)
        bar.update(bar.task_ids[0], completed=done, description=f"{label}: {evaluations:,} evaluations")

    with contextlib.ExitStack() as stack:
        yield show


@contextlib.contextmanager
def failing_together(team: "Team") -> Iterator[None]:
    """Only rank 0 talks, until a rank fails. That one gives the cause and ends them all."""
    if team.rank:
        logging.getLogger("semihpc").setLevel(logging.ERROR)
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if team.size == 1 or isinstance(error, typer.Exit):
            raise
        time.sleep(1.0 if team.rank else 0)  # if all have this error, let rank 0 alone report it
        known = isinstance(error, InputError | OutputError)
        where = f" on rank {team.rank}" if team.rank else ""
        print(f"error{where}: {error if known else traceback.format_exc()}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # the launcher drops what it has not passed on yet
        team.abort(exit_status(error))
