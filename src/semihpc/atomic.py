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

_WORK = ".semihpc-writing-"


@contextlib.contextmanager
def _unwinding_on_ctrl_c() -> Iterator[None]:
    """The command line lets Ctrl-C end the process on the spot, which would leave a draft behind."""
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
        raise OutputError(f"cannot write {path}: {error.strerror or error}") from None


def _hidden_beside(path: Path) -> Path:
    return path.parent / f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial"


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = _hidden_beside(path)
    with _unwinding_on_ctrl_c(), _as_output_error(path):
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
        finally:
            with contextlib.suppress(OSError):
                draft.unlink()


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to. It becomes `path` if the block ends without an error."""
    with _draft_of(path) as draft:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        draft.replace(path)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(as_bytes(text))


def as_bytes(text: str) -> bytes:
    """UTF-8. The name of a file that the locale could not decode goes out as it came in."""
    return text.encode("utf-8", "surrogateescape")


def check_writable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Fail now, not after a long run."""
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path} is an input and would be overwritten; choose another output")
    if path.is_dir():
        raise OutputError(f"cannot write {path}: it is a folder")
    with _draft_of(path) as draft:
        draft.touch()


def replace_files(folder: Path, files: Mapping[str, bytes], dropped: Iterable[str] = ()) -> None:
    """Write `files` into `folder` and remove those named in `dropped`, all or nothing. Other files stay.

    Everything is written and flushed before anything is renamed. Where `_behind_a_copy` works, the change then takes
    one system call. Elsewhere the old files leave before the new ones arrive, so the folder never holds some of each,
    and `recover` completes or undoes what a kill interrupts. Raises OutputError.
    """
    with _unwinding_on_ctrl_c(), _as_output_error(folder):
        folder.mkdir(parents=True, exist_ok=True)
        folder, work = folder.resolve(), f"{_WORK}{uuid.uuid4().hex[:8]}"
        try:
            (folder / work / "old").mkdir(parents=True)
            (folder / work / "new").mkdir()
            for name, content in files.items():
                with _as_output_error(folder / name), (folder / work / "new" / name).open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
            leaving = [name for name in (*files, *dropped) if os.path.lexists(folder / name)]
            with _behind_a_copy(folder, work, leaving) as place:
                for name in leaving:
                    with _as_output_error(folder / name):  # on Windows, a file that a program has open
                        (place / name).replace(place / work / "old" / name)
                (place / work / "new").replace(place / work / "ready")  # from here on there is no way back
                _settle(place / work)
        finally:
            _settle(folder / work)


def recover(folder: Path) -> None:
    """Complete or undo a `replace_files` that was killed."""
    with _as_output_error(folder):
        for work in folder.glob(f"{_WORK}*"):
            _settle(work)


def _settle(work: Path) -> None:
    """Move the new files in if all the old ones have left, and else move those back."""
    for file in (work / "ready" if (work / "ready").exists() else work / "old").glob("*"):
        file.replace(work.parent / file.name)
    for part in ("old", "new", ""):  # `ready` goes last, or a kill in between would bring old files back
        shutil.rmtree(work / part, ignore_errors=True)


@contextlib.contextmanager
def _behind_a_copy(folder: Path, work: str, leaving: Collection[str]) -> Iterator[Path]:
    """Put a finished copy, made of hard links, in the folder's place while the block changes the folder itself.

    Yields where the folder is meanwhile. It returns afterwards, since a shell may be in it. It stays where it is if it
    has subfolders, or if the system cannot link files or exchange folders.
    """
    copy = _hidden_beside(folder)
    try:
        copy.mkdir(folder.stat().st_mode)
        staying = [entry for entry in folder.iterdir() if entry.name != work and entry.name not in leaving]
        for entry in (*staying, *(folder / work / "new").iterdir()):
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
    """Swap two paths in one step, which Python has no function for."""
    if sys.platform != "linux":
        raise NotImplementedError
    import ctypes

    here, exchange = -100, 2  # AT_FDCWD and RENAME_EXCHANGE
    if ctypes.CDLL(None, use_errno=True).renameat2(here, bytes(first), here, bytes(second), exchange):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
