"""Shapes that are meant to touch rarely do so exactly. What is left between them is no land."""

from typing import Any

import shapely

from semihpc.model.instance import Frame

WIDTH_KM = 0.001
WIDTH_OF_EXTENT = 1e-6  # where the instance has no place on Earth, and so no metre
SHARPEST_CORNER = 100  # a mitre's length over its width: corners down to about 1° are kept whole


def without_hairlines(land: Any, frame: Frame) -> Any:
    """`land` less its strips that are under a metre wide. If it has none, the very same shape."""
    width = WIDTH_KM if frame.plane_crs else WIDTH_OF_EXTENT * land.envelope.length / 2
    if land.is_empty:
        return land
    core = land.buffer(-width / 2, join_style="bevel")
    # It grows back a little past the true edges, so that those stay exactly where they are.
    regrown = core.buffer(0.55 * width, join_style="mitre", mitre_limit=SHARPEST_CORNER)
    return land if regrown.covers(land) else land.intersection(regrown)


def without_cracks(land: Any, frame: Frame) -> Any:
    """The same for strips that are missing, as between the districts that make up a region."""
    sheet = land.envelope.buffer(0.01 * land.envelope.length, join_style="mitre")
    outside = sheet.difference(land)
    solid = without_hairlines(outside, frame)
    return land if solid is outside else shapely.difference(sheet, solid)
