"""An instance: demand points, a feasible region, and the coordinates that its user works in."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from semihpc.errors import InputError
from semihpc.limits import LARGEST, MAX_EXISTING, MAX_FACILITIES
from semihpc.model.ground import Ground
from semihpc.model.layouts.feasible import Layouts
from semihpc.model.layouts.ways import Ways
from semihpc.model.points import Points
from semihpc.model.region import Region, edges_of
from semihpc.model.roads import Roads
from semihpc.model.rules import AROUND_EXISTING, Rule
from semihpc.model.segments import Segments
from semihpc.native import Floats

LONLAT = "EPSG:4326"
USUAL_AVERSION = 3.0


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


@dataclass(frozen=True, eq=False)
class Instance:
    """A location problem. `points`, `region` and `existing` are in the plane; `frame` leads to the user's coordinates.

    `facilities` new ones are placed, at least `separation_km` from each other and from those that exist. Raises
    InputError for a number of them, a separation or a place that is out of range.
    """

    points: Points
    region: Region
    name: str = "instance"
    point_names: tuple[str, ...] = ()
    frame: Frame = field(default_factory=Frame)
    exponent: float = 2.0  # of the objective inverse-power
    people_per_weight: float | None = None  # if the weights came from populations
    sources: tuple[str, ...] = ()  # the files that it was read from
    roads: Floats | None = None  # pieces of road, with the cost of reaching each from these very points
    aversion: float = USUAL_AVERSION  # of the objective kolm-pollak
    objectives: tuple[str, ...] = ()  # its own default
    ground: Ground = field(default_factory=Ground)
    facilities: int = 1
    separation_km: float = 0.0
    existing: Floats = field(default_factory=lambda: np.empty((0, 2)))
    circles: Floats = field(default_factory=lambda: np.empty((0, 5)), repr=False)  # that `region` has around those
    # The keys that it was read with. `dataclasses.replace` drops them, since they no longer describe the copy.
    keys: object = field(default=None, init=False, repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.facilities, int | np.integer) or not 1 <= self.facilities <= MAX_FACILITIES:
            raise InputError(f"facilities is {self.facilities!r}; it must be a whole number from 1 to {MAX_FACILITIES}")
        if not 0 <= self.separation_km <= LARGEST:
            raise InputError(f"separation_km is {self.separation_km}; it must be a finite number, 0 or more")
        existing = np.array(self.existing if len(self.existing) else np.empty((0, 2)), dtype=float)
        if existing.shape[1:] != (2,) or len(existing) > MAX_EXISTING or not (np.abs(existing) <= LARGEST).all():
            raise InputError(f"existing must be up to {MAX_EXISTING:,} rows of two finite numbers")
        object.__setattr__(self, "existing", existing)
        self._keep_clear_of_the_existing()

    def _keep_clear_of_the_existing(self) -> None:
        """By circles in the region, and a rule that names them. A copy comes with those of its original."""
        centres = self.existing[np.lexsort(self.existing.T)] if self.separation_km else self.existing[:0]
        circles = np.column_stack([centres, centres, np.full(len(centres), self.separation_km)])
        had = len(self.circles) if np.array_equal(self.circles, self.region.buffers[: len(self.circles)]) else 0
        if np.array_equal(circles, self.region.buffers[:had]):
            return
        area, rules = self.ground.area or self.region, [r for r in self.ground.rules if r.name != AROUND_EXISTING]
        if len(circles):
            rules.append(Rule(AROUND_EXISTING, Region(area.bounds, buffers=circles, clearance=area.clearance)))
        object.__setattr__(self, "region", self.region.with_buffers(circles, in_place_of=had))
        object.__setattr__(self, "ground", self.ground._replace(rules=tuple(rules)))
        object.__setattr__(self, "circles", circles)

    @property
    def existing_names(self) -> list[str]:
        given, count = self.ground.existing_names, len(self.existing)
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
            digest.update(b"roads" + _as_bytes(self.roads))
        if self.aversion != USUAL_AVERSION:
            digest.update(b"aversion" + _as_bytes(self.aversion))
        if not self.is_alone:
            placing = [self.facilities, self.separation_km]
            digest.update(b"facilities" + _as_bytes(placing) + _as_bytes(self.existing[np.lexsort(self.existing.T)]))
        return digest.hexdigest()

    @cached_property
    def road_network(self) -> Roads | None:
        """The roads as compiled code takes them, for one facility alone."""
        if self.roads is None or not self.is_alone:
            return None
        return Roads(Segments.of(self.roads), float(self.points.w_plus.sum()))

    @cached_property
    def ways(self) -> Ways | None:
        """The same for several."""
        if self.roads is None or self.is_alone:
            return None
        if self.ground.road_map is None:
            raise InputError("several facilities need the whole road network; give `roads` to load_instance")
        return Ways.of(self.ground.road_map)

    def with_objectors(self, points: Points) -> "Instance":
        """With other points, of which the same are served. So the roads stay as they are."""
        changed = replace(self, points=points)
        changed.__dict__.update(road_network=self.road_network, ways=self.ways)
        return changed


def numbered(axes: tuple[str, ...], facilities: int) -> tuple[str, ...]:
    """The two axes once for each facility, and as they are for just one."""
    return axes if facilities == 1 else tuple(f"{axis}{k}" for k in range(1, facilities + 1) for axis in axes)


def _as_bytes(part: ArrayLike) -> bytes:
    values = np.asarray(part, dtype="<f8") + 0.0  # −0 is 0
    return f"{values.size}:".encode() + values.astype("<f8").tobytes()
