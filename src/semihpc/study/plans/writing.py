"""Making one district's plan from its stored fronts."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from semihpc.errors import InputError, NoLayoutError, RegionError
from semihpc.formats.files import shortened
from semihpc.loading.plan_inputs import PlanInputs
from semihpc.loading.spatial import read_outline
from semihpc.model.instance import Frame
from semihpc.native import Floats
from semihpc.results.runs import Failure, load_outcome
from semihpc.siting.analysis.choice.findings import ChoiceFindings
from semihpc.siting.analysis.findings import Findings
from semihpc.siting.analysis.map_layers import MapLayers
from semihpc.siting.job import StaleFront, plan_from_fronts
from semihpc.siting.output import choice_tables, folder, tables
from semihpc.siting.plan import Plan
from semihpc.siting.wording.choice import ChoiceText
from semihpc.siting.wording.phrasing import Phrasing
from semihpc.solvers.front import Front
from semihpc.study.base import Job
from semihpc.study.plans.districts import District
from semihpc.study.plans.study import PlanStudy
from semihpc.study.plans.summary import OK, Summary

FACILITIES = "New facilities"
OUTLINE_TOLERANCE = 5e-4  # of the outline's perimeter


def write_plan(study: PlanStudy, name: str) -> str:
    """Write a district's plan and its summary, and return the text to print. Raises InputError or OutputError."""
    district, out = study.district(name), study.folder / name
    row = {"plan": name, "region": district.keys.district or ""}
    try:
        plan = _from_stored_fronts(study, name, district.load())
    except RegionError as error:
        reason = shortened(str(error).removeprefix(f"{district.file}: "), district.keys.files())
        folder.remove(out)  # or an earlier plan would pass for the current one
        _without_plan(district, row | {"status": reason})._replace(reason=error.summary).write(study.summary_file(name))
        return f"There is no plan: {reason}"
    plan.index_url = "../index.html"
    plan.save(out)
    summarise: Any = _of_choice if isinstance(plan.findings, ChoiceFindings) else _of_plan
    summarise(district, row | {"status": OK}, plan.findings).write(study.summary_file(name))
    return plan.summary


def _from_stored_fronts(study: PlanStudy, name: str, inputs: PlanInputs) -> Plan:
    district, jobs = study.district(name), study.jobs_of(name)
    fronts: list[Front | InputError] = []
    for job in jobs:
        outcome = current_outcome(study, job)
        if isinstance(outcome, Failure):
            fronts.append((NoLayoutError if inputs.instance.candidates else InputError)(outcome.reason))
        else:
            fronts.append(replace(outcome, instance=inputs.instance.name))
    try:
        return plan_from_fronts(district.request, inputs, fronts, MapLayers.of(inputs.instance, district.cache_dir))
    except StaleFront as error:
        job = jobs[district.request.solves.index(error.solve)]
        raise InputError(f"{study.path(job)}: is stale: {error}. {study.how_to_redo(job)}") from None


def current_outcome(study: PlanStudy, job: Job) -> Front | Failure:
    """Load what a job stored. Raises InputError, with the command that redoes it, if it is damaged or stale."""
    try:
        outcome = load_outcome(study.path(job))
    except InputError as error:
        raise InputError(f"{error}. {study.how_to_redo(job)}") from None
    if outcome.job != study.identity(job):
        raise InputError(f"{study.path(job)}: is stale: its inputs have changed since it ran. {study.how_to_redo(job)}")
    return outcome


def _of_plan(district: District, row: dict[str, Any], findings: Findings) -> Summary:
    instance, front, proposal = findings.instance, findings.front, findings.shortlist[0]
    areas = tables.areas(findings)
    columns = (*front.coordinates, *front.objectives, "objectors", "score", "acceptability", "where", "people_missing")
    row |= {name: np.asarray(areas[name][0]).item() for name in columns}
    shown = dict(
        zip((measure.label for measure in findings.measures), Phrasing(findings).values(proposal), strict=True)
    )
    if findings.recommends_a_number:
        row["facilities"], shown = instance.facilities, {FACILITIES: str(instance.facilities)} | shown
    return _summary(district, findings, row, shown, proposal.plane.reshape(-1, 2))


def _of_choice(district: District, row: dict[str, Any], findings: ChoiceFindings) -> Summary:
    words, proposal = ChoiceText(findings), findings.proposal
    shortlist = choice_tables.shortlist(findings)
    columns = ("facilities", "open", *findings.front.objectives, "objectors", "score", "gap", "people_missing")
    row |= {name: shortlist[name][0] for name in columns} | {"where": words.names(proposal)}
    shown = {FACILITIES: str(len(proposal.layout)), **dict(words.figures(proposal)), "Gap": words.gap(findings.gap)}
    return _summary(district, findings, row, shown, findings.problem.xy[list(proposal.layout)])


def _summary(
    district: District, findings: Findings | ChoiceFindings, row: dict[str, Any], shown: dict[str, str], sites: Floats
) -> Summary:
    name, frame = findings.instance.name, findings.instance.frame
    lonlat, border = frame.to_lonlat(sites).tolist(), _border(frame, findings.layers.border)
    return Summary(row, name, shown, lonlat, border, bool(frame.plane_crs), district.keys.credits)


def _without_plan(district: District, row: dict[str, Any]) -> Summary:
    try:
        frame, outline, _ = read_outline(district.keys)
        border = _border(frame, outline)
    except InputError:  # it has no region, or that is what failed
        border = ""
    return Summary(row, district.keys.name_for(district.file), {}, [], border, bool(border), district.keys.credits)


def _border(frame: Frame, outline: Any) -> str:
    simplified = shapely.simplify(outline, OUTLINE_TOLERANCE * outline.envelope.length)
    return shapely.transform(simplified, frame.to_lonlat).wkt
