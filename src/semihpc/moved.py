"""Keeps the old paths of released modules importable.

Folders laid out by `semihpc init`, and users' plug-ins, import these by name.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old module, and the modules that now hold its names.
MOVED = {
    "semihpc.study.plan": ("semihpc.study.jobs",),
    "semihpc.study.machine": ("semihpc.study.launching",),
}


class _MovedModules:
    """An import hook for the old paths. It is consulted only after the standard finders have failed."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        for home in MOVED[module.__name__]:
            names = vars(importlib.import_module(home))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def install() -> None:
    sys.meta_path.append(_MovedModules())
