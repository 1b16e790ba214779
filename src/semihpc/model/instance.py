"""An instance: demand points, a feasible region, and the coordinates that its user works in."""

import hashlib
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from semihpc.model.ground import Ground
from semihpc.model.points import Points
from semihpc.model.region import Region, edges_of
from semihpc.model.roads import Roads
from semihpc.model.segments import Segments
from semihpc.native import Floats

LONLAT = "EPSG:4326"
USUAL_AVERSION = 3.0


class Frame:
    """Between the user's coordinates and the plane of the model. Here they are the same."""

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
    """A location problem. `points` and `region` are in the plane; `frame` leads to the user's coordinates."""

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
    # The keys that it was read with. `dataclasses.replace` drops them, since they no longer describe the copy.
    keys: object = field(default=None, init=False, repr=False)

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
        return digest.hexdigest()

    @cached_property
    def road_network(self) -> Roads | None:
        """The roads as compiled code takes them."""
        return None if self.roads is None else Roads(Segments.of(self.roads), float(self.points.w_plus.sum()))

    def with_objectors(self, points: Points) -> "Instance":
        """With other points, of which the same are served. So the roads stay as they are."""
        changed = replace(self, points=points)
        changed.__dict__["road_network"] = self.road_network
        return changed


def _as_bytes(part: ArrayLike) -> bytes:
    values = np.asarray(part, dtype="<f8") + 0.0  # −0 is 0
    return f"{values.size}:".encode() + values.astype("<f8").tobytes()
