"""The lengths of the trips between served points and given sites, by road or in a straight line."""

import numpy as np

from semihpc.model.layouts.evaluation import measure_trips
from semihpc.model.network.roads import RoadNetwork
from semihpc.model.packing import served_points
from semihpc.model.points import Points
from semihpc.native import Floats
from semihpc.native.lanes import aligned
from semihpc.progress import step, stop_if_cancelled


def trip_lengths(points: Points, roads: RoadNetwork | None, sites: Floats) -> Floats:
    """Return a row for each site, with a column for each point of A+."""
    table, lengths = served_points(points), np.empty((len(sites), np.count_nonzero(points.w_plus)))
    with step("Measuring the trips") as measuring:
        tables, measured = roads.serving(points).new_trip_tables() if roads else None, aligned(len(table))
        for row, (x, y) in enumerate(sites.tolist()):
            stop_if_cancelled()
            measuring.done = row / len(sites)
            measure_trips(tables, table, x, y, measured)
            lengths[row] = measured.ravel()[: lengths.shape[1]]
    return lengths
