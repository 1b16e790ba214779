"""The cheapest flows to a set of open facilities: the transportation problem, by successive shortest paths.

There are many points and few facilities, so paths are searched in a graph of the facilities alone. The arc from a to b
costs the least extra that any point at a would pay at b. Each point starts at its cheapest facility, and each overload
is then moved along shortest paths to facilities that have room. The potentials of that search are the capacity prices.
"""

import math
from typing import NamedTuple

import numpy as np

from semihpc.model.discrete.network import SupplyNetwork
from semihpc.native import Floats, Ints, Mask, by_reference, inline, kernel, routine

ROUNDING = 1e-12  # of the total amount; a smaller overload is none


class Transport(NamedTuple):
    """The solution for one set of facilities, whose order the arrays follow."""

    cost: float  # of the amounts that are served
    unserved: float
    flows: Floats  # by facility and point
    prices: Floats  # of a tonne of each facility's capacity
    steps: int  # a measure of the work


@by_reference
class _Graph(NamedTuple):
    """A node for each open facility, and a last one that takes whatever cannot be served, at a penalty."""

    sites: Ints
    penalty: float
    flows: Floats
    members: Ints  # the points that have a flow to each node
    sizes: Ints
    room: Floats  # negative for an overload
    prices: Floats
    arcs: Floats
    via: Ints  # the point that an arc moves
    has_arcs: Mask  # a node's arcs are computed when a search first reaches it
    distances: Floats
    previous: Ints
    is_settled: Mask
    path: Ints
    moved: Ints


def cheapest_flows(network: SupplyNetwork, sites: Ints, penalty: float) -> Transport:
    """Serve as much as possible, at the least cost. `penalty` must exceed the cost of any chain of reassignments."""
    nodes, points = len(sites) + 1, len(network.amounts)
    graph = _Graph(
        sites,
        penalty,
        flows=np.zeros((nodes, points)),
        members=np.empty((nodes, points), dtype=np.int64),
        sizes=np.zeros(nodes, dtype=np.int64),
        room=np.append(network.capacities[sites], np.inf),
        prices=np.zeros(nodes),
        arcs=np.empty((nodes, nodes)),
        via=np.empty((nodes, nodes), dtype=np.int64),
        has_arcs=np.zeros(nodes, dtype=bool),
        distances=np.empty(nodes),
        previous=np.empty(nodes, dtype=np.int64),
        is_settled=np.empty(nodes, dtype=bool),
        path=np.empty(nodes, dtype=np.int64),
        moved=np.empty(nodes, dtype=np.int64),
    )
    cost, unserved, steps = _solve(network.unit_costs, network.amounts, graph)
    return Transport(cost, unserved, graph.flows[:-1], graph.prices[:-1], steps)


@inline
def _cost(costs: Floats, graph: _Graph, node: int, point: int) -> float:
    return graph.penalty if node == len(graph.sites) else costs[graph.sites[node], point]


@inline
def _offer(costs: Floats, graph: _Graph, tail: int, head: int, point: int) -> None:
    extra = _cost(costs, graph, head, point) - _cost(costs, graph, tail, point)
    if extra < graph.arcs[tail, head]:
        graph.arcs[tail, head], graph.via[tail, head] = extra, point


@routine
def _compute_arc(costs: Floats, graph: _Graph, tail: int, head: int) -> None:
    graph.arcs[tail, head], graph.via[tail, head] = math.inf, -1
    for member in range(graph.sizes[tail] if head != tail else 0):
        _offer(costs, graph, tail, head, graph.members[tail, member])


@routine
def _add_flow(costs: Floats, graph: _Graph, node: int, point: int, amount: float) -> None:
    if graph.flows[node, point] == 0:
        graph.members[node, graph.sizes[node]] = point
        graph.sizes[node] += 1
        for head in range(len(graph.room) if graph.has_arcs[node] else 0):
            if head != node:
                _offer(costs, graph, node, head, point)
    graph.flows[node, point] += amount
    graph.room[node] -= amount


