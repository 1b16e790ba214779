"""The index over a study's plans: fronts.h5, plans.csv, plans.gpkg and index.html."""

import logging
import math
from dataclasses import replace
from typing import Any
from urllib.parse import quote

import numpy as np
import shapely

from semihpc.account import warn
from semihpc.atomic import atomic_path, write_text
from semihpc.formats import LONLAT
from semihpc.formats.output import as_csv
from semihpc.gis.geometry import polygons_of, unwrap_longitudes
from semihpc.native import Floats
from semihpc.phrases import percent
from semihpc.report.pages import render
from semihpc.results import hdf5
from semihpc.results.runs import write_group
from semihpc.siting.output import folder
from semihpc.siting.wording.cautions import AT_LEAST
from semihpc.solvers.front import Front
from semihpc.study.plans.index_map import draw_map
from semihpc.study.plans.study import PlanStudy
from semihpc.study.plans.summary import OK, Summary
from semihpc.study.plans.writing import current_outcome
from semihpc.study.usage import UsageSummary, summarise_usage, write_usage_table

# The fill of a district, by the least acceptability that it stands for.
SHADES = {0.5: "#8fc1e0", 0.25: "#c2ddef", 0.0: "#eaf3f9"}
log = logging.getLogger(__name__)


def write_index(study: PlanStudy) -> None:
    """Write the index and the table of usage. Raises InputError if a summary or a front is missing or stale."""
    study.check_not_empty()
    summaries = [Summary.read(study.summary_file(name)) for name in study.names]
    _write_fronts(study)
    columns = _as_columns(summaries)
    write_text(study.folder / "plans.csv", as_csv(columns))
    is_georeferenced = any(summary.is_georeferenced for summary in summaries)
    outlines, sites = _shapes(summaries, is_georeferenced)
    _write_geopackage(study, columns, outlines, sites, LONLAT if is_georeferenced else "")
    write_usage_table(study, map(study.summary_file, study.names))
    page = _page(summaries, outlines, sites, is_georeferenced, summarise_usage(study.results))
    write_text(study.folder / "index.html", page)
    _remove_former_plans(study)
    for summary in summaries:
        if summary.row["status"] != OK:
            warn(f"There is no plan {summary.row['plan']}: {summary.row['status']}")


def _as_columns(summaries: list[Summary]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for summary in summaries for name in summary.row)
    missing = {name: "" if name in ("where", "open") else math.nan for name in names}
    return {name: [summary.row.get(name, missing[name]) for summary in summaries] for name in names}


def _shapes(summaries: list[Summary], is_georeferenced: bool) -> tuple[list[Any], list[Floats]]:
    """Return each plan's outline and sites. Plans that are not georeferenced cannot share a map with those that are."""
    outlines, sites = [], []
    for summary in summaries:
        is_placed = summary.is_georeferenced == is_georeferenced
        outlines.append(shapely.from_wkt(summary.border) if is_placed and summary.border else shapely.Polygon())
        sites.append(np.reshape(summary.sites if is_placed else [], (-1, 2)))
    return list(unwrap_longitudes(np.array(outlines))) if is_georeferenced else outlines, sites


def _page(
    summaries: list[Summary],
    outlines: list[Any],
    sites: list[Floats],
    is_georeferenced: bool,
    usage: list[UsageSummary],
) -> str:
    names = [summary.row["region"] or summary.title for summary in summaries]
    shapes, size = draw_map(names, outlines, sites, is_georeferenced)
    return render(
        "semihpc.study.plans",
        "index.html",
        plans=list(zip(summaries, shapes, strict=True)),
        size=size,
        made=sum(summary.row["status"] == OK for summary in summaries),
        labels=list(dict.fromkeys(label for summary in summaries for label in summary.shown)),
        credits=list(dict.fromkeys(credit for summary in summaries for credit in summary.credits)),
        has_acceptability=any("acceptability" in summary.row for summary in summaries),
        at_least=AT_LEAST if any(summary.row.get("people_missing") for summary in summaries) else "",
        shades=SHADES,
        quote=quote,
        percent=percent,
        usage=usage,
    )


def _remove_former_plans(study: PlanStudy) -> None:
    """Delete the plans of districts that have left the study. Their fronts stay, in case they come back."""
    current = {name.casefold(): study.summary_file(name) for name in study.names}
    for summary_file in study.summary_file("any").parent.glob("*.json"):
        namesake = current.get(summary_file.stem.casefold())  # the same file, where case does not count
        if namesake is None or not summary_file.samefile(namesake):
            folder.remove(study.folder / summary_file.stem)
            summary_file.unlink()
            log.info(f"The plan {summary_file.stem} was removed, since it is no longer part of the study.")


def _write_fronts(study: PlanStudy) -> None:
    most = max(study.solve_of(job).facilities for job in study.jobs())
    has_candidates = any(study.district(name).keys.is_among_candidates for name in study.names)
    with hdf5.creating(study.folder / "fronts.h5", "plan-fronts", most, has_candidates) as file:
        file.attrs["config"] = study.as_yaml()
        for job in study.jobs():
            if isinstance(front := current_outcome(study, job), Front):
                group = file.create_group(f"{job.instance}/{job.variant}")
                write_group(group, replace(front, certificate=None))  # it takes megabytes, and stays in the job's file
                group.attrs["scenario"] = study.solve_of(job).scenario
                if front.certificate:
                    group.attrs["certified_epsilon"] = front.certificate.subset_epsilon


def _write_geopackage(
    study: PlanStudy, columns: dict[str, list], outlines: list, sites: list[Floats], crs: str
) -> None:
    try:
        from semihpc.siting.output.gis_files import geopackage
    except ImportError as error:
        log.info(f"There is no plans.gpkg, since that needs {error.name} from the extra `gis`.")
        return
    is_single = max(map(len, sites)) <= 1
    proposals = [
        (shapely.Point(layout[0]) if is_single else shapely.MultiPoint(layout)) if len(layout) else None
        for layout in sites
    ]
    districts = [shapely.MultiPolygon(list(polygons_of(outline))) or None for outline in outlines]
    with atomic_path(study.folder / "plans.gpkg") as draft:
        draft.write_bytes(
            geopackage("plans.gpkg", {"plans": (proposals, columns), "districts": (districts, columns)}, crs)
        )
