"""The objectives, all minimised. Each is the module of its name, and declares an `OBJECTIVE`."""

import importlib
import pkgutil
from collections.abc import Sequence

from semihpc.errors import InputError, unknown
from semihpc.model.objective import Objective

PAPER_OBJECTIVES = ("cost", "repulsion", "gini")
WITH_CRITERIA = ("cost", "repulsion", "unsuitability")
_FOUND = {module.name.replace("_", "-"): module.name for module in pkgutil.iter_modules(__path__)}
OBJECTIVES: dict[str, Objective] = {
    name: importlib.import_module(f"{__name__}.{_FOUND[name]}").OBJECTIVE for name in (*PAPER_OBJECTIVES, *_FOUND)
}


def checked_objectives(names: str | Sequence[str]) -> tuple[str, ...]:
    """Parse two or three distinct objectives from a sequence or a comma-separated string, or raise InputError."""
    chosen = tuple(name.strip() for name in (names.split(",") if isinstance(names, str) else names))
    for name in chosen:
        if name not in OBJECTIVES:
            raise InputError(unknown("objective", name, OBJECTIVES))
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(f"objectives are {', '.join(chosen)}; choose two or three different ones")
    return chosen
