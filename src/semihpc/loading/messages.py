"""Recording the warnings given while loading, so that they reach readers of a plan who never see the terminal.

Both functions act on the calling thread and the background tasks that it starts, and on no other thread.
"""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from semihpc.formats.files import Input, as_unicode

_recording: ContextVar[object] = ContextVar("recording", default=None)
_muted: ContextVar[list[str] | None] = ContextVar("muted", default=None)


class _Recorder(logging.Handler):
    def __init__(self, files: Sequence[Input], must_print: bool) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._files, self._must_print = files, must_print

    def emit(self, record: logging.LogRecord) -> None:
        if _recording.get() is not self:
            return
        self.messages.append(shortened(record.getMessage(), self._files))
        if self._must_print and logging.lastResort:  # Python prints warnings itself only while there is no handler
            logging.lastResort.handle(record)


@contextlib.contextmanager
def recorded_warnings(files: Sequence[Input]) -> Iterator[list[str]]:
    """Collect the warnings logged in the block, with the paths of `files` shortened to their names."""
    log = logging.getLogger("semihpc")
    must_print = all(isinstance(handler, _Recorder) for handler in (*log.handlers, *logging.root.handlers))
    recorder = _Recorder(files, must_print)
    token = _recording.set(recorder)
    log.addHandler(recorder)
    try:
        yield recorder.messages
    finally:
        log.removeHandler(recorder)
        _recording.reset(token)


@contextlib.contextmanager
def muted(files: Sequence[Input]) -> Iterator[list[str]]:
    """Suppress the block's log messages, and collect its warnings as `recorded_warnings` does, once it has ended."""
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("semihpc."):
            logging.getLogger(name).addFilter(_is_audible)
    token = _muted.set(warnings := list[str]())
    try:
        yield warnings
    finally:
        _muted.reset(token)
        warnings[:] = [shortened(message, files) for message in warnings]


def _is_audible(record: logging.LogRecord) -> bool:
    if (warnings := _muted.get()) is not None and record.levelno >= logging.WARNING:
        warnings.append(record.getMessage())
    return warnings is None


def shortened(message: str, files: Sequence[Input]) -> str:
    """Name these files without their folders, which a plan's reader has no use for."""
    for file in files:
        message = message.replace(str(file), file.name)
    return as_unicode(message)
