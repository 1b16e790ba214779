"""The data for the page's scripts. Long arrays are in base64, and coordinates are relative to one corner."""

import base64
import io
import itertools
import math
from typing import Any

import numpy as np
import shapely

from semihpc.gis.geometry import single_parts
from semihpc.model.packing import norm_coefficients
from semihpc.model.suitability import Grid
from semihpc.native import Floats
from semihpc.siting.analysis.findings import Findings

PRECISION = 4e-5  # of the region's diagonal: 2 m for a district of 50 km
MOST_POINTS = 80_000  # more are merged with their neighbours
MOST_VERTICES = 250_000  # of the land rules; more are simplified further
MOST_PIXELS = 1_000_000  # of the suitability
DEGREE = 5  # of the polynomial that gives a clicked spot's coordinates


class MapData:
    def __init__(self, findings: Findings) -> None:
        self._findings, self._instance = findings, findings.instance
        low, high = np.reshape(findings.layers.border.bounds, (2, 2))
        self.origin, self._extent = low, high - low
        self._precision = PRECISION * float(np.hypot(*self._extent))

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
            "areas": [self._paths(area.land) for area in findings.areas],
            "rules": [{"name": rule.name, "land": self._paths(land, coarser)} for rule, land in layers.removed],
            "lakes": self._paths(water[shapely.get_dimensions(water) == 2], 2),
            "rivers": self._paths(water[shapely.get_dimensions(water) == 1], 2),
            "parcelRadius": metadata.parcel_radius,
            "cell": None if metadata.cell is None else metadata.cell.tolist(),
            "roads": self._roads(),
            "suitability": self._suitability(),
            **self._people(by_size),
            "coordinates": self._coordinates(),
        }

    def _paths(self, shapes: Any, coarser: float = 1.0) -> dict[str, Any]:
        """Simplify and pack lines, or the rings of polygons."""
        parts = single_parts(np.atleast_1d(np.asarray(shapes, dtype=object)))[0]
        paths = np.concatenate([shapely.get_rings(parts), parts[shapely.get_dimensions(parts) == 1]])
        return self._packed(shapely.simplify(paths, coarser * self._precision))

    def _packed(self, paths: Any) -> dict[str, Any]:
        return {
            "xy": _floats(shapely.get_coordinates(paths) - self.origin),
            "sizes": _whole(shapely.get_num_coordinates(paths)),
        }

    def _suitability(self) -> dict[str, Any] | None:
        """Encode the suitability in the region as a grey PNG, with 1 to 255 for 0 to 1, and 0 for no data."""
        suitability = self._instance.suitability
        if suitability is None:
            return None
        from PIL import Image

        from semihpc.gis.sampling import nodes_in

        grid, stride = suitability.grid, math.ceil(math.sqrt(suitability.values.size / MOST_PIXELS))
        grey = (1 + 254 * suitability.values[::stride, ::stride]).round().astype(np.uint8)
        coarse = Grid(grid.x0, grid.y0, grid.step * stride, *grey.shape)
        Image.fromarray((grey * nodes_in(self._findings.layers.border, coarse))[::-1]).save(png := io.BytesIO(), "PNG")
        corner = np.array(coarse[:2]) - coarse.step / 2 - self.origin
        return {"png": base64.b64encode(png.getvalue()).decode(), "corner": corner.tolist(), "step": coarse.step}

    def _roads(self) -> dict[str, Any] | None:
        if self._instance.roads is None:
            return None
        roads = self._instance.roads.junctions
        weights, junctions = self._instance.points.w_plus, roads.ends.max() + 1
        shares = weights[weights > 0] / weights.sum()
        lines = shapely.simplify(shapely.linestrings(roads.xy, indices=roads.edge), self._precision / 2)
        return self._packed(lines) | {
            "ends": _whole(roads.ends),
            "lengths": _floats(roads.lengths),
            "kinds": _whole(roads.kinds),
            "entering": _floats(np.bincount(roads.entries, shares, junctions)),
            "approaches": _floats(np.bincount(roads.entries, shares * roads.approaches, junctions)),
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
        sums: list[Any] = [points.w_plus, points.w_minus, *instance.metadata.groups.values()]
        labels = {"place": number[places.of_point]}
        if instance.roads and not instance.is_single_facility:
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
            | {name: _whole(column) for name, column in labels.items()},
            "groups": [
                {"name": name, "people": _floats(members)}
                for name, members in zip(instance.metadata.groups, sums[2:], strict=True)
            ],
            "isMerged": is_merged,
            "places": {
                "names": [places.names[row] for row in shown_places],
                "xy": _floats(places.xy[shown_places] - self.origin),
                "areLabels": places.has_names,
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
    return float(values[0]) if np.ptp(values) == 0 else _floats(values)


def _floats(values: Any) -> dict[str, str]:
    return {"float32": base64.b64encode(np.asarray(values).astype("<f4").tobytes()).decode()}


def _whole(values: Any) -> dict[str, str]:
    return {"int32": base64.b64encode(np.asarray(values).astype("<i4").tobytes()).decode()}
