"""What a planner is told about an instance. Only the road map can change a front, and only with several facilities."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from semihpc.model.region import Region
from semihpc.model.rules import Rule
from semihpc.native import Floats, Ints

COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
# Kinds of road. A join closes a gap of under a metre. Neither it nor a motorway can be entered from the side.
MOTORWAY, MAIN, SECONDARY, MINOR, JOIN = range(5)


def direction_of(dx: float, dy: float) -> str:
    return COMPASS[round(math.atan2(dy, dx) / math.pi * 4) % 8]


class Places(NamedTuple):
    names: tuple[str, ...]
    xy: Floats
    people: Floats  # as their file gives them, or 0


class RoadMap(NamedTuple):
    """The network as stretches of road between numbered junctions."""

    xy: Floats  # the vertices of one stretch after another
    stretch: Ints  # of each vertex
    ends: Ints  # two junctions for each stretch
    lengths: Floats
    kinds: Ints
    entries: Ints  # the junction at which each point that is served comes onto the network
    approaches: Floats  # and its straight way there


class Ground(NamedTuple):
    area: Region | None = None  # before any rule
    rules: tuple[Rule, ...] = ()
    parcel_radius: float = 0.0
    crs: str = ""  # of the region's file
    cautions: tuple[str, ...] = ()  # the warnings that reading it gave
    road_report: str = ""
    road_map: RoadMap | None = None
    places: Places | None = None
    existing_names: tuple[str, ...] = ()
    groups: Mapping[str, Floats] = {}  # for each point, the people who belong to it
    cell: Floats | None = None  # if the points are a raster's, the two sides of a cell as rows
