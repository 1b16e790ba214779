"""The command line: arguments in, one library call, message out.

Commands import the library only when they run: a study starts hundreds of processes.
"""

import atexit
import contextlib
import gc
import logging
import os
import signal
import sys
from typing import Annotated

import typer

import semihpc
from semihpc import progress
from semihpc.cli import packs, siting, solving, studies, tools
from semihpc.cli.console import Messages, allow_any_letter, drop_pending_output, exit_status, print_result
from semihpc.errors import InputError, OutputError

app = typer.Typer(
    help="Site a facility that people need but do not want next door: cost, repulsion and fairness.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (siting.site, solving.solve, solving.evaluate, tools.prepare, tools.generate, studies.indicators):
    app.command()(command)
for command in (studies.init, packs.pack, studies.aggregate, studies.report, studies.contrast, tools.check):
    app.command()(command)
app.command("compile")(tools.compile_kernels)


def _show_version(wanted: bool) -> None:
    if wanted:
        print_result(f"{semihpc.__version__}\n")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _start_quickly() -> None:
    """A study's runs take about as long as starting Python, so start-up counts."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only be started
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would scan every installed package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)


def _answer_ctrl_c_at_once() -> None:
    """Python would wait for the compiler, GDAL or a kernel to return. Writers still tidy up: see io/atomic.py."""
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


def main() -> None:
    _start_quickly()
    _answer_ctrl_c_at_once()
    allow_any_letter()
    log, messages = logging.getLogger("semihpc"), Messages()
    log.addHandler(messages)
    log.setLevel(logging.INFO)
    progress.watchers.append(messages.on_step)
    try:
        app(prog_name="semihpc")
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
