"""Dominance queries against a set of points, fast enough for a solver's inner loop."""

import math
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats, Ints, Mask, inline, kernel, lanes
from semihpc.native.lanes import WIDTH, aligned, load, maximum
from semihpc.pareto.scaling import three_columns, z_order

Values = tuple[float, float, float]  # kernels always take three objectives; with two, the third is a constant 0
LEAF = -1


class DominanceTree(NamedTuple):
    """An 8-ary tree of points. A leaf holds eight points, and an inner node the ideal points of its children.

    A subtree whose ideal point does not dominate a query holds no point that does.
    """

    nodes: Floats  # leaves first, the root last
    first_child: Ints
    stack: Ints

    @classmethod
    def of(cls, values: Floats) -> "DominanceTree":
        values = three_columns(values)
        count = level = -(-len(values) // WIDTH)
        while level > 1:
            level = -(-level // WIDTH)
            count += level
        tree = cls(aligned(count, 3), np.empty(count, dtype=np.int64), np.empty(16 * WIDTH, dtype=np.int64))
        _build(tree, values, z_order(values))
        return tree

    @classmethod
    def empty(cls) -> "DominanceTree":
        """Return a tree that dominates nothing."""
        return cls.of(np.full((1, 3), np.inf))

    def dominates(self, queries: Floats, *, weakly: bool = False) -> Mask:
        """Return, for each query, whether a point of the tree dominates it. With `weakly`, an equal point does too."""
        dominated = np.empty(len(queries), dtype=bool)
        _mark_dominated(self, three_columns(queries), weakly, dominated)
        return dominated

    def shortfalls(self, queries: Floats) -> Floats:
        """Return, for each query q, the least e ≥ 0 such that some point p has p ≤ q + e in every objective."""
        gaps = np.empty(len(queries))
        _measure_shortfalls(self, three_columns(queries), gaps)
        return gaps


def non_dominated(values: Floats) -> Mask:
    """Return a mask of the rows that no other row dominates. Equal rows do not dominate each other.

    >>> non_dominated(np.array([[1.0, 3.0], [2.0, 3.0], [3.0, 1.0]])).tolist()
    [True, False, True]
    """
    values = three_columns(values)
    return ~DominanceTree.of(values).dominates(values) if len(values) else np.zeros(0, dtype=bool)


@inline
def dominates(a: Values, b: Values) -> bool:
    return (a[0] <= b[0]) & (a[1] <= b[1]) & (a[2] <= b[2]) & ((a[0] < b[0]) | (a[1] < b[1]) | (a[2] < b[2]))


@kernel
def _build(tree: DominanceTree, values: Floats, order: Ints) -> None:
    nodes = tree.nodes
    start, end = 0, (len(values) + WIDTH - 1) // WIDTH
    for i in range(end * WIDTH):
        tree.first_child[i >> 3] = LEAF
        for objective in range(3):
            nodes[i >> 3, objective, i & 7] = values[order[i], objective] if i < len(values) else math.inf
    while end - start > 1:
        parents = (end - start + WIDTH - 1) // WIDTH
        for i in range(parents * WIDTH):
            tree.first_child[end + (i >> 3)] = start + (i & ~7)
            for objective in range(3):
                ideal = lanes.least(load(nodes, (start + i, objective))) if start + i < end else math.inf
                nodes[end + (i >> 3), objective, i & 7] = ideal
        start, end = end, end + parents


@inline
def _push_children(tree: DominanceTree, depth: int, node: int, children: int) -> int:
    while children:
        tree.stack[depth] = tree.first_child[node] + lanes.first_lane(children)
        depth += 1
        children &= children - 1
    return depth


@inline
def is_dominated(tree: DominanceTree, query: Values, weakly: bool) -> bool:
    tree.stack[0], depth = len(tree.nodes) - 1, 1
    while depth:
        depth -= 1
        node = tree.stack[depth]
        a, b, c = load(tree.nodes, (node, 0)), load(tree.nodes, (node, 1)), load(tree.nodes, (node, 2))
        hits = lanes.bits((a <= query[0]) & (b <= query[1]) & (c <= query[2]))
        if not weakly:
            hits &= lanes.bits((a < query[0]) | (b < query[1]) | (c < query[2]))
        if hits and tree.first_child[node] == LEAF:
            return True
        depth = _push_children(tree, depth, node, hits)
    return False


@kernel
def _mark_dominated(tree: DominanceTree, queries: Floats, weakly: bool, dominated: Mask) -> None:
    for i in range(len(queries)):
        dominated[i] = is_dominated(tree, (queries[i, 0], queries[i, 1], queries[i, 2]), weakly)


@inline
def _gaps(tree: DominanceTree, node: int, query: Values) -> lanes.Lanes:
    a, b, c = load(tree.nodes, (node, 0)), load(tree.nodes, (node, 1)), load(tree.nodes, (node, 2))
    return maximum(maximum(a - query[0], b - query[1]), maximum(c - query[2], 0.0))


@kernel
def _measure_shortfalls(tree: DominanceTree, queries: Floats, shortfalls: Floats) -> None:
    best_leaf = 0  # successive queries tend to be close, so the last answer is a good first bound
    for i in range(len(queries)):
        query = queries[i, 0], queries[i, 1], queries[i, 2]
        best = lanes.least(_gaps(tree, best_leaf, query))
        tree.stack[0], depth = len(tree.nodes) - 1, 1
        while depth:
            depth -= 1
            node = tree.stack[depth]
            gaps = _gaps(tree, node, query)
            better = lanes.bits(gaps < best)
            if tree.first_child[node] != LEAF:
                depth = _push_children(tree, depth, node, better)
            elif better:
                best, best_leaf = lanes.least(gaps), node
        shortfalls[i] = best
