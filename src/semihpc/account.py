"""The account of the input: every feature, cell, row and listed value is either used, or counted under a reason.

Readers add to the account of the block that they run in, so that it need not be passed down to them.
"""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import PurePath
from typing import Any, NamedTuple

USED = "used"
log = logging.getLogger(__name__)


class Entry(NamedTuple):
    purpose: str  # what the file was read for, such as "Roads"
    file: str
    amount: float
    unit: str  # in the plural
    outcome: str  # USED, or what became of them and why

    def __str__(self) -> str:
        is_rough = 0 < self.amount < 10 and self.amount != round(self.amount)
        unit = self.unit.removesuffix("s") if self.amount == 1 else self.unit
        return f"{self.amount:,.{int(is_rough)}f} {unit}: {self.outcome}"


_entries: ContextVar[list[Entry] | None] = ContextVar("entries", default=None)
_warnings: ContextVar[tuple[list[str], bool] | None] = ContextVar("warnings", default=None)
_purpose = ContextVar("purpose", default="")


def count(file: object, amount: Any, unit: str, outcome: str) -> None:
    """Record what became of some of a file's content. `amount` is a number, or a mask to count. 0 is not recorded."""
    amount = amount.sum() if hasattr(amount, "sum") else amount
    if amount and (entries := _entries.get()) is not None:
        entries.append(Entry(_purpose.get(), PurePath(str(file)).name, float(amount), unit, outcome))


def warn(message: str) -> None:
    """Warn once of something that can change the answer. Unlike a log message, it is stored with prepared data."""
    warnings, is_deferred = _warnings.get() or ([], False)
    if message not in warnings:
        warnings.append(message)
        if not is_deferred:
            log.warning(message)


@contextlib.contextmanager
def reading_for(purpose: str) -> Iterator[None]:
    token = _purpose.set(purpose)
    try:
        yield
    finally:
        _purpose.reset(token)


@contextlib.contextmanager
def collecting(*, defer_warnings: bool = False) -> Iterator[tuple[list[Entry], list[str]]]:
    """Collect the entries and warnings of the block and its background tasks. Deferred warnings are not logged."""
    entries, warnings = list[Entry](), list[str]()
    own, warned = _entries.set(entries), _warnings.set((warnings, defer_warnings))
    try:
        yield entries, warnings
    finally:
        _entries.reset(own)
        _warnings.reset(warned)


def replay(entries: Iterable[Iterable], warnings: Iterable[str]) -> None:
    """Add what was collected earlier to the current account."""
    if (current := _entries.get()) is not None:
        current.extend(Entry(*entry) for entry in entries)
    for warning in warnings:
        warn(warning)


def summed(entries: Iterable[Entry]) -> list[Entry]:
    """Add up the entries that differ only in their amounts."""
    totals: dict[Entry, float] = {}
    for entry in entries:
        key = entry._replace(amount=0)
        totals[key] = totals.get(key, 0) + entry.amount
    return [key._replace(amount=amount) for key, amount in totals.items()]
