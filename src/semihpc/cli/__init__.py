"""The command line: arguments in, one library call, message out.

Commands import the library only when they run: a study starts hundreds of processes.
"""

import contextlib
import logging
import signal
import sys
from collections.abc import Iterable, Sequence
from typing import Annotated

import typer

import semihpc
from semihpc import progress
from semihpc.cli import siting, solving, studies, tools
from semihpc.cli.console import Messages, allow_any_character, drop_pending_output, exit_status, print_result
from semihpc.cli.options import Command
from semihpc.errors import InputError, OutputError

COMMANDS: dict[str, Command] = {
    "site": siting.site,
    "solve": solving.solve,
    "evaluate": solving.evaluate,
    "prepare": tools.prepare,
    "generate": tools.generate,
    "indicators": studies.indicators,
    "init": studies.init,
    "pack": studies.pack,
    "aggregate": studies.aggregate,
    "report": studies.report,
    "contrast": studies.contrast,
    "check": tools.check,
    "compile": tools.compile_kernels,
}


def _show_version(wanted: bool) -> None:
    if wanted:
        print_result(f"{semihpc.__version__}\n")
        raise typer.Exit


def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _app_of(names: Iterable[str]) -> typer.Typer:
    made = typer.Typer(
        help="Site a facility that people need but do not want next door: cost, repulsion and fairness.",
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        made.command(name)(COMMANDS[name])
    return made


app = _app_of(COMMANDS)


def _app_for(arguments: Sequence[str]) -> typer.Typer:
    """typer builds the flags of every command that it has, so it gets only the one that is named."""
    return _app_of(arguments[:1]) if arguments and arguments[0] in COMMANDS else app


def _answer_ctrl_c_at_once() -> None:
    """Python would wait for the compiler, GDAL or a kernel to return. Writers still tidy up: see atomic.py."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def main() -> None:
    _answer_ctrl_c_at_once()
    allow_any_character()
    log, messages = logging.getLogger("semihpc"), Messages()
    log.addHandler(messages)
    log.setLevel(logging.INFO)
    progress.watchers.append(messages.on_step)
    try:
        _app_for(sys.argv[1:])(prog_name="semihpc")
    except (InputError, OutputError) as error:
        _fail(str(error), exit_status(error))
    except MemoryError:
        _fail("out of memory; choose a smaller size or region, or a machine with more", 1)
    except OSError as error:  # such as help that a full disk has no room for
        _fail(str(error), 1)


def _fail(message: str, status: int) -> None:
    drop_pending_output()
    with contextlib.suppress(OSError):
        print(f"error: {message}", file=sys.stderr)
    sys.exit(status)
