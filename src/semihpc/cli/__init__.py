"""The command line. Each command parses its arguments, calls the library and prints the outcome.

Commands import the library only when they run, because a study starts hundreds of processes.
"""

import contextlib
import logging
import signal
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

import semihpc
from semihpc import progress
from semihpc.cli import plans, siting, solving, studies, tools
from semihpc.cli.console import ConsoleHandler, allow_any_character, drop_pending_output, exit_status, print_result
from semihpc.cli.options import Command, GroupedCommand
from semihpc.errors import InputError, OutputError

STARTED = time.monotonic()
COMMANDS: dict[str, Command] = {
    "site": siting.site,
    "draft": siting.draft,
    "solve": solving.solve,
    "evaluate": solving.evaluate,
    "prepare": tools.prepare,
    "generate": tools.generate,
    "indicators": studies.indicators,
    "init": studies.init,
    "pack": studies.pack,
    "plans": plans.plans,
    "aggregate": studies.aggregate,
    "report": studies.report,
    "contrast": studies.contrast,
    "schema": studies.schema,
    "check": tools.check,
    "compile": tools.compile_kernels,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print_result(f"{semihpc.__version__}\n")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
    record_usage: Annotated[
        tuple[Path, int, int, int] | None,
        typer.Option(
            metavar="FILE RANKS MINUTES MB",
            help="Write the command's time and peak memory to FILE, beside this request. A study's jobs do so.",
        ),
    ] = None,
) -> None:
    pass


def _after_success(result: object, record_usage: tuple[str, int, int, int] | None, **others: object) -> None:
    if not record_usage:
        return
    from semihpc.machine import peak_bytes, slurm_job
    from semihpc.solvers.mpi import Communicator
    from semihpc.study.usage import JobUsage

    path, ranks, minutes, megabytes = record_usage
    comm = Communicator.launched(ranks)
    peak_mb = round(comm.numbers(peak_bytes()).max() / 1e6)
    if comm.rank == 0:
        seconds = round(time.monotonic() - STARTED, 2)
        JobUsage(ranks, seconds, 60 * minutes, peak_mb, megabytes, slurm_job()).write(Path(path))


def _build_app(names: Iterable[str]) -> typer.Typer:
    built = typer.Typer(
        help="Find a site for a facility that people need but do not want next door.",
        callback=_options,
        result_callback=_after_success,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        built.command(name, cls=GroupedCommand)(COMMANDS[name])
    return built


app = _build_app(COMMANDS)


def _exit_immediately_on_ctrl_c() -> None:
    """Restore SIGINT's default action, since Python's handler waits for the compiler, GDAL or a kernel to return.

    Temporary files are still removed: see atomic.py.
    """
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def main() -> None:
    _exit_immediately_on_ctrl_c()
    allow_any_character()
    log, handler = logging.getLogger("semihpc"), ConsoleHandler()
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    progress.watchers.append(handler.on_step)
    # typer builds the flags of every command that it has, so give it only the one that is called.
    first = 6 if sys.argv[1:2] == ["--record-usage"] else 1
    called = [name for name in sys.argv[first : first + 1] if name in COMMANDS]
    try:
        (_build_app(called) if called else app)(prog_name="semihpc")
    except (InputError, OutputError) as error:
        _fail(str(error), exit_status(error))
    except MemoryError:
        _fail("out of memory; try a smaller region, coarser grids, fewer scenarios or a smaller `size`", 1)
    except OSError as error:  # such as --help redirected to a full disk
        _fail(str(error), 1)


def _fail(message: str, status: int) -> None:
    drop_pending_output()
    with contextlib.suppress(OSError):
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
