"""Values that stand for no data, in a raster or in a layer's attribute."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from semihpc.account import count, warn
from semihpc.formats.files import File, Input
from semihpc.native import Floats

_NEGATIVE_FILL_VALUES = (-(2**31), -999_999, -99_999, -32_768, -32_767, -9999, -999)
FILL_VALUES = (*_NEGATIVE_FILL_VALUES, 9999, 32_767, 65_535, 99_999, 2**31 - 1, 2**32 - 1)
NO_DATA_FROM = 1e37  # the largest float of either sign is a common no-data value, which files do not always declare


class NoData(NamedTuple):
    """What marks no data, besides the value that the file declares."""

    values: Sequence[float] | None = None  # as stored; if None, FILL_VALUES are guessed
    replacement: float = np.nan  # of `values`
    wanted: Sequence[float] = ()  # never guessed
    may_be_negative: bool = True  # if not, a negative fill value changes nothing
    elsewhere: Callable[[], Floats] | None = None  # gives `real_extremes` of the whole, if a part is read


def real_extremes(values: Floats) -> Floats:
    """Return the least and the greatest of the values that cannot stand for no data, if there are any."""
    real = values[(np.abs(values) < NO_DATA_FROM) & ~np.isin(values, FILL_VALUES)]
    return np.array([real.min(), real.max()]) if len(real) else real


def drop_fill_values(values: Floats, no_data: NoData, file: File | Input, unit: str) -> None:
    """Replace by NaN a usual fill value that the file does not declare, if all real values are far from it."""
    values[~(np.abs(values) < NO_DATA_FROM)] = np.nan
    if no_data.values is not None or not values.size:
        return
    for extreme_of in (np.fmin, np.fmax):
        while (extreme := extreme_of.reduce(values, axis=None)) in FILL_VALUES and extreme not in no_data.wanted:
            is_fill = values == extreme
            others = no_data.elsewhere() if no_data.elsewhere else real_extremes(values)
            if (others / extreme > 0.5).any():
                break
            values[is_fill] = np.nan
            count(file, is_fill, unit, f"taken as no data, having the fill value {extreme:.0f}")
            if extreme > 0 or no_data.may_be_negative:
                warn(
                    f"{file.name}: the value {extreme:.0f} was taken as no data, though the file does not say "
                    f"so. Confirm that with no_data: {extreme:.0f}, or keep the value with no_data: []."
                )
