"""Hashing users' solvers and objectives together with their helpers, so that an edit to any of them is noticed.

Users' code is whatever is not part of Python, of an installed package or of semihpc.
"""

import ast
import contextlib
import functools
import hashlib
import importlib.machinery
import inspect
import marshal
import site
import sys
import sysconfig
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

PARSING_RETRIES = 20


class CodeHash(NamedTuple):
    source: str  # of a function and all its helpers
    constants: str  # of the values that they take from their modules, closures and defaults


def source_of(function: FunctionType) -> bytes:
    """Return a function's own source, or its bytecode if it has no file."""
    try:
        return inspect.getsource(function).encode()
    except OSError:
        return marshal.dumps(function.__code__)


def code_hash(function: Callable[..., Any], made_in: ModuleType | None = None) -> CodeHash:
    """Hash a function, and the users' functions, classes and modules that it refers to, however indirectly.

    The module that it was `made_in` counts too, since that may have given it its parameters.
    """
    walk = _Walk()
    walk.visit((function, made_in))
    files = [digest.encode() for digest in sorted(map(_file_hash, walk.files))]
    return CodeHash(_hash([*walk.sources, *files]), _hash(walk.constants))


def helper_hashes(module: ModuleType) -> list[str]:
    return sorted(map(_file_hash, helper_files(module)))


def helper_files(module: ModuleType) -> set[Path]:
    """Find the users' files that a module imports, however indirectly. Its own file is not among them."""
    file = Path(module.__file__ or "").resolve()
    found: set[Path] = set()
    _add_with_imports(file, found)
    for value in list(vars(module).values()):  # for imports that its text does not show, as through importlib
        if other := _users_file(value if isinstance(value, ModuleType) else _module_of(value)):
            _add_with_imports(other, found)
    return found - {file}


class _Walk:
    """Collects the code and the constants that can be reached from an object."""

    def __init__(self) -> None:
        self.sources: list[bytes] = []
        self.constants: list[bytes] = []
        self.files: set[Path] = set()
        self._seen: dict[int, Any] = {}  # holds the objects too, so that no id is used again

    def visit(self, value: Any) -> None:
        value = getattr(value, "py_func", value) if callable(value) else value  # as numba.njit wraps it
        if isinstance(value, bool | int | float | complex | str | bytes | np.generic):
            self.constants.append(repr(value).encode())
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            self.constants.append(hashlib.sha256(value.tobytes()).digest())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            for part in self._parts_of(value):
                self.visit(part)

    def _parts_of(self, value: Any) -> list[Any]:
        """Record an object's code, and list the objects that it refers to."""
        if isinstance(value, tuple):
            return list(value)
        if isinstance(value, list | dict):  # other entries may be a solver's working state
            return list(filter(callable, value.values() if isinstance(value, dict) else value))
        if isinstance(value, functools.partial):
            return [value.func, value.args, tuple(value.keywords.items())]
        if inspect.ismethod(value):
            return [value.__func__, value.__self__]
        if isinstance(value, staticmethod | classmethod):
            return [value.__func__]
        if isinstance(value, ModuleType):
            if file := _users_file(value):
                _add_with_imports(file, self.files)
            return []
        if isinstance(value, FunctionType):
            return self._parts_of_function(value)
        if isinstance(value, type):
            members = filter(callable, vars(value).values())
            return [_module_of(value), *value.__bases__, *members] if _is_users(_module_of(value)) else []
        return [type(value), getattr(value, "__wrapped__", None)] if value is not None else []

    def _parts_of_function(self, function: FunctionType) -> list[Any]:
        if _is_installed(Path(function.__code__.co_filename)):
            return [getattr(function, "__wrapped__", None)]
        self.sources.append(source_of(function))
        names = list(dict.fromkeys(_names_in(function.__code__)))
        if _users_file(_module_of(function)) is None:  # in a script or notebook, only what it names counts
            statements = _defining(function.__code__.co_filename, set(names))
            self.sources += [ast.unparse(statement).encode() for statement in statements]
            for statement in [*statements, *(ast.Import([ast.alias(name)]) for name in names)]:
                _add_imported(statement, Path(function.__code__.co_filename), self.files)
        parts = [function.__globals__[name] for name in names if name in function.__globals__]
        for cell in function.__closure__ or ():
            with contextlib.suppress(ValueError):  # not assigned yet
                parts.append(cell.cell_contents)
        defaults = function.__defaults__, tuple((function.__kwdefaults__ or {}).values())
        return [_module_of(function), *parts, defaults]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _parsed(file: Path) -> ast.Module:
    """Parse a file. Python 3.11.5 to 3.11.7 raise SystemError if another thread parses meanwhile, so try again."""
    for _ in range(PARSING_RETRIES):
        with contextlib.suppress(SystemError):
            return ast.parse(file.read_bytes())
    return ast.parse(file.read_bytes())


