"""The Gini index over people: Σᵢ Σⱼ wᵢ wⱼ |sᵢ − sⱼ| / (2 W Σ w s), with s the share of a point that objects."""

from typing import NamedTuple

import numpy as np

from semihpc.model.enclosure import CENTRE, Enclosure, least_ratio
from semihpc.model.instance import Instance
from semihpc.model.objective import Objective
from semihpc.model.packing import W_MINUS, Packed
from semihpc.model.terms import SiteTerms
from semihpc.native import Floats, by_reference, inline
from semihpc.native.lanes import WIDTH, Lanes, aligned, load, splat, store, total
from semihpc.native.sorting import ArgSort, in_ranked_order, origin, rank, rows_for

FIRST, LAST, WEIGHT, TO_LAST, FROM_FIRST = range(5)  # of each column of the sorted table


@by_reference
class People(NamedTuple):
    """Tables of the same height, in the order of the points. The padding is 0."""

    weights: Floats
    inverse_weights: Floats
    shares: Floats
    ranking: ArgSort
    columns: Floats
    total_weight: float  # W
    alike: bool  # then the index is 0 everywhere, and must not vary by rounding


def _people(instance: Instance, points: Packed) -> People:
    blocks = len(points.repelled)
    rows = rows_for(blocks * WIDTH)
    weights, inverse = aligned(rows), aligned(rows)
    weights[:blocks] = points.repelled[:, W_MINUS]
    np.divide(1, weights, out=inverse, where=weights > 0)
    ranking = ArgSort.of(rows, (rows * WIDTH - 1).bit_length())
    return People(weights, inverse, aligned(rows), ranking, aligned(5), float(weights.sum()), points.object_alike())


def _people_and_coefficients(instance: Instance, points: Packed) -> tuple[People, Floats]:
    people = _people(instance, points)
    return people, aligned(len(people.weights))


@inline
def _store_share(people: People, block: int, repulsion: Lanes) -> None:
    share = repulsion * load(people.inverse_weights, block)
    store(people.shares, block, share)
    store(people.ranking.table, block, share)


@inline
def _pairs_within_columns(people: People) -> float:
    """Return Σ wᵢ wⱼ (sⱼ − sᵢ) over i before j in the same column, for all eight columns. No term is negative."""
    first = previous = in_ranked_order(people.shares, people.ranking, 0)
    weight, to_last, from_first, pairs = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
    for row in range(len(people.shares)):
        share = in_ranked_order(people.shares, people.ranking, row)
        w = in_ranked_order(people.weights, people.ranking, row)
        to_last += weight * (share - previous)  # Σ w (this share − s) over the rows above
        from_first += w * (share - first)
        pairs += w * to_last
        weight += w
        previous = share
    store(people.columns, FIRST, first)
    store(people.columns, LAST, previous)
    store(people.columns, WEIGHT, weight)
    store(people.columns, TO_LAST, to_last)
    store(people.columns, FROM_FIRST, from_first)
    return total(pairs)


@inline
def _index(people: People, blocks: int, summed: float) -> float:
    """Compute the index: sort the stored shares, and add the pairs across columns to those within columns."""
    rank(people.ranking, blocks)
    pairs, columns = _pairs_within_columns(people), people.columns
    weight = to_last = previous = 0.0
    for lane in range(WIDTH):
        to_last += weight * (columns[FIRST, lane] - previous)
        pairs += to_last * columns[WEIGHT, lane] + weight * columns[FROM_FIRST, lane]
        to_last += weight * (columns[LAST, lane] - columns[FIRST, lane]) + columns[TO_LAST, lane]
        weight += columns[WEIGHT, lane]
        previous = columns[LAST, lane]
    return max(0.0, pairs / summed / people.total_weight)


@inline
def value(people: People, points: Packed, terms: SiteTerms) -> float:
    if people.alike:
        return 0.0
    for block in range(len(points.repelled)):
        _store_share(people, block, load(terms.repulsions, block))
    return _index(people, len(points.repelled), terms.summed)


@inline
def bound(work: tuple[People, Floats], points: Packed, enclosure: Enclosure) -> float:
    """Bound the index by Σ c t / Σ t, with cᵢ = (2 × the weight before i + wᵢ − W) / W, which holds for any order."""
    people, coefficients = work
    if people.alike:
        return 0.0
    summed = splat(0.0)
    for block in range(len(points.repelled)):
        summed += load(enclosure.parts, (block, CENTRE))
        _store_share(people, block, load(enclosure.parts, (block, CENTRE)))
    central = _index(people, len(points.repelled), total(summed))
    before, rows = 0.0, len(coefficients)
    padding = (rows - len(points.repelled)) * WIDTH  # it has no weight, and sorts first
    for lane in range(WIDTH):
        for row in range(max(padding - lane * rows, 0), rows):
            point = origin(people.ranking, row, lane)
            coefficients[point] = 2.0 * before + people.weights[point]
            before += people.weights[point]
    for block in range(len(points.repelled)):
        store(coefficients, block, load(coefficients, block) / people.total_weight - 1.0)
    return max(0.0, least_ratio(enclosure, coefficients, central))


# Where all object alike but for rounding, the index is noise around 0, and no margin relative to it can be proved.
OBJECTIVE = Objective(value, bound, for_value=_people, for_bound=_people_and_coefficients, least_scale=1e-4)
