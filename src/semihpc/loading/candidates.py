"""Reading an instance's candidates, or spreading them over its land, and joining them with its existing facilities."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from semihpc.account import USED, count, note, reading_for, warn
from semihpc.errors import InputError, RegionError, prefix_errors, requires_gis, unknown
from semihpc.formats.files import Input, is_osm
from semihpc.formats.tables.table import Table
from semihpc.limits import MAX_CANDIDATES, MAX_PAIRS
from semihpc.loading.demand import Demand
from semihpc.loading.distances import read_distances
from semihpc.loading.located import read_located
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.site_names import distinct_names
from semihpc.loading.sites import located_in_plane, polygons_in_plane, refuse_totals_among, warn_of_swapped
from semihpc.loading.spatial import land_outline
from semihpc.loading.terms import TERM_COLUMNS, no_terms, read_terms
from semihpc.model.broken_rules import OUTSIDE, broken_rules
from semihpc.model.candidates import NO_DESTINATION, Candidates, NameFinder, Terms
from semihpc.model.instance import Frame, Instance
from semihpc.model.points import Points
from semihpc.native import Floats
from semihpc.phrases import listed, plural

WITHDRAWN = "it is withdrawn"


class Plots(NamedTuple):
    """Candidates before the land rules are applied. A polygon is at its centroid."""

    names: list[str]
    xy: Floats
    terms: Terms
    polygons: Any = None
    spacing: float = 0.0

    @property
    def corners(self) -> Floats:
        """Points whose bounding box holds them all."""
        shapes = [] if self.polygons is None else [polygon for polygon in self.polygons if polygon is not None]
        return np.vstack([self.xy, np.reshape([polygon.bounds for polygon in shapes], (-1, 2))])


def read_plots(keys: InstanceKeys, frame: Frame) -> Plots | None:
    """Read the file of `candidates`, if there is one. Raises InputError."""
    source = keys.candidates
    if source is None:
        return None
    if is_osm(source.file, source.layer) and not source.where:
        raise InputError(
            f"{source.file}: is an OpenStreetMap extract; say which plots are meant, as in "
            "{file: ..., where: {landuse: brownfield}}"
        )
    options = keys.for_other_table("candidates", source.layer, source.where)
    located = read_located(source.file, ["name", "id", *TERM_COLUMNS], options, keys.crs)
    table = located.table
    if located.multipoints:
        raise InputError(f"{table.name_row(min(located.multipoints))}: has several points; a candidate is one site")
    if len(table) > MAX_CANDIDATES:
        raise InputError(f"{table.path}: has {len(table):,} candidates; at most {MAX_CANDIDATES:,} are allowed")
    refuse_totals_among(located, frame)
    xy = located_in_plane(located, frame)[1]
    plots = Plots(
        _names(table, source.file, keys.crs),
        xy,
        read_terms(table, keys, are_new=True),
        polygons_in_plane(located, frame),
    )
    table.log_summary(plural(len(table), "candidate"))
    return plots


def _names(table: Table, path: Input, crs: str | None) -> list[str]:
    given = distinct_names(table, path, crs)
    if not any(given):
        given = table.text("id")
    column, first_rows = "name" if table.has("name") else "id", dict[str, int]()
    names = [name or f"Candidate {number}" for number, name in enumerate(given, start=1)]
    for row, name in enumerate(names):
        if first_rows.setdefault(name, row) != row:
            earlier = table.row_numbers[first_rows[name]]
            remedy = f"To use another column: {table.options.how_to_name('name')}"
            raise table.error(
                row, column, f"row {earlier} has that name too, and each candidate needs its own. {remedy}"
            )
    return names


def with_candidates(
    instance: Instance, keys: InstanceKeys, plots: Plots | None, existing: Terms, demand: Demand, cache_dir: Path | None
) -> Instance:
    """Turn an instance into a choice among these plots, or among candidates on its eligible land. Raises InputError."""
    if plots is None:
        plots = _spread(instance, keys, cache_dir)
        xy, ruled_out = plots.xy, [""] * len(plots.xy)
    else:
        xy, ruled_out = _screened(instance, plots, cache_dir)
    _check_size(instance, len(xy))
    if twice := set(plots.names) & set(instance.existing_names):
        raise InputError(f"{min(twice)!r} names both a candidate and an existing facility; rename one of them")
    candidates = Candidates(
        names=tuple(plots.names),
        xy=xy,
        ruled_out=(),
        terms=plots.terms.followed_by(existing),
        max_trip_km=keys.max_trip_km or math.inf,
        single_source=keys.single_source,
        destination=_destination(instance, keys),
        onward_cost=float(keys.onward_cost),
        has_curve=demand.has_curve,
        polygons=plots.polygons,
        spacing=plots.spacing,
    )
    with prefix_errors("in `withdrawn`"):
        for name in keys.withdrawn:
            for number in candidates.numbers_of(name):
                ruled_out[number] = WITHDRAWN
    if keys.candidates:
        count(keys.candidates.file, ruled_out.count(""), "candidates", USED)
        count(keys.candidates.file, len(xy) - ruled_out.count(""), "candidates", "ruled out, or withdrawn")
    distances, to_destination = None, np.full(len(candidates.terms.capacities), np.nan)
    if keys.distances:
        with reading_for("Distances"):
            distances, to_destination = read_distances(keys, instance, candidates, demand.all_names)
    terms = candidates.terms._replace(onward_km=_onward_km(instance, keys, candidates, to_destination))
    candidates = candidates._replace(ruled_out=tuple(ruled_out), terms=terms, distances=distances)
    return replace(instance, candidates=candidates, facilities=keys.facility_counts)  # type: ignore[arg-type]


def _eligible_land(instance: Instance, cache_dir: Path | None) -> Any:
    from semihpc.gis.outlines import outline

    return land_outline(instance.region, outline(instance.search_area), cache_dir)


def _spread(instance: Instance, keys: InstanceKeys, cache_dir: Path | None) -> Plots:
    with requires_gis("spreading candidates"):
        from semihpc.gis.plots import spread_sites
    if keys.distances:
        raise InputError("`distances` refers to candidates by name, so it needs the file `candidates`")
    xy, spacing = spread_sites(
        _eligible_land(instance, cache_dir), instance.region, instance.search_area, keys.candidate_spacing_km
    )
    note(f"{plural(len(xy), 'candidate')} are spread over the eligible land, at a spacing of {spacing:g}.")
    names = [f"Site {number}" for number in range(1, len(xy) + 1)]
    return Plots(names, xy, no_terms(len(xy), keys.capacity), spacing=spacing)


def _screened(instance: Instance, plots: Plots, cache_dir: Path | None) -> tuple[Floats, list[str]]:
    """Return each plot's site, and why it is ruled out, if it is."""
    xy, ruled_out, radius = plots.xy.copy(), [""] * len(plots.xy), instance.metadata.parcel_radius
    if plots.polygons is not None:
        from semihpc.gis.plots import site_in

        eligible = _eligible_land(instance, cache_dir)
        for number, polygon in enumerate(plots.polygons):
            if polygon is not None:
                xy[number], ruled_out[number] = site_in(polygon, eligible, instance.region, radius)
    warn_of_swapped(instance, instance.frame.from_plane(xy), plots.names)
    refused = np.flatnonzero(~instance.region.contains(xy))
    for number, broken in zip(refused.tolist(), broken_rules(instance, xy[refused]), strict=True):
        ruled_out[number] = ruled_out[number] or _in_words(broken)
    return xy, ruled_out


