"""The account of the input: every feature, cell, row and listed value is either used, or counted under a reason.

The account also holds the warnings and notes that reading gave. They are stored with prepared data and with the
instance, so that a cached run says the same as a fresh one, and a plan's reader sees them without the terminal.

Readers add to the account of the block that they run in, so that it need not be passed down to them.
"""

import contextlib
import logging
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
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


class Message(NamedTuple):
    level: int  # as in `logging`
    text: str


@dataclass
class Account:
    """What one block of code counted and said."""

    entries: list[Entry] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    is_quiet: bool = False  # its messages are not passed on
    outer: "Account | None" = None

    @property
    def warnings(self) -> list[str]:
        return [message.text for message in self.messages if message.level == logging.WARNING]


_current: ContextVar[Account | None] = ContextVar("account", default=None)
_purpose = ContextVar("purpose", default="")


def count(file: object, amount: Any, unit: str, outcome: str) -> None:
    """Record what became of some of a file's content. `amount` is a number, or a mask to count. 0 is not recorded."""
    amount = amount.sum() if hasattr(amount, "sum") else amount
    if amount and (account := _current.get()):
        account.entries.append(Entry(_purpose.get(), PurePath(str(file)).name, float(amount), unit, outcome))


def warn(text: str) -> None:
    """Warn of something that can change the answer. Every warning of the package goes through here."""
    _say(Message(logging.WARNING, text))


def note(text: str) -> None:
    """Tell the user how an input was understood."""
    _say(Message(logging.INFO, text))


def _say(message: Message) -> None:
    """Add a message to each enclosing account, and log it unless one of them is quiet or has it already."""
    account = _current.get()
    while account:
        if message in account.messages:
            return
        account.messages.append(message)
        if account.is_quiet:
            return
        account = account.outer
    log.log(*message)


@contextlib.contextmanager
def reading_for(purpose: str) -> Iterator[None]:
    token = _purpose.set(purpose)
    try:
        yield
    finally:
        _purpose.reset(token)


@contextlib.contextmanager
def collecting(*, quietly: bool = False) -> Iterator[Account]:
    """Keep an account of the block and its background tasks. With `quietly`, its messages go no further."""
    account = Account(is_quiet=quietly, outer=_current.get())
    token = _current.set(account)
    try:
        yield account
    finally:
        _current.reset(token)


def replay(entries: Iterable[Iterable], messages: Iterable[Iterable]) -> None:
    """Add what was collected quietly, perhaps in another process, to the current account."""
    if account := _current.get():
        account.entries.extend(Entry(*entry) for entry in entries)
    for message in messages:
        _say(Message(*message))


def summed(entries: Iterable[Entry]) -> list[Entry]:
    """Add up the entries that differ only in their amounts."""
    totals: dict[Entry, float] = {}
    for entry in entries:
        key = entry._replace(amount=0)
        totals[key] = totals.get(key, 0) + entry.amount
    return [key._replace(amount=amount) for key, amount in totals.items()]