@routine
def _remove_flow(costs: Floats, graph: _Graph, node: int, point: int, amount: float) -> None:
    graph.flows[node, point] -= amount
    graph.room[node] += amount
    if graph.flows[node, point] > 0:
        return
    position = 0
    while graph.members[node, position] != point:
        position += 1
    graph.sizes[node] -= 1
    graph.members[node, position] = graph.members[node, graph.sizes[node]]
    for head in range(len(graph.room)):
        if graph.via[node, head] == point:
            _compute_arc(costs, graph, node, head)


@routine
def _path_to_room(costs: Floats, graph: _Graph, source: int, rounding: float) -> int:
    """Run Dijkstra's search to the nearest node that has room, and update the prices. Return the arcs in the path.

    The path is stored backwards, with the point that each of its arcs moves.
    """
    nodes, distances = len(graph.room), graph.distances
    for node in range(nodes):
        distances[node], graph.is_settled[node] = math.inf, False
    distances[source], tail = 0.0, source
    while graph.room[tail] <= rounding / nodes:
        graph.is_settled[tail], nearest = True, nodes - 1
        for head in range(0 if graph.has_arcs[tail] else nodes):
            _compute_arc(costs, graph, tail, head)
        graph.has_arcs[tail] = True
        for head in range(nodes - 1, -1, -1):
            if not graph.is_settled[head]:
                reduced = max(0.0, graph.arcs[tail, head] + graph.prices[head] - graph.prices[tail])
                if distances[tail] + reduced < distances[head]:
                    distances[head], graph.previous[head] = distances[tail] + reduced, tail
                if distances[head] <= distances[nearest]:
                    nearest = head
        tail = nearest
    for node in range(nodes):
        if graph.is_settled[node]:
            graph.prices[node] += distances[tail] - distances[node]
    graph.path[0], arcs = tail, 0
    while tail != source:
        head, tail = tail, graph.previous[tail]
        graph.moved[arcs], graph.path[arcs + 1] = graph.via[tail, head], tail
        arcs += 1
    return arcs


@routine
def _augment(costs: Floats, graph: _Graph, arcs: int, rounding: float) -> None:
    path, moved = graph.path, graph.moved
    amount = min(graph.room[path[0]], -graph.room[path[arcs]])
    for arc in range(arcs):
        passes_through = arc + 1 < arcs and moved[arc + 1] == moved[arc]
        if not passes_through:
            amount = min(amount, graph.flows[path[arc + 1], moved[arc]])
    for arc in range(arcs - 1, -1, -1):
        present = graph.flows[path[arc + 1], moved[arc]]
        part = present if present - amount <= rounding / 4 else amount  # so that no crumb stays behind
        _remove_flow(costs, graph, path[arc + 1], moved[arc], part)
        _add_flow(costs, graph, path[arc], moved[arc], part)


@kernel
def _solve(costs: Floats, amounts: Floats, graph: _Graph) -> tuple[float, float, int]:
    last, total = len(graph.sites), 0.0
    for point in range(len(amounts)):
        cheapest, least = last, math.inf
        for node in range(last):
            if costs[graph.sites[node], point] < least:
                cheapest, least = node, costs[graph.sites[node], point]
        if amounts[point] > 0:
            _add_flow(costs, graph, cheapest, point, amounts[point])
            total += amounts[point]
    steps, rounding = 2 * len(amounts) * (last + 4), ROUNDING * total
    for source in range(last):
        while graph.room[source] < -rounding:
            arcs = _path_to_room(costs, graph, source, rounding)
            _augment(costs, graph, arcs, rounding)
            steps += arcs * (20 * last + 8 * graph.sizes[source])
    cost = unserved = 0.0
    for node in range(last):
        for member in range(graph.sizes[node]):
            point = graph.members[node, member]
            cost += graph.flows[node, point] * costs[graph.sites[node], point]
    for member in range(graph.sizes[last]):
        unserved += graph.flows[last, graph.members[last, member]]
    return cost, unserved, steps
