"""Reading the existing facilities, and the named places that label sites and affected communities."""

import logging
from pathlib import Path

import numpy as np

from semihpc.errors import InputError
from semihpc.formats.files import is_osm
from semihpc.formats.tables.table import Table
from semihpc.limits import MAX_EXISTING
from semihpc.loading.located import OSM_TOWNS, read_located, refuse_totals
from semihpc.loading.prepared import Arrays, by_content, load_or_compute
from semihpc.loading.schema import InstanceKeys
from semihpc.loading.sites import each_point_in_plane, located_in_plane, polygons_in_plane
from semihpc.model.instance import Frame
from semihpc.model.metadata import Places
from semihpc.model.points import Points
from semihpc.native import Floats

OSM_PLACES = {"place": [*OSM_TOWNS["place"], "suburb"]}
log = logging.getLogger(__name__)


def read_existing(keys: InstanceKeys, frame: Frame) -> tuple[Floats, tuple[str, ...]]:
    """Read the existing facilities' locations in the plane, and their names. A polygon counts as its centroid."""
    source = keys.existing
    if source is None:
        return np.empty((0, 2)), ()
    if is_osm(source.file) and not source.where:
        raise InputError(
            f"{source.file}: holds all of a map; say which facilities are meant, as in "
            "{file: ..., layer: multipolygons, where: {landuse: landfill}}"
        )
    located = read_located(
        source.file, ["name"], keys.for_other_table("existing", source.layer, source.where), keys.crs
    )
    table = located.table
    x_column = located.columns(prefer_plane=frame.columns[0] == "x")[0]
    refuse_totals(table, x_column, x_column)
    _, plane, rows = each_point_in_plane(located, frame)
    if len(plane) > MAX_EXISTING:
        raise InputError(
            f"{source.file}: has {len(plane):,} facilities; at most {MAX_EXISTING:,} are allowed. Choose with `where`"
        )
    table.log_summary(f"{len(plane):,} existing facilit{'y' if len(plane) == 1 else 'ies'}")
    if repeats := len(plane) - len(np.unique(plane, axis=0)):
        log.warning(f"{source.file}: {repeats:,} of its rows repeat a place, and each counts as a facility of its own.")
    names = table.text("name")
    return plane, tuple(names[row] for row in rows)


def read_places(keys: InstanceKeys, frame: Frame, points: Points, cache_dir: Path | None) -> Places:
    """Read the places that have a name. Raises InputError if there are none."""
    source = keys.places
    assert source is not None
    options = keys.for_other_table("places", source.layer, source.where or (OSM_PLACES if is_osm(source.file) else {}))

    def read() -> Places:
        located = read_located(source.file, ["name", "population"], options, keys.crs)
        table = located.table
        table.require(["name"])
        table.keep_rows(~table.is_empty("name"))
        if not len(table):
            raise InputError(f"{source.file}: has no place with a name")
        xy, polygons = located_in_plane(located, frame)[1], polygons_in_plane(located, frame, points.xy)
        return Places(tuple(table.text("name")), xy, _people(table), polygons)

    def as_arrays() -> Arrays:
        names, xy, people, polygons = read()
        return {"names": np.array(names), "xy": xy, "people": people} if polygons is None else {}

    if is_osm(source.file):  # an extract is slow to read, and its places are usually nodes
        key = [by_content([source]), options.model_dump(), frame.crs, frame.plane_crs]
        if stored := load_or_compute("places", key, as_arrays, cache_dir):
            return Places(tuple(stored["names"].tolist()), stored["xy"], stored["people"])
    return read()


def _people(table: Table) -> Floats:
    """Read the populations, or zeros if they are unreadable: they only decide which labels a crowded map shows."""
    try:
        return np.nan_to_num(table.numbers_or_nan("population", 0.0), posinf=0)
    except InputError:
        return np.zeros(len(table))
