"""Writing so that a file is whole or absent: under a temporary name, flushed, then renamed."""

import contextlib
import os
import signal
import threading
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from semihpc.errors import InputError, OutputError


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
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
    with _unwinding_on_ctrl_c():
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            yield draft
        except OutputError:
            raise
        except OSError as error:
            raise OutputError(f"cannot write {path}: {error.strerror or error}") from None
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
