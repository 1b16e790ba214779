"""The public roads that a parcel keeps clear of. They include those that no lorry may use."""

import numpy as np
import shapely

from semihpc.account import collecting, count
from semihpc.formats.files import is_osm
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Box, Features
from semihpc.formats.selection import ANY_VALUE, Source, Where, matcher
from semihpc.gis import road_rules
from semihpc.gis.geometry import valid_parts
from semihpc.gis.transform import LayerTransform
from semihpc.gis.vector_rules import RuleContext, RuleShapes
from semihpc.native import Mask


def public_road_shapes(source: Source, context: RuleContext, clearance: float, parcel_radius: float) -> RuleShapes:
    """Read the public roads near the area as the shapes of a rule. Raises InputError."""

    def near(crs: str | None) -> Box:
        return LayerTransform(context.frame, crs).surroundings(context.area, context.reach(clearance + parcel_radius))

    with collecting(quietly=True):  # the network is read from the same file, and reports on it
        # A `where` on the class or the access chooses the roads for trips. The others are still there.
        of_trips = {
            header: values
            for header, values in source.where.items()
            if header.lower() in (*road_rules.CLASS_FIELDS, *road_rules.ACCESS_TAGS)
        }
        others = {header: values for header, values in source.where.items() if header not in of_trips}
        features = read_layer(
            source.model_copy(update={"where": others}),
            context.encoding,
            attributes=lambda fields: list(filter(road_rules.is_relevant, fields)),
            near=near,
            dimensions=[1],
            tags=["highway", *road_rules.TAGS],
            keys=road_rules.WAY_KEYS,  # as for the network, so that one index of a large extract serves both
            as_network=True,
        )
        transform = LayerTransform.of(check_geometries(features, source), context.frame, source.file.name)
    is_public, has_classes = _public(features, source, of_trips)
    parts = transform.parts_in(features.geometries[is_public], box := near(transform.crs))[0]
    is_ring_road = (shapely.get_dimensions(parts) == 2) & has_classes
    parts[is_ring_road] = shapely.get_exterior_ring(parts[is_ring_road])
    lines = parts[shapely.get_dimensions(parts) == 1]
    lines = valid_parts(transform.to_plane(shapely.intersection(lines, shapely.box(*box))))[0]
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[shapely.get_dimensions(lines) == 1])))
    shapely.prepare(context.area)
    lines = lines[shapely.dwithin(context.area, lines, clearance + parcel_radius)] if len(lines) else lines
    unit = "km" if context.frame.plane_crs else "units"
    count(source.file, shapely.length(lines).sum(), unit, "used, as public roads in or near the region")
    return RuleShapes(lines, np.full(len(lines), clearance))


def _public(features: Features, source: Source, of_trips: Where) -> tuple[Mask, bool]:
    """Return a mask of the public roads, and whether the layer has road classes."""
    tags = road_rules.as_tags(features.attributes, len(features.numbers))
    field = "highway" if is_osm(source.file, source.layer) else road_rules.class_field(tags)
    tests = {header.lower(): matcher(values) for header, values in of_trips.items()}
    takes_any_class = field is None or any(
        header.lower() == field and ANY_VALUE not in values for header, values in of_trips.items()
    )

    def is_public(way: road_rules.Tags) -> bool:
        is_selected = takes_any_class and all(test(way.get(header, "")) for header, test in tests.items())
        return road_rules.is_public_road(way, field, is_selected)

    return np.fromiter(map(is_public, tags), bool, len(tags)), field is not None
