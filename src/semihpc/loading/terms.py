"""The capacities and prices in a table of candidates or of existing facilities."""

import math
import re

import numpy as np

from semihpc.account import warn
from semihpc.errors import InputError
from semihpc.formats.tables.amounts import currency_of
from semihpc.formats.tables.table import Table
from semihpc.loading.schema import InstanceKeys
from semihpc.model.candidates import Terms
from semihpc.model.prices import Prices
from semihpc.native import Floats
from semihpc.phrases import listed
from semihpc.ranges import NOT_NEGATIVE

TERM_COLUMNS = ("capacity", "fixed_cost", "handling_cost", "onward_km")
RESEMBLING = {"capacity": r"(?i)[ck]apa[cz]", "fixed_cost": r"(?i)^(?!.*(handling|haul|onward)).*(cost|kosten)"}


def prices_of(keys: InstanceKeys) -> Prices:
    in_tonnes = bool(keys.tonnes or keys.tonnes_per_person)
    if keys.payload_tonnes and not in_tonnes:
        raise InputError("payload_tonnes needs amounts in tonnes; give `tonnes` or `tonnes_per_person`")
    rates = float(keys.haul_cost), float(keys.fixed_cost), float(keys.handling_cost)
    return Prices(*rates, keys.currency or "", in_tonnes, keys.payload_tonnes, keys.working_days)


def no_terms(count: int, capacity: float | None = None) -> Terms:
    return Terms(np.full(count, capacity or math.inf), *np.full((3, count), np.nan))


def read_terms(table: Table, keys: InstanceKeys, *, are_new: bool) -> Terms:
    """Read the columns that are there. An empty cell takes the key's value. Raises InputError."""
    _warn_of_unread_columns(table)
    currencies = set().union(*map(table.strip_units, TERM_COLUMNS))
    if len(currencies) > 1:
        raise InputError(f"{table.path}: has money in {listed(sorted(currencies))}; convert it to one currency")
    if currencies and currency_of(f"1 {keys.currency}") not in {"", *currencies}:
        warn(
            f"{table.path}: its money is in {currencies.pop()}, but currency is {keys.currency}. Nothing is converted."
        )
    capacities, fixed_costs, handling_costs, onward_km = (_column(table, name) for name in TERM_COLUMNS)
    if not are_new and np.nan_to_num(fixed_costs).any():
        warn(
            f"{table.path}: {table.header('fixed_cost')!r} is not counted, since only new facilities have a fixed cost."
        )
    for key, given in (("capacity", capacities), ("fixed_cost", fixed_costs), ("handling_cost", handling_costs)):
        is_overridden = are_new and not np.isnan(given).any() and (key != "handling_cost" or keys.existing is None)
        if is_overridden and getattr(keys, key):
            warn(f"{table.path}: every row has its own {key}, so the key {key} changes nothing.")
    capacities = np.where(np.isnan(capacities), (keys.capacity if are_new else None) or math.inf, capacities)
    if are_new and not keys.fixed_cost and 0 < (empty := np.isnan(fixed_costs)).sum() < len(table):
        warn(f"{table.name_row(int(empty.argmax()))}: has no fixed cost, nor has the key, so it opens for free.")
    return Terms(capacities, fixed_costs if are_new else np.full(len(table), np.nan), handling_costs, onward_km)


def _warn_of_unread_columns(table: Table) -> None:
    read = {table.header(column) for column in table.matches} | set(table.options.named.values())
    for column, pattern in RESEMBLING.items():
        headers = [header for header in table.all_headers if re.search(pattern, header) and header not in read]
        if headers and not table.has(column) and column not in table.options.named:
            how = table.options.how_to_name(column, repr(headers[0]))
            warn(f"{table.path}: the column {headers[0]!r} is not used. If it is the yearly {column}, give {how}.")


def _column(table: Table, name: str) -> Floats:
    if not table.has(name):
        return np.full(len(table), np.nan)
    return np.where(table.is_empty(name), np.nan, table.numbers(name, NOT_NEGATIVE, 0.0))
