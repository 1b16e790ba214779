"""The best allowed site within each of many given polygons."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.gis.geometry import polygons_of
from semihpc.model.land_shares import R2_STRIDE
from semihpc.native import Floats, Ints
from semihpc.progress import stop_if_cancelled
from semihpc.siting.analysis.score import Scoring
from semihpc.siting.analysis.spaces.minimisers import Minimiser, compass

MOST_VERTICES = 150  # of a tile of eligible land, so that it is quick to intersect
SAMPLES, FEWEST_SAMPLES, MOST_SAMPLES = 40_000, 6, 4000  # in all, and in one polygon
FINEST_STEP = 1e-4  # of the region's diagonal; and a hundredth of that if there are few polygons
FEW = 200
MOST_TURNS = 60
ROUGH = 0.002  # with many points, sites are compared by scores that err by less than this
TOO_CLOSE = 1e6  # added to the score of a layout that breaks the separation


class ParcelSearch(NamedTuple):
    minimiser: Minimiser
    scoring: Scoring
    good_sites: Floats  # worth trying in any polygon that holds them

    def best_in_polygons(self, layouts: Floats, polygons: Any, eligible: Any) -> tuple[Floats, Floats]:
        """As `DecisionSpace.best_in_polygons`."""
        count, facilities = polygons.shape
        has_polygon, layouts = ~shapely.is_missing(polygons), layouts.reshape(count, facilities, 2).copy()
        layouts[has_polygon] = shapely.get_coordinates(shapely.point_on_surface(polygons[has_polygon]))
        tiles = _tiles(eligible, polygons[has_polygon])
        allowed_areas = np.where(has_polygon.any(axis=1), 0.0, np.nan)
        for sweep in range(min(facilities, 2)):  # a facility's best site depends on where the others are
            for facility in range(facilities):
                owners, tile_rows = shapely.STRtree(tiles).query(polygons[:, facility], "intersects")
                pieces = shapely.intersection(polygons[owners, facility], tiles[tile_rows])
                has_area = shapely.area(pieces) > 0
                if has_area.any():
                    _Placement(self, layouts, facility, polygons[:, facility]).search(
                        pieces[has_area], owners[has_area]
                    )
                if sweep == 0:
                    allowed_areas += np.bincount(owners, shapely.area(pieces), count)
        return layouts.reshape(count, -1), allowed_areas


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
        quarters = [shapely.box(*box) for box in ((x0, y0, x, y), (x, y0, x1, y), (x0, y, x, y1), (x, y, x1, y1))]
        large = polygons_of(shapely.intersection(large, quarters).ravel())
    return np.concatenate([large, *tiles])


class _Placement:
    """The search for the site of one facility, in all layouts at once. It updates `layouts` in place."""

    def __init__(self, search: ParcelSearch, layouts: Floats, facility: int, polygons: Any) -> None:
        self._minimiser, self._good_sites = search.minimiser, search.good_sites
        self._layouts, self._facility, self._polygons = layouts, facility, polygons
        self._slopes = search.scoring.slopes[search.scoring.weighted]
        self._least = np.full(len(layouts), np.inf)
        shapely.prepare(polygons)

    def search(self, pieces: Any, owners: Ints) -> None:
        """Sample the allowed pieces of the polygons, and improve each polygon's best sample by a pattern search."""
        spacings = self._sample(pieces, owners)
        self._try_sites(shapely.get_coordinates(shapely.point_on_surface(pieces)), owners)
        good, rows = shapely.STRtree(self._polygons).query(shapely.points(self._good_sites), "within")
        self._try_sites(self._good_sites[good], rows)
        self._improve(spacings)

    def _sample(self, pieces: Any, owners: Ints) -> Floats:
        """Try evenly spread sites of each piece, and return their spacing in each polygon."""
        areas = np.bincount(owners, shapely.area(pieces), len(self._layouts))
        per_polygon = SAMPLES / len(np.unique(owners))
        spacings = np.sqrt(areas / np.clip(per_polygon, FEWEST_SAMPLES, MOST_SAMPLES))
        boxes = shapely.bounds(pieces)
        corners, sides = boxes[:, :2], boxes[:, 2:] - boxes[:, :2]
        counts = (np.prod(sides, axis=1) / spacings[owners] ** 2).clip(1, 4 * max(per_polygon, FEWEST_SAMPLES))
        piece = np.repeat(np.arange(len(pieces)), counts.astype(int))
        samples = corners[piece] + np.arange(len(piece))[:, None] * R2_STRIDE % 1 * sides[piece]
        is_inside = shapely.contains_xy(pieces[piece], samples)
        self._try_sites(samples[is_inside], owners[piece[is_inside]])
        return spacings

    def _improve(self, steps: Floats) -> None:
        are_few = len(self._layouts) <= FEW
        finest_step = FINEST_STEP * self._minimiser.diagonal / (100 if are_few else 1)
        directions = 12 if are_few else 5
        for turn in range(MOST_TURNS):
            active = np.flatnonzero((steps > finest_step) & (self._least < math.inf))
            if not len(active):
                break
            offsets = steps[active, None, None] * compass(directions, turn)
            sites = self._layouts[active, self._facility][:, None] + offsets
            gained = self._try_sites(sites.reshape(-1, 2), active.repeat(directions))
            steps[active] *= np.where(np.isin(active, gained), 0.9, 0.4)

    def _try_sites(self, sites: Floats, rows: Ints) -> Ints:
        """Try each site in the layout of its row. Keep each layout's best, and return the rows that gained."""
        stop_if_cancelled()
        sites = self._minimiser.problem.instance.region.repair(sites)
        is_inside = shapely.contains_xy(self._polygons[rows], sites)
        sites, rows = sites[is_inside], rows[is_inside]
        if not len(rows):
            return rows
        sums = self._sums_with(sites, rows)
        order = np.lexsort((sums, rows))
        best = order[np.unique(rows[order], return_index=True)[1]]
        best = best[sums[best] < self._least[rows[best]]]
        self._layouts[rows[best], self._facility], self._least[rows[best]] = sites[best], sums[best]
        return rows[best]

    def _sums_with(self, sites: Floats, rows: Ints) -> Floats:
        trials = self._layouts[rows]
        trials[:, self._facility] = sites
        trials = trials.reshape(len(rows), -1)
        margins = np.append(ROUGH / self._slopes, [1, 1])[:3]
        sums = self._minimiser.sums.approximate_values(trials, margins)[:, : len(self._slopes)] @ self._slopes
        return sums + TOO_CLOSE * ~self._minimiser.problem.instance.layouts.are_apart(trials, safely=True)
