"""Telling a row of totals from a place. A name alone proves nothing: Somme and Suma are places."""

import logging
import re

import numpy as np
from numpy.typing import NDArray

from semihpc.io.tables.table import Table

TOTAL = re.compile(r"(?i)(grand |sub)?(total[ei]?|totals|sum|suma|summe|somme|(ins)?gesamt|totaal|razem|celkem)\b")
log = logging.getLogger(__name__)


def refuse_totals(table: Table, summed: str, coordinate: str) -> None:
    """Raises InputError for a row with two signs of a total: its name, its value in `summed`, and having no place."""
    is_sum = _sum_of_the_others(table, summed)
    is_named = table.begins_with("name", TOTAL)
    is_nowhere = table.is_empty(coordinate)
    for row in np.flatnonzero(is_sum | is_named).tolist():
        skip = table.options.how_to_skip(table.row_numbers[row])
        signs = [is_sum[row], is_named[row], is_nowhere[row]]
        if signs.count(True) >= 2:
            raise table.error(row, summed, f"this looks like a row of totals; {skip}")
        if is_sum[row] and len(table) > 4 and summed != coordinate:
            log.warning(str(table.error(row, summed, f"that is the sum of all the others. If it is a total, {skip}")))
        elif TOTAL.fullmatch(table.cell_text(row, "name")):
            log.warning(str(table.error(row, "name", f"it was taken for a place. If it is a total, {skip}")))


def _sum_of_the_others(table: Table, column: str) -> NDArray[np.bool_]:
    values = table.numbers_or_nan(column)
    values = values if np.isfinite(values).all() else np.nan_to_num(values)
    half, leeway = values.sum() / 2, (1e-8 + 1e-6 * abs(values.sum())) / 2
    return (half - leeway <= values) & (values <= half + leeway) & (values != 0) & (len(values) > 2)
