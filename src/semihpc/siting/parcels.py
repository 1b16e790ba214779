"""The best allowed site within each of many given polygons."""

import math
from typing import Any

import numpy as np
import shapely

from semihpc.gis.geometry import polygons_of
from semihpc.model.land_shares import R2_STRIDE
from semihpc.native import Floats, Ints
from semihpc.progress import stop_if_cancelled
from semihpc.siting.candidates import Candidates
from semihpc.siting.refinement import compass

MOST_VERTICES = 150  # of a tile of eligible land, so that it is quick to intersect
SAMPLES, FEWEST_SAMPLES, MOST_SAMPLES = 40_000, 6, 4000  # in all, and in one polygon
FINEST_STEP = 1e-4  # of the region's diagonal; and a hundredth of that if there are few polygons
FEW = 200
ROUGH = 0.002  # with many points, sites are compared by scores that err by less than this
TOO_CLOSE = 1e6  # added to the score of a layout that breaks the separation


def best_in_polygons(candidates: Candidates, layouts: Floats, polygons: Any, eligible: Any) -> tuple[Floats, Floats]:
    """Move each facility that has a polygon to its best allowed site there, or else to some point of the polygon.

    `polygons` has a row for each layout and a column for each facility. Returns the layouts, and the area of each
    one's polygons that is eligible, which is NaN if it has none.
    """
    count, facilities = polygons.shape
    has_polygon, layouts = ~shapely.is_missing(polygons), layouts.reshape(count, facilities, 2).copy()
    layouts[has_polygon] = shapely.get_coordinates(shapely.point_on_surface(polygons[has_polygon]))
    tiles, allowed = _tiles(eligible, polygons[has_polygon]), np.where(has_polygon.any(axis=1), 0.0, np.nan)
    for sweep in range(min(facilities, 2)):  # a facility's best site depends on where the others are
        for facility in range(facilities):
            owners, own_tiles = shapely.STRtree(tiles).query(polygons[:, facility], "intersects")
            pieces = shapely.intersection(polygons[owners, facility], tiles[own_tiles])
            has_area = shapely.area(pieces) > 0
            _search(candidates, layouts, facility, polygons[:, facility], pieces[has_area], owners[has_area])
            allowed += 0 if sweep else np.bincount(owners, shapely.area(pieces), count)
    return layouts.reshape(count, -1), allowed


def _tiles(land: Any, wanted: Any) -> Any:
    """Cut the land that meets the wanted polygons into tiles with few vertices."""
    tree, tiles, large = shapely.STRtree(wanted), list[Any](), shapely.get_parts(land)
    while len(large):
        large = large[np.unique(tree.query(large)[0])]
        is_small = (shapely.get_num_coordinates(large) <= MOST_VERTICES) | (len(tiles) > 20)
        tiles.append(large[is_small])
        large = large[~is_small]
        x0, y0, x1, y1 = shapely.bounds(large).reshape(-1, 4).T
        x, y = (x0 + x1) / 2, (y0 + y1) / 2
        quarters = [shapely.box(*own) for own in ((x0, y0, x, y), (x, y0, x1, y), (x0, y, x, y1), (x, y, x1, y1))]
        large = polygons_of(shapely.intersection(large, quarters).ravel())
    return np.concatenate([large, *tiles])


def _search(candidates: Candidates, layouts: Floats, facility: int, polygons: Any, pieces: Any, owners: Ints) -> None:
    """Sample the allowed pieces of all polygons at once, and improve each one's best sample by a pattern search."""
    refiner, scoring = candidates.refiner, candidates.scoring
    instance, slopes = refiner.problem.instance, scoring.slopes[scoring.weighted]
    least, margin = np.full(len(layouts), np.inf), np.append(ROUGH / slopes, [1, 1])[:3]
    shapely.prepare(polygons)

    def try_sites(sites: Floats, rows: Ints) -> Ints:
        """Keep each polygon's best allowed site, and return the polygons that gained."""
        stop_if_cancelled()
        sites = instance.region.repair(sites)
        inside = shapely.contains_xy(polygons[rows], sites)
        sites, rows = sites[inside], rows[inside]
        if not len(rows):
            return rows
        trials = layouts[rows]
        trials[:, facility] = sites
        trials = trials.reshape(len(rows), -1)
        sums = refiner.sums.approximate_values(trials, margin)[:, : len(slopes)] @ slopes
        sums += TOO_CLOSE * ~instance.layouts.are_apart(trials, safely=True)
        order = np.lexsort((sums, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[sums[best] < least[rows[best]]]
        layouts[rows[best], facility], least[rows[best]] = sites[best], sums[best]
        return rows[best]

    if not len(pieces):
        return
    areas, each = np.bincount(owners, shapely.area(pieces), len(layouts)), SAMPLES / len(np.unique(owners))
    step = np.sqrt(areas / np.clip(each, FEWEST_SAMPLES, MOST_SAMPLES))
    boxes = shapely.bounds(pieces)
    counts = (np.prod(boxes[:, 2:] - boxes[:, :2], axis=1) / step[owners] ** 2).clip(1, 4 * max(each, 6)).astype(int)
    piece = np.repeat(np.arange(len(pieces)), counts)
    samples = boxes[piece, :2] + np.arange(len(piece))[:, None] * R2_STRIDE % 1 * (boxes[piece, 2:] - boxes[piece, :2])
    inside = shapely.contains_xy(pieces[piece], samples)
    try_sites(samples[inside], owners[piece[inside]])
    try_sites(shapely.get_coordinates(shapely.point_on_surface(pieces)), owners)
    known = candidates.plane[[*candidates.of_areas, *candidates.of_front]].reshape(-1, 2)
    which, rows = shapely.STRtree(polygons).query(shapely.points(known), "within")
    try_sites(known[which], rows)

    finest = FINEST_STEP * refiner.diagonal / (100 if len(layouts) <= FEW else 1)
    directions = 12 if len(layouts) <= FEW else 5
    for turn in range(60):
        active = np.flatnonzero((step > finest) & (least < math.inf))
        if not len(active):
            break
        sites = layouts[active, facility][:, None] + step[active, None, None] * compass(directions, turn)
        gained = try_sites(sites.reshape(-1, 2), active.repeat(directions))
        step[active] *= np.where(np.isin(active, gained), 0.9, 0.4)
