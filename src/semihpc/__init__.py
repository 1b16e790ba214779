"""Multi-objective siting of semi-obnoxious facilities: those that people need but do not want next door.

Names are imported on first use, so that `semihpc --help` does not wait for the compiler.
"""

import importlib
from typing import TYPE_CHECKING, Any

from semihpc import moved

__version__ = "0.3.0"
moved.install()

_EXPORTS_BY_MODULE = {
    "api": ("evaluate", "solve"),
    "errors": ("InputError", "OutputError"),
    "loading.instance": ("load_instance",),
    "results.runs": ("load_front", "save_front"),
    "model.generator": ("generate",),
    "model.instance": ("Instance",),
    "model.objectives": ("register_objective",),
    "model.points": ("Points",),
    "model.problem": ("Problem",),
    "model.region": ("Region",),
    "pareto.indicators": ("compare_fronts",),
    "siting.job": ("site",),
    "siting.plan": ("Plan",),
    "solvers.front": ("Certificate", "Front"),
    "solvers.interface": ("Run", "Solver", "SolverSettings", "Stopped"),
    "solvers.registry": ("register_solver",),
}
__all__ = [
    "Certificate",
    "Front",
    "InputError",
    "Instance",
    "OutputError",
    "Plan",
    "Points",
    "Problem",
    "Region",
    "Run",
    "Solver",
    "SolverSettings",
    "Stopped",
    "compare_fronts",
    "evaluate",
    "generate",
    "load_front",
    "load_instance",
    "register_objective",
    "register_solver",
    "save_front",
    "site",
    "solve",
]

if TYPE_CHECKING:
    from semihpc.api import evaluate, solve
    from semihpc.errors import InputError, OutputError
    from semihpc.loading.instance import load_instance
    from semihpc.model.generator import generate
    from semihpc.model.instance import Instance
    from semihpc.model.objectives import register_objective
    from semihpc.model.points import Points
    from semihpc.model.problem import Problem
    from semihpc.model.region import Region
    from semihpc.pareto.indicators import compare_fronts
    from semihpc.results.runs import load_front, save_front
    from semihpc.siting.job import site
    from semihpc.siting.plan import Plan
    from semihpc.solvers.front import Certificate, Front
    from semihpc.solvers.interface import Run, Solver, SolverSettings, Stopped
    from semihpc.solvers.registry import register_solver


def __getattr__(name: str) -> Any:
    for module, names in _EXPORTS_BY_MODULE.items():
        if name in names:
            return getattr(importlib.import_module(f"semihpc.{module}"), name)
    raise AttributeError(f"module 'semihpc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
