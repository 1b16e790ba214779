"""Loading plug-ins: Python files that register solvers or objectives."""

import contextlib
import functools
import hashlib
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from semihpc.errors import InputError
from semihpc.formats.files import File, check_file
from semihpc.model import objectives
from semihpc.solvers import registry
from semihpc.user_code import helper_files, helper_hashes


class Plugin(NamedTuple):
    names: set[str]  # of the solvers and objectives that it registered
    hashes: list[str]  # of its text, and then of each of the user's modules that it imports
    files: list[Path]  # itself, and those modules


def load_plugins(paths: Iterable[str | Path] | None) -> None:
    for path in paths or ():
        load_plugin(Path(path))


@functools.cache
def load_plugin(path: Path) -> Plugin:
    """Run a plug-in once."""
    check_file(path)
    spec = importlib.util.spec_from_file_location(f"semihpc_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: a plug-in must be a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    before = _registered()
    with _without_bytecode():
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    names = {name for name, entry in _registered() if not any(entry is earlier for _, earlier in before)}
    hashes = [hashlib.sha256(File(path).read_text().encode()).hexdigest(), *helper_hashes(module)]
    return Plugin(names, hashes, [path, *sorted(helper_files(module))])


@contextlib.contextmanager
def _without_bytecode() -> Iterator[None]:
    """Cache no bytecode of helpers, since it would hide an edit of the same size within the same second."""
    earlier, sys.dont_write_bytecode = sys.dont_write_bytecode, True
    try:
        yield
    finally:
        sys.dont_write_bytecode = earlier


def _registered() -> list[tuple[str, object]]:
    return [*registry.REGISTERED.items(), *objectives.REGISTERED.items()]
