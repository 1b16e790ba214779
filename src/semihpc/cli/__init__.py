"""The command line: arguments in, one library call, message out.

Commands import the library only when they run: a study starts hundreds of processes.
"""

import atexit
import gc
import logging
import os
import sys

import typer

from semihpc.cli import solving, studies, tools
from semihpc.cli.console import exit_status, version_option
from semihpc.errors import InputError, OutputError

app = typer.Typer(
    help="Site a facility that people need but do not want next door: cost, repulsion and fairness.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.callback()(version_option)
for command in (solving.site, solving.solve, solving.evaluate, tools.generate, studies.indicators):
    app.command()(command)
for command in (studies.init, studies.aggregate, studies.report, studies.contrast, tools.check):
    app.command()(command)
app.command("compile")(tools.compile_kernels)


def _start_quickly() -> None:
    """A study's runs take about as long as starting Python, so start-up counts."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads would only be started
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")  # it would scan every installed package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)


def main() -> None:
    _start_quickly()
    log = logging.getLogger("semihpc")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    try:
        app(prog_name="semihpc")
    except (InputError, OutputError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(exit_status(error))
