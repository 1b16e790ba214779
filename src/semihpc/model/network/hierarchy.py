"""The order in which a road network's junctions are taken out, and the shortcuts that they leave."""

import itertools

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from semihpc.model.network.shortest_paths import ContractionHierarchy, add_shortcuts
from semihpc.native import Floats, Ints


def hierarchy_of(ends: Ints, stretch_lengths: Floats) -> tuple[ContractionHierarchy, Ints]:
    """Of a connected network of stretches, each between two junctions. Also returns each junction's new number."""
    links = _links(ends, stretch_lengths)
    count, pairs = links.shape[0], links.tocoo()
    numbers = _elimination_order(links)
    upward = numbers[pairs.row] < numbers[pairs.col]
    tails, heads = pairs.row[upward], pairs.col[upward]
    later = _with_shortcuts(numbers[tails], numbers[heads], count)

    renumbered = _branch_by_branch(later)
    numbers = renumbered[numbers]
    all_tails = np.repeat(renumbered, list(map(len, later)))
    all_heads = renumbered[np.fromiter(itertools.chain.from_iterable(later), np.int64)]
    keys = np.sort(all_tails * count + all_heads)
    lengths = np.full(len(keys), np.inf)
    lengths[np.searchsorted(keys, numbers[tails] * count + numbers[heads])] = pairs.data[upward]
    starts = np.searchsorted(keys, np.arange(count + 1) * count)
    hierarchy = ContractionHierarchy(starts.astype(np.uint32), (keys % count).astype(np.uint32), lengths)
    add_shortcuts(hierarchy)
    return hierarchy, numbers


def _links(ends: Ints, lengths: Floats) -> sparse.csr_array:
    """Both ways. Of several stretches between two junctions only the shortest, since a matrix would add them up."""
    order = np.argsort(lengths, kind="stable")
    pairs, first = np.unique(np.sort(ends[order], axis=1), axis=0, return_index=True)
    both_ways, count = np.vstack([pairs, pairs[:, ::-1]]), ends.max() + 1
    return sparse.csr_array((np.tile(lengths[order][first], 2), tuple(both_ways.T)), shape=(count, count))


def _elimination_order(links: sparse.csr_array) -> Ints:
    """SuperLU's minimum degree, which SciPy gives only with a factorisation."""
    pattern = sparse.csc_array((-np.ones(links.nnz), links.indices, links.indptr), shape=links.shape)
    matrix = pattern + sparse.diags_array(np.diff(links.indptr) + 1.0, format="csc")
    factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return factors.perm_c.astype(np.int64)


def _with_shortcuts(tails: Ints, heads: Ints, count: int) -> list[set[int]]:
    """Each junction's later neighbours. The first of them inherits the others."""
    later: list[set[int]] = [set() for _ in range(count)]
    for tail, head in zip(tails.tolist(), heads.tolist(), strict=True):
        later[tail].add(head)
    for neighbours in later:
        if len(neighbours) > 1:
            first = min(neighbours)
            later[first] |= neighbours
            later[first].remove(first)
    return later


def _branch_by_branch(later: list[set[int]]) -> Ints:
    """New numbers that leave the same shortcuts, and put neighbours on the map next to each other in memory."""
    count = len(later)
    parents = np.array([min(neighbours) for neighbours in later[:-1]], dtype=int)
    tree = sparse.csr_array((np.ones(count - 1), (parents, np.arange(count - 1))), shape=(count, count))
    return csgraph.depth_first_order(tree, count - 1, return_predecessors=False)[::-1].argsort()
