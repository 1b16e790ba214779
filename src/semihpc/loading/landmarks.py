"""Reading the existing facilities, and the named places that label sites and affected communities."""

from pathlib import Path

import numpy as np

from semihpc.account import USED, warn
from semihpc.errors import InputError
from semihpc.formats.files import is_osm
from semihpc.formats.tables.table import Table
from semihpc.limits import MAX_EXISTING
from semihpc.loading.fingerprint import fingerprint_of
from semihpc.loading.located import OSM_TOWNS, read_located
from semihpc.loading.prepared import Arrays, load_or_compute
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import each_point_in_plane, located_in_plane, polygons_in_plane, refuse_totals_among
from semihpc.loading.terms import TERM_COLUMNS, no_terms, read_terms
from semihpc.model.candidates import Terms
from semihpc.model.instance import Frame
from semihpc.model.metadata import Places
from semihpc.model.points import Points
from semihpc.native import Floats
from semihpc.phrases import listed, plural

OSM_PLACES = {"place": [*OSM_TOWNS["place"], "suburb"]}


def read_existing(keys: InstanceKeys, frame: Frame) -> tuple[Floats, tuple[str, ...], Terms]:
    """Read the existing facilities' locations in the plane, their names and their terms. An area is at its centroid."""
    source = keys.existing
    if source is None:
        return np.empty((0, 2)), (), no_terms(0)
    if is_osm(source.file, source.layer) and not source.where:
        raise InputError(
            f"{source.file}: is an OpenStreetMap extract; say which facilities are meant, as in "
            "{file: ..., where: {landuse: landfill}}"
        )
    has_terms = keys.is_among_candidates or any(
        getattr(keys, key) for key in ("tonnes", "tonnes_per_person", "fixed_cost", "currency")
    )
    located = read_located(
        source.file,
        ["name", *TERM_COLUMNS * has_terms],
        keys.for_other_table("existing", source.layer, source.where),
        keys.crs,
    )
    table = located.table
    refuse_totals_among(located, frame)
    _, plane, rows = each_point_in_plane(located, frame)
    table.count(len(table), USED)
    if located.polygons and frame.plane_crs:
        from semihpc.gis.facility_outlines import merge_parts

        outlines, names = polygons_in_plane(located, frame)[rows], table.text("name")
        plane, firsts = merge_parts(plane, outlines, [names[row] for row in rows], table.path)
        rows = rows[firsts]
    if len(plane) > MAX_EXISTING:
        raise InputError(
            f"{source.file}: has {len(plane):,} facilities; at most {MAX_EXISTING:,} are allowed. Choose with `where`"
        )
    terms = read_terms(table, keys, are_new=False) if keys.is_among_candidates else no_terms(len(table))
    if not keys.is_among_candidates and (unused := [table.header(name) for name in TERM_COLUMNS if table.has(name)]):
        warn(f"{source.file}: {listed(unused)} would count only among candidates, such as with candidate_spacing_km.")
    if len(set(rows.tolist())) < len(rows) and np.isfinite(terms.capacities).any():
        warn(f"{source.file}: a row with several points counts as several facilities, each with the row's capacity.")
    table.log_summary(plural(len(plane), "existing facility"))
    if repeats := len(plane) - len(np.unique(plane, axis=0)):
        warn(f"{source.file}: {repeats:,} of its rows repeat a place, and each counts as a facility of its own.")
    names = table.text("name")
    return plane, tuple(names[row] for row in rows), Terms(*(column[rows] for column in terms))


def read_places(keys: InstanceKeys, frame: Frame, points: Points, cache_dir: Path | None) -> Places:
    """Read the places that have a name. Raises InputError if there are none."""
    source = keys.places
    assert source is not None
    options = keys.for_other_table("places", source.layer, source.where)
    is_extract = is_osm(source.file, source.layer)

    def read() -> Places:
        located = read_located(source.file, ["name", "population"], options, keys.crs, OSM_PLACES)
        table = located.table
        table.require(["name"])
        table.keep_rows(~table.is_empty("name"), "left out, having no name")
        table.count(len(table), USED)
        if not len(table):
            raise InputError(f"{source.file}: has no place with a name")
        xy = located_in_plane(located, frame)[1]
        # The outline of a town in an extract is that of its buildings, not of the land that belongs to it.
        polygons = None if is_extract and not source.where else polygons_in_plane(located, frame, points.xy)
        return Places(tuple(table.text("name")), xy, _people(table), polygons)

    def as_arrays() -> Arrays:
        names, xy, people, _ = read()
        return {"names": np.array(names), "xy": xy, "people": people}

    if not is_extract or source.where:
        return read()
    key = [fingerprint_of(places=source), options.model_dump(), frame.crs, frame.plane_crs]
    stored = load_or_compute("places", key, as_arrays, cache_dir)  # an extract is slow to read
    return Places(tuple(stored["names"].tolist()), stored["xy"], stored["people"])


def _people(table: Table) -> Floats:
    """Read the populations, or zeros if they are unreadable: they only decide which labels a crowded map shows."""
    try:
        return np.nan_to_num(table.numbers_or_nan("population", 0.0), posinf=0)
    except InputError:
        return np.zeros(len(table))
