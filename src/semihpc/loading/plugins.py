"""Loading a Python file that registers solvers of its own."""

import functools
import importlib.util
import sys
from pathlib import Path

from semihpc.errors import InputError
from semihpc.formats.files import check_file
from semihpc.solvers.registry import REGISTERED


@functools.cache
def load_plugin(path: Path) -> set[str]:
    """Run a plugin file once, and return the names of the solvers that it registered."""
    check_file(path)
    spec = importlib.util.spec_from_file_location(f"semihpc_plugin_{path.stem}", path)
    if spec is None or spec.loader is None:
        raise InputError(f"{path}: a plugin must be a Python file")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    before = dict(REGISTERED)
    spec.loader.exec_module(module)
    return {name for name, solver in REGISTERED.items() if before.get(name) is not solver}
