"""Subproblems, and how one is split: on the number of facilities within a cluster, or on one candidate."""

from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.model.discrete.objectors import CLOSED, FREE, OPEN
from semihpc.native import Floats
from semihpc.solvers.discrete.quotas import MOST_QUOTAS, Quota

USED_FROM = 0.08  # the mean openness from which a candidate is part of the relaxation's solution
FRACTIONAL_FROM = 0.2  # the distance of a number of facilities from a whole one that is worth a branch
MOST_CLUSTERED = 100
CROWDED_FROM = 120  # free candidates
GAP_EXPONENT = 0.3  # of a cluster's distance from the others, in its merit


class Node(NamedTuple):
    """A subproblem: the layouts that have a number in `counts`, agree with `status`, and keep the `quotas`."""

    bound: float
    status: np.ndarray
    counts: range
    multipliers: Floats
    depth: int = 0
    quotas: tuple[Quota, ...] = ()
    quota_prices: tuple[float, ...] = ()

    @property
    def is_crowded(self) -> bool:
        """Whether so many candidates are free that each has near substitutes."""
        return int(np.count_nonzero(self.status == FREE)) >= CROWDED_FROM


def split(network: SupplyNetwork, node: Node, best_openness: Floats, mean_openness: Floats) -> list[Node]:
    """Partition a subproblem that has a free candidate, so that the relaxation's solution is in neither part."""
    openness = np.where(node.status == FREE, mean_openness, node.status == OPEN)
    cluster = _best_cluster(network, node, openness) if node.is_crowded and len(node.quotas) < MOST_QUOTAS else None
    if cluster is not None:
        most, signs = int(openness[cluster].sum()), cluster.astype(np.int8)
        prices = (*node.quota_prices, 0.0)
        at_most = node._replace(quotas=(*node.quotas, Quota(signs, most)), quota_prices=prices)
        if most == np.count_nonzero(node.status[cluster] == OPEN):
            at_most = node._replace(status=np.where(cluster & (node.status == FREE), np.int8(CLOSED), node.status))
        return [at_most, node._replace(quotas=(*node.quotas, Quota(-signs, -most - 1)), quota_prices=prices)]
    # Of the candidates that the relaxation is unsure of, prefer one that it opens.
    doubt = np.minimum(openness, 1 - openness) + 0.25 * openness + 1e-3 * best_openness
    candidate = int(np.where(node.status == FREE, doubt, -1).argmax())
    children = [node._replace(status=node.status.copy()) for _ in range(2)]
    children[0].status[candidate], children[1].status[candidate] = OPEN, CLOSED
    return children


def _fraction(number: float) -> float:
    return abs(number - round(number))


def _best_cluster(network: SupplyNetwork, node: Node, openness: Floats) -> np.ndarray | None:
    """Return a mask of candidates that together have a fractional number of facilities, far from all others.

    The candidates in use are joined by single linkage. Every other one goes with the nearest of them.
    """
    used = np.flatnonzero(openness >= USED_FROM)
    if not 2 <= len(used) <= MOST_CLUSTERED:
        return None
    # A candidate's distance from a used one is the extra cost of serving the point that is nearest to the latter.
    costs = network.unit_costs[: network.candidates, network.unit_costs[used].argmin(axis=1)]
    apart = np.minimum(costs, 1e300) - np.minimum(network.floors[: network.candidates].min(axis=1), 1e299)[:, None]
    nearest = apart.argmin(axis=1)
    nearest[used] = np.arange(len(used))
    numbers, labels = np.bincount(nearest, openness, len(used)), np.arange(len(used))
    first, second = np.triu_indices(len(used), 1)
    gaps = np.minimum(apart[used[first], second], apart[used[second], first])
    best, best_merit = None, 0.0
    for pair in np.argsort(gaps, kind="stable").tolist():
        joined = labels[first[pair]], labels[second[pair]]
        if joined[0] == joined[1]:
            continue
        for label in joined:
            merit = _fraction(numbers[label]) * gaps[pair] ** GAP_EXPONENT
            if merit > best_merit and _fraction(numbers[label]) >= FRACTIONAL_FROM:
                cluster = (labels == label)[nearest] & (node.status != CLOSED)
                if _is_new(cluster, node):
                    best, best_merit = cluster, merit
        labels[labels == joined[1]] = joined[0]
        numbers[joined[0]] += numbers[joined[1]]
        if (labels == joined[0]).all():
            break
    return best


def _is_new(cluster: np.ndarray, node: Node) -> bool:
    """Test that a cluster has several free candidates, and no quota that the ascent has merely not met yet."""
    is_active = node.status != CLOSED
    has_quota = any(np.array_equal((quota.signs != 0) & is_active, cluster) for quota in node.quotas)
    return not has_quota and int(np.count_nonzero(node.status[cluster] == FREE)) > 1
