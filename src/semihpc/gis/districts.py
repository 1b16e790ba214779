"""Reading a region's polygons, and dividing them into districts by an attribute."""

import math
import re
from typing import NamedTuple

import numpy as np
import shapely

from semihpc.account import collecting, warn
from semihpc.errors import InputError
from semihpc.formats import longitude_shift
from semihpc.formats.codes import CodeMatch, spelling
from semihpc.formats.crs import parse_crs
from semihpc.formats.layers import check_geometries, read_layer
from semihpc.formats.layers.features import Features
from semihpc.formats.selection import ANY_VALUE, NOT_SELECTED, Source, describe, find_header
from semihpc.gis.geometry import unwrap_longitudes
from semihpc.gis.schema import RegionSource
from semihpc.native import Floats
from semihpc.phrases import listed

APART_KM = 25  # polygons of one name are one district unless they are further apart than this, and than they are wide
KM_PER_DEGREE = 111.2
Rows = list[int]


class DistrictLayer(NamedTuple):
    features: Features
    rows: dict[str, Rows]  # by the district's name, which is "" for the polygons that have none
    namesakes: dict[str, list[str]]  # the names of the districts that share a value of the attribute


def read_region(region: Source, encoding: str | None) -> Features:
    """Read the features of a region. If it has `each`, its `where` names one district. Raises InputError."""
    if isinstance(region, RegionSource) and region.each:
        return check_geometries(_one_district(region, region.each, encoding), region)
    features = check_geometries(read_layer(region, encoding, dimensions=[2]), region)
    is_one_name = region.where and all(len(values) == 1 and ANY_VALUE not in values for values in region.where.values())
    if is_one_name and len(groups := _far_apart(features, list(range(len(features.numbers))))) > 1:
        warn(
            f"{region.file.name}: the polygons with {describe(region.where)} are in {len(groups)} places that lie far "
            "apart. If they only share a name, choose one by a further attribute in `where`."
        )
    return features


def _one_district(region: RegionSource, each: str, encoding: str | None) -> Features:
    (name,) = region.where[each]
    values = list(dict.fromkeys([name, *(name[: match.start()] for match in re.finditer(r" \(", name))]))
    layer = read_districts(region.model_copy(update={"where": region.where | {each: values}}), encoding)
    match = CodeMatch({name: None}, [*layer.rows, *layer.namesakes]).checked(f"{region.file}: {each}")
    found = str(next(iter(match.code_of), ""))
    if found in layer.namesakes:
        raise InputError(
            f"{region.file}: several districts that lie far apart have the same name, {found!r}; "
            f"choose {listed(map(repr, layer.namesakes[found]), 'or')}"
        )
    if not found:
        raise InputError(f"{region.file}: has no district {name!r}, but {listed(map(repr, layer.rows))}")
    return layer.features.only(np.isin(range(len(layer.features.numbers)), layer.rows[found]), region, NOT_SELECTED)


def read_districts(region: RegionSource, encoding: str | None) -> DistrictLayer:
    """Group polygons by the exact text of `each`. Namesakes are told apart as "Newton (North)". Raises InputError."""
    each = region.each
    assert each is not None

    def attributes(fields: list[str]) -> list[str]:
        return [fields[find_header(each, fields, region.file)]]

    features = read_layer(
        region, encoding, attributes=attributes, dimensions=[2], tags=[each], names_unmatched=each not in region.where
    )
    by_value: dict[str, Rows] = {}
    is_point_or_line = np.isin(shapely.get_dimensions(features.geometries), (0, 1))
    for row, cell in enumerate(features.attributes[attributes(features.fields)[0]]):
        if not is_point_or_line[row]:
            by_value.setdefault(spelling(cell), []).append(row)
    groups_of = {value: _far_apart(features, rows) if value else [rows] for value, rows in by_value.items()}
    if any(len(groups) > 1 for groups in groups_of.values()):
        with collecting(quietly=True):  # other attributes are read only when they are needed
            features = read_layer(region, encoding, attributes=lambda fields: fields, dimensions=[2], tags=[each])
    layer = DistrictLayer(features, {}, {})
    for value, groups in groups_of.items():
        names = [value]
        if len(groups) > 1:
            names = layer.namesakes[value] = [f"{value} ({label})" for label in _labels(features, groups)]
        layer.rows.update(zip(names, groups, strict=True))
    return layer


def _labels(features: Features, groups: list[Rows]) -> list[str]:
    """Label groups by an attribute that has another value in each, preferring words to codes. Or else number them."""
    candidates = []
    for cells in features.attributes.values():
        labels = [spelling(cells[rows[0]]) for rows in groups]
        is_uniform = all(cells[row] == cells[rows[0]] for rows in groups for row in rows)
        if is_uniform and all(labels) and len(set(labels)) == len(labels) and max(map(len, labels)) <= 40:
            candidates.append(labels)
    numbers = [str(number) for number in range(1, len(groups) + 1)]
    return max(candidates, key=lambda labels: all(label[0].isalpha() for label in labels), default=numbers)


def _far_apart(features: Features, rows: Rows) -> list[Rows]:
    """Divide features into groups that lie far from each other. A feature is never divided."""
    if len(rows) < 2 or not np.isfinite(shapely.bounds(features.geometries[rows])).all():
        return [rows]
    groups: list[tuple[Floats, Rows]] = []
    for box, row in zip(_boxes_in_km(features, rows), rows, strict=True):
        members = [row]
        while (near := next((k for k, (other, _) in enumerate(groups) if _are_near(box, other)), None)) is not None:
            other, others = groups.pop(near)
            box, members = np.append(np.minimum(box, other)[:2], np.maximum(box, other)[2:]), others + members
        groups.append((box, members))
    return sorted(sorted(members) for _, members in groups)


def _are_near(box: Floats, other: Floats) -> bool:
    gap = np.maximum(box[:2] - other[2:], other[:2] - box[2:]).clip(min=0)
    return math.hypot(*gap) <= max(APART_KM, math.dist(box[:2], box[2:]), math.dist(other[:2], other[2:]))


def _boxes_in_km(features: Features, rows: Rows) -> Floats:
    """Return rough bounding boxes in kilometres. With no CRS that fits, large numbers are taken for metres."""
    shapes = features.geometries[rows]
    boxes, crs = shapely.bounds(shapes), features.crs and parse_crs(features.crs)
    is_large = (np.abs(boxes) > 360).any()
    if crs and not crs.is_geographic:
        return boxes * crs.axis_info[0].unit_conversion_factor / 1000
    if is_large or not crs:
        return boxes / 1000 if is_large else boxes
    boxes = shapely.bounds(unwrap_longitudes(shapes))
    boxes[:, ::2] += np.array([longitude_shift(boxes[0, 0], west) for west in boxes[:, 0]])[:, None]
    boxes[:, ::2] *= math.cos(math.radians(boxes[:, 1::2].mean()))
    return KM_PER_DEGREE * boxes
