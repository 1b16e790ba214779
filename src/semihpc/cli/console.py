"""Terminal output: results, log messages, progress, and the reporting of errors under MPI."""

import contextlib
import io
import logging
import os
import sys
import threading
import time
import traceback
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from semihpc import progress
from semihpc.atomic import write_text
from semihpc.errors import InputError, OutputError

if TYPE_CHECKING:
    from semihpc.solvers.mpi import Communicator

QUIET_SECONDS, SECONDS_BETWEEN_LINES, SECONDS_BETWEEN_FRAMES = 2, 5, 0.2
BAR_WIDTH = 20
log = logging.getLogger(__name__)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1


def allow_any_character() -> None:
    """Make the standard streams accept characters that the locale's encoding lacks, as names may contain them.

    An ASCII locale is taken to be one that was never configured, and is replaced by UTF-8. So is the code page
    that Windows uses for a pipe or a file, since results must keep their names.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = stream.encoding.lower() in ("ascii", "us-ascii", "ansi_x3.4-1968")
            is_code_page = sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if is_ascii or is_code_page else None, errors="backslashreplace")


def print_result(text: str) -> None:
    """Write to standard output. Raises OutputError if that fails, as on a full disk."""
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise  # the reader, such as `head`, has exited; typer then exits quietly
    except OSError as error:
        raise OutputError(f"cannot write to standard output: {error.strerror}") from None


def drop_pending_output() -> None:
    """Discard buffered standard output, which Python would try to flush at exit and report as a second error."""
    with contextlib.suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class ConsoleHandler(logging.StreamHandler):
    """Writes the log to standard error, and shows the current step once the command has run for a while.

    A terminal gets a progress bar that is redrawn in place; a file gets a line every few seconds.
    """

    def __init__(self) -> None:
        super().__init__()
        self._watching, self._bar_width = False, 0

    def emit(self, record: logging.LogRecord) -> None:
        self._erase_bar()
        super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """Ignore the error: if standard error is full or closed, there is nowhere to report it."""

    def on_step(self) -> None:
        self._erase_bar()
        if not self._watching:
            self._watching = True
            threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        started, terminal = time.monotonic(), self.stream.isatty()
        time.sleep(QUIET_SECONDS)
        while True:
            with self._locked():
                active = progress.current_step() if log.isEnabledFor(logging.INFO) else None
                if active:
                    self._show(active, time.monotonic() - started, terminal)
            time.sleep(SECONDS_BETWEEN_LINES if active and not terminal else SECONDS_BETWEEN_FRAMES)

    def _show(self, step: progress.Step, seconds: float, terminal: bool) -> None:
        percentage = "" if step.done is None else f"{step.done:.0%}"
        line = f"{step.label}: {', '.join(filter(None, [percentage, step.detail, f'{seconds:.0f} s']))}"
        if not terminal:
            log.info(line)
            return
        if step.done is not None:
            line = f"[{'#' * round(step.done * BAR_WIDTH):{BAR_WIDTH}}] {line}"
        columns = os.get_terminal_size(self.stream.fileno()).columns or 80
        self._overwrite_bar(line[: columns - 1])

    def _erase_bar(self) -> None:
        with self._locked():
            if self._bar_width:
                self._overwrite_bar("")

    def _overwrite_bar(self, line: str) -> None:
        """Overwrite it with spaces, since Windows' older console prints escape sequences as text."""
        print(f"\r{line:{self._bar_width}}\r", end="", file=self.stream, flush=True)
        self._bar_width = len(line)

    def _locked(self) -> contextlib.AbstractContextManager:
        return self.lock or contextlib.nullcontext()


@contextlib.contextmanager
def logging_to(path: Path | None) -> Iterator[None]:
    """Copy the log messages of the block to the file `path`, if one is given."""
    if path is None:
        yield
        return
    write_text(path, "")
    logger, handler = logging.getLogger("semihpc"), logging.FileHandler(path, "a", "utf-8", errors="replace")
    logger.addHandler(handler)
    try:
        yield
    except (InputError, OutputError) as error:
        handler.handle(logging.makeLogRecord({"msg": f"error: {error}"}))
        raise
    finally:
        logger.removeHandler(handler)
        handler.close()


@contextlib.contextmanager
def failing_together(comm: "Communicator") -> Iterator[None]:
    """Silence all ranks but rank 0. If any rank fails, print its error and abort them all."""
    if comm.rank:
        logging.getLogger("semihpc").setLevel(logging.ERROR)
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        if comm.size == 1 or isinstance(error, typer.Exit):
            raise
        time.sleep(1.0 if comm.rank else 0)  # if all have this error, let rank 0 alone report it
        known = isinstance(error, InputError | OutputError)
        where = f" on rank {comm.rank}" if comm.rank else ""
        print(f"error{where}: {error if known else traceback.format_exc()}", file=sys.stderr, flush=True)
        time.sleep(0.1)  # on abort, the MPI launcher drops output that it has not yet forwarded
        comm.abort(exit_status(error))
