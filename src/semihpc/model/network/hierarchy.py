"""Build a contraction hierarchy: the order in which junctions are contracted, and the resulting shortcuts."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from semihpc.model.network.shortest_paths import ContractionHierarchy, add_shortcuts
from semihpc.native import Floats, Ints


def build_hierarchy(ends: Ints, edge_lengths: Floats) -> tuple[ContractionHierarchy, Ints]:
    """Contract a connected network whose edges join the junctions `ends`. Also returns each junction's new number."""
    links = _adjacency(ends, edge_lengths)
    count, pairs = links.shape[0], links.tocoo()
    numbers = _elimination_order(links)
    upward = numbers[pairs.row] < numbers[pairs.col]
    tails, heads = pairs.row[upward], pairs.col[upward]
    higher = _with_shortcuts(numbers[tails], numbers[heads], count)

    renumbered = _postorder(higher)
    numbers = renumbered[numbers]
    all_tails = np.repeat(renumbered, list(map(len, higher)))
    all_heads = renumbered[np.fromiter(itertools.chain.from_iterable(higher), np.int64)]
    keys = np.sort(all_tails * count + all_heads)
    lengths = np.full(len(keys), np.inf)
    lengths[np.searchsorted(keys, numbers[tails] * count + numbers[heads])] = pairs.data[upward]
    starts = np.searchsorted(keys, np.arange(count + 1) * count)
    hierarchy = ContractionHierarchy(starts.astype(np.uint32), (keys % count).astype(np.uint32), lengths)
    add_shortcuts(hierarchy)
    return hierarchy, numbers


def _adjacency(ends: Ints, lengths: Floats) -> sparse.csr_array:
    """Return the symmetric adjacency matrix. Only the shortest of parallel edges is used, or SciPy would sum them."""
    order = np.argsort(lengths, kind="stable")
    pairs, first = np.unique(np.sort(ends[order], axis=1), axis=0, return_index=True)
    both_directions, count = np.vstack([pairs, pairs[:, ::-1]]), ends.max() + 1
    return sparse.csr_array((np.tile(lengths[order][first], 2), tuple(both_directions.T)), shape=(count, count))


def _elimination_order(links: sparse.csr_array) -> Ints:
    """Return SuperLU's minimum-degree ordering, which SciPy exposes only through a factorisation."""
    pattern = sparse.csc_array((-np.ones(links.nnz), links.indices, links.indptr), shape=links.shape)
    matrix = pattern + sparse.diags_array(np.diff(links.indptr) + 1.0, format="csc")
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)


def _with_shortcuts(tails: Ints, heads: Ints, count: int) -> list[set[int]]:
    """Return each junction's higher neighbours, shortcuts included. The lowest of them inherits the others."""
    higher: list[set[int]] = [set() for _ in range(count)]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        higher[tail].add(head)
    for neighbours in higher:
        if len(neighbours) > 1:
            first = min(neighbours)
            higher[first] |= neighbours
            higher[first].remove(first)
    return higher


def _postorder(higher: list[set[int]]) -> Ints:
    """Number the elimination tree in postorder. The shortcuts stay the same, and memory locality improves."""
    count = len(higher)
    parents = np.array([min(neighbours) for neighbours in higher[:-1]], dtype=int)
    tree = sparse.csr_array((np.ones(count - 1), (parents, np.arange(count - 1))), shape=(count, count))
    return csgraph.depth_first_order(tree, count - 1, return_predecessors=False)[::-1].argsort()
