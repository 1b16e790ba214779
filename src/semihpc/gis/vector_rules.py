"""The shapes that a land rule takes from a layer, each with its buffer."""

import re
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.errors import InputError
from semihpc.formats.files import is_osm
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Box, Features, Geometries
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.numerals import read_numbers
from semihpc.gis.geometry import valid_parts
from semihpc.gis.schema import LandRule
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

_BUFFER = re.compile(r"buffer(?:dist(?:ance)?)?(?:in)?(km|kilomet(?:er|re)s?|m|met(?:er|re)s?|)")


class RuleContext(NamedTuple):
    """What all rules of an instance are read for."""

    frame: Frame
    area: Any  # in the plane
    encoding: str | None
    notes: list[str]  # warnings, which are kept with the result

    def reach(self, buffer: float) -> float:
        """How far from the area a shape with this buffer can matter, with room to spare."""
        return 1.1 * buffer + 0.01 * self.area.envelope.length


class RuleShapes(NamedTuple):
    """In the plane."""

    parts: Geometries  # valid points, lines and polygons
    buffers: Floats
    unknown: Geometries = np.empty(0, dtype=object)  # polygons where a raster has no data
    overlap: bool = True  # whether the polygons may

    @property
    def polygons(self) -> Geometries:
        return self.parts[shapely.get_dimensions(self.parts) == 2]


def layer_shapes(zone: LandRule, context: RuleContext, default: float, margin: float) -> RuleShapes:
    """`default` is the buffer of features that have none of their own, and `margin` will be added to all."""
    name = zone.file.name
    if zone.selects_cells or zone.band:
        raise InputError(f"{zone.file}: is a layer, not a raster; select its features with `where`")
    if is_osm(zone.file) and not zone.where:
        raise InputError(f"{zone.file}: holds all of a map; say what is meant, as in where: {{natural: water}}")
    features = _read(zone, context, default + margin)
    buffers = _buffers(features, zone, default, context.notes)
    transform = LayerTransform.of(features, context.frame, name, context.notes)
    nearby = transform.surroundings(context.area, context.reach(buffers.max(initial=default) + margin))
    parts, owners = transform.parts_in(features.geometries, nearby)
    if not len(parts) and transform.in_degrees and transform.looks_swapped(features.geometries, nearby):
        raise InputError(f"{zone.file} does not overlap the region; its longitude and latitude look swapped")

    useful = _useful(parts, buffers[owners] + margin, owners, features, zone, context.notes)
    parts, owners = shapely.intersection(parts[useful], shapely.box(*nearby)), owners[useful]
    check_vertices(parts, zone.file)
    parts, within = valid_parts(transform.to_plane(parts))
    return RuleShapes(parts, buffers[owners[within]])


def _read(zone: LandRule, context: RuleContext, buffer: float) -> Features:
    own_buffers: list[str] = []

    def attributes(fields: list[str]) -> list[str]:
        own_buffers.extend(field for field in fields if _BUFFER.fullmatch(fold(field)))
        return own_buffers

    def near(crs: str | None) -> Box | None:
        """A feature with a buffer of its own may reach the area from anywhere."""
        return (
            None
            if own_buffers
            else LayerTransform(context.frame, crs).surroundings(context.area, context.reach(buffer))
        )

    return check_geometries(read_layer(zone, context.encoding, attributes=attributes, near=near), zone)


def _buffers(features: Features, zone: LandRule, default: float, notes: list[str]) -> Floats:
    """A feature's own buffer wins."""
    own = np.full(len(features.numbers), np.nan)
    for field, cells in features.attributes.items():
        if not (match := _BUFFER.fullmatch(fold(field))):
            continue
        if not match[1]:
            notes.append(f"{zone.file.name}: {field!r} has no unit and is not used; call it buffer_km or buffer_m.")
            continue
        values = np.array(read_numbers([c.replace(",", ".") if isinstance(c, str) else c for c in cells], "."))
        wrong = ~((values >= 0) & np.isfinite(values)) & np.array([cell != "" for cell in cells], dtype=bool)
        if wrong.any():
            number, cell = features.numbers[wrong.argmax()], cells[wrong.argmax()]
            raise InputError(f"{zone.file}: feature {number} has {field} {cell!r:.50}; it must be a number, 0 or more")
        own = np.fmax(own, values if match[1].startswith("k") else values / 1000)
        if field.lower() != "buffer_km":
            notes.append(f"{zone.file.name}: each feature's {field!r} is taken as its buffer.")
    return np.where(np.isnan(own), default, own)


def _useful(
    parts: Geometries, buffers: Floats, owners: Ints, features: Features, zone: LandRule, notes: list[str]
) -> Any:
    """A line or point with no buffer covers no land. That is an error, unless it only goes with a polygon."""
    is_polygon = shapely.get_dimensions(parts) == 2
    bare = ~is_polygon & (buffers == 0)
    alone = np.flatnonzero(bare & ~np.isin(owners, owners[is_polygon]))
    labels = shapely.STRtree(parts[is_polygon]).query(parts[alone], predicate="covered_by")[0]
    alone = np.delete(alone, labels)
    if len(alone) and is_osm(zone.file) and is_polygon.any():
        notes.append(
            f"{zone.label}: {len(alone):,} points and lines of {zone.file.name} cover nothing without a buffer."
        )
    elif len(alone):
        feature = owners[alone[0]]
        was_polygon = shapely.get_dimensions(features.geometries[feature]) == 2
        what = "a polygon that has collapsed" if was_polygon else "a line or point"
        raise InputError(
            f"{zone.file}: feature {features.numbers[feature]} is {what}, which covers nothing without a buffer; "
            "give the zone a buffer_km, or use --forbidden-buffer-km"
        )
    return ~bare
