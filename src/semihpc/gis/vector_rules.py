"""Land rules on vector layers: read the features near the search area, each with its buffer."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.account import USED, count, warn
from semihpc.errors import InputError, NoMatchError, RegionError
from semihpc.formats.files import is_osm
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.attributes import attribute_numbers
from semihpc.formats.layers.features import FAR_AWAY, Box, Features, Geometries
from semihpc.formats.tables.headers import fold
from semihpc.formats.tables.options import TableOptions
from semihpc.gis.geometry import valid_parts
from semihpc.gis.schema import LandRule
from semihpc.gis.transform import LayerTransform, check_vertices
from semihpc.model.instance import Frame
from semihpc.native import Floats, Ints

_BUFFER = re.compile(r"buffer(?:dist(?:ance)?)?(?:in)?(km|kilomet(?:er|re)s?|m|met(?:er|re)s?|)")


class RuleContext(NamedTuple):
    """The inputs that all land rules of an instance share."""

    frame: Frame
    area: Any  # the search area, in the plane
    encoding: str | None
    is_district: bool = False  # one of many for which the same rules were written
    number_format: TableOptions = TableOptions()  # of attributes that are text

    @contextlib.contextmanager
    def tolerating_no_match(self) -> Iterator[None]:
        """In a district, only warn if the block selects nothing nearby. Elsewhere that suggests a wrong code."""
        try:
            yield
        except NoMatchError as error:
            if not self.is_district:
                raise
            warn(f"{error}. In this district it therefore selects nothing.")

    def reach(self, buffer: float) -> float:
        """Return the distance from the area within which a shape with this buffer can matter, plus a margin."""
        return 1.1 * buffer + 0.01 * self.area.envelope.length

    def box(self, buffer: float, crs: str | None) -> Box:
        """Return the box, in a layer's CRS, that holds all shapes within that distance."""
        return LayerTransform(self.frame, crs).surroundings(self.area, self.reach(buffer))


class RuleShapes(NamedTuple):
    """The geometries that a land rule selects, in the plane."""

    parts: Geometries  # valid points, lines and polygons
    buffers: Floats
    no_data: Geometries = np.empty(0, dtype=object)  # polygons where a raster has no data
    may_overlap: bool = True

    @property
    def polygons(self) -> Geometries:
        return self.parts[shapely.get_dimensions(self.parts) == 2]


def layer_shapes(rule: LandRule, context: RuleContext, default: float, margin: float) -> RuleShapes:
    """Read a rule's features. `default` is the buffer of those without their own; the caller adds `margin`."""
    name = rule.file.name
    check_selection(rule)
    features = _read(rule, context, default + margin)
    buffers = _buffers(features, rule, context, default)
    transform = LayerTransform.of(features, context.frame, name)
    nearby = transform.surroundings(context.area, context.reach(buffers.max(initial=default) + margin))
    parts, owners = transform.parts_in(features.geometries, nearby)
    if not len(parts) and transform.in_degrees and transform.looks_swapped(features.geometries, nearby):
        raise InputError(f"{rule.file} does not overlap the region; its longitude and latitude look swapped")

    covers_land = _covers_land(parts, buffers[owners] + margin, owners, features, rule)
    count_near(rule, features, owners, owners[covers_land])
    parts, within = clipped_to_plane(parts[covers_land], nearby, transform, rule)
    return RuleShapes(parts, buffers[owners[covers_land][within]])


def check_selection(rule: LandRule, has_column: bool = False) -> None:
    """Raise InputError unless the rule's keys suit a layer."""
    if rule.selects_cells or rule.band:
        raise InputError(f"{rule.file}: is a layer, not a raster; select its features with `where`")
    if is_osm(rule.file, rule.layer) and not rule.where and not has_column:
        raise InputError(f"{rule.file}: is an OpenStreetMap extract; select features, as in where: {{natural: water}}")


def clipped_to_plane(parts: Geometries, box: Box, transform: LayerTransform, rule: LandRule) -> tuple[Geometries, Ints]:
    """Clip, project and repair some parts. Also return, for each resulting part, the one that it came from."""
    clipped = shapely.intersection(parts, shapely.box(*box))
    check_vertices(clipped, rule.file)
    return valid_parts(transform.to_plane(clipped))


