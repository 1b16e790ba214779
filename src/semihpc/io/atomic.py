"""Writing so that a file is whole or absent: under a temporary name, flushed, then renamed."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path

from semihpc.errors import InputError, OutputError


@contextlib.contextmanager
def _draft_of(path: Path) -> Iterator[Path]:
    draft = path.with_name(f".{path.name[:100]}.{uuid.uuid4().hex[:8]}.partial")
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


def write_text(path: Path, text: str, *, encoding: str = "utf-8") -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode(encoding))


def check_writable(path: Path, inputs: Iterable[str | Path] = ()) -> None:
    """Fail now, not after a long run."""
    if any(path.resolve() == Path(source).resolve() for source in inputs):
        raise InputError(f"{path} is an input and would be overwritten; choose another output")
    if path.is_dir():
        raise OutputError(f"cannot write {path}: it is a folder")
    with _draft_of(path) as draft:
        draft.touch()
