"""All that a plan has found, as one plain record. Its text, tables, page and GeoPackage are rendered from this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from semihpc.model.instance import Instance
from semihpc.model.metadata import Proposals
from semihpc.model.problem import Problem
from semihpc.native import Floats
from semihpc.pareto.choosing import best_improvement
from semihpc.report.measures import Measure, measures
from semihpc.siting.areas import distances, land_around
from semihpc.siting.candidates import Candidates, shown_objectives, shown_values
from semihpc.siting.counts import FacilityCount, compare_counts
from semihpc.siting.gazetteer import Gazetteer, coordinates_in_words, listed
from semihpc.siting.impact import Assessor, Impact
from semihpc.siting.map_layers import MapLayers
from semihpc.siting.sensitivity import Case, most_robust
from semihpc.solvers.front import Front

OUTSIDE, TOO_CLOSE = "Outside the region", "Separation"
Solved = tuple[Instance, Front]


@dataclass(frozen=True, eq=False)
class Site:
    """A site, or with several facilities a layout."""

    name: str  # why it is on the short list, or what its proposer calls it
    x: Floats
    plane: Floats
    values: Floats  # one for each measure; those of the objectives come first
    wheres: list[str]  # of each facility
    coordinates: str
    area: int  # the nearest, numbered from 1

    @property
    def where(self) -> str:
        return listed(self.wheres)


class Area(NamedTuple):
    name: str
    land: Any  # in the plane
    size: float  # in hectares, if the instance is georeferenced


class Verdict(NamedTuple):
    site: Site
    feasible: bool
    broken: list[str]  # the rules, by name
    better: Site | None  # one that dominates it


class Findings(NamedTuple):
    instance: Instance
    front: Front
    measures: list[Measure]
    spans: Floats  # of the objectives on the front
    sites_found: int
    shortlist: list[Site]  # the proposal, the other areas' sites, and the best in each objective
    sites: list[Site]  # those, and then the rest of the front
    spread: list[Site]  # evenly over the dense front
    areas: list[Area]
    impacts: list[Impact]  # of each on the short list
    today: tuple[float, float] | None  # the cost and repulsion of the existing facilities alone
    facility_names: list[str]
    verdicts: list[Verdict]
    cases: list[Case]  # by factor, with the assumed one among them; empty if no other was tried
    most_robust: list[int]  # of the short list
    counts: list[FacilityCount]  # empty unless a range was asked for
    layers: MapLayers
    places: Gazetteer


def find(
    instance: Instance,
    front: Front,
    layers: MapLayers,
    proposals: Proposals | None = None,
    by_reach: Mapping[float, Solved] = {},
    fewer: Sequence[Solved] = (),
) -> Findings:
    """Make a plan from fronts, whoever found them: its own, those for other reaches, and those for fewer facilities."""
    problem, places = Problem(instance, front.objectives), Gazetteer(instance)
    proposals = proposals or Proposals(front.x[:0], [])
    candidates = Candidates.of(problem, front, proposals.x)
    area_sites = candidates.plane[candidates.of_areas]

    def described(names: Sequence[str], x: Floats, plane: Floats, f: Floats) -> list[Site]:
        values, areas = shown_values(instance, front.objectives, plane, f), distances(plane, area_sites).argmin(axis=1)
        wheres = [list(map(places.where, own.reshape(-1, 2))) for own in plane]
        texts = ["; ".join(coordinates_in_words(instance, site) for site in own.reshape(-1, 2)) for own in x]
        return list(map(Site, names, x, plane, values, wheres, texts, (areas + 1).tolist()))

    proposed_plane = instance.frame.to_plane(proposals.x)
    proposed_f = problem.evaluate(proposed_plane)
    better = [best_improvement(candidates.f, f, candidates.scale.span) for f in proposed_f]
    wanted = [*candidates.shortlist, *candidates.of_front, *candidates.spread, *better]
    rows = list({row: None for row in wanted if row is not None})
    reasons = [", ".join(candidates.shortlist.get(row, [])) for row in rows]
    site_of = dict(
        zip(rows, described(reasons, candidates.x[rows], candidates.plane[rows], candidates.f[rows]), strict=True)
    )
    proposed = described(proposals.names, proposals.x, proposed_plane, proposed_f)

    listed_sites = candidates.plane[list(candidates.shortlist)]
    solved = {1.0: (instance, front), **by_reach} if by_reach else {}
    cases = [Case.of(factor, *solved[factor], listed_sites) for factor in sorted(solved)]
    assessor = Assessor(instance, places)
    return Findings(
        instance=instance,
        front=front,
        measures=measures(instance, shown_objectives(front)),
        spans=candidates.scale.span,
        sites_found=len(candidates.f),
        shortlist=[site_of[row] for row in candidates.shortlist],
        sites=[site_of[row] for row in dict.fromkeys([*candidates.shortlist, *candidates.of_front])],
        spread=[site_of[row] for row in candidates.spread],
        areas=_areas(problem, front, candidates, layers, places),
        impacts=list(map(assessor.impact, listed_sites)),
        today=assessor.today() if len(instance.existing) else None,
        facility_names=[""] if instance.is_single_facility else assessor.names,
        verdicts=[
            _verdict(instance, site, None if row is None else site_of[row])
            for site, row in zip(proposed, better, strict=True)
        ],
        cases=cases,
        most_robust=most_robust(cases) if cases else [],
        counts=compare_counts([*fewer, (instance, front)]) if fewer else [],
        layers=layers,
        places=places,
    )


def _areas(problem: Problem, front: Front, candidates: Candidates, layers: MapLayers, places: Gazetteer) -> list[Area]:
    sites, clustered = candidates.plane[candidates.of_areas], bool(front.certificate and front.certificate.upper_bounds)
    lands = land_around(problem, sites, candidates.scale.span, layers.eligible, clustered=clustered)
    factor = size_unit(problem.instance)[1]
    return [Area(name, land, land.area * factor) for name, land in zip(places.names_for(sites), lands, strict=True)]


def size_unit(instance: Instance) -> tuple[str, int]:
    """What a table calls an area, and how many of its units make one of the plane's."""
    return ("hectares", 100) if instance.frame.plane_crs else ("size", 1)


def _verdict(instance: Instance, site: Site, better: Site | None) -> Verdict:
    if instance.feasible.contains(site.plane)[0]:
        return Verdict(site, True, [], better)
    area, rules = instance.metadata.area, instance.metadata.rules
    if area and not area.contains(site.plane).all():
        return Verdict(site, False, [OUTSIDE], better)
    broken = [rule.name for rule in rules if not rule.allowed.contains(site.plane).all()]
    return Verdict(site, False, broken if instance.layouts.are_apart(site.plane)[0] else [*broken, TOO_CLOSE], better)
