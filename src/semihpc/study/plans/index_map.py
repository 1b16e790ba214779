"""The map on the index of plans, as the paths and labels of an SVG."""

import math
from typing import Any, NamedTuple

import numpy as np
import shapely

from semihpc.gis.geometry import polygons_of
from semihpc.native import Floats

MAP_WIDTH, MAP_HEIGHT, MARGIN = 1000, 760, 40
CHARACTER_WIDTH, LINE_HEIGHT = 6.4, 14  # of a label
LARGE_LABEL = 2.5  # times the usual size


class Shape(NamedTuple):
    """A plan on the map, in the units of the SVG."""

    path: str
    sites: list[list[float]]
    label: tuple[float, float] | None  # None if there is no room for it
    fits_large_label: bool = False  # as a phone needs it


def draw_map(
    names: list[str], outlines: list, sites: list[Floats], in_degrees: bool
) -> tuple[list[Shape], list[float]]:
    """Fit the districts to the map, and return their shapes and the map's size."""
    corners = np.vstack([shapely.get_coordinates(outlines), *sites])
    if not len(corners):
        return [Shape("", [], None)] * len(names), [0, 0]
    stretch = np.array([math.cos(math.radians(corners[:, 1].mean())) if in_degrees else 1, -1])

    def flattened(xy: Floats) -> Floats:
        offset = xy - corners[0]
        return stretch * (np.column_stack([(offset[:, 0] + 180) % 360 - 180, offset[:, 1]]) if in_degrees else offset)

    low, extent = flattened(corners).min(axis=0), np.ptp(flattened(corners), axis=0).clip(min=1e-12)
    scale = min((np.array([MAP_WIDTH, MAP_HEIGHT]) - 2 * MARGIN) / extent)

    def on_map(xy: Floats) -> Floats:
        return (MARGIN + scale * (flattened(xy) - low)).round(1)

    drawn, dots = [shapely.transform(outline, on_map) for outline in outlines], list(map(on_map, sites))
    labels = _place_labels(names, drawn, dots)
    large = _with_room_for_large_labels(names, labels)
    shapes = [Shape(_path(outline), dots[k].tolist(), labels.get(k), k in large) for k, outline in enumerate(drawn)]
    return shapes, (2 * MARGIN + scale * extent).round().tolist()


def _place_labels(names: list[str], drawn: list, dots: list[Floats]) -> dict[int, tuple[float, float]]:
    """Label each district for which there is room, the largest first."""
    taken = [shapely.Point(dot).buffer(5) for of_district in dots for dot in of_district]
    labels: dict[int, tuple[float, float]] = {}
    for k in np.argsort(-shapely.area(drawn), kind="stable").tolist():
        half = CHARACTER_WIDTH * len(names[k]) / 2
        for x, y in _label_places(drawn[k]):
            box = shapely.box(x - half, y - LINE_HEIGHT / 2, x + half, y + LINE_HEIGHT / 2)
            if not shapely.intersects(box, taken).any():
                labels[k] = x, y
                taken.append(box)
                break
    return labels


def _with_room_for_large_labels(names: list[str], labels: dict[int, tuple[float, float]]) -> set[int]:
    boxes: dict[int, Any] = {}
    for k, (x, y) in labels.items():
        half_width, half_height = LARGE_LABEL * CHARACTER_WIDTH * len(names[k]) / 2, LARGE_LABEL * LINE_HEIGHT / 2
        box = shapely.box(x - half_width, y - half_height, x + half_width, y + half_height)
        if x >= half_width and not shapely.intersects(box, list(boxes.values())).any():
            boxes[k] = box
    return set(boxes)


def _label_places(outline: Any) -> list[tuple[float, float]]:
    """List places for a label inside the outline: its pole of inaccessibility, and then just above and below it."""
    parts = polygons_of(shapely.make_valid(outline))
    if not len(parts):
        return []
    x, y = np.round(shapely.maximum_inscribed_circle(max(parts, key=shapely.area), 1).coords[0], 1).tolist()
    return [(x, y + shift) for shift in (0, LINE_HEIGHT, -LINE_HEIGHT) if shapely.contains_xy(outline, x, y + shift)]


def _path(outline: Any) -> str:
    rings = shapely.get_rings(polygons_of(outline))
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in ring.coords) + "Z" for ring in rings)
