"""Demand points laid out for the kernels: in blocks of eight, one row of lanes per parameter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semihpc.errors import InputError, unknown
from semihpc.model.points import Points
from semihpc.model.sorting import rows_for
from semihpc.native import Floats
from semihpc.native.lanes import WIDTH, aligned

OBJECTIVES = ("cost", "repulsion", "gini", "inverse-power", "maximin")
PAPER_OBJECTIVES = OBJECTIVES[:3]
# Kernels always give three values. With two objectives the third is NOTHING, a constant 0.
COST, REPULSION, GINI, INVERSE_POWER, MAXIMIN, NOTHING = range(6)
# A distance is |(XX·dx + XY·dy, YY·dy)|: the rotated norm, in three coefficients.
X, Y, XX, XY, YY, W_PLUS, W_MINUS, ALPHA, BETA = range(9)


class Model(NamedTuple):
    repelled: Floats  # A−; W_PLUS is set where d+ is d−, so that one distance serves both
    attracted: Floats  # the rest of A+
    gini_coefficients: Floats  # (2i − n − 1)/n where the sort puts the i-th least repulsion; 0 for padding
    scratch: Floats  # the table that is sorted
    median: tuple[int, int]  # where the sort puts the median repulsion
    fixed_gini: float  # its value if it is the same at every site, else NaN
    exponent: float  # of inverse-power
    objectives: tuple[int, int, int]


def checked_objectives(names: str | Sequence[str]) -> tuple[str, ...]:
    """Two or three distinct objectives, from a sequence or from names with commas between."""
    chosen = tuple(name.strip() for name in (names.split(",") if isinstance(names, str) else names))
    for name in chosen:
        if name not in OBJECTIVES:
            raise InputError(unknown("objective", name, OBJECTIVES))
    if len(chosen) not in (2, 3) or len(set(chosen)) < len(chosen):
        raise InputError(f"objectives are {', '.join(chosen)}; choose two or three different ones")
    return chosen


def norm_coefficients(b1: Floats, b2: Floats, theta: Floats) -> Floats:
    """XX, XY and YY: the Cholesky factor of the norm's quadratic form."""
    cos, sin = np.cos(np.radians(theta)), np.sin(np.radians(theta))
    xx = np.sqrt(b1 * cos**2 + b2 * sin**2)
    return np.array([xx, (b1 - b2) * cos * sin / xx, np.sqrt(b1 * b2) / xx])


def pack(points: Points, objectives: Sequence[str], exponent: float) -> Model:
    plus = norm_coefficients(points.b1, points.b2, points.theta)
    minus = norm_coefficients(points.b1_minus, points.b2_minus, points.theta_minus)
    repels = points.w_minus > 0
    shares = repels & (plus == minus).all(axis=0)
    repelled = np.array(
        [points.x, points.y, *minus, points.w_plus * shares, points.w_minus, points.alpha, points.beta]
    )[:, repels]
    attracted = np.array([points.x, points.y, *plus, points.w_plus])[:, (points.w_plus > 0) & ~shares]

    count = repelled.shape[1]
    rows = rows_for(count)
    by_rank = (2 * np.arange(1, count + 1) - count - 1) / count
    padding = rows * WIDTH - count  # padding has no weight, so it sorts first
    coefficients = aligned(rows)
    coefficients[:] = np.concatenate([np.zeros(padding), by_rank]).reshape(WIDTH, rows).T
    median_column, median_row = divmod(padding + count // 2, rows)
    first, second, third = [*map(OBJECTIVES.index, objectives), NOTHING][:3]
    return Model(
        repelled=_in_blocks(repelled),
        attracted=_in_blocks(attracted),
        gini_coefficients=coefficients,
        scratch=aligned(rows),
        median=(median_row, median_column),
        fixed_gini=_fixed_gini(repelled, by_rank),
        exponent=float(exponent),
        objectives=(first, second, third),
    )


def _in_blocks(table: Floats) -> Floats:
    """The last block is filled with weightless copies of the last point, which change no sum or minimum."""
    parameters, count = table.shape
    blocks = -(-count // WIDTH)
    padded = table[:, np.minimum(np.arange(blocks * WIDTH), count - 1)]
    padded[W_PLUS : W_MINUS + 1, count:] = 0
    packed = aligned(blocks, parameters)
    packed[:] = padded.reshape(parameters, blocks, WIDTH).transpose(1, 0, 2)
    return packed


def _fixed_gini(repelled: Floats, by_rank: Floats) -> float:
    """Points that differ only in weight keep their shares everywhere. Rounding must not say otherwise."""
    curve = repelled[[X, Y, XX, XY, YY, ALPHA, BETA]]
    if (curve != curve[:, :1]).any():
        return np.nan
    weights = np.sort(repelled[W_MINUS])
    return float(np.sum(by_rank * (weights - weights[len(weights) // 2])) / weights.sum())
