"""Comparing numbers of facilities: the plan's Pareto front beside those for other numbers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats
from semihpc.phrases import plural
from semihpc.siting.analysis.scored_front import ScoredFront, shown_values
from semihpc.siting.analysis.sites import Site, SiteMaker
from semihpc.siting.analysis.weights import further_winners


class FacilityCount(NamedTuple):
    """The results for one number of facilities. Values are those that a plan shows."""

    facilities: int
    proposal: Site  # the best layout of this number, with its score on the plan's own scale
    ranked: list[Site]  # the front's layouts, and the best for any weights; empty for the plan's own number
    best: Floats  # in each objective by itself
    cost_for_no_more_objectors: float  # than the proposal for the fewest has; NaN if no layout has so few
    is_cost_undercounted: bool  # people are missing from the objectors of the layout that has that cost
    gap: float  # of the proposal; infinite after a heuristic


def compare_counts(by_count: Sequence[ScoredFront], maker: SiteMaker, *, with_fronts: bool) -> list[FacilityCount]:
    """Compare the best layouts for each number of facilities, and also rank their fronts if `with_fronts`."""
    shown, objectors = maker.shown, maker.shown.index("repulsion")
    counts: list[FacilityCount] = []
    for scored in sorted(by_count, key=lambda scored: scored.instance.facilities):
        values = shown_values(scored.instance, shown, scored.plane, scored.f)
        proposal = _proposal(scored, maker)
        most_objectors = (counts[0].proposal if counts else proposal).values[objectors]
        as_quiet, cost, is_undercounted = np.flatnonzero(values[:, objectors] <= most_objectors), np.nan, False
        if "cost" in shown and len(as_quiet):
            row = as_quiet[values[as_quiet, shown.index("cost")].argmin()]
            cost = values[row, shown.index("cost")]
            is_undercounted = bool(maker.surveyor.missing.affect(scored.plane[[row]])[0])
        ranked = [] if scored is maker.scored or not with_fronts else _ranked(scored, maker)
        facilities, best = scored.instance.facilities, values.min(axis=0)
        counts.append(FacilityCount(facilities, proposal, ranked, best, cost, is_undercounted, scored.gap))
    return counts


def _ranked(scored: ScoredFront, maker: SiteMaker) -> list[Site]:
    maker = maker._replace(scored=scored)
    rows = [row for row in dict.fromkeys([*scored.of_areas, *scored.of_front]) if row != scored.proposal]
    return [*maker.of_rows(rows, {}).values(), *further_winners(scored, [scored.proposal, *rows], maker)]


def _proposal(scored: ScoredFront, maker: SiteMaker) -> Site:
    """Describe the best layout of a number of facilities, with its score on the scale of the maker's own front."""
    name = f"The best with {plural(scored.instance.facilities, 'facility')}"
    (site,) = maker._replace(scored=scored).of_rows([scored.proposal], {scored.proposal: [name]}).values()
    return replace(site, score=float(maker.scored.scoring.score(site.values)))


def best_counts(counts: Sequence[FacilityCount], tie: float) -> list[int]:
    """Return the number of facilities with the least score, and any that are tied with it."""
    least = min((count.proposal.score for count in counts), default=0.0)
    return [count.facilities for count in counts if count.proposal.score <= least + tie]
