"""The user's cache folders. Only this user may be able to write to them, since cached code is run unchecked."""

import contextlib
import functools
import logging
import os
import shutil
import stat
from collections.abc import Iterable
from pathlib import Path

from semihpc.limits import MAX_STORED_BYTES

OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
log = logging.getLogger(__name__)


@functools.cache
def log_once(message: str) -> None:
    log.info(message)


def is_private(status: os.stat_result) -> bool:
    """Test whether only this user and root can write to a file.

    Always true on Windows, which has no such permission bits and keeps each user's folders private.
    """
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & OTHERS_WRITE


def cache_folder(name: str) -> Path | None:
    """Return the cache's subfolder `name`, creating it if necessary, or None if there is no safe place for it."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111 never raises
    default_root = Path(user_cache, "semihpc")
    configured_root = os.environ.get("SEMIHPC_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    for root in [Path(configured_root), default_root] if configured_root else [default_root]:
        try:
            root.mkdir(0o755, parents=True, exist_ok=True)
            if root is default_root:
                _remove_group_write(root)
            exposed = root
            if is_private(root.stat()):
                folder = root / name
                folder.mkdir(0o755, exist_ok=True)
                if is_private(folder.stat()):
                    return folder
                exposed = folder
        except OSError as error:
            log_once(
                f"Nothing can be kept in {root} ({error.strerror}), so each run compiles and prepares again. "
                "Set SEMIHPC_CACHE_DIR to a writable folder."
            )
            return None
        log_once(f"Others can write to {exposed}, so it is not used. Set SEMIHPC_CACHE_DIR to a folder of your own.")
    return None


def evict_least_recently_used(entries: Iterable[Path], kept: Path) -> None:
    """Delete the files or folders that exceed the size limit together, the least recently used first."""
    room = MAX_STORED_BYTES
    with contextlib.suppress(OSError):
        for entry in sorted(entries, key=lambda entry: -entry.stat().st_mtime):
            room -= sum(file.stat().st_size for file in (entry, *entry.rglob("*")))
            if room < 0 and entry != kept:
                (shutil.rmtree if entry.is_dir() else os.remove)(entry)


def _remove_group_write(folder: Path) -> None:
    """Revoke the group's write permission, which an earlier release left in place under the common umask 002."""
    mode = stat.S_IMODE(folder.stat().st_mode)
    if mode & OTHERS_WRITE == stat.S_IWGRP:
        with contextlib.suppress(OSError):
            folder.chmod(mode & ~stat.S_IWGRP)