def _in_words(broken: list[str]) -> str:
    if broken in ([], [OUTSIDE]):
        return "it is outside the region"
    return f"it breaks the rule{'s' * (len(broken) > 1)} {listed(broken)}"


def _check_size(instance: Instance, candidates: int) -> None:
    facilities, points = candidates + len(instance.existing), len(instance.points)
    if facilities * points > MAX_PAIRS:
        raise RegionError(
            f"{plural(points, 'point')} and {plural(facilities, 'facility')} make {facilities * points:,} pairs; "
            f"at most {MAX_PAIRS:,} are allowed. Give fewer candidates, a wider candidate_spacing_km or a coarser grid"
        )


def _destination(instance: Instance, keys: InstanceKeys) -> int:
    names: Sequence[str] = instance.existing_names
    if keys.destination is None:
        if keys.onward_cost:
            raise InputError("onward_cost is for the trip to a `destination`, and there is none")
        return NO_DESTINATION
    if not names:
        raise InputError(f"destination is {keys.destination!r}, but there are no `existing` facilities for it to name")
    number = NameFinder(names).find(keys.destination)
    if number is None:
        raise InputError(f"in `destination`, {unknown('existing facility', keys.destination, names):.500}")
    if names.count(names[number]) > 1:
        raise InputError(f"destination is {keys.destination!r}, and several existing facilities have that name")
    return number


def _onward_km(instance: Instance, keys: InstanceKeys, candidates: Candidates, listed_km: Floats) -> Floats:
    """Return each facility's trip to the destination: its own figure, that of `distances`, or else a measured one."""
    if candidates.destination == NO_DESTINATION:
        return np.zeros(len(listed_km))
    from semihpc.model.discrete.trips import trip_lengths

    onward_km = np.where(np.isnan(candidates.terms.onward_km), listed_km, candidates.terms.onward_km)
    onward_km[len(candidates.names) + candidates.destination] = 0.0
    if (missing := np.isnan(onward_km)).any():
        x, y = instance.existing[candidates.destination]
        destination = Points.of(
            x=[x], y=[y], w_plus=1, w_minus=1, alpha=0, beta=1, b1=keys.b1, b2=keys.b2, theta=keys.theta
        )
        sites = np.vstack([candidates.xy, instance.existing])[missing]
        onward_km[missing] = trip_lengths(destination, instance.roads, sites)[:, 0]
        if keys.distances:
            how = "by road" if instance.roads else "in a straight line"
            warn(
                f"For {plural(len(sites), 'facility')} there is no onward_km and no row to {keys.destination}, "
                f"so that trip is measured {how}."
            )
    return onward_km
