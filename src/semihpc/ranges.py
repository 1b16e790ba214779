"""Ranges of allowed values, checked over whole columns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from semihpc.limits import LARGEST, SMALLEST


def collapse_broadcast(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Reduce a broadcast scalar (an array with stride 0) to one element. Other arrays are returned unchanged."""
    return values[:1] if values.strides == (0,) else values


class ValueRange(NamedTuple):
    """The range of values that a column may hold, with `words` describing it in error messages."""

    words: str
    least: float
    zero: bool = False  # whether 0 is allowed too
    most: float = LARGEST

    def violations(self, values: NDArray[np.float64]) -> Any:
        """Return the indices of the values that are out of range or NaN."""
        values = collapse_broadcast(values)
        if not values.size or self.least <= values.min() <= values.max() <= self.most:
            return np.empty(0, dtype=int)
        within = (values >= self.least) & (values <= self.most)
        return np.flatnonzero(~(within | (self.zero & (values == 0))))


ANY = ValueRange("a finite number, at most 1e30 in size", -LARGEST)
POSITIVE = ValueRange("greater than 0 (from 1e-30 to 1e30)", SMALLEST)
NOT_NEGATIVE = ValueRange("a finite number, 0 or more", 0.0)
WEIGHT = ValueRange("0, or positive (from 1e-30 to 1e30)", SMALLEST, zero=True)
