"""`Site`: a site or layout with all that a plan says of it, and the short list of those that it discusses."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from semihpc.native import Floats
from semihpc.pareto.scaling import Scale, extremes
from semihpc.phrases import listed
from semihpc.report.measures import wording
from semihpc.siting.analysis.gazetteer import Gazetteer, coordinates_in_words
from semihpc.siting.analysis.scored_front import ScoredFront, shown_values
from semihpc.siting.analysis.spaces.interface import distances
from semihpc.siting.analysis.surroundings import Surveyor

SAME_VALUES = 1e-5  # of each objective's range on the front


@dataclass(frozen=True, eq=False)
class Site:
    """A site, or with several facilities a layout."""

    name: str  # why it is on the short list, or what its proposer calls it
    x: Floats
    plane: Floats
    values: Floats  # one for each measure; those of the objectives come first
    score: float
    road_km: float  # NaN without roads; for a layout, the longest
    area: int  # the nearest, numbered from 1
    wheres: list[str]  # of each facility; empty for a proposal that the page does not show
    coordinates: str
    is_undercounted: bool  # people are missing from its objectors
    missing_objectors: float  # an estimate of them, as a weight

    @property
    def where(self) -> str:
        return listed(self.wheres)


class SiteMaker(NamedTuple):
    """Makes `Site` records from coordinates and values."""

    scored: ScoredFront
    shown: Sequence[str]  # the objectives
    places: Gazetteer
    surveyor: Surveyor

    def of_rows(self, rows: list[int], reasons: dict[int, list[str]]) -> dict[int, Site]:
        """Make a site of each of these rows of the scored front."""
        names, scored = [", ".join(reasons.get(row, [])) for row in rows], self.scored
        return dict(zip(rows, self.of_layouts(names, scored.x[rows], scored.plane[rows], scored.f[rows]), strict=True))

    def of_layouts(
        self, names: Sequence[str], x: Floats, plane: Floats, f: Floats, in_words: Collection[int] | None = None
    ) -> list[Site]:
        """Make a site of each row. Only the rows `in_words`, or by default all, get a location in words."""
        scored = self.scored
        values = shown_values(scored.instance, self.shown, plane, f)
        scores = scored.scoring.score(f).tolist()
        road_km = self.surveyor.road_distances(plane).tolist()
        areas = (distances(plane, scored.plane[scored.of_areas]).argmin(axis=1) + 1).tolist()
        is_undercounted = self.surveyor.missing.affect(plane).tolist()
        missing_objectors = self.surveyor.missing.objectors(plane).tolist()
        worded = list(range(len(names)) if in_words is None else in_words)
        coordinates = dict(zip(worded, self.coordinates(x[worded]), strict=True))
        return [
            Site(
                name=name,
                x=x[row],
                plane=plane[row],
                values=values[row],
                score=scores[row],
                road_km=road_km[row],
                area=areas[row],
                wheres=self.places.wheres(plane[row]) if row in coordinates else [],
                coordinates=coordinates.get(row, ""),
                is_undercounted=is_undercounted[row],
                missing_objectors=missing_objectors[row],
            )
            for row, name in enumerate(names)
        ]

    def coordinates(self, x: Floats) -> list[str]:
        """Write the coordinates of each layout, with semicolons between its facilities."""
        texts, facilities = coordinates_in_words(self.scored.instance, x.reshape(-1, 2)), x.shape[1] // 2
        return ["; ".join(texts[first : first + facilities]) for first in range(0, len(texts), facilities)]


def shortlist_reasons(scored: ScoredFront) -> dict[int, list[str]]:
    """Return the rows of the short list, and why each is listed. The areas' come first, so that the numbers agree."""
    kind = "Best of area" if scored.instance.facilities == 1 else "Candidate"
    reasons = {scored.proposal: ["Best compromise"]}
    for number, row in enumerate(scored.of_areas, start=1):
        reasons.setdefault(row, []).append(f"{kind} {number}")
    scaled = Scale.of(scored.f).apply(scored.f)
    for column, best in enumerate(extremes(scored.f).tolist()):
        areas_as_good = [row for row in scored.of_areas if scored.f[row, column] <= scored.f[best, column]]
        # The solver and the search for the best score may reach one corner of the land, a millimetre apart.
        same_site = [row for row in reasons if np.abs(scaled[row] - scaled[best]).max() <= SAME_VALUES]
        row = (areas_as_good or same_site or [best])[0]
        reasons.setdefault(row, []).append(wording(scored.scoring.objectives[column]).best)
    return reasons
