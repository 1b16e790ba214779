"""All that a plan has found, in numbers. Its tables, its words and its page are made from this."""

from functools import cached_property
from typing import Any

import numpy as np

from semihpc.report.measures import measures
from semihpc.siting.areas import land_around
from semihpc.siting.burden import Burden
from semihpc.siting.counts import Count
from semihpc.siting.gazetteer import Gazetteer
from semihpc.siting.service import Service
from semihpc.siting.shortlist import Siting
from semihpc.siting.sketch import Sketch
from semihpc.siting.stability import Stability


class Findings:
    def __init__(self, siting: Siting, sketch: Sketch, stability: Stability | None, counts: list[Count]) -> None:
        self.siting, self.sketch, self.stability, self.counts = siting, sketch, stability, counts
        self.instance, self.front = siting.instance, siting.front
        self.measures = measures(self.instance, siting.shown)
        self.places = Gazetteer(self.instance)
        self.burden = Burden(self.instance, self.places)
        self.service = None if self.instance.is_alone else Service(self.instance, self.places)
        self.listed = list(siting.shortlist)  # rows of the candidates
        self.listed_values = siting.shown_values(siting.plane[self.listed], siting.f[self.listed])

    @cached_property
    def areas(self) -> list[Any]:
        """The land of each, in the plane."""
        siting, proof = self.siting, self.front.certificate
        sites, clustered = siting.plane[siting.area_rows], bool(proof and proof.upper_bounds)
        return land_around(siting.problem, sites, siting.scale.span, self.sketch.eligible, clustered=clustered)

    @property
    def area_sizes(self) -> np.ndarray:
        return np.array([land.area for land in self.areas]) * self.size_column[1]

    @property
    def size_column(self) -> tuple[str, int]:
        """What a table calls an area, and how many of its units make one of the plane's."""
        return ("hectares", 100) if self.instance.frame.plane_crs else ("size", 1)
