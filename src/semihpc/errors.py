"""Errors that the user can fix, and helpers that word their messages."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """Invalid input. The message names the cause, and is fit to show without a traceback.

    Examples:
        >>> import semihpc
        >>> semihpc.generate(25, seed=-1)
        Traceback (most recent call last):
        semihpc.errors.InputError: seed is -1; it must be 0 or more
    """


class RegionError(InputError):
    """The files can be read, but give no plan in this region, though they may in another."""

    summary = "The data do not cover this district, or do not fit it."  # for a reader who did not run the command


class NoMatchError(RegionError):
    """A rule or a criterion selects nothing near the region."""


class NoPeopleError(RegionError):
    summary = "Nobody lives here, according to the data."


class NoLandError(RegionError):
    summary = "The rules leave too little land."


class NoRoadsError(RegionError):
    summary = "The data have no usable road network here."


class NoLayoutError(RegionError):
    summary = "No choice of candidates can serve everyone."


class OutputError(OSError):
    """A result could not be written. What was stored before is untouched.

    Examples:
        >>> issubclass(OutputError, OSError)  # so a handler of file errors catches it too
        True
    """


def unknown(kind: str, name: object, allowed: Iterable[str]) -> str:
    """Return the message for a name that is not allowed, with the closest match as a hint.

    >>> unknown("objective", "giny", ["cost", "gini"])
    "unknown objective 'giny' (did you mean 'gini'?); allowed: cost, gini"
    """
    allowed = list(allowed)
    close = difflib.get_close_matches(str(name), allowed, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {kind} {name!r}{hint}; allowed: {', '.join(allowed)}"


def not_a_name(objective: object) -> str:
    """Return the message for something other than a name among the objectives, which is usually a function."""
    name = getattr(objective, "__name__", None)
    if not callable(objective) or name is None:
        return f"an objective is {objective!r:.100}; it must be a name, such as 'cost'"
    suggested = name if name.isidentifier() else "mine"
    call = f"semihpc.register_objective({suggested!r}, function)"
    return f"the objective {name} is a function; call {call}, and give that name"


@contextlib.contextmanager
def requires_gis(purpose: str) -> Iterator[None]:
    """Turn an ImportError in the block into an InputError that says how to install the `gis` extra."""
    try:
        yield
    except ImportError as error:
        raise InputError(f'{purpose} needs {error.name}: install the extra gis, as in pip install ".[gis]"') from None


@contextlib.contextmanager
def prefix_errors(source: object) -> Iterator[None]:
    """Prefix any InputError from the block with `source`, for code that does not know which file it is checking."""
    try:
        yield
    except InputError as error:
        raise (type(error) if isinstance(error, RegionError) else InputError)(f"{source}: {error}") from None