def _defining(script: str, names: set[str]) -> list[ast.stmt]:
    """Return the statements at the top level of a script on which these names depend, however indirectly."""
    try:
        statements = _parsed(Path(script)).body
    except (OSError, SyntaxError, ValueError):
        return []
    while True:
        found = [statement for statement in statements if not names.isdisjoint(_names_set_by(statement))]
        used = {node.id for statement in found for node in ast.walk(statement) if isinstance(node, ast.Name)}
        if used <= names:
            return found
        names = names | used


def _names_set_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {alias.asname or alias.name.partition(".")[0] for alias in statement.names}
    if not isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
        return set()
    targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
    return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}


def _module_of(value: Any) -> ModuleType | None:
    value = getattr(value, "py_func", value) if callable(value) else value
    return sys.modules.get(value.__module__) if isinstance(value, FunctionType | type) else None


def _is_users(module: ModuleType | None) -> bool:
    return module is not None and (module.__name__ == "__main__" or _users_file(module) is not None)


def _users_file(module: ModuleType | None) -> Path | None:
    """Return the file of one of the users' modules. A script has none, since most of it is not the solver."""
    name = getattr(module, "__file__", None)
    if module is None or name is None or module.__name__ == "__main__" or _is_installed(Path(name)):
        return None
    return Path(name).resolve()


@functools.cache
def _is_installed(file: Path) -> bool:
    folders = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib")]
    folders += [*site.getsitepackages(), site.getusersitepackages(), str(Path(__file__).parent)]
    is_frozen = str(file).startswith("<frozen")
    return is_frozen or any(file.resolve().is_relative_to(Path(folder).resolve()) for folder in folders)


def _add_with_imports(file: Path, found: set[Path]) -> None:
    """Add a file, and the users' files that it imports. Imports inside functions count, whether they ran or not."""
    if file in found:
        return
    found.add(file)
    try:
        tree = _parsed(file)
    except (OSError, SyntaxError, ValueError):  # such as an extension module
        return
    for node in ast.walk(tree):
        _add_imported(node, file, found)


def _add_imported(node: ast.AST, file: Path, found: set[Path]) -> None:
    """Add the users' files that a node of `file` imports, if it is an import."""
    if not isinstance(node, ast.Import | ast.ImportFrom):
        return
    package, level = ((node.module or ""), node.level) if isinstance(node, ast.ImportFrom) else ("", 0)
    folders = [str(file.parents[level - 1])] if 0 < level <= len(file.parents) else None
    for alias in node.names:
        for imported in _files_of_import(f"{package}.{alias.name}".strip(".").split("."), folders):
            _add_with_imports(imported, found)


def _files_of_import(parts: list[str], folders: list[str] | None) -> Iterator[Path]:
    """Yield the users' file of each level of a dotted name, without importing any. `folders` replaces sys.path."""
    for part in parts:
        loaded = sys.modules.get(part) if folders is None else None
        spec = getattr(loaded, "__spec__", None) or importlib.machinery.PathFinder.find_spec(part, folders)
        if spec is None or (spec.origin and (not spec.has_location or _is_installed(Path(spec.origin)))):
            return
        if spec.origin:
            yield Path(spec.origin).resolve()
        folders = list(spec.submodule_search_locations or ())


def _file_hash(file: Path) -> str:
    try:
        return hashlib.sha256(file.read_bytes()).hexdigest()
    except OSError:
        return ""


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]
