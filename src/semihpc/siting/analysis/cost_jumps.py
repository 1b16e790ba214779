"""Where the cost jumps. A site joins the nearest road, so midway between two roads a step changes every trip."""

import numpy as np

from semihpc.model.discrete.problem import Flows
from semihpc.model.discrete.trips import trip_lengths
from semihpc.model.instance import Instance
from semihpc.model.problem import standing_cost
from semihpc.native import Floats
from semihpc.siting.analysis.spaces.interface import CoordinateSpace

WITHIN_KM = 0.005
NOTABLE = 0.01  # of the average trip
_ANGLES = np.arange(8) * np.pi / 4
_STEPS = WITHIN_KM * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


def jump_in_the_plane(space: CoordinateSpace, layout: Floats) -> float:
    """Return the greatest change in the average trip if one facility moves by WITHIN_KM, or 0 if it is slight."""
    instance, objectives = space.instance, space.front.objectives
    if instance.roads is None or "cost" not in objectives:
        return 0.0
    moves = np.kron(np.eye(instance.facilities), _STEPS)
    costs = space.evaluate(np.vstack([layout, layout + moves]))[:, objectives.index("cost")]
    trips = (costs - standing_cost(instance)) / instance.prices.haul_cost / instance.points.w_plus.sum()
    return _notable(trips[1:] - trips[0], trips[0])


def jump_with_flows(instance: Instance, xy: Floats, flows: Flows, average_trip: float) -> float:
    """Return the same for facilities at `xy` that keep their flows. Existing ones do not move."""
    assert instance.candidates is not None
    if instance.roads is None or instance.candidates.distances is not None:
        return 0.0
    changes = [np.zeros(1)]
    for facility in np.unique(flows.facilities[flows.facilities < len(instance.candidates.xy)]):
        is_sent_here = flows.facilities == facility
        km = trip_lengths(instance.points, instance.roads, np.vstack([xy[facility], xy[facility] + _STEPS]))
        summed = km[:, flows.points[is_sent_here]] @ flows.tonnes[is_sent_here]
        changes.append((summed[1:] - summed[0]) / flows.tonnes.sum())
    return _notable(np.concatenate(changes), average_trip)


def _notable(changes: Floats, average_trip: float) -> float:
    greatest = float(changes[np.abs(changes).argmax()])
    return greatest if abs(greatest) >= max(NOTABLE * average_trip, 4 * WITHIN_KM) else 0.0
