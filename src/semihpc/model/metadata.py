"""The labels and warnings of an instance. No solver reads them."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from semihpc.account import Entry, summed
from semihpc.model.region import Region, Rule, Screening
from semihpc.model.suitability import Grid
from semihpc.native import Floats, Ints, Mask

BORDER, AROUND_TOWNS, AROUND_EXISTING = "Border", "Around towns", "Around existing facilities"
SMALL_PATCHES, ROADS = "Small patches", "Roads"

COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


def direction_of(dx: float, dy: float) -> str:
    return COMPASS[round(math.atan2(dy, dx) / math.pi * 4) % 8]


class Places(NamedTuple):
    names: tuple[str, ...]
    xy: Floats
    people: Floats  # as their file gives them, or 0
    polygons: Any = None  # if any place is a polygon: an array of shapely's, with None for the others


class ClassMap(NamedTuple):
    """The class of land at each node of a grid."""

    grid: Grid
    codes: Ints  # an index into `labels`, or −1 for no data
    labels: tuple[str, ...]
    source: str  # the file's name
    unlabelled: frozenset[str] = frozenset()  # those of `labels` that are only a code


class Authorship(NamedTuple):
    """What the planner adds to the head of the page."""

    author: str = ""
    date: str = ""
    notes: str = ""  # Markdown


class Metadata(NamedTuple):
    """Descriptive data of an instance, for reports. None of it changes a Pareto front."""

    name: str = "instance"
    point_names: tuple[str, ...] = ()
    people_per_weight: float | None = None  # if the weights came from populations
    groups: Mapping[str, Floats] = {}  # for each point, the people who belong to the group
    cell: Floats | None = None  # if the points are a raster's, the two sides of a cell as rows
    places: Places | None = None
    existing_names: tuple[str, ...] = ()
    # An instance takes these three from its region's `screening`.
    area: Region | None = None
    rules: tuple[Rule, ...] = ()
    parcel_radius: float = 0.0
    criteria: tuple[str, ...] = ()  # the names of those in `Instance.suitability`
    consistency_ratio: float | None = None  # if their weights came from pairwise comparisons
    land_cover: ClassMap | None = None
    crs: str = ""  # of the region's file
    water: tuple[bytes, ...] | None = None  # WKB in the plane, if any file was read for it
    road_report: str = ""
    account: tuple[Entry, ...] = ()  # what was used of each file, and what was not
    warnings: tuple[str, ...] = ()  # the warnings that loading gave
    sources: tuple[str, ...] = ()  # the files that it was read from
    credits: tuple[str, ...] = ()  # for the data: the user's own, or else the files' names
    uses_osm: bool = False  # its licence asks for a credit
    is_neighbour: Mask | None = None  # for each point, whether it is from `neighbours`, if that key was given
    topics: Mapping[str, tuple[str, ...]] = {}  # those that each rule or criterion covers, by its name
    authorship: Authorship = Authorship()

    @property
    def cautions(self) -> tuple[str, ...]:
        """The name that an earlier release had for `warnings`."""
        return self.warnings

    def with_screening(self, screening: Screening) -> "Metadata":
        radius = self.parcel_radius if screening.parcel_radius is None else screening.parcel_radius
        return self._replace(area=screening.area, rules=screening.rules, parcel_radius=radius)

    def with_account(self, entries: list[Entry]) -> "Metadata":
        """Return a copy with these entries, in an order that does not depend on which thread was first."""
        return self._replace(account=tuple(summed(sorted(entries, key=lambda entry: entry[:2]))))

    def for_points(self, count: int) -> "Metadata":
        """Return a copy without any per-point labels whose length is not `count`."""
        return self._replace(
            point_names=self.point_names if len(self.point_names) == count else (),
            groups={name: people for name, people in self.groups.items() if len(people) == count},
            is_neighbour=self.is_neighbour
            if self.is_neighbour is not None and len(self.is_neighbour) == count
            else None,
        )
