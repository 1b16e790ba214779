"""Recognising a row of totals among a table's data."""

import re

import numpy as np

from semihpc.account import warn
from semihpc.formats.tables.table import Table
from semihpc.native import Mask

TOTAL = re.compile(r"(?i)(grand |sub)?(total[ei]?|totals|sum|suma|summe|somme|(ins)?gesamt|totaal|razem|celkem)\b")


def refuse_totals(table: Table, summed: str, coordinate: str) -> None:
    """Raise InputError for a row of totals, and warn about one that may be.

    A row is refused if it has two of three signs: a name such as "Total", a value in `summed` that is the sum of the
    others, and an empty `coordinate`. A name alone is not enough, since Somme and Suma are real places.
    """
    is_sum = _sum_of_the_others(table, summed)
    is_named = table.begins_with("name", TOTAL)
    is_nowhere = table.is_empty(coordinate)
    for row in np.flatnonzero(is_sum | is_named).tolist():
        skip = table.options.how_to_skip(table.row_numbers[row])
        signs = [is_sum[row], is_named[row], is_nowhere[row]]
        if signs.count(True) >= 2:
            raise table.error(row, summed, f"this looks like a row of totals; {skip}")
        if is_sum[row] and len(table) > 4 and summed != coordinate:
            warn(str(table.error(row, summed, f"that is the sum of all the others. If it is a total, {skip}")))
        elif TOTAL.fullmatch(table.cell_text(row, "name")):
            warn(str(table.error(row, "name", f"it was read as a place. If it is a total, {skip}")))


def _sum_of_the_others(table: Table, column: str) -> Mask:
    values = table.numbers_or_nan(column)
    values = values if np.isfinite(values).all() else np.nan_to_num(values)
    half, tolerance = values.sum() / 2, (1e-8 + 1e-6 * abs(values.sum())) / 2
    return (half - tolerance <= values) & (values <= half + tolerance) & (values != 0) & (len(values) > 2)
