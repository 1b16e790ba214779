"""Atomic writes, of one file or of several: under a temporary name, flushed, then renamed."""

import contextlib
import os
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path

from semihpc.errors import InputError, OutputError

_STAGING_PREFIX = ".semihpc-writing-"


@contextlib.contextmanager
def _unwinding_on_ctrl_c() -> Iterator[None]:
    """Make Ctrl-C raise KeyboardInterrupt within the block, so that temporary files are removed.

    The command line otherwise lets SIGINT end the process immediately.
    """
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGINT) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)


@contextlib.contextmanager
def _as_output_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        is_denied = sys.platform == "win32" and isinstance(error, PermissionError)
        hint = ". If it is open in another program, close it there" if is_denied else ""
        raise OutputError(f"cannot write {path}: {str(error.strerror or error).rstrip('.')}{hint}") from None


def _temporary_sibling(path: Path) -> Path:
    return path.parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial"


@contextlib.contextmanager
def _temporary_file(path: Path) -> Iterator[Path]:
    temporary = _temporary_sibling(path)
    with _unwinding_on_ctrl_c(), _as_output_error(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to, which replaces `path` if the block ends without an error."""
    with _temporary_file(path) as temporary:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(as_bytes(text))


def as_bytes(text: str) -> bytes:
    """Encode as UTF-8, preserving the original bytes of file names that the locale could not decode."""
    return text.encode("utf-8", "surrogateescape")


def check_writable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Raise if `path` cannot be written or is one of `inputs`, so that a long run fails before it starts."""
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path} is an input and would be overwritten; choose another output")
    if path.is_dir():
        raise OutputError(f"cannot write {path}: it is a folder")
    with _temporary_file(path) as temporary:
        temporary.touch()


def replace_files(folder: Path, files: Mapping[str, bytes], obsolete: Iterable[str] = ()) -> None:
    """Write `files` into `folder` and remove those named in `obsolete`, all or nothing. Other files stay.

    Everything is written and flushed before anything is renamed. Where `_swapped_with_copy` works, the change then
    takes one system call. Elsewhere all old files are moved out before any new one is moved in, so the folder never
    holds a mixture, and `recover` completes or undoes an interrupted change. Raises OutputError.
    """
    with _unwinding_on_ctrl_c(), _as_output_error(folder):
        folder.mkdir(parents=True, exist_ok=True)
        folder, staging = folder.resolve(), f"{_STAGING_PREFIX}{uuid.uuid4().hex[:8]}"
        try:
            (folder / staging / "old").mkdir(parents=True)
            (folder / staging / "new").mkdir()
            for name, content in files.items():
                with _as_output_error(folder / name), (folder / staging / "new" / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            outgoing = [name for name in (*files, *obsolete) if os.path.lexists(folder / name)]
            with _swapped_with_copy(folder, staging, outgoing) as location:
                for name in outgoing:
                    with _as_output_error(folder / name):  # fails on Windows if a program has the file open
                        (location / name).replace(location / staging / "old" / name)
                (location / staging / "new").replace(location / staging / "ready")  # the commit point
                _commit_or_roll_back(location / staging)
        finally:
            _commit_or_roll_back(folder / staging)


def recover(folder: Path) -> None:
    """Complete or undo a `replace_files` that was killed."""
    with _as_output_error(folder):
        for staging in folder.glob(f"{_STAGING_PREFIX}*"):
            _commit_or_roll_back(staging)


def _commit_or_roll_back(staging: Path) -> None:
    """Move the new files in if the commit point was reached; otherwise move the old files back."""
    for file in (staging / "ready" if (staging / "ready").exists() else staging / "old").glob("*"):
        file.replace(staging.parent / file.name)
    for part in ("old", "new", ""):  # `ready` last, or a kill in between would restore the old files
        shutil.rmtree(staging / part, ignore_errors=True)


@contextlib.contextmanager
def _swapped_with_copy(folder: Path, staging: str, outgoing: Collection[str]) -> Iterator[Path]:
    """Put a hard-linked copy with the final contents in the folder's place while the block changes the folder.

    Yields the folder's temporary location. It is swapped back afterwards, since it may be a shell's working directory.
    Nothing is swapped if the folder has subfolders, or if the system cannot link files or exchange folders.
    """
    copy = _temporary_sibling(folder)
    try:
        copy.mkdir(folder.stat().st_mode)
        unchanged = [entry for entry in folder.iterdir() if entry.name != staging and entry.name not in outgoing]
        for entry in (*unchanged, *(folder / staging / "new").iterdir()):
            os.link(entry, copy / entry.name, follow_symlinks=False)
        _exchange(folder, copy)
    except (OSError, AttributeError, NotImplementedError):
        shutil.rmtree(copy, ignore_errors=True)
        copy = folder
    try:
        yield copy
    finally:
        if copy != folder:
            _exchange(folder, copy)
            shutil.rmtree(copy, ignore_errors=True)


def _exchange(first: Path, second: Path) -> None:
    """Swap two paths atomically with Linux's renameat2, which Python does not wrap."""
    if sys.platform != "linux":
        raise NotImplementedError
    import ctypes

    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    if ctypes.CDLL(None, use_errno=True).renameat2(here, bytes(first), here, bytes(second), exchange):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
