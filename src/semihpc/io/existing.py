"""The facilities that are there already."""

import logging

import numpy as np

from semihpc.errors import InputError
from semihpc.ground.file_kinds import is_osm
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.located import read_located
from semihpc.io.sites import each_point_in_plane
from semihpc.io.tables.totals import refuse_totals
from semihpc.limits import MAX_EXISTING
from semihpc.model.instance import Frame
from semihpc.native import Floats

log = logging.getLogger(__name__)


def read_existing(keys: InstanceKeys, frame: Frame) -> tuple[Floats, tuple[str, ...]]:
    """Their places in the plane, and their names. An outline counts as its centroid. Raises InputError."""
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
    across = located.columns(prefer_plane=frame.columns[0] == "x")[0]
    refuse_totals(table, across, across)
    _, plane, rows = each_point_in_plane(located, frame)
    if len(plane) > MAX_EXISTING:
        raise InputError(
            f"{source.file}: has {len(plane):,} facilities; at most {MAX_EXISTING:,} are allowed. Choose with `where`"
        )
    table.say_what_was_understood(f"{len(plane):,} existing facilit{'y' if len(plane) == 1 else 'ies'}")
    if repeats := len(plane) - len(np.unique(plane, axis=0)):
        log.warning(f"{source.file}: {repeats:,} of its rows repeat a place, and each counts as a facility of its own.")
    names = table.text("name")
    return plane, tuple(names[row] for row in rows)
