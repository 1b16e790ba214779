"""Keeping the warnings that loading gives, since whoever is sent a plan never sees the terminal.

Both functions act on the calling thread and the background tasks that it starts, and on no other thread.
"""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from contextvars import ContextVar

from semihpc.formats.files import Input, as_unicode

_recording: ContextVar[object] = ContextVar("recording", default=None)
_muted = ContextVar("muted", default=False)


class _Recorder(logging.Handler):
    def __init__(self, files: Sequence[Input], is_alone: bool) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._files, self._is_alone = files, is_alone

    def emit(self, record: logging.LogRecord) -> None:
        if _recording.get() is not self:
            return
        message = record.getMessage()
        for file in self._files:
            message = message.replace(str(file), file.name)
        self.messages.append(as_unicode(message))
        if self._is_alone and logging.lastResort:  # Python prints warnings itself only while there is no handler
            logging.lastResort.handle(record)


@contextlib.contextmanager
def recorded_warnings(files: Sequence[Input]) -> Iterator[list[str]]:
    """Collect the warnings of the block, in which these files are named without their folders."""
    log = logging.getLogger("semihpc")
    is_alone = all(isinstance(handler, _Recorder) for handler in (*log.handlers, *logging.root.handlers))
    recorder = _Recorder(files, is_alone)
    token = _recording.set(recorder)
    log.addHandler(recorder)
    try:
        yield recorder.messages
    finally:
        log.removeHandler(recorder)
        _recording.reset(token)


@contextlib.contextmanager
def muted() -> Iterator[None]:
    """Drop the messages of the block, which reads files that have been reported on already."""
    for name in list(logging.root.manager.loggerDict):
        if name.startswith("semihpc."):
            logging.getLogger(name).addFilter(_is_audible)
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


def _is_audible(record: logging.LogRecord) -> bool:
    return not _muted.get()
