"""The solvers by name. Each is imported only when it is asked for."""

import importlib
import re
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from semihpc.errors import InputError, unknown
from semihpc.model.objectives import OBJECTIVES
from semihpc.solvers.interface import Solver, SolverSettings

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]*")
DISCRETE = "discrete"  # the one algorithm for a choice among candidates

BUILT_IN = {
    "femoea": "femoea:FEMOEA",
    "moead": "moead:MOEAD",
    "moead-normalised": "moead:MOEAD_NORMALISED",
    "certified": "certified:CERTIFIED",
    "discrete": "discrete:DISCRETE",
    "nsga2": "pymoo_adapter:NSGA2",
    "sms-emoa": "pymoo_adapter:SMS_EMOA",
}
REGISTERED: dict[str, Solver] = {}
REGISTERED_BY: dict[str, ModuleType | None] = {}  # the module that registered each


def register_solver(name: str, solver: Solver) -> None:
    """Add a solver of your own, which `solve` and a study can then name.

    Args:
        name: Letters, digits, `.`, `_` and `-`. Registering a name again replaces its solver.
        solver: The search function, its settings and its abilities.

    Raises:
        InputError: If the name is invalid, or is that of a built-in algorithm.

    Examples:
        >>> import semihpc
        >>> def centre(problem, settings, run):
        ...     return semihpc.Front([[5, 5]], problem.evaluate([[5, 5]]), evaluations=1)
        >>> semihpc.register_solver("centre", semihpc.Solver(centre))
        >>> semihpc.solve(semihpc.generate(25), "centre").x.tolist()
        [[5.0, 5.0]]
    """
    if name in BUILT_IN or not NAME.fullmatch(name):
        raise InputError(f"{name!r} cannot name a solver; use a new name of letters, digits, '.', '_' and '-'")
    REGISTERED[name] = solver
    REGISTERED_BY[name] = sys.modules.get(sys._getframe(1).f_globals.get("__name__", ""))


def find_solver(name: str) -> Solver:
    if name in REGISTERED:
        return REGISTERED[name]
    if name not in BUILT_IN:
        raise InputError(unknown("algorithm", name, [*BUILT_IN, *REGISTERED]))
    module, attribute = BUILT_IN[name].split(":")
    return getattr(importlib.import_module(f"semihpc.solvers.{module}"), attribute)


def chosen_algorithm(
    name: str | None, facilities: int, objectives: Sequence[str] = (), among_candidates: bool = False
) -> str:
    """Return `name`, or the default algorithm. Raises InputError if it cannot solve such a problem."""
    if among_candidates:
        if name not in (None, DISCRETE):
            find_solver(name or "")
            raise InputError(f"{name} searches the plane, and knows no candidates or capacities. Use {DISCRETE}")
        return DISCRETE
    if name == DISCRETE:
        raise InputError(f"{DISCRETE} chooses among candidates; give `candidates` or `candidate_spacing_km`")
    unbounded = [objective for objective in objectives if objective not in OBJECTIVES]
    if name == "certified" and unbounded:
        raise InputError(
            f"certified needs a lower bound of each objective over a cell, and the registered objective "
            f"{unbounded[0]!r} has none. Use femoea, which is the default for it"
        )
    if name == "certified" and facilities > 1:
        raise InputError(
            f"certified places one new facility, not {facilities}: its proof must cover every layout, and the cells "
            f"for that multiply with each of their {2 * facilities} coordinates. Use femoea, which is the default "
            "for several, or certify one more beside `existing` ones"
        )
    if name is None:
        return "certified" if facilities == 1 and not unbounded else "femoea"
    return name


def checked_settings(algorithm: str, given: Mapping[str, Any]) -> SolverSettings:
    """Validate an algorithm's settings and fill in defaults. Raises InputError for an unknown or invalid one."""
    return find_solver(algorithm).settings.checked(given, f"settings of {algorithm}")
