"""An instance: demand points, a feasible region, and the coordinates that its user works in."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from semihpc.model.points import Points
from semihpc.model.region import Region
from semihpc.native import Floats


class Frame:
    """Between the user's coordinates and the plane of the model. Here they are the same."""

    columns: tuple[str, ...] = ("x", "y")
    crs = ""  # for geographic instances, the user's coordinate system
    plane_crs = ""  # for geographic instances, the projection in kilometres
    clearance = 0.0  # from forbidden zones, that survives the way back to the user's coordinates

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

    @cached_property
    def sha256(self) -> str:
        """A fingerprint of all that decides the answer. Names, and how the files were saved, do not count."""
        region = self.region
        digest = hashlib.sha256(self.frame.plane_crs.encode())
        for part in (
            *self.points.columns().values(),
            region.bounds,
            region.edges,
            region.buffers,
            self.exponent,
        ):
            values = np.asarray(part, dtype="<f8") + 0.0  # −0 is 0
            digest.update(f"{values.size}:".encode() + values.astype("<f8").tobytes())
        return digest.hexdigest()
