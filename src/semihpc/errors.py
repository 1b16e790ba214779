"""The errors that are the user's to fix, and the checks that raise them."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the cause and is fit to show without a traceback."""


class OutputError(OSError):
    """A result could not be written. What was stored before is untouched."""


def unknown(kind: str, name: object, allowed: Iterable[str]) -> str:
    """A message for a name that is not among those allowed.

    >>> unknown("objective", "giny", ["cost", "gini"])
    "unknown objective 'giny' (did you mean 'gini'?); allowed: cost, gini"
    """
    allowed = list(allowed)
    close = difflib.get_close_matches(str(name), allowed, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {kind} {name!r}{hint}; allowed: {', '.join(allowed)}"
