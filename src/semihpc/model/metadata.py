"""The labels, warnings and provenance of an instance. No solver reads them."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from semihpc.errors import InputError
from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.native import Floats

if TYPE_CHECKING:
    from semihpc.model.instance import Instance

BORDER, AROUND_TOWNS, AROUND_EXISTING = "Border", "Around towns", "Around existing facilities"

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


class Proposals(NamedTuple):
    """Sites or layouts that someone has already proposed, in the user's coordinates."""

    x: Floats
    names: list[str]


class Provenance(NamedTuple):
    """How an instance was loaded, and the other inputs that were read so that a plan opens no file.

    An input that could not be read is stored as its error, since only a plan needs it.
    """

    problem: "Instance"  # as loaded; this record does not apply to a copy with other numbers
    keys: Mapping[str, Any]  # of an instance file, with absolute paths
    hashes: Mapping[str, str]  # of each file, by its absolute path
    proposals: Proposals | InputError | None
    has_neighbours: bool  # whether people beyond the region's border are included as objectors
    points_by_reach: Mapping[float, Points | InputError]  # the farther objections reach, the more neighbours count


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
    crs: str = ""  # of the region's file
    water: tuple[bytes, ...] | None = None  # WKB in the plane, if any file was read for it
    road_report: str = ""
    warnings: tuple[str, ...] = ()  # the warnings that loading gave
    sources: tuple[str, ...] = ()  # the files that it was read from
    provenance: Provenance | None = None

    def for_points(self, count: int) -> "Metadata":
        """Return a copy without any per-point labels whose length is not `count`."""
        return self._replace(
            point_names=self.point_names if len(self.point_names) == count else (),
            groups={name: people for name, people in self.groups.items() if len(people) == count},
        )
