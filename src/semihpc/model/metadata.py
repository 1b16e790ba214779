"""The labels, warnings and provenance of an instance. No solver reads them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from semihpc.account import Entry, summed
from semihpc.errors import InputError
from semihpc.model.region import Region
from semihpc.model.suitability import Grid
from semihpc.native import Floats, Ints

if TYPE_CHECKING:
    from semihpc.model.instance import Instance

BORDER, AROUND_TOWNS, AROUND_EXISTING = "Border", "Around towns", "Around existing facilities"
SMALL_PATCHES = "Small patches"

COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


class Rule(NamedTuple):
    name: str
    allowed: Region  # by this rule alone
    is_required: bool = False
    is_border: bool = False  # the rule of the region itself, with the room that a parcel needs inside it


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


class Proposals(NamedTuple):
    """Sites or layouts that someone has already proposed, in the user's coordinates."""

    x: Floats
    names: list[str]
    polygons: Any = None  # if any is a parcel: shapely's, in the plane, one for each row and facility, or None


class Scenario(NamedTuple):
    """The plan under other assumptions."""

    name: str
    changes: Mapping[str, Any]  # the keys that replace the instance's, with each file's name in place of its path
    instance: "Instance | InputError"
    reach: float = 1.0  # of objections, as a multiple of the plan's
    weights: Mapping[str, float] | None = None  # in place of the plan's
    swings: Mapping[str, float] = {}  # those that differ from the plan's


class Provenance(NamedTuple):
    """How an instance was loaded, and the other inputs that were read so that a plan opens no file.

    An input that could not be read is stored as its error, since only a plan needs it.
    """

    problem: "Instance"  # as loaded; this record does not apply to a copy with other numbers
    keys: Mapping[str, Any]  # of an instance file, with absolute paths
    hashes: Mapping[str, str]  # of each file, by its absolute path
    proposals: Proposals | InputError | None
    scenarios: list[Scenario]


class Metadata(NamedTuple):
    """Descriptive data of an instance, for reports. None of it changes a Pareto front."""

    name: str = "instance"
    point_names: tuple[str, ...] = ()
    people_per_weight: float | None = None  # if the weights came from populations
    groups: Mapping[str, Floats] = {}  # for each point, the people who belong to the group
    cell: Floats | None = None  # if the points are a raster's, the two sides of a cell as rows
    places: Places | None = None
    existing_names: tuple[str, ...] = ()
    area: Region | None = None  # before any rule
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
    provenance: Provenance | None = None

    def with_account(self, entries: list[Entry]) -> "Metadata":
        """Return a copy with these entries, in an order that does not depend on which thread was first."""
        return self._replace(account=tuple(summed(sorted(entries, key=lambda entry: entry[:2]))))

    def for_points(self, count: int) -> "Metadata":
        """Return a copy without any per-point labels whose length is not `count`."""
        return self._replace(
            point_names=self.point_names if len(self.point_names) == count else (),
            groups={name: people for name, people in self.groups.items() if len(people) == count},
        )
