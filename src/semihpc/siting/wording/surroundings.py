"""What lies around a listed site, and what may make it look better than it is."""

import math

from semihpc.model.metadata import AROUND_EXISTING, AROUND_TOWNS, ROADS, SMALL_PATCHES
from semihpc.phrases import listed
from semihpc.siting.analysis.surroundings import LONG_ACCESS_KM, NEARBY_KM, Surroundings
from semihpc.siting.wording.cautions import CautionText
from semihpc.siting.wording.method import how_to_label
from semihpc.siting.wording.phrasing import Phrasing

IMPLICIT_RULES = (AROUND_EXISTING, AROUND_TOWNS, ROADS, SMALL_PATCHES)  # they say nothing of the land itself
AT_THE_LIMIT_KM = 0.015


class SurroundingsText(Phrasing):
    def cautions(self, row: int) -> list[str]:
        """Return the cautions about one row of the short list."""
        cautions, text = [], CautionText(self.findings)
        for name, around in zip(self.findings.facility_names, self.findings.surroundings[row], strict=False):
            subject = f"facility {name}" if self.instance.facilities > 1 else "this site"
            cautions += [text.undercount(subject, around.undercount), self._long_access(subject, around)]
        subject = "a facility" if self.instance.facilities > 1 else "this site"
        cautions.append(text.cost_jump(subject, self.findings.cost_jumps[row]))
        rules = self.instance.metadata.rules
        if self.unit == "km" and all(rule.is_border or rule.name in IMPLICIT_RULES for rule in rules):
            cautions.append(
                "No land rules were given, so the land here may be built on, under water, steep or protected."
            )
        return list(filter(None, cautions))

    def _long_access(self, subject: str, around: Surroundings) -> str:
        if not around.crosses_water and not (around.road_km > LONG_ACCESS_KM and self.unit == "km"):
            return ""
        across = ", across water" if around.crosses_water else ""
        return (
            f"The nearest road is {self.length(around.road_km)} from {subject}{across}. "
            "The access road is counted as a straight line, and the cost of building it is not counted."
        )

    def most_affected(self, row: int, count: int) -> str:
        """Name the places in which most objectors to one row of the short list live."""
        site = self.findings.shortlist[row]
        return self.where_objectors_live(self.findings.impacts[row].by_place[:count], site.is_undercounted)

    def facts(self, around: Surroundings) -> list[tuple[str, str]]:
        """Describe one facility's surroundings, as headings and sentences."""
        facts = {
            "Kind of land": self._land(around),
            "Nearest homes": self._homes(around),
            "Nearest road": self._road(around),
            "How far it could move before it breaks a rule": self._room(around),
            "Scores of the land": self._scores(around),
        }
        return [(heading, text) for heading, text in facts.items() if text]

    def _land(self, around: Surroundings) -> str:
        cover = self.instance.metadata.land_cover
        if cover is None:
            return "Not known: no map of land cover was given."
        classes = [f"{name} ({share:.0%})" if share < 1 else name for name, share in around.cover]
        text = f"{cover.source} has {listed(classes) if classes else 'no data here'}."
        if codes := [name.removeprefix("class ") for name, _ in around.cover if name in cover.unlabelled]:
            text += f" {how_to_label(cover.source, codes[0])}"
        return text

    def _homes(self, around: Surroundings) -> str:
        (distance, direction, place), places, cell = around.homes, self.findings.places, self.instance.metadata.cell
        location = f"{self.length(distance)} to the {direction}"
        if places.has_names:
            location += f", {places.located} {place}"
        if cell is None:
            text = f"The nearest place with residents is {location}. Its outskirts may be nearer."
        else:
            side = self.length(float(f"{math.hypot(*cell[0]):.2g}"))
            text = (
                f"The nearest inhabited grid cell, {side} wide, has its centre {location}. Homes in it may be nearer."
            )
        if self.instance.people_per_weight and self.unit == "km" and around.people_nearby:
            text += f" Within {NEARBY_KM:g} km: {self.objectors.show(around.people_nearby)}."
        return text

    def _road(self, around: Surroundings) -> str:
        if around.road is None:
            return "Not known: no roads were given."
        text = f"{self.length(around.road_km).capitalize()} away{', across water' if around.crosses_water else ''}."
        is_through = around.road_km < self.instance.metadata.parcel_radius
        return f"{text} It runs through the parcel." if is_through else text

    def _room(self, around: Surroundings) -> str:
        gaps = [
            f"{rule} ({self.length(gap) if gap >= AT_THE_LIMIT_KM else 'at its limit'})"
            for rule, gap in around.excluded
        ]
        return f"{listed(gaps)}." if gaps else ""

    def _scores(self, around: Surroundings) -> str:
        criteria = self.instance.metadata.criteria
        scores = [f"{name} {score:.2f}" for name, score in zip(criteria, around.scores, strict=False)]
        return f"{'; '.join(scores)}." if scores else ""
