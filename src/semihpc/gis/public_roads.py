"""The public roads that a parcel keeps clear of. They include those that no lorry may use."""

from functools import partial

import numpy as np
import shapely

from semihpc.account import collecting, count
from semihpc.formats.selection import Source, Where, matcher
from semihpc.gis import road_rules
from semihpc.gis.geometry import valid_parts
from semihpc.gis.road_layers import RoadLayer
from semihpc.gis.transform import LayerTransform
from semihpc.gis.vector_rules import RuleContext, RuleShapes
from semihpc.native import Mask


def public_road_shapes(source: Source, context: RuleContext, clearance: float, parcel_radius: float) -> RuleShapes:
    """Read the public roads near the area as the shapes of a rule. Raises InputError."""
    near = partial(context.box, clearance + parcel_radius)
    with collecting(quietly=True):  # the network is read from the same file, and reports on it
        # A `where` on the class or the access chooses the roads for trips. The others are still there.
        of_trips = {
            header: values
            for header, values in source.where.items()
            if header.lower() in (*road_rules.CLASS_FIELDS, *road_rules.ACCESS_TAGS)
        }
        others = {header: values for header, values in source.where.items() if header not in of_trips}
        layer = RoadLayer.read(source.model_copy(update={"where": others}), context.encoding, near)
        transform = LayerTransform.of(layer.features, context.frame, source.file.name)
    public = layer.features.geometries[_is_public(layer, of_trips)]
    parts = layer.with_ring_roads(transform.parts_in(public, box := near(transform.crs))[0])
    lines = parts[shapely.get_dimensions(parts) == 1]
    lines = valid_parts(transform.to_plane(shapely.intersection(lines, shapely.box(*box))))[0]
    lines = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(lines[shapely.get_dimensions(lines) == 1])))
    shapely.prepare(context.area)
    lines = lines[shapely.dwithin(context.area, lines, clearance + parcel_radius)] if len(lines) else lines
    unit = "km" if context.frame.plane_crs else "units"
    count(source.file, shapely.length(lines).sum(), unit, "used, as public roads in or near the region")
    return RuleShapes(lines, np.full(len(lines), clearance))


def _is_public(layer: RoadLayer, of_trips: Where) -> Mask:
    _, tags, field = layer
    tests = {header.lower(): matcher(values) for header, values in of_trips.items()}
    takes_any_class = field is None or field in road_rules.asked_by_name(of_trips)

    def is_public(way: road_rules.Tags) -> bool:
        is_selected = takes_any_class and all(test(way.get(header, "")) for header, test in tests.items())
        return road_rules.is_public_road(way, field, is_selected)

    return np.fromiter(map(is_public, tags), bool, len(tags))
