"""Judging the sites, layouts or parcels that others have proposed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.loading.sites import Proposals
from semihpc.model.broken_rules import broken_rules
from semihpc.model.units import area_unit
from semihpc.native import Floats, Ints, Mask
from semihpc.pareto.choosing import best_improvement
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.scaling import Scale
from semihpc.siting.analysis.score import ranks_among
from semihpc.siting.analysis.scored_front import ScoredFront
from semihpc.siting.analysis.sites import Site, SiteMaker

TOO_SMALL = "Parcel size"
LARGE_ENOUGH = 0.99  # of `parcel_ha`, since an area depends a little on the projection
NO_ROW = -1
SEARCHED_IN_FULL = 100  # with more proposals, a site that dominates one is sought first among those that are shown
ALL_SHOWN_UP_TO, BEST_SHOWN = 50, 20


class Verdict(NamedTuple):
    site: Site  # for a parcel, its best allowed site
    feasible: bool
    broken: list[str]  # the rules, by name
    better: Site | None  # one that dominates it
    allowed_size: float  # of a parcel; NaN for a point
    rank: int  # by score among the proposals that are allowed, or 0
    polygons: Sequence[Any] = ()  # of its parcels, in the plane
    size: float = np.nan  # of its smallest parcel
    is_narrow: bool = False  # a parcel is nowhere half as wide as the round one of `parcel_ha`


def judge_proposals(
    proposals: Proposals, maker: SiteMaker, eligible: Any, sites: dict[int, Site], spread: list[int]
) -> tuple[list[Verdict], list[Verdict]]:
    """Return the verdicts on all proposals, and on those that the page and the summary show.

    `sites` are those already made of the scored front's rows, and `spread` are rows that cover that front evenly.
    """
    scored, instance = maker.scored, maker.scored.instance
    x, plane, allowed_areas = _representatives(proposals, scored, eligible)
    f, feasible = scored.space.evaluate(plane), scored.space.allows(plane)
    if instance.facilities == 1:
        allowed_areas[~feasible & (allowed_areas > 0)] = 0  # it only meets the outline's rounding
    broken = dict(zip(np.flatnonzero(~feasible).tolist(), broken_rules(instance, plane[~feasible]), strict=True))
    areas, is_too_small, is_narrow = _parcel_sizes(proposals, instance.metadata.parcel_radius)
    is_too_small &= feasible
    broken |= {row: [TOO_SMALL] for row in np.flatnonzero(is_too_small).tolist()}
    feasible, scores = feasible & ~is_too_small, scored.scoring.score(f)
    ranks = ranks_among(scores, feasible)
    shown_rows = _shown_rows(scores, feasible, is_too_small)
    proposed = maker.of_layouts(proposals.names, x, plane, f, in_words=shown_rows)

    better_rows = _dominating_rows(scored.f, spread, f).tolist()
    if further_rows := [row for row in dict.fromkeys(better_rows) if row != NO_ROW and row not in sites]:
        sites = sites | maker.of_rows(further_rows, {})
    factor = area_unit(instance.frame).factor
    polygons = [()] * len(x) if proposals.polygons is None else proposals.polygons.tolist()
    verdicts = [
        Verdict(
            site=site,
            feasible=bool(feasible[row]),
            broken=broken.get(row, []),
            better=sites.get(better_rows[row]),
            allowed_size=allowed_areas[row] * factor,
            rank=int(ranks[row]),
            polygons=[polygon for polygon in polygons[row] if polygon is not None],
            size=areas[row] * factor,
            is_narrow=bool(is_narrow[row]),
        )
        for row, site in enumerate(proposed)
    ]
    return verdicts, [verdicts[row] for row in shown_rows]


def _representatives(proposals: Proposals, scored: ScoredFront, eligible: Any) -> tuple[Floats, Floats, Floats]:
    """Return the layout by which each proposal is judged, also in the plane, and the allowed area of its parcels."""
    frame, x = scored.instance.frame, proposals.x
    plane = frame.to_plane(x)
    if proposals.polygons is None:
        return x, plane, np.full(len(x), np.nan)
    good_layouts = scored.plane[[*scored.of_areas, *scored.of_front]]
    moved, areas = scored.space.best_in_polygons(scored.scoring, plane, proposals.polygons, eligible, good_layouts)
    x = np.where(moved == plane, x, frame.from_plane(moved))
    return x, frame.to_plane(x), areas


def _parcel_sizes(proposals: Proposals, radius: float) -> tuple[Floats, Mask, Mask]:
    """Return the area of each proposal's smallest parcel, whether that is too small, and whether one is narrow."""
    polygons = np.full((len(proposals.x), 1), None) if proposals.polygons is None else proposals.polygons
    areas = np.fmin.reduce(shapely.area(polygons), axis=1)
    is_too_small, is_narrow = areas < LARGE_ENOUGH * np.pi * radius**2, np.zeros(len(areas), dtype=bool)
    if radius:
        is_narrow[~is_too_small] = shapely.is_empty(shapely.buffer(polygons[~is_too_small], -radius / 2)).any(axis=1)
    return areas, is_too_small, is_narrow


def _shown_rows(scores: Floats, feasible: Mask, is_too_small: Mask) -> list[int]:
    """Of many proposals, return the best that are allowed, and then the best that are only too small."""
    if len(scores) <= ALL_SHOWN_UP_TO:
        return list(range(len(scores)))
    return np.lexsort((np.where(feasible | is_too_small, scores, np.inf), ~feasible))[:BEST_SHOWN].tolist()


def _dominating_rows(front: Floats, shown: list[int], proposed: Floats) -> Ints:
    """Return, for each proposal, the row of the front that improves on it most evenly, or NO_ROW."""
    span, rows = Scale.of(front).span, np.full(len(proposed), NO_ROW)
    padding = [(0, 0), (0, 3 - front.shape[1])]
    is_dominated = DominanceTree.of(np.pad(front, padding)).dominates(np.pad(proposed, padding))
    if len(proposed) > SEARCHED_IN_FULL:
        best_gains = np.zeros(len(proposed))
        for row in shown:
            least_gains = np.minimum.reduce(list(((proposed - front[row]) / span).T))
            rows[least_gains > best_gains] = row
            best_gains = np.maximum(least_gains, best_gains)
    for k in np.flatnonzero(is_dominated & (rows == NO_ROW)):
        found = best_improvement(front, proposed[k], span)
        rows[k] = NO_ROW if found is None else found
    return rows
