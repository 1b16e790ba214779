"""Keeping the warnings that reading gives, since whoever is sent a plan never sees the terminal."""

import contextlib
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

from semihpc.io.text import as_unicode


class _Keeper(logging.Handler):
    def __init__(self, kept: list[str], files: Sequence[Path], is_alone: bool) -> None:
        super().__init__(logging.WARNING)
        self._kept, self._files, self._is_alone = kept, files, is_alone

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        for file in self._files:
            message = message.replace(str(file), file.name)
        self._kept.append(as_unicode(message))
        if self._is_alone and logging.lastResort:  # Python prints warnings itself only while there is no handler
            logging.lastResort.handle(record)


@contextlib.contextmanager
def kept_warnings(files: Sequence[Path]) -> Iterator[list[str]]:
    """Those of the block, without the folders of these files."""
    log, kept = logging.getLogger("semihpc"), list[str]()
    keeper = _Keeper(kept, files, is_alone=not log.hasHandlers())
    log.addHandler(keeper)
    try:
        yield kept
    finally:
        log.removeHandler(keeper)
