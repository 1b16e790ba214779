"""The objectives, all minimised. A built-in one is the module of its name, which declares an `OBJECTIVE`."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Sequence

from semihpc.errors import InputError, not_a_name, unknown
from semihpc.model.instance import Instance
from semihpc.model.objective import Objective
from semihpc.model.registered import ARGUMENTS, ObjectiveFunction, RegisteredObjective
from semihpc.model.units import Unit

PAPER_OBJECTIVES = ("cost", "repulsion", "gini")
_FOUND = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(__path__)}
OBJECTIVES: dict[str, Objective] = {
    name: importlib.import_module(f"{__name__}.{_FOUND[name]}").OBJECTIVE for name in (*PAPER_OBJECTIVES, *_FOUND)
}
REGISTERED: dict[str, RegisteredObjective] = {}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_.-]*")
# An objective is a column in the same tables as these.
_OTHER_COLUMNS = re.compile(
    r"(x|y|lon|lat)\d*|(best|better)_.*|acceptability|allowed|area|behind|facilities|feasible|hectares|name|objectors|"
    r"plan|rank|reach|region|regret|scenario|score|shortlist|site|size|status|tied|verdict|where"
)


def register_objective(name: str, function: ObjectiveFunction, *, label: str | None = None) -> None:
    """Add an objective of your own, which `objectives` can then name.

    It has no lower bound, so the default algorithm for it is FEMOEA, and `certified` is refused.

    Args:
        name: Letters, digits, `.`, `_` and `-`. Registering a name again replaces its function.
        function: `function(d_plus, d_minus, share, w_plus, w_minus)` returns the number to minimise. It must be
            written in the NumPy that numba compiles. Each argument is an array with one entry for each demand point,
            in the instance's order: the distance for transport (by road, for a served point of an instance with
            roads), the distance for repulsion, the share who object, and the two weights. With several facilities,
            existing ones included, distances are to the nearest, and `share` is of those who object to any.
        label: What reports call it. By default, its name.

    Raises:
        InputError: If the name is invalid or taken, or `function` does not take five arguments. One that does not
            compile, or that returns NaN, is reported when it is first used.

    Examples:
        >>> import semihpc
        >>> semihpc.register_objective("worst-share", lambda d_plus, d_minus, share, w_plus, w_minus: share.max())
        >>> semihpc.evaluate(semihpc.generate(25), [(5, 5)], objectives="cost,worst-share").shape
        (1, 2)
    """
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise InputError(
            f"{name!r:.100} cannot name an objective; start with a letter, and use digits, '.', '_' or '-'"
        )
    if name in OBJECTIVES or _OTHER_COLUMNS.fullmatch(name):
        raise InputError(
            f"{name!r} already names {'an objective' if name in OBJECTIVES else 'a column'}; choose another"
        )
    function = getattr(function, "py_func", function)  # it may be decorated with numba.njit
    if not inspect.isfunction(function) or function.__code__.co_argcount != len(ARGUMENTS):
        raise InputError(f"the objective {name!r} must be a plain function of ({', '.join(ARGUMENTS)})")
    REGISTERED[name] = RegisteredObjective(name, function, label or name)


def default_objectives(
    *, has_criteria: bool = False, is_plan_on_a_grid: bool = False, among_candidates: bool = False
) -> tuple[str, ...]:
    """Return the objectives that apply when none are named.

    A plan on a population grid measures fairness over people, since a grid's cells are not places.
    Among candidates there is no Gini index, since it has no bound with which to prove a choice.
    """
    if has_criteria:
        return "cost", "repulsion", "unsuitability"
    if among_candidates:
        return "cost", "repulsion"
    return ("cost", "repulsion", "gini-people") if is_plan_on_a_grid else PAPER_OBJECTIVES


def unit_of(objective: str, instance: Instance) -> Unit:
    """Return an objective's unit. That of a registered objective is a plain number."""
    return OBJECTIVES[objective].unit(instance) if objective in OBJECTIVES else Unit()


def registered_among(names: Sequence[str]) -> list[RegisteredObjective]:
    return [REGISTERED[name] for name in names if name not in OBJECTIVES]


def split_objectives(names: str | Sequence[str], among_candidates: bool = False) -> tuple[str, ...]:
    """Parse two or three distinct names from a sequence or a comma-separated string, or raise InputError.

    Among candidates, the cost may stand alone.
    """
    given = names.split(",") if isinstance(names, str) else [names] if callable(names) else list(names)
    if others := [name for name in given if not isinstance(name, str)]:
        raise InputError(not_a_name(others[0]))
    chosen = tuple(str(name).strip() for name in given)
    if among_candidates and chosen == ("cost",):
        return chosen
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(f"objectives are {', '.join(chosen)}; choose two or three different ones")
    return chosen


def checked_objectives(names: str | Sequence[str], among_candidates: bool = False) -> tuple[str, ...]:
    """Like `split_objectives`, but each name must be that of a built-in or a registered objective."""
    for name in (chosen := split_objectives(names, among_candidates)):
        if name not in OBJECTIVES and name not in REGISTERED:
            allowed = [known for known in (*OBJECTIVES, *REGISTERED) if _NAME.fullmatch(known)]
            raise InputError(f"{unknown('objective', name, allowed)}, or one that a plug-in registers")
    return chosen
