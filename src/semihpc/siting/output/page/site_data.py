"""The sites for the page's scripts: those of the front, and those that were given for comparison."""

from typing import Any

import numpy as np

from semihpc.siting.analysis.sites import Site
from semihpc.siting.output.page.encoding import doubles, integers
from semihpc.siting.output.page.map_data import MapData
from semihpc.siting.wording import PlanText


class SiteData:
    """`sites` has the short list first, and the layouts for fewer facilities last. Others refer to it by row."""

    def __init__(self, words: PlanText, map_data: MapData) -> None:
        self._words, self._findings, self._map_data = words, words.findings, map_data
        findings = words.findings
        improvements = [verdict.better for verdict in findings.verdicts if verdict.better]
        fewer = [site for count in findings.fewer for site in (count.proposal, *count.ranked)]
        self._row_of = {site: row for row, site in enumerate(dict.fromkeys([*findings.ranked, *improvements, *fewer]))}

    def as_json(self) -> dict[str, Any]:
        findings = self._findings
        proposals = {count.facilities: self._row_of[count.proposal] for count in findings.fewer}
        return {
            "sites": self._sites(),
            "shortlisted": len(findings.shortlist),
            "proposalFor": proposals | {findings.instance.facilities: 0},  # by the number of facilities
            "given": self._given(),
        }

    def _sites(self) -> list[dict[str, Any]]:
        findings, origin = self._findings, self._map_data.origin
        sites = [
            self._located(site)
            | {"f": site.values.tolist()}
            | ({"isUndercounted": True} if site.is_undercounted else {})
            for site in self._row_of
        ]
        for packed, area in zip(sites, findings.ranked_areas, strict=False):
            packed |= {} if area is None else {"area": area}
        for row, of_layout in enumerate(findings.surroundings):
            roads = [None if around.road is None else (around.road - origin).tolist() for around in of_layout]
            sites[row] |= {"cautions": self._words.surroundings.cautions(row), "roads": roads}
        return sites

    def _located(self, site: Site) -> dict[str, Any]:
        at = site.plane.reshape(-1, 2) - self._map_data.origin
        return {"at": at.round(7).tolist(), "wheres": site.wheres, "coordinates": site.coordinates.split("; ")}

    def _given(self) -> dict[str, Any] | None:
        """Pack all given sites as columns, since there may be a whole cadastre. The table shows only `shown`."""
        verdicts = self._findings.verdicts
        if not verdicts:
            return None
        standings = [self._words.verdicts.standing(verdict) for verdict in verdicts]
        number_of = {text: number for number, text in enumerate(dict.fromkeys(standings))}
        row_of = {verdict.site: row for row, verdict in enumerate(verdicts)}
        return {
            "names": [verdict.site.name for verdict in verdicts],
            "at": doubles(np.reshape([verdict.site.plane for verdict in verdicts], (-1, 2)) - self._map_data.origin),
            "f": doubles([verdict.site.values for verdict in verdicts]),
            "ranks": integers([verdict.rank for verdict in verdicts]),
            "better": integers([self._row_of[verdict.better] if verdict.better else -1 for verdict in verdicts]),
            "undercounted": integers([verdict.site.is_undercounted for verdict in verdicts]),
            "standing": integers([number_of[text] for text in standings]),
            "standings": list(number_of),
            "outlines": self._map_data.outlines([verdict.polygons for verdict in verdicts]),
            "shown": [
                {"number": row_of[shown.site]} | self._located(shown.site) for shown in self._findings.shown_verdicts
            ],
        }
