"""The terminal: results, messages and progress, and failures among MPI ranks."""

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
ERASE_LINE = "\r\x1b[K"
log = logging.getLogger(__name__)


def exit_status(error: BaseException) -> int:
    return 2 if isinstance(error, InputError) else 1


def allow_any_character() -> None:
    """Names may hold letters that the locale lacks. An ASCII locale is one that was never set, so it gets UTF-8."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_ascii = stream.encoding.lower() in ("ascii", "us-ascii", "ansi_x3.4-1968")
            stream.reconfigure(encoding="utf-8" if is_ascii else None, errors="backslashreplace")


def print_result(text: str) -> None:
    """Write to standard output. Raises OutputError if that is full."""
    try:
        print(text, end="", flush=True)
    except BrokenPipeError:
        raise  # `head` has seen enough, and typer ends quietly
    except OSError as error:
        raise OutputError(f"cannot write to standard output: {error.strerror}") from None


def drop_pending_output() -> None:
    """Python would try once more to write it on its way out, and complain."""
    with contextlib.suppress(OSError, AttributeError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Messages(logging.StreamHandler):
    """Writes the log to standard error, and says what is under way once that has taken a while.

    A terminal gets a bar that is drawn again and again, and a file a line now and then.
    """

    def __init__(self) -> None:
        super().__init__()
        self._watching = self._bar_shown = False

    def emit(self, record: logging.LogRecord) -> None:
        self._erase_bar()
        super().emit(record)

    def handleError(self, record: logging.LogRecord) -> None:
        """With standard error full or closed, there is nowhere left to complain."""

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
                busy = progress.steps.copy() if log.isEnabledFor(logging.INFO) else []
                if busy:
                    self._show(busy[-1], time.monotonic() - started, terminal)
            time.sleep(SECONDS_BETWEEN_LINES if busy and not terminal else SECONDS_BETWEEN_FRAMES)

    def _show(self, step: progress.Step, seconds: float, terminal: bool) -> None:
        share = "" if step.done is None else f"{step.done:.0%}"
        line = f"{step.label}: {', '.join(filter(None, [share, step.detail, f'{seconds:.0f} s']))}"
        if not terminal:
            log.info(line)
            return
        if step.done is not None:
            line = f"[{'#' * round(step.done * BAR_WIDTH):{BAR_WIDTH}}] {line}"
        columns = os.get_terminal_size(self.stream.fileno()).columns or 80
        print(ERASE_LINE + line[: columns - 1], end="", file=self.stream, flush=True)
        self._bar_shown = True

    def _erase_bar(self) -> None:
        with self._locked():
            if self._bar_shown:
                print(ERASE_LINE, end="", file=self.stream, flush=True)
                self._bar_shown = False

    def _locked(self) -> contextlib.AbstractContextManager:
        return self.lock or contextlib.nullcontext()


@contextlib.contextmanager
def logging_to(path: Path | None) -> Iterator[None]:
    """Within the block, messages go to this file too."""
    if path is None:
        yield
        return
    write_text(path, "")
    everything, handler = logging.getLogger("semihpc"), logging.FileHandler(path, "a", "utf-8", errors="replace")
    everything.addHandler(handler)
    try:
        yield
    except (InputError, OutputError) as error:
        handler.handle(logging.makeLogRecord({"msg": f"error: {error}"}))
        raise
    finally:
        everything.removeHandler(handler)
        handler.close()


@contextlib.contextmanager
def failing_together(comm: "Communicator") -> Iterator[None]:
    """Only rank 0 talks, until a rank fails. That one gives the cause and ends them all."""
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
        time.sleep(0.1)  # the launcher drops what it has not passed on yet
        comm.abort(exit_status(error))
