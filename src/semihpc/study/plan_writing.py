"""Making one district's plan from its stored fronts, and the summary of it that the index needs."""

import json
import logging
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
import shapely

from semihpc.atomic import write_text
from semihpc.errors import InputError, RegionError
from semihpc.loading.messages import shortened
from semihpc.loading.schema import BASE
from semihpc.loading.spatial import read_outline
from semihpc.model.instance import Frame
from semihpc.results.runs import Failure, load_outcome
from semihpc.siting import folder, tables
from semihpc.siting.findings import Findings
from semihpc.siting.job import plan_from_fronts
from semihpc.solvers.front import Front
from semihpc.study.batch import Job
from semihpc.study.districts import District
from semihpc.study.plans import Plans

OK = "ok"
OUTLINE_TOLERANCE = 5e-4  # of the outline's perimeter
log = logging.getLogger(__name__)


class Summary(NamedTuple):
    """What the index shows of a plan. Shapes are in longitude and latitude if the plan is georeferenced."""

    row: dict[str, Any]  # of plans.csv
    title: str
    shown: dict[str, str]  # the proposal's values with their units, by label
    sites: list[list[float]]  # the proposal's facilities
    border: str  # as WKT; empty if it is not known
    is_georeferenced: bool
    credits: list[str]

    @classmethod
    def read(cls, plans: Plans, name: str) -> Self:
        try:
            return cls(**json.loads(plans.summary_file(name).read_bytes()))
        except (OSError, ValueError, TypeError):
            raise InputError(f"{plans.summary_file(name)}: is missing or damaged; run snakemake again") from None


def write_plan(plans: Plans, name: str) -> str:
    """Write a district's plan and its summary, and return the text to print. Raises InputError or OutputError."""
    district, out = plans.district(name), plans.folder / name
    row = {"plan": name, "region": district.value or district.keys.district or ""}
    try:
        instance = district.load(for_plan=True)
    except RegionError as error:
        reason = shortened(str(error).removeprefix(f"{district.file}: "), district.keys.files())
        summary, text = _without_plan(district, row | {"status": reason}), f"There is no plan: {reason}"
        if out.is_dir():
            folder.write(out, {})  # or an earlier plan would pass for the current one
    else:
        fronts = {}
        for job in plans.jobs_of(name):
            case, front = plans.case(job), current_outcome(plans, job)
            fronts[case.scenario, case.facilities] = (
                InputError(front.reason) if isinstance(front, Failure) else replace(front, instance=instance.name)
            )
        own = {name: front for (name, count), front in fronts.items() if count == instance.facilities}
        fewer = [fronts[BASE, count] for count in district.keys.facility_counts[:-1]]
        plan = plan_from_fronts(instance, district.keys, own, fewer, district.cache_dir)
        plan.save(out)
        summary, text = _of_plan(district, row | {"status": OK}, plan.findings), plan.summary
    write_text(plans.summary_file(name), json.dumps(summary._asdict()))
    return text


def current_outcome(plans: Plans, job: Job) -> Front | Failure:
    """Load what a job stored. Raises InputError, with the command that redoes it, if it is damaged or stale."""
    try:
        outcome = load_outcome(plans.path(job))
    except InputError as error:
        raise InputError(f"{error}. {plans.how_to_redo(job)}") from None
    if outcome.job != plans.identity(job):
        raise InputError(f"{plans.path(job)}: is stale: its inputs have changed since it ran. {plans.how_to_redo(job)}")
    return outcome


def _of_plan(district: District, row: dict[str, Any], findings: Findings) -> Summary:
    instance, front, proposal = findings.instance, findings.front, findings.shortlist[0]
    areas = tables.areas(findings)
    columns = (*front.coordinates, *front.objectives, "objectors", "score", "acceptability", "where")
    row |= {name: np.asarray(areas[name][0]).item() for name in columns}
    shown = {own.label: own.show(value) for own, value in zip(findings.measures, proposal.values, strict=True)}
    sites = instance.frame.to_lonlat(proposal.plane.reshape(-1, 2)).tolist()
    border = _border(instance.frame, findings.layers.border)
    return Summary(row, instance.name, shown, sites, border, bool(instance.frame.plane_crs), district.keys.credits)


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