def count_near(rule: LandRule, features: Features, near: Ints, used: Ints | None = None) -> None:
    """Account for a layer's features, given those that are near the region and, if fewer, those that are used."""
    nearby = len(np.unique(near))
    covering = nearby if used is None else len(np.unique(used))
    count(rule.file, covering, "features", USED)
    count(rule.file, nearby - covering, "features", "left out as points and lines with no buffer")
    count(rule.file, len(features.numbers) - nearby, "features", FAR_AWAY)


def _read(rule: LandRule, context: RuleContext, buffer: float) -> Features:
    own_buffers: list[str] = []

    def attributes(fields: list[str]) -> list[str]:
        own_buffers.extend(field for field in fields if _BUFFER.fullmatch(fold(field)))
        return own_buffers

    def near(crs: str | None) -> Box | None:
        return None if own_buffers else context.box(buffer, crs)  # such a feature can reach it from any distance

    features = read_layer(rule, context.encoding, attributes=attributes, near=near, number_format=context.number_format)
    if rule.no_data and not own_buffers:
        warn(f"Rule {rule.label!r}: `no_data` has no effect on a layer. Select its features with `where`.")
    return check_geometries(features, rule)


def _buffers(features: Features, rule: LandRule, context: RuleContext, default: float) -> Floats:
    """Return each feature's buffer in kilometres: that of its own attribute, or else `default`."""
    buffers_km = np.full(len(features.numbers), np.nan)
    for field in features.attributes:
        if not (match := _BUFFER.fullmatch(fold(field))):
            continue
        if not match[1]:
            warn(f"{rule.file.name}: {field!r} has no unit and is not used; call it buffer_km or buffer_m.")
            continue
        cells = attribute_numbers(features, field, rule.file, context.number_format, rule.no_data or ())
        values = np.array([cell if isinstance(cell, float) else np.nan for cell in cells])
        wrong = ~((values >= 0) & np.isfinite(values)) & np.array([cell != "" for cell in cells], dtype=bool)
        if wrong.any():
            number, cell = features.numbers[wrong.argmax()], cells[wrong.argmax()]
            raise InputError(f"{rule.file}: feature {number} has {field} {cell!r:.50}; it must be a number, 0 or more")
        buffers_km = np.fmax(buffers_km, values if match[1].startswith("k") else values / 1000)
        if field.lower() != "buffer_km":
            warn(f"{rule.file.name}: each feature's {field!r} is taken as its buffer.")
    return np.where(np.isnan(buffers_km), default, buffers_km)


def _covers_land(parts: Geometries, buffers: Floats, owners: Ints, features: Features, rule: LandRule) -> Any:
    """Return a mask of the parts that cover land, which unbuffered lines and points do not.

    Such a part is an error, unless it lies in a polygon or shares a feature with one, as a label point does. In an OSM
    extract that also has polygons, it only gives a warning.
    """
    is_polygon = shapely.get_dimensions(parts) == 2
    unbuffered = ~is_polygon & (buffers == 0)
    alone = np.flatnonzero(unbuffered & ~np.isin(owners, owners[is_polygon]))
    labels = shapely.STRtree(parts[is_polygon]).query(parts[alone], predicate="covered_by")[0]
    alone = np.delete(alone, labels)
    if len(alone) and is_osm(rule.file, rule.layer) and is_polygon.any():
        warn(f"{rule.label}: {len(alone):,} points and lines of {rule.file.name} cover nothing without a buffer.")
    elif len(alone):
        feature = owners[alone[0]]
        was_polygon = shapely.get_dimensions(features.geometries[feature]) == 2
        what = "a polygon that has collapsed" if was_polygon else "a line or point"
        raise RegionError(
            f"{rule.file}: feature {features.numbers[feature]} is {what}, which covers nothing without a buffer; "
            "give the zone a buffer_km, or use --forbidden-buffer-km"
        )
    return ~unbuffered
