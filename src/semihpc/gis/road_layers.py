"""Reading a layer of roads, which both the network and the clearance from public roads start from."""

from collections.abc import Callable
from typing import NamedTuple

import shapely

from semihpc.formats.files import is_osm
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.formats.selection import Source
from semihpc.gis import road_rules


class RoadLayer(NamedTuple):
    features: Features
    tags: list[road_rules.Tags]  # of each feature
    class_field: str | None  # the tag that holds the class of road

    @classmethod
    def read(cls, source: Source, encoding: str | None, near: Callable[[str | None], Box]) -> "RoadLayer":
        """Read the lines in the box that `near` gives for the file's CRS. Raises InputError."""
        features = read_layer(
            source,
            encoding,
            attributes=lambda fields: list(filter(road_rules.is_relevant, fields)),
            near=near,
            dimensions=[1],
            tags=["highway", *road_rules.TAGS],
            keys=road_rules.WAY_KEYS,
            as_network=True,
        )
        features = check_geometries(features, source)
        tags = road_rules.as_tags(features.attributes, len(features.numbers))
        return cls(features, tags, "highway" if is_osm(source.file, source.layer) else road_rules.class_field(tags))

    def with_ring_roads(self, parts: Geometries) -> Geometries:
        """Replace polygons by their outlines if the layer has road classes, since they are then ring roads."""
        is_ring, parts = (shapely.get_dimensions(parts) == 2) & (self.class_field is not None), parts.copy()
        parts[is_ring] = shapely.get_exterior_ring(parts[is_ring])
        return parts
