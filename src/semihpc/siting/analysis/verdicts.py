"""Judging the sites, layouts or parcels that others have proposed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from semihpc.loading.sites import Proposals
from semihpc.model.broken_rules import broken_rules
from semihpc.model.units import area_unit
from semihpc.native import Floats, Ints, Mask
from semihpc.pareto.choosing import best_improvement
from semihpc.pareto.dominance import DominanceTree
from semihpc.pareto.scaling import Scale
from semihpc.siting.analysis.scored_front import ScoredFront
from semihpc.siting.analysis.sites import Site, SiteMaker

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
    ranks = _ranks(scored.scoring.score(f), feasible)
    shown_rows = _shown_rows(ranks)
    proposed = maker.of_layouts(proposals.names, x, plane, f, in_words=shown_rows)
    broken = dict(zip(np.flatnonzero(~feasible).tolist(), broken_rules(instance, plane[~feasible]), strict=True))

    better_rows = _dominating_rows(scored.f, spread, f).tolist()
    if further_rows := [row for row in dict.fromkeys(better_rows) if row != NO_ROW and row not in sites]:
        sites = sites | maker.of_rows(further_rows, {})
    sizes = allowed_areas * area_unit(instance.frame).factor
    polygons = [()] * len(x) if proposals.polygons is None else proposals.polygons.tolist()
    verdicts = [
        Verdict(
            site=site,
            feasible=bool(feasible[row]),
            broken=broken.get(row, []),
            better=sites.get(better_rows[row]),
            allowed_size=sizes[row],
            rank=int(ranks[row]),
            polygons=[polygon for polygon in polygons[row] if polygon is not None],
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


def _ranks(scores: Floats, feasible: Mask) -> Ints:
    return np.where(feasible, np.sort(scores[feasible]).searchsorted(scores) + 1, 0)


def _shown_rows(ranks: Ints) -> list[int]:
    if len(ranks) <= ALL_SHOWN_UP_TO:
        return list(range(len(ranks)))
    return np.argsort(np.where(ranks, ranks, len(ranks) + 1), kind="stable")[:BEST_SHOWN].tolist()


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
