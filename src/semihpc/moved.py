"""Keeps the old paths of released modules importable.

Folders laid out by `semihpc init`, and users' plug-ins, import these by name.
"""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Each old module, and the module that now holds its names. Some old paths are now packages.
MOVED = {
    "semihpc.study.contrast": "semihpc.study.comparison.contrast",
    "semihpc.study.jobs": "semihpc.study.comparison.study",
    "semihpc.study.machine": "semihpc.study.launching",
    "semihpc.study.plan": "semihpc.study.comparison.study",
    "semihpc.study.plans": "semihpc.study.plans.study",
    "semihpc.study.slurm": "semihpc.study.slurm.queries",
}
RENAMED = {"Study": "AlgorithmStudy", "Plans": "PlanStudy"}


def released_names(old_module: str) -> Callable[[str], Any]:
    """Return the module-level `__getattr__` that finds an old module's names where they are now."""

    def find(name: str) -> Any:
        if name.startswith("_") or f"{old_module}.{name}" == MOVED[old_module]:
            raise AttributeError(f"module {old_module!r} has no attribute {name!r}")
        return getattr(importlib.import_module(MOVED[old_module]), RENAMED.get(name, name))

    return find


class _MovedModules:
    """An import hook for the old paths. It is consulted only after the standard finders have failed."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = released_names(module.__name__)


def install() -> None:
    sys.meta_path.append(_MovedModules())
