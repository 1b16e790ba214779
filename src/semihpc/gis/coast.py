"""Finding the cells of a population grid that a coast cuts."""

from typing import Any

import numpy as np
import shapely

from semihpc.native import Floats, Mask

# A cell is on a coast if no cell that is OFFSHORE sides outside the region is inhabited within SEA sides, or SEA_KM.
OFFSHORE, SEA, SEA_KM = 1.5, 4, 2.0
NEGLIGIBLE = 0.001  # of the people served; so few are as likely to be across a land border with an empty far side


def coastal_cells(area: Any, xy: Floats, distances: Floats, people: Floats, sides: Floats) -> Mask:
    """Mark the cells whose centre is outside the region, but whose people are in it, since the rest of the cell is sea.

    `distances` are from the region. Sea is told from a neighbouring district by nobody living there.
    """
    side = np.linalg.norm(sides, axis=1).max()
    sea = max(SEA * side, SEA_KM)
    cut = np.flatnonzero((distances > 0) & (distances < side))
    corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * 0.49 @ sides  # a cell that only touches is not cut
    shapely.prepare(area)
    cut = cut[shapely.intersects(area, shapely.polygons(xy[cut, None] + corners))]
    beyond = shapely.points(xy[(distances > OFFSHORE * side) & (distances <= sea + side)])
    has_neighbour = shapely.STRtree(beyond).query_nearest(shapely.points(xy[cut]), sea, all_matches=False)[0]
    is_coastal = np.isin(np.arange(len(xy)), np.delete(cut, has_neighbour))
    return is_coastal & (people[is_coastal].sum() > NEGLIGIBLE * people[distances == 0].sum())
