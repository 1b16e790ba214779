"""An instance: demand points, a feasible region, and the coordinates that its user works in."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import LARGEST, MAX_EXISTING, MAX_FACILITIES
from semihpc.model.layouts.feasibility import Layouts
from semihpc.model.metadata import AROUND_EXISTING, Metadata, Provenance, Rule
from semihpc.model.network.cost import RoadCosts
from semihpc.model.network.roads import RoadNetwork
from semihpc.model.network.trips import TripTables
from semihpc.model.points import Points
from semihpc.model.region import Region, edges_of
from semihpc.native import Floats

USUAL_AVERSION = 3.0
_UNCHANGED: Any = object()


class Frame:
    """Between the user's coordinates and the plane of the model. Here they are the same.

    A row is a site, or the sites of a layout one after another.
    """

    columns: tuple[str, ...] = ("x", "y")
    crs = ""  # for geographic instances, the user's coordinate system
    plane_crs = ""  # for geographic instances, the projection in kilometres
    clearance = 0.0  # from forbidden zones, that survives the way back to the user's coordinates

    def place(self, crs: str, xy: Floats) -> Floats:
        """From any coordinate system to the plane."""
        return xy

    def to_plane(self, sites: Floats) -> Floats:
        return sites

    def from_plane(self, sites: Floats) -> Floats:
        return sites

    def to_lonlat(self, sites: Floats) -> Floats:
        """From the plane to what GeoJSON holds."""
        return sites

    def from_lonlat(self, sites: Floats) -> Floats:
        return sites


@dataclass(frozen=True, eq=False, init=False)
class Instance:
    """A location problem. `points`, `region` and `existing` are in the plane; `frame` leads to the user's coordinates.

    `facilities` new ones are placed, at least `separation_km` from each other and from those that exist. Raises
    InputError for a number of them, a separation or a place that is out of range.

    Change it with `dataclasses.replace`: whatever is derived, such as the cost along the roads, follows. `name`,
    `point_names`, `people_per_weight` and `sources` are short for those of `metadata`, and `ground` for all of it.
    """

    points: Points
    region: Region
    frame: Frame
    roads: RoadNetwork | None
    exponent: float  # of the objective inverse-power
    aversion: float  # of the objective kolm-pollak
    objectives: tuple[str, ...]  # its own default
    facilities: int
    separation_km: float
    existing: Floats
    circles: Floats = field(repr=False)  # that `region` has around those
    metadata: Metadata = field(repr=False)

    def __init__(
        self,
        points: Points,
        region: Region,
        name: str = _UNCHANGED,
        point_names: tuple[str, ...] = _UNCHANGED,
        frame: Frame | None = None,
        exponent: float = 2.0,
        people_per_weight: float | None = _UNCHANGED,
        sources: tuple[str, ...] = _UNCHANGED,
        roads: RoadNetwork | None = None,
        aversion: float = USUAL_AVERSION,
        objectives: tuple[str, ...] = (),
        ground: Metadata | None = None,
        facilities: int = 1,
        separation_km: float = 0.0,
        existing: ArrayLike = (),
        circles: Floats | None = None,
        metadata: Metadata | None = None,
    ) -> None:
        if not isinstance(facilities, int | np.integer) or not 1 <= facilities <= MAX_FACILITIES:
            raise InputError(f"facilities is {facilities!r}; it must be a whole number from 1 to {MAX_FACILITIES}")
        if not 0 <= separation_km <= LARGEST:
            raise InputError(f"separation_km is {separation_km}; it must be a finite number, 0 or more")
        existing = np.array(existing if np.size(existing) else np.empty((0, 2)), dtype=float)
        if existing.shape[1:] != (2,) or len(existing) > MAX_EXISTING or not (np.abs(existing) <= LARGEST).all():
            raise InputError(f"existing must be up to {MAX_EXISTING:,} rows of two finite numbers")
        labels: dict[str, Any] = dict(
            name=name, point_names=point_names, people_per_weight=people_per_weight, sources=sources
        )
        given = {key: value for key, value in labels.items() if value is not _UNCHANGED}
        vars(self).update(
            points=points,
            region=region,
            frame=frame or Frame(),
            roads=roads and roads.serving(points),
            exponent=exponent,
            aversion=aversion,
            objectives=objectives,
            facilities=facilities,
            separation_km=separation_km,
            existing=existing,
            circles=np.empty((0, 5)) if circles is None else circles,
            metadata=(ground or metadata or Metadata())._replace(**given).for_points(len(points)),
        )
        self._keep_clear_of_the_existing()

    name = property(attrgetter("metadata.name"))
    point_names = property(attrgetter("metadata.point_names"))
    people_per_weight = property(attrgetter("metadata.people_per_weight"))
    sources = property(attrgetter("metadata.sources"))
    ground = property(attrgetter("metadata"))

    @property
    def provenance(self) -> Provenance | None:
        """How it was loaded. None if it was not, or if its numbers have been changed since."""
        provenance = self.metadata.provenance
        return provenance if provenance and provenance.problem.sha256 == self.sha256 else None

    def _keep_clear_of_the_existing(self) -> None:
        """By circles in the region, and a rule that names them. A copy comes with those of its original."""
        centres = self.existing[np.lexsort(self.existing.T)] if self.separation_km else self.existing[:0]
        circles = np.column_stack([centres, centres, np.full(len(centres), self.separation_km)])
        had = len(self.circles) if np.array_equal(self.circles, self.region.buffers[: len(self.circles)]) else 0
        if np.array_equal(circles, self.region.buffers[:had]):
            return
        area, rules = self.metadata.area or self.region, [r for r in self.metadata.rules if r.name != AROUND_EXISTING]
        if len(circles):
            rules.append(Rule(AROUND_EXISTING, Region(area.bounds, buffers=circles, clearance=area.clearance)))
        region, metadata = (
            self.region.with_buffers(circles, in_place_of=had),
            self.metadata._replace(rules=tuple(rules)),
        )
        vars(self).update(region=region, metadata=metadata, circles=circles)

    @property
    def existing_names(self) -> list[str]:
        given, count = self.metadata.existing_names, len(self.existing)
        names = given if len(given) == count else [""] * count
        return [name or f"Existing {number}" for number, name in enumerate(names, start=1)]

    @property
    def is_alone(self) -> bool:
        """Whether there is one facility and no other, as in the paper."""
        return self.facilities == 1 and not len(self.existing)

    @property
    def columns(self) -> tuple[str, ...]:
        """What the numbers of a site or a layout are called, such as x, y or lon1, lat1, lon2, lat2."""
        return numbered(self.frame.columns, self.facilities)

    @cached_property
    def layouts(self) -> Layouts:
        return Layouts(self.region, self.facilities, self.separation_km, margin=self.frame.clearance)

    @property
    def feasible(self) -> Region | Layouts:
        """The sites, or with several facilities the layouts, that are allowed."""
        return self.region if self.facilities == 1 else self.layouts

    @cached_property
    def sha256(self) -> str:
        """A fingerprint of all that decides the answer. Names, and how the files were saved, do not count."""
        region = self.region
        parts: list[ArrayLike] = [
            *self.points.columns().values(),
            region.bounds,
            region.edges,
            region.buffers,
            self.exponent,
        ]
        digest = hashlib.sha256(self.frame.plane_crs.encode() + b"".join(map(_as_bytes, parts)))
        # These count only where they are used, so that an instance without them keeps its fingerprint.
        for reach in region.required:
            digest.update(b"required" + _as_bytes(edges_of(reach.rings)) + _as_bytes(reach.buffers))
        if self.roads is not None:
            digest.update(b"roads" + _as_bytes(self.roads.segments))
        if self.aversion != USUAL_AVERSION:
            digest.update(b"aversion" + _as_bytes(self.aversion))
        if not self.is_alone:
            placing = [self.facilities, self.separation_km]
            digest.update(b"facilities" + _as_bytes(placing) + _as_bytes(self.existing[np.lexsort(self.existing.T)]))
        return digest.hexdigest()

    @property
    def road_costs(self) -> RoadCosts | None:
        """The roads as compiled code takes them, for one facility alone."""
        return self.roads.costs(self.points) if self.roads and self.is_alone else None

    def new_trip_tables(self) -> TripTables | None:
        """The same for several. Compiled code writes to them, so they are made anew for each caller."""
        return None if self.roads is None or self.is_alone else self.roads.new_trip_tables()


def numbered(axes: tuple[str, ...], facilities: int) -> tuple[str, ...]:
    """The two axes once for each facility, and as they are for just one."""
    return axes if facilities == 1 else tuple(f"{axis}{k}" for k in range(1, facilities + 1) for axis in axes)


def _as_bytes(part: ArrayLike) -> bytes:
    values = np.asarray(part, dtype="<f8") + 0.0  # −0 is 0
    return f"{values.size}:".encode() + values.astype("<f8").tobytes()
