"""Other weights than the plan's: the sites that come first for them, and where the best site changes its place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.native import Floats
from semihpc.siting.analysis.score import Scoring, simplex_lattice
from semihpc.siting.analysis.scored_front import ScoredFront
from semihpc.siting.analysis.sites import Site, SiteMaker
from semihpc.siting.analysis.spaces.interface import TIE_BREAK, WEIGHT_STEPS, distances

SAME_PLACE = 0.02  # of the region's diagonal: two sites that are nearer are in the same place
WORTH_ADDING = 1e-4  # a gain in score
SHARE_STEPS = 1000  # between the plan's share of a weight and either end


class Switch(NamedTuple):
    """The share of one weight at which the best site leaves the first area. The other weights keep their ratio."""

    objective: int
    share: float
    is_above: bool  # than the share that it has
    site: Site  # the best beyond that share
    area: int | None  # the one that holds it, numbered from 0


def further_winners(scored: ScoredFront, shown_rows: list[int], maker: SiteMaker) -> list[Site]:
    """Return the sites of the front that, for some weights, beat all those in `shown_rows`."""
    x, f = scored.space.supported(scored.scoring)
    slopes = (simplex_lattice(f.shape[1], WEIGHT_STEPS) + TIE_BREAK) / scored.scoring.scales
    scores, least_shown = f @ slopes.T, (scored.f[shown_rows] @ slopes.T).min(axis=0)
    rows = np.unique(scores.argmin(axis=0)[scores.min(axis=0) < least_shown - WORTH_ADDING])
    if not len(rows):
        return []
    return maker.of_layouts([""] * len(rows), x[rows], scored.instance.frame.to_plane(x[rows]), f[rows])


def holding_areas(sites: Sequence[Site], area_sites: Floats, lands: list[Any], diagonal: float) -> list[int | None]:
    """Return, for each site, the nearest area if the site is on its land or in the same place as its own site."""
    layouts = np.array([site.plane for site in sites])
    gaps = distances(layouts, area_sites)
    nearest = gaps.argmin(axis=1)
    shapely.prepare(lands)
    facilities = layouts.reshape(len(layouts), -1, 2)
    is_on_land = shapely.intersects_xy(np.array(lands)[nearest, None], facilities[..., 0], facilities[..., 1])
    is_held = (gaps.min(axis=1) <= SAME_PLACE * diagonal) | (is_on_land.all(axis=1) & (facilities.shape[1] == 1))
    return [area if held else None for area, held in zip(nearest.tolist(), is_held, strict=True)]


def switching_values(scoring: Scoring, sites: Sequence[Site], areas: Sequence[int | None]) -> list[Switch]:
    """Find, for each weighted objective, the nearest lower and higher share at which the best of `sites` moves away.

    `areas` are their `holding_areas`.
    """
    in_swings = scoring.in_swings(np.array([site.values for site in sites]))
    is_in_first = np.array([area == 0 for area in areas])
    if len(scoring.weighted) == 1 or is_in_first.all():
        return []
    switches = []
    for objective in scoring.weighted:
        share, alone = scoring.shares[objective], in_swings[:, objective]
        without = (in_swings @ scoring.shares - share * alone) / (1 - share)
        for end in (0.0, 1.0):
            shares = np.linspace(share, end, SHARE_STEPS + 1)
            if found := _first_move(shares, alone, without, is_in_first):
                limit, row = found
                switches.append(Switch(objective, limit, end > share, sites[row], areas[row]))
    return switches


def _first_move(shares: Floats, alone: Floats, without: Floats, is_in_first: Any) -> tuple[float, int] | None:
    """Return the first of the shares at which a site outside the first area is best, and that site.

    A site's score is linear in the share: `without` at 0, and `alone` at 1.
    """
    scores = without + shares[:, None] * (alone - without)
    leads = scores[:, ~is_in_first].min(axis=1) - scores[:, is_in_first].min(axis=1)
    if not (leads[1:] < 0).any():
        return None
    step = 1 + int((leads[1:] < 0).argmax())
    before = max(leads[step - 1], 0.0)
    limit = shares[step - 1] + (shares[step] - shares[step - 1]) * before / (before - leads[step])
    return float(limit), int(scores[step].argmin())
