"""Reading `neighbours`: people from further files, who object and are never served."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from semihpc.account import USED, warn
from semihpc.errors import InputError, NoPeopleError, requires_gis
from semihpc.formats.files import is_raster
from semihpc.formats.selection import Source
from semihpc.formats.tables.options import TableOptions
from semihpc.loading.demand_tables import DemandSource, TableDemand
from semihpc.loading.schema import InstanceKeys
from semihpc.model.instance import Frame
from semihpc.model.points import ALLOWED, Points
from semihpc.native import Floats, Mask
from semihpc.phrases import percent, plural, some

if TYPE_CHECKING:
    from semihpc.gis.area import SearchArea

SAME_PLACE_KM = 0.3
TOWN_DENSITY = 1500  # people for each km², which gives the extent of a town that is only a point
REPEATED_FROM = 0.05  # of the neighbours; two censuses share the cells that a border cuts


class NeighbourPoints(NamedTuple):
    file: str
    columns: dict[str, Floats]  # as `Points` has them
    circles: Floats
    names: tuple[str, ...]
    people_per_weight: float
    cell: Floats | None


def town_radius(people: Floats) -> Floats:
    return np.sqrt(people / TOWN_DENSITY / math.pi)


def read_neighbours(
    source: Source, keys: InstanceKeys, frame: Frame, area: "SearchArea | None", counts_people: bool
) -> NeighbourPoints:
    """Read one file of them, and keep those who can object to a site in the area. Raises InputError."""
    try:
        read = _open(source, _keys_for(source, keys), frame, area)
    except NoPeopleError as error:  # a district may lie far from the border
        warn(f"{error}. So it adds no neighbours.")
        nobody = {name: np.empty(0) for name in ALLOWED}
        return NeighbourPoints(str(source.file), nobody, np.empty((0, 3)), (), 1.0, None)
    if counts_people != read.counts_people:
        theirs, ours = ("weights", "populations") if counts_people else ("populations", "weights")
        warn(
            f"{read.name}: has {theirs}, and `points` has {ours}. A weight counts as {keys.people_per_weight:g} people."
        )

    xy = read.georeferenced.in_plane(frame) if read.georeferenced else read.xy  # type: ignore[arg-type]
    radii, cell = read.buffer_radii(keys.without("tonnes")), read.cell(frame)
    objects, matters = _near(read, xy, radii + keys.parcel_radius * (radii > 0), frame, area)
    circles = np.column_stack([xy, radii])[matters & (radii > 0)]
    read.count(~objects, "left out as too far away to object")
    read.count(objects, USED)
    read.keep(objects)
    xy = xy[objects]
    columns = read.parameters(checked=True) | {"x": xy[:, 0], "y": xy[:, 1], "w_plus": np.zeros(len(xy))}
    people = columns["w_minus"].sum() * keys.people_per_weight
    read.log_summary(f"{plural(len(xy), 'place' if cell is None else 'cell')} with {people:,.0f} neighbours", "")
    if not len(xy):
        warn(f"{read.name}: nobody in it lives near enough to object, so it adds no neighbours.")
    names = tuple(name or f"the people of {source.file.name}" for name in read.names() or [""] * len(xy))
    return NeighbourPoints(read.name, columns, circles, names, keys.people_per_weight, cell)


def _keys_for(source: Source, keys: InstanceKeys) -> InstanceKeys:
    """Return keys that read this file as `points`, without those that describe the real one."""
    options = keys.for_other_table("neighbours", source.layer, source.where)
    table_keys = {name: getattr(options, name) for name in TableOptions.model_fields}
    of_points = ("groups", "tonnes", "tonnes_per_person", "distances", "no_data", "no_data_people")
    return keys.without(*of_points).model_copy(update=table_keys | {"points": source.file}).as_table_of("neighbours")


def _open(source: Source, keys: InstanceKeys, frame: Frame, area: "SearchArea | None") -> DemandSource:
    if not is_raster(source.file, source.layer):
        return TableDemand(keys, frame)
    if not frame.plane_crs:
        raise InputError(f"{source.file}: a raster needs a georeferenced instance; give the points' `crs`")
    with requires_gis(f"reading {source.file}"):
        from semihpc.loading.demand_rasters import RasterDemand
    return RasterDemand(keys, area, everyone=False)


def _near(read: DemandSource, xy: Floats, radii: Floats, frame: Frame, area: "SearchArea | None") -> tuple[Mask, Mask]:
    """Return masks of those who can object, and of those who also or only have a buffer that reaches the area."""
    if area is None:
        return np.ones(len(xy), dtype=bool), np.ones(len(xy), dtype=bool)
    from semihpc.gis.area import classify_points

    outline = area.in_plane(frame, np.zeros((1, 2)) if frame.plane_crs else xy)
    classes = classify_points(outline, xy, read.parameters(checked=False), radii)
    return classes.objects, classes.matters


def warn_of_repeats(added: NeighbourPoints, points: Points, cell: Floats | None, frame: Frame) -> None:
    """Warn if neighbours stand on points that are already there, around which about as many people are counted."""
    from scipy.spatial import KDTree

    xy, weights = np.column_stack([added.columns["x"], added.columns["y"]]), added.columns["w_minus"]
    half_cells = [0.55 * np.hypot(*sides.sum(axis=0)) for sides in (cell, added.cell) if sides is not None]
    near, tree = max([SAME_PLACE_KM if frame.plane_crs else 1e-3 * np.ptp(points.xy), *half_cells]), KDTree(points.xy)
    rows = np.flatnonzero(tree.query(xy, distance_upper_bound=near)[0] < math.inf)
    radii = np.maximum(near, town_radius(weights[rows] * added.people_per_weight))
    counted = np.array([points.w_minus[around].sum() for around in tree.query_ball_point(xy[rows], radii)])
    repeated = rows[counted >= 0.7 * weights[rows]]
    share = weights[repeated].sum() / (weights.sum() or 1)
    if share >= REPEATED_FROM:
        largest_first = repeated[np.argsort(-weights[repeated], kind="stable")]
        examples = "" if added.cell is not None else f", such as {some((added.names[row] for row in largest_first), 3)}"
        warn(
            f"{added.file}: {percent(share)} of these neighbours seem to be counted already{examples}, so they would "
            "object twice. Select only the missing people with `where`, or cut the file."
        )
