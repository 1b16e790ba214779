"""Candidate sites on the land: the site within a plot, and sites that are spread over all eligible land."""

import math
from typing import Any

import numpy as np
import shapely

from semihpc.errors import RegionError
from semihpc.gis.geometry import polygons_of
from semihpc.limits import MAX_CANDIDATES
from semihpc.model.region import Region
from semihpc.native import Floats

USUAL_CANDIDATES = 300
PRECISION = 1e-4  # of a polygon's perimeter
MOST_NODES = 20_000_000


def site_in(plot: Any, eligible: Any, region: Region, parcel_radius: float) -> tuple[Floats, str]:
    """Return the centre of the largest circle in a plot's allowed land, and why the parcel does not fit, if so.

    `eligible` is where the centre of a parcel may be. If none of the plot is, the site is one that breaks a rule.
    """
    centre, radius = _largest_circle(plot)
    if radius < parcel_radius - 2 * PRECISION * plot.length:
        return (
            centre,
            f"it is too small: the largest circle in it has {_in_ha(radius)}, and parcel_ha is {_in_ha(parcel_radius)}",
        )
    window = shapely.box(*plot.buffer(2 * parcel_radius + 0.01 * plot.length).bounds)
    nearby = shapely.intersection(eligible, window)
    with_room = plot.buffer(-parcel_radius) if parcel_radius else plot
    centres = shapely.intersection(with_room, nearby)
    for land in (shapely.intersection(plot, nearby.buffer(parcel_radius)), centres) if centres.area else ():
        site = _largest_circle(land)[0]
        if shapely.intersects_xy(centres, *site) and region.contains(site[None])[0]:
            return site, ""
    return centre, ""


def _in_ha(radius: float) -> str:
    return f"{100 * math.pi * radius**2:.3g} ha"


def _largest_circle(land: Any) -> tuple[Floats, float]:
    """Return its centre and radius. Where it could slide, as in a rectangle, the centroid is preferred."""
    land = shapely.multipolygons(polygons_of(land))
    spoke = shapely.maximum_inscribed_circle(land, PRECISION * land.length)
    centroid = land.centroid
    if land.contains(centroid) and land.boundary.distance(centroid) >= spoke.length * (1 - 1e-3):
        return shapely.get_coordinates(centroid)[0], land.boundary.distance(centroid)
    return shapely.get_coordinates(spoke)[0], spoke.length


def spread_sites(eligible: Any, region: Region, area: Region, spacing: float | None) -> tuple[Floats, float]:
    """Return the eligible nodes of a square grid and a site in each patch that has none, and the grid's spacing.

    The grid is centred on the search `area`, so other land rules keep its nodes. Sites are ordered from north to south.
    Raises RegionError if there would be too many.
    """
    patches = polygons_of(eligible)
    spacing = spacing or float(f"{math.sqrt(eligible.area / USUAL_CANDIDATES):.2g}")
    low, high = np.reshape(area.bounds, (2, 2))
    sides = np.floor((high - low) / spacing).astype(int) + 1
    _check_number(max(len(patches), 0.5 * eligible.area / spacing**2), len(patches), spacing)
    if math.prod(sides.tolist()) > MOST_NODES:
        raise RegionError(f"candidate_spacing_km is {spacing:g}, which is too fine for so wide a region")
    first = (low + high - (sides - 1) * spacing) / 2
    nodes = first + spacing * np.indices(sides).reshape(2, -1).T
    nodes = nodes[region.contains(nodes)]
    has_node = np.zeros(len(patches), dtype=bool)
    has_node[shapely.STRtree(patches).query(shapely.points(nodes), "intersects")[1]] = True
    centres = np.reshape([_largest_circle(patch)[0] for patch in patches[~has_node]], (-1, 2))
    sites = np.unique(np.vstack([nodes, region.repair(centres) if len(centres) else centres]), axis=0)
    _check_number(len(sites), len(patches), spacing)
    return sites[np.lexsort((sites[:, 0], -sites[:, 1]))], spacing


def _check_number(sites: float, patches: int, spacing: float) -> None:
    if sites > MAX_CANDIDATES:
        remedy = "drop small patches with min_area_ha" if patches > MAX_CANDIDATES / 2 else "widen candidate_spacing_km"
        raise RegionError(
            f"a spacing of {spacing:g} over {patches:,} patches of eligible land gives more than {MAX_CANDIDATES:,} "
            f"candidates, which is the limit; {remedy}"
        )
