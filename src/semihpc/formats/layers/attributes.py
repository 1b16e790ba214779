"""Reading a layer's attribute as numbers, by the same rules as a table's column."""

from collections.abc import Sequence

import numpy as np

from semihpc.account import count
from semihpc.errors import InputError
from semihpc.formats.files import Input
from semihpc.formats.layers.features import Features
from semihpc.formats.no_data import NoData, drop_fill_values
from semihpc.formats.selection import matcher
from semihpc.formats.tables.headers import Match
from semihpc.formats.tables.numerals import CellValue, as_text
from semihpc.formats.tables.options import TableOptions
from semihpc.formats.tables.table import Table


def attribute_numbers(
    features: Features, field: str, file: Input, number_format: TableOptions, no_data: Sequence[CellValue] | None
) -> list[CellValue]:
    """Return each feature's number, or "" where it has no data. A cell that is not a number is returned as it is.

    If `no_data` is None, fill values are guessed as in a raster. Raises InputError if a separator is ambiguous.
    """
    cells = without_listed(features.attributes[field], no_data, file)
    rows, matches = features.numbers + 1, {"value": Match([0])}
    table = Table(str(file), number_format, [field], matches, rows, {"value": cells}, features.delimiter)
    table.of_features = True
    if len(currencies := table.strip_units("value")) > 1:
        raise InputError(f"{file}: {field} has amounts in {' and '.join(sorted(currencies))}; convert them to one")
    values = table.numbers_or_nan("value").copy()
    is_text = np.isnan(values)
    listed = None if no_data is None else [value for value in no_data if isinstance(value, float)]
    is_listed = np.isin(values, listed or ())  # in another spelling, such as -9,999
    count(file, is_listed, "features", "listed in `no_data`")
    values[is_listed] = np.nan
    drop_fill_values(values, NoData(listed), file, "features")
    numbers: list[CellValue] = ["" if np.isnan(value) else value for value in values.tolist()]
    return [cell if is_text[row] else numbers[row] for row, cell in enumerate(cells)]


def without_listed(cells: list[CellValue], no_data: Sequence[CellValue] | None, file: Input) -> list[CellValue]:
    """Empty the cells that have a value of `no_data`."""
    if not no_data:
        return cells
    missing = set(filter(matcher(list(map(as_text, no_data))), set(cells)))
    count(file, sum(cell in missing for cell in cells), "features", "listed in `no_data`")
    return ["" if cell in missing else cell for cell in cells]
