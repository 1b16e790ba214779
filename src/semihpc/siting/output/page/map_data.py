"""The map's data for the page's scripts: land, roads and people. Coordinates are relative to one corner."""

import itertools
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from semihpc.gis.geometry import single_parts
from semihpc.model.packing import norm_coefficients
from semihpc.model.region import Rule
from semihpc.native import Floats
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.impact import compared_groups
from semihpc.siting.output.page.encoding import as_base64, floats, integers

PRECISION = 4e-5  # of the region's diagonal: 2 m for a district of 50 km
MOST_POINTS = 80_000  # more are merged with their neighbours
MOST_VERTICES = 250_000  # of the land rules; more are simplified further
SUITABILITY_LEVELS = 1000
BUFFER_ERROR = 0.005  # of its radius, when a buffer is drawn as a polygon
DEGREE = 5  # of the polynomial that gives a clicked spot's coordinates


class MapData:
    def __init__(self, findings: Findings | ChoiceFindings) -> None:
        self._findings, self._instance = findings, findings.instance
        low, high = np.reshape(findings.layers.border.bounds, (2, 2))
        self.origin, self._extent = low, high - low
        self._precision = PRECISION * float(np.hypot(*self._extent))
        self._evaluates_clicks = isinstance(findings, Findings)  # a choice among candidates needs no model on its page

    def as_json(self) -> dict[str, Any]:
        findings, layers, metadata = self._findings, self._findings.layers, self._instance.metadata
        removed = np.array([land for _, land in layers.removed], dtype=object)
        coarser = max(1.0, shapely.get_num_coordinates(removed).sum() / MOST_VERTICES) ** 2
        water = single_parts(np.array(layers.water, dtype=object))[0]
        by_size = np.argsort(-findings.places.size, kind="stable")[:MOST_POINTS]
        return {
            "extent": self._extent.tolist(),
            "border": self._paths(layers.border),
            "eligible": self._paths(layers.eligible, coarser),
            "eligibleShare": layers.eligible.area / layers.border.area,
            "areas": [self._paths(area.land) for area in findings.areas] if isinstance(findings, Findings) else [],
            "precision": self._precision,
            "rules": [self._rule(rule, land, coarser) for rule, land in layers.removed],
            "lakes": self._paths(water[shapely.get_dimensions(water) == 2], 2),
            "rivers": self._paths(water[shapely.get_dimensions(water) == 1], 2),
            "parcelRadius": metadata.parcel_radius,
            "cell": None if metadata.cell is None else metadata.cell.tolist(),
            "roads": self._roads(),
            "suitability": self._suitability() if self._evaluates_clicks else None,
            **self._people(by_size),
            "coordinates": self._coordinates(),
        }

    def _rule(self, rule: Rule, removed: Any, coarser: float) -> dict[str, Any]:
        """Pack the land that a rule removes, with the distance by which its outline may be off."""
        buffers = [rule.allowed.buffers, *(land.buffers for land in rule.allowed.required)]
        error = coarser * self._precision + BUFFER_ERROR * max(rows[:, 4].max(initial=0) for rows in buffers)
        return {
            "name": rule.name,
            "land": self._paths(removed if self._evaluates_clicks else [], coarser),
            "error": error,
        }

    def outlines(self, polygons_by_owner: Sequence[Sequence[Any]]) -> dict[str, Any]:
        """Pack the rings of some polygons, each with the number of its owner."""
        owners = np.repeat(np.arange(len(polygons_by_owner)), list(map(len, polygons_by_owner)))
        polygons = np.array([polygon for polygons in polygons_by_owner for polygon in polygons], dtype=object)
        parts, polygon_of_part = shapely.get_parts(shapely.simplify(polygons, self._precision / 4), return_index=True)
        rings, part_of_ring = shapely.get_rings(parts, return_index=True)
        return self._packed(rings) | {"owners": integers(owners[polygon_of_part[part_of_ring]])}

    def _paths(self, shapes: Any, coarser: float = 1.0) -> dict[str, Any]:
        """Simplify and pack lines, or the rings of polygons."""
        parts = single_parts(np.atleast_1d(np.asarray(shapes, dtype=object)))[0]
        paths = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
        return self._packed(shapely.simplify(paths, coarser * self._precision))

    def _packed(self, paths: Any) -> dict[str, Any]:
        return {
            "xy": floats(shapely.get_coordinates(paths) - self.origin),
            "sizes": integers(shapely.get_num_coordinates(paths)),
        }

    def _suitability(self) -> dict[str, Any] | None:
        """Pack the model's own grid, so that the page interpolates as the model does.

        A node holds 1 + its level, or 0 far from the region. Differences along both axes make that compress well.
        """
        suitability = self._instance.suitability
        if suitability is None:
            return None
        from semihpc.gis.sampling import nodes_in

        grid = suitability.grid
        is_needed = nodes_in(self._findings.layers.border.buffer(2 * grid.step), grid)
        levels = ((1 + SUITABILITY_LEVELS * suitability.values).round() * is_needed).astype(np.int16)
        zero = np.int16(0)
        differences = np.diff(np.diff(levels, axis=0, prepend=zero), axis=1, prepend=zero)
        unsigned = ((differences << 1) ^ (differences >> 15)).astype("<u2")  # 0, −1, 1, −2 … become 0, 1, 2, 3 …
        low_then_high_bytes = unsigned.view(np.uint8).reshape(-1, 2).T.tobytes()
        return {
            "deflated": as_base64(zlib.compress(low_then_high_bytes, 4)),
            "levels": SUITABILITY_LEVELS,
            "corner": (np.array([grid.x0, grid.y0]) - self.origin).tolist(),
            "step": grid.step,
            "rows": grid.rows,
            "columns": grid.columns,
        }

    def _roads(self) -> dict[str, Any] | None:
        if self._instance.roads is None:
            return None
        roads = self._instance.roads.junctions
        weights, junctions = self._instance.points.w_plus, roads.ends.max() + 1
        shares = weights[weights > 0] / weights.sum()
        lines = shapely.simplify(shapely.linestrings(roads.xy, indices=roads.edge), self._precision / 2)
        drawn = self._packed(lines) | {"kinds": integers(roads.kinds)}
        if not self._evaluates_clicks:
            return drawn
        return drawn | {
            "ends": integers(roads.ends),
            "lengths": floats(roads.lengths),
            "entering": floats(np.bincount(roads.entries, shares, junctions)),
            "approaches": floats(np.bincount(roads.entries, shares * roads.approaches, junctions)),
        }

    def _people(self, shown_places: Any) -> dict[str, Any]:
        """Encode the demand points and places. Many points are merged, never dropped, so that sums stay complete."""
        instance, points, places = self._instance, self._instance.points, self._findings.places
        number = np.full(len(places.names), len(shown_places))  # the rest go under one name
        number[shown_places] = np.arange(len(shown_places))
        minus = norm_coefficients(points.b1_minus, points.b2_minus, points.theta_minus)
        plus = norm_coefficients(points.b1, points.b2, points.theta)
        means = dict(zip(("x", "y"), (points.xy - self.origin).T, strict=True), alpha=points.alpha, beta=points.beta)
        means |= dict(zip(("xx", "xy", "yy", "xxPlus", "xyPlus", "yyPlus"), [*minus, *plus], strict=True))
        groups = compared_groups(instance) if instance.metadata.groups else []
        sums: list[Any] = [points.w_plus, points.w_minus, *(members for _, members in groups)]
        labels = {"place": number[places.of_point]}
        if instance.roads and not instance.is_single_facility and not instance.candidates:
            labels["junction"] = np.zeros(len(points), dtype=int)
            labels["junction"][points.w_plus > 0] = instance.roads.junctions.entries
        is_merged = len(points) > MOST_POINTS
        if is_merged:
            row, weights = _merged_rows(points.xy, labels["place"]), points.w_plus + points.w_minus
            means = {name: _merged_means(column, row, weights) for name, column in means.items()}
            sums, most_served = [np.bincount(row, column) for column in sums], np.argsort(-points.w_plus, kind="stable")
            speakers = most_served[np.unique(row[most_served], return_index=True)[1]]
            labels = {name: column[speakers] for name, column in labels.items()}
        columns = means | {"served": sums[0], "weight": sums[1]}
        return {
            "people": {name: _column(column) for name, column in columns.items()}
            | {name: integers(column) for name, column in labels.items()},
            "groups": [
                {"name": name, "people": floats(members)} for (name, _), members in zip(groups, sums[2:], strict=True)
            ],
            "isMerged": is_merged,
            "places": {
                "names": [places.names[row] for row in shown_places],
                "labels": {
                    k: places.labels[row]
                    for k, row in enumerate(shown_places)
                    if places.labels[row] != places.names[row]
                },
                "xy": floats(places.xy[shown_places] - self.origin),
                "areLabels": places.has_names,
                "located": places.located,
            },
        }

    def _coordinates(self) -> dict[str, Any]:
        """Fit a polynomial from positions on the map, as shares of its extent, to the user's coordinates."""
        frame, side = self._instance.frame, np.linspace(-0.2, 1.2, 15)
        shares = np.array(list(itertools.product(side, side)))
        users = frame.from_plane(self.origin + shares * self._extent)
        if in_degrees := frame.columns[0] == "lon":
            users[:, 0] = users[0, 0] + (users[:, 0] - users[0, 0] + 180) % 360 - 180
        powers = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i)]
        known = np.isfinite(users).all(axis=1)
        factors = np.linalg.lstsq(np.prod(shares[known, None] ** np.array(powers), axis=2), users[known])[0]
        return {"terms": np.hstack([powers, factors]).tolist(), "inDegrees": in_degrees}


def _merged_rows(xy: Floats, place: Any) -> Any:
    """Number the points by place and grid square, with the smallest squares that leave few enough rows."""
    size = np.ptp(xy, axis=0).max() / 4000 or 1.0
    while True:
        column, row = ((xy - xy.min(axis=0)) // size).astype(np.int64).T
        kept, rows = np.unique((place * 4001 + column) * 4001 + row, return_inverse=True)
        if len(kept) <= max(MOST_POINTS, 1.5 * (place.max() + 1)):
            return rows
        size *= max(1.2, (len(kept) / MOST_POINTS) ** 0.5)


def _merged_means(values: Floats, row: Any, weights: Floats) -> Floats:
    """Return the weighted mean for each row. A constant column stays exactly constant."""
    if np.ptp(values) == 0:
        return values[: row.max() + 1]
    return np.bincount(row, weights * values) / np.bincount(row, weights)


def _column(values: Floats) -> Any:
    return float(values[0]) if np.ptp(values) == 0 else floats(values)
