"""The Gini index of the points' repulsions: Σ (2i − n − 1) tᵢ / (n Σ t) over A−, with t ascending."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.enclosure import CENTRE, TINY, Enclosure, least_ratio
from semihpc.model.instance import Instance
from semihpc.model.objective import Objective
from semihpc.model.packing import W_MINUS, Packed
from semihpc.model.terms import SiteTerms
from semihpc.native import Floats, inline
from semihpc.native.lanes import WIDTH, aligned, load, maximum, splat, store, total
from semihpc.native.sorting import ArgSort, origin, rank, rows_for

INDEX_BITS = 20  # room for MAX_POINTS


class Ranks(NamedTuple):
    coefficients: Floats  # (2i − n − 1)/n where the sort puts the i-th least repulsion; 0 for padding
    median: tuple[int, int]  # where the sort puts the median repulsion
    constant: float  # the index if it is the same at every site, else NaN


def _ranks(instance: Instance, points: Packed) -> Ranks:
    weights = points.objectors(W_MINUS)
    count, rows = len(weights), rows_for(len(weights))
    by_rank = (2 * np.arange(1, count + 1) - count - 1) / count
    padding = rows * WIDTH - count  # padding has no weight, so it sorts first
    coefficients = aligned(rows)
    coefficients[:] = np.concatenate([np.zeros(padding), by_rank]).reshape(WIDTH, rows).T
    median_column, median_row = divmod(padding + count // 2, rows)
    constant = math.nan
    if points.object_alike():  # the index is then constant, and must not vary by rounding
        weights = np.sort(weights)
        constant = float(np.sum(by_rank * (weights - weights[count // 2])) / weights.sum())
    return Ranks(coefficients, (median_row, median_column), constant)


def _work(instance: Instance, points: Packed) -> tuple[Ranks, ArgSort, Floats]:
    ranks = _ranks(instance, points)
    rows = len(ranks.coefficients)
    return ranks, ArgSort.of(rows, INDEX_BITS), aligned(rows)


@inline
def value(ranks: Ranks, points: Packed, terms: SiteTerms) -> float:
    if not math.isnan(ranks.constant):
        return ranks.constant
    # The coefficients sum to 0, so the median may be subtracted. Then no term is negative and none cancel.
    table = terms.repulsions
    median = table[ranks.median]
    weighted = splat(0.0)
    for row in range(0, len(table), 2):  # in pairs, which halves the dependency chain of the sum
        upper = load(ranks.coefficients, row) * (load(table, row) - median)
        weighted += upper + load(ranks.coefficients, row + 1) * (load(table, row + 1) - median)
    return total(weighted) / terms.summed


@inline
def bound(work: tuple[Ranks, ArgSort, Floats], points: Packed, enclosure: Enclosure) -> float:
    """Bound the index by Σ c t / Σ t, which holds for the coefficients c of any order. Use the order at the centre."""
    ranks, ranking, coefficients = work  # of each point, by its rank at the cell's centre
    if not math.isnan(ranks.constant):
        return ranks.constant
    for block in range(len(enclosure.parts)):
        store(ranking.table, block, load(enclosure.parts, (block, CENTRE)))
    rank(ranking, len(enclosure.parts))
    weighted, summed = splat(0.0), splat(0.0)
    for row in range(len(ranking.table)):
        for lane in range(WIDTH):
            coefficients[origin(ranking, row, lane)] = ranks.coefficients[row, lane]
        repulsion = maximum(load(ranking.table, row), TINY)  # the padding is subnormal, and slow to multiply
        weighted += load(ranks.coefficients, row) * repulsion
        summed += repulsion
    return max(0.0, least_ratio(enclosure, coefficients, total(weighted) / total(summed)))


OBJECTIVE = Objective(value, bound, for_value=_ranks, for_bound=_work, sorts=True)
