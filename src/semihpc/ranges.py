"""Ranges of allowed values, checked over whole columns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.limits import LARGEST, SMALLEST


def once_if_repeated(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of one number that NumPy repeats for all points without storing it again, just that."""
    return values[:1] if values.strides == (0,) else values


class Allowed(NamedTuple):
    """The values that a column may hold."""

    words: str
    least: float
    zero: bool = False
    most: float = LARGEST

    def violations(self, values: NDArray[np.float64]) -> Any:
        values = once_if_repeated(values)
        if not values.size or self.least <= values.min() <= values.max() <= self.most:
            return np.empty(0, dtype=int)
        within = (values >= self.least) & (values <= self.most)
        return np.flatnonzero(~(within | (self.zero & (values == 0))))


ANY = Allowed("a finite number, at most 1e30 in size", -LARGEST)
POSITIVE = Allowed("greater than 0 (from 1e-30 to 1e30)", SMALLEST)
NOT_NEGATIVE = Allowed("a finite number, 0 or more", 0.0)
WEIGHT = Allowed("0, or positive (from 1e-30 to 1e30)", SMALLEST, zero=True)
