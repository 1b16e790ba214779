"""The index over a study's plans: fronts.h5, plans.csv, plans.gpkg and index.html."""

import logging
import math
from dataclasses import replace
from typing import Any, NamedTuple
from urllib.parse import quote

import numpy as np
import shapely

from semihpc.atomic import atomic_path, write_text
from semihpc.formats import LONLAT
from semihpc.formats.output import as_csv
from semihpc.gis.geometry import polygons_of, unwrap_longitudes
from semihpc.native import Floats
from semihpc.report.pages import render
from semihpc.results import hdf5
from semihpc.results.runs import write_group
from semihpc.solvers.front import Front
from semihpc.study.plan_writing import OK, Summary, current_outcome
from semihpc.study.plans import Plans

MAP_WIDTH, MAP_HEIGHT, MARGIN = 1000, 760, 40
CHARACTER_WIDTH, LINE_HEIGHT = 6.4, 14  # of a label
# The fill of a district, by the least acceptability that it stands for.
SHADES = {0.5: "#8fc1e0", 0.25: "#c2ddef", 0.0: "#eaf3f9"}
log = logging.getLogger(__name__)


class Shape(NamedTuple):
    """A plan on the map, in the units of the SVG."""

    path: str
    sites: list[list[float]]
    label: tuple[float, float] | None  # None if there is no room for it


def write_index(plans: Plans) -> None:
    """Write the four files. Raises InputError if a plan's summary or one of its fronts is missing or stale."""
    plans.check_not_empty()
    summaries = [Summary.read(plans, name) for name in plans.names]
    _write_fronts(plans)
    names = dict.fromkeys(name for summary in summaries for name in summary.row)
    columns = {name: [own.row.get(name, "" if name == "where" else math.nan) for own in summaries] for name in names}
    write_text(plans.folder / "plans.csv", as_csv(columns))

    # Plans that are not georeferenced cannot share a map with those that are.
    is_georeferenced = any(summary.is_georeferenced for summary in summaries)
    placed = [summary.is_georeferenced == is_georeferenced for summary in summaries]
    borders = [own.border if is_placed else "" for own, is_placed in zip(summaries, placed, strict=True)]
    outlines = [shapely.from_wkt(border) if border else shapely.Polygon() for border in borders]
    if is_georeferenced:
        outlines = list(unwrap_longitudes(np.array(outlines)))
    sites = [np.reshape(own.sites * is_placed, (-1, 2)) for own, is_placed in zip(summaries, placed, strict=True)]
    _write_geopackage(plans, columns, outlines, sites, LONLAT if is_georeferenced else "")
    shapes, size = _draw([own.row["region"] or own.title for own in summaries], outlines, sites, is_georeferenced)
    page = render(
        "semihpc.study.report",
        "plans.html",
        plans=list(zip(summaries, shapes, strict=True)),
        size=size,
        made=sum(summary.row["status"] == OK for summary in summaries),
        labels=list(dict.fromkeys(label for summary in summaries for label in summary.shown)),
        credits=list(dict.fromkeys(credit for summary in summaries for credit in summary.credits)),
        shades=SHADES,
        quote=quote,
    )
    write_text(plans.folder / "index.html", page)
    for summary in summaries:
        if summary.row["status"] != OK:
            log.warning(f"There is no plan {summary.row['plan']}: {summary.row['status']}")


def _write_fronts(plans: Plans) -> None:
    most = max(plans.district(name).base.facilities for name in plans.names)
    with hdf5.creating(plans.folder / "fronts.h5", "plan-fronts", most) as file:
        file.attrs["config"] = plans.as_yaml()
        for job in plans.jobs():
            if isinstance(front := current_outcome(plans, job), Front):
                group = file.create_group(f"{job.instance}/{job.algorithm}")
                write_group(group, replace(front, certificate=None))  # it takes megabytes, and stays in the job's file
                group.attrs["scenario"] = plans.case(job).scenario
                if front.certificate:
                    group.attrs["certified_epsilon"] = front.certificate.subset_epsilon


def _write_geopackage(plans: Plans, columns: dict[str, list], outlines: list, sites: list[Floats], crs: str) -> None:
    try:
        from semihpc.siting.gis_files import geopackage
    except ImportError as error:
        log.info(f"There is no plans.gpkg, since that needs {error.name} from the extra `gis`.")
        return
    is_single = max(map(len, sites)) <= 1
    proposals = [
        (shapely.Point(own[0]) if is_single else shapely.MultiPoint(own)) if len(own) else None for own in sites
    ]
    districts = [shapely.MultiPolygon(list(polygons_of(outline))) or None for outline in outlines]
    with atomic_path(plans.folder / "plans.gpkg") as draft:
        draft.write_bytes(
            geopackage("plans.gpkg", {"plans": (proposals, columns), "districts": (districts, columns)}, crs)
        )


def _draw(names: list[str], outlines: list, sites: list[Floats], in_degrees: bool) -> tuple[list[Shape], list[float]]:
    """Fit the districts to the map, and label each one for which there is room, the largest first."""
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
    taken = [shapely.Point(dot).buffer(5) for own in dots for dot in own]
    labels: dict[int, tuple[float, float]] = {}
    for k in np.argsort(-shapely.area(drawn), kind="stable").tolist():
        half = CHARACTER_WIDTH * len(names[k]) / 2
        for x, y in _label_places(drawn[k]):
            box = shapely.box(x - half, y - LINE_HEIGHT / 2, x + half, y + LINE_HEIGHT / 2)
            if not shapely.intersects(box, taken).any():
                labels[k] = x, y
                taken.append(box)
                break
    shapes = [Shape(_path(outline), dots[k].tolist(), labels.get(k)) for k, outline in enumerate(drawn)]
    return shapes, (2 * MARGIN + scale * extent).round().tolist()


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
