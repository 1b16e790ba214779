"""Loading plug-ins: Python files that register solvers or objectives."""

import functools
import importlib.util
import sys
from collections.abc import Iterable
from pathlib import Path

from semihpc.errors import InputError
from semihpc.formats.files import check_file
from semihpc.model import objectives
from semihpc.solvers import registry


def load_plugins(paths: Iterable[str | Path] | None) -> None:
    for path in paths or ():
        load_plugin(Path(path))


@functools.cache
def load_plugin(path: Path) -> set[str]:
    """Run a plug-in once, and return the names of the solvers and objectives that it registered."""
    check_file(path)
    spec = importlib.util.spec_from_file_location(f"semihpc_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: a plug-in must be a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    before = _registered()
    # Compiled from its source, since cached bytecode misses an edit of the same size within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return {name for name, entry in _registered() if not any(entry is earlier for _, earlier in before)}


def _registered() -> list[tuple[str, object]]:
    return [*registry.REGISTERED.items(), *objectives.REGISTERED.items()]
