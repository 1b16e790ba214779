"""Attributes that earlier releases had, which keep working. New code uses the names that they stand for."""

import dataclasses
from operator import attrgetter
from typing import Any


class ReleasedInstanceNames:
    ground = property(attrgetter("metadata"))
    is_alone = property(attrgetter("is_single_facility"))
    road_network = property(attrgetter("road_costs"))

    @property
    def ways(self: Any) -> Any:
        return self.new_trip_tables()

    @property
    def provenance(self: Any) -> Any:
        """The instance's `origin`, or None if its numbers have been changed since it was loaded."""
        return self.origin if self.origin and self.origin.instance.sha256 == self.sha256 else None

    @property
    def keys(self) -> Any:
        return self.provenance and self.provenance.keys

    def with_objectors(self: Any, points: Any) -> Any:
        return dataclasses.replace(self, points=points)


class ReleasedProblemNames:
    columns = property(attrgetter("layout_cache"))
