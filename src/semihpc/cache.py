"""Folders that only this user can write to. What is cached there is trusted: compiled code is run as it is."""

import contextlib
import functools
import logging
import os
import stat
from pathlib import Path

OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
log = logging.getLogger(__name__)


@functools.cache
def log_once(message: str) -> None:
    log.info(message)


def is_private(status: os.stat_result) -> bool:
    """Whether only this user and root can write to it. Windows has no such bits, and keeps a user's folders apart."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & OTHERS_WRITE


def cache_folder(name: str) -> Path | None:
    """The folder `name` of the cache, made if it is missing. None if there is no safe place for it."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 never raises
    usual = Path(user_cache, "semihpc")
    chosen = os.environ.get("SEMIHPC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for root in [Path(chosen), usual] if chosen else [usual]:
        try:
            root.mkdir(0o755, parents=True, exist_ok=True)
            if root is usual:
                _close_to_the_group(root)
            exposed = root if not is_private(root.stat()) else _exposed_child(root / name)
        except OSError as error:
            log_once(
                f"Nothing can be kept in {root} ({error.strerror}), so each run compiles and prepares again. "
                "Set SEMIHPC_CACHE_DIR to a writable folder."
            )
            return None
        if exposed is None:
            return root / name
        log_once(f"Others can write to {exposed}, so it is not used. Set SEMIHPC_CACHE_DIR to a folder of your own.")
    return None


def _exposed_child(folder: Path) -> Path | None:
    folder.mkdir(0o755, exist_ok=True)
    return None if is_private(folder.stat()) else folder


def _close_to_the_group(folder: Path) -> None:
    """Under the common umask 002, an earlier release left its own folder open to the user's group."""
    mode = stat.S_IMODE(folder.stat().st_mode)
    if mode & OTHERS_WRITE == stat.S_IWGRP:
        with contextlib.suppress(OSError):
            folder.chmod(mode & ~stat.S_IWGRP)
