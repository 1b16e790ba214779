"""Named places, which label sites and say who bears the burden."""

from pathlib import Path

import numpy as np

from semihpc.errors import InputError
from semihpc.ground.file_kinds import is_osm
from semihpc.ground.store import Arrays, by_content, kept
from semihpc.io.instance_keys import InstanceKeys
from semihpc.io.located import OSM_TOWNS, read_located
from semihpc.io.sites import located_in_plane
from semihpc.io.tables.table import Table
from semihpc.model.ground import Places
from semihpc.model.instance import Frame
from semihpc.native import Floats

OSM_PLACES = {"place": [*OSM_TOWNS["place"], "suburb"]}


def read_places(keys: InstanceKeys, frame: Frame, folder: Path | None) -> Places:
    """Those that have a name. Raises InputError if there are none."""
    source = keys.places
    assert source is not None
    options = keys.for_other_table("places", source.layer, source.where or (OSM_PLACES if is_osm(source.file) else {}))

    def read() -> Arrays:
        located = read_located(source.file, ["name", "population"], options, keys.crs)
        table = located.table
        table.require(["name"])
        table.keep_rows(~table.is_empty("name"))
        if not len(table):
            raise InputError(f"{source.file}: has no place with a name")
        return {
            "names": np.array(table.text("name")),
            "xy": located_in_plane(located, frame)[1],
            "people": _people(table),
        }

    inputs = [by_content([source]), options.model_dump(), frame.crs, frame.plane_crs]
    stored = kept("places", inputs, read, folder) if is_osm(source.file) else read()
    return Places(tuple(stored["names"].tolist()), stored["xy"], stored["people"])


def _people(table: Table) -> Floats:
    """They only decide whose name a crowded map shows, so a column that cannot be read is no fault."""
    try:
        return np.nan_to_num(table.numbers_or_nan("population", 0.0), posinf=0)
    except InputError:
        return np.zeros(len(table))
