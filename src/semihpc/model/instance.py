"""An instance: demand points, a feasible region, and the coordinates that its user works in."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import (
    DEFAULT_AVERSION,
    DEFAULT_EXPONENT,
    LARGEST,
    MAX_EXISTING,
    MAX_FACILITIES,
    MAX_OPEN_CANDIDATES,
)
from semihpc.model.candidates import Candidates, FacilityRange
from semihpc.model.layouts.feasibility import Layouts
from semihpc.model.metadata import AROUND_EXISTING, Metadata
from semihpc.model.network.cost import RoadCosts
from semihpc.model.network.roads import RoadNetwork
from semihpc.model.network.trips import TripTables
from semihpc.model.points import Points
from semihpc.model.prices import Prices
from semihpc.model.region import Region, Rule, edges_of
from semihpc.model.released import ReleasedInstanceNames
from semihpc.model.suitability import Suitability
from semihpc.native import Floats

_UNCHANGED: Any = object()


class Frame:
    """Converts between the user's coordinates and the plane of the model. This base class is the identity.

    A row is a site, or the sites of a layout one after another.
    """

    columns: tuple[str, ...] = ("x", "y")
    crs = ""  # for geographic instances, the user's coordinate system
    plane_crs = ""  # for geographic instances, the projection in kilometres
    clearance = 0.0  # a distance from forbidden zones that survives conversion to the user's coordinates

    def project(self, crs: str, xy: Floats) -> Floats:
        """Convert from any coordinate system to the plane."""
        return xy

    def to_plane(self, sites: Floats) -> Floats:
        return sites

    def from_plane(self, sites: Floats) -> Floats:
        return sites

    def to_lonlat(self, sites: Floats) -> Floats:
        """Convert from the plane to the coordinates of GeoJSON."""
        return sites

    def from_lonlat(self, sites: Floats) -> Floats:
        return sites


@dataclass(frozen=True, eq=False, init=False)
class Instance(ReleasedInstanceNames):
    """A facility location problem. `load_instance` makes one from files.

    Change it with `dataclasses.replace`, which updates derived data such as the cost along the roads. All coordinates
    are in the plane of the model, which is in kilometres if the instance is georeferenced.

    Args:
        points: The demand points.
        region: The feasible sites.
        name: What reports call it.
        frame: The conversion to the user's coordinates. The default is the identity.
        exponent: The exponent of the objective `inverse-power`.
        aversion: The κ of the objective `kolm-pollak`.
        objectives: The default objectives for this instance.
        facilities: The number of new facilities. With candidates it may be a `range`, and then reads as its greatest.
        separation_km: The minimum distance from a new facility to any other.
        existing: The existing facilities (k × 2).
        prices: The yearly prices that make up the cost.
        candidates: The sites to choose among, with their capacities. Without them, facilities are placed in the plane.
        metadata: Labels, which no solver reads. `name`, `point_names`, `people_per_weight` and `sources` are shortcuts
            to its fields. Loading sets these and the other arguments.
        origin: What `load_instance` read besides the problem, such as the file's weights and scenarios. The model
            never looks inside it. `site` takes its defaults from it, whatever has been replaced since.

    Raises:
        InputError: If `facilities`, `separation_km` or `existing` is out of range.

    Examples:
        >>> import dataclasses
        >>> towns = Points.of(x=[2, 8], y=[3, 6], w_plus=[5, 1], w_minus=[5, 1], alpha=-3, beta=1)
        >>> one = Instance(towns, Region((0, 0, 10, 10)))
        >>> dataclasses.replace(one, facilities=2, separation_km=3).columns
        ('x1', 'y1', 'x2', 'y2')
    """

    points: Points
    region: Region
    frame: Frame
    roads: RoadNetwork | None
    exponent: float  # of the objective inverse-power
    aversion: float  # of the objective kolm-pollak
    objectives: tuple[str, ...]  # the default choice for this instance
    facilities: int
    separation_km: float
    existing: Floats
    circles: Floats = field(repr=False)  # the buffers that `region` has around `existing`
    metadata: Metadata = field(repr=False)
    suitability: Suitability | None = field(repr=False)
    origin: Any = field(repr=False)
    prices: Prices = field(repr=False)
    candidates: Candidates | None = field(repr=False)

    def __init__(
        self,
        points: Points,
        region: Region,
        name: str = _UNCHANGED,
        point_names: tuple[str, ...] = _UNCHANGED,
        frame: Frame | None = None,
        exponent: float = DEFAULT_EXPONENT,
        people_per_weight: float | None = _UNCHANGED,
        sources: tuple[str, ...] = _UNCHANGED,
        roads: RoadNetwork | None = None,
        aversion: float = DEFAULT_AVERSION,
        objectives: tuple[str, ...] = (),
        ground: Metadata | None = None,
        facilities: int | range = 1,
        separation_km: float = 0.0,
        existing: ArrayLike = (),
        circles: Floats | None = None,
        metadata: Metadata | None = None,
        suitability: Suitability | None = None,
        origin: Any = None,
        prices: Prices | None = None,
        candidates: Candidates | None = None,
    ) -> None:
        facilities = _checked_facilities(facilities, among_candidates=candidates is not None)
        if not 0 <= separation_km <= LARGEST:
            raise InputError(f"separation_km is {separation_km}; it must be a finite number, 0 or more")
        existing = np.array(existing if np.size(existing) else np.empty((0, 2)), dtype=float)
        if existing.shape[1:] != (2,) or len(existing) > MAX_EXISTING or not (np.abs(existing) <= LARGEST).all():
            raise InputError(f"existing must be up to {MAX_EXISTING:,} rows of two finite numbers")
        if candidates:
            _check_fit(candidates, points, existing)
        labels: dict[str, Any] = dict(
            name=name, point_names=point_names, people_per_weight=people_per_weight, sources=sources
        )
        given = {key: value for key, value in labels.items() if value is not _UNCHANGED}
        inherited = np.empty((0, 5)) if circles is None else circles
        region, circles = _keeping_away(region, existing, separation_km, inherited)
        metadata = (ground or metadata or Metadata())._replace(**given)
        vars(self).update(
            points=points,
            region=region,
            frame=frame or Frame(),
            roads=roads and roads.serving(points),
            exponent=float(exponent),
            aversion=float(aversion),
            objectives=objectives,
            facilities=facilities,
            separation_km=float(separation_km),
            existing=existing,
            suitability=suitability,
            circles=circles,
            metadata=metadata.for_points(len(points)).with_screening(region.screening),
            origin=origin,
            prices=prices or Prices(),
            candidates=candidates,
        )

    name = property(attrgetter("metadata.name"))
    point_names = property(attrgetter("metadata.point_names"))
    people_per_weight = property(attrgetter("metadata.people_per_weight"))
    sources = property(attrgetter("metadata.sources"))

    @property
    def search_area(self) -> Region:
        """The region before any land rule was applied, if that is known."""
        return self.metadata.area or self.region

    @property
    def existing_names(self) -> list[str]:
        given, count = self.metadata.existing_names, len(self.existing)
        names = given if len(given) == count else [""] * count
        return [name or f"Existing {number}" for number, name in enumerate(names, start=1)]

    @property
    def facility_counts(self) -> range:
        """The numbers of new facilities that are allowed."""
        return range(getattr(self.facilities, "fewest", self.facilities), self.facilities + 1)

    @property
    def cost_is_money(self) -> bool:
        """Whether the cost is more than a sum of trips, or has a currency."""
        if self.candidates:
            terms = self.candidates.terms
            if self.candidates.onward_cost or np.nan_to_num([terms.fixed_costs, terms.handling_costs]).any():
                return True
        return self.prices.change_the_cost or bool(self.prices.currency)

    @property
    def is_single_facility(self) -> bool:
        """Whether there is one new facility and no existing one, as in the paper."""
        return self.facilities == 1 and not len(self.existing)

    @property
    def columns(self) -> tuple[str, ...]:
        """The coordinate names of a site or a layout, such as x, y or lon1, lat1, lon2, lat2."""
        return numbered(self.frame.columns, self.facilities)

    @cached_property
    def layouts(self) -> Layouts:
        return Layouts(self.region, self.facilities, self.separation_km, margin=self.frame.clearance)

    @property
    def feasible(self) -> Region | Layouts:
        """The feasible set: of sites, or with several facilities of layouts."""
        return self.region if self.facilities == 1 else self.layouts

    @cached_property
    def sha256(self) -> str:
        """A hash of everything that determines the Pareto front. It ignores names and file formats."""
        region = self.region
        parts: list[ArrayLike] = [
            *self.points.columns().values(),
            region.bounds,
            region.edges,
            region.buffers,
            self.exponent,
        ]
        digest = hashlib.sha256(self.frame.plane_crs.encode() + b"".join(map(_as_bytes, parts)))
        # These are hashed only if they are used, so that an instance without them keeps its hash.
        for land in region.required:
            digest.update(b"required" + _as_bytes(edges_of(land.rings)) + _as_bytes(land.buffers))
        if self.roads is not None:
            digest.update(b"roads" + _as_bytes(self.roads.segments))
        if self.suitability is not None:
            digest.update(b"suitability" + _as_bytes(self.suitability.grid) + _as_bytes(self.suitability.values))
        if self.aversion != DEFAULT_AVERSION:
            digest.update(b"aversion" + _as_bytes(self.aversion))
        if not self.is_single_facility:
            placing = [self.facilities, self.separation_km]
            digest.update(b"facilities" + _as_bytes(placing) + _as_bytes(self.existing[np.lexsort(self.existing.T)]))
        if self.prices.change_the_cost:
            digest.update(b"prices" + _as_bytes(self.prices.rates))
        if self.candidates:  # a front holds their names
            digest.update(repr(("candidates", self.candidates.names, self.facility_counts[0])).encode())
            digest.update(b"".join(map(_as_bytes, self.candidates.hashed_parts())))
        return digest.hexdigest()

    @property
    def road_costs(self) -> RoadCosts | None:
        """The cost along the roads, for compiled code. None without roads, or unless `is_single_facility`."""
        return self.roads.costs(self.points, self.region.clearance) if self.roads and self.is_single_facility else None

    def new_trip_tables(self) -> TripTables | None:
        """Make road tables for several facilities, or return None. Kernels write to them, so they are not shared."""
        return None if self.roads is None or self.is_single_facility else self.roads.new_trip_tables()


def _checked_facilities(facilities: int | range, among_candidates: bool) -> int:
    if among_candidates and isinstance(facilities, range) and facilities and facilities.step == 1 <= facilities[0]:
        facilities = FacilityRange(facilities[0], facilities[-1]) if facilities[1:] else facilities[0]
    most = MAX_OPEN_CANDIDATES if among_candidates else MAX_FACILITIES
    is_refused_range = isinstance(facilities, FacilityRange) and not among_candidates
    if not isinstance(facilities, int | np.integer) or is_refused_range or not 1 <= facilities <= most:
        raise InputError(f"facilities is {facilities!r}; it must be a whole number from 1 to {most}")
    return facilities


def _check_fit(candidates: Candidates, points: Points, existing: Floats) -> None:
    """Raise InputError if the points or the existing facilities are not those that the candidates were read with."""
    if len(candidates.terms.capacities) != len(candidates.names) + len(existing):
        raise InputError(
            "the existing facilities have capacities and prices among candidates; give them to load_instance"
        )
    if candidates.distances is not None and candidates.distances.shape[1] != np.count_nonzero(points.w_plus):
        raise InputError("`distances` were read for other served points; give the points to load_instance")


def _keeping_away(region: Region, existing: Floats, distance: float, inherited: Floats) -> tuple[Region, Floats]:
    """Return the region with a buffer around each existing facility and a rule for them, and those buffers.

    They replace the `inherited` ones, which the region has first if it is that of the instance that was copied.
    """
    centres = existing[np.lexsort(existing.T)] if distance else existing[:0]
    circles = np.column_stack([centres, centres, np.full(len(centres), distance)])
    screening = region.screening
    rules = [rule for rule in screening.rules if rule.name != AROUND_EXISTING]
    inherited = next((rule.allowed.buffers for rule in screening.rules if rule.name == AROUND_EXISTING), inherited)
    outdated = len(inherited) if np.array_equal(inherited, region.buffers[: len(inherited)]) else 0
    if np.array_equal(circles, region.buffers[:outdated]):
        return region, circles
    if len(circles):
        area = screening.area or region
        rules.append(Rule(AROUND_EXISTING, Region(area.bounds, buffers=circles, clearance=area.clearance)))
    region = region.with_buffers(circles, in_place_of=outdated)
    return region.explained_by(screening._replace(rules=tuple(rules))), circles


def numbered(axes: tuple[str, ...], facilities: int) -> tuple[str, ...]:
    """Repeat the axis names with each facility's number. For one facility they are unchanged."""
    return axes if facilities == 1 else tuple(f"{axis}{k}" for k in range(1, facilities + 1) for axis in axes)


def _as_bytes(part: ArrayLike) -> bytes:
    values = np.asarray(part, dtype="<f8") + 0.0  # −0 is 0
    return f"{values.size}:".encode() + values.astype("<f8").tobytes()
